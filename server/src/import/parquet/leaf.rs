//! Reads one stored column of a row group as terms, a batch of rows at a time.

use std::collections::VecDeque;
use std::sync::Arc;

use parquet::basic::{Encoding, Type as Stored};
use parquet::column::page::Page;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{AsBytes, DataType, Int32Type};
use parquet::schema::types::{ColumnDescriptor, Type};
use tabulog_engine::{Limits, Terms, Value};

use super::chunk::{Allowance, Chunk, Pages};
use super::fault::{damaged, guarded};
use super::scalar::{Converter, Meaning};
use crate::import::problem::ImportResult;

/// The entries of a batch. An entry has a value only if its definition level is the column's highest.
#[derive(Default)]
pub(super) struct Entries {
    /// How many of the optional and repeated fields above each entry are there. Empty if there are no such fields.
    pub definitions: Vec<i16>,
    /// Which of the lists above each entry it continues, or 0 if it starts a row. Empty if there are no lists.
    pub repetitions: Vec<i16>,
    pub values: Vec<Value>,
}

pub(super) struct Leaf {
    pub meaning: Meaning,
    pub highest_definition: i16,
    pub entries: Entries,
    pub saw_nan: bool,
    limits: Limits,
    /// For the first pages, as long as they use the dictionary.
    coded: Option<Coded>,
    rest: ColumnReader,
}

/// Pages that are read as places in their dictionary, so that each distinct value becomes a term only once.
struct Coded {
    places: ColumnReaderImpl<Int32Type>,
    dictionary: Vec<Value>,
}

impl Leaf {
    pub fn open(
        mut chunk: Chunk,
        allowance: &Allowance,
        terms: &mut Terms,
        limits: Limits,
    ) -> ImportResult<Leaf> {
        let column = chunk.column.clone();
        let (meaning, mut saw_nan) = (Meaning::of(&column)?, false);
        let pages = |first, chunk| Box::new(Pages { first, chunk, allowance: allowance.clone() });
        let mut coded = None;
        // A row of a list may go on in the next page, so there the pages cannot be split between two readers.
        if let Some(packed) = chunk.dictionary.clone().filter(|_| column.max_rep_level() == 0) {
            let rest =
                chunk.pages.split_off(chunk.pages.iter().take_while(|page| page.uses_dictionary()).count());
            let leading = Chunk { dictionary: None, ..chunk.clone() };
            chunk.dictionary.take_if(|_| !rest.iter().any(|page| page.uses_dictionary()));
            chunk.pages = rest;

            let page = as_data(packed.unpack(chunk.codec, &column)?);
            let required = ColumnDescriptor::new(column.self_type_ptr(), 0, 0, column.path().clone());
            let alone = pages(Some(page), Chunk { pages: VecDeque::new(), ..leading.clone() });
            let (mut reader, mut entries) =
                (get_column_reader(Arc::new(required), alone), Entries::default());
            read(&mut reader, packed.count, &mut entries, (terms, meaning, limits, &mut saw_nan))?;

            let integers = guarded(|| Type::primitive_type_builder("place", Stored::INT32).build())?;
            let integers =
                ColumnDescriptor::new(Arc::new(integers), column.max_def_level(), 0, column.path().clone());
            let leading = pages(Some(dictionary_of_places(entries.values.len())), leading);
            coded = Some(Coded {
                places: ColumnReaderImpl::new(Arc::new(integers), leading),
                dictionary: entries.values,
            });
        }
        let highest_definition = column.max_def_level();
        let rest = get_column_reader(column, pages(None, chunk));
        Ok(Leaf { meaning, highest_definition, entries: Entries::default(), saw_nan, limits, coded, rest })
    }

    /// Replaces `entries` with those of the next `rows` rows, and returns how many there were.
    pub fn read(&mut self, terms: &mut Terms, rows: usize) -> ImportResult<usize> {
        let Entries { definitions, repetitions, values } = &mut self.entries;
        definitions.clear();
        repetitions.clear();
        values.clear();
        let mut found = 0;
        if let Some(Coded { places, dictionary }) = &mut self.coded {
            let mut stored = Vec::new();
            found = guarded(|| places.read_records(rows, Some(definitions), None, &mut stored))?.0;
            values.extend(stored.iter().filter_map(|&place| dictionary.get(place as usize)));
            if values.len() < stored.len() {
                return Err(damaged("a value is not in its dictionary"));
            }
        }
        if found < rows {
            self.coded = None;
            let how = (terms, self.meaning, self.limits, &mut self.saw_nan);
            found += read(&mut self.rest, rows - found, &mut self.entries, how)?;
        }
        Ok(found)
    }
}

/// A dictionary is stored as a plain page of values that are never null.
fn as_data(dictionary: Page) -> Page {
    Page::DataPage {
        buf: dictionary.buffer().clone(),
        num_values: dictionary.num_values(),
        encoding: Encoding::PLAIN,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    }
}

/// The dictionary 0, 1, 2 and so on. The library has no other way to give out a page's places.
fn dictionary_of_places(count: usize) -> Page {
    let buf = (0..count as u32).flat_map(u32::to_le_bytes).collect();
    Page::DictionaryPage { buf, num_values: count as u32, encoding: Encoding::PLAIN, is_sorted: false }
}

/// Appends the entries of up to `rows` rows, and returns how many rows there were.
fn read(
    reader: &mut ColumnReader,
    rows: usize,
    entries: &mut Entries,
    (terms, meaning, limits, saw_nan): (&mut Terms, Meaning, Limits, &mut bool),
) -> ImportResult<usize> {
    let Entries { definitions, repetitions, values: out } = entries;
    let mut levels = Levels { definitions, repetitions, wanted_rows: rows, found_rows: 0 };
    let mut convert = Converter { terms, meaning, limits, out, saw_nan };
    match reader {
        ColumnReader::BoolColumnReader(it) => convert.booleans(&levels.read(it)?),
        ColumnReader::Int32ColumnReader(it) => {
            convert.integers(levels.read(it)?.into_iter().map(i64::from), 32)
        }
        ColumnReader::Int64ColumnReader(it) => convert.integers(levels.read(it)?.into_iter(), 64),
        ColumnReader::Int96ColumnReader(it) => convert.legacy_timestamps(&levels.read(it)?),
        ColumnReader::FloatColumnReader(it) => convert.short_floats(&levels.read(it)?),
        ColumnReader::DoubleColumnReader(it) => convert.floats(levels.read(it)?.into_iter()),
        ColumnReader::ByteArrayColumnReader(it) => {
            convert.bytes(levels.read(it)?.iter().map(AsBytes::as_bytes))
        }
        ColumnReader::FixedLenByteArrayColumnReader(it) => {
            convert.bytes(levels.read(it)?.iter().map(AsBytes::as_bytes))
        }
    }?;
    Ok(levels.found_rows)
}

struct Levels<'a> {
    definitions: &'a mut Vec<i16>,
    repetitions: &'a mut Vec<i16>,
    wanted_rows: usize,
    found_rows: usize,
}

impl Levels<'_> {
    /// Appends the levels, and returns the stored values.
    fn read<T: DataType>(&mut self, reader: &mut ColumnReaderImpl<T>) -> ImportResult<Vec<T::T>> {
        let mut stored = Vec::new();
        let (definitions, repetitions) = (Some(&mut *self.definitions), Some(&mut *self.repetitions));
        self.found_rows =
            guarded(|| reader.read_records(self.wanted_rows, definitions, repetitions, &mut stored))?.0;
        Ok(stored)
    }
}
