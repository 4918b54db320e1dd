//! How much memory the facts and the tables take, kept up without a pass over all of them.
//!
//! Whoever makes or changes a table has it counted again. What later readers add to it, such as an index, is
//! found by a count that goes round all tables a few at a time, and more often round the large ones.

use std::collections::BTreeSet;

use super::ids::TableId;

const UNIT: usize = 16;
/// The units from which a table counts as large.
const LARGE: u32 = 4096;

/// What a table was last counted as.
#[derive(Clone, Copy, Default)]
struct Counted {
    units: u32,
    is_facts: bool,
}

#[derive(Default)]
pub(super) struct Census {
    counted: Vec<Counted>,
    fact_units: usize,
    table_units: usize,
    large: BTreeSet<TableId>,
    /// Where the two rounds go on.
    next: usize,
    next_large: TableId,
}

impl Census {
    pub fn record(&mut self, id: TableId, bytes: usize, is_facts: bool) {
        let now = Counted { units: u32::try_from(bytes.div_ceil(UNIT)).unwrap_or(u32::MAX), is_facts };
        let place = id.0 as usize;
        if self.counted.len() <= place {
            self.counted.resize(place + 1, Counted::default());
        }
        let before = std::mem::replace(&mut self.counted[place], now);
        *self.total_for(before) -= before.units as usize;
        *self.total_for(now) += now.units as usize;
        match (before.units >= LARGE, now.units >= LARGE) {
            (false, true) => _ = self.large.insert(id),
            (true, false) => _ = self.large.remove(&id),
            _ => {}
        }
    }

    fn total_for(&mut self, counted: Counted) -> &mut usize {
        if counted.is_facts { &mut self.fact_units } else { &mut self.table_units }
    }

    /// The next table in the round of all ids below `span`.
    pub fn next_of_all(&mut self, span: usize) -> TableId {
        self.next = (self.next + 1) % span;
        TableId(self.next as u32)
    }

    /// The next table in the round of the large ones.
    pub fn next_of_large(&mut self) -> Option<TableId> {
        let id = *self.large.range(self.next_large..).chain(&self.large).next()?;
        self.next_large = TableId(id.0 + 1);
        Some(id)
    }

    pub fn large_count(&self) -> usize {
        self.large.len()
    }

    pub fn fact_bytes(&self) -> usize {
        self.fact_units * UNIT
    }

    pub fn table_bytes(&self) -> usize {
        self.table_units * UNIT
    }
}
