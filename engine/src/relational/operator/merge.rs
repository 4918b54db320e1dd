//! Sharing the rest of a rule among the bindings that agree on all that is still used.
//!
//! In `r(A, D) :- e(A, B), e(B, C), e(C, D)`, many `B` may lead from one `A` to one `C`, and the last
//! goal need run only once for them. No estimate tells how often that happens, so these operators
//! try, and let bindings pass unchecked for a while where it does not pay.

use crate::relational::batch::{ColumnSlot, Sets};
use crate::relational::context::{Evaluated, Workspace};
use crate::relational::pipeline::{Input, Io, Operator, Stage, leaves};
use crate::rows::{Groups, Relation};
use crate::term::Value;
use crate::tuning::relational::{BATCH_ROWS, LEAST_MERGED_ROWS, MOST_MERGED_BYTES};

/// Judges whether looking for repeats pays.
struct Trial {
    /// The bindings that a verdict is based on. It doubles after each that is bad.
    length: usize,
    checked: usize,
    distinct: usize,
    /// The bindings that are still to pass unchecked.
    pause: usize,
}

impl Trial {
    const NEW: Trial = Trial { length: BATCH_ROWS, checked: 0, distinct: 0, pause: 0 };

    /// Whether so many bindings pass unchecked.
    fn lets_pass(&mut self, count: usize) -> bool {
        let is_paused = self.pause > 0;
        self.pause = self.pause.saturating_sub(count);
        is_paused
    }

    /// Whether to go on after `checked` more bindings, of which `distinct` were new.
    fn pays(&mut self, checked: usize, distinct: usize) -> bool {
        self.checked += checked;
        self.distinct += distinct;
        if self.checked < self.length {
            return true;
        }
        let pays = self.distinct * 4 < self.checked * 3;
        self.checked = 0;
        self.distinct = 0;
        if !pays {
            self.pause = self.length * 16;
            self.length *= 2;
        }
        pays
    }
}

/// Drops the bindings that have come before. They have no sets.
pub(crate) struct Distinct {
    seen: Relation,
    trial: Trial,
}

impl Distinct {
    pub fn new(width: usize) -> Distinct {
        Distinct { seen: Relation::new(width), trial: Trial::NEW }
    }
}

impl Operator for Distinct {
    fn abandon(&mut self) {
        self.seen.clear();
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let batch = &io.stage.batch;
        if (batch.len < LEAST_MERGED_ROWS && self.seen.count() == 0) || self.trial.lets_pass(batch.len) {
            io.carry_all();
            return Ok(Input::Spent);
        }
        let before = self.seen.values().len();
        let distinct = self.seen.insert_columns(&batch.view(io.carried.iter().copied()));
        io.output.transpose(io.carried, &self.seen.values()[before..]);
        cx.spend(3 * batch.len);
        if !self.trial.pays(batch.len, distinct) || self.seen.bytes() > MOST_MERGED_BYTES {
            self.seen.clear();
        }
        Ok(Input::Spent)
    }

    fn end_input(&mut self) -> bool {
        self.seen = Relation::new(self.seen.width());
        false
    }
}

/// Unites the sets in `slot` of the bindings that agree on all else. It holds them back meanwhile.
pub(crate) struct Merge {
    slot: ColumnSlot,
    /// The other columns, with where their sets are.
    keys: Vec<(ColumnSlot, Option<Sets>)>,
    groups: Option<Groups>,
    /// While it gives what it has held: the next group.
    giving: Option<usize>,
    trial: Trial,
}

impl Merge {
    pub fn new(slot: ColumnSlot, keys: &[ColumnSlot]) -> Merge {
        let keys = keys.iter().map(|&key| (key, None)).collect();
        Merge { slot, keys, groups: None, giving: None, trial: Trial::NEW }
    }

    fn hold(&mut self, stage: &mut Stage, earlier: &[Stage], cx: &mut Workspace<'_>) {
        let Stage { batch, numbers, next, .. } = stage;
        let groups = self.groups.get_or_insert_with(|| Groups::new(self.keys.len()));
        let mut pays = true;
        if std::mem::take(&mut stage.is_fresh) {
            for (slot, sets) in &mut self.keys {
                *sets = batch.sets(*slot);
            }
            let before = groups.list.leaves.len();
            groups.enter_all(&batch.view(self.keys.iter().map(|key| key.0)), batch.len, numbers);
            pays = self.trial.pays(batch.len, groups.list.leaves.len() - before);
        }
        let (sets, mut work) = (leaves(batch.sets(self.slot), earlier, cx), 0);
        while *next < batch.len && work < 64 * BATCH_ROWS {
            let set = &sets[batch[self.slot][*next].word() as usize];
            groups.list.leaves[numbers[*next] as usize].absorb(set, None, &mut groups.list.leaf_bytes);
            work += 4 + set.weight();
            *next += 1;
        }
        if *next == batch.len && (!pays || groups.bytes() > MOST_MERGED_BYTES) {
            self.giving = Some(0);
        }
        cx.spend(work);
    }

    fn give(&mut self, first: usize, io: &mut Io<'_>) {
        let list = &mut self.groups.as_mut().expect("it holds some").list;
        let end = list.leaves.len().min(first + BATCH_ROWS);
        for (column, &(slot, sets)) in self.keys.iter().enumerate() {
            io.output.start_column(slot, sets).extend((first..end).map(|group| list.key(group)[column]));
        }
        io.stage.leaves.clear();
        io.stage.leaves.extend(list.leaves[first..end].iter_mut().map(std::mem::take));
        let sets = io.own_sets();
        io.output.start_column(self.slot, sets).extend((0..(end - first) as u32).map(Value::from_word));
        io.output.len = end - first;
        self.giving = (end < list.leaves.len()).then_some(end);
        self.groups.take_if(|_| self.giving.is_none());
    }
}

impl Operator for Merge {
    fn abandon(&mut self) {
        self.groups = None;
        self.giving = None;
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let len = io.stage.batch.len;
        if let Some(first) = self.giving {
            self.give(first, io);
            cx.spend(io.output.len);
        } else if io.stage.is_fresh
            && ((len < LEAST_MERGED_ROWS && self.groups.is_none()) || self.trial.lets_pass(len))
        {
            io.carry_all();
            return Ok(Input::Spent);
        } else {
            self.hold(io.stage, io.earlier, cx);
        }
        Ok(Input::spent_if(self.giving.is_none() && io.stage.next == len))
    }

    fn end_input(&mut self) -> bool {
        self.giving = self.groups.as_ref().map(|_| 0);
        self.giving.is_some()
    }

    fn bytes(&self) -> usize {
        self.groups.as_ref().map_or(0, Groups::bytes)
    }
}
