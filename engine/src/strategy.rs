//! The evaluation strategies that a query can ask for. All give the same answers.

/// When answers pass from a table to its callers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheduling {
    /// Local, but batched where a limit or an existence test needs only some answers.
    #[default]
    Auto,
    /// Answers leave a strongly connected component of calls once it is complete.
    Local,
    /// Answers go to a table's first caller as they are found, and to the others in batches.
    Batched,
    /// Each new answer goes at once to all waiting callers, depth first.
    SingleStack,
    /// No caller waits: the clauses that loop are run again until they find nothing new.
    Linear,
}

/// Which calls share a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Tabling {
    /// Subsumptive where that is safe and pays, with goals in the order that the planner picks.
    #[default]
    Auto,
    /// Calls that are equal up to the names of their variables.
    Variant,
    /// A call uses the table of an earlier, more general call.
    Subsumptive,
    /// As subsumptive, and a general call also takes over from running specific ones.
    Retroactive,
}

/// What evaluates a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Executor {
    /// The relational executor for whole relations, and the SLG machine for bound calls and for what is
    /// not Datalog. Where neither is sure to be better, they race.
    #[default]
    Auto,
    /// The goal-directed tabling machine alone. Naming a [`Scheduling`] or a [`Tabling`] means this too.
    Slg,
    /// Bottom-up, a set at a time, wherever the rules allow it.
    Relational,
}
