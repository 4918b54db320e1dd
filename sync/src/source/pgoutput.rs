//! Reads the messages of `pgoutput`, version 1, which sends each transaction whole and once it has committed.

use std::collections::{BTreeSet, HashMap};

use crate::batch::{Batch, Change};
use crate::failure::{Failure, Outcome};
use crate::lsn::Lsn;
use crate::table::Table;
use crate::value::{Row, Value};
use crate::wire::Cursor;

pub(crate) struct Decoder<'a> {
    tables: &'a [Table],
    /// The place of the table that each part belongs to.
    owners: HashMap<u32, usize>,
    /// For each part that was described: the table's column for each of its own, which may be in another order.
    layouts: HashMap<u32, Vec<Option<usize>>>,
    /// The changes of the transaction that is arriving, or has just ended.
    pub transaction: Batch,
    /// The id of the one that is arriving.
    pub arriving: Option<u32>,
}

pub(crate) struct Commit {
    pub id: u32,
    pub end: Lsn,
    /// In microseconds since 2000, by PostgreSQL's clock.
    pub time: i64,
}

impl<'a> Decoder<'a> {
    pub fn new(tables: &'a [Table]) -> Decoder<'a> {
        let parts =
            |(place, table): (usize, &'a Table)| table.parts.iter().map(move |part| (part.oid, place));
        Decoder {
            tables,
            owners: tables.iter().enumerate().flat_map(parts).collect(),
            layouts: HashMap::new(),
            transaction: Batch::new(tables.len()),
            arriving: None,
        }
    }

    pub fn read(&mut self, message: &[u8]) -> Outcome<Option<Commit>> {
        let mut fields = Cursor(message);
        match fields.u8()? {
            b'B' => {
                let (_end, _time) = (fields.u64()?, fields.u64()?);
                self.arriving = Some(fields.u32()?);
            }
            b'C' => {
                let id = self.arriving.take().ok_or_else(Failure::garbled)?;
                let (_flags, _start) = (fields.u8()?, fields.u64()?);
                return Ok(Some(Commit { id, end: Lsn(fields.u64()?), time: fields.u64()?.cast_signed() }));
            }
            b'R' => self.describe(fields)?,
            b'T' => self.truncate(fields)?,
            kind @ (b'I' | b'U' | b'D') => self.change(kind, fields)?,
            // The names of types and of origins.
            b'Y' | b'O' => {}
            _ => return Err(Failure::garbled()),
        }
        Ok(None)
    }

    fn describe(&mut self, mut fields: Cursor) -> Outcome {
        let oid = fields.u32()?;
        let Some(table) = self.owners.get(&oid).map(|&place| &self.tables[place]) else { return Ok(()) };
        let (_schema, _name, _identity) = (fields.terminated()?, fields.terminated()?, fields.u8()?);
        let (mut layout, mut identity) = (Vec::new(), BTreeSet::new());
        for _ in 0..fields.u16()? {
            let (is_identity, name) = (fields.u8()? & 1 == 1, fields.terminated()?);
            let source_type = (fields.u32()?, fields.u32()?.cast_signed());
            let place = table
                .columns
                .iter()
                .position(|it| it.name.as_bytes() == name && it.source_type == source_type);
            identity.extend(place.filter(|_| is_identity));
            layout.push(place);
        }
        let names_old_rows = match &table.key[..] {
            [] => identity.len() == table.columns.len(),
            key => key.iter().all(|place| identity.contains(place)),
        };
        if layout.iter().flatten().count() != table.columns.len() || !names_old_rows {
            return Err(Failure::Stale(format!("the definition of {} has changed", table.name)));
        }
        self.layouts.insert(oid, layout);
        Ok(())
    }

    fn truncate(&mut self, mut fields: Cursor) -> Outcome {
        let (count, _options) = (fields.u32()?, fields.u8()?);
        let emptied = (0..count).map(|_| fields.u32()).collect::<Outcome<BTreeSet<u32>>>()?;
        for (table, changes) in self.tables.iter().zip(&mut self.transaction.tables) {
            match table.parts.iter().filter(|part| emptied.contains(&part.oid)).count() {
                0 => {}
                parts if parts == table.parts.len() => changes.truncate(),
                // A fact does not tell which partition it came from.
                _ => return Err(Failure::Stale(format!("a part of {} was truncated", table.name))),
            }
        }
        Ok(())
    }

    fn change(&mut self, kind: u8, mut fields: Cursor) -> Outcome {
        let oid = fields.u32()?;
        let Some(&place) = self.owners.get(&oid) else { return Ok(()) };
        let (table, layout) = (&self.tables[place], self.layouts.get(&oid).ok_or_else(Failure::garbled)?);
        let is_first_new = fields.u8()? == b'N';
        let first = read_tuple(&mut fields, table, layout)?;
        let change = match kind {
            b'I' => Change::Insert(all_of(first, table)?),
            b'D' => Change::Delete { old: name_of(&first, table)? },
            // An old row is sent only if the key has changed, or is itself a large value.
            _ if is_first_new && !table.key.is_empty() => {
                Change::Update { old: name_of(&first, table)?, new: first }
            }
            _ if fields.u8()? == b'N' => {
                Change::Update { old: name_of(&first, table)?, new: read_tuple(&mut fields, table, layout)? }
            }
            _ => return Err(Failure::garbled()),
        };
        self.transaction.tables[place].push(change);
        Ok(())
    }
}

/// In the order of the table's columns. `None` is a large value that has not changed.
fn read_tuple(fields: &mut Cursor, table: &Table, layout: &[Option<usize>]) -> Outcome<Vec<Option<Value>>> {
    if usize::from(fields.u16()?) != layout.len() {
        return Err(Failure::garbled());
    }
    let mut values = vec![None; table.columns.len()];
    for place in layout {
        let text = match fields.u8()? {
            b'u' => continue,
            b'n' => None,
            b't' => fields.counted()?,
            _ => return Err(Failure::garbled()),
        };
        if let &Some(place) = place {
            values[place] = Some(table.columns[place].read(text));
        }
    }
    Ok(values)
}

/// What names an old row: its key, or else all of it.
fn name_of(tuple: &[Option<Value>], table: &Table) -> Outcome<Row> {
    match &table.key[..] {
        [] => all_of(tuple.iter().cloned(), table),
        key => all_of(key.iter().map(|&place| tuple[place].clone()), table),
    }
}

fn all_of(values: impl IntoIterator<Item = Option<Value>>, table: &Table) -> Outcome<Row> {
    let incomplete =
        || Failure::Stale(format!("PostgreSQL has left out a value of {} that is needed", table.name));
    values.into_iter().collect::<Option<_>>().ok_or_else(incomplete)
}
