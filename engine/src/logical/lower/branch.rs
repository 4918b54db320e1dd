//! The state of lowering one clause, and of one path through its disjunctions.

use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashSet;

use crate::builtin::Primitive;
use crate::logical::plan::Draft;
use crate::logical::rule::{ClausePlace, Literal, LiteralKind, Term, Variable};
use crate::program::{Clause, GoalId, PredicateId, Program};
use crate::term::{Terms, Value, ValueKind};

/// The planner has a bit for each literal of a conjunction, and rewrites may add a few.
const MOST_LITERALS: usize = 100;
/// Inlined helpers and nested bodies, one inside the other. Later passes recurse on this.
const DEEPEST: usize = 16;
/// Bounds what disjunctions and helpers can multiply one clause to.
const MOST_GOALS: usize = 20_000;

/// What a rule can do with a predicate that it calls.
#[derive(Clone)]
pub(in crate::logical) enum Verdict {
    /// Read it as a relation: it has finitely many rows for each step of its recursion, all ground.
    Relation,
    /// Inline it: it does not recurse, and it needs some of its arguments given.
    Helper(Arc<str>),
    /// Nothing: it is a recursion that needs some of its arguments given. One call of it may be factored.
    NeedsInputs(Arc<str>),
    Outside(Arc<str>),
}

pub(in crate::logical) trait Callees {
    fn verdict(&self, predicate: PredicateId) -> Verdict;
}

pub(in crate::logical) enum Refusal {
    Unbound,
    TooLarge,
    /// What the predicate does, such as "has a cut".
    Because(String),
    /// Why something that it calls is outside.
    Callee(Arc<str>),
}

/// One use of a clause: each of its variables stands for a variable of the rule.
#[derive(Clone)]
pub(super) struct Frame<'a> {
    pub clause: &'a Clause,
    pub source: ClausePlace,
    pub variables: Rc<[Variable]>,
    pub depth: usize,
}

impl Frame<'_> {
    /// For each variable of the clause, whether `branch` has bound it.
    pub fn ground(&self, branch: &Branch<'_>) -> Vec<bool> {
        self.variables.iter().map(|variable| branch.bound.contains(variable)).collect()
    }

    pub fn source_of(&self, goal: GoalId) -> ClausePlace {
        ClausePlace { goal: Some(goal), ..self.source }
    }
}

#[derive(Clone)]
pub(super) enum GoalTask<'a> {
    Goal(Frame<'a>, GoalId),
    /// A helper that can tell how it was called ends here, and no more than so many goals may be waiting.
    EndOfHelper(usize),
}

/// A goal that lacks an input.
#[derive(Clone)]
pub(super) enum WaitingGoal<'a> {
    Literal(Literal),
    /// It runs in the first of its modes whose inputs arrive.
    Call(Primitive, Vec<Term>, ClausePlace),
    /// A negation or an aggregate.
    Nested(Frame<'a>, GoalId),
}

impl WaitingGoal<'_> {
    pub fn is_conversion(&self) -> bool {
        matches!(self, WaitingGoal::Call(primitive, ..) if primitive.is_conversion())
    }
}

#[derive(Clone, Default)]
pub(super) struct Branch<'a> {
    pub body: Vec<Literal>,
    pub bound: HashSet<Variable>,
    pub waiting: Vec<WaitingGoal<'a>>,
    /// What is left to do, last first.
    pub tasks: Vec<GoalTask<'a>>,
    /// The variable for each record, so that a term which is written twice joins as one value.
    records: Vec<(Term, Vec<Term>, Term)>,
}

impl<'a> Branch<'a> {
    pub fn push_goals(&mut self, frame: &Frame<'a>, goals: &[GoalId]) {
        self.tasks.extend(goals.iter().rev().map(|&goal| GoalTask::Goal(frame.clone(), goal)));
    }

    pub fn is_bound(&self, term: Term) -> bool {
        term.variable().is_none_or(|variable| self.bound.contains(&variable))
    }

