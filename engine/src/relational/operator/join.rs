//! Joining a batch with an atom, or with its negation.

use std::task::{Poll, ready};

use super::probe::{Matches, Probe};
use crate::logical::{RelationId, Role};
use crate::relational::batch::{Bindings, ColumnSlot, Sets};
use crate::relational::context::{Evaluated, Workspace};
use crate::relational::pipeline::{Input, Io, Operator, Stage, leaves};
use crate::relational::planner::{Corrections, Observation};
use crate::relational::store::StoredForm;
use crate::rows::{Leaf, NO_GROUP, RowId};
use crate::term::Value;
use crate::tuning::relational::BATCH_ROWS;

/// What to do with the leaf of each group that matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LeafUse {
    /// The view is flat, or the column does not matter.
    Nothing,
    /// The variable stands for all its members.
    Bind(ColumnSlot),
    /// It must have the binding's value.
    Contains(ColumnSlot),
    /// It must have the value in this column of the group's key.
    ContainsKey(usize),
    /// The variable stands for a set already, and keeps the members that the leaf has.
    Intersect(ColumnSlot),
    /// Likewise, but it keeps those that the leaf lacks.
    Subtract(ColumnSlot),
}

pub(crate) struct Join {
    relation: RelationId,
    view: StoredForm,
    probe: Probe,
    leaf: LeafUse,
    /// Whether the probe's keys are a whole key of an arrangement, so that no index is needed.
    finds_group: bool,
    /// The pairs of a binding and a group whose sets are yet to be combined, last first.
    pairs: Vec<(u32, u32)>,
    observation: Observation,
}

impl Join {
    pub fn new(
        relation: RelationId,
        view: StoredForm,
        probe: Probe,
        leaf: LeafUse,
        finds_group: bool,
        observation: Observation,
    ) -> Join {
        Join { relation, view, probe, leaf, finds_group, pairs: Vec::new(), observation }
    }

    fn locate(&mut self, stage: &mut Stage, cx: &mut Workspace<'_>) -> Poll<()> {
        ready!(cx.poll_view(self.relation, self.view));
        let store = &mut cx.stores[self.relation.0];
        if let (true, StoredForm::Arrangement(number)) = (self.finds_group, self.view) {
            let keys = stage.batch.view(self.probe.keys.iter().map(|key| key.1));
            store.arrangements[number].groups.find_all(&keys, stage.batch.len, &mut stage.numbers);
            drop(keys);
            if let LeafUse::Subtract(_) = self.leaf {
                self.pairs.extend((0..stage.batch.len as u32).zip(stage.numbers.iter().copied()).rev());
                stage.ranges.clear();
                stage.is_fresh = false;
            } else {
                self.probe.locate_known(stage, NO_GROUP);
            }
        } else if self
            .probe
            .locate(store.rows_mut(self.view, cx.tables), stage, cx.terms, cx.limits)
            .is_pending()
        {
            cx.end_slice();
            return Poll::Pending;
        }
        cx.spend(stage.batch.len * (1 + self.probe.keys.len()));
        self.observation.bindings += stage.batch.len as f64;
        Poll::Ready(())
    }

    fn next_matches(&mut self, stage: &mut Stage, cx: &mut Workspace<'_>) -> Input {
        let (rows, leaves) = (cx.rows(self.relation, self.view), cx.leaves(self.relation, self.view));
        let (input, visited) = match self.leaf {
            LeafUse::Contains(slot) => {
                let has = |batch: &Bindings, parent: u32, group: u32| {
                    leaves[group as usize].contains(batch[slot][parent as usize])
                };
                self.probe.next_matches(rows, stage, Some(has))
            }
            LeafUse::ContainsKey(column) => {
                let has = |_: &Bindings, _, group: u32| {
                    leaves[group as usize].contains(rows.row(RowId::at(group as usize))[column])
                };
                self.probe.next_matches(rows, stage, Some(has))
            }
            _ => self.probe.next_matches(rows, stage, None::<fn(&Bindings, u32, u32) -> bool>),
        };
        cx.spend(visited + stage.parents.len());
        input
    }

