//! Adding a rule's solutions to its relation, and keeping those that are new for the next delta.

use std::task::Poll;

use super::admission::TakenKeys;
use super::batch::{ColumnSlot, Sets};
use super::context::Workspace;
use super::pending::Pending;
use super::pipeline::{Pipeline, leaves};
use super::store::{Arrangement, Flat, Store, StoredForm};
use crate::logical::RelationId;
use crate::rows::{BestFirst, Groups, Leaf, Mode, Offer, Relation, Row, RowId, RowState};
use crate::term::Value;

/// How a relation takes rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intake {
    /// Its one rule gives no row twice, and runs once.
    Appends,
    Once,
    /// It is part of a recursion, so it notes what is new.
    Recursive,
}

pub(super) struct Growth {
    pub relation: RelationId,
    intake: Intake,
    modes: Vec<Mode>,
    taken_keys: Option<TakenKeys>,
    /// The rows that are not yet in a delta, if the relation is grouped.
    pending: Pending,
    /// The same, if it has modes.
    released: Relation,
    /// Otherwise, the first of those rows.
    promoted: RowId,
    /// The group for each row of the current batch, and the next row to add.
    groups: Vec<u32>,
    next: usize,
}

impl Growth {
    pub fn new(relation: RelationId, intake: Intake, cx: &Workspace<'_>) -> Growth {
        Growth {
            relation,
            intake,
            modes: cx.plan[relation].modes(),
            taken_keys: TakenKeys::new(&cx.plan[relation].admission, cx.plan[relation].arity),
            pending: Pending::default(),
            released: Relation::new(cx.plan[relation].arity),
            promoted: RowId::FIRST,
            groups: Vec::new(),
            next: 0,
        }
    }

    /// To be called when its rule starts anew.
    pub fn expect_repeats(&mut self, cx: &mut Workspace<'_>) {
        if self.intake == Intake::Appends {
            let rows = cx.stores[self.relation.0].rows_mut(StoredForm::Flat, cx.tables);
            cx.counters.stored -= rows.count() as u64;
            rows.clear();
        }
    }

    /// Adds the pipeline's output, whose columns are `head`. Gives how many solutions that was, once it is done.
    #[inline]
    pub fn add(
        &mut self,
        pipeline: &Pipeline,
        head: &[ColumnSlot],
        staged: &mut BestFirst<RelationId>,
        cx: &mut Workspace<'_>,
    ) -> (u64, Poll<()>) {
        let (batch, store) = (pipeline.output(), &mut cx.stores[self.relation.0]);
        let Flat::Own(rows) = &mut store.flat else { return self.add_to_groups(pipeline, head, cx) };
        let (columns, before) = (batch.view(head.iter().copied()), rows.end());
        if !self.modes.is_empty() {
            rows.find_contenders(&columns, &self.modes, &mut self.groups);
            let mut row = Vec::new();
            for &number in &self.groups {
                row.clear();
                row.extend(columns.iter().map(|column| column[number as usize]));
                if let (Offer::Accepted(number, replaced), Intake::Recursive) =
                    (rows.offer(&row, &self.modes, cx.terms), self.intake)
                {
                    staged.stage(self.relation, rows, (number, replaced), &self.modes, cx.terms);
                }
            }
            cx.counters.work += 12 * self.groups.len() as u64;
        } else if let Some(taken_keys) = &mut self.taken_keys {
            for number in 0..batch.len {
                let row: Row = columns.iter().map(|column| column[number]).collect();
                if taken_keys.take(&row) {
                    rows.append(&row);
                }
            }
            cx.counters.work += 12 * batch.len as u64;
        } else if self.intake == Intake::Appends {
            rows.append_columns(&columns);
        } else {
            rows.insert_columns(&columns);
        }
        cx.counters.stored += (rows.count() - before.index()) as u64;
        cx.spend(batch.len * if self.intake == Intake::Appends { 1 } else { 4 });
        (batch.len as u64, Poll::Ready(()))
    }

    fn add_to_groups(
        &mut self,
        pipeline: &Pipeline,
        head: &[ColumnSlot],
        cx: &mut Workspace<'_>,
    ) -> (u64, Poll<()>) {
        let mut history = cx.stores[self.relation.0].history.take();
        let (batch, primary) = (pipeline.output(), &mut cx.stores[self.relation.0].arrangements[0]);
        let (Groups { list, .. }, leaf) = (&primary.groups, head[primary.layout.leaf]);
        let before = list.members;
        if self.next == 0 {
            let keys = batch.view(primary.layout.keys.iter().map(|&column| head[column]));
            primary.groups.enter_all(&keys, batch.len, &mut self.groups);
            if self.intake == Intake::Recursive {
                self.pending.make_room(primary.groups.list.leaves.len());
            }
            cx.counters.work += (batch.len * (2 + keys.len())) as u64;
        }
        let solutions = match batch.sets(leaf) {
            None => self.add_values(&batch[leaf], primary, history.as_mut()),
            Some(sets) => self.add_sets(pipeline, leaf, sets, history.as_mut(), cx),
        };
        cx.stores[self.relation.0].history = history;
        cx.counters.stored += (cx.len(self.relation) - before) as u64;
        (solutions, if self.next == 0 { Poll::Ready(()) } else { Poll::Pending })
    }

