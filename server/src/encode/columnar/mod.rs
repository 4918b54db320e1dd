//! Rows as Parquet or Arrow. Both give each column one type before any row, so all rows must be known first.

mod arrow;
mod batch;
mod kind;
mod parquet;

use tabulog_schemas::{Error, ErrorCode};

pub(crate) use self::batch::Batch;
pub(crate) use self::kind::Kind;
use self::parquet::ParquetWriter;
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Columnar {
    Parquet,
    Arrow,
}

impl Columnar {
    pub const fn content_type(self) -> &'static str {
        match self {
            Columnar::Parquet => "application/vnd.apache.parquet",
            Columnar::Arrow => "application/vnd.apache.arrow.stream",
        }
    }
}

/// Each of its calls appends the bytes that are ready to `out`.
pub(crate) struct ColumnarWriter {
    /// Arrow needs no state.
    parquet: Option<ParquetWriter>,
}

impl ColumnarWriter {
    pub fn open(
        format: Columnar,
        names: &[String],
        kinds: &[Kind],
        out: &mut Vec<u8>,
    ) -> Result<ColumnarWriter> {
        if format == Columnar::Arrow {
            out.extend(arrow::schema(names, kinds));
            return Ok(ColumnarWriter { parquet: None });
        }
        Ok(ColumnarWriter { parquet: Some(ParquetWriter::new(names, kinds).map_err(unwritable)?) })
    }

    pub fn write(&mut self, batch: Batch, out: &mut Vec<u8>) -> Result<()> {
        out.extend(match &mut self.parquet {
            Some(parquet) => parquet.write(batch).map_err(unwritable)?,
            None => arrow::record_batch(&batch),
        });
        Ok(())
    }

    pub fn close(self, out: &mut Vec<u8>) -> Result<()> {
        out.extend(self.parquet.map_or(Ok(arrow::END.to_vec()), ParquetWriter::finish).map_err(unwritable)?);
        Ok(())
    }
}

fn unwritable(error: ::parquet::errors::ParquetError) -> Error {
    Error::new(ErrorCode::BadData, format!("these rows cannot be written as Parquet: {error}"))
}
