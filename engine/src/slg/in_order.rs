//! Calls of relations under a commitment, which get their answers in Prolog's order.
//!
//! Such a call runs its clauses in place and as written, like a procedure, so a cut ends the search. Its
//! distinct answers make a *sequence*. Another call with the same arguments reads that first, and runs the
//! clauses only if it needs more. So `once(fib(90, F))` takes 90 calls.
//!
//! With `nat(0). nat(N) :- nat(M), N is M + 1.` the inner call reads the answers of the outer one as they
//! come. If it ever wants one that is not there yet, Prolog would search for ever and find nothing new. The
//! order is then free, and the recursion takes its other answers from ordinary tables.
//!
//! Tables are also tried first where they cannot give another result: for a call whose answers are not
//! used, and to see whether a recursion has any. They stay warm, and their goals may be reordered. If they
//! raise an error, the clauses decide, as Prolog may stop before it meets that.

use super::call::Call;
use super::choice::{Kind, Reader};
use super::delay::Literal;
use super::machine::{Context, Machine, Need, Outcome};
use super::sequences::{Sequence, SequenceId, SequenceKey, Supply};
use super::subgoal::Depth;
use super::walk::{Row, Walk};
use crate::error::{Error, ErrorCode, Result};
use crate::plan::{Access, Arg, EntryKey, Fallback, Untabled};
use crate::program::{Effects, Predicate, Quota, Solutions};
use crate::rows::{Key, Relation, RowState};
use crate::strategy::Tabling;
use crate::table::{CallPattern, Status, TableId};
use crate::term::Value;

impl Machine {
    pub(super) fn call_in_order(&mut self, access: &Access, call: &Call, cx: &mut Context<'_>) -> Outcome {
        let callee = &cx.program[access.predicate];
        if !callee.has_clause_order() || access.untabled == Some(Untabled::Helper) {
            return self.find_table(access, call, cx);
        }
        let width = call.arguments.len() - call.pattern.bound.count_ones() as usize;
        let known =
            self.variant(call, None, cx).or_else(|| self.general_table(access, cx).filter(|_| width == 0));
        if let Some(table) = known
            && cx.tables[table].status == Status::Complete
            && (width == 0 || (!cx.tables[table].is_view && cx.tables[table].answers.live() <= 1))
        {
            return self.use_table(access, table, cx);
        }
        let key = self.in_order_key(call.pattern);
        cx.code.entry(access.predicate, key).ok_or(Need::Entry(access.predicate, key))?;
        let sequence = self.sequence_for(access, call, width, cx);
        // The frame of a clause that runs in place lies just above its reader's choice.
        let site = cx.code[self.pc].site;
        let continues_recursion = cx.program[site.predicate].traits.component == callee.traits.component
            && cx.program[site.predicate].is_relation()
            && self.header(self.frame).caller.is_some();
        let outer = self.header(self.frame).cut.checked_sub(1).filter(|_| continues_recursion);
        let root = match outer.map(|place| &self.choices[place].kind) {
            Some(Kind::Reader(outer)) => outer.root,
            _ => self.choices.len(),
        };
        self.sequences.last_serial += 1;
        self.push_choice(Kind::Reader(Box::new(Reader {
            sequence,
            call: call.clone(),
            next: 0,
            seeks_in: None,
            offered: 0,
            serial: self.sequences.last_serial,
            root,
            subgoals: self.subgoals.len() as Depth,
        })));
        Ok(false)
    }

    fn in_order_key(&self, pattern: CallPattern) -> EntryKey {
        EntryKey { in_order: true, ..self.entry_key(pattern) }
    }

    fn sequence_for(
        &mut self,
        access: &Access,
        call: &Call,
        width: usize,
        cx: &mut Context<'_>,
    ) -> SequenceId {
        let (callee, user) = (&cx.program[access.predicate], self.subgoals[self.owner as usize].table);
        let key = SequenceKey {
            set: call.set,
            call: cx.tables[call.set].key(&call.arguments, cx.terms),
            ignores_answers: width == 0
                || callee.quota == Quota::One
                || access.arguments.iter().all(|it| matches!(it, Arg::Key(_) | Arg::Skip)),
            is_tracked: self.settings.track_reads && user != TableId::NONE,
        };
        if let Some(id) = self.sequences.find(key) {
            let earlier = std::mem::replace(&mut self.sequences[id].user, user);
            if key.is_tracked && earlier != user {
                cx.tables.record_read(earlier, &Key::default(), user);
            }
            return id;
        }
        let caller = &cx.program[cx.code[self.pc].site.predicate];
        let enters_recursion = callee.traits.recursive && callee.traits.component != caller.traits.component;
        // Only subsumption may end a recursion whose calls grow.
        let asks_for_subsumption = matches!(callee.tabling, Tabling::Subsumptive | Tabling::Retroactive);
        let supply = match tabled_supply(callee, width) {
            supply
                if asks_for_subsumption
                    && callee.traits.effects.any(Effects::GROWS)
                    && !self.sequences.raising.contains(&access.predicate) =>
            {
                supply
            }
            _ if callee.traits.effects.any(Effects::GROWS | Effects::TANGLED) => Supply::Clauses,
            _ if self.sequences.raising.contains(&access.predicate) => Supply::Clauses,
            supply if key.ignores_answers => supply,
            Supply::FirstRows(_) if enters_recursion => Supply::Probe,
            _ => Supply::Clauses,
        };
        let is_tentative = supply != Supply::Clauses;
        let sequence = Sequence { rows: Relation::new(width), supply, is_tentative, seeker: None, user };
        let are_unread = || !self.choices.iter().any(|choice| matches!(choice.kind, Kind::Reader(_)));
        self.sequences.add(key, sequence, are_unread)
    }

