//! The start of a predicate's plan: choosing the clauses that can match a call.

use std::sync::Arc;

use hashbrown::HashMap;

use super::code::{Code, Entry, EntryKey, Sources};
use super::compiler::Compiler;
use super::instruction::{Access, Arg, Op, Pc, Site, Slot};
use super::state::{Binding, Item, Layout, State, goals};
use crate::program::{Kind, Predicate, PredicateId};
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
    pub(super) fn compile_entry(
        &mut self,
        id: PredicateId,
        key: EntryKey,
        sources: &mut Sources<'_>,
    ) -> Entry {
        let site = Site { predicate: id, clause: 0, goal: None, pattern: key.pattern };
        let (mut clauses, mut frame_size) = (Vec::new(), sources.program[id].arity as Slot);
        for number in 0..sources.program[id].clauses.len() as u32 {
            let (predicate, site) = (&sources.program[id], Site { clause: number, ..site });
            let clause = &predicate.clauses[number as usize];
            let layout =
                self.layouts.entry((id, number)).or_insert_with(|| Arc::new(Layout::new(predicate, clause)));
            frame_size = frame_size.max(layout.size());
            let items = goals(&clause.body).chain([Item::Leave { scope: None, guarded: false }]).collect();
            let state = State {
                site,
                as_written: key.as_written,
                may_repeat: false,
                items,
                bindings: vec![Binding::Unbound; clause.variable_count()],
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
        let forwarder =
            if predicate.kind == Kind::Relation { self.forwarder(predicate, site) } else { start };
        Entry { start, frame_size, forwarder }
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
        let pc = self.add(Op::Switch { slot: position as Slot, cases, default }, site);
        self.instructions[pc as usize].next = unbound;
        Some(pc)
    }

    /// The code of `p(Arguments) :- p(Arguments)`, where the call goes to a more general table.
    fn forwarder(&mut self, predicate: &Predicate, site: Site) -> Pc {
        let pattern = site.pattern;
        let argument = |position| match (pattern.is_bound(position), pattern.flat) {
            (true, _) => Arg::Key(Value::var(position)),
            (false, true) => Arg::Bind(position as Slot),
            (false, false) => Arg::Loose(Value::var(position)),
        };
        let positions = || 0..predicate.arity;
        let emit = self
            .add(Op::Emit(positions().filter(|&it| !pattern.is_bound(it)).map(Value::var).collect()), site);
        let access = Access {
            predicate: site.predicate,
            arguments: positions().map(argument).collect(),
            facts: TableId::NONE,
            call: None,
            loose: !pattern.flat,
            open_next: emit,
            live: positions()
                .filter(|&it| pattern.is_bound(it) || !pattern.flat)
                .map(|it| it as Slot)
                .collect(),
            once: false,
            direct: None,
            batches: false,
            carried: Box::default(),

            most_tables: None,
            forwards: true,
            untabled: None,
            window: None,
        };
        let call = self.add(Op::Call(Box::new(access)), site);
        self.instructions[call as usize].next = emit;
        call
    }
}
