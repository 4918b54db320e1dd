//! Work that pauses in the middle of its own calls.
//!
//! It runs on a thread, but only for the sake of the stack: the two threads never run at once. The state
//! that it shares with other queries is lent to it for each slice and comes back at each pause. Pausing
//! takes that state as `&mut`, so the borrow checker sees to it that no reference into it outlives a slice.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::task::Poll;
use std::thread::JoinHandle;

use super::slice::Slice;
use crate::error::{Error, ErrorCode, Result};
use crate::tuning::pause::STACK_BYTES;

/// What a pause gives when the work is to end at once.
#[derive(Debug, PartialEq)]
pub(crate) struct Cancelled;

/// The state on its way from one thread to the other.
struct Loan<S> {
    state: S,
    /// To the coroutine: whether it is cancelled. From it: whether it has ended.
    is_last: bool,
}

/// One thread's ends of the two channels.
struct Link<S> {
    out: Sender<Loan<S>>,
    back: Receiver<Loan<S>>,
}

impl<S: Default> Link<S> {
    /// Sends the state, and waits to get it back. Gives its `is_last`, or `None` if the other side has gone.
    fn exchange(&self, state: &mut S, is_last: bool) -> Option<bool> {
        self.out.send(Loan { state: std::mem::take(state), is_last }).ok()?;
        let loan = self.back.recv().ok()?;
        *state = loan.state;
        Some(loan.is_last)
    }
}

/// Work on a state `S` with a result `R`. Dropping it ends the work.
pub(crate) struct Coroutine<S, R> {
    /// The mutex is never locked. It keeps the database `Sync` and unwind-safe.
    parts: Mutex<(Link<S>, Option<JoinHandle<R>>)>,
}

/// What a coroutine pauses through.
pub(crate) struct Pauser<S> {
    link: Link<S>,
    slice: Cell<Slice>,
}

impl<S: Default + Send + 'static, R: Send + 'static> Coroutine<S, R> {
    /// None of the work is done before the first `resume`.
    pub fn new(work: impl FnOnce(&mut S, &Rc<Pauser<S>>) -> R + Send + 'static) -> Result<Self> {
        let (to_coroutine, from_owner) = channel::<Loan<S>>();
        let (to_owner, from_coroutine) = channel();
        let body = move || {
            let Ok(Loan { mut state, .. }) = from_owner.recv() else { resume_unwind(Box::new(Cancelled)) };
            let link = Link { out: to_owner, back: from_owner };
            let pauser = Rc::new(Pauser { link, slice: Cell::new(Slice::start()) });
            // The state goes back even after a panic, as it holds the user's facts.
            let result = catch_unwind(AssertUnwindSafe(|| work(&mut state, &pauser)));
            _ = pauser.link.out.send(Loan { state, is_last: true });
            result.unwrap_or_else(|panic| resume_unwind(panic))
        };
        let thread = std::thread::Builder::new().name("coroutine".into()).stack_size(STACK_BYTES).spawn(body);
        let thread = thread.map_err(|error| {
            Error::new(ErrorCode::MemoryLimit, format!("there is no room for a further thread: {error}"))
        })?;
        Ok(Coroutine { parts: Mutex::new((Link { out: to_coroutine, back: from_coroutine }, Some(thread))) })
    }

    /// Lends it the state for one slice. Once it is ready, it must not be resumed.
    pub fn resume(&mut self, state: &mut S) -> Poll<R> {
        self.lend(state, false)
    }

    /// Ends the work, and lets it clean up the state on its way out.
    pub fn cancel(mut self, state: &mut S) {
        while self.lend(state, true).is_pending() {}
    }

    fn lend(&mut self, state: &mut S, cancels: bool) -> Poll<R> {
        let (link, thread) = self.parts.get_mut().expect("it is never locked");
        assert!(thread.is_some(), "a coroutine was resumed after its end");
        let has_ended = link.exchange(state, cancels).expect("the coroutine gives the state back");
        match thread.take_if(|_| has_ended) {
            Some(thread) => Poll::Ready(thread.join().unwrap_or_else(|panic| resume_unwind(panic))),
            None => Poll::Pending,
        }
    }
}

impl<S: Default> Pauser<S> {
    /// Gives the state back until the next slice. After `Cancelled` it may be empty.
    pub fn pause(&self, state: &mut S) -> std::result::Result<(), Cancelled> {
        let is_cancelled = self.link.exchange(state, false).unwrap_or(true);
        self.slice.set(Slice::start());
        if is_cancelled { Err(Cancelled) } else { Ok(()) }
    }

    pub fn pause_if_due(&self, state: &mut S) -> std::result::Result<(), Cancelled> {
        if self.slice.get().is_over() { self.pause(state) } else { Ok(()) }
    }
}

/// For work in steps that are too small to read the clock after each, and that may also run without a coroutine.
pub(crate) struct Pace<'a, S> {
    pauser: Option<&'a Pauser<S>>,
    steps: usize,
}

impl<'a, S: Default> Pace<'a, S> {
    pub fn new(pauser: Option<&'a Pauser<S>>) -> Self {
        Pace { pauser, steps: 0 }
    }

    #[inline]
    pub fn step(&mut self, state: &mut S) -> std::result::Result<(), Cancelled> {
        self.steps += 1;
        match self.pauser {
            Some(pauser) if self.steps.is_multiple_of(1024) => pauser.pause_if_due(state),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Appends 1 and pauses until it is cancelled, and then appends 9.
    fn ones(ended: Sender<()>) -> Coroutine<Vec<u8>, ()> {
        let work = move |list: &mut Vec<u8>, pauser: &Rc<Pauser<_>>| {
            list.push(1);
            while pauser.pause(list).is_ok() {
                list.push(1);
            }
            list.push(9);
            ended.send(()).unwrap();
        };
        Coroutine::new(work).unwrap()
    }

    #[test]
    fn others_use_the_state_between_slices_and_a_cancelled_one_cleans_up() {
        let (ended, _kept) = channel();
        let (mut coroutine, mut list) = (ones(ended), Vec::new());
        for _ in 0..2 {
            assert!(coroutine.resume(&mut list).is_pending());
            list.push(2);
        }
        coroutine.cancel(&mut list);
        assert_eq!(list, [1, 2, 1, 2, 9]);
    }

    #[test]
    fn dropping_one_ends_its_work() {
        let (ended, has_ended) = channel();
        assert!(ones(ended).resume(&mut Vec::new()).is_pending());
        assert_eq!(has_ended.recv(), Ok(()));
    }

    #[test]
    fn a_panic_reaches_the_owner_with_the_state() {
        let mut list = vec![7];
        let mut faulty = Coroutine::<Vec<u8>, ()>::new(|_, _| panic!("on purpose")).unwrap();
        assert!(catch_unwind(AssertUnwindSafe(|| faulty.resume(&mut list))).is_err());
        assert_eq!(list, [7]);
    }
}
