//! One step of compilation: the instructions for a clause's head, or for its next goal.

use std::sync::Arc;

use super::address::{Pc, Site, Slot};
use super::code::{Code, Sources};
use super::cost::GoalPlanner;
use super::expression::Expression;
use super::instruction::{Fallback, Op, Refine, Target};
use super::order::{NextGoal, Retry};
use super::state::{FrameLayout, Groundness, Item, RuleState};
use crate::program::{Clause, DefinedAs, Effects, GoalId, GoalKind, Order, Predicate, PredicateId, Program};
use crate::table::TableSpace;
use crate::term::{Terms, Value, ValueKind};

pub(super) struct Compiler<'a> {
    pub code: &'a mut Code,
    pub program: &'a mut Program,
    pub tables: &'a mut TableSpace,
    pub terms: &'a mut Terms,
    pub state: RuleState,
    pub clause: Clause,
    pub layout: Arc<FrameLayout>,
    /// The goal being compiled.
    pub goal: Option<GoalId>,
    /// Where the next instruction goes.
    at: Pc,
    /// Whether an instruction may have bound a loose variable.
    pub touched: bool,
    /// For the instructions of the goal being compiled.
    pub fallback: Option<Fallback>,
}

impl<'a> Compiler<'a> {
    pub fn new(code: &'a mut Code, sources: &'a mut Sources<'_>, state: RuleState, at: Pc) -> Self {
        let Site { predicate, clause, .. } = state.site;
        let layout = code.layouts[&(predicate, clause)].clone();
        let clause = sources.program[predicate].clauses[clause as usize].clone();
        let Sources { program, tables, terms } = sources;
        Compiler {
            code,
            program,
            tables,
            terms,
            state,
            clause,
            layout,
            goal: None,
            at,
            touched: false,
            fallback: None,
        }
    }

    pub fn predicate(&self) -> &Predicate {
        &self.program[self.state.site.predicate]
    }

    pub fn is_relation(&self) -> bool {
        self.predicate().kind == DefinedAs::Relation
    }

