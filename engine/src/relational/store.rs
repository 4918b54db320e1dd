//! The rows of one relation, in the forms that its readers have asked for.
//!
//! Facts, complete tables and relations that are still growing all look alike from here.

use std::task::Poll;

use smallvec::SmallVec;

use crate::rows::{GroupList, GroupReader, Groups, Relation, RowId, RowState, Statistics};
use crate::table::{TableId, TableSpace};
use crate::term::Value;
use crate::tuning::relational::ROWS_COPIED_AT_ONCE;

/// A grouping of some columns: for each value of the `keys`, the set of values in `leaf`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub keys: SmallVec<[usize; 4]>,
    pub leaf: usize,
}

impl Layout {
    pub fn of_all_columns(arity: usize, leaf: usize) -> Layout {
        Layout { keys: (0..arity).filter(|&column| column != leaf).collect(), leaf }
    }
}

pub(super) struct Arrangement {
    pub layout: Layout,
    pub groups: Groups,
    source: Feed,
}

/// Where an arrangement gets its rows, and how far it has come.
enum Feed {
    /// It is the primary one.
    Rules,
    /// The flat rows from this number on.
    Rows(RowId),
    /// The primary one, once. After that, each delta is added.
    Primary(Option<GroupReader>),
}

impl Arrangement {
    fn add_rows(&mut self, rows: &[Value], arity: usize) {
        let column = |column: usize| rows.chunks_exact(arity).map(move |row| row[column]);
        let keys: SmallVec<[Vec<Value>; 4]> =
            self.layout.keys.iter().map(|&key| column(key).collect()).collect();
        let (keys, mut groups): (SmallVec<[&[Value]; 4]>, _) =
            (keys.iter().map(Vec::as_slice).collect(), Vec::new());
        self.groups.enter_all(&keys, rows.len() / arity, &mut groups);
        for (group, value) in groups.into_iter().zip(column(self.layout.leaf)) {
            self.groups.list.insert(group, value);
        }
    }
}

#[derive(Default)]
pub(super) enum Flat {
    #[default]
    None,
    /// Being copied from the primary arrangement.
    Partial(GroupReader, Vec<Value>),
    Own(Relation),
    Table(TableId),
}

/// One form of a relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StoredForm {
    Flat,
    Arrangement(usize),
    Delta,
}

pub(super) struct Store {
    pub arity: usize,
    pub flat: Flat,
    /// If the rules fill one, it is the first, and is called the primary one.
    pub arrangements: Vec<Arrangement>,
    /// The rows that a recursion has yet to join. It is grouped as the primary arrangement is. If there
    /// is none, its keys are whole rows and it has no leaves.
    pub delta: GroupList,
    /// The rows of the primary arrangement in the order of their derivation, if that is to be kept.
    pub history: Option<Relation>,
    /// Whether its stratum is being computed.
    pub is_growing: bool,
    statistics: Option<Statistics>,
}

impl Store {
    pub fn new(arity: usize, flat: Flat) -> Store {
        Store {
            arity,
            flat,
            arrangements: Vec::new(),
            delta: GroupList::new(arity),
            history: None,
            is_growing: false,
            statistics: None,
        }
    }

    /// An empty store for rules to fill, grouped with that leaf column if there is one.
    pub fn growing(arity: usize, leaf: Option<usize>) -> Store {
        let mut store = Store { is_growing: true, ..Store::new(arity, Flat::None) };
        match leaf {
            None => store.flat = Flat::Own(Relation::new(arity)),
            Some(leaf) => {
                let layout = Layout::of_all_columns(arity, leaf);
                store.arrangements.push(Arrangement {
                    layout,
                    groups: Groups::new(arity - 1),
                    source: Feed::Rules,
                });
                store.delta = GroupList::new(arity - 1);
            }
        }
        store
    }

    /// For planning a rule whose input has not been computed.
    pub fn guessed(arity: usize, rows: usize) -> Store {
        Store { statistics: Some(Statistics::guessed(rows, arity)), ..Store::new(arity, Flat::None) }
    }

    #[inline]
    pub fn primary(&self) -> Option<&Arrangement> {
        self.arrangements.first().filter(|first| matches!(first.source, Feed::Rules))
    }

