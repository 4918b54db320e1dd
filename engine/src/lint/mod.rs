//! Warnings for what is legal and nearly always a mistake.
//!
//! Each lint reads a clause and yields *suspicions*. Whether one holds may depend on the facts, which
//! change, so that is asked when a warning is due.

mod hidden_library;
mod merged_amounts;
mod provenance;
mod quoted_number;
mod suspicion;
mod unquoted_text;

pub(crate) use self::provenance::Facts;
pub(crate) use self::quoted_number::{ParameterSources, unlike_its_column};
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
    let (mut found, mut of_numerals, mut sources) =
        (Vec::new(), Vec::new(), quoted_number::Sources::default());
    for id in ids {
        for clause in program[id]
            .clauses
            .iter()
            .filter(|clause| clause.text.source.as_ref().is_some_and(|it| !it.is_souffle))
        {
            for goal in &clause.text.goals {
                let site = suspicion::Suspect { program, id, clause, goal };
                // Nearly every join is one of these, and they must not crowd out the others.
                if of_numerals.len() < MOST_SUSPICIONS {
                    of_numerals.extend(quoted_number::check(site, &mut sources, terms));
                }
                if found.len() < MOST_SUSPICIONS {
                    found.extend(merged_amounts::check(site, terms));
                    found.extend(hidden_library::check(site, terms));
                    found.extend(unquoted_text::check(site, terms));
                }
            }
        }
    }
    found.append(&mut of_numerals);
    found
}
