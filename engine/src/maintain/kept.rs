//! The strata whose tables follow changes together.

use hashbrown::HashMap;

use super::rules::Rules;
use crate::relational::Recipe;
use crate::table::{Follows, TableId, TableSpace};
use crate::term::Marker;
use crate::tuning::maintenance::{IDLE_WORK_PER_WORK, LEAST_IDLE_WORK};

/// A stratum has a higher one than all that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct KeptId(u64);

pub(crate) struct KeptStratum {
    pub recipe: Recipe,
    /// It is made at the first change, so a stratum that never changes pays for nothing.
    pub(super) rules: Option<Box<Rules>>,
    /// The work on changes since its tables had these stamps of their last use.
    idle_work: u64,
    stamps: u64,
}

#[derive(Default)]
pub(crate) struct KeptStrata {
    strata: HashMap<KeptId, KeptStratum>,
    by_member: HashMap<TableId, KeptId>,
    last: u64,
}

impl KeptStrata {
    pub fn add(&mut self, recipe: Recipe, tables: &mut TableSpace) {
        self.last += 1;
        let id = KeptId(self.last);
        for &member in recipe.members() {
            tables[member].follows = Follows::WithItsStratum;
            self.by_member.insert(member, id);
        }
        self.strata.insert(id, KeptStratum { recipe, rules: None, idle_work: 0, stamps: 0 });
    }

    pub fn of_member(&self, table: TableId) -> Option<KeptId> {
        self.by_member.get(&table).copied()
    }

    pub fn get(&self, id: KeptId) -> Option<&KeptStratum> {
        self.strata.get(&id)
    }

    /// It must not have been forgotten.
    pub fn get_mut(&mut self, id: KeptId) -> &mut KeptStratum {
        self.strata.get_mut(&id).expect("the stratum is kept")
    }

    /// To be called for each member that has been dropped. All members depend on each other, and so go together.
    pub fn forget(&mut self, member: TableId) {
        if let Some(id) = self.by_member.remove(&member) {
            self.strata.remove(&id);
        }
    }

    /// Marks the terms in use, and forgets the tallies, whose keys may be in use no more.
    pub fn mark(&mut self, marks: &mut Marker<'_>) {
        for stratum in self.strata.values_mut() {
            stratum.rules = None;
            for &constant in stratum.recipe.constants.iter() {
                marks.mark(constant);
            }
        }
    }
}

impl KeptStratum {
    pub fn note_work(&mut self, work: u64) {
        self.idle_work += work;
    }

    /// Whether following changes since its last use has cost several times what computing it anew would.
    pub fn has_outstayed(&mut self, tables: &TableSpace) -> bool {
        let stamps = self.recipe.members().iter().map(|&member| u64::from(tables[member].query)).sum();
        if std::mem::replace(&mut self.stamps, stamps) != stamps {
            self.idle_work = 0;
        }
        self.idle_work > LEAST_IDLE_WORK + IDLE_WORK_PER_WORK * self.recipe.work
    }
}
