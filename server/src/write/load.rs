//! Reads a fact file into a session's term store, as it arrives.

use tabulog_engine::{Edit, Rows};
use tabulog_schemas::Column;

use super::change::{Change, Draft};
use crate::actor::Engine;
use crate::error::Result;
use crate::import::Importer;
use crate::runtime::yield_now;
use crate::upload::Upload;

/// A file with no more rows than this may share a write to the log with other changes.
const FEW_ROWS: usize = 1000;

struct TidyOnDrop<'a>(&'a Engine);

impl Drop for TidyOnDrop<'_> {
    fn drop(&mut self) {
        self.0.tidy_now();
    }
}

/// The change that `edit` makes of the file's rows, and the file's columns. Run it on the engine's lane.
pub(crate) async fn load(
    engine: &Engine,
    importer: Importer,
    upload: &mut Upload,
    edit: impl FnOnce(Rows) -> Edit + Send + 'static,
) -> Result<(Change, Vec<Column>)> {
    // Declared first, so that it runs when the rows of a refused or abandoned file are gone.
    let _tidy = TidyOnDrop(engine);
    let (generation, _pin) = engine.with(|state| Ok((state.generation, state.database.pin())))?;
    let (mut importer, held) = (importer, engine.context.memory.charge(0));
    while let Some(piece) = upload.next_piece().await? {
        engine.gate.open_version()?;
        engine.resume(generation, |database| {
            importer.feed(database, &piece)?;
            held.set(0);
            engine.check_memory(database, importer.bytes())
        })?;
        held.set(importer.bytes());
        yield_now().await;
    }
    let imported = engine.resume(generation, |database| importer.finish(database))?;
    let (rows, found) = (imported.rows, imported.warnings);
    let joins_others = rows.len() <= FEW_ROWS;
    let draft = Draft::edits(move |_, warnings| {
        drop(held);
        warnings.extend(found);
        Ok(vec![edit(rows)])
    });
    Ok((Change { joins_others, generation: Some(generation), ..Change::new(draft) }, imported.columns))
}