    /// Appends a literal that has its inputs.
    pub fn place(&mut self, kind: LiteralKind, source: ClausePlace) -> Result<(), Refusal> {
        self.bound.extend(kind.variables());
        self.body.push(Literal { kind, source });
        if self.body.len() > MOST_LITERALS { Err(Refusal::TooLarge) } else { Ok(()) }
    }
}

pub(super) struct Lowering<'a, 'd> {
    pub program: &'a Program,
    pub terms: &'a Terms,
    pub callees: &'a dyn Callees,
    pub draft: &'d mut Draft,
    pub names: Vec<String>,
    /// Whether the rule may be called with more given than the walk assumes, and could tell.
    pub is_call_sensitive: bool,
    goals: usize,
}

impl<'a, 'd> Lowering<'a, 'd> {
    pub fn new(
        program: &'a Program,
        terms: &'a Terms,
        callees: &'a dyn Callees,
        draft: &'d mut Draft,
    ) -> Self {
        Lowering { program, terms, callees, draft, names: Vec::new(), is_call_sensitive: false, goals: 0 }
    }

    pub fn fresh(&mut self, name: &str) -> Variable {
        self.names.push(name.to_owned());
        Variable(self.names.len() - 1)
    }

    /// A use of the clause at `source`, with variables of its own.
    pub fn frame(&mut self, source: ClausePlace, depth: usize) -> Frame<'a> {
        let clause = &self.program[source.predicate].clauses[source.clause];
        let variables = clause.text.names.iter().map(|name| self.fresh(name)).collect();
        Frame { clause, source, variables, depth }
    }

    /// Counts a goal of `frame` against the bounds.
    pub fn count_goal(&mut self, frame: &Frame<'_>) -> Result<(), Refusal> {
        self.goals += 1;
        let is_too_large = self.goals.max(self.names.len() / 8) > MOST_GOALS || frame.depth > DEEPEST;
        if is_too_large { Err(Refusal::TooLarge) } else { Ok(()) }
    }

    /// A term without nesting for `value`. A record becomes a variable, with a literal that ties it to its fields.
    pub fn term(
        &mut self,
        value: Value,
        frame: &Frame<'a>,
        branch: &mut Branch<'a>,
    ) -> Result<Term, Refusal> {
        self.term_at_depth(value, 0, frame, branch)
    }

    fn term_at_depth(
        &mut self,
        value: Value,
        depth: usize,
        frame: &Frame<'a>,
        branch: &mut Branch<'a>,
    ) -> Result<Term, Refusal> {
        let Some((name, arguments)) = self.terms.parts(value).filter(|_| value.kind() == ValueKind::Pattern)
        else {
            return Ok(match value.is_ground() {
                true => self.draft.constant(value, self.terms),
                false => Term::Variable(frame.variables[value.id()]),
            });
        };
        if depth.max(branch.records.len()) > MOST_LITERALS {
            return Err(Refusal::TooLarge);
        }
        let fields = arguments.iter().map(|&argument| self.term_at_depth(argument, depth + 1, frame, branch));
        let fields: Vec<Term> = fields.collect::<Result<_, _>>()?;
        let name = self.draft.constant(name, self.terms);
        if let Some(known) = branch.records.iter().find(|known| (known.0, &known.1) == (name, &fields)) {
            return Ok(known.2);
        }
        let (whole, Term::Constant(id)) = (Term::Variable(self.fresh("_")), name) else {
            unreachable!("a name is a constant")
        };
        branch.records.push((name, fields.clone(), whole));
        let kind = LiteralKind::Record { whole, name: id, fields };
        branch.waiting.push(WaitingGoal::Literal(Literal { kind, source: frame.source }));
        Ok(whole)
    }

    pub fn all_terms(
        &mut self,
        values: &[Value],
        frame: &Frame<'a>,
        branch: &mut Branch<'a>,
    ) -> Result<Vec<Term>, Refusal> {
        values.iter().map(|&value| self.term(value, frame, branch)).collect()
    }
}
