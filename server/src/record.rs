//! The stored form of a change or a snapshot. Stores keep it, and followers replay it.
//!
//! ```text
//! record = format:u8  starts-afresh:u8  count term*  count edit*  crc32:u32le
//! term   = TEXT string | INT i64le | BIG bytes | FLOAT f64le | NIL | CELL value value | COMPOUND string count value*
//! edit   = names? (ASSERT | RETRACT | REPLACE) string arity count value* | SET_RULES string string | REMOVE_RULES string
//!          | DROP string
//! names  = (HEADER | KEYS) count string*
//! value  = 2 × zigzag(a 32-bit integer)  |  2 × (the index of an earlier term) + 1
//! ```
//! Counts and values are LEB128. Each distinct term is written once, so a shared subterm stays
//! shared and replaying interns each text once. Format 2 added `names` and `DROP`. A record with neither is still
//! written as format 1, which older servers on the same store can read.

use bytes::Bytes;
use foldhash::HashMap;
use tabulog_engine::{BigInt, Columns, Database, Edit, Terms, Value, View};

use crate::error::{Result, damaged};

const FORMAT_WITHOUT_NAMES: u8 = 1;
const FORMAT: u8 = 2;

const TEXT: u8 = 0;
const INT: u8 = 1;
const BIG: u8 = 2;
const FLOAT: u8 = 3;
const NIL: u8 = 4;
const CELL: u8 = 5;
const COMPOUND: u8 = 6;

const ASSERT: u8 = 0;
const RETRACT: u8 = 1;
const REPLACE: u8 = 2;
const SET_RULES: u8 = 3;
const REMOVE_RULES: u8 = 4;
const HEADER: u8 = 5;
const KEYS: u8 = 6;
const DROP: u8 = 7;

/// The record of a change.
pub(crate) fn of_change(terms: &Terms, edits: &[Edit]) -> Bytes {
    let mut writer = RecordWriter::new(terms);
    for edit in edits {
        if let Edit::Assert(_, rows) | Edit::Retract(_, rows) | Edit::Replace(_, rows) = edit
            && let Some((columns, are_keys)) = rows.names()
        {
            writer.names(if are_keys { KEYS } else { HEADER }, columns);
        }
        match edit {
            Edit::Assert(name, rows) => writer.rows(ASSERT, name, rows.arity(), rows.len(), rows.iter()),
            Edit::Retract(name, rows) => writer.rows(RETRACT, name, rows.arity(), rows.len(), rows.iter()),
            Edit::Replace(name, rows) => writer.rows(REPLACE, name, rows.arity(), rows.len(), rows.iter()),
            Edit::SetRules(name, text) => writer.edit(SET_RULES, &[name, text]),
            Edit::RemoveRules(name) => writer.edit(REMOVE_RULES, &[name]),
            Edit::Drop(name) => {
                writer.format = FORMAT;
                writer.edit(DROP, &[name]);
            }
            other => unreachable!("a kind of edit that has no stored form: {other:?}"),
        }
    }
    writer.finish(false)
}

/// The record that makes `database` from nothing.
pub(crate) fn of_database(database: &Database) -> Bytes {
    let mut writer = RecordWriter::new(database.terms());
    for relation in database.predicates().iter().filter(|predicate| predicate.loaded) {
        let count = database.facts(&relation.name).count();
        if let Some(columns) = database.header(&relation.name) {
            writer.names(HEADER, columns);
        }
        writer.rows(ASSERT, &relation.name, relation.arity, count, database.facts(&relation.name));
    }
    for (name, text) in database.rule_sets() {
        writer.edit(SET_RULES, &[name, text]);
    }
    writer.finish(true)
}

/// The record of an empty database.
pub(crate) fn of_nothing() -> Bytes {
    RecordWriter::new(&Terms::default()).finish(true)
}

/// Whether the record applies to an empty database, in place of the one before it.
pub(crate) fn starts_afresh(record: &[u8]) -> bool {
    record.get(1) == Some(&1)
}

/// Checks the checksum and the format, and returns what lies between them.
pub(crate) fn verify(record: &[u8]) -> Result<&[u8]> {
    match record.split_last_chunk() {
        Some((checked, sum)) if crc32fast::hash(checked) == u32::from_le_bytes(*sum) => match checked {
            [FORMAT_WITHOUT_NAMES..=FORMAT, _, body @ ..] => Ok(body),
            _ => Err(damaged("a record was written by a newer tabulog")),
        },
        _ => Err(damaged("a record does not match its checksum")),
    }
}

/// The edits of a record, with their terms made in `database`.
pub(crate) fn read(database: &mut Database, record: &[u8]) -> Result<Vec<Edit>> {
    let mut reader = RecordReader { rest: verify(record)?, known: Vec::new() };
    reader.record(database).ok_or_else(|| damaged("a record cannot be read"))
}

fn put_number(mut n: u64, out: &mut Vec<u8>) {
    while n >= 0x80 {
        out.push(n as u8 | 0x80);
        n >>= 7;
    }
    out.push(n as u8);
}

fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    put_number(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

struct RecordWriter<'a> {
    terms: &'a Terms,
    indexes: HashMap<Value, u32>,
    pending: Vec<Value>,
    definitions: Vec<u8>,
    edits: Vec<u8>,
    edit_count: u64,
    format: u8,
}

impl<'a> RecordWriter<'a> {
    fn new(terms: &'a Terms) -> RecordWriter<'a> {
        let definitions = Vec::new();
        let edits = Vec::new();
        RecordWriter {
            terms,
            indexes: HashMap::default(),
            pending: Vec::new(),
            definitions,
            edits,
            edit_count: 0,
            format: FORMAT_WITHOUT_NAMES,
        }
    }

    fn edit(&mut self, kind: u8, texts: &[&str]) {
        self.edit_count += 1;
        self.edits.push(kind);
        for text in texts {
            put_bytes(text.as_bytes(), &mut self.edits);
        }
    }

    /// For the rows that follow.
    fn names(&mut self, kind: u8, columns: &Columns) {
        self.format = FORMAT;
        self.edits.push(kind);
        put_number(columns.as_slice().len() as u64, &mut self.edits);
        for column in columns.as_slice() {
            put_bytes(column.spelling.as_bytes(), &mut self.edits);
        }
    }

    fn rows<'r>(
        &mut self,
        kind: u8,
        name: &str,
        arity: usize,
        count: usize,
        rows: impl Iterator<Item = &'r [Value]>,
    ) {
        self.edit(kind, &[name]);
        put_number(arity as u64, &mut self.edits);
        put_number(count as u64, &mut self.edits);
        for &value in rows.flatten() {
            let code = self.code(value).unwrap_or_else(|| self.define_with_subterms(value));
            put_number(code, &mut self.edits);
        }
    }

    /// The `value` of the grammar above that refers to a term, or `None` if the term has to be defined
    /// first.
    fn code(&self, value: Value) -> Option<u64> {
        match self.terms.view(value) {
            View::Int(n) if i32::try_from(n).is_ok() => Some((((n << 1) ^ (n >> 63)) as u64) << 1),
            _ => self.indexes.get(&value).map(|&index| u64::from(index) << 1 | 1),
        }
    }

    fn define_with_subterms(&mut self, root: Value) -> u64 {
        if !matches!(self.terms.view(root), View::Compound(..)) {
            self.define(root);
            return (self.indexes.len() as u64 - 1) << 1 | 1;
        }
        let mut pending = std::mem::take(&mut self.pending);
        pending.push(root);
        while let Some(&value) = pending.last() {
            let before = pending.len();
            if let View::Compound(_, arguments) = self.terms.view(value) {
                pending.extend(arguments.iter().filter(|&&argument| self.code(argument).is_none()));
            }
            if pending.len() == before {
                pending.pop();
                self.define(value);
            }
        }
        self.pending = pending;
        self.code(root).expect("just defined")
    }

    /// Defines a term whose arguments are defined.
    fn define(&mut self, value: Value) {
        let index = self.indexes.len() as u32;
        if *self.indexes.entry(value).or_insert(index) != index {
            return;
        }
        let view = self.terms.view(value);
        let out = &mut self.definitions;
        match view {
            View::Text(text) => {
                out.push(TEXT);
                put_bytes(text.as_bytes(), out);
            }
            View::Int(n) => out.extend([INT].into_iter().chain(n.to_le_bytes())),
            View::BigInt(n) => {
                out.push(BIG);
                put_bytes(&n.to_signed_bytes_le(), out);
            }
            View::Float(x) => out.extend([FLOAT].into_iter().chain(x.to_le_bytes())),
            View::Nil => out.push(NIL),
            View::Compound("[|]", [_, _]) => out.push(CELL),
            View::Compound(name, arguments) => {
                out.push(COMPOUND);
                put_bytes(name.as_bytes(), out);
                put_number(arguments.len() as u64, out);
            }
            other => unreachable!("loaded facts are ground: {other:?}"),
        }
        if let View::Compound(_, arguments) = view {
            for &argument in arguments {
                put_number(self.code(argument).expect("arguments come first"), &mut self.definitions);
            }
        }
    }

    fn finish(self, starts_afresh: bool) -> Bytes {
        let mut record = Vec::with_capacity(self.definitions.len() + self.edits.len() + 26);
        record.extend([self.format, u8::from(starts_afresh)]);
        put_number(self.indexes.len() as u64, &mut record);
        record.extend(self.definitions);
        put_number(self.edit_count, &mut record);
        record.extend(self.edits);
        record.extend(crc32fast::hash(&record).to_le_bytes());
        record.into()
    }
}

struct RecordReader<'a> {
    rest: &'a [u8],
    known: Vec<Value>,
}

