//! What explanations need to know of a database.

use std::sync::Arc;

use super::Database;
use crate::limits::Limits;
use crate::program::{Functor, Predicate, RuleSet};
use crate::term::Value;

impl Database {
    pub(crate) fn limits(&self) -> Limits {
        self.options.limits
    }

    /// The work of all queries so far, in a measure that does not depend on the machine's speed.
    pub(crate) fn steps_taken(&self) -> u64 {
        self.queries.steps
    }

    pub(crate) fn read_rule_sets(&self) -> Vec<Arc<RuleSet>> {
        self.rule_sets.values().cloned().collect()
    }

    pub(crate) fn user_predicate(&self, functor: Functor) -> Option<&Predicate> {
        self.world.program.with_name(functor).map(|id| &self.world.program[id])
    }

    pub(crate) fn has_loaded_fact(&mut self, fact: Value) -> bool {
        let Some((name, row)) = self.world.terms.callable(fact) else { return false };
        match self.loaded.get(name) {
            Some(&((_, arity), table)) => {
                arity == row.len() && self.world.tables[table].answers.contains(row)
            }
            None => false,
        }
    }
}