    #[inline]
    pub fn flat<'a>(&'a self, tables: &'a TableSpace) -> Option<&'a Relation> {
        match &self.flat {
            Flat::Own(rows) => Some(rows),
            Flat::Table(table) => Some(&tables[*table].answers),
            Flat::None | Flat::Partial(..) => None,
        }
    }

    #[inline]
    pub fn len(&self, tables: &TableSpace) -> usize {
        match (self.primary(), self.flat(tables)) {
            (Some(primary), _) => primary.groups.list.members,
            (None, Some(rows)) => rows.live(),
            (None, None) => self.statistics.as_ref().map_or(0, |guess| guess.rows),
        }
    }

    /// The groups of a view that is not flat.
    #[inline]
    pub fn groups(&self, view: StoredForm) -> Option<&GroupList> {
        match view {
            StoredForm::Flat => None,
            StoredForm::Arrangement(number) => Some(&self.arrangements[number].groups.list),
            StoredForm::Delta => Some(&self.delta),
        }
    }

    /// The rows of a view, or its keys if it is grouped. The view must be ready.
    #[inline]
    pub fn rows<'a>(&'a self, view: StoredForm, tables: &'a TableSpace) -> &'a Relation {
        self.groups(view).map_or_else(|| self.flat(tables).expect("the rows are ready"), |list| &list.keys)
    }

    /// As `rows`, for building an index.
    #[inline]
    pub fn rows_mut<'a>(&'a mut self, view: StoredForm, tables: &'a mut TableSpace) -> &'a mut Relation {
        match (view, &mut self.flat) {
            (StoredForm::Arrangement(number), _) => &mut self.arrangements[number].groups.list.keys,
            (StoredForm::Delta, _) => &mut self.delta.keys,
            (StoredForm::Flat, Flat::Own(rows)) => rows,
            (StoredForm::Flat, Flat::Table(table)) => &mut tables[*table].answers,
            (StoredForm::Flat, _) => unreachable!("the rows are ready"),
        }
    }

    pub fn find_arrangement(&self, layout: &Layout) -> Option<usize> {
        self.arrangements.iter().position(|known| known.layout == *layout)
    }

    /// The view with that layout. A new one is empty until it is polled.
    pub fn arrangement(&mut self, layout: Layout) -> StoredForm {
        StoredForm::Arrangement(self.find_arrangement(&layout).unwrap_or_else(|| {
            let source = match self.flat {
                Flat::Own(_) | Flat::Table(_) => Feed::Rows(RowId::FIRST),
                Flat::None | Flat::Partial(..) => Feed::Primary(Some(GroupReader::default())),
            };
            self.arrangements.push(Arrangement { groups: Groups::new(layout.keys.len()), layout, source });
            self.arrangements.len() - 1
        }))
    }

    /// Does a share of the work of bringing a view up to date. Unless it is, gives the rows copied.
    #[inline]
    pub fn advance(&mut self, view: StoredForm, tables: &TableSpace) -> Option<usize> {
        let number = match view {
            StoredForm::Delta => return None,
            StoredForm::Flat => return self.flatten().is_pending().then_some(ROWS_COPIED_AT_ONCE),
            StoredForm::Arrangement(number) => number,
        };
        match self.arrangements[number].source {
            Feed::Rules | Feed::Primary(None) => None,
            Feed::Rows(next) if next == self.rows(StoredForm::Flat, tables).end() => None,
            _ => Some(self.fill(number, tables)),
        }
    }

    #[inline(never)]
    fn fill(&mut self, number: usize, tables: &TableSpace) -> usize {
        let mut rows = Vec::new();
        let source = std::mem::replace(&mut self.arrangements[number].source, Feed::Primary(None));
        self.arrangements[number].source = match source {
            Feed::Rows(next) => {
                let flat = self.rows(StoredForm::Flat, tables);
                let end = flat.end().min(RowId::at(next.index() + ROWS_COPIED_AT_ONCE));
                match flat.has_states() {
                    true => rows.extend(
                        next.until(end)
                            .filter(|&it| flat.state(it) == RowState::True)
                            .flat_map(|it| flat.row(it)),
                    ),
                    false => rows.extend_from_slice(
                        &flat.values()[next.index() * self.arity..end.index() * self.arity],
                    ),
                }
                Feed::Rows(end)
            }
            Feed::Primary(Some(mut reader)) => {
                let primary = &self.arrangements[0];
                reader.read(&primary.groups.list, primary.layout.leaf, ROWS_COPIED_AT_ONCE, &mut rows);
                Feed::Primary((!reader.is_at_end(&primary.groups.list)).then_some(reader))
            }
            other => other,
        };
        self.arrangements[number].add_rows(&rows, self.arity);
        rows.len() / self.arity + 1
    }

