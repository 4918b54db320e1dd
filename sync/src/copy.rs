//! Replaces the relations with the rows of one snapshot of their tables, as one streamed change.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::pin::pin;

use tabulog_client::schemas::Warning;
use tabulog_client::{Upload, UploadWriter, report};

use crate::failure::{Failure, Outcome};
use crate::mirror::{COPIES, Facts, Mirror, Position, Record, copies_fact, file_options};
use crate::source::catalog::Selection;
use crate::table::Table;
use crate::value::Row;
use crate::wire::Connection;
use crate::{quote, tuning};

pub(crate) struct Copy<'a> {
    pub selection: &'a Selection,
    /// As they were before the snapshot.
    pub tables: &'a [Table],
    pub mirror: &'a Mirror,
    pub record: &'a Record,
}

impl Copy<'_> {
    /// `snapshot` is in a transaction of repeatable reads, which this ends. Its rows are those at `position`.
    pub async fn run(&self, snapshot: &mut Connection, position: &Position) -> Outcome {
        self.lock(snapshot).await?;
        let mut old_copies = Facts::default();
        for relation in self.record.shapes.keys() {
            self.mirror.list_copies(relation, &mut old_copies).await?;
        }
        let mut files = self.mirror.replace(self.record, position, self.tables);
        old_copies.retract_in(&mut files, COPIES.0, COPIES.1);
        let mut add_file = |relation: &str, arity| {
            let (writer, upload) = Upload::pipe();
            files.add_facts(relation, upload, &file_options(relation, arity));
            writer
        };
        let writers =
            self.tables.iter().map(|table| add_file(&table.relation, table.columns.len())).collect();
        let copies_writer = add_file(COPIES.0, COPIES.1);

        let mut loading = pin!(self.mirror.commit(files));
        let rows = tokio::select! {
            biased;
            rows = self.send(snapshot, writers, copies_writer) => rows?,
            // Before all is sent, the load can only have failed.
            loaded = &mut loading => return loaded,
        };
        loading.await?;
        self.announce(&rows);
        Ok(())
    }

    /// To a snapshot from before a TRUNCATE or a rewriting ALTER TABLE, the table looks empty. The locks keep later ones
    /// out, and a changed file gives away one that came first.
    async fn lock(&self, snapshot: &mut Connection) -> Outcome {
        let lockable = self.tables.iter().filter(|table| table.is_lockable);
        let locks =
            String::from_iter(lockable.map(|table| format!("LOCK {} IN ACCESS SHARE MODE;", table.name)));
        snapshot.execute(&locks).await?;
        let parts = self.tables.iter().flat_map(|table| &table.parts).map(|part| part.oid.to_string());
        let rewritten = format!(
            "SELECT relname FROM pg_class WHERE oid = ANY ('{{{}}}') AND relfilenode NOT IN (0, pg_relation_filenode(oid))",
            Vec::from_iter(parts).join(",")
        );
        if snapshot.execute(&rewritten).await?.is_empty() { Ok(()) } else { Err(altered()) }
    }

    /// Gives the number of rows of each table. If it fails, so does the load, since a writer is left unfinished.
    async fn send(
        &self,
        snapshot: &mut Connection,
        writers: Vec<UploadWriter>,
        copies_writer: UploadWriter,
    ) -> Outcome<Vec<u64>> {
        let (mut rows, mut copies) = (Vec::new(), Facts::default());
        for (table, writer) in self.tables.iter().zip(writers) {
            rows.push(send_table(snapshot, table, writer, &mut copies).await?);
        }
        snapshot.execute("COMMIT").await?;
        if self.selection.read(snapshot).await? != self.tables {
            return Err(altered());
        }
        write(&copies_writer, copies).await;
        copies_writer.finish().await;
        Ok(rows)
    }

    fn announce(&self, rows: &[u64]) {
        for (table, rows) in self.tables.iter().zip(rows) {
            let plural = if *rows == 1 { "" } else { "s" };
            report::note(&format!(
                "copied {rows} row{plural} of {} to {}/{}",
                table.name,
                table.relation,
                table.columns.len()
            ));
            for column in &table.generated {
                let message =
                    format!("the column `{column}` of {} is left out, since it is generated", table.name);
                report::warning(
                    &Warning::new(message)
                        .with_help("PostgreSQL does not replicate it; derive it with a rule"),
                );
            }
        }
        for relation in
            self.record.loaded.iter().filter(|&it| self.tables.iter().all(|table| table.relation != *it))
        {
            report::note(&format!("dropped {relation}, which no --table names any more"));
        }
    }
}

fn altered() -> Failure {
    Failure::overtaken("a table was truncated or altered as it was copied")
}

async fn send_table(
    snapshot: &mut Connection,
    table: &Table,
    writer: UploadWriter,
    copies: &mut Facts,
) -> Outcome<u64> {
    let columns = Vec::from_iter(table.columns.iter().map(|column| quote::identifier(&column.name)));
    snapshot.start(&format!("SELECT {} FROM {}", columns.join(", "), table.name)).await?;
    let (mut facts, mut repeats, mut count) = (Facts::default(), Repeats::default(), 0);
    while let Some(data) = snapshot.next_row().await? {
        let row: Row =
            table.columns.iter().zip(data.cells()?).map(|(column, cell)| column.read(cell)).collect();
        count += 1;
        if !table.may_repeat || repeats.is_first(&row) {
            facts.push(&row);
        }
        if facts.0.len() >= tuning::PIECE_BYTES {
            write(&writer, std::mem::take(&mut facts)).await;
        }
    }
    write(&writer, facts).await;
    writer.finish().await;
    repeats.counts.iter().for_each(|(row, &count)| copies.push(&copies_fact(&table.relation, row, count)));
    Ok(count)
}

/// If the load has ended, this never does: the load has the reason, and no more rows need be read.
async fn write(writer: &UploadWriter, facts: Facts) {
    if !writer.write(facts.0).await {
        std::future::pending().await
    }
}

/// Counts equal rows. Of a row that comes once it keeps only 128 bits of a keyed hash.
#[derive(Default)]
struct Repeats {
    hashers: [RandomState; 2],
    seen: HashSet<[u64; 2]>,
    counts: HashMap<Row, u64>,
}

impl Repeats {
    fn is_first(&mut self, row: &Row) -> bool {
        let is_first = self.seen.insert(self.hashers.each_ref().map(|hasher| hasher.hash_one(row)));
        if !is_first {
            *self.counts.entry(row.clone()).or_insert(1) += 1;
        }
        is_first
    }
}
