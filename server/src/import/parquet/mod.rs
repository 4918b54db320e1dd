//! Parquet files. They are read by columns, a batch of rows at a time.
//!
//! `footer` gives the schema, and `shape` how its fields nest. For each row group, `chunk` finds the pages of a
//! stored column, `leaf` decodes them, `scalar` makes terms of their values, and `assemble` puts those together.

mod assemble;
mod chunk;
mod codec;
mod fault;
mod footer;
mod leaf;
mod page;
mod scalar;
mod shape;
mod thrift;

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::file::metadata::ParquetMetaData;
use tabulog_engine::{Limits, Terms, Value};

use self::assemble::assemble;
use self::chunk::{Allowance, Chunk};
use self::fault::{damaged, in_column};
use self::leaf::Leaf;
use self::scalar::Meaning;
use self::shape::{Depth, Shape, Shaper};
use super::problem::{ImportResult, Problem, quote};
use super::sink::check_width;
use super::unpacked::Unpacked;
use crate::tuning;

pub(super) struct ParquetReader {
    file: Bytes,
    footer: ParquetMetaData,
    names: Vec<String>,
    shapes: Vec<Shape>,
    limits: Limits,
    unpacked: Unpacked,
    next_group: usize,
    group: Option<RowGroup>,
    columns_with_nan: BTreeSet<usize>,
}

struct RowGroup {
    /// The stored columns that are not opened yet, the last first.
    chunks: Vec<Chunk>,
    leaves: Vec<Leaf>,
    rows_left: usize,
    batch_rows: usize,
    working_bytes: usize,
    allowance: Allowance,
}

impl ParquetReader {
    pub fn open(file: Bytes, unpacked: Unpacked, limits: Limits) -> ImportResult<ParquetReader> {
        let footer = footer::read(&file)?;
        let schema = footer.file_metadata().schema_descr();
        let (fields, mut shaper) = (schema.root_schema().get_fields(), Shaper::default());
        check_width(fields.len())?;
        if fields.is_empty() {
            return Err(Problem::new("the Parquet file has no columns"));
        }
        let shapes = fields.iter().map(|field| {
            let shape = shaper.field(field, Depth::default()).and_then(|shape| {
                let stored = schema
                    .columns()
                    .get(shape.leaves.clone())
                    .ok_or_else(|| damaged("its schema is faulty"))?;
                stored.iter().try_for_each(|column| Meaning::of(column).map(drop)).map(|()| shape)
            });
            shape.map_err(|problem| in_column(problem, field.name()))
        });
        Ok(ParquetReader {
            shapes: shapes.collect::<ImportResult<_>>()?,
            names: fields.iter().map(|field| field.name().to_owned()).collect(),
            file,
            footer,
            limits,
            unpacked,
            next_group: 0,
            group: None,
            columns_with_nan: BTreeSet::new(),
        })
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether all values of a column are of one type, as all are but those of JSON.
    pub fn is_uniform(&self, column: usize) -> bool {
        let stored = &self.footer.file_metadata().schema_descr().columns()[self.shapes[column].leaves.start];
        Meaning::of(stored) != Ok(Meaning::Json)
    }

    /// The memory of the file, and that which the next step needs.
    pub fn bytes(&self) -> usize {
        self.file.len() + self.group.as_ref().map_or(0, |group| group.working_bytes)
    }

    /// Does a little work, and returns whether there is more. `values` gets the rows that it read, end to end.
    pub fn step(&mut self, terms: &mut Terms, values: &mut Vec<Value>) -> ImportResult<bool> {
        values.clear();
        let Some(group) = &mut self.group else {
            // A step of its own, so that its need for memory is checked before any page is unpacked.
            self.group = self.next_row_group()?;
            return Ok(self.group.is_some());
        };
        let schema = self.footer.file_metadata().schema_descr();
        let in_leaf = |problem, leaf| in_column(problem, schema.get_column_root(leaf).name());
        group.allowance.store(group.working_bytes + self.limits.term_bytes, Ordering::Relaxed);
        if let Some(chunk) = group.chunks.pop() {
            let leaf = Leaf::open(chunk, &group.allowance, terms, self.limits);
            group.leaves.push(leaf.map_err(|problem| in_leaf(problem, group.leaves.len()))?);
            return Ok(true);
        }
        // At the end, one more row is asked for, which no column may have.
        let rows = group.rows_left.min(group.batch_rows);
        for (index, leaf) in group.leaves.iter_mut().enumerate() {
            if leaf.read(terms, rows.max(1)).map_err(|problem| in_leaf(problem, index))? != rows {
                return Err(in_leaf(damaged("it does not have as many rows as it claims"), index));
            }
            self.columns_with_nan.extend(leaf.saw_nan.then(|| schema.get_column_root_idx(index)));
        }
        if rows == 0 {
            self.group = None;
            return Ok(true);
        }
        group.rows_left -= rows;
        values.resize(rows * self.shapes.len(), Value::NIL);
        for (column, shape) in self.shapes.iter().enumerate() {
            let cells = values[column..].iter_mut().step_by(self.shapes.len());
            assemble(shape, &group.leaves, terms, cells)
                .map_err(|problem| in_column(problem, &self.names[column]))?;
        }
        Ok(true)
    }

    fn next_row_group(&mut self) -> ImportResult<Option<RowGroup>> {
        let Some(described) = self.footer.row_groups().get(self.next_group) else { return Ok(None) };
        self.next_group += 1;
        let rows = usize::try_from(described.num_rows()).map_err(|_| damaged("it has fewer than no rows"))?;
        if Some(described.columns().len()) != self.shapes.last().map(|shape| shape.leaves.end) {
            return Err(damaged("a row group does not have the columns of the schema"));
        }
        let mut chunks = Vec::new();
        for column in described.columns().iter().rev() {
            let chunk = Chunk::locate(&self.file, column, self.limits.term_bytes);
            let chunk = chunk.map_err(|problem| in_column(problem, &column.column_path().string()))?;
            // A run of equal values is packed into a few bytes, however long it is.
            self.unpacked.add(chunk.unpacked_bytes.max(chunk.entries()))?;
            chunks.push(chunk);
        }
        let entries_per_row = chunks.iter().map(Chunk::entries).sum::<usize>() / rows.max(1);
        // Texts that share prefixes may each be as long as their whole page.
        let pages = chunks.iter().flat_map(|chunk| &chunk.pages);
        let sharing = pages.filter(|page| page.encoding == Encoding::DELTA_BYTE_ARRAY);
        let longest_text = sharing.map(|page| page.unpacked_bytes).max().unwrap_or(0);
        let batch_rows = tuning::VALUES_PER_STEP / entries_per_row.max(1);
        Ok(Some(RowGroup {
            rows_left: rows,
            batch_rows: batch_rows.min(self.limits.term_bytes / longest_text.max(1)).max(1),
            working_bytes: chunks.iter().map(Chunk::working_bytes).sum(),
            leaves: Vec::new(),
            chunks,
            allowance: Allowance::default(),
        }))
    }

    pub fn warnings(&self) -> Vec<Problem> {
        let names = self.columns_with_nan.iter().map(|&column| quote(&self.names[column]));
        names
            .map(|name| Problem::new(format!("column {name} has NaN, which was read as a missing value")))
            .collect()
    }
}
