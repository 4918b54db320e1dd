//! Reads a dump into a new database. The session is untouched until all of it has been read.

use tabulog_engine::{Columns, Database, Edit, Limits, Rows};
use tabulog_schemas::{Error, ErrorCode};

use super::constraints;
use crate::actor::Engine;
use crate::error::{Result, from_engine};
use crate::json::read_row;
use crate::names;
use crate::read::DumpLine;
use crate::runtime::yield_now;
use crate::upload::Upload;

/// The database that a dump describes. Run it on the lane of `engine`, which must be a new one.
pub(crate) async fn read_dump(engine: &Engine, upload: &mut Upload) -> Result<Database> {
    let mut reader = DumpReader { limits: engine.options.limits, ..DumpReader::default() };
    let mut unfinished = Vec::new();
    while let Some(piece) = upload.next_piece().await? {
        engine.resume(0, |database| {
            for part in piece.split_inclusive(|&byte| byte == b'\n') {
                unfinished.extend_from_slice(part);
                if part.ends_with(b"\n") {
                    reader.line(database, &unfinished)?;
                    unfinished.clear();
                }
            }
            engine.check_memory(database, unfinished.len() + reader.bytes())
        })?;
        yield_now().await;
    }
    let rules = engine.resume(0, |database| {
        reader.line(database, &unfinished)?;
        if !reader.ended {
            return Err(bad_dump("the dump is cut off: it has no `end` line"));
        }
        database.prepare_unverified(std::mem::take(&mut reader.rule_sets)).map_err(from_engine)
    })?;
    constraints::verify(engine, 0, &rules, &[]).await?;
    engine.resume(0, |database| {
        database.commit(rules);
        engine.check_memory(database, 0)?;
        Ok(std::mem::replace(database, Database::new(engine.options)))
    })
}

#[derive(Default)]
struct DumpReader {
    limits: Limits,
    line: u64,
    begun: bool,
    ended: bool,
    rule_sets: Vec<Edit>,
    rule_bytes: usize,
    relations: usize,
    /// The relation whose rows come next, and how many it should get.
    current: Option<(String, Rows, usize)>,
}

fn bad_dump(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::BadData, message)
}

impl DumpReader {
    fn bytes(&self) -> usize {
        self.rule_bytes
            + self
                .current
                .as_ref()
                .map_or(0, |(_, rows, _)| rows.len() * rows.arity() * size_of::<tabulog_engine::Value>())
    }

    fn line(&mut self, database: &mut Database, line: &[u8]) -> Result<()> {
        self.line += 1;
        let text = std::str::from_utf8(line).map_err(|_| bad_dump("a dump is UTF-8 text, and this is not"));
        text.and_then(|text| self.take(database, text.trim_start_matches('\u{feff}').trim()))
            .map_err(|error| error.at_line(self.line))
    }

    fn take(&mut self, database: &mut Database, text: &str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        if text.starts_with('[')
            && let Some((name, rows, _)) = &mut self.current
        {
            return read_row(database.terms_mut(), text, self.limits, |row| {
                if row.len() != rows.arity() {
                    return Err(bad_dump(format!(
                        "`{name}` has {} columns, but this row has {}",
                        rows.arity(),
                        row.len()
                    )));
                }
                rows.push(row);
                Ok(())
            });
        }
        self.finish_relation(database)?;
        match serde_json::from_str(text) {
            _ if self.ended => return Err(bad_dump("the dump goes on after its `end` line")),
            Ok(DumpLine::TabulogDump {
                format: DumpLine::FORMAT_WITHOUT_NAMES..=DumpLine::FORMAT, ..
            }) if !self.begun => self.begun = true,
            Ok(DumpLine::TabulogDump { format, .. }) if !self.begun => {
                return Err(bad_dump(format!(
                    "the dump has format {format}, which this tabulog does not know"
                )));
            }
            _ if !self.begun => {
                return Err(bad_dump("this is not a dump: its first line is not `tabulog_dump`"));
            }
            Ok(DumpLine::TabulogDump { .. }) => return Err(bad_dump("a second dump starts here")),
            Ok(DumpLine::Rules { name, text }) => {
                names::check_rule_set(&name)?;
                self.rule_bytes += text.len();
                self.rule_sets.push(Edit::SetRules(name, text));
            }
            Ok(DumpLine::Relation { name, arity, rows: count, columns }) => {
                names::check_relation(&name)?;
                self.relations += 1;
                let mut rows = database.rows(arity);
                match columns {
                    Some(names) if names.len() == arity => rows.set_header(Columns::new(names)),
                    Some(_) => return Err(bad_dump(format!("`{name}` has not one name for each column"))),
                    None => {}
                }
                self.current = Some((name, rows, count));
            }
            Ok(DumpLine::End { rule_sets, relations })
                if (rule_sets, relations) == (self.rule_sets.len(), self.relations) =>
            {
                self.ended = true
            }
            Ok(DumpLine::End { .. }) => {
                return Err(bad_dump("the dump has not the rule sets and relations that it counts"));
            }
            Err(error) => return Err(bad_dump(format!("this is not a line of a dump: {error}"))),
        }
        Ok(())
    }

    fn finish_relation(&mut self, database: &mut Database) -> Result<()> {
        let Some((name, rows, promised)) = self.current.take() else { return Ok(()) };
        if rows.len() != promised {
            return Err(bad_dump(format!("`{name}` should have {promised} rows, but has {}", rows.len())));
        }
        database.apply(vec![Edit::Assert(name, rows)]).map(drop).map_err(from_engine)
    }
}
