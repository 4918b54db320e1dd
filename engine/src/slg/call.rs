//! Tabled calls: finding the table that answers a call, and taking its answers.

use super::delay::Delays;
use super::machine::{Context, Machine, Outcome};
use super::subgoal::Depth;
use super::walk::{Row, Walk};
use crate::plan::{Access, Arg, Op, Untabled};

use crate::program::Quota;
use crate::strategy::{Scheduling, Tabling};
use crate::table::{CallPattern, CallSetId, Status, TableId, TableSpace};
use crate::term::{Numbering, Value};

/// A call in stored form.
#[derive(Clone)]
pub(super) struct Call {
    pub arguments: Row,
    pub pattern: CallPattern,
    pub set: CallSetId,
}

impl Machine {
    pub(super) fn call(&mut self, access: &Access, cx: &mut Context<'_>) -> Outcome {
        let owner = &self.subgoals[self.owner as usize];
        if access.forwards {
            let general = owner.extra.as_ref().and_then(|extra| extra.general).expect("a pruned subgoal");
            return self.use_table(access, general, cx);
        } else if self.may_give_up() {
            return Ok(false);
        } else if self.delays.has(Delays::COMMITTED) {
            return self.with_stored_call(access, cx, Machine::call_in_order);
        }
        self.with_stored_call(access, cx, Machine::find_table)
    }

    #[inline]
    pub(super) fn find_table(&mut self, access: &Access, call: &Call, cx: &mut Context<'_>) -> Outcome {
        let variant = self.variant(call, self.scope(), cx);
        if matches!(access.untabled, Some(Untabled::TailCall | Untabled::Turn)) && variant.is_some() {
            cx.tables[call.set].has_repeats = true;
        }
        match variant.or_else(|| self.subsuming(call, access, cx)) {
            Some(table) if self.is_due_to_loop(table, cx) => self.loop_again(cx.tables[table].depth, true),
            Some(table) => self.use_table(access, table, cx),
            None if self.needs_no_table(access, call, cx) => self.call_untabled(access, call, cx),
            None if access.most_tables.is_some_and(|most| cx.tables[call.set].count() >= most) => {
                self.call_general(access, cx)
            }
            None => self.generate(access, call, self.scope(), cx),
        }
    }

    /// Answers a call from the table for its whole relation, and makes that table if need be.
    fn call_general(&mut self, access: &Access, cx: &mut Context<'_>) -> Outcome {
        let (arity, pattern) = (access.arguments.len(), CallPattern::WHOLE);
        let call = Call {
            arguments: (0..arity).map(Value::var).collect(),
            pattern,
            set: cx.tables.call_set(access.predicate.0, pattern, arity),
        };
        match self.variant(&call, self.scope(), cx) {
            Some(table) => self.use_table(access, table, cx),
            None => self.generate(access, &call, self.scope(), cx),
        }
    }

    /// Whether the current clause is no longer needed. Under a guard it must still go on, as a
    /// failure there would count as the result of the test.
    #[inline]
    pub(super) fn may_give_up(&self) -> bool {
        self.subgoals[self.owner as usize].is_retired() && !self.delays.has(Delays::GUARDED)
    }

    /// Goes on with the caller of a generator that has done all it can.
    pub(super) fn return_from(&mut self, table: TableId, cx: &mut Context<'_>) -> Outcome {
        match &cx.code[self.pc].op {
            // Its answers came from values that were beaten later, so the call is made again.
            _ if cx.tables[table].status == Status::Abandoned => Ok(true),
            Op::Call(access) => self.use_table(access, table, cx),
            _ => self.refute(table, cx),
        }
    }

    /// The scope in which a call made now may stream.
    #[inline]
    fn scope(&self) -> Option<Depth> {
        self.subgoals[self.owner as usize].scope.filter(|_| !self.delays.has(Delays::GUARDED))
    }

