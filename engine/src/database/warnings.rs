//! Which of the lints' warnings are due: after a change of rules, and for a query.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashSet;

use crate::error::Warning;
use crate::lint::{Facts, Suspicion, suspicions};
use crate::program::{PredicateId, Program, calls};
use crate::term::Terms;
use crate::world::World;

const MOST_WARNINGS: usize = 100;

/// The suspicions about the rules of one build of the program.
#[derive(Default)]
pub(super) struct RuleSuspicions(Vec<Arc<Suspicion>>);

impl RuleSuspicions {
    pub fn new(program: &Program, terms: &mut Terms) -> RuleSuspicions {
        RuleSuspicions(suspicions(program.ids(), program, terms).into_iter().map(Arc::new).collect())
    }

    /// The warnings about the rule sets whose names pass `test`.
    pub fn warnings(&self, facts: Facts<'_>, test: impl Fn(&str) -> bool) -> Vec<Warning> {
        confirmed(self.0.iter().filter(|suspicion| test(suspicion.source())), facts)
    }

    /// Those about a query itself, and about the rules that it can reach.
    pub fn of_query(&self, query: PredicateId, program: &Program, terms: &mut Terms) -> QuerySuspicions {
        let mut all: Vec<_> =
            suspicions([query].into_iter(), program, terms).into_iter().map(Arc::new).collect();
        let (mut reached, mut pending) =
            (HashSet::new(), Vec::from_iter((!self.0.is_empty()).then_some(query)));
        while let Some(next) = pending.pop() {
            pending.extend(
                calls(&program[next]).into_iter().map(|call| call.0).filter(|&id| reached.insert(id)),
            );
        }
        all.extend(self.0.iter().filter(|suspicion| reached.contains(&suspicion.predicate)).cloned());
        QuerySuspicions { all, confirmed: Mutex::new(None) }
    }
}

pub(super) struct QuerySuspicions {
    all: Vec<Arc<Suspicion>>,
    /// The warnings as they were after so many commits.
    confirmed: Mutex<Option<(u64, Vec<Warning>)>>,
}

impl QuerySuspicions {
    pub fn warnings(&self, world: &World, commits: u64) -> Vec<Warning> {
        if self.all.is_empty() {
            return Vec::new();
        }
        let mut known = self.confirmed.lock().unwrap_or_else(PoisonError::into_inner);
        known.take_if(|(then, _)| *then != commits);
        known.get_or_insert_with(|| (commits, confirmed(self.all.iter(), facts_of(world)))).1.clone()
    }
}

pub(super) fn facts_of(world: &World) -> Facts<'_> {
    Facts { program: &world.program, tables: Some(&world.tables), terms: &world.terms }
}

fn confirmed<'a>(suspicions: impl Iterator<Item = &'a Arc<Suspicion>>, facts: Facts<'_>) -> Vec<Warning> {
    let mut warnings: Vec<Warning> =
        suspicions.filter_map(|it| it.warning(facts)).take(MOST_WARNINGS).collect();
    warnings.dedup();
    warnings
}
