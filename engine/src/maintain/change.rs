//! What a relation has lost and gained.

use std::task::{Poll, ready};

use hashbrown::HashMap;

use crate::rows::{Relation, RowId, RowState};
use crate::table::TableId;
use crate::term::Value;
use crate::tuning::rows::SHARE;

/// The net change: a row that goes and comes back is in neither part, unless its truth is another.
pub(crate) struct Change {
    pub lost: Relation,
    pub gained: Relation,
}

/// The changes of one commit so far.
pub(crate) type Changes = HashMap<TableId, Change>;

impl Change {
    pub fn new(width: usize) -> Change {
        Change { lost: Relation::new(width), gained: Relation::new(width) }
    }

    pub fn len(&self) -> usize {
        self.lost.live() + self.gained.live()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether all its rows are ground and true.
    pub fn is_definite(&self) -> bool {
        self.lost.is_definite() && self.gained.is_definite()
    }

    pub fn lose(&mut self, row: &[Value]) {
        note(row, RowState::True, &mut self.lost, &mut self.gained);
    }

    pub fn gain(&mut self, row: &[Value]) {
        note(row, RowState::True, &mut self.gained, &mut self.lost);
    }

    /// Adds a change that came after it.
    pub fn then(&mut self, later: Change) {
        if self.is_empty() {
            *self = later;
            return;
        }
        for id in later.lost.ids() {
            note(later.lost.row(id), later.lost.state(id), &mut self.lost, &mut self.gained);
        }
        for id in later.gained.ids() {
            note(later.gained.row(id), later.gained.state(id), &mut self.gained, &mut self.lost);
        }
    }

    /// Adds it to the `changes` of `table`.
    pub fn add_to(self, changes: &mut Changes, table: TableId) {
        if !self.is_empty() {
            changes.entry(table).or_insert_with(|| Change::new(self.lost.width())).then(self);
        }
    }
}

fn note(row: &[Value], state: RowState, part: &mut Relation, opposite: &mut Relation) {
    if state == RowState::Dead {
        return;
    }
    match opposite.find(row).filter(|&id| opposite.state(id) == state) {
        Some(id) => opposite.set_state(id, RowState::Dead),
        None => _ = part.append_as(row, state),
    }
}

/// Works out the change from one relation to another, a share at a time.
#[derive(Default)]
pub(crate) struct Difference {
    change: Option<Change>,
    /// Which of the old rows are among the new ones so far.
    stay: Vec<bool>,
    /// The next row to look at: first of the new ones, and then of the old.
    next: [usize; 2],
}

impl Difference {
    /// Once it is ready, it can be used for another pair.
    pub fn poll(&mut self, old: &mut Relation, new: &Relation) -> Poll<Change> {
        ready!(old.poll_numbers(old.width()));
        let change = self.change.get_or_insert_with(|| Change::new(new.width()));
        self.stay.resize(old.count(), false);
        let share = |next: &mut usize, rows: &Relation| {
            let start = std::mem::replace(next, rows.count().min(*next + SHARE as usize));
            RowId::at(start).until(RowId::at(*next))
        };
        for id in share(&mut self.next[0], new).filter(|&id| new.state(id) != RowState::Dead) {
            match old.found(new.row(id)).filter(|&was| old.state(was) == new.state(id)) {
                Some(was) => self.stay[was.index()] = true,
                None => _ = change.gained.append_as(new.row(id), new.state(id)),
            }
        }
        if self.next[0] < new.count() {
            return Poll::Pending;
        }
        for id in share(&mut self.next[1], old)
            .filter(|&id| !self.stay[id.index()] && old.state(id) != RowState::Dead)
        {
            change.lost.append_as(old.row(id), old.state(id));
        }
        if self.next[1] < old.count() {
            return Poll::Pending;
        }
        Poll::Ready(std::mem::take(self).change.expect("it was made above"))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn differences_add_up_to_the_one_between_the_ends() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut draw = || -> BTreeMap<Value, bool> {
                (0..random.usize(..60)).map(|_| (Value::from_word(random.u32(..50)), random.bool())).collect()
            };
            let state = |is_true: bool| if is_true { RowState::True } else { RowState::Undefined };
            let relation = |rows: &BTreeMap<Value, bool>| {
                let mut relation = Relation::new(1);
                for (&value, &is_true) in rows {
                    relation.append_as(&[value], state(is_true));
                }
                relation
            };
            let (versions, mut sum, mut difference) =
                ([(); 4].map(|()| draw()), Change::new(1), Difference::default());
            for pair in versions.windows(2) {
                let (mut old, new) = (relation(&pair[0]), relation(&pair[1]));
                sum.then(loop {
                    if let Poll::Ready(change) = difference.poll(&mut old, &new) {
                        break change;
                    }
                });
            }
            for (part, has, lacks) in
                [(&sum.lost, &versions[0], &versions[3]), (&sum.gained, &versions[3], &versions[0])]
            {
                let live = part.ids().filter(|&id| part.state(id) != RowState::Dead);
                let mut found: Vec<_> =
                    live.map(|id| (part.row(id)[0], part.state(id) == RowState::True)).collect();
                found.sort();
                let only = has.iter().filter(|&(value, truth)| lacks.get(value) != Some(truth));
                assert_eq!(found, only.map(|(&value, &truth)| (value, truth)).collect::<Vec<_>>());
            }
        }
    }
}
