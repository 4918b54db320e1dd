//! Finds and checks the description at the end of a Parquet file.

use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};

use super::fault::{damaged, guarded};
use super::thrift::{STRUCT, Thrift};
use crate::import::problem::{ImportResult, Problem};
use crate::tuning;

const MAGIC: &[u8] = b"PAR1";
const SCHEMA_FIELD: i16 = 2;
const ENCRYPTION_FIELD: i16 = 8;
const CHILDREN_FIELD: i16 = 5;

pub(super) fn read(file: &[u8]) -> ImportResult<ParquetMetaData> {
    if file.starts_with(b"PARE") || file.ends_with(b"PARE") {
        return Err(encrypted());
    } else if !file.starts_with(MAGIC) {
        return Err(Problem::new("this is not a Parquet file: it does not start with PAR1"));
    }
    let footer = file.strip_suffix(MAGIC).and_then(|rest| {
        let (rest, length) = rest.split_last_chunk()?;
        rest.get(rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..)
    });
    let footer = footer.ok_or_else(|| damaged("it is cut short, or its footer is lost"))?;
    if footer.len() > tuning::PARQUET_FOOTER_BYTES {
        let limit = tuning::PARQUET_FOOTER_BYTES >> 20;
        return Err(Problem::too_large(format!("the Parquet file's footer is over {limit} MB")));
    }
    // The library would recurse as deep as the schema says, and reserve room for as many items as a list claims.
    let (mut depth, mut is_encrypted) = (0, false);
    let walked = Thrift(footer).fields(|thrift, field, kind| {
        is_encrypted |= field == ENCRYPTION_FIELD;
        match field {
            SCHEMA_FIELD => schema_depth(thrift).map(|found| depth = found.max(depth)),
            _ => thrift.skip(kind),
        }
    });
    walked.ok_or_else(|| damaged("its footer cannot be read"))?;
    if is_encrypted {
        return Err(encrypted());
    } else if depth > tuning::PARQUET_SCHEMA_DEPTH {
        let limit = tuning::PARQUET_SCHEMA_DEPTH;
        return Err(Problem::too_large(format!("the Parquet file's columns nest more than {limit} deep")));
    }
    // Statistics are of no use for reading all rows, and some writers get them wrong.
    let options = ParquetMetaDataOptions::new()
        .with_column_stats_policy(ParquetStatisticsPolicy::SkipAll)
        .with_encoding_stats_policy(ParquetStatisticsPolicy::SkipAll)
        .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
    guarded(|| ParquetMetaDataReader::decode_metadata_with_options(footer, Some(&options)))
}

/// A schema is a tree in a list: each node is followed by its children.
fn schema_depth(thrift: &mut Thrift<'_>) -> Option<usize> {
    let (length, STRUCT) = thrift.list()? else { return None };
    let (mut children_to_come, mut deepest) = (Vec::<usize>::new(), 0);
    for _ in 0..length {
        let mut children = 0;
        thrift.fields(|thrift, field, kind| match field {
            CHILDREN_FIELD => thrift.count(kind).map(|count| children = count),
            _ => thrift.skip(kind),
        })?;
        if let Some(siblings) = children_to_come.last_mut() {
            *siblings -= 1;
        }
        children_to_come.push(children);
        deepest = deepest.max(children_to_come.len());
        while children_to_come.pop_if(|children| *children == 0).is_some() {}
    }
    Some(deepest)
}

fn encrypted() -> Problem {
    Problem::new("the Parquet file is encrypted").help("write it again without encryption")
}
