//! Work on terms that may prove too long for one slice, such as sorting a huge list.

use std::sync::Mutex;

use crate::error::{Error, ErrorCode, Result};
use crate::relational::context::Context;
use crate::term::{Coroutine, Terms};

/// The mutex only keeps the database `Sync`.
pub(super) struct Paced<R>(Option<Mutex<Coroutine<Result<R>>>>);

impl<R> Default for Paced<R> {
    fn default() -> Self {
        Paced(None)
    }
}

impl<R: Send + 'static> Paced<R> {
    /// The result of the work that `make` gives. `None` if it is not done yet: then ask again, and it
    /// goes on. The work may be started twice.
    #[inline]
    pub fn poll<W>(&mut self, cx: &mut Context<'_>, make: impl FnOnce() -> W) -> Option<Result<R>>
    where
        W: FnMut(&mut Terms) -> Result<R> + Send + 'static,
    {
        let result = match &mut self.0 {
            Some(coroutine) => coroutine.get_mut().expect("it is never locked").resume(cx.terms),
            None => {
                let mut work = make();
                cx.terms.attempt(&mut work).or_else(|| self.start(work).err().map(Err))
            }
        };
        let effort = cx.terms.take_effort() as usize;
        cx.spend(4 * effort);
        match result {
            Some(_) => self.0 = None,
            None => cx.end_slice(),
        }
        result
    }

    #[cold]
    fn start(&mut self, work: impl FnOnce(&mut Terms) -> Result<R> + Send + 'static) -> Result<()> {
        let coroutine = Coroutine::new(work).map_err(|error| {
            Error::new(
                ErrorCode::MemoryLimit,
                format!("there is no room for work on so large a term: {error}"),
            )
        })?;
        self.0 = Some(Mutex::new(coroutine));
        Ok(())
    }
}
