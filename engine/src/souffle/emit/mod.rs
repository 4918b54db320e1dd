//! From a rule that has been checked to a clause in the engine's own terms.

mod clause;
mod functors;
mod goals;
mod schedule;

pub(super) use self::clause::ClauseMaker;
pub(crate) use self::clause::TranslatedClause;