    /// Combines the sets of some of the pairs. `slot` has the binding's.
    fn combine(&mut self, slot: ColumnSlot, io: &mut Io<'_>, cx: &mut Workspace<'_>) {
        let Stage { batch, parents, numbers, leaves: combined, .. } = &mut *io.stage;
        let (ours, theirs) = (leaves(batch.sets(slot), io.earlier, cx), cx.leaves(self.relation, self.view));
        let (column, mut work) = (&batch[slot], 0);
        parents.clear();
        numbers.clear();
        combined.clear();
        while work < 64 * BATCH_ROWS
            && let Some((parent, group)) = self.pairs.pop()
        {
            let set = &ours[column[parent as usize].word() as usize];
            let (left, weight) = match (self.leaf, theirs.get(group as usize)) {
                (_, None) => (set.clone(), set.weight()),
                (LeafUse::Subtract(_), Some(leaf)) => (set.difference(leaf), set.weight()),
                (_, Some(leaf)) => (set.intersection(leaf), set.weight().min(leaf.weight())),
            };
            work += 3 + weight;
            if !left.is_empty() {
                self.observation.matches += left.len() as f64 / set.len() as f64;
                parents.push(parent);
                numbers.push(group);
                combined.push(left);
            }
        }
        cx.spend(work);
        let count = combined.len() as u32;
        self.probe.give(cx.rows(self.relation, self.view), io, Input::Unfinished);
        let sets = io.own_sets();
        io.output.start_column(slot, sets).extend((0..count).map(Value::from_word));
    }

    /// About how many rows the groups that were matched have.
    fn rows_matched(&self, groups: &[u32], leaves: &[Leaf]) -> f64 {
        let step = groups.len() / 16 + 1;
        let sampled: usize = groups.iter().step_by(step).map(|&group| leaves[group as usize].len()).sum();
        (sampled * groups.len()) as f64 / groups.len().div_ceil(step).max(1) as f64
    }
}

impl Operator for Join {
    fn abandon(&mut self) {
        self.pairs.clear();
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        if io.stage.is_fresh && self.locate(io.stage, cx).is_pending() {
            return Ok(Input::Unfinished);
        }
        if let LeafUse::Intersect(slot) | LeafUse::Subtract(slot) = self.leaf {
            if self.pairs.is_empty() {
                self.next_matches(io.stage, cx);
                self.pairs
                    .extend(io.stage.parents.iter().copied().zip(io.stage.numbers.iter().copied()).rev());
            }
            self.combine(slot, io, cx);
            return Ok(Input::spent_if(self.pairs.is_empty() && io.stage.next == io.stage.ranges.len()));
        }
        let input = self.next_matches(io.stage, cx);
        let mut matched =
            if self.probe.matches == Matches::None { 0.0 } else { io.stage.parents.len() as f64 };
        self.probe.give(cx.rows(self.relation, self.view), io, input);
        if let LeafUse::Bind(slot) = self.leaf {
            let groups = io.stage.numbers.iter().map(|&group| Value::from_word(group));
            io.output.start_column(slot, Some(Sets::Stored(self.relation, self.view))).extend(groups);
            matched = self.rows_matched(&io.stage.numbers, cx.leaves(self.relation, self.view));
        }
        self.observation.matches += matched;
        if !matches!(cx.plan[self.relation].role, Role::Facts(_)) {
            cx.counters.consumed += matched as u64;
        }
        Ok(input)
    }

    fn report(&self, corrections: &mut Corrections) {
        // A search that stops at its first match tells little of how many there are.
        if self.probe.matches == Matches::Each && !matches!(self.leaf, LeafUse::Subtract(_)) {
            corrections.learn(&self.observation);
        }
    }
}