    pub fn order(&self) -> Order<'_> {
        Order { program: self.program, clause: &self.clause, terms: self.terms }
    }

    pub fn effects(&self, body: &[GoalId]) -> Effects {
        self.program.effects_of(&self.clause, body, self.terms)
    }

    pub fn needed(&self, state: &RuleState) -> Vec<bool> {
        state.needed(self.predicate(), &self.clause, self.terms)
    }

    /// Writes an instruction that goes on to the next one.
    pub fn emit(&mut self, op: Op) -> Pc {
        let next = self.code.add(Op::Jump, self.state.site);
        let pc = self.at;
        self.finish_with(op);
        self.code.instructions[pc.index()].next = next;
        self.at = next;
        pc
    }

    /// Writes an instruction that has no next one.
    pub fn finish_with(&mut self, op: Op) {
        let instruction = &mut self.code.instructions[self.at.index()];
        instruction.op = op;
        instruction.site = Site { goal: self.goal, ..self.state.site };
        instruction.fallback = self.fallback;
    }

    /// Leaves the rest of the rule for when it is first reached.
    pub fn suspend(&mut self) {
        self.write_continuation(self.at, self.state.clone(), self.touched);
    }

    /// Goes on compiling elsewhere.
    pub fn resume_at(&mut self, at: Pc, state: RuleState) {
        self.at = at;
        self.state = state;
        self.touched = false;
    }

    /// A new pending instruction for `state`.
    pub fn continuation(&mut self, state: RuleState, touched: bool) -> Pc {
        let pc = self.code.add(Op::Jump, state.site);
        self.write_continuation(pc, state, touched);
        pc
    }

    fn write_continuation(&mut self, pc: Pc, mut state: RuleState, touched: bool) {
        let needed = self.needed(&state);
        let arity = Slot::at(self.predicate().arity);
        let is_dropped = |(binding, needed): (&Groundness, &bool)| {
            !needed && matches!(binding, Groundness::Ground(slot) if *slot >= arity)
        };
        state.may_repeat |= state.bindings.iter().zip(&needed).any(is_dropped);
        state
            .bindings
            .iter_mut()
            .zip(needed)
            .filter(|(_, needed)| !needed)
            .for_each(|(binding, _)| *binding = Groundness::Unbound);
        let loose = state.bindings.iter().enumerate().filter_map(|(variable, binding)| match *binding {
            Groundness::Loose(slot) => Some((variable, slot, self.layout.stored(variable))),
            _ => None,
        });
        // A procedure never looks: its terms may be long open lists, and its goals do not wait.
        let variables: Box<[_]> = loose.take(if touched && self.is_relation() { 64 } else { 0 }).collect();
        if variables.is_empty() {
            return self.code.set_pending(pc, state);
        }
        self.code.instructions[pc.index()].op =
            Op::Refine(Box::new(Refine { variables, versions: Vec::new(), state }));
    }

    /// Matches the head with the call's arguments, which are in the first slots.
    pub fn head(mut self) {
        if self.is_relation() && !self.state.in_order {
            self.emit(Op::Alternative);
        }
        let (pattern, key_arity) = (self.state.site.pattern, self.predicate().key_arity());
        let (bound, free): (Vec<usize>, Vec<usize>) =
            (0..key_arity).partition(|&position| pattern.is_bound(position));
        for position in bound.into_iter().chain(free.into_iter().filter(|_| !pattern.flat)) {
            self.match_term(self.clause.head[position], Value::var(position), pattern.is_bound(position));
        }
        if self.is_relation() && self.predicate().ranks_variables() {
            // The variables of a flat call are in their standard order from left to right.
            self.operands(&self.answer_columns());
        }
        self.suspend();
    }

    pub fn step(mut self) {
        self.release_guard();
        if self.start_existence_test() {
            return;
        }
        let planner = GoalPlanner {
            program: self.program,
            terms: self.terms,
            tables: self.tables,
            statistics: &mut self.code.statistics,
            clause: &self.clause,
            state: &self.state,
        };
        let Some(NextGoal { index, retry, estimate }) = planner.choose() else { return self.end_scope() };
        let Item::Goal { id, .. } = self.state.items[index] else {
            unreachable!("the planner chooses goals")
        };
        self.goal = Some(id);
        self.code.estimates.insert(Site { goal: self.goal, ..self.state.site }, estimate);
        if self.share_prefix(id, estimate) {
            return self.suspend();
        }
        self.guard_for_cut(index);
        self.fallback = self.put_back(index, retry);
        self.state.take_goal(index);
        let text = self.clause.text.clone();
        let op = match &text.goals[id.0 as usize].kind {
            GoalKind::Call { predicate, arguments, .. } if self.program[*predicate].is_relation() => {
                return self.read_relation(*predicate, arguments);
            }
            GoalKind::Call { predicate, arguments, .. } => {
                return self.call_procedure(Some(*predicate), arguments);
            }
            GoalKind::Dynamic(goal, extra) => {
                return self.call_procedure(None, &[&[*goal], &extra[..]].concat());
            }
            GoalKind::Incumbent(values) => return self.incumbents(values),
            GoalKind::Unify(a, b) => {
                self.unify(*a, *b);
                return self.suspend();
            }
            GoalKind::Builtin(builtin, arguments) => match (builtin.name, &arguments[..]) {
                ("\\=" | "\\==", &[a, b]) if self.is_ground(a) && self.is_ground(b) => {
                    Op::Differ(self.operand(a), self.operand(b))
                }
                ("==", &[a, b]) if self.is_ground(a) && self.is_ground(b) => {
                    Op::Equal(self.operand(a), self.operand(b))
                }
                _ => Op::Builtin(builtin, self.operands(arguments)),
            },
            &GoalKind::Dif(a, b) if self.is_ground(a) && self.is_ground(b) => {
                Op::Differ(self.operand(a), self.operand(b))
            }
            &GoalKind::Dif(a, b) => Op::Dif(self.operand(a), self.operand(b)),
            GoalKind::Is(result, expression) => {
                let expression = self.expression(*expression);
                Op::Is(self.target(*result), expression)
            }
            GoalKind::Compare(comparison, a, b) => {
                Op::Compare(*comparison, [self.expression(*a), self.expression(*b)])
            }
            GoalKind::Between([low, high, value]) => {
                Op::Between(self.operand(*low), self.operand(*high), self.target(*value))
            }
            GoalKind::Evict(row) => Op::Evict(self.operand(*row)),
            GoalKind::Undefined => Op::Undefined,
            GoalKind::Fence => Op::Jump,
            GoalKind::Fail => return self.finish_with(Op::Fail),
            _ => return self.construct(id, index),
        };
        self.emit(op);
        self.suspend();
    }

    /// How the rule goes on if the goal at `index` raises an error.
    fn put_back(&mut self, index: usize, retry: Retry) -> Option<Fallback> {
        let mut state = (retry != Retry::Never).then(|| self.state.clone())?;
        if let Item::Goal { has_raised, .. } = &mut state.items[index] {
            *has_raised = true;
        }
        if let Retry::Behind(last) = retry {
            state.items[index..=last].rotate_left(1);
        }
        let pc = self.continuation(state, false);
        Some(if retry == Retry::AtItsPlace { Fallback::Always(pc) } else { Fallback::IfUnbound(pc) })
    }

    pub fn is_ground(&self, term: Value) -> bool {
        self.state.is_ground(term, self.terms)
    }

    /// The operand for a term of the clause. Its unbound variables get heap variables first.
    pub fn operand(&mut self, term: Value) -> Value {
        for variable in self.terms.variables(term) {
            if self.state.bindings[variable] == Groundness::Unbound {
                self.emit(Op::Fresh(self.layout.home(variable)));
                self.state.bindings[variable] = Groundness::Loose(self.layout.home(variable));
            }
            self.touched |= matches!(self.state.bindings[variable], Groundness::Loose(_));
        }
        slotted(term, &self.state, self.terms)
    }

    pub fn operands(&mut self, terms: &[Value]) -> Box<[Value]> {
        terms.iter().map(|&term| self.operand(term)).collect()
    }

    pub fn expression(&mut self, term: Value) -> Expression {
        self.operand(term);
        Expression::compile(term, self.terms, |part, terms| slotted(part, &self.state, terms))
    }

    /// The number of `term`, if it is a variable that no goal has touched.
    pub fn unbound(&self, term: Value) -> Option<usize> {
        self.state.is_untouched(term).then(|| term.id())
    }

    /// Where a ground result goes.
    fn target(&mut self, term: Value) -> Target {
        let Some(variable) = self.unbound(term) else { return Target::Unify(self.operand(term)) };
        self.state.bindings[variable] = Groundness::Ground(self.layout.home(variable));
        Target::Bind(self.layout.home(variable))
    }

    fn unify(&mut self, a: Value, b: Value) {
        // The side that takes least work to have at hand is the source; the other is matched to it.
        let readiness = |term: Value| match (self.is_ground(term), term.kind() == ValueKind::Pattern) {
            (true, is_pattern) => 4 - u8::from(is_pattern),
            (false, false) if self.unbound(term).is_none() => 2,
            (false, is_pattern) => u8::from(is_pattern),
        };
        let (term, source) = if readiness(a) > readiness(b) { (b, a) } else { (a, b) };
        let (ground, source) = (self.is_ground(source), self.operand(source));
        self.match_term(term, source, ground);
    }

    /// Unifies a term of the clause with the operand `source`.
    fn match_term(&mut self, term: Value, source: Value, ground: bool) {
        let binding = |slot| if ground { Groundness::Ground(slot) } else { Groundness::Loose(slot) };
        self.touched |= !ground;
        if let Some(variable) = self.unbound(term) {
            let slot = if source.is_variable() { Slot::of(source) } else { self.layout.home(variable) };
            if !source.is_variable() {
                self.emit(Op::Move(slot, source));
            }
            self.state.bindings[variable] = binding(slot);
        } else if term.kind() == ValueKind::Pattern {
            let mut unset = Vec::new();
            for variable in self.terms.variables(term) {
                if self.state.bindings[variable] == Groundness::Unbound {
                    self.state.bindings[variable] = binding(self.layout.home(variable));
                    unset.push(self.layout.home(variable));
                }
            }
            let pattern = self.operand(term);
            self.emit(Op::Match { pattern, value: source, unset: unset.into() });
        } else {
            let (both_ground, operand) = (ground && self.is_ground(term), self.operand(term));
            self.emit(if both_ground { Op::Equal(operand, source) } else { Op::Unify(operand, source) });
        }
    }

    fn call_procedure(&mut self, predicate: Option<PredicateId>, arguments: &[Value]) {
        let arguments = self.operands(arguments);
        let last = !self.is_relation() && self.state.items == [Item::Leave { scope: None, guarded: false }];
        let live = self.live_slots(&[]);
        self.emit(Op::Procedure { predicate, arguments, live, last });
        self.suspend();
    }

    /// The slots that the rest of the rule reads, and those that `operands` do.
    pub fn live_slots(&self, operands: &[Value]) -> Box<[Slot]> {
        let needed = self.state.bindings.iter().zip(self.needed(&self.state)).filter(|(_, needed)| *needed);
        let mut slots: Vec<Slot> = needed.filter_map(|(binding, _)| binding.slot()).collect();
        slots.extend(
            operands.iter().filter(|operand| operand.is_variable()).map(|operand| Slot::of(*operand)),
        );
        slots.sort_unstable();
        slots.dedup();
        slots.into()
    }

    /// The terms of the head that make the table's columns.
    pub fn answer_columns(&self) -> Vec<Value> {
        let columns = self
            .clause
            .head
            .iter()
            .enumerate()
            .filter(|(position, _)| !self.state.site.pattern.is_bound(*position));
        columns.map(|(_, &argument)| argument).collect()
    }
}

/// `term` with each variable replaced by its slot.
fn slotted(term: Value, state: &RuleState, terms: &mut Terms) -> Value {
    terms.substitute(term, |variable| state.bindings[variable].slot().expect("a bound variable").operand())
}

impl Groundness {
    fn slot(self) -> Option<Slot> {
        match self {
            Groundness::Ground(slot) | Groundness::Loose(slot) => Some(slot),
            Groundness::Unbound => None,
        }
    }
}
