//! The database: load, change, ask.

mod ask;
mod change;
mod commit;
mod describe;
mod inspect;
mod plans;
mod prepare;
mod query;
mod reflect;
mod repair;
mod route;
mod run;
mod tidy;
mod warnings;

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub use change::{Edit, Outcome, Pin, Rows};
pub use describe::{Diagnostics, Memory, PlanStep, PredicateInfo, PredicateKind, RulePlan, TableInfo};
use hashbrown::HashMap;
pub use prepare::Prepared;
pub use query::{Progress, Query, QueryId, Summary};

use crate::error::Result;
use crate::limits::Limits;
use crate::logical::DatalogPart;
use crate::program::{Functor, RuleSet};
use crate::slg::World;
use crate::table::TableId;
use crate::term::Terms;

/// A database's settings.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Bounds on single terms.
    pub limits: Limits,
    /// Whether tables record which facts they read, so that a change touches only those that it
    /// affects. Without it, a change drops all tables. Turn it off for a one-shot run.
    pub incremental: bool,
    /// The bytes of tables to keep between queries. The least recently used go first.
    pub table_budget: usize,
    /// How long one step on a huge term, such as a sort, may keep [`Database::step`] from returning.
    /// After that the step starts again on a stack of its own, where it can stop after each slice.
    pub patience: std::time::Duration,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            limits: Limits::default(),
            incremental: true,
            table_budget: 1 << 30,
            patience: crate::term::PATIENCE,
        }
    }
}

type RuleSets = BTreeMap<String, Arc<RuleSet>>;

/// Rule sets, facts and tables. It is `Send`, and single-threaded: queries take turns by
/// [`Database::step`].
#[derive(Default)]
pub struct Database {
    options: Options,
    world: World,
    /// Which predicates the relational executor can run.
    datalog: DatalogPart,
    rule_sets: RuleSets,
    suspicions: warnings::RuleSuspicions,
    commits: u64,
    loaded: BTreeMap<String, (Functor, TableId)>,
    /// Where repairs put the changed rows of each arity.
    scratch: HashMap<usize, TableId>,
    queries: ask::Queries,
    upkeep: tidy::Upkeep,
    pin: Pin,
    /// A panic that waits for its commit to end. The mutex only keeps the database `Sync`.
    fault: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Database {
    /// An empty database.
    pub fn new(options: Options) -> Database {
        let mut database = Database { options, ..Database::default() };
        database.world.limits = options.limits;
        database.world.terms.set_patience(options.patience);
        database
    }

    /// The store in which to read values.
    pub fn terms(&self) -> &Terms {
        &self.world.terms
    }

    /// The store in which to make values.
    pub fn terms_mut(&mut self) -> &mut Terms {
        &mut self.world.terms
    }

    /// See [`Pin`].
    pub fn pin(&self) -> Pin {
        self.pin.clone()
    }

    /// An empty batch of rows. It holds a [`Pin`].
    pub fn rows(&self, arity: usize) -> Rows {
        Rows { arity, len: 0, values: Vec::new(), _pin: self.pin() }
    }

    /// Prepares a change and commits it.
    pub fn apply(&mut self, edits: Vec<Edit>) -> Result<Outcome> {
        let change = self.prepare(edits)?;
        Ok(self.commit(change))
    }
}
