//! The threads that evaluate, apart from those that serve sockets.
//!
//! A [`Lane`] is an actor: its tasks are futures, and one thread at a time polls them. A long task
//! calls [`yield_now`] after each slice of work. An idle lane costs no thread.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};
use std::task::Poll;
use std::thread::{self, Thread};
use std::time::Instant;

use async_task::{Runnable, ScheduleInfo, Task, WithInfo};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::error::{Result, internal};
use crate::tuning;

/// Two queues that are served alternately: one of newcomers, and one of those that have just run and want
/// more. So a short query never waits behind all the long ones, and a flood of short ones starves no long
/// one.
struct FairQueue<T> {
    queues: [VecDeque<T>; 2],
    next: usize,
}

impl<T> FairQueue<T> {
    fn new() -> FairQueue<T> {
        FairQueue { queues: [VecDeque::new(), VecDeque::new()], next: 0 }
    }

    fn push(&mut self, item: T, has_just_run: bool) {
        self.queues[usize::from(has_just_run)].push_back(item);
    }

    fn pop(&mut self) -> Option<T> {
        let from = if self.queues[self.next].is_empty() { self.next ^ 1 } else { self.next };
        self.next = from ^ 1;
        self.queues[from].pop_front()
    }

    fn is_empty(&self) -> bool {
        self.queues.iter().all(VecDeque::is_empty)
    }
}

/// Threads, started when they are needed.
pub(crate) struct Pool {
    max_threads: usize,
    /// The pool's threads enter this tokio runtime, so that tasks on them can use its timers.
    runtime: OnceLock<Handle>,
    state: Mutex<PoolState>,
}

struct PoolState {
    ready: FairQueue<Lane>,
    /// A stack, so that work goes to the thread whose caches are warmest.
    parked: Vec<Thread>,
    threads: usize,
}

impl Pool {
    pub fn new(max_threads: usize) -> Arc<Pool> {
        let state = Mutex::new(PoolState { ready: FairQueue::new(), parked: Vec::new(), threads: 0 });
        Arc::new(Pool { max_threads, runtime: OnceLock::new(), state })
    }

    /// A new lane. The first must be made within a tokio runtime.
    pub fn lane(self: &Arc<Pool>) -> Lane {
        self.runtime.get_or_init(Handle::current);
        let state = Mutex::new(LaneState { ready: FairQueue::new(), scheduled: false });
        Lane(Arc::new(LaneInner { pool: self.clone(), state }))
    }

    fn schedule(self: &Arc<Pool>, lane: Lane) {
        let mut state = self.state.lock();
        state.ready.push(lane, false);
        if let Some(thread) = state.parked.pop() {
            drop(state);
            thread.unpark();
        } else if state.threads < self.max_threads {
            let pool = self.clone();
            let builder = thread::Builder::new().name("engine".into()).stack_size(tuning::THREAD_STACK_BYTES);
            match builder.spawn(move || pool.work()) {
                Ok(_) => state.threads += 1,
                Err(error) => tracing::error!(%error, "cannot start a thread"),
            }
        }
    }

    fn work(&self) {
        let _timers = self.runtime.get().map(Handle::enter);
        let mut unfinished = None;
        while let Some(lane) = self.next_lane(unfinished) {
            unfinished = lane.take_turn().then_some(lane);
        }
    }

    /// Waits for a lane that has work. `None` tells the thread to end.
    fn next_lane(&self, unfinished: Option<Lane>) -> Option<Lane> {
        let mut state = self.state.lock();
        if let Some(lane) = unfinished {
            state.ready.push(lane, true);
        }
        loop {
            if let Some(lane) = state.ready.pop() {
                return Some(lane);
            }
            let me = thread::current();
            let since = Instant::now();
            state.parked.push(me.clone());
            drop(state);
            thread::park_timeout(tuning::THREAD_IDLE_TIME);
            state = self.state.lock();
            state.parked.retain(|thread| thread.id() != me.id());
            if since.elapsed() >= tuning::THREAD_IDLE_TIME && state.ready.is_empty() {
                state.threads -= 1;
                return None;
            }
        }
    }
}

