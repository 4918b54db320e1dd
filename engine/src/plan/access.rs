//! Compiling the goals that read rows.

use super::address::Site;
use super::argument::Arg;
use super::compiler::Compiler;
use super::instruction::{Access, Op};
use super::state::{Groundness, Item};
use super::untabled::{may_answer_a_turn, untabled};
use super::window::window;
use crate::program::{DefinedAs, Effects, GoalId, GoalKind, PredicateId};
use crate::strategy::Tabling;
use crate::table::{CallPattern, TableId};
use crate::term::{Value, ValueKind};
use crate::tuning::goal_order::CHECK_COST;

impl Compiler<'_> {
    pub fn read_relation(&mut self, predicate: PredicateId, arguments: &[Value]) {
        let window = window(self, predicate, arguments);
        let mut access = self.access(predicate, arguments);
        access.untabled = untabled(self, &access, arguments);
        access.window = window.filter(|_| !access.loose);
        self.state.may_repeat |= !access.once && access.arguments.contains(&Arg::Skip);
        self.emit(if self.program[predicate].kind == DefinedAs::Facts {
            Op::Scan(access)
        } else {
            Op::Call(access)
        });
        self.suspend();
    }

    /// Where the goals so far can give the same live bindings many times, has the rest of the rule
    /// run once for each, as a supplementary relation would; but only if `next` and what follows
    /// it cost more than checking.
    pub fn share_prefix(&mut self, next: GoalId, estimate: f64) -> bool {
        let relation = |id: GoalId| match self.clause[id].kind {
            GoalKind::Call { predicate, .. } if !self.is_ground(self.clause[id].term) => {
                Some(self.program[predicate].kind)
            }
            _ => None,
        };
        let joins = self.state.goals().filter_map(relation).count();
        let pays = relation(next).is_some_and(|kind| {
            kind == DefinedAs::Relation || estimate >= CHECK_COST || (joins > 1 && estimate > 1.5)
        });
        let is_set = self.is_relation()
            && self.state.items[self.state.goals().count()..]
                == [Item::Leave { scope: None, guarded: false }]
            && !self.may_stop_early()
            && !may_answer_a_turn(self)
            && !self.state.bindings.iter().any(|binding| matches!(binding, Groundness::Loose(_)));
        let applies = self.state.may_repeat && pays && is_set;
        if applies {
            let live = self.live_slots(&[]).iter().map(|&slot| slot.operand()).collect();
            self.emit(Op::Unrepeated(live));
            self.state.may_repeat = false;
        }
        applies
    }

    pub fn incumbents(&mut self, values: &[Value]) {
        let mut key = self.answer_columns();
        key.truncate(key.len() - self.predicate().modes.len());
        let operands = self.operands(&key);
        let access = self.rows(&[&key[..], values].concat(), false);
        self.emit(Op::Incumbents(operands, access));
        self.suspend();
    }

    pub fn access(&mut self, predicate: PredicateId, arguments: &[Value]) -> Box<Access> {
        let is_tabled = self.program[predicate].kind == DefinedAs::Relation;
        let mut access = self.rows(arguments, is_tabled);
        let callee = &self.program[predicate];
        access.predicate = predicate;
        access.facts = callee.facts;
        let key = &access.arguments[..callee.key_arity()];
        if is_tabled && !key.iter().any(|argument| matches!(argument, Arg::Loose(_))) {
            let keys = key.iter().enumerate().filter(|(_, argument)| matches!(argument, Arg::Key(_)));
            let pattern =
                CallPattern { bound: keys.fold(0, |bound, (position, _)| bound | 1 << position), flat: true };
            access.call = Some((self.tables.call_set(predicate.0, pattern, callee.arity), pattern));
        }
        // A procedure gives one solution for each row, as in Prolog.
        let is_unused = |argument: &Arg| matches!(argument, Arg::Key(_) | Arg::Skip);
        access.once = self.is_relation() && access.arguments.iter().all(is_unused);
        access.direct = self.direct(&access);
        access.batches = self.is_relation()
            && !access.loose
            && !access.once
            && !self.may_stop_early()
            && !may_answer_a_turn(self);

        access.most_tables = self.most_tables(&access);
        access
    }

    /// How to match rows with `arguments`. The state becomes that after a ground row.
    pub fn rows(&mut self, arguments: &[Value], is_call: bool) -> Box<Access> {
        let mut repeated = Vec::new();
        for (position, &argument) in arguments.iter().enumerate() {
            if self.unbound(argument).is_some() && arguments[..position].contains(&argument) {
                repeated.push(argument);
            }
        }
        // A table is for the call as it is made, so there a repeated variable must be a real one.
        let built = arguments
            .iter()
            .filter(|it| it.kind() == ValueKind::Pattern || (is_call && repeated.contains(it)));
        for &argument in built {
            self.operand(argument);
        }
        let mut temporary = self.layout.temporaries(self.goal.expect("a goal is being compiled"));
        let (needed, mut bound) = (self.needed(&self.state), Vec::new());
        let mut compile = |&argument: &Value| match self.unbound(argument) {
            Some(variable) if repeated.contains(&argument) && bound.contains(&variable) => {
                Arg::Same(self.layout.home(variable))
            }
            Some(variable) if needed[variable] || repeated.contains(&argument) => {
                bound.push(variable);
                Arg::Bind(self.layout.home(variable))
            }
            Some(_) => Arg::Skip,
            None => {
                let (ground, mut operand) = (self.is_ground(argument), self.operand(argument));
                if operand.kind() == ValueKind::Pattern {
                    self.emit(Op::Move(temporary, operand));
                    operand = temporary.operand();
                    temporary = temporary.next();
                }
                if ground { Arg::Key(operand) } else { Arg::Loose(operand) }
            }
        };
        let arguments: Box<[Arg]> = arguments.iter().map(&mut compile).collect();
        let read = arguments.iter().filter_map(|argument| match argument {
            Arg::Key(operand) | Arg::Loose(operand) => Some(*operand),
            _ => None,
        });
        let live = self.live_slots(&read.collect::<Vec<_>>());
        let carried = self.live_slots(&[]);
        let mut open = self.state.clone();
        for variable in bound {
            open.bindings[variable] = Groundness::Loose(self.layout.home(variable));
            self.state.bindings[variable] = Groundness::Ground(self.layout.home(variable));
        }
        Box::new(Access {
            predicate: self.state.site.predicate,
            loose: arguments.iter().any(|argument| matches!(argument, Arg::Loose(_))),
            arguments,
            facts: TableId::NONE,
            call: None,
            open_next: self.continuation(open, true),
            live,
            once: false,
            direct: None,
            batches: false,
            carried,

            most_tables: None,
            forwards: false,
            untabled: None,
            window: None,
        })
    }

    /// Whether a cut or a commitment may make further solutions of the current goal pointless.
    pub fn may_stop_early(&self) -> bool {
        self.state.in_order
            || self.state.items.iter().any(|item| match *item {
                Item::Goal { id, .. } => self.clause[id].cuts,
                Item::End(id, _) => !matches!(self.clause[id].kind, GoalKind::Collect(_)),
                Item::Leave { .. } => false,
                Item::Found => true,
            })
    }

    /// When a whole relation is wanted, most of those that it recurses through are wanted too. Unless
    /// many calls are expected, the first few stay specific, in case no more are made.
    fn most_tables(&mut self, access: &Access) -> Option<usize> {
        let (callee, pattern) = (&self.program[access.predicate], self.state.site.pattern);
        let applies = access.call.is_some_and(|(_, pattern)| pattern.bound != 0)
            && (pattern.bound, pattern.flat, self.state.as_written) == (0, true, false)
            && !self.state.in_order
            && callee.traits.component == self.predicate().traits.component
            && callee.tabling == Tabling::Auto
            && callee.sharing(Tabling::Auto, false) == Tabling::Subsumptive
            && !callee.traits.effects.any(Effects::RAISES | Effects::GROWS);
        let most = applies
            .then(|| 16 + self.code.statistics.domain(access.predicate, self.program, self.tables) / 256)?;
        let earlier = self
            .clause
            .body
            .iter()
            .filter(|&&id| Some(id) != self.goal && self.state.goals().all(|left| left != id));
        let calls: f64 = earlier
            .filter_map(|&id| self.code.estimates.get(&Site { goal: Some(id), ..self.state.site }))
            .product();
        Some(if calls > 16.0 * most as f64 { 0 } else { most })
    }

    fn direct(&mut self, access: &Access) -> Option<Box<[Value]>> {
        let columns = self.answer_columns();
        let is_last = self.is_relation()
            && !self.state.in_order
            && self.state.items == [Item::Leave { scope: None, guarded: false }];
        let is_simple = |&column: &Value| column.kind() != ValueKind::Pattern && self.is_ground(column);
        let is_call = self.goal.is_some_and(|goal| matches!(self.clause[goal].kind, GoalKind::Call { .. }));
        if !is_last || !is_call || access.loose || access.once || !columns.iter().all(is_simple) {
            return None;
        }
        Some(self.operands(&columns))
    }
}
