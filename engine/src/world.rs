//! What all the queries of a database share.

use crate::limits::Limits;
use crate::maintain::KeptStrata;
use crate::pause::Patience;
use crate::plan::{Code, Sources};
use crate::program::{PredicateId, Program, Tier};
use crate::relational::{Recipe, Shared};
use crate::table::{Follows, Status, TableId, TableSpace};
use crate::term::Terms;

#[derive(Default)]
pub(crate) struct World {
    pub terms: Terms,
    pub program: Program,
    pub code: Code,
    pub tables: TableSpace,
    pub strata: KeptStrata,
    pub limits: Limits,
    pub patience: Patience,
}

impl World {
    /// The memory of what any query may add to, apart from the rows of its tables.
    pub fn shared_bytes(&self) -> usize {
        self.terms.bytes() + self.code.bytes() + self.tables.bookkeeping_bytes()
    }

    /// Has the strata that an evaluation has made tables of follow changes.
    pub fn keep_strata(&mut self, recipes: &mut Vec<Recipe>) {
        for recipe in recipes.drain(..) {
            // A table of the machine's from the same recursion is repaired after the stratum, and may read it.
            let is_entangled = |&input: &TableId| {
                self.tables[input].status != Status::Facts
                    && self.tables[input].follows != Follows::WithItsStratum
                    && recipe.members().iter().any(|&member| self.tier_of(member) <= self.tier_of(input))
            };
            if !recipe.inputs().iter().any(is_entangled) {
                self.strata.add(recipe, &mut self.tables);
            }
        }
    }

    /// The predicate of a table.
    #[inline]
    pub fn predicate_of(&self, table: TableId) -> PredicateId {
        PredicateId(self.tables[self.tables[table].set].predicate)
    }

    #[inline]
    pub fn tier_of(&self, table: TableId) -> Tier {
        self.program[self.predicate_of(table)].tier
    }

    /// What the relational executor works on, and the program beside that.
    pub fn shared(&mut self) -> (Shared<'_>, &Program, &mut KeptStrata) {
        let World { terms, program, tables, strata, limits, patience, .. } = self;
        (Shared { tables, terms, limits, patience: *patience }, program, strata)
    }

    pub fn compiler(&mut self) -> (&mut Code, Sources<'_>) {
        let World { terms, program, code, tables, .. } = self;
        (code, Sources { program, tables, terms })
    }
}
