//! Generators: a call that no table answers gets one, and runs its clauses.

use super::call::Call;
use super::choice::Kind;
use super::consumer::ConsumerId;
use super::delay::Delays;
use super::machine::{Context, Machine, Need, Outcome};
use super::subgoal::{Depth, ROOT, Subgoal};
use super::walk::Walk;
use crate::plan::{Access, Pc};
use crate::program::{Effects, Predicate, Quota};
use crate::strategy::{Scheduling, Tabling};
use crate::table::Status;
use crate::term::{HeapMark, Value};

/// Answers stream several times slower than they pass in batches, so a higher limit is not worth it.
const FEW_ANSWERS: u64 = 10_000;

impl Machine {
    /// Makes a table for the call, and starts on its clauses.
    pub(super) fn generate(
        &mut self,
        access: &Access,
        call: &Call,
        scope: Option<Depth>,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let (predicate, key) = (&cx.program[access.predicate], self.entry_key(call.pattern));
        let entry = cx.code.entry(access.predicate, key).ok_or(Need::Entry(access.predicate, key))?;
        let listed = cx.tables[call.set].get(&call.arguments, cx.terms);
        let abandoned = listed.filter(|&table| cx.tables[table].status == Status::Abandoned);
        // Streaming work is lost when the caller has had enough. A finite table risks that once.
        let is_worth_streaming = predicate.traits.effects.any(Effects::GROWS)
            || match scope {
                Some(ROOT) => {
                    self.settings.scheduling != Scheduling::Auto || self.sink.limit <= Some(FEW_ANSWERS)
                }
                _ => abandoned.is_none(),
            };
        let streams = scope.is_some()
            && predicate.traits.streams
            && predicate.quota == Quota::All
            && is_worth_streaming;
        if let Some(report) = self.report_for(access.predicate, call, streams, cx.program) {
            return Err(Need::Routing(report).into());
        }
        let table = abandoned.unwrap_or_else(|| cx.tables.add_table(call.set, &call.arguments, cx.terms));
        let depth = self.subgoals.len() as Depth;
        let record = &mut cx.tables[table];
        (record.status, record.query, record.depth) = (Status::Incomplete, self.settings.query, depth);
        let mut subgoal = Subgoal::new(table, access.predicate, entry, self.owner);
        subgoal.quota = quota(predicate, call, record.answers.width());
        subgoal.flags.private = listed.is_some() && abandoned.is_none();
        if subgoal.flags.private {
            self.private.entry((call.set, record.key)).or_default().push(depth);
        }

        let opens_scope = subgoal.quota > 0
            && predicate.traits.streams
            && !matches!(self.settings.scheduling, Scheduling::Local | Scheduling::Linear)
            && cx.program[self.subgoals[self.owner as usize].predicate()].traits.component
                != predicate.traits.component;
        subgoal.scope = if streams { scope } else { opens_scope.then_some(depth) };
        self.last_serial += 1;
        subgoal.serial = self.last_serial;
        subgoal.flags.running = true;
        subgoal.flags.retroactive = predicate.sharing(self.settings.tabling, false) == Tabling::Retroactive;
        subgoal.flags.staged = predicate.is_ranked()
            && predicate.traits.recursive
            && self.settings.scheduling != Scheduling::Linear;
        subgoal.flags.plain =
            !streams && subgoal.quota == 0 && predicate.modes.is_empty() && !subgoal.flags.retroactive;

        if subgoal.flags.retroactive && !subgoal.flags.private {
            subgoal.rows = self.share_rows(table, call, access.predicate, cx);
        }
        self.push_subgoal(subgoal);
        self.counters.generators += u64::from(predicate.quota == Quota::All);
        self.made.push(table);
        self.fuel -= 8;

        if !streams {
            return self.start_generator(depth, call, scope, cx);
        }
        let call = call.clone();
        self.suspend(access, depth, cx, move |machine, caller, cx| {
            machine.subgoal(depth).caller = caller;
            machine.start_generator(depth, &call, scope, cx)
        })
    }

    #[inline]
    fn start_generator(
        &mut self,
        depth: Depth,
        call: &Call,
        scope: Option<Depth>,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let Subgoal { flags, entry, caller, .. } = self.subgoals[depth as usize];
        if flags.retroactive {
            self.start_retroactively(depth, call, scope, cx);
        }
        self.push_choice(Kind::Completion { subgoal: depth, returns: caller == ConsumerId::NONE });
        self.start_alternative(depth, entry.start, &call.arguments, cx)
    }

    /// Makes a frame with a subgoal's arguments, and goes on at `pc`.
    #[inline]
    fn start_alternative(
        &mut self,
        depth: Depth,
        pc: Pc,
        arguments: &[Value],
        cx: &mut Context<'_>,
    ) -> Outcome {
        let subgoal = &self.subgoals[depth as usize];
        let flat = cx.tables[cx.tables[subgoal.table].set].pattern.flat;
        self.push_root_frame(subgoal.entry.frame_size);
        (self.owner, self.delays, self.pc) = (depth, Delays::NONE, pc);
        self.heap.hide_constraints(HeapMark::default());
        let predicate = &cx.program[self.subgoals[depth as usize].predicate()];
        self.fill_arguments(arguments, flat, predicate, cx)
    }

    /// Puts the live form of a stored call of `predicate` in the first slots of the frame.
    #[inline]
    pub(super) fn fill_arguments(
        &mut self,
        arguments: &[Value],
        flat: bool,
        predicate: &Predicate,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let fill = |machine: &mut Machine, arguments: &[Value]| {
            machine.slots[machine.frame..]
                .iter_mut()
                .zip(arguments)
                .for_each(|(slot, &argument)| *slot = argument);
            Ok(true)
        };
        if flat {
            return fill(self, arguments);
        }
        let ranks_variables = predicate.ranks_variables();
        let refresh = move |walk: &mut Walk<'_>, arguments: &[Value]| {
            let live =
                if ranks_variables { walk.live_row_by_age(arguments) } else { walk.live_row(arguments) };
            live.into_iter()
                .map(|it| walk.heap.unwrap_constraints(walk.terms, it))
                .collect::<super::walk::Row>()
        };
        self.walk(cx, arguments, refresh, move |machine, live, _| fill(machine, &live))
    }

    /// Runs one alternative of a subgoal again.
    pub(super) fn restart(&mut self, depth: Depth, pc: Pc, cx: &mut Context<'_>) -> Outcome {
        let arguments = cx.tables.call(self.subgoals[depth as usize].table, cx.terms);
        self.subgoal(depth).alternative = pc;
        self.start_alternative(depth, pc, &arguments, cx)
    }
}

/// How many true answers complete a table with `width` columns. Zero stands for all.
fn quota(predicate: &Predicate, call: &Call, width: usize) -> u32 {
    match predicate.quota {
        _ if predicate.traits.provisional => 0,
        Quota::All => u32::from(width == 0),
        Quota::One => 1,
        Quota::FirstArgument => call.arguments[0].as_small_int().map_or(0, |count| count as u32),
    }
}
