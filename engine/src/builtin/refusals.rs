//! Checks on live terms that the executors share with the built-ins, and their errors.

use crate::error::{Error, ErrorCode, Result};
use crate::syntax::show;
use crate::term::{Heap, Numbering, Terms, Value, View};

/// The error for the live `pair` of a `dif` that can wait no longer.
#[cold]
pub(crate) fn undecidable(pair: Value, heap: &mut Heap, terms: &mut Terms) -> Error {
    let stored = heap.store(terms, pair, &mut Numbering::default());
    let sides = terms.parts(stored).map_or(Vec::new(), |(_, sides)| sides.to_vec());
    let goal = terms.compound("dif", &sides);
    let message = format!("`{}` cannot be decided, as nothing binds its variables", show(terms, goal, &[]));
    Error::new(ErrorCode::Unbound, message)
        .with_help("add a goal that binds them; `\\==` compares two terms as they are now")
}

/// Fails if a stored row has constraints, which a plain copy of it would lose.
pub(crate) fn check_unconstrained(row: &[Value], heap: &mut Heap, terms: &mut Terms) -> Result<()> {
    let Some([_, list]) = row.iter().find_map(|&column| terms.constrained(column)) else { return Ok(()) };
    let list = heap.refresh(terms, list, &mut Vec::new());
    let pair = heap.parts(terms, list).map_or(list, |(_, cell)| cell[0]);
    Err(undecidable(pair, heap, terms))
}

/// The value of a bound of `between`, or of a count. If it `may_be_infinite`, `inf` and huge integers give the
/// nearest that fits.
pub(crate) fn integer_bound(
    term: Value,
    may_be_infinite: bool,
    heap: &mut Heap,
    terms: &mut Terms,
) -> Result<i64> {
    match heap.view(terms, term) {
        View::Int(n) => Ok(n),
        View::Text("inf" | "infinite") if may_be_infinite => Ok(i64::MAX),
        View::BigInt(n) if may_be_infinite => Ok(if *n > 0.into() { i64::MAX } else { i64::MIN }),
        View::BigInt(_) => Err(Error::new(ErrorCode::TooLarge, "this integer must fit in 64 bits")),
        View::Var(_) => Err(Error::new(ErrorCode::Unbound, "expected an integer, found an unbound variable")),
        _ => {
            let stored = heap.store(terms, term, &mut Numbering::default());
            Err(Error::new(
                ErrorCode::Type,
                format!("expected an integer, found `{}`", show(terms, stored, &[])),
            ))
        }
    }
}
