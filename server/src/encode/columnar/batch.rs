//! Some rows, turned into columns of plain values.

use tabulog_engine::{Terms, Value, View};
use tabulog_schemas::{Error, ErrorCode};

use super::kind::{Kind, days_of, micros_of};
use crate::error::Result;
use crate::json::JsonWriter;
use crate::tuning;

pub(crate) struct Batch {
    pub(super) rows: usize,
    pub(super) columns: Vec<Column>,
}

pub(super) struct Column {
    /// For each row. A missing value is written as a null.
    pub is_present: Vec<bool>,
    /// For each row too, with a zero or an empty text for a null.
    pub values: Values,
}

pub(super) enum Values {
    Int32(Vec<i32>),
    Int64(Vec<i64>),
    Float(Vec<f64>),
    /// The texts end to end. `bounds` has where each starts, and where the last ends.
    Text {
        bytes: Vec<u8>,
        bounds: Vec<usize>,
    },
}

impl Batch {
    /// The next rows, unless there are none. `kinds` must hold all their values.
    pub fn take<'a>(
        terms: &Terms,
        rows: &mut impl Iterator<Item = &'a [Value]>,
        kinds: &[Kind],
        max_term_bytes: usize,
    ) -> Result<Option<Batch>> {
        let mut batch = Batch { rows: 0, columns: kinds.iter().map(|&kind| Column::new(kind)).collect() };
        let (mut json, mut text_bytes) = (JsonWriter::for_reading_back(max_term_bytes), 0);
        for row in rows.take((tuning::COLUMNAR_BATCH_VALUES / kinds.len()).max(1)) {
            for ((column, &kind), &value) in batch.columns.iter_mut().zip(kinds).zip(row) {
                text_bytes += column.push(terms, value, kind, &mut json)?;
                if text_bytes > tuning::COLUMNAR_BATCH_BYTES + max_term_bytes.min(i32::MAX as usize / 2) {
                    let message = format!("a row would take more than {} MB to write", max_term_bytes >> 20);
                    return Err(Error::new(ErrorCode::MemoryLimit, message));
                }
            }
            batch.rows += 1;
            if text_bytes >= tuning::COLUMNAR_BATCH_BYTES {
                break;
            }
        }
        Ok(Some(batch).filter(|batch| batch.rows > 0))
    }
}

impl Column {
    fn new(kind: Kind) -> Column {
        let values = match kind {
            Kind::Date => Values::Int32(Vec::new()),
            Kind::Int { .. } | Kind::Timestamp { .. } => Values::Int64(Vec::new()),
            Kind::Float => Values::Float(Vec::new()),
            Kind::Empty | Kind::Text | Kind::Json => Values::Text { bytes: Vec::new(), bounds: vec![0] },
        };
        Column { is_present: Vec::new(), values }
    }

    /// Returns the bytes of text that it added.
    fn push(&mut self, terms: &Terms, value: Value, kind: Kind, json: &mut JsonWriter) -> Result<usize> {
        let view = terms.view(value);
        let text = if let View::Text(text) = view { Some(text) } else { None };
        self.is_present.push(text != Some(""));
        match (&mut self.values, view) {
            (Values::Int32(days), _) => days.push(text.and_then(days_of).unwrap_or(0)),
            (Values::Int64(numbers), View::Int(n)) => numbers.push(n),
            (Values::Int64(micros), _) => micros.push(text.and_then(micros_of).unwrap_or(0)),
            (Values::Float(numbers), View::Int(n)) => numbers.push(n as f64),
            (Values::Float(numbers), View::Float(x)) => numbers.push(x),
            (Values::Float(numbers), _) => numbers.push(0.0),
            (Values::Text { bytes, bounds }, _) => {
                let start = bytes.len();
                match text.filter(|text| kind != Kind::Json || text.is_empty()) {
                    Some(text) => bytes.extend_from_slice(text.as_bytes()),
                    None => while json.write_piece(terms, value, bytes)?.is_pending() {},
                }
                bounds.push(bytes.len());
                return Ok(bytes.len() - start);
            }
        }
        Ok(0)
    }
}
