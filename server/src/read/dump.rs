//! Streams a whole session out, in a form that any store can take back.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::exporter::Exporter;
use crate::actor::Engine;
use crate::encode::{Cells, RowEncoder};
use crate::error::Result;
use crate::runtime::PipeWriter;

/// The lines of a dump, apart from the rows, which are arrays and follow their relation's line.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DumpLine {
    TabulogDump {
        format: u64,
        version: u64,
    },
    Rules {
        name: String,
        text: String,
    },
    Relation {
        name: String,
        arity: usize,
        rows: usize,
        /// As its header spelled them.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        columns: Option<Vec<String>>,
    },
    /// Tells a whole dump from one that was cut off.
    End {
        rule_sets: usize,
        relations: usize,
    },
}

impl DumpLine {
    /// A dump that has no `columns` is still written so, for older servers.
    pub const FORMAT_WITHOUT_NAMES: u64 = 1;
    pub const FORMAT: u64 = 2;
}

/// Writes all rule sets and facts to `out`. Run it on the engine's lane.
pub(crate) async fn dump(engine: &Arc<Engine>, out: &PipeWriter) -> Result<()> {
    let mut stream = Exporter::new(engine, out)?;
    let version = engine.gate.open_version()?;
    let mut rule_sets = 0;
    let mut relations = Vec::new();
    engine.with(|state| {
        for relation in state.database.predicates().into_iter().filter(|predicate| predicate.loaded) {
            let header = state.database.header(&relation.name);
            let columns =
                header.map(|it| it.as_slice().iter().map(|column| column.spelling.clone()).collect());
            relations.push((stream.copy(&state.database, &relation.name)?, relation.name, columns));
        }
        let has_names = relations.iter().any(|(.., columns): &(_, _, Option<Vec<String>>)| columns.is_some());
        let format = if has_names { DumpLine::FORMAT } else { DumpLine::FORMAT_WITHOUT_NAMES };
        stream.line(&DumpLine::TabulogDump { format, version });
        for (name, text) in state.database.rule_sets() {
            stream.line(&DumpLine::Rules { name: name.to_owned(), text: text.to_owned() });
            rule_sets += 1;
        }
        Ok(())
    })?;
    let end = DumpLine::End { rule_sets, relations: relations.len() };
    for (rows, name, columns) in relations {
        stream.line(&DumpLine::Relation { name, arity: rows.arity(), rows: rows.len(), columns });
        stream
            .rows(&rows, RowEncoder::plain(rows.arity(), ["[", ",", "]\n"], Cells::ExactJson, usize::MAX))
            .await?;
    }
    stream.line(&end);
    out.finish(stream.buffer);
    Ok(())
}
