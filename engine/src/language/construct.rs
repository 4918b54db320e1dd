//! The outermost layer of a goal. Its parts are terms, stored or live.

use super::comparison::Comparison;
use crate::term::Value;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Construct {
    True,
    And(Value, Value),
    Or(Value, Value),
    /// As the first part of an `Or` it has an else branch. A soft one keeps all solutions of its condition.
    IfThen {
        condition: Value,
        then: Value,
        is_soft: bool,
    },
    Not(Value),
    Once(Value),
    Ignore(Value),
    ForAll {
        condition: Value,
        test: Value,
    },
    /// With its count, or for `Distinct` the term that tells solutions apart.
    Sequence {
        sequence: Sequence,
        argument: Value,
        goal: Value,
    },
    AllSolutions(AllSolutions),
    Ranking(Ranking),
    /// The variables do not group the solutions of the aggregate around it.
    Exists {
        variables: Value,
        goal: Value,
    },
    InModule {
        module: Value,
        goal: Value,
    },
    /// A goal with further arguments for it.
    Call(Value, Vec<Value>),
    /// A grammar body, the list that it describes, and what it leaves of that.
    Phrase {
        body: Value,
        list: Value,
        rest: Value,
    },

    // These have no goal inside.
    Cut,
    Fail,
    Undefined,
    Unify(Value, Value),
    Dif(Value, Value),
    Is {
        result: Value,
        expression: Value,
    },
    Compare(Comparison, Value, Value),
    Between([Value; 3]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sequence {
    Limit,
    Offset,
    Distinct,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AllSolutions {
    pub gatherer: Gatherer,
    /// The template, the aggregate or the list of orders.
    pub spec: Value,
    pub goal: Value,
    /// `[]` for `OrderBy`, which has none.
    pub result: Value,
    /// What ends the list of a `Findall`, if not `[]`.
    pub tail: Option<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gatherer {
    Findall,
    Bagof,
    Setof,
    AggregateAll,
    Aggregate,
    OrderBy,
}

/// `rank/4` or `top/4`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ranking {
    pub standing: Standing,
    /// Solutions compete with those that agree on the variables of this term.
    pub group: Value,
    pub orders: Value,
    pub goal: Value,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standing {
    /// Each solution, with its rank here.
    Rank(Value),
    /// So many of the first solutions.
    Top(Value),
}

impl Gatherer {
    /// Whether the free variables of its goal group its results.
    pub fn groups(self) -> bool {
        matches!(self, Gatherer::Bagof | Gatherer::Setof | Gatherer::Aggregate)
    }
}

impl Construct {
    /// Whether it is compiled to one instruction, as a built-in is.
    pub fn is_simple(&self) -> bool {
        use Construct::{Between, Compare, Cut, Dif, Fail, Is, Undefined, Unify};
        matches!(self, Cut | Fail | Undefined | Unify(..) | Dif(..) | Is { .. } | Compare(..) | Between(_))
    }

    /// Whether what it compiles to depends on its arguments. `Phrase` has a general form in the library.
    pub fn is_control(&self) -> bool {
        !self.is_simple() && !matches!(self, Construct::Phrase { .. })
    }

    /// The parts that are whole goals.
    pub fn goals(&self) -> Vec<Value> {
        match *self {
            Construct::And(a, b) | Construct::Or(a, b) => vec![a, b],
            Construct::IfThen { condition, then: other, .. }
            | Construct::ForAll { condition, test: other } => vec![condition, other],
            Construct::Not(goal)
            | Construct::Once(goal)
            | Construct::Ignore(goal)
            | Construct::Sequence { goal, .. }
            | Construct::AllSolutions(AllSolutions { goal, .. })
            | Construct::Ranking(Ranking { goal, .. })
            | Construct::Exists { goal, .. }
            | Construct::InModule { goal, .. } => vec![goal],
            Construct::Call(goal, ref extra) if extra.is_empty() => vec![goal],
            _ => Vec::new(),
        }
    }
}
