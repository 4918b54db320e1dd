//! The literals for each kind of goal, and the waiting of those that lack an input.

use super::branch::{Branch, Frame, GoalTask, Lowering, Refusal, Verdict, WaitingGoal};
use crate::builtin::{Function, Primitive};
use crate::logical::rule::{Atom, ClausePlace, Literal, LiteralKind, Operation, Postfix, Term};
use crate::program::{Goal, GoalId, GoalKind, Order, PredicateId, PredicateOrigin};
use crate::syntax::show;
use crate::term::Value;
use crate::tuning::logical::FEW_BRANCHES;

/// The rules that one clause may become.
const MOST_BRANCHES: usize = 512;

impl<'a> Lowering<'a, '_> {
    /// Runs the tasks of `start`. Gives the branches that did not fail.
    pub fn walk(&mut self, start: Branch<'a>) -> Result<Vec<Branch<'a>>, Refusal> {
        let (mut open, mut finished) = (vec![start], Vec::new());
        while let Some(mut branch) = open.pop() {
            match branch.tasks.pop() {
                None if branch.waiting.is_empty() => finished.push(branch),
                Some(GoalTask::EndOfHelper(waiting)) if branch.waiting.len() <= waiting => open.push(branch),
                None | Some(GoalTask::EndOfHelper(_)) => return Err(Refusal::Unbound),
                Some(GoalTask::Goal(frame, id)) => {
                    self.count_goal(&frame)?;
                    let others = open.len() + finished.len();
                    open.extend(self.goal(&frame, id, branch, others)?.into_iter().rev());
                }
            }
            if open.len() + finished.len() > MOST_BRANCHES {
                return Err(Refusal::TooLarge);
            }
        }
        Ok(finished)
    }

    /// What `branch` becomes by one goal. There are `others` beside it.
    fn goal(
        &mut self,
        frame: &Frame<'a>,
        id: GoalId,
        mut branch: Branch<'a>,
        others: usize,
    ) -> Result<Vec<Branch<'a>>, Refusal> {
        let (goal, source) = (&frame.clause[id], frame.source_of(id));
        let order = Order { program: self.program, clause: frame.clause, terms: self.terms };
        if let Some(&WaitingGoal::Call(_, _, conversion)) =
            branch.waiting.iter().find(|it| it.is_conversion())
            && !keeps_its_turn(goal, order)
        {
            return Err(self.depends_on_call(conversion));
        } else if !frame.clause.waits && !order.has_input(goal, &frame.ground(&branch)) {
            return Err(Refusal::Unbound);
        }
        let kind = match &goal.kind {
            GoalKind::Call { predicate, .. }
                if !self.program[*predicate].traits.steadfast
                    && order.reads_relation(goal)
                    && !order.has_input(goal, &frame.ground(&branch)) =>
            {
                return Err(Refusal::Unbound);
            }
            GoalKind::Call { predicate, arguments, .. } if self.program[*predicate].is_get => {
                return self.get(frame, id, [arguments[0], arguments[1], arguments[2]], branch);
            }
            GoalKind::Call { predicate, arguments, .. } => {
                let arguments = self.all_terms(arguments, frame, &mut branch)?;
                return self.call(*predicate, arguments, (source, frame.depth), branch);
            }
            GoalKind::Builtin(builtin, arguments) => {
                let arguments = self.all_terms(arguments, frame, &mut branch)?;
                match (builtin.name, &arguments[..]) {
                    ("\\=" | "\\==", &[a, b]) => LiteralKind::Differ(a, b),
                    _ => return self.primitive(Primitive::Builtin(builtin), arguments, source, branch),
                }
            }
            GoalKind::Unify(a, b) => {
                LiteralKind::Equal(self.term(*a, frame, &mut branch)?, self.term(*b, frame, &mut branch)?)
            }
            GoalKind::Dif(a, b) => {
                LiteralKind::Differ(self.term(*a, frame, &mut branch)?, self.term(*b, frame, &mut branch)?)
            }
            GoalKind::Is(result, expression) => LiteralKind::Is(
                self.term(*result, frame, &mut branch)?,
                self.expression(*expression, frame, &mut branch)?,
            ),
            GoalKind::Compare(comparison, a, b) => LiteralKind::Compare(
                *comparison,
                self.expression(*a, frame, &mut branch)?,
                self.expression(*b, frame, &mut branch)?,
            ),
            GoalKind::Between([_, high, _]) if self.terms.as_text(*high).is_some() => {
                return Err(self.unsupported(frame, id));
            }
            GoalKind::Between(arguments) => {
                let terms = self.all_terms(arguments, frame, &mut branch)?;
                LiteralKind::Between([terms[0], terms[1], terms[2]])
            }
            GoalKind::Not(..) | GoalKind::Collect(_) => {
                branch.waiting.push(WaitingGoal::Nested(frame.clone(), id));
                self.wake(&mut branch)?;
                return Ok(vec![branch]);
            }
            GoalKind::Or(bodies)
                if others + bodies.len() > FEW_BRANCHES && self.only_tests(frame, id, &branch) =>
            {
                self.test_for_solution(frame, bodies, true, source, &mut branch)?;
                return Ok(vec![branch]);
            }
            GoalKind::Or(bodies) => {
                let fork = |body: &Vec<GoalId>| {
                    let mut fork = branch.clone();
                    fork.push_goals(frame, body);
                    fork
                };
                return Ok(bodies.iter().map(fork).collect());
            }
            GoalKind::If { .. } => return self.conditional(frame, id, branch),
            GoalKind::Fail => return Ok(Vec::new()),
            _ => return Err(self.unsupported(frame, id)),
        };
        self.add(kind, source, &mut branch)?;
        Ok(vec![branch])
    }

    pub fn unsupported(&self, frame: &Frame<'_>, id: GoalId) -> Refusal {
        let goal = show(self.terms, frame.clause[id].term, &frame.clause.names());
        Refusal::Because(format!("has the goal `{goal}`"))
    }

    /// The refusal for a conversion that a call with other arguments given would run another way.
    pub fn depends_on_call(&self, ClausePlace { predicate, clause, goal }: ClausePlace) -> Refusal {
        let clause = &self.program[predicate].clauses[clause];
        let goal = show(self.terms, clause[goal.expect("it is a goal")].term, &clause.names());
        Refusal::Because(format!("has the goal `{goal}`, whose result depends on what is bound first"))
    }

    fn call(
        &mut self,
        id: PredicateId,
        arguments: Vec<Term>,
        (source, depth): (ClausePlace, usize),
        mut branch: Branch<'a>,
    ) -> Result<Vec<Branch<'a>>, Refusal> {
        let callee = &self.program[id];
        if let PredicateOrigin::Library((name, arity)) = callee.origin
            && let Some(primitive) =
                self.terms.as_text(name).and_then(|name| Primitive::for_library(name, arity))
        {
            return self.primitive(primitive, arguments, source, branch);
        }
        match self.callees.verdict(id) {
            Verdict::NeedsInputs(reason) | Verdict::Outside(reason) => Err(Refusal::Callee(reason)),
            Verdict::Relation if !callee.is_equivalence => {
                let relation = self.draft.relation(id, self.program, self.terms);
                self.add(LiteralKind::Atom(Atom { relation, arguments }), source, &mut branch)?;
                Ok(vec![branch])
            }
            Verdict::Relation | Verdict::Helper(_) => {
                let inline = |number| {
                    let frame =
                        self.frame(ClausePlace { predicate: id, clause: number, goal: None }, depth + 1);
                    self.count_goal(&frame)?;
                    let mut fork = branch.clone();
                    fork.tasks.extend(
                        (!callee.traits.steadfast).then_some(GoalTask::EndOfHelper(fork.waiting.len())),
                    );
                    fork.push_goals(&frame, &frame.clause.body);
                    for (&parameter, &argument) in frame.clause.head.iter().zip(&arguments) {
                        let parameter = self.term(parameter, &frame, &mut fork)?;
                        self.add(LiteralKind::Equal(argument, parameter), source, &mut fork)?;
                    }
                    Ok(fork)
                };
                (0..callee.clauses.len()).map(inline).collect()
            }
        }
    }

    pub fn primitive(
        &mut self,
        primitive: Primitive,
        arguments: Vec<Term>,
        source: ClausePlace,
        mut branch: Branch<'a>,
    ) -> Result<Vec<Branch<'a>>, Refusal> {
        self.add_primitive(primitive, arguments, source, &mut branch)?;
        Ok(vec![branch])
    }

    /// Places a call, or has it wait.
    pub fn add_primitive(
        &mut self,
        primitive: Primitive,
        arguments: Vec<Term>,
        source: ClausePlace,
        branch: &mut Branch<'a>,
    ) -> Result<(), Refusal> {
        self.wake(branch)?;
        let has_inputs = primitive.can_run(&given(&arguments, branch));
        match arguments[..] {
            _ if !has_inputs && !primitive.waits() => return Err(Refusal::Unbound),
            [a, b] if primitive.name() == "==" => self.add(LiteralKind::Equal(a, b), source, branch)?,
            _ if has_inputs => self.place_call(primitive, arguments, source, branch)?,
            _ => branch.waiting.push(WaitingGoal::Call(primitive, arguments, source)),
        }
        self.wake(branch)
    }

    fn place_call(
        &self,
        primitive: Primitive,
        arguments: Vec<Term>,
        source: ClausePlace,
        branch: &mut Branch<'a>,
    ) -> Result<(), Refusal> {
        let given = given(&arguments, branch);
        let may_turn = matches!(primitive, Primitive::Builtin(it) if it.is_conversion() && !it.has_settled_direction(&given));
        if !primitive.can_run(&given) || (may_turn && self.is_call_sensitive) {
            return Err(self.depends_on_call(source));
        }
        branch.place(LiteralKind::Call { primitive, given, arguments, no_numerals: Vec::new() }, source)
    }

    pub fn expression(
        &mut self,
        term: Value,
        frame: &Frame<'a>,
        branch: &mut Branch<'a>,
    ) -> Result<Postfix, Refusal> {
        let (mut operations, mut pending) = (Vec::new(), vec![term]);
        while let Some(next) = pending.pop() {
            self.count_goal(frame)?;
            let callable = self.terms.callable(next);
            match callable
                .and_then(|(name, arguments)| Some((Function::named(name, arguments.len())?, arguments)))
            {
                Some((function, arguments)) => {
                    pending.extend(arguments);
                    operations.push(Operation::Apply(function));
                }
                None => operations.push(Operation::Push(self.term(next, frame, branch)?)),
            }
        }
        operations.reverse();
        Ok(operations)
    }

    /// Terms for `values`, which must all be bound by now.
    pub fn bound_terms(
        &mut self,
        values: &[Value],
        frame: &Frame<'a>,
        branch: &mut Branch<'a>,
    ) -> Result<Vec<Term>, Refusal> {
        let terms = self.all_terms(values, frame, branch)?;
        self.wake(branch)?;
        if terms.iter().all(|&term| branch.is_bound(term)) { Ok(terms) } else { Err(Refusal::Unbound) }
    }

    /// Places a literal, or has it wait.
    pub fn add(
        &mut self,
        kind: LiteralKind,
        source: ClausePlace,
        branch: &mut Branch<'a>,
    ) -> Result<(), Refusal> {
        branch.waiting.push(WaitingGoal::Literal(Literal { kind, source }));
        self.wake(branch)
    }

    /// Places the waiting goals that have their inputs, the earliest first.
    pub fn wake(&mut self, branch: &mut Branch<'a>) -> Result<(), Refusal> {
        while let Some(place) = branch.waiting.iter().position(|waiting| is_ready(waiting, branch)) {
            match branch.waiting.remove(place) {
                WaitingGoal::Literal(Literal { kind, source }) => branch.place(kind, source)?,
                WaitingGoal::Call(primitive, arguments, source) => {
                    // Called with its input, the rule would run it before its result is bound.
                    if self.is_call_sensitive
                        && primitive.is_conversion()
                        && branch.is_bound(arguments[arguments.len() - 1])
                    {
                        return Err(self.depends_on_call(source));
                    }
                    self.place_call(primitive, arguments, source, branch)?;
                }
                WaitingGoal::Nested(frame, id) => self.negation_or_aggregate(&frame, id, branch)?,
            }
        }
        Ok(())
    }
}

