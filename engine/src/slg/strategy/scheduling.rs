//! When answers leave a table (Freire, Swift and Warren, *Beyond Depth-First Strategies*).
//!
//! Under *local* scheduling, a generator's caller gets nothing until the component is complete. Under
//! *batched* scheduling the table *streams*: each new answer goes to its first caller at once, and to the other
//! consumers later. Under *single-stack* scheduling it goes to all of them at once.
//!
//! Streaming is slower, but it can stop early. So by default a table streams only inside a *scope*: under a
//! query with a limit, or under a subgoal that needs only its first answers.

use crate::program::{Effects, Predicate, Quota};
use crate::table::Depth;
use crate::tuning::slg::MOST_STREAMED_ANSWERS;

#[derive(Clone, Copy, PartialEq)]
pub enum Streaming {
    Never,
    WhereFewAreWanted,
    Always,
}

#[derive(Clone, Copy)]
pub struct Policy {
    pub streaming: Streaming,
    pub streams_to_all_consumers: bool,
    /// Whether a call that would gain nothing from a table does without one.
    pub skips_tables: bool,
    /// Whether the consumers of a `min` or `max` table get the best answers first.
    pub stages_answers: bool,
    /// Whether undefined answers are held back from consumers until no true one can come.
    pub holds_undefined_answers: bool,
    /// Whether a clause that comes to the same bindings twice may stop there.
    pub skips_repeats: bool,
}

pub const LOCAL: Policy = Policy {
    streaming: Streaming::Never,
    streams_to_all_consumers: false,
    skips_tables: false,
    stages_answers: true,
    holds_undefined_answers: true,
    skips_repeats: true,
};
pub const BATCHED: Policy = Policy { streaming: Streaming::Always, ..LOCAL };
pub const SINGLE_STACK: Policy = Policy { streams_to_all_consumers: true, ..BATCHED };
pub const AUTO: Policy = Policy { streaming: Streaming::WhereFewAreWanted, skips_tables: true, ..LOCAL };

impl Policy {
    pub fn scope_of_query(self, limit: Option<u64>) -> Option<Depth> {
        let streams =
            self.streaming == Streaming::Always || (self.streaming != Streaming::Never && limit.is_some());
        streams.then_some(Depth::ROOT)
    }

    /// Whether a subgoal that needs only some answers of `callee` has the tables under it stream.
    pub fn opens_scope(self, callee: &Predicate, caller: &Predicate) -> bool {
        self.streaming != Streaming::Never
            && callee.traits.streams
            && callee.traits.component != caller.traits.component
    }

    /// Whether a new table streams, if it is called inside `scope` by a query with that `limit`.
    pub fn streams(
        self,
        callee: &Predicate,
        scope: Option<Depth>,
        limit: Option<u64>,
        was_abandoned: bool,
    ) -> bool {
        let pays = match scope {
            None => return false,
            _ if callee.traits.effects.any(Effects::GROWS) => true,
            Some(Depth::ROOT) => self.streaming == Streaming::Always || limit <= Some(MOST_STREAMED_ANSWERS),
            // Its work is lost when the scope has had enough. A finite table risks that only once.
            Some(_) => !was_abandoned,
        };
        pays && callee.traits.streams && callee.quota == Quota::All
    }
}