    fn reader(&mut self, place: usize) -> &mut Reader {
        match &mut self.choices[place].kind {
            Kind::Reader(reader) => reader,
            _ => unreachable!("the choice has a reader"),
        }
    }

    fn callee<'a>(&self, place: usize, cx: &Context<'a>) -> &'a Predicate {
        &cx.program[cx.code[self.choices[place].pc].access().predicate]
    }

    /// The place of the reader that the current goal is running under, if one is seeking for this sequence.
    fn seeker(&self, id: SequenceId) -> Option<usize> {
        let (place, serial) = self.sequences[id].seeker?;
        matches!(&self.choices.get(place)?.kind, Kind::Reader(reader) if reader.serial == serial)
            .then_some(place)
    }

    /// Backtracking has reached a reader, whose choice is the newest.
    pub(super) fn advance_reader(&mut self, cx: &mut Context<'_>) -> Outcome {
        let place = self.choices.len() - 1;
        let grows = self.callee(place, cx).traits.effects.any(Effects::GROWS);
        let reader = self.reader(place);
        let (id, next, offered, spent) =
            (reader.sequence, reader.next, reader.offered, reader.seeks_in.take());
        let sequence = &mut self.sequences[id];
        if let Some(spent) = spent {
            sequence.seeker = None;
            sequence.supply = match spent {
                _ if sequence.supply == Supply::Exhausted => Supply::Exhausted,
                Supply::Probe if offered > 0 => Supply::Clauses,
                Supply::FirstRows(most) if offered >= most && grows && most < 1 << 28 => {
                    Supply::FirstRows(2 * most)
                }
                Supply::FirstRows(most) if offered >= most => Supply::Table,
                _ => Supply::Exhausted,
            };
            sequence.is_tentative &= sequence.supply != Supply::Clauses;
        }
        if next < sequence.rows.end() {
            return self.give_next(place, cx);
        } else if sequence.supply == Supply::Exhausted {
            self.choices.pop();
            return Ok(false);
        }
        match self.seeker(id).filter(|_| self.sequences[id].supply == Supply::Clauses) {
            // The seeker is beyond an ordinary call, whose tables must not be left half made.
            Some(seeker) if self.choices[seeker].owner != self.owner => self.leave_order(place, cx),
            Some(seeker) => {
                let root = self.reader(seeker).root;
                self.turn_to_tables(id, self.callee(seeker, cx));
                self.leave_order(root, cx)
            }
            None => self.seek(place, cx),
        }
    }

    fn turn_to_tables(&mut self, id: SequenceId, callee: &Predicate) {
        let sequence = &mut self.sequences[id];
        if sequence.supply == Supply::Clauses {
            sequence.supply = tabled_supply(callee, sequence.rows.width());
        }
    }

    /// Drops the search of the reader at `place`, which goes on with tables.
    fn leave_order(&mut self, place: usize, cx: &Context<'_>) -> Outcome {
        self.choices.truncate(place + 1);
        let reader = self.reader(place);
        reader.seeks_in = None;
        let id = reader.sequence;
        self.sequences[id].seeker = None;
        self.turn_to_tables(id, self.callee(place, cx));
        Ok(false)
    }

    /// Starts on the sequence's supply, from the caller's instruction.
    fn seek(&mut self, place: usize, cx: &mut Context<'_>) -> Outcome {
        let (id, callee) = (self.reader(place).sequence, cx.code[self.pc].access().predicate);
        let (supply, reader) = (self.sequences[id].supply, self.reader(place));
        (reader.seeks_in, reader.offered) = (Some(supply), 0);
        let (call, serial) = (reader.call.clone(), reader.serial);
        self.sequences[id].seeker = Some((place, serial));
        let entry = cx.code.entry(callee, self.in_order_key(call.pattern)).expect("the call has compiled it");
        self.push_frame(Some((self.frame, self.pc)), entry.frame_size);
        let (pc, order, most) = match supply {
            Supply::Clauses => (entry.start, Solutions::AsProlog, 0),
            Supply::Probe => (entry.first_rows, Solutions::Any, 1),
            Supply::FirstRows(most) => (entry.first_rows, Solutions::Any, most),
            Supply::Table | Supply::Exhausted => (entry.forwarder, Solutions::Any, 0),
        };
        self.set_slot(call.arguments.len() as u32, cx.terms.int(most.into()));
        (self.pc, self.delays) = (pc, self.delays.guarded(order));
        self.failing = false;
        self.fuel -= 8;
        self.fill_arguments(&call.arguments, call.pattern.flat, &cx.program[callee], cx)
    }

    /// A clause that runs in place, or a table in its stead, has found an answer.
    pub(super) fn yield_answer(&mut self, columns: &[Value], cx: &mut Context<'_>) -> Outcome {
        let place = self.header(self.frame).cut - 1;
        let mark = self.choices[place].heap;
        let store = move |walk: &mut Walk<'_>, columns: &[Value]| walk.stored_answer(columns, mark);
        self.walk(cx, columns, store, move |machine, row, cx| machine.extend_sequence(place, &row?, cx))
    }

    fn extend_sequence(&mut self, place: usize, row: &[Value], cx: &mut Context<'_>) -> Outcome {
        let is_undefined = self.delays.is_conditional();
        let reader = self.reader(place);
        reader.offered += 1;
        let (id, next, root) = (reader.sequence, reader.next, reader.root);
        match reader.seeks_in {
            Some(Supply::Probe) => return Ok(false),
            // Another derivation may make it true, which only a table can tell.
            Some(Supply::Clauses) if is_undefined => return self.leave_order(root, cx),
            _ => {}
        }
        if self.sequences.insert(id, row) && is_undefined {
            let rows = &mut self.sequences[id].rows;
            rows.set_state(rows.end() - 1, RowState::Undefined);
        }
        let sequence = &mut self.sequences[id];
        if next == sequence.rows.end() {
            return Ok(false);
        }
        sequence.seeker = None;
        if row.is_empty() {
            // A ground call has one answer at most.
            sequence.supply = Supply::Exhausted;
            self.choices.truncate(place + 1);
            return Ok(false);
        }
        self.heap.hide_constraints(self.choices[place].heap);
        self.return_to(place);
        self.push_choice(Kind::Returned(place));
        self.give_next(place, cx)
    }

    /// Backtracking has come back from the caller of the reader at `place`, whose search is still under way.
    pub(super) fn resume_reader(&mut self, place: usize, cx: &mut Context<'_>) -> Outcome {
        let Reader { sequence: id, next, serial, .. } = *self.reader(place);
        if next < self.sequences[id].rows.end() {
            return self.give_next(place, cx);
        } else if self.sequences[id].supply == Supply::Exhausted {
            self.choices.truncate(place);
        } else {
            self.choices.pop();
            self.sequences[id].seeker = Some((place, serial));
        }
        Ok(false)
    }

    /// Gives the caller the next answer of its sequence.
    fn give_next(&mut self, place: usize, cx: &mut Context<'_>) -> Outcome {
        let reader = self.reader(place);
        let (id, number, bound) = (reader.sequence, reader.next, reader.call.pattern.bound);
        reader.next += 1;
        let (access, Sequence { rows, supply, .. }) = (cx.code[self.pc].access(), &self.sequences[id]);
        let (row, state) = (Row::from_slice(rows.row(number)), rows.state(number));
        if (*supply == Supply::Exhausted && number + 1 == rows.end())
            || (access.once && state == RowState::True)
        {
            self.choices.truncate(place);
        }
        if state == RowState::Undefined {
            self.delays = self.delay_lists.add(self.delays, Literal::Undefined);
        }
        self.accept_answer(access, bound, &row, cx)
    }

    /// Goes on another way after an error, if a call under a commitment has one.
    pub(super) fn recover(&mut self, error: Error, cx: &mut Context<'_>) -> Result<()> {
        if !matches!(
            error.code(),
            ErrorCode::Unbound | ErrorCode::Type | ErrorCode::Arithmetic | ErrorCode::TooLarge
        ) {
            return Err(error);
        }
        for place in (0..self.choices.len()).rev() {
            let Kind::Reader(reader) = &self.choices[place].kind else { continue };
            let (id, subgoals, instruction) =
                (reader.sequence, reader.subgoals, &cx.code[self.choices[place].pc]);
            let waiting = match instruction.fallback {
                Some(Fallback::IfUnbound(pc)) if error.code() == ErrorCode::Unbound => Some(pc),
                _ => None,
            };
            let is_tentative = self.sequences[id].is_tentative;
            if self.seeker(id) != Some(place) || !(is_tentative || waiting.is_some()) {
                continue;
            } else if !self.abandon_from(subgoals, cx.tables) {
                break;
            }
            self.choices.truncate(place + 1);
            self.closed = None;
            self.reader(place).seeks_in = None;
            let sequence = &mut self.sequences[id];
            sequence.seeker = None;
            if is_tentative {
                (sequence.supply, sequence.is_tentative) = (Supply::Clauses, false);
                self.sequences.raising.insert(instruction.access().predicate);
            } else if let Some(pc) = waiting {
                (self.choices[place].kind, self.choices[place].pc) = (Kind::Otherwise, pc);
            }
            self.failing = true;
            return Ok(());
        }
        Err(error)
    }
}

/// How ordinary tables start to supply a call with `width` free arguments. A table that stops early has the
/// others stream, so the relation may be infinite.
fn tabled_supply(callee: &Predicate, width: usize) -> Supply {
    if width > 0 && callee.has_first_answers() { Supply::FirstRows(1) } else { Supply::Table }
}
