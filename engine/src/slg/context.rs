//! What an operation is given beside the machine, and what it gives back.

use super::reports::{OpenCall, Reports};
use crate::answers::Answers;
use crate::error::Error;
use crate::limits::Limits;
use crate::pause::Patience;
use crate::plan::{Code, EntryKey};
use crate::program::{GoalShape, PredicateId, Program};
use crate::strategy::{Scheduling, Tabling};
use crate::table::{TableId, TableSpace};
use crate::term::Terms;

/// The world as operations see it. They cannot compile: they stop and say what they [`Need`].
pub struct Context<'a> {
    pub code: &'a Code,
    pub program: &'a Program,
    pub tables: &'a mut TableSpace,
    pub terms: &'a mut Terms,
    pub limits: &'a Limits,
    pub patience: Patience,
    pub answers: &'a mut Answers,
}

#[derive(Clone, Copy)]
pub(crate) struct QuerySettings {
    /// Marks the tables that this query owns or has used.
    pub query: u32,
    pub scheduling: Scheduling,
    pub tabling: Tabling,
    pub memory_limit: usize,
    /// Whether to record which rows each table reads.
    pub track_reads: bool,
    /// The table that the query's own reads are recorded for, if it repairs one.
    pub reader: TableId,
    pub profile: bool,
    pub reports: Reports,
}

/// Whether the machine goes on at its `pc`, or backtracks.
pub type Proceed = Result<bool, Stop>;
pub const PROCEED: Proceed = Ok(true);
pub const BACKTRACK: Proceed = Ok(false);

/// Why the instructions stop running.
pub enum Stop {
    /// The current instruction is run again once this is there.
    Need(Box<Need>),
    /// The current instruction goes on as a coroutine.
    LongWork,
    Error(Error),
    Done,
}

pub enum Need {
    Instruction,
    /// The version of the rest of a rule in which the variables with a bit here are ground.
    Version(u64),
    Entry(PredicateId, EntryKey),
    DynamicGoal(GoalShape),
    /// A word from whoever routes calls.
    Routing(OpenCall),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Error(error)
    }
}

impl From<Need> for Stop {
    #[cold]
    fn from(need: Need) -> Stop {
        Stop::Need(Box::new(need))
    }
}