/// Whether the written order takes a goal up where the walk does, also behind one that waits. Otherwise
/// variables may be bound in another order, which only a conversion can tell.
fn keeps_its_turn(goal: &Goal, order: Order<'_>) -> bool {
    match goal.kind {
        GoalKind::Call { .. } if order.reads_relation(goal) => {
            order.is_never_held(goal) && order.inputs(goal).is_empty()
        }
        GoalKind::Between(_) => false,
        GoalKind::Unify(..) | GoalKind::Dif(..) | GoalKind::Or(_) => true,
        _ => !order.inputs(goal).is_empty(),
    }
}

fn given(arguments: &[Term], branch: &Branch<'_>) -> Vec<bool> {
    arguments.iter().map(|&argument| branch.is_bound(argument)).collect()
}

fn is_ready(waiting: &WaitingGoal<'_>, branch: &Branch<'_>) -> bool {
    match waiting {
        WaitingGoal::Literal(literal) => literal.kind.is_ready(|variable| branch.bound.contains(&variable)),
        WaitingGoal::Call(primitive, arguments, _) => primitive.is_due(&given(arguments, branch)),
        WaitingGoal::Nested(frame, id) => {
            frame.clause[*id].shared.iter().all(|&shared| branch.bound.contains(&frame.variables[shared]))
        }
    }
}
