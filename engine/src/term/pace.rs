//! Keeping work on huge terms from holding the store for long.
//!
//! Sorting a list or copying a term is one step of the evaluator, however large the term is. Rather
//! than write each such walk as a state machine, all of them report their work to [`Terms::spend`]:
//!
//! 1. [`Terms::attempt`] runs the step in place. Nearly all end there. One that outlasts the
//!    store's patience is unwound, as salsa unwinds a cancelled query.
//! 2. That one is run again as a [`Coroutine`]: on a stack of its own, where `spend` hands the store
//!    back after each slice and waits to be lent it again. The two threads never run at once.
//!
//! `spend` takes the store mutably, so the borrow checker sees to it that no view of a term is
//! held while others add to the store.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::Terms;

/// How long one query has the engine before it lets others run.
pub(crate) const SLICE: Duration = Duration::from_millis(1);
/// Work that is unwound is lost, so this is long beside a slice and short beside a request.
pub(crate) const PATIENCE: Duration = Duration::from_millis(10);
/// About the most that one step of `spend` takes.
const STEP_NANOS: u128 = 250;

pub(super) struct Pace {
    patience: Duration,
    steps_between_looks: usize,
    /// The steps spent so far, and how many of them `take_effort` has reported.
    effort: usize,
    reported: usize,
    /// The most bytes that a step has said it will build, since that was last asked.
    announced: usize,
    /// The effort at which the clock is read next.
    next_look: usize,
    /// When the clock was first read in this attempt or slice.
    since: Option<Instant>,
    /// Set while a coroutine has the store. The mutex only keeps the store `Sync`.
    lender: Option<Mutex<Lender>>,
}

impl Pace {
    pub fn new(patience: Duration) -> Pace {
        let steps_between_looks = (patience.min(SLICE).as_nanos() / STEP_NANOS) as usize;
        let next_look = usize::MAX;
        Pace {
            patience,
            steps_between_looks,
            effort: 0,
            reported: 0,
            announced: 0,
            next_look,
            since: None,
            lender: None,
        }
    }

    #[inline]
    fn watch(&mut self) {
        // Where panics abort, so would an interruption. Steps then run whole.
        if cfg!(panic = "unwind") {
            (self.next_look, self.since) = (self.effort + self.steps_between_looks, None);
        }
    }
}

/// What unwinds work that is not to go on.
struct Interrupted;

/// A coroutine's ends of its channels.
struct Lender {
    loans: Receiver<Terms>,
    /// The store, and whether the work is over.
    returns: Sender<(Terms, bool)>,
}

impl Terms {
    pub(crate) fn set_patience(&mut self, patience: Duration) {
        self.pace = Pace::new(patience);
    }

    /// Notes work on a term. Inside an attempt or a coroutine it may unwind or let others run, so
    /// the store and the heap must be whole when it is called.
    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) {
        self.pace.effort += steps;
        if self.pace.effort >= self.pace.next_look {
            self.look_at_clock();
        }
    }

    /// The steps spent since it was last asked.
    #[inline]
    pub(crate) fn take_effort(&mut self) -> i64 {
        (self.pace.effort - std::mem::replace(&mut self.pace.reported, self.pace.effort)) as i64
    }

    /// Notes that the current step builds something of about `bytes` outside the store.
    #[inline]
    pub(crate) fn announce(&mut self, bytes: usize) {
        self.pace.announced = self.pace.announced.max(bytes);
    }

    pub(crate) fn take_announced(&mut self) -> usize {
        std::mem::take(&mut self.pace.announced)
    }

    /// The result of `work`, unless that takes too long and is stopped part of the way.
    #[inline]
    pub(crate) fn attempt<R>(&mut self, work: impl FnOnce(&mut Terms) -> R) -> Option<R> {
        self.pace.watch();
        let result = catch_unwind(AssertUnwindSafe(|| work(self)));
        self.pace.next_look = usize::MAX;
        match result {
            Ok(result) => Some(result),
            Err(payload) if payload.is::<Interrupted>() => None,
            Err(payload) => resume_unwind(payload),
        }
    }

    #[cold]
    fn look_at_clock(&mut self) {
        let (pace, now) = (&mut self.pace, Instant::now());
        pace.next_look = pace.effort + pace.steps_between_looks;
        let allowed = if pace.lender.is_some() { pace.patience.min(SLICE) } else { pace.patience };
        if now - *pace.since.get_or_insert(now) < allowed {
            return;
        }
        match self.give_back(false) {
            Some(lender) => self.borrow_from(lender),
            None => resume_unwind(Box::new(Interrupted)),
        }
    }

    /// `None` if the store is not on loan.
    fn give_back(&mut self, is_over: bool) -> Option<Lender> {
        let lender = self.pace.lender.take()?.into_inner().expect("it is never locked");
        self.pace.next_look = usize::MAX;
        lender.returns.send((std::mem::take(self), is_over)).expect("the lender is waiting");
        Some(lender)
    }

    fn borrow_from(&mut self, lender: Lender) {
        let Ok(store) = lender.loans.recv() else { resume_unwind(Box::new(Interrupted)) };
        *self = store;
        self.pace.lender = Some(Mutex::new(lender));
        self.pace.watch();
    }
}

