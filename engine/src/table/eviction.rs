//! Dropping tables that have not been used for long, a few at a time.
//!
//! A hand goes round the tables, as in the clock algorithm. A table can only go with all that have read it,
//! since those would miss changes. So it counts as used whenever one of them is, and as long as one is watched.

use hashbrown::HashSet;

use super::ids::TableId;
use super::record::Status;
use super::space::TableSpace;
use crate::tuning::upkeep::TABLES_SAMPLED;

#[derive(Default)]
pub(crate) struct Evictor {
    hand: usize,
    /// How often in a row a table has stayed because its readers were too many to go through.
    overruns: u32,
}

/// Tells the old tables from the others. A table's age is the number of query stamps since its last use.
#[derive(Clone, Copy)]
struct Horizon {
    now: u32,
    least_age: u32,
}

impl Evictor {
    /// Drops the oldest tables that it comes by, until they have freed `bytes` or it has seen `work` tables.
    /// No query may be running.
    pub fn evict(&mut self, tables: &mut TableSpace, now: u32, bytes: usize, mut work: usize) {
        let (start, span) = (tables.bytes(), tables.span());
        let left = |tables: &TableSpace| bytes.saturating_sub(start.saturating_sub(tables.bytes()));
        while work > 0 && left(tables) > 0 {
            let Some(horizon) = horizon(tables, now, left(tables)) else { return };
            work = work.saturating_sub(span.min(TABLES_SAMPLED));
            for _ in 0..span {
                self.hand = (self.hand + 1) % span;
                let id = TableId(self.hand as u32);
                if tables.is_table(id) && horizon.is_old(id, tables) {
                    self.drop_if_unused(id, horizon, tables, &mut work);
                }
                work = work.saturating_sub(1);
                if work == 0 || left(tables) == 0 {
                    break;
                }
            }
        }
    }

    /// Goes through the readers of `root`, theirs and so on, depth first, and drops them all unless one is in use.
    fn drop_if_unused(&mut self, root: TableId, horizon: Horizon, tables: &mut TableSpace, work: &mut usize) {
        let is_unread = |id: TableId, tables: &TableSpace| tables.readers(id).all(|reader| reader == id);
        if is_unread(root, tables) {
            return tables.drop_with_readers(vec![root]);
        }
        let most = (*work).max(TABLES_SAMPLED) << self.overruns.min(16);
        let mut seen = HashSet::<_>::from([root]);
        let mut path = vec![(root, tables.readers(root).collect::<Vec<_>>())];
        while let Some((id, readers)) = path.last_mut() {
            *work = work.saturating_sub(1);
            let Some(reader) = readers.pop() else {
                // Dropping what can go alone keeps a search that is cut short from having been in vain.
                if is_unread(*id, tables) {
                    tables.drop_with_readers(vec![*id]);
                }
                path.pop();
                continue;
            };
            if !tables.is_table(reader) || !seen.insert(reader) {
                continue;
            }
            if !horizon.is_old(reader, tables) {
                let stamp = if tables.watched.contains(&reader) { horizon.now } else { tables[reader].query };
                for (id, _) in path {
                    tables[id].query = stamp;
                }
                return;
            } else if seen.len() > most {
                self.overruns += 1;
                return;
            }
            path.push((reader, tables.readers(reader).collect()));
        }
        self.overruns = 0;
        tables.drop_with_readers(vec![root]);
    }
}

impl Horizon {
    fn is_old(self, id: TableId, tables: &TableSpace) -> bool {
        self.now.wrapping_sub(tables[id].query) >= self.least_age && !tables.watched.contains(&id)
    }
}

/// The age from which the tables take about `bytes`, by a sample. `None` if that has no table that could go.
fn horizon(tables: &TableSpace, now: u32, bytes: usize) -> Option<Horizon> {
    let stride = tables.span().div_ceil(TABLES_SAMPLED).max(1);
    let sample = (now as usize % stride..tables.span()).step_by(stride).map(|it| TableId(it as u32));
    let sample = sample.filter(|&id| tables.is_table(id) && !tables.watched.contains(&id));
    let mut ages: Vec<(u32, usize)> =
        sample.map(|id| (now.wrapping_sub(tables[id].query), tables.table_bytes(id))).collect();
    ages.sort_unstable_by(|a, b| b.cmp(a));
    // Among many tables the hand must find old ones without going far.
    let (least, mut sum) = (if stride > 1 { ages.len() / 4 } else { 0 }, 0);
    let enough = ages.iter().position(|&(_, its)| {
        sum += its * stride;
        sum >= bytes
    });
    let place = enough.map_or(ages.len().saturating_sub(1), |place| place.max(least));
    let least_age = ages.get(place).map(|it| it.0).or((stride > 1).then_some(0))?;
    Some(Horizon { now, least_age })
}

/// Changes leave tables for values that are gone: empty, and read by none. This looks for them each time that
/// the tables have doubled.
#[derive(Default)]
pub(crate) struct Sweeper {
    /// While it goes round: the next table, and how many have stayed that are not such.
    round: Option<(usize, usize)>,
    /// The query stamp at which the last round began, and the one before.
    stamps: [u32; 2],
    tables_after_round: usize,
    pub has_changes: bool,
}

impl Sweeper {
    pub fn sweep(&mut self, tables: &mut TableSpace, now: u32, work: usize) {
        if self.round.is_none() && self.has_changes && tables.in_use() >= 2 * self.tables_after_round + 1024 {
            self.round = Some((0, 0));
            self.stamps = [now, self.stamps[0]];
            self.has_changes = false;
        }
        let Some((start, mut kept)) = self.round else { return };
        let end = tables.span().min(start + work);
        for id in (start..end).map(|it| TableId(it as u32)) {
            if matches!(tables[id].status, Status::Free | Status::Facts) {
                continue;
            }
            if tables[id].answers.live() > 0
                || tables[id].is_view
                || tables.readers(id).next().is_some()
                || tables.watched.contains(&id)
            {
                kept += 1;
            } else if now.wrapping_sub(tables[id].query) >= now.wrapping_sub(self.stamps[1]) {
                tables.drop_with_readers(vec![id]);
            }
        }
        self.round = (end < tables.span()).then_some((end, kept));
        self.tables_after_round = kept;
    }
}
