//! The start of a predicate's plan: choosing the clauses that can match a call.

use std::sync::Arc;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::address::{Pc, Site, Slot};
use super::argument::Arg;
use super::code::{Code, Entry, EntryKey, Sources};
use super::compiler::Compiler;
use super::instruction::{Access, Op};
use super::state::{FrameLayout, Groundness, Item, RuleState, goals};
use crate::program::{DefinedAs, Part, Predicate, PredicateId};
use crate::table::TableId;
use crate::term::{Heap, Terms, Value};

/// What a `Switch` goes by: a resolved term's name and arity. `None` for a variable.
#[inline]
pub(crate) fn functor_key(term: Value, terms: &Terms, heap: &Heap) -> Option<u64> {
    let (name, arguments) = heap.parts(terms, term).unwrap_or((term, &[]));
    (!term.is_variable()).then(|| (arguments.len() as u64) << 32 | u64::from(name.word()))
}

/// Each case repeats the clauses that have a variable there. This bounds the repeats.
const LARGEST_SWITCH: usize = 1 << 16;

impl Code {
    pub fn ensure_entry(
        &mut self,
        predicate: PredicateId,
        key: EntryKey,
        sources: &mut Sources<'_>,
    ) -> Entry {
        self.entry(predicate, key).unwrap_or_else(|| {
            let entry = self.compile_entry(predicate, key, sources);
            if self.entries.len() <= predicate.0 {
                self.entries.resize_with(predicate.0 + 1, SmallVec::new);
            }
            self.entries[predicate.0].push((key, entry));
            entry
        })
    }

    /// Compiles the instruction at `pc`, if it is pending.
    pub fn compile(&mut self, pc: Pc, sources: &mut Sources<'_>) {
        let instruction = &mut self.instructions[pc.index()];
        let state = match std::mem::replace(&mut instruction.op, Op::Jump) {
            Op::Pending(state) => *state,
            compiled => {
                instruction.op = compiled;
                return;
            }
        };
        if sources.program[state.site.predicate].clauses[state.site.clause as usize].text.marks > 0 {
            let first = *self.merges.entry(state.clone()).or_insert(pc);
            if first != pc {
                self.instructions[pc.index()].next = first;
                return;
            }
        }
        Compiler::new(self, sources, state, pc).step();
    }

    fn compile_entry(&mut self, id: PredicateId, key: EntryKey, sources: &mut Sources<'_>) -> Entry {
        let site = Site { predicate: id, clause: 0, goal: None, pattern: key.pattern };
        let (mut clauses, mut frame_size) = (Vec::new(), sources.program[id].arity as u32 + 1);
        for number in 0..sources.program[id].clauses.len() as u32 {
            let (predicate, site) = (&sources.program[id], Site { clause: number, ..site });
            let clause = &predicate.clauses[number as usize];
            let layout = self
                .layouts
                .entry((id, number))
                .or_insert_with(|| Arc::new(FrameLayout::new(predicate, clause)));
            frame_size = frame_size.max(layout.size());
            let items = goals(&clause.body).chain([Item::Leave { scope: None, guarded: false }]).collect();
            let state = RuleState {
                site,
                as_written: key.as_written,
                in_order: key.in_order,
                may_repeat: false,
                items,
                bindings: vec![Groundness::Unbound; clause.variable_count()],
            };
            clauses.push(self.add(Op::Jump, site));
            Compiler::new(self, sources, state, clauses[number as usize]).head();
        }
        let predicate = &sources.program[id];
        let mut start = self.branch(&clauses, site);
        let can_be_bound = |&position: &usize| !key.pattern.flat || key.pattern.is_bound(position);
        for position in (0..predicate.key_arity().min(4)).rev().filter(can_be_bound) {
            start = self.switch(predicate, position, &clauses, (start, site), sources.terms).unwrap_or(start);
        }
        let mut entry = Entry { start, frame_size, forwarder: start, first_rows: start };
        if predicate.kind == DefinedAs::Relation {
            entry.forwarder = self.forwarder(id, predicate.arity, site, key.in_order);
        }
        if key.in_order && predicate.has_first_answers() {
            let arity = predicate.arity;
            let first_answers = sources.program.auxiliary(id, Part::FirstAnswers, sources.terms);
            entry.first_rows = self.forwarder(first_answers, arity, site, true);
        }
        entry
    }

    pub(super) fn branch(&mut self, alternatives: &[Pc], site: Site) -> Pc {
        match alternatives {
            [] => self.add(Op::Fail, site),
            [only] => *only,
            several => self.add(Op::Branch(several.into()), site),
        }
    }

    /// `None` if the argument does not tell the clauses apart.
    fn switch(
        &mut self,
        predicate: &Predicate,
        position: usize,
        clauses: &[Pc],
        (unbound, site): (Pc, Site),
        terms: &Terms,
    ) -> Option<Pc> {
        let (mut cases, mut open) = (HashMap::<u64, Vec<Pc>>::new(), Vec::new());
        for (clause, &pc) in predicate.clauses.iter().zip(clauses) {
            match functor_key(clause.head[position], terms, &Heap::default()) {
                Some(key) => cases.entry(key).or_default().push(pc),
                None => open.push(pc),
            }
        }
        if cases.is_empty()
            || cases.len() + open.len().min(1) < 2
            || cases.len() * open.len() > LARGEST_SWITCH
        {
            return None;
        }
        let cases = cases.into_iter().map(|(key, mut matching)| {
            matching.extend(&open);
            matching.sort_unstable();
            (key, self.branch(&matching, site))
        });
        let cases = Box::new(cases.collect());
        let default = self.branch(&open, site);
        let pc = self.add(Op::Switch { slot: Slot::at(position), cases, default }, site);
        self.instructions[pc.index()].next = unbound;
        Some(pc)
    }

    /// The code of `p(Arguments) :- callee(Arguments)`. A callee other than `p` gets the next slot as a first argument.
    fn forwarder(&mut self, callee: PredicateId, arity: usize, site: Site, in_order: bool) -> Pc {
        let pattern = site.pattern;
        let argument = |position| match (pattern.is_bound(position), pattern.flat) {
            (true, _) => Arg::Key(Value::var(position)),
            (false, true) => Arg::Bind(Slot::at(position)),
            (false, false) => Arg::Loose(Value::var(position)),
        };
        let positions = || 0..arity;
        let columns = positions().filter(|&it| !pattern.is_bound(it)).map(Value::var).collect();
        let emit = self.add(if in_order { Op::Yield(columns) } else { Op::Emit(columns) }, site);
        let count = (callee != site.predicate).then(|| Arg::Key(Value::var(arity)));
        let access = Access {
            predicate: callee,
            arguments: count.into_iter().chain(positions().map(argument)).collect(),
            facts: TableId::NONE,
            call: None,
            loose: !pattern.flat,
            open_next: emit,
            live: positions().filter(|&it| pattern.is_bound(it) || !pattern.flat).map(Slot::at).collect(),
            once: false,
            direct: None,
            batches: false,
            carried: Box::default(),

            most_tables: None,
            forwards: !in_order,
            untabled: None,
            window: None,
        };
        let call = self.add(Op::Call(Box::new(access)), site);
        self.instructions[call.index()].next = emit;
        call
    }
}
