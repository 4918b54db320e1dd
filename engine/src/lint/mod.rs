//! Warnings for what is legal and nearly always a mistake.
//!
//! Each lint reads a clause and yields *suspicions*. Whether one holds may depend on the facts, which
//! change, so that is asked when a warning is due.

mod hidden_library;
mod merged_amounts;
mod provenance;
mod suspicion;
mod unquoted_text;

pub(crate) use self::provenance::Facts;
pub(crate) use self::suspicion::Suspicion;
use crate::program::{PredicateId, Program};
use crate::term::Terms;

/// Nobody reads more, and each takes time to check.
const MOST_SUSPICIONS: usize = 1000;

/// The suspicions about the clauses of these predicates that a user wrote. Soufflé's language has its own checks.
pub(crate) fn suspicions(
    ids: impl Iterator<Item = PredicateId>,
    program: &Program,
    terms: &mut Terms,
) -> Vec<Suspicion> {
    let mut found = Vec::new();
    for id in ids {
        for clause in program[id]
            .clauses
            .iter()
            .filter(|clause| clause.text.source.as_ref().is_some_and(|it| !it.is_souffle))
        {
            for goal in &clause.text.goals {
                if found.len() < MOST_SUSPICIONS {
                    let site = suspicion::Suspect { program, id, clause, goal };
                    found.extend(merged_amounts::check(site, terms));
                    found.extend(hidden_library::check(site, terms));
                    found.extend(unquoted_text::check(site, terms));
                }
            }
        }
    }
    found
}
