//! Clauses in the form that analysis and planning work on.
//!
//! Arguments are stored terms whose variables are numbered within the clause. Goals lie in one
//! arena and refer to each other by [`GoalId`].

use std::sync::Arc;

use crate::builtin::{Builtin, FoldKind, Grouping};
use crate::error::{Error, ErrorCode, Place};
use crate::language::{Comparison, Sequence};
use crate::souffle::LineMarks;
use crate::syntax::show;
use crate::term::{Terms, Value};

/// The text of a rule set or a query.
#[derive(Default)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// Whether it is in the dialect `prolog`.
    pub is_prolog: bool,
    pub is_souffle: bool,
    /// Which of its lines come from other files.
    pub line_marks: LineMarks,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Source {
        Source { name: name.to_owned(), text: text.to_owned(), ..Source::default() }
    }

    pub fn place(&self, offset: usize) -> Place {
        self.line_marks.place(&self.name, &self.text, offset)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct PredicateId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct GoalId(pub u32);

/// A conjunction.
pub(crate) type Body = Vec<GoalId>;

#[derive(Clone)]
pub(crate) struct Clause {
    /// The arguments, with those of moded columns last.
    pub head: Vec<Value>,
    pub body: Body,
    /// Whether its goals wait for their inputs, as in a relation's rule or a query. See [`Order`](super::Order).
    pub waits: bool,
    pub text: Arc<ClauseText>,
}

/// What a clause shares with the auxiliary clauses that are cut out of it.
#[derive(Clone)]
pub(crate) struct ClauseText {
    pub goals: Vec<Goal>,
    /// The name of each variable.
    pub names: Vec<String>,
    /// How many goals keep a mark in the frame; see [`Goal::mark`].
    pub marks: usize,
    pub is_grammar_rule: bool,
    pub is_prolog: bool,
    /// `None` for the library and for goals made at run time, whose errors belong to their caller.
    pub source: Option<Arc<Source>>,
    pub offset: usize,
}

impl std::ops::Index<GoalId> for Clause {
    type Output = Goal;

    fn index(&self, id: GoalId) -> &Goal {
        &self.text.goals[id.0 as usize]
    }
}

impl Clause {
    /// Where a goal stands, or the clause itself.
    pub fn place(&self, goal: Option<GoalId>) -> Option<Place> {
        let offset = goal.map_or(self.text.offset, |goal| self[goal].offset);
        self.text.source.as_ref().map(|source| source.place(offset))
    }

    /// Gives an error the place of a goal, or of the clause itself, and names the goal.
    pub fn locate(&self, error: Error, goal: Option<GoalId>, terms: &Terms) -> Error {
        let Some(place) = self.place(goal) else { return error };
        let goal = goal.map(|goal| show(terms, self[goal].term, &self.names()));
        match goal
            .filter(|goal| !error.message().contains(goal) && error.code() != ErrorCode::UnknownPredicate)
        {
            Some(goal) => error.at(place).in_goal(&goal),
            None => error.at(place),
        }
    }

    pub fn variable_count(&self) -> usize {
        self.text.names.len()
    }

    pub fn names(&self) -> Vec<&str> {
        self.text.names.iter().map(String::as_str).collect()
    }
}

impl ClauseText {
    /// Whether `test` holds for a goal of `body`, at any depth.
    pub fn any_goal(&self, body: &[GoalId], test: &mut impl FnMut(&Goal) -> bool) -> bool {
        let mut goals = body.iter().map(|id| &self.goals[id.0 as usize]);
        goals.any(|goal| test(goal) || goal.kind.bodies().iter().any(|inner| self.any_goal(inner, test)))
    }
}

#[derive(Clone)]
pub(crate) struct Goal {
    pub kind: GoalKind,
    /// The goal as written.
    pub term: Value,
    pub offset: usize,
    /// All its variables.
    pub variables: Vec<usize>,
    /// Those that it may bind for the goals around it.
    pub visible: Vec<usize>,
    /// Of a negation or an aggregate: the variables that it shares with the rest of the clause.
    pub shared: Vec<usize>,
    /// Of a control construct: its place among the clause's marks, where it notes the height of
    /// the choice stack.
    pub mark: usize,
    /// Whether it holds a cut that acts beyond it.
    pub cuts: bool,
}

#[derive(Clone)]
pub(crate) enum GoalKind {
    /// `closure` is what a library predicate such as `maplist` is known to call.
    Call {
        predicate: PredicateId,
        arguments: Vec<Value>,
        closure: Option<PredicateId>,
    },
    Builtin(&'static Builtin, Vec<Value>),
    Unify(Value, Value),
    Dif(Value, Value),
    Is(Value, Value),
    Compare(Comparison, Value, Value),
    Between([Value; 3]),
    Or(Vec<Body>),
    /// A `soft` one keeps all solutions of its condition.
    If {
        condition: Body,
        then: Body,
        otherwise: Body,
        soft: bool,
    },
    Not(Body, Negation),
    /// A body whose cuts stay inside it.
    Opaque(Body),
    Collect(Box<Collect>),
    Sequence(Sequence, Value, Body),
    /// A goal that is known only at run time, and further arguments for it.
    Dynamic(Value, Vec<Value>),
    Cut,
    Fail,
    Undefined,
    /// Every goal before it runs before it.
    Fence,
    /// The rows that the clause's own table has for the head's key: their moded values, then their number.
    Incumbent(Vec<Value>),
    /// Removes the row with that number from the clause's own table.
    Evict(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Negation {
    /// Otherwise it is Prolog's, which commits to an answer.
    pub well_founded: bool,
    /// Whether a shared variable that is still unbound is an error.
    pub checked: bool,
    /// Whether it stands for `forall`, whose variables are its own as an aggregate's are.
    pub quantifies: bool,
}

/// An aggregate, an all-solutions predicate or `order_by`.
#[derive(Clone)]
pub(crate) struct Collect {
    pub body: Body,
    pub folds: Vec<Fold>,
    /// Where each fold's result goes.
    pub results: Vec<Value>,
    pub grouping: Grouping,
    /// The variables that it groups by, and binds.
    pub groups: Vec<usize>,
    /// Whether the body is over relations: a set of solutions, in standard order.
    pub relational: bool,
    /// Whether a shared variable that is still unbound is an error.
    pub checked: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Fold {
    pub kind: FoldKind,
    /// The expression or template, then any witness.
    pub inputs: Vec<Value>,
}

impl GoalKind {
    /// The bodies directly inside.
    pub fn bodies(&self) -> Vec<&Body> {
        match self {
            Self::Or(branches) => branches.iter().collect(),
            Self::If { condition, then, otherwise, .. } => vec![condition, then, otherwise],
            Self::Not(body, _) | Self::Opaque(body) | Self::Sequence(_, _, body) => vec![body],
            Self::Collect(collect) => vec![&collect.body],
            _ => Vec::new(),
        }
    }

    /// The terms directly inside.
    pub fn arguments(&self) -> Vec<Value> {
        match self {
            Self::Call { arguments, .. } | Self::Builtin(_, arguments) | Self::Incumbent(arguments) => {
                arguments.clone()
            }
            Self::Unify(a, b) | Self::Dif(a, b) | Self::Is(a, b) | Self::Compare(_, a, b) => vec![*a, *b],
            Self::Between(arguments) => arguments.to_vec(),
            Self::Collect(collect) => {
                collect.folds.iter().flat_map(|fold| &fold.inputs).chain(&collect.results).copied().collect()
            }
            Self::Sequence(_, argument, _) | Self::Evict(argument) => vec![*argument],
            Self::Dynamic(goal, extra) => std::iter::once(goal).chain(extra).copied().collect(),
            _ => Vec::new(),
        }
    }
}
