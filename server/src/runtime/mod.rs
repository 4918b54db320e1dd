//! What sessions run on: threads, the way from them to a socket, and the count of what they use.

mod meter;
mod pipe;
mod pool;

pub(crate) use meter::{Charge, Meter};
pub(crate) use pipe::{PipeReader, PipeWriter, Waker, pipe};
pub(crate) use pool::{Lane, Pool, yield_now};
