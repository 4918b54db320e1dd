//! Writes Parquet, with a row group for each batch.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Stored};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::batch::{Batch, Column, Values};
use super::kind::Kind;

pub(super) struct ParquetWriter(SerializedFileWriter<Vec<u8>>);

impl ParquetWriter {
    pub fn new(names: &[String], kinds: &[Kind]) -> Result<ParquetWriter> {
        let fields = names.iter().zip(kinds).map(|(name, &kind)| {
            let (stored, meaning) = match kind {
                Kind::Int { .. } => (Stored::INT64, None),
                Kind::Float => (Stored::DOUBLE, None),
                Kind::Date => (Stored::INT32, Some(LogicalType::Date)),
                Kind::Timestamp { is_utc } => {
                    (Stored::INT64, Some(LogicalType::timestamp(is_utc, TimeUnit::MICROS)))
                }
                Kind::Empty | Kind::Text => (Stored::BYTE_ARRAY, Some(LogicalType::String)),
                Kind::Json => (Stored::BYTE_ARRAY, Some(LogicalType::Json)),
            };
            let field = Type::primitive_type_builder(name, stored).with_repetition(Repetition::OPTIONAL);
            field.with_logical_type(meaning).build().map(Arc::new)
        });
        let schema =
            Type::group_type_builder("schema").with_fields(fields.collect::<Result<_>>()?).build()?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties)).map(ParquetWriter)
    }

    /// Returns the bytes that are ready.
    pub fn write(&mut self, batch: Batch) -> Result<Vec<u8>> {
        let mut group = self.0.next_row_group()?;
        for Column { is_present, values } in batch.columns {
            let out = group.next_column()?.expect("the schema has a field for each column");
            match values {
                Values::Int32(values) => write_column::<Int32Type>(out, &is_present, values),
                Values::Int64(values) => write_column::<Int64Type>(out, &is_present, values),
                Values::Float(values) => write_column::<DoubleType>(out, &is_present, values),
                Values::Text { bytes, bounds } => {
                    let bytes = Bytes::from(bytes);
                    let texts = bounds.windows(2).map(|bounds| bytes.slice(bounds[0]..bounds[1]).into());
                    write_column::<ByteArrayType>(out, &is_present, texts)
                }
            }?;
        }
        group.close()?;
        // The library counts the bytes as they pass, so its offsets stay right when they are taken away.
        Ok(std::mem::take(self.0.inner_mut()))
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.0.into_inner()
    }
}

fn write_column<T: DataType>(
    mut out: SerializedColumnWriter<'_>,
    is_present: &[bool],
    values: impl IntoIterator<Item = T::T>,
) -> Result<()> {
    let present: Vec<T::T> =
        values.into_iter().zip(is_present).filter_map(|(value, is)| is.then_some(value)).collect();
    let levels: Vec<i16> = is_present.iter().map(|&is| is.into()).collect();
    out.typed::<T>().write_batch(&present, Some(&levels), None)?;
    out.close()
}
