//! A database's settings.

use crate::limits::Limits;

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
    /// How long one step on a huge term, such as a sort, may keep [`Database::step`](crate::Database::step) from returning.
    /// After that the step starts again on a stack of its own, where it can stop after each slice.
    pub patience: std::time::Duration,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            limits: Limits::default(),
            incremental: true,
            table_budget: 1 << 30,
            patience: crate::tuning::pause::PATIENCE,
        }
    }
}
