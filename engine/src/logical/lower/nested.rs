//! The goals that ask about a body: negations, aggregates and conditions.

use super::branch::{Branch, Frame, Lowering, Refusal};
use crate::builtin::Grouping;
use crate::builtin::{FoldKind, Primitive};
use crate::logical::rule::{ClausePlace, Conjunction, LiteralKind, Nested, Term, Variable, Wanted};
use crate::program::{Clause, Collect, GoalId, GoalKind};
use crate::term::{Terms, Value};

impl<'a> Lowering<'a, '_> {
    /// The frame for a body that mentions `variables`, and its inputs: those that `is_input` accepts.
    /// The others are its own, so they are renamed.
    fn inner_frame(
        &mut self,
        outer: &Frame<'a>,
        variables: &[usize],
        is_input: impl Fn(usize) -> bool,
    ) -> (Frame<'a>, Vec<Variable>) {
        let (mut renamed, mut inputs) = (outer.variables.to_vec(), Vec::new());
        for &variable in variables {
            match is_input(variable) {
                true => inputs.push(renamed[variable]),
                false => renamed[variable] = self.fresh(&outer.clause.text.names[variable]),
            }
        }
        (Frame { variables: renamed.into(), depth: outer.depth + 1, ..outer.clone() }, inputs)
    }

    fn inner_branches(
        &mut self,
        frame: &Frame<'a>,
        inputs: &[Variable],
        body: &[GoalId],
    ) -> Result<Vec<Branch<'a>>, Refusal> {
        let mut start = Branch::default();
        start.bound.extend(inputs);
        start.push_goals(frame, body);
        self.walk(start)
    }

    /// Places a negation or an aggregate whose shared variables are bound.
    pub fn negation_or_aggregate(
        &mut self,
        frame: &Frame<'a>,
        id: GoalId,
        branch: &mut Branch<'a>,
    ) -> Result<(), Refusal> {
        match &frame.clause[id].kind {
            GoalKind::Not(body, _) => {
                self.test_for_solution(frame, std::slice::from_ref(body), false, frame.source_of(id), branch)
            }
            GoalKind::Collect(collect) if collect.grouping != Grouping::Ordered => {
                self.aggregate(frame, id, collect, branch)
            }
            _ => Err(self.unsupported(frame, id)),
        }
    }

    /// Places the test that one of `bodies` has a solution, or that none has. They bind nothing outside.
    pub fn test_for_solution(
        &mut self,
        frame: &Frame<'a>,
        bodies: &[Vec<GoalId>],
        is_wanted: bool,
        source: ClausePlace,
        branch: &mut Branch<'a>,
    ) -> Result<(), Refusal> {
        let variables = variables_of(frame.clause, bodies.iter().flatten());
        let (inner, inputs) =
            self.inner_frame(frame, &variables, |variable| branch.bound.contains(&frame.variables[variable]));
        let mut branches = Vec::new();
        for body in bodies {
            let found = self.inner_branches(&inner, &inputs, body)?;
            branches.extend(found.into_iter().map(|it| Conjunction { head: Vec::new(), body: it.body }));
        }
        let wanted = if is_wanted { Wanted::SomeSolution } else { Wanted::NoSolution };
        branch.place(
            LiteralKind::Nested(Box::new(Nested { inputs, branches, wanted, outputs: Vec::new() })),
            source,
        )
    }

    fn aggregate(
        &mut self,
        frame: &Frame<'a>,
        id: GoalId,
        collect: &Collect,
        branch: &mut Branch<'a>,
    ) -> Result<(), Refusal> {
        let (goal, source) = (&frame.clause[id], frame.source_of(id));
        let (inner, inputs) = self.inner_frame(frame, &goal.variables, |variable| {
            branch.bound.contains(&frame.variables[variable])
        });
        let is_free = |variable: &usize| !inputs.contains(&inner.variables[*variable]);
        let groups: Vec<Value> = collect.groups.iter().copied().filter(is_free).map(Value::var).collect();
        let mut visible: Vec<usize> =
            collect.body.iter().flat_map(|&id| frame.clause[id].visible.clone()).collect();
        visible.retain(is_free);
        visible.sort_unstable();
        visible.dedup();
        let mut branches = Vec::new();
        for mut found in self.inner_branches(&inner, &inputs, &collect.body)? {
            let mut head = self.bound_terms(&groups, &inner, &mut found)?;
            for fold in &collect.folds {
                head.extend(self.fold_inputs(fold.kind, &fold.inputs, &inner, source, &mut found)?);
            }
            let identity = visible.iter().map(|&variable| Term::Variable(inner.variables[variable]));
            head.extend(identity.map(|term| if found.is_bound(term) { term } else { Term::Any }));
            branches.push(Conjunction { head, body: found.body });
        }
        if !collect.relational && !ignores_order(collect, &branches) {
            return Err(self.unsupported(frame, id));
        }
        let outputs = self.all_terms(&[&groups[..], &collect.results].concat(), frame, branch)?;
        let folds = collect.folds.iter().map(|fold| (fold.kind, fold.inputs.len())).collect();
        let wanted = Wanted::Folds { folds, is_total: collect.grouping == Grouping::All };
        branch.place(LiteralKind::Nested(Box::new(Nested { inputs, branches, wanted, outputs })), source)
    }

    /// The values that one solution gives to a fold.
    fn fold_inputs(
        &mut self,
        kind: FoldKind,
        inputs: &[Value],
        frame: &Frame<'a>,
        source: ClausePlace,
        branch: &mut Branch<'a>,
    ) -> Result<Vec<Term>, Refusal> {
        // Only a bare operand may be missing: inside an expression, that is an error.
        let may_be_missing = inputs.first().is_some_and(|&it| it.is_variable() || it == Value::MISSING);
        if kind.takes_numbers() && !may_be_missing {
            let (addend, expression) =
                (Term::Variable(self.fresh("_")), self.expression(inputs[0], frame, branch)?);
            self.add(LiteralKind::Is(addend, expression), source, branch)?;
            return if branch.is_bound(addend) { Ok(vec![addend]) } else { Err(Refusal::Unbound) };
        }
        let mut terms = self.bound_terms(inputs, frame, branch)?;
        if kind.takes_numbers() || matches!(kind, FoldKind::Min | FoldKind::Max) {
            let arguments = vec![terms[0], Term::Variable(self.fresh("_"))];
            terms[0] = arguments[1];
            branch.place(
                LiteralKind::Call {
                    primitive: if kind.takes_numbers() { Primitive::Addend } else { Primitive::Rank },
                    given: vec![true, false],
                    arguments,
                    no_numerals: Vec::new(),
                },
                source,
            )?;
        }
        Ok(terms)
    }

    /// Whether each variable of the goal is bound already, or is used nowhere else.
    pub fn only_tests(&self, frame: &Frame<'a>, id: GoalId, branch: &Branch<'a>) -> bool {
        // An aggregate counts the bindings of variables that nothing else uses.
        let is_own =
            |variable| frame.depth == 0 && !occurs_outside(variable, &[id], frame.clause, self.terms);
        frame.clause[id].variables.iter().all(|&it| branch.bound.contains(&frame.variables[it]) || is_own(it))
    }

    /// `( Condition -> Then ; Else )` is `( Condition, Then ; \+ Condition, Else )`, unless it matters
    /// which solution of the condition comes first, or a caller could give it a variable.
    pub fn conditional(
        &mut self,
        frame: &Frame<'a>,
        id: GoalId,
        mut holds: Branch<'a>,
    ) -> Result<Vec<Branch<'a>>, Refusal> {
        let (clause, source) = (frame.clause, frame.source_of(id));
        let GoalKind::If { condition, then, otherwise, soft } = &clause[id].kind else {
            unreachable!("the goal is a conditional")
        };
        let mut own = variables_of(clause, condition);
        own.retain(|&variable| !holds.bound.contains(&frame.variables[variable]));
        let is_seen_outside =
            |goals: &[GoalId]| own.iter().any(|&it| occurs_outside(it, goals, clause, self.terms));
        let has_one_solution = condition.iter().all(|&goal| {
            use GoalKind::{Builtin, Compare, Dif, Is, Not, Unify};
            matches!(clause[goal].kind, Unify(..) | Dif(..) | Is(..) | Compare(..) | Builtin(..) | Not(..))
        });
        let takes_all_solutions = *soft || has_one_solution || own.is_empty();
        if is_seen_outside(&[&condition[..], then].concat()) {
            return Err(Refusal::Unbound);
        } else if !takes_all_solutions && is_seen_outside(condition) {
            return Err(self.unsupported(frame, id));
        }
        let (mut fails, condition_alone) = (holds.clone(), std::slice::from_ref(condition));
        self.test_for_solution(frame, condition_alone, false, source, &mut fails)?;
        fails.push_goals(frame, otherwise);
        holds.push_goals(frame, then);
        match takes_all_solutions {
            true => holds.push_goals(frame, condition),
            false => self.test_for_solution(frame, condition_alone, true, source, &mut holds)?,
        }
        Ok(vec![holds, fails])
    }
}

