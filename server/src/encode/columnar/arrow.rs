//! Writes Arrow's IPC stream format: a schema, record batches, and an end mark.
//!
//! Flat columns need so little of Arrow that its own crates are not worth their time to build. The numbers of
//! fields and types are those of Arrow's `Schema.fbs` and `Message.fbs`.

use flatbuffers::{
    FlatBufferBuilder, TableFinishedWIPOffset, WIPOffset, field_index_to_field_offset as slot,
};

use super::batch::{Batch, Values};
use super::kind::Kind;

type Table = WIPOffset<TableFinishedWIPOffset>;

/// A message of no length.
pub(super) const END: [u8; 8] = [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0];
const ALIGNMENT: usize = 8;
const VERSION_5: i16 = 4;
const SCHEMA: u8 = 1;
const RECORD_BATCH: u8 = 3;

pub(super) fn schema(names: &[String], kinds: &[Kind]) -> Vec<u8> {
    let mut builder = FlatBufferBuilder::new();
    let fields: Vec<Table> =
        names.iter().zip(kinds).map(|(name, &kind)| field(&mut builder, name, kind)).collect();
    let fields = builder.create_vector(&fields);
    let schema = table(&mut builder, |schema| schema.push_slot_always(slot(1), fields));
    message(builder, SCHEMA, schema, &[])
}

fn field(builder: &mut FlatBufferBuilder<'_>, name: &str, kind: Kind) -> Table {
    let (type_number, details) = data_type(builder, kind);
    let (name, children) = (builder.create_string(name), builder.create_vector::<Table>(&[]));
    let annotations = [("ARROW:extension:name", "arrow.json"), ("ARROW:extension:metadata", "")];
    let annotations = annotations.iter().filter(|_| kind == Kind::Json).map(|(key, value)| {
        let (key, value) = (builder.create_string(key), builder.create_string(value));
        table(builder, |pair| {
            pair.push_slot_always(slot(0), key);
            pair.push_slot_always(slot(1), value);
        })
    });
    let annotations: Vec<Table> = annotations.collect();
    let annotations = builder.create_vector(&annotations);
    table(builder, |field| {
        let is_nullable = true;
        field.push_slot_always(slot(0), name);
        field.push_slot_always(slot(1), is_nullable);
        field.push_slot_always(slot(2), type_number);
        field.push_slot_always(slot(3), details);
        field.push_slot_always(slot(5), children);
        field.push_slot_always(slot(6), annotations);
    })
}

fn data_type(builder: &mut FlatBufferBuilder<'_>, kind: Kind) -> (u8, Table) {
    const INT: u8 = 2;
    const FLOATING_POINT: u8 = 3;
    const UTF8: u8 = 5;
    const DATE: u8 = 8;
    const TIMESTAMP: u8 = 10;
    const DOUBLE: i16 = 2;
    const DAYS: i16 = 0;
    const MICROSECONDS: i16 = 2;
    match kind {
        Kind::Empty | Kind::Text | Kind::Json => (UTF8, table(builder, |_| {})),
        Kind::Float => (FLOATING_POINT, table(builder, |float| float.push_slot_always(slot(0), DOUBLE))),
        Kind::Date => (DATE, table(builder, |date| date.push_slot_always(slot(0), DAYS))),
        Kind::Int { .. } => {
            let (bits, is_signed) = (64_i32, true);
            let details = table(builder, |int| {
                int.push_slot_always(slot(0), bits);
                int.push_slot_always(slot(1), is_signed);
            });
            (INT, details)
        }
        Kind::Timestamp { is_utc } => {
            let zone = is_utc.then(|| builder.create_string("UTC"));
            let details = table(builder, |timestamp| {
                timestamp.push_slot_always(slot(0), MICROSECONDS);
                zone.into_iter().for_each(|zone| timestamp.push_slot_always(slot(1), zone));
            });
            (TIMESTAMP, details)
        }
    }
}

pub(super) fn record_batch(batch: &Batch) -> Vec<u8> {
    let (mut body, mut lengths_and_nulls) = (Body::default(), Vec::new());
    for column in &batch.columns {
        lengths_and_nulls.push([batch.rows, column.is_present.iter().filter(|is| !**is).count()]);
        let bitmap = column
            .is_present
            .chunks(8)
            .map(|bits| bits.iter().rfold(0, |byte, &is| byte << 1 | u8::from(is)));
        body.buffer(bitmap);
        match &column.values {
            Values::Int32(values) => body.buffer(values.iter().flat_map(|value| value.to_le_bytes())),
            Values::Int64(values) => body.buffer(values.iter().flat_map(|value| value.to_le_bytes())),
            Values::Float(values) => body.buffer(values.iter().flat_map(|value| value.to_le_bytes())),
            Values::Text { bytes, bounds } => {
                body.buffer(bounds.iter().flat_map(|&bound| (bound as i32).to_le_bytes()));
                body.buffer(bytes.iter().copied());
            }
        }
    }
    let mut builder = FlatBufferBuilder::new();
    let (nodes, buffers) =
        (pairs(&mut builder, &lengths_and_nulls), pairs(&mut builder, &body.starts_and_lengths));
    let header = table(&mut builder, |header| {
        header.push_slot_always(slot(0), batch.rows as i64);
        header.push_slot_always(slot(1), nodes);
        header.push_slot_always(slot(2), buffers);
    });
    message(builder, RECORD_BATCH, header, &body.bytes)
}

#[derive(Default)]
struct Body {
    bytes: Vec<u8>,
    starts_and_lengths: Vec<[usize; 2]>,
}

impl Body {
    fn buffer(&mut self, bytes: impl Iterator<Item = u8>) {
        let start = self.bytes.len();
        self.bytes.extend(bytes);
        self.starts_and_lengths.push([start, self.bytes.len() - start]);
        self.bytes.resize(self.bytes.len().next_multiple_of(ALIGNMENT), 0);
    }
}

/// A vector of structures that each have two 64-bit integers. A flatbuffer is built from its end.
fn pairs<'a>(
    builder: &mut FlatBufferBuilder<'a>,
    pairs: &[[usize; 2]],
) -> WIPOffset<flatbuffers::Vector<'a, i64>> {
    builder.start_vector::<i64>(2 * pairs.len());
    for &number in pairs.as_flattened().iter().rev() {
        builder.push(number as i64);
    }
    builder.end_vector(pairs.len())
}

fn table<'a>(builder: &mut FlatBufferBuilder<'a>, fill: impl FnOnce(&mut FlatBufferBuilder<'a>)) -> Table {
    let start = builder.start_table();
    fill(builder);
    builder.end_table(start)
}

fn message(mut builder: FlatBufferBuilder<'_>, header_type: u8, header: Table, body: &[u8]) -> Vec<u8> {
    let message = table(&mut builder, |message| {
        message.push_slot_always(slot(0), VERSION_5);
        message.push_slot_always(slot(1), header_type);
        message.push_slot_always(slot(2), header);
        message.push_slot_always(slot(3), body.len() as i64);
    });
    builder.finish_minimal(message);
    let description = builder.finished_data();
    let padded = description.len().next_multiple_of(ALIGNMENT);
    let padding = &[0; ALIGNMENT][..padded - description.len()];
    [&END[..4], &(padded as u32).to_le_bytes(), description, padding, body].concat()
}
