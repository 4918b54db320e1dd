//! Work on terms that may prove too long for one slice, such as sorting a huge list.

use std::task::Poll;

use crate::error::Result;
use crate::pause::LongStep;
use crate::relational::context::Workspace;
use crate::term::Terms;

pub(super) struct Paced<R>(Option<LongStep<Result<R>>>);

impl<R> Default for Paced<R> {
    fn default() -> Self {
        Paced(None)
    }
}

impl<R: Send + 'static> Paced<R> {
    /// The result of the work that `make` gives. `None` if it is not done yet: then ask again, and it
    /// goes on. The work may be started twice.
    #[inline]
    pub fn poll<W>(&mut self, cx: &mut Workspace<'_>, make: impl FnOnce() -> W) -> Option<Result<R>>
    where
        W: FnMut(&mut Terms) -> Result<R> + Send + 'static,
    {
        let result = match self.0.as_mut().map(|step| step.resume(cx.terms)) {
            Some(Poll::Ready(result)) => Some(result),
            Some(Poll::Pending) => None,
            None => {
                let mut work = make();
                let attempted = cx.patience.attempt(cx.terms, &mut work);
                attempted.or_else(|| {
                    LongStep::start(cx.patience, work).map(|step| self.0 = Some(step)).err().map(Err)
                })
            }
        };
        let steps = cx.take_term_steps();
        cx.spend(4 * steps);
        match result {
            Some(_) => self.0 = None,
            None => cx.end_slice(),
        }
        result
    }
}
