//! `<` and its kin on dates.

use std::cmp::Ordering;

use crate::builtin::context::Environment;
use crate::builtin::moment::Moment;
use crate::error::Result;
use crate::limits::Limits;
use crate::term::{Heap, Terms, Value};

/// The order in time of the two sides of a comparison, if both are texts and one is a date.
/// Otherwise they are for arithmetic to evaluate.
#[inline]
pub(crate) fn compare_dates(
    a: Value,
    b: Value,
    terms: &mut Terms,
    limits: &Limits,
) -> Option<Result<Ordering>> {
    let texts = [terms.as_text(a)?, terms.as_text(b)?];
    let other = match texts.map(Moment::read) {
        [Some(a), Some(b)] => return Some(Ok(a.time.cmp(&b.time))),
        [None, None] => return None,
        [None, _] => a,
        [_, None] => b,
    };
    Some(Err(Environment { terms, heap: &mut Heap::default(), limits }.expected_date(other)))
}