    /// Adds a share of the delta to the arrangements that follow the primary one. Gives the rows added.
    pub fn spread_delta(&mut self, reader: &mut GroupReader) -> usize {
        let (Some(leaf), [_, secondary @ ..]) =
            (self.primary().map(|it| it.layout.leaf), &mut self.arrangements[..])
        else {
            return 0;
        };
        let mut rows = Vec::new();
        let count = if secondary.is_empty() {
            0
        } else {
            reader.read(&self.delta, leaf, ROWS_COPIED_AT_ONCE, &mut rows)
        };
        for arrangement in secondary.iter_mut() {
            arrangement.add_rows(&rows, self.arity);
        }
        count * secondary.len()
    }

    /// Does a share of the work of making flat rows. The relation must be complete.
    #[inline]
    pub fn flatten(&mut self) -> Poll<()> {
        if let Flat::Own(_) | Flat::Table(_) = self.flat {
            return Poll::Ready(());
        } else if let Some(mut rows) = self.history.take() {
            rows.shrink_to_fit();
            self.flat = Flat::Own(rows);
            return Poll::Ready(());
        }
        let Arrangement { layout, groups: Groups { list, .. }, .. } = &self.arrangements[0];
        let (mut reader, mut values) = match std::mem::take(&mut self.flat) {
            Flat::Partial(reader, values) => (reader, values),
            _ => (GroupReader::default(), Vec::with_capacity(list.members * self.arity)),
        };
        reader.read(list, layout.leaf, 4 * ROWS_COPIED_AT_ONCE, &mut values);
        if reader.is_at_end(list) {
            self.flat = Flat::Own(Relation::of_distinct_rows(self.arity, values));
            return Poll::Ready(());
        }
        self.flat = Flat::Partial(reader, values);
        Poll::Pending
    }

    /// The flat rows that the rules add to, if they keep any.
    pub fn rows_in_order(&mut self) -> Option<&mut Relation> {
        if let Flat::Own(rows) = &mut self.flat { Some(rows) } else { self.history.as_mut() }
    }

    /// Frees what can be made again: all but the primary arrangement or the flat rows.
    pub fn shed(&mut self) {
        let has_flat = matches!(self.flat, Flat::Own(_) | Flat::Table(_));
        self.arrangements.truncate(usize::from(!has_flat));
        for primary in &mut self.arrangements {
            primary.groups.list.keys.drop_indexes();
        }
        if let Flat::Own(rows) = &mut self.flat {
            rows.drop_indexes();
        }
    }

    /// A sample, which is drawn again once the relation has doubled.
    pub fn statistics(&mut self, tables: &TableSpace) -> &mut Statistics {
        let len = self.len(tables);
        if self.statistics.as_ref().is_none_or(|known| len > known.rows * 2) {
            self.statistics = Some(match (self.flat(tables), self.primary()) {
                (Some(rows), _) => Statistics::of_rows(rows),
                (None, Some(primary)) => Statistics::of_groups(&primary.groups.list, primary.layout.leaf),
                (None, None) => Statistics::guessed(len, self.arity),
            });
        }
        self.statistics.as_mut().expect("it was just drawn")
    }

    pub fn bytes_to_flatten(&self) -> usize {
        self.primary()
            .filter(|_| self.history.is_none())
            .map_or(0, |primary| primary.groups.list.members * self.arity * size_of::<Value>())
    }

    /// Its own memory. A table's is not.
    pub fn bytes(&self) -> usize {
        let flat = match &self.flat {
            Flat::Own(rows) => rows.bytes(),
            Flat::Partial(_, values) => size_of_val(&values[..]),
            Flat::None | Flat::Table(_) => 0,
        };
        let history = self.history.as_ref().map_or(0, |rows| size_of_val(rows.values()));
        flat + history
            + self.delta.bytes()
            + self.arrangements.iter().map(|it| it.groups.bytes()).sum::<usize>()
    }
}