/// Work on terms that goes on a slice at a time. Dropping it ends the work.
pub(crate) struct Coroutine<R> {
    loans: Sender<Terms>,
    returns: Receiver<(Terms, bool)>,
    thread: Option<JoinHandle<R>>,
}

impl<R: Send + 'static> Coroutine<R> {
    pub fn new(work: impl FnOnce(&mut Terms) -> R + Send + 'static) -> std::io::Result<Coroutine<R>> {
        let (loans, returns) = (channel(), channel());
        let lender = Lender { loans: loans.1, returns: returns.0 };
        let thread = std::thread::Builder::new().name("long step".into()).spawn(move || {
            let mut terms = Terms::default();
            terms.borrow_from(lender);
            // The store goes back even after a panic: the facts are made of its terms.
            let result = catch_unwind(AssertUnwindSafe(|| work(&mut terms)));
            terms.give_back(true);
            result.unwrap_or_else(|payload| resume_unwind(payload))
        })?;
        Ok(Coroutine { loans: loans.0, returns: returns.1, thread: Some(thread) })
    }

    /// Lends it the store for one slice. Once it has given its result, it must not be resumed.
    pub fn resume(&mut self, terms: &mut Terms) -> Option<R> {
        self.loans.send(std::mem::take(terms)).expect("the coroutine is waiting");
        let is_over;
        (*terms, is_over) = self.returns.recv().expect("the coroutine gives the store back");
        let thread = self.thread.take_if(|_| is_over)?;
        Some(thread.join().unwrap_or_else(|payload| resume_unwind(payload)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::{Value, View};

    fn impatient() -> Terms {
        let mut terms = Terms::default();
        terms.set_patience(Duration::ZERO);
        terms
    }

    fn numbers(terms: &mut Terms) -> Value {
        let items: Vec<Value> = (0..50).map(|n| terms.int(n)).collect();
        terms.list(&items)
    }

    #[test]
    fn others_use_the_store_between_slices() {
        let mut terms = impatient();
        assert_eq!(terms.attempt(numbers), None);
        let (mut coroutine, mut others) = (Coroutine::new(numbers).unwrap(), Vec::new());
        let list = loop {
            match coroutine.resume(&mut terms) {
                Some(list) => break list,
                None => others.push(terms.compound("f", &[Value::var(others.len())])),
            }
        };
        assert_eq!((list, others.len()), (numbers(&mut terms), 50));
        assert_eq!(terms.view(others[7]), View::Compound("f", &[Value::var(7)]));
    }

    #[test]
    fn dropping_a_coroutine_ends_its_work() {
        let (mut terms, (held, released)) = (impatient(), channel::<()>());
        let mut endless = Coroutine::new(move |terms| {
            loop {
                held.send(()).unwrap();
                terms.spend(1);
            }
        })
        .unwrap();
        assert_eq!([endless.resume(&mut terms), endless.resume(&mut terms)], [None::<()>, None]);
        drop(endless);
        assert_eq!(released.iter().count(), 2);
    }

    #[test]
    fn a_panic_reaches_the_lender_with_the_store() {
        let mut terms = Terms::default();
        let kept = terms.text("kept");
        let mut faulty = Coroutine::<()>::new(|_| panic!("on purpose")).unwrap();
        assert!(catch_unwind(AssertUnwindSafe(|| faulty.resume(&mut terms))).is_err());
        assert_eq!(terms.view(kept), View::Text("kept"));
    }
}
