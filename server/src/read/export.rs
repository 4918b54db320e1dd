//! Streams the loaded facts of one relation out.

use std::sync::Arc;

use tabulog_engine::{Columns, NamedColumn};
use tabulog_schemas::{ExportOptions, FactFormat, write_csv_cell};

use super::exporter::Exporter;
use crate::actor::Engine;
use crate::encode::{Cells, Columnar, Kind, RowEncoder};
use crate::error::{Result, bad_request, from_engine};
use crate::runtime::PipeWriter;

/// Writes the facts of `relation` to `out`. Run it on the engine's lane.
pub(crate) async fn export(
    engine: &Arc<Engine>,
    relation: &str,
    format: FactFormat,
    options: &ExportOptions,
    out: &PipeWriter,
) -> Result<()> {
    let mut stream = Exporter::new(engine, out)?;
    let (rows, name, columns) = engine.with(|state| {
        let database = &mut state.database;
        let rows = stream.copy(database, relation)?;
        let atom = database.terms_mut().text(relation);
        let mut name = String::new();
        database.terms().write(atom, &mut name, usize::MAX).map_err(from_engine)?;
        Ok((rows, name, database.columns(relation).cloned()))
    })?;
    let columns = columns.filter(|columns| columns.as_slice().len() == rows.arity());
    let columns = columns.unwrap_or_else(|| Columns::new(vec![""; rows.arity()]));
    let names = headings(&columns);
    let plain = |around, cells| RowEncoder::plain(rows.arity(), around, cells, usize::MAX);
    let call = format!("{name}(");
    let encoder = match format {
        FactFormat::Ndjson => plain(["[", ",", "]\n"], Cells::ExactJson),
        FactFormat::Json => plain([",\n[", ",", "]"], Cells::ExactJson).in_array(),
        FactFormat::Prolog if rows.arity() == 0 => plain([&name, "", " .\n"], Cells::Prolog),
        FactFormat::Prolog => plain([&call, ", ", ").\n"], Cells::Prolog),
        _ if rows.arity() == 0 => {
            return Err(bad_request("a relation without columns needs json, ndjson or prolog"));
        }
        FactFormat::Facts => plain(["", "\t", "\n"], Cells::Bare),
        FactFormat::Parquet | FactFormat::Arrow => {
            let format = if format == FactFormat::Arrow { Columnar::Arrow } else { Columnar::Parquet };
            let kinds = columns.as_slice().iter().map(|column| Kind::declared(column.of_type)).collect();
            stream.columns(format, &names, kinds, &rows).await?;
            out.finish(stream.buffer);
            return Ok(());
        }
        _ => {
            let delimiter = if format == FactFormat::Tsv { "\t" } else { "," };
            if options.header.unwrap_or(true) {
                for (place, name) in names.iter().enumerate() {
                    write_csv_cell(name, delimiter.as_bytes()[0], !options.raw, &mut stream.buffer);
                    stream.buffer.extend(if place + 1 < names.len() { delimiter } else { "\n" }.bytes());
                }
            }
            let cells = Cells::Delimited { delimiter: delimiter.as_bytes()[0], raw: options.raw };
            plain(["", delimiter, "\n"], cells)
        }
    };
    let [open, close] = if format == FactFormat::Json { ["[", "\n]\n"] } else { ["", ""] };
    stream.buffer.extend(open.bytes());
    stream.rows(&rows, encoder).await?;
    stream.buffer.extend(close.bytes());
    out.finish(stream.buffer);
    Ok(())
}

/// Each column as its header spelled it, unless that is empty or repeated. Then its name stands in.
fn headings(columns: &Columns) -> Vec<String> {
    let heading =
        |(place, column): (usize, &NamedColumn)| match columns.position(&column.spelling) == Some(place) {
            true => column.spelling.clone(),
            false => column.name.clone(),
        };
    columns.as_slice().iter().enumerate().map(heading).collect()
}
