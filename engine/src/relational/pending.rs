//! The members that the groups of a growing relation have gained, and which of them a turn takes.
//!
//! At first a turn takes all. But along a chain, as in a data-flow analysis, each member then moves one
//! link in each turn, alone. Once that shows, a turn takes only the groups that changed last. A few
//! *waves* then run down the chains, and gather all that waits on their way into large sets.

use crate::rows::{GroupList, Leaf, NO_GROUP, Relation, RowId};
use crate::tuning::relational::{SMALL_SET, TURNS_BEFORE_WAVES};

#[derive(Default)]
pub(super) struct Pending {
    leaves: Vec<Leaf>,
    /// For each group of the relation, its place in `leaves`.
    places: Vec<u32>,
    /// The groups that have gained members, the latest last. With waves, one may stand here many times.
    changed: Vec<u32>,
    /// How many groups all turns have taken, and how many one takes if there are waves.
    taken: usize,
    waves: Option<usize>,
}

impl Pending {
    pub fn make_room(&mut self, groups: usize) {
        self.places.resize(groups, NO_GROUP);
    }

    pub fn is_empty(&self) -> bool {
        self.changed.is_empty()
    }

    /// Lets `add` put the new members of a group into a leaf. It gives how many there were, and so does this.
    #[inline(always)]
    pub fn gain(&mut self, group: u32, add: impl FnOnce(&mut Leaf) -> usize) -> usize {
        let place = &mut self.places[group as usize];
        let is_first = *place == NO_GROUP;
        if is_first {
            self.leaves.push(Leaf::default());
        }
        let at = if is_first { self.leaves.len() - 1 } else { *place as usize };
        let count = add(&mut self.leaves[at]);
        if count == 0 {
            self.leaves.truncate(self.leaves.len() - usize::from(is_first));
        } else if is_first || (self.waves.is_some() && self.changed.last() != Some(&group)) {
            *place = at as u32;
            self.changed.push(group);
        }
        count
    }

    /// Moves the members for the next turn into the empty `delta`. `keys` are those of all groups.
    pub fn take_turn(&mut self, keys: &Relation, delta: &mut GroupList) {
        if self.waves.is_none() && self.moves_slowly() {
            self.start_waves();
        }
        let Some(waves) = self.waves else {
            self.taken += self.changed.len();
            std::mem::swap(&mut delta.leaves, &mut self.leaves);
            for group in self.changed.drain(..) {
                self.places[group as usize] = NO_GROUP;
                delta.keys.append(keys.row(RowId::at(group as usize)));
            }
            return;
        };
        while delta.leaves.len() < waves
            && let Some(group) = self.changed.pop()
        {
            let leaf = &mut self.leaves[self.places[group as usize] as usize];
            if !leaf.is_empty() {
                delta.leaves.push(std::mem::take(leaf));
                delta.keys.append(keys.row(RowId::at(group as usize)));
            }
        }
    }

    fn moves_slowly(&self) -> bool {
        self.taken > TURNS_BEFORE_WAVES * self.places.len()
            && self.changed.len() > 256
            && self.leaves.iter().map(Leaf::len).sum::<usize>() < SMALL_SET * self.leaves.len()
    }

    /// The groups are shuffled, or each wave might start just behind the one before it and find nothing to gather.
    fn start_waves(&mut self) {
        self.waves = Some((self.changed.len() / 128).clamp(16, 512));
        for last in 1..self.changed.len() {
            let drawn = (last as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
            self.changed.swap(last, ((drawn * (last as u64 + 1)) >> 32) as usize);
        }
    }

    /// What the leaves take outside themselves counts as the relation's.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.leaves[..]) + size_of_val(&self.places[..]) + size_of_val(&self.changed[..])
    }
}
