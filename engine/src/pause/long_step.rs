//! One step on terms that turns out to be long, such as sorting a huge list.
//!
//! Nearly all steps take nanoseconds, far less than starting a coroutine, and which will not cannot be told
//! beforehand. So each is first attempted in place. If it outlasts the query's patience it is unwound, as
//! salsa unwinds a cancelled query, and started again as a coroutine.
//!
//! The walks over terms know nothing of this. They report their work to the store, whose alarm comes here.

use std::cell::{Cell, OnceCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::coroutine::{Cancelled, Coroutine, Pauser};
use crate::error::Result;
use crate::term::Terms;
use crate::tuning::pause::{PATIENCE, SLICE, SLOWEST_TERM_STEP};

thread_local! {
    /// Of the attempt on this thread: how long it may take, and when the alarm first rang.
    static ATTEMPT: Cell<(Duration, Option<Instant>)> = const { Cell::new((Duration::ZERO, None)) };
    /// On the thread of a long step.
    static PAUSER: OnceCell<(Rc<Pauser<Terms>>, Patience)> = const { OnceCell::new() };
}

/// How long a step may run in place.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    limit: Duration,
    steps_between_alarms: usize,
}

impl Default for Patience {
    fn default() -> Patience {
        Patience::new(PATIENCE)
    }
}

impl Patience {
    pub fn new(limit: Duration) -> Patience {
        Patience {
            limit,
            steps_between_alarms: (limit.min(SLICE).as_nanos() / SLOWEST_TERM_STEP.as_nanos()) as usize,
        }
    }

    pub fn is_none(self) -> bool {
        self.limit.is_zero()
    }

    /// The result of `work`, or `None` if that took too long and was stopped part of the way.
    #[inline]
    pub fn attempt<R>(self, terms: &mut Terms, work: impl FnOnce(&mut Terms) -> R) -> Option<R> {
        // In a build where panics abort, nothing can be unwound, and steps run whole.
        if cfg!(panic = "unwind") {
            ATTEMPT.set((self.limit, None));
            terms.set_alarm(self.steps_between_alarms, unwind_if_late);
        }
        let result = catch_unwind(AssertUnwindSafe(|| work(terms)));
        terms.clear_alarm();
        match result {
            Ok(result) => Some(result),
            Err(payload) if payload.is::<Cancelled>() => None,
            Err(panic) => resume_unwind(panic),
        }
    }
}

fn unwind_if_late(_: &mut Terms) {
    let (limit, since) = ATTEMPT.get();
    let since = since.unwrap_or_else(Instant::now);
    if since.elapsed() >= limit {
        resume_unwind(Box::new(Cancelled));
    }
    ATTEMPT.set((limit, Some(since)));
}

fn pause_if_due(terms: &mut Terms) {
    let (pauser, patience) = PAUSER.with(|it| it.get().cloned()).expect("this is a long step's thread");
    terms.clear_alarm();
    let outcome = if patience.limit < SLICE { pauser.pause(terms) } else { pauser.pause_if_due(terms) };
    if let Err(cancelled) = outcome {
        resume_unwind(Box::new(cancelled));
    }
    terms.set_alarm(patience.steps_between_alarms, pause_if_due);
}

/// A step whose attempt was stopped, and which now goes on a slice at a time.
pub(crate) struct LongStep<R>(Coroutine<Terms, R>);

impl<R: Send + 'static> LongStep<R> {
    pub fn start(patience: Patience, work: impl FnOnce(&mut Terms) -> R + Send + 'static) -> Result<Self> {
        let coroutine = Coroutine::new(move |terms: &mut Terms, pauser| {
            PAUSER.with(|it| _ = it.set((pauser.clone(), patience)));
            terms.set_alarm(patience.steps_between_alarms, pause_if_due);
            let result = catch_unwind(AssertUnwindSafe(|| work(terms)));
            terms.clear_alarm();
            result.unwrap_or_else(|panic| resume_unwind(panic))
        });
        coroutine.map(LongStep)
    }

    pub fn resume(&mut self, terms: &mut Terms) -> Poll<R> {
        self.0.resume(terms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::{Value, View};

    fn numbers(terms: &mut Terms) -> Value {
        let items: Vec<Value> = (0..50).map(|n| terms.int(n)).collect();
        terms.list(&items)
    }

    #[test]
    fn a_step_that_outlasts_its_patience_lets_others_use_the_store() {
        let (mut terms, impatient) = (Terms::default(), Patience::new(Duration::ZERO));
        assert_eq!(impatient.attempt(&mut terms, numbers), None);
        let (mut step, mut others) = (LongStep::start(impatient, numbers).unwrap(), Vec::new());
        let list = loop {
            match step.resume(&mut terms) {
                Poll::Ready(list) => break list,
                Poll::Pending => others.push(terms.compound("f", &[Value::var(others.len())])),
            }
        };
        assert_eq!((Some(list), others.len()), (Patience::default().attempt(&mut terms, numbers), 50));
        assert_eq!(terms.view(others[7]), View::Compound("f", &[Value::var(7)]));
    }
}