impl<'a> RecordReader<'a> {
    fn record(&mut self, database: &mut Database) -> Option<Vec<Edit>> {
        let mut values = Vec::new();
        for _ in 0..self.number()? {
            let term = self.term(database.terms_mut(), &mut values)?;
            self.known.push(term);
        }
        let edits = (0..self.number()?).map(|_| self.edit(database, &mut values)).collect();
        if self.rest.is_empty() { edits } else { None }
    }

    fn term(&mut self, terms: &mut Terms, values: &mut Vec<Value>) -> Option<Value> {
        let (name, arity) = match self.array()? {
            [TEXT] => return Some(terms.text(self.text()?)),
            [INT] => return Some(terms.int(i64::from_le_bytes(self.array()?))),
            [BIG] => return Some(terms.big_int(BigInt::from_signed_bytes_le(self.bytes()?))),
            [FLOAT] => return Some(terms.float(f64::from_le_bytes(self.array()?))),
            [NIL] => return Some(Value::NIL),
            [CELL] => ("[|]", 2),
            [COMPOUND] => (self.text()?, self.number()?),
            _ => return None,
        };
        self.values(terms, arity, values)?;
        Some(terms.compound(name, values))
    }

    fn edit(&mut self, database: &mut Database, row: &mut Vec<Value>) -> Option<Edit> {
        let (mut kind, mut names) = (self.array()?, None);
        if let [of_names @ (HEADER | KEYS)] = kind {
            let spellings: Vec<&str> = (0..self.number()?).map(|_| self.text()).collect::<Option<_>>()?;
            names = Some((of_names, Columns::new(spellings)));
            kind = self.array()?;
        }
        let name = self.text()?.to_owned();
        let edit = match kind {
            [ASSERT] => Edit::Assert,
            [RETRACT] => Edit::Retract,
            [REPLACE] => Edit::Replace,
            [SET_RULES] => return Some(Edit::SetRules(name, self.text()?.to_owned())),
            [DROP] => return Some(Edit::Drop(name)),
            [REMOVE_RULES] => return Some(Edit::RemoveRules(name)),
            _ => return None,
        };
        let arity = self.number()?;
        let mut rows = database.rows(usize::try_from(arity).ok()?);
        match names {
            Some((_, columns)) if columns.as_slice().len() != rows.arity() => return None,
            Some((KEYS, columns)) => rows.set_keys(columns),
            Some((_, columns)) => rows.set_header(columns),
            None => {}
        }
        for _ in 0..self.number()? {
            self.values(database.terms_mut(), arity, row)?;
            rows.push(row);
        }
        Some(edit(name, rows))
    }

    fn values(&mut self, terms: &mut Terms, count: u64, values: &mut Vec<Value>) -> Option<()> {
        values.clear();
        for _ in 0..count {
            let code = self.number()?;
            let n = (code >> 1) as i64;
            values.push(if code & 1 == 0 {
                terms.int((n >> 1) ^ -(n & 1))
            } else {
                *self.known.get(n as usize)?
            });
        }
        Some(())
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (array, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(*array)
    }

    fn number(&mut self) -> Option<u64> {
        let mut n = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            n |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(n);
            }
        }
        None
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.number()?).ok()?;
        self.rest.split_off(..length)
    }

    fn text(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.bytes()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use tabulog_engine::Options;

    use super::*;
    use crate::json::tests::random_term;

    fn holding(fill: impl FnOnce(&mut Terms) -> Vec<Value>) -> Database {
        let mut database = Database::new(Options::default());
        let mut rows = database.rows(1);
        fill(database.terms_mut()).into_iter().for_each(|value| rows.push(&[value]));
        database
            .apply(vec![Edit::Assert("p".into(), rows), Edit::SetRules("main".into(), "q.".into())])
            .unwrap();
        database
    }

    /// Reads a database's record into the database itself, where equal terms have equal values.
    fn assert_round_trip(mut database: Database) {
        let record = of_database(&database);
        let edits = read(&mut database, &record).unwrap();
        let [Edit::Assert(_, rows), Edit::SetRules(_, text)] = &edits[..] else { panic!("other edits") };
        assert!(rows.iter().eq(database.facts("p")) && text == "q.");
    }

    #[test]
    fn every_term_comes_back() {
        let mut random = fastrand::Rng::with_seed(1);
        assert_round_trip(holding(|terms| (0..3000).map(|_| random_term(terms, &mut random, 3)).collect()));
    }

    #[test]
    fn a_deep_and_shared_term_needs_no_stack_and_stays_shared() {
        assert_round_trip(holding(|terms| {
            vec![(0..300_000).fold(Value::NIL, |inner, _| terms.compound("f", &[inner, inner]))]
        }));
    }

    #[test]
    fn any_flipped_bit_or_lost_end_is_noticed() {
        let record = of_database(&holding(|terms| vec![terms.text("a"), terms.int(1)])).to_vec();
        for at in 0..record.len() {
            let mut flipped = record.clone();
            flipped[at] ^= 1 << (at % 8);
            assert!(verify(&flipped).is_err() && verify(&record[..at]).is_err());
        }
    }
}
