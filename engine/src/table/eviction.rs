//! Choosing the tables that stay when they are over their budget.

use super::ids::TableId;
use super::space::{Status, TableSpace};

/// For each table, the tables that it has read: lists that are linked through one array.
struct Inputs {
    first: Vec<usize>,
    links: Vec<(TableId, usize)>,
}

impl Inputs {
    fn new(tables: &TableSpace) -> Inputs {
        let mut inputs = Inputs { first: vec![usize::MAX; tables.span()], links: Vec::new() };
        for id in tables.ids() {
            for reader in tables.readers(id) {
                let next = std::mem::replace(&mut inputs.first[reader.0 as usize], inputs.links.len());
                inputs.links.push((id, next));
            }
        }
        inputs
    }

    fn of(&self, id: TableId) -> impl Iterator<Item = TableId> {
        let first = self.links.get(self.first[id.0 as usize]);
        std::iter::successors(first, |&&(_, next)| self.links.get(next)).map(|&(input, _)| input)
    }
}

impl TableSpace {
    /// Keeps the tables that were used most recently before the query `now`, each with all that it
    /// depends on, as far as they fit `room` bytes.
    pub fn keep_recent(&mut self, now: u32, mut room: usize) {
        let is_usable = |&id: &TableId| self[id].status == Status::Complete && self.is_listed(id);
        let mut by_age: Vec<TableId> = self.ids().filter(is_usable).collect();
        by_age.sort_by_key(|&id| now.wrapping_sub(self[id].query));
        let (inputs, mut kept) = (Inputs::new(self), vec![false; self.span()]);
        let (mut needed, mut pending) = (Vec::new(), Vec::new());
        for id in by_age {
            needed.clear();
            pending.push(id);
            while let Some(next) = pending.pop() {
                if !std::mem::replace(&mut kept[next.0 as usize], true) {
                    needed.push(next);
                    pending.extend(inputs.of(next));
                }
            }
            let Some(left) = room.checked_sub(needed.iter().map(|&id| self.table_bytes(id)).sum()) else {
                for id in needed.iter() {
                    kept[id.0 as usize] = false;
                }
                break;
            };
            room = left;
        }
        self.drop_with_readers(self.ids().filter(|id| !kept[id.0 as usize]).collect());
        self.purge();
    }
}