fn variables_of<'g>(clause: &Clause, goals: impl IntoIterator<Item = &'g GoalId>) -> Vec<usize> {
    let mut variables: Vec<usize> = goals.into_iter().flat_map(|&id| clause[id].variables.clone()).collect();
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// Whether `variable` stands in the head, or in a goal that is not inside one of `goals`.
fn occurs_outside(variable: usize, goals: &[GoalId], clause: &Clause, terms: &Terms) -> bool {
    let mentions = |values: &[Value]| values.iter().any(|&value| terms.variables(value).contains(&variable));
    let mut pending = clause.body.clone();
    while let Some(id) = pending.pop() {
        if !goals.contains(&id) && clause[id].variables.contains(&variable) {
            if mentions(&clause[id].kind.arguments()) {
                return true;
            }
            pending.extend(clause[id].kind.bodies().into_iter().flatten());
        }
    }
    mentions(&clause.head)
}

/// Over built-ins, an aggregate sees Prolog's order and duplicates. Whether this one cannot tell.
fn ignores_order(collect: &Collect, branches: &[Conjunction]) -> bool {
    let never_repeats = match branches {
        [only] => only.body.iter().all(|literal| match &literal.kind {
            LiteralKind::Call { primitive, .. } => primitive.is_function(),
            // It may stand for a disjunction, each of whose branches counts.
            LiteralKind::Nested(nested) => nested.wanted != Wanted::SomeSolution,
            _ => true,
        }),
        others => others.is_empty(),
    };
    collect.folds.iter().all(|fold| match fold.kind {
        FoldKind::Set | FoldKind::CountDistinct => true,
        FoldKind::Min | FoldKind::Max => fold.inputs.len() == 1,
        FoldKind::Count => never_repeats,
        _ => false,
    })
}