    /// Goes on with the call that `access` makes.
    #[inline]
    pub(super) fn with_stored_call(
        &mut self,
        access: &Access,
        cx: &mut Context<'_>,
        sequel: impl FnOnce(&mut Machine, &Access, &Call, &mut Context<'_>) -> Outcome + Send + 'static,
    ) -> Outcome {
        let key_arity = cx.program[access.predicate].key_arity();
        if let Some((set, pattern)) = access.call {
            let mut variables = (0..).map(Value::var);
            let arguments =
                access.arguments.iter().enumerate().filter_map(|(position, argument)| match *argument {
                    Arg::Key(operand) if position < key_arity => Some(self.simple(operand)),
                    _ => variables.next(),
                });
            let call = Call { arguments: arguments.collect(), pattern, set };
            return sequel(self, access, &call, cx);
        }
        let ranks_variables = cx.program[access.predicate].ranks_variables();
        // A callee that commits to an answer must pass over those that the caller's `dif` rules out.
        let callee = &cx.program[access.predicate];
        let heeds_constraints = !callee.traits.steadfast || callee.quota != Quota::All;
        let store = move |walk: &mut Walk<'_>, arguments: &[Arg]| {
            let live = arguments.iter().enumerate().map(|(position, argument)| match *argument {
                Arg::Key(operand) | Arg::Loose(operand) if position < key_arity => walk.load(operand),
                _ => walk.heap.variable(),
            });
            let (live, mut numbering): (Row, _) = (live.collect(), Numbering::default());
            if ranks_variables {
                // Numbered by age, they make another call of each order, and the callee can restore that.
                let mut variables: Vec<Value> =
                    live.iter().flat_map(|&it| walk.heap.variables(walk.terms, it)).collect();
                variables.sort_unstable();
                variables.into_iter().for_each(|variable| _ = numbering.number(variable));
            }
            let mut stored: Row =
                live.iter().map(|&term| walk.heap.store(walk.terms, term, &mut numbering)).collect();
            if heeds_constraints {
                walk.heap.store_own_constraints(walk.terms, &mut stored, &mut numbering);
            }
            stored
        };
        self.walk(cx, &access.arguments[..], store, |machine, arguments, cx| {
            let (access, pattern) = (cx.code[machine.pc].access(), CallPattern::of(&arguments));
            let set = cx.tables.call_set(access.predicate.0, pattern, arguments.len());
            sequel(machine, access, &Call { arguments, pattern, set }, cx)
        })
    }

    /// Whether an incomplete table is this query's, and may be consumed from `scope`.
    #[inline]
    pub(super) fn can_consume(&self, table: TableId, scope: Option<Depth>, tables: &TableSpace) -> bool {
        let table = &tables[table];
        table.status == Status::Incomplete && table.query == self.settings.query && {
            let subgoal = &self.subgoals[table.depth as usize];
            !subgoal.streams() || subgoal.scope == scope
        }
    }

    #[inline]
    pub(super) fn variant(&self, call: &Call, scope: Option<Depth>, cx: &Context<'_>) -> Option<TableId> {
        let listed = cx.tables[call.set].get(&call.arguments, cx.terms)?;
        if cx.tables[listed].status == Status::Complete || self.can_consume(listed, scope, cx.tables) {
            return Some(listed);
        }
        let mut own = self
            .private
            .get(&(call.set, cx.tables[listed].key))?
            .iter()
            .map(|&depth| self.subgoals[depth as usize].table);
        own.rfind(|&table| self.can_consume(table, scope, cx.tables))
    }

    /// A table whose call subsumes this one, with as many arguments bound as can be found.
    fn subsuming(&self, call: &Call, access: &Access, cx: &mut Context<'_>) -> Option<TableId> {
        let (tables, predicate) = (&*cx.tables, &cx.program[access.predicate]);
        let sets = tables.call_sets(access.predicate.0);
        if sets.len() == 1 && call.pattern.flat {
            return None;
        } else if predicate.sharing(self.settings.tabling, true) == Tabling::Variant {
            return self.general_table(access, cx);
        }
        let guarded = self.delays.has(Delays::GUARDED);
        let may_grow = !guarded && predicate.sharing(self.settings.tabling, false) != Tabling::Variant;
        let accept = |table: TableId| match tables[table].status {
            // Two answers with variables can have one instance in common, which an aggregate would count twice.
            Status::Complete => !(guarded && tables[table].answers.is_open()),
            _ => {
                may_grow
                    && self.can_consume(table, self.scope(), tables)
                    && !self.subgoals[tables[table].depth as usize].flags.pruned
            }
        };
        let mut general =
            sets.iter().map(|&set| &tables[set]).filter(|set| set.pattern.bound & !call.pattern.bound == 0);
        general.find_map(|set| set.subsuming(&call.arguments, cx.terms, accept))
    }

    pub(super) fn use_table(&mut self, access: &Access, table: TableId, cx: &mut Context<'_>) -> Outcome {
        if cx.tables[table].status == Status::Complete {
            cx.tables[table].query = self.settings.query;
            return self.read(access, cx.tables.rows_of(table), 0, cx);
        }
        let depth = cx.tables[table].depth;
        if self.delays.has(Delays::GUARDED) {
            return Err(self.cycle(depth, cx).into());
        }
        self.depend_on(depth);
        if self.settings.scheduling == Scheduling::Linear {
            return self.consume_looping(cx.tables.rows_of(table), cx);
        }
        self.suspend(access, depth, cx, |machine, consumer, cx| {
            // A stream must not wait for a fixpoint that may never come.
            if machine.scope().is_some() {
                return machine.resume(consumer, cx);
            }
            machine.catch_up(consumer, cx);
            Ok(false)
        })
    }

    /// The table for the whole of the relation that `access` calls, if there is one and calls may share it.
    #[inline]
    pub(super) fn general_table(&self, access: &Access, cx: &Context<'_>) -> Option<TableId> {
        let table = cx.tables.general(access.predicate.0, cx.terms)?;
        let is_shared = cx.program[access.predicate].sharing(self.settings.tabling, true) != Tabling::Variant
            || (cx.tables[table].serves_every_call && self.settings.tabling == Tabling::Auto);
        is_shared.then_some(table)
    }
}