    fn add_values(
        &mut self,
        values: &[Value],
        primary: &mut Arrangement,
        mut history: Option<&mut Relation>,
    ) -> u64 {
        let list = &mut primary.groups.list;
        for (row, &value) in values.iter().enumerate() {
            let group = self.groups[row];
            if list.insert(group, value) && self.intake == Intake::Recursive {
                self.pending.gain(group, |fresh| usize::from(fresh.insert(value, &mut list.leaf_bytes)));
                if let Some(history) = &mut history {
                    history.append_group(list.key(group as usize), primary.layout.leaf, &[value]);
                }
            }
        }
        values.len() as u64
    }

    /// The sets may be leaves of the very relation, so its leaves are taken out meanwhile.
    fn add_sets(
        &mut self,
        pipeline: &Pipeline,
        leaf: ColumnSlot,
        sets: Sets,
        mut history: Option<&mut Relation>,
        cx: &mut Workspace<'_>,
    ) -> u64 {
        let own = Sets::Stored(self.relation, StoredForm::Arrangement(0));
        let list = &mut cx.stores[self.relation.0].arrangements[0].groups.list;
        let (mut targets, mut bytes) = (std::mem::take(&mut list.leaves), list.leaf_bytes);
        let (numbers, sources) = (&pipeline.output()[leaf], leaves(Some(sets), &pipeline.stages, cx));

        let (primary, mut members) = (&cx.stores[self.relation.0].arrangements[0], Vec::new());
        let (mut solutions, mut added, mut work) = (0, 0, 0);
        while self.next < numbers.len() && work < 1 << 16 {
            let (group, number) = (self.groups[self.next], numbers[self.next].word() as usize);
            self.next += 1;
            let (target, source): (&mut Leaf, &Leaf) = if sets != own {
                (&mut targets[group as usize], &sources[number])
            } else if let Ok([target, source]) = targets.get_disjoint_mut([group as usize, number]) {
                (target, source)
            } else {
                continue;
            };
            solutions += source.len();
            work += 1 + source.weight();
            added += match (self.intake, &mut history) {
                (Intake::Recursive, None) => {
                    self.pending.gain(group, |fresh| target.absorb(source, Some(fresh), &mut bytes))
                }
                (Intake::Recursive, Some(history)) => self.pending.gain(group, |fresh| {
                    let mut new = Leaf::default();
                    if target.absorb(source, Some(&mut new), &mut bytes) == 0 {
                        return 0;
                    }
                    members.clear();
                    new.list(&mut members);
                    history.append_group(
                        primary.groups.list.key(group as usize),
                        primary.layout.leaf,
                        &members,
                    );
                    work += members.len();
                    fresh.take_over(new, &mut bytes);
                    members.len()
                }),
                (Intake::Appends | Intake::Once, _) => target.absorb(source, None, &mut bytes),
            };
        }
        self.next = if self.next == numbers.len() { 0 } else { self.next };
        let list = &mut cx.stores[self.relation.0].arrangements[0].groups.list;
        // Growing a set costs more than passing it.
        work += bytes.saturating_sub(list.leaf_bytes) / 4;
        list.leaves = targets;
        list.leaf_bytes = bytes;
        list.members += added;
        cx.spend(work);
        solutions as u64
    }

    /// Lets rules see a staged row, unless it has been beaten meanwhile.
    pub fn release(&mut self, number: RowId, cx: &mut Workspace<'_>) {
        let rows = cx.stores[self.relation.0].rows_mut(StoredForm::Flat, cx.tables);
        if rows.state(number) == RowState::Staged {
            rows.set_state(number, RowState::True);
            self.released.append(rows.row(number));
        }
    }

    #[inline]
    pub fn has_pending(&self, store: &Store) -> bool {
        match &store.flat {
            Flat::Own(rows) if self.modes.is_empty() => {
                self.intake == Intake::Recursive && rows.end() > self.promoted
            }
            _ => self.released.count() > 0 || !self.pending.is_empty(),
        }
    }

    /// Makes what is pending the delta, or some of it.
    pub fn promote(&mut self, store: &mut Store) {
        let delta = &mut store.delta;
        delta.clear();
        if let Flat::Own(rows) = &store.flat {
            match self.modes[..] {
                // Some have been subsumed.
                [] if !rows.is_plain() => {
                    let new = std::mem::replace(&mut self.promoted, rows.end()).until(rows.end());
                    new.filter(|&id| rows.state(id) != RowState::Dead)
                        .for_each(|id| _ = delta.keys.append(rows.row(id)));
                }
                [] => delta.keys.append_rows(rows, std::mem::replace(&mut self.promoted, rows.end())),
                _ => std::mem::swap(&mut delta.keys, &mut self.released),
            }
            delta.members = delta.keys.count();
            return;
        }
        let primary = &mut store.arrangements[0].groups.list;
        self.pending.take_turn(&primary.keys, delta);
        delta.members = delta.leaves.iter().map(Leaf::len).sum();
        // While they were pending, these leaves counted as the relation's.
        delta.leaf_bytes = delta.leaves.iter().map(Leaf::heap_bytes).sum();
        primary.leaf_bytes -= delta.leaf_bytes;
    }

    pub fn bytes(&self) -> usize {
        self.pending.bytes() + self.released.bytes() + self.taken_keys.as_ref().map_or(0, TakenKeys::bytes)
    }
}
