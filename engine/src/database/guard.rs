//! What a database keeps in order to check its constraints. `verify` has the work.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::catalog::RuleSets;
use super::change::{Edit, Pin};
use super::query::QueryId;
use super::watches::WatchId;
use crate::answers::Answers;
use crate::error::Error;
use crate::program::Functor;
use crate::rows::Relation;
use crate::tuning::constraints::{LEAST_DOUBTFUL_ROWS, ROWS_PER_DOUBTFUL_ROW};

/// How the check of a change against the constraints stands.
#[doc(hidden)]
#[derive(Debug)]
pub enum Verdict {
    Pending,
    Kept,
    Broken(Box<Violation>),
}

/// A constraint that a change would break.
#[doc(hidden)]
#[derive(Debug)]
pub struct Violation {
    pub constraint: String,
    pub variables: Vec<String>,
    /// The first few.
    pub answers: Answers,
    /// All that in words, at the constraint's place.
    pub error: Error,
}

/// Holds the *twin*, a second database of the type `D` in which changes are tried.
pub(super) struct Guard<D> {
    pub twin: D,
    /// The rule sets that the twin's program was built from, and the predicates that it takes to be empty.
    pub built_from: Option<(RuleSets, Vec<Functor>)>,
    pub constraints: Vec<Constraint>,
    pub drift: Drift,
    pub trial: Trial,
    /// The terms are not the twin's to reclaim.
    pub _pin: Pin,
}

pub(super) struct Constraint {
    /// Its rule set, and its place among the checks of that.
    pub written: (String, usize),
    pub watch: WatchId,
    pub variables: Vec<String>,
}

/// The check of one change.
#[derive(Default)]
pub(super) struct Trial {
    /// How many of the constraints are known to be kept.
    pub kept: usize,
    /// The query that works out the next, if its watch is stale.
    pub refresh: Option<QueryId>,
}

/// Where the twin may differ from the real database: in what was tried there, and what was committed here.
#[derive(Default)]
pub(super) struct Drift {
    /// By relation. `None` stands for all rows.
    pub doubtful: BTreeMap<String, Option<Relation>>,
    pub has_other_program: bool,
    /// The token of the prepared change, if that one change is all the difference.
    pub sole_change: Option<Arc<()>>,
}

impl Drift {
    /// Notes the edits of the relations that the twin has. `size` gives their arity and their rows.
    pub fn note(&mut self, edits: &[Edit], size: impl Fn(&str) -> Option<(usize, usize)>) {
        for edit in edits {
            let (name, rows) = match edit {
                Edit::Assert(name, rows) | Edit::Retract(name, rows) => (name, Some(rows)),
                Edit::Replace(name, _) | Edit::Drop(name) => (name, None),
                Edit::SetRules(..) | Edit::RemoveRules(_) => continue,
            };
            let Some((arity, facts)) = size(name) else { continue };
            let doubtful = self.doubtful.entry(name.clone()).or_insert_with(|| Some(Relation::new(arity)));
            let most = LEAST_DOUBTFUL_ROWS + facts / ROWS_PER_DOUBTFUL_ROW;
            match (doubtful.as_mut(), rows) {
                (Some(noted), Some(rows))
                    if rows.arity() == noted.width() && noted.count() + rows.len() <= most =>
                {
                    rows.iter().for_each(|row| _ = noted.insert(row))
                }
                _ => *doubtful = None,
            }
        }
    }
}
