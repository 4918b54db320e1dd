//! Compiling control: disjunction, conditionals, negation, cuts, aggregates and sequences.
//!
//! A construct puts its inner goals at the front of the items, followed by an item that ends its
//! scope. Each branch gets its own copy of what follows, so a variable that only one branch binds
//! needs no special care.

use super::address::{Pc, Slot};
use super::compiler::Compiler;
use super::instruction::{Gathering, Op, Opens};
use super::state::{Groundness, Item, RuleState, goals};
use crate::builtin::FoldKind;
use crate::language::Sequence;
use crate::program::{Collect, DefinedAs, Effects, GoalId, GoalKind, Negation, Part, PredicateId};
use crate::term::{Value, ValueKind, has_pattern};

impl Compiler<'_> {
    /// Compiles a goal with goals inside, or a cut. It stood at `index` of the items.
    pub fn construct(&mut self, id: GoalId, index: usize) {
        let text = self.clause.text.clone();
        match &text.goals[id.0 as usize].kind {
            GoalKind::Or(branches) => {
                let branches = branches
                    .iter()
                    .map(|branch| self.continuation(self.with_goals(index, branch), false))
                    .collect();
                self.finish_with(Op::Branch(branches));
            }
            GoalKind::If { condition, then, otherwise, soft } => {
                let otherwise = self.continuation(self.with_goals(index, otherwise), false);
                self.state = self.with_goals(index, then);
                let is_used = self.may_bind_for_later();
                let only_tests = !soft
                    && !self.order().binds_any(condition, |variable| is_used[variable])
                    && !self.effects(condition).any(Effects::GROWS);
                self.open(
                    id,
                    Opens::Otherwise(otherwise),
                    condition,
                    only_tests && self.gains_from_table(condition),
                );
            }
            GoalKind::Not(body, negation) => self.negation(id, body, *negation),
            GoalKind::Collect(collect) => self.collect(id, collect),
            GoalKind::Sequence(sequence, argument, body) => {
                let count =
                    if *sequence == Sequence::Distinct { Value::NIL } else { self.operand(*argument) };
                self.open(id, Opens::Sequence(*sequence, count), body, false);
            }
            GoalKind::Opaque(body) => {
                self.emit(Op::Mark(self.mark(Some(id))));
                self.state
                    .items
                    .splice(0..0, goals(body).chain([Item::Leave { scope: Some(id), guarded: false }]));
                self.suspend();
            }
            _ => self.cut(),
        }
    }

    fn mark(&self, goal: Option<GoalId>) -> Slot {
        self.layout.mark(&self.clause, goal)
    }

    fn with_goals(&self, index: usize, body: &[GoalId]) -> RuleState {
        let mut state = self.state.clone();
        state.items.splice(index..index, goals(body));
        state
    }

    /// Enters the scope of `id` and goes on with `body`, or with its auxiliary table.
    fn open(&mut self, id: GoalId, opens: Opens, body: &[GoalId], tabled: bool) {
        let is_used = self.may_bind_for_later();
        let solutions = self.order().solutions_inside(&self.clause[id], |variable| is_used[variable]);
        self.emit(Op::Enter(self.mark(Some(id)), opens, solutions));
        self.fallback = None;
        self.state.items.insert(0, Item::End(id, solutions));
        if tabled {
            let (auxiliary, arguments) = self.auxiliary(id);
            return self.read_relation(auxiliary, &arguments);
        }
        self.state = self.with_goals(0, body);
        self.suspend();
    }

    fn auxiliary(&mut self, id: GoalId) -> (PredicateId, Vec<Value>) {
        let site = self.state.site;
        let auxiliary =
            self.program.auxiliary(site.predicate, Part::Body(site.clause as usize, id), self.terms);
        (auxiliary, self.program[auxiliary].clauses[0].head.clone())
    }

    /// For each variable, whether binding it now would show in what is left to do.
    fn may_bind_for_later(&self) -> Vec<bool> {
        let is_used = |(binding, is_needed): (&Groundness, bool)| match binding {
            Groundness::Unbound => is_needed,
            Groundness::Loose(_) => true,
            Groundness::Ground(_) => false,
        };
        self.state.bindings.iter().zip(self.needed(&self.state)).map(is_used).collect()
    }

    /// Whether goals of which any one solution will do should get a table of their own.
    fn gains_from_table(&self, body: &[GoalId]) -> bool {
        // A ground call is complete at its first answer anyway.
        let is_ground_call = self
            .single_call(body)
            .is_some_and(|(_, arguments)| arguments.iter().all(|&it| self.is_ground(it)));
        !is_ground_call && self.order().can_stand_alone(body)
    }

    /// The relation and arguments, if `body` is one call of a relation that has no modes.
    fn single_call(&self, body: &[GoalId]) -> Option<(PredicateId, Vec<Value>)> {
        match body.iter().map(|&id| &self.clause[id].kind).collect::<Vec<_>>()[..] {
            [GoalKind::Call { predicate, arguments, .. }] => {
                let callee = &self.program[*predicate];
                (callee.is_relation() && callee.modes.is_empty()).then(|| (*predicate, arguments.clone()))
            }
            _ => None,
        }
    }

    fn require(&mut self, id: GoalId, wholly: bool) {
        for variable in self.clause[id].shared.clone() {
            if !self.is_ground(Value::var(variable)) {
                let value = self.operand(Value::var(variable));
                self.emit(Op::Require { value, variable, wholly });
            }
        }
    }

    fn negation(&mut self, id: GoalId, body: &[GoalId], negation: Negation) {
        if negation.checked {
            self.require(id, !negation.quantifies);
        }
        let call = self.single_call(body);
        let shared = self.clause[id].shared.clone();
        if negation.well_founded && self.effects(body).any(Effects::UNDEFINED) && shared.len() <= 64 {
            let is_closed = |_: &(PredicateId, Vec<Value>)| self.clause[body[0]].variables == shared;
            let direct = call.filter(is_closed).filter(|(_, arguments)| !has_pattern(arguments));
            let (predicate, arguments) = direct.unwrap_or_else(|| self.auxiliary(id));
            for &variable in shared.iter() {
                self.operand(Value::var(variable));
            }
            let access = self.access(predicate, &arguments);
            self.emit(Op::Negate(access));
            return self.suspend();
        }
        let is_plain = |&it: &Value| {
            it.kind() != ValueKind::Pattern && (self.is_ground(it) || self.unbound(it).is_some())
        };
        if let Some((predicate, arguments)) = call
            && self.program[predicate].kind == DefinedAs::Facts
            && self.program[predicate].traits.grounding
            && arguments.iter().all(is_plain)
        {
            let before = self.state.clone();
            let access = self.access(predicate, &arguments);
            self.state = before;
            self.emit(Op::Absent(access));
            return self.suspend();
        }
        let otherwise: Pc = self.continuation(self.state.clone(), false);
        self.state.items = vec![Item::Leave { scope: None, guarded: false }];
        self.open(id, Opens::Otherwise(otherwise), body, self.gains_from_table(body));
    }

    fn collect(&mut self, id: GoalId, collect: &Collect) {
        if collect.checked {
            self.require(id, false);
        }

        let folds = collect
            .folds
            .iter()
            .map(|fold| (fold.kind, if fold.kind.takes_numbers() { 0 } else { fold.inputs.len() }))
            .collect();
        let finish = self.code.add(Op::Jump, self.state.site);
        let opens =
            Opens::Collector { finish, folds, grouping: collect.grouping, relational: collect.relational };
        let after = self.state.clone();
        self.state.items = vec![Item::Leave { scope: None, guarded: false }];
        self.open(id, opens, &collect.body, false);
        self.resume_at(finish, after);
        let groups = collect.groups.iter().copied().map(Value::var);
        let access = self.rows(&groups.chain(collect.results.iter().copied()).collect::<Vec<_>>(), false);
        self.emit(Op::Results(access));
        self.suspend();
    }

    fn gathering(&mut self, collect: &Collect) -> Gathering {
        let (mut inputs, mut ranked, mut addends) = (Vec::new(), Vec::new(), Vec::new());
        for fold in &collect.folds {
            ranked.extend(matches!(fold.kind, FoldKind::Min | FoldKind::Max).then_some(inputs.len()));
            match fold.kind {
                kind if kind.takes_numbers() => addends.push(self.expression(fold.inputs[0])),
                _ => inputs.extend(self.operands(&fold.inputs)),
            }
        }
        let may_repeat = self.clause.text.any_goal(&collect.body, &mut |goal| match goal.kind {
            GoalKind::Call { predicate, .. } => !self.program[predicate].traits.grounding,
            _ => matches!(goal.kind, GoalKind::Or(_)),
        });
        let visible: Vec<Value> =
            collect.body.iter().flat_map(|&id| &self.clause[id].visible).copied().map(Value::var).collect();
        let groups: Vec<Value> = collect.groups.iter().copied().map(Value::var).collect();
        Gathering {
            groups: self.operands(&groups),
            inputs: inputs.into(),
            ranked: ranked.into(),
            addends: addends.into(),
            identity: (collect.relational && may_repeat).then(|| self.operands(&visible)),
        }
    }

    /// Compiles the first item, which is not a goal.
    pub fn end_scope(&mut self) {
        let text = self.clause.text.clone();
        let op = match self.state.items.remove(0) {
            Item::Leave { scope: None, .. } if !self.is_relation() => return self.finish_with(Op::Proceed),
            Item::Leave { scope: None, .. } => {
                let columns = self.operands(&self.answer_columns());
                return self.finish_with(if self.state.in_order {
                    Op::Yield(columns)
                } else {
                    Op::Emit(columns)
                });
            }
            Item::Found => Op::Cut { scope: Some(self.mark(None)), guarded: false },
            Item::End(id, _) => {
                self.goal = Some(id);
                let mark = self.mark(Some(id));
                match &text.goals[id.0 as usize].kind {
                    GoalKind::Collect(collect) => {
                        let gathering = self.gathering(collect);
                        return self.finish_with(Op::Gather(mark, Box::new(gathering)));
                    }
                    GoalKind::Not(..) => return self.finish_with(Op::Refute(mark)),
                    GoalKind::Sequence(sequence, argument, _) => {
                        Op::Pass(mark, *sequence, self.operand(*argument))
                    }
                    GoalKind::If { soft: true, .. } => Op::SoftCommit(mark),
                    _ => Op::Commit(mark),
                }
            }
            Item::Leave { .. } | Item::Goal { .. } => Op::Jump,
        };
        self.emit(op);
        self.suspend();
    }

    /// The place of the item that ends the current scope.
    fn scope_end(&self) -> usize {
        self.state.goals().count()
    }

    fn cut(&mut self) {
        let Item::Leave { scope, guarded } = self.state.items[self.scope_end()] else {
            unreachable!("a cut in any other scope is enclosed")
        };
        self.emit(Op::Cut { scope: scope.map(|id| self.mark(Some(id))), guarded });
        self.suspend();
    }

    /// A cut must not commit to an answer that is not settled, so tables are guarded while one is to come.
    pub fn guard_for_cut(&mut self, index: usize) {
        let (end, id) = (self.scope_end(), self.goal.expect("a goal is being compiled"));
        if let Item::Leave { scope, guarded: false } = self.state.items[end]
            && self.state.goals().skip(index + 1).any(|later| self.clause[later].cuts)
            && self.effects(&[id]).any(Effects::TABLES | Effects::UNDEFINED)
        {
            self.emit(Op::Guard(self.mark(scope)));
            self.state.items[end] = Item::Leave { scope, guarded: true };
        }
    }

    pub fn release_guard(&mut self) {
        let end = self.scope_end();
        if let Item::Leave { scope, guarded: true } = self.state.items[end]
            && !self.state.goals().any(|id| self.clause[id].cuts)
        {
            self.emit(Op::Release(self.mark(scope)));
            self.state.items[end] = Item::Leave { scope, guarded: false };
        }
    }

    /// Once the head is known, one solution of the remaining goals is as good as all.
    pub fn start_existence_test(&mut self) -> bool {
        let rest: Vec<GoalId> = self.state.goals().collect();
        let is_simple = |&id: &GoalId| match &self.clause[id].kind {
            GoalKind::Call { predicate, .. } => self.program[*predicate].kind == DefinedAs::Facts,
            kind => matches!(
                kind,
                GoalKind::Unify(..) | GoalKind::Is(..) | GoalKind::Compare(..) | GoalKind::Builtin(..)
            ),
        };
        let generates = |&id: &GoalId| {
            matches!(self.clause[id].kind, GoalKind::Call { .. }) && !self.is_ground(self.clause[id].term)
        };
        let applies = self.is_relation()
            && !self.state.in_order
            && rest.len() > 1
            && self.state.items[rest.len()..] == [Item::Leave { scope: None, guarded: false }]
            && self.answer_columns().into_iter().all(|column| self.is_ground(column))
            && rest.iter().all(is_simple)
            && rest.iter().any(generates)
            && !self.clause.body.iter().any(|&id| self.clause[id].cuts);
        if applies {
            self.emit(Op::Mark(self.mark(None)));
            self.state.items.insert(rest.len(), Item::Found);
            self.suspend();
        }
        applies
    }
}