/// Runs futures on the pool, never two at once.
#[derive(Clone)]
pub(crate) struct Lane(Arc<LaneInner>);

struct LaneInner {
    pool: Arc<Pool>,
    state: Mutex<LaneState>,
}

struct LaneState {
    ready: FairQueue<Runnable>,
    /// Whether the lane is in the pool's queue or on a thread.
    scheduled: bool,
}

impl Lane {
    /// Runs `future` to its end, whatever becomes of the caller.
    pub fn spawn(&self, future: impl Future<Output = ()> + Send + 'static) {
        self.task(future).detach();
    }

    /// Runs `future` for its result. Dropping the call stops it at its next `await`.
    pub async fn run<T: Send + 'static>(
        &self,
        future: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.task(future).fallible().await.unwrap_or_else(|| Err(internal()))
    }

    fn task<T: Send + 'static>(&self, future: impl Future<Output = T> + Send + 'static) -> Task<T> {
        let lane = self.clone();
        let schedule = move |runnable, info: ScheduleInfo| lane.push(runnable, info.woken_while_running);
        let (runnable, task) = async_task::spawn(future, WithInfo(schedule));
        runnable.schedule();
        task
    }

    fn push(&self, runnable: Runnable, has_just_run: bool) {
        let mut state = self.0.state.lock();
        state.ready.push(runnable, has_just_run);
        if !std::mem::replace(&mut state.scheduled, true) {
            drop(state);
            self.0.pool.schedule(self.clone());
        }
    }

    /// Polls tasks for one turn, and returns whether some are still ready.
    fn take_turn(&self) -> bool {
        let started = Instant::now();
        loop {
            let mut state = self.0.state.lock();
            state.scheduled = !state.ready.is_empty();
            if !state.scheduled || started.elapsed() >= tuning::LANE_TURN {
                return state.scheduled;
            }
            let runnable = state.ready.pop();
            drop(state);
            // A task that panics is dropped, which tells whoever waits for it.
            let _ = catch_unwind(AssertUnwindSafe(|| runnable.map(Runnable::run)));
        }
    }
}

/// Lets the other tasks of the lane, and other lanes, run.
pub(crate) async fn yield_now() {
    let mut yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

    use tabulog_schemas::ErrorCode;

    use super::*;

    #[tokio::test]
    async fn endless_tasks_on_more_lanes_than_threads_hold_up_nobody() {
        let (pool, stop) = (Pool::new(1), Arc::new(AtomicBool::new(false)));
        let lanes: Vec<Lane> = (0..4).map(|_| pool.lane()).collect();
        for lane in &lanes {
            let stop = stop.clone();
            lane.spawn(async move {
                while !stop.load(SeqCst) {
                    yield_now().await;
                }
            });
        }
        assert_eq!(lanes[0].run(async { Ok(1) }).await, Ok(1));
        assert_eq!(pool.lane().run(async { Ok(2) }).await, Ok(2));
        stop.store(true, SeqCst);
    }

    #[tokio::test]
    async fn the_tasks_of_a_lane_never_overlap() {
        let (lane, count) = (Pool::new(4).lane(), Arc::new(AtomicUsize::new(0)));
        let unguarded_increment = |count: Arc<AtomicUsize>| async move {
            let before = count.load(SeqCst);
            thread::yield_now();
            count.store(before + 1, SeqCst);
        };
        let tasks: Vec<_> = (0..200).map(|_| lane.task(unguarded_increment(count.clone()))).collect();
        for task in tasks {
            task.await;
        }
        assert_eq!(count.load(SeqCst), 200);
    }

    #[tokio::test]
    async fn a_panic_costs_one_task() {
        let lane = Pool::new(1).lane();
        let failed = lane.run::<()>(async { panic!("on purpose") }).await;
        assert_eq!(failed.unwrap_err().code, ErrorCode::Internal);
        assert_eq!(lane.run(async { Ok(7) }).await, Ok(7));
    }
}
