//! Gathers files into one change. Facts go into the session's term store as they arrive.

use std::sync::Arc;

use foldhash::HashMap;
use tabulog_engine::souffle::{self, Interface, Signature};
use tabulog_engine::{Columns, Database, Edit, Pin, Rows};
use tabulog_schemas::{Column, Error, ErrorCode, Transaction, Warning};

use super::change::{Change, Draft};
use crate::actor::Engine;
use crate::error::{Result, from_engine};
use crate::import::{Importer, decode_rules};
use crate::runtime::{Charge, yield_now};
use crate::tuning;

/// The files of one change, as far as they were read. Use it on the engine's lane.
pub(crate) struct Load<'a> {
    engine: &'a Engine,
    generation: u64,
    edits: Vec<Edit>,
    warnings: Vec<Warning>,
    /// The arities that the files so far give their relations.
    arities: HashMap<String, usize>,
    /// What the rule files so far declare, if they are in Soufflé's language.
    interfaces: Vec<Arc<Interface>>,
    /// The columns that the files so far declare or bring.
    columns: HashMap<String, Columns>,
    transaction: Option<Box<Transaction>>,
    /// The memory of the files that were read to their end.
    finished_bytes: usize,
    /// Counts `finished_bytes`, and the file that is being read, as the server's memory.
    held: Charge,
    _pin: Pin,
    /// Fields are dropped in order, so this frees unused terms only after the rows and the pin of a refused
    /// load are gone.
    _tidy: TidyOnDrop<'a>,
}

struct TidyOnDrop<'a>(&'a Engine);

impl Drop for TidyOnDrop<'_> {
    fn drop(&mut self) {
        self.0.tidy_now();
    }
}

impl<'a> Load<'a> {
    pub fn new(engine: &'a Engine) -> Result<Load<'a>> {
        let (generation, pin) = engine.with(|state| Ok((state.generation, state.database.pin())))?;
        Ok(Load {
            engine,
            generation,
            edits: Vec::new(),
            warnings: Vec::new(),
            arities: HashMap::default(),
            interfaces: Vec::new(),
            columns: HashMap::default(),
            transaction: None,
            finished_bytes: 0,
            held: engine.context.memory.charge(0),
            _pin: pin,
            _tidy: TidyOnDrop(engine),
        })
    }

    /// Call it before any file.
    pub fn add_transaction(&mut self, transaction: Transaction, bytes: usize) {
        self.finished_bytes += bytes;
        self.transaction = Some(Box::new(transaction));
    }

    fn drops(&self, relation: &str) -> bool {
        self.transaction.iter().flat_map(|transaction| &transaction.drop).any(|name| name == relation)
    }

    /// The names that the session gives a relation's columns. Those of a header go when it is dropped.
    fn known_columns<'d>(&self, relation: &str, database: &'d Database) -> Option<&'d Columns> {
        database
            .columns(relation)
            .filter(|&columns| !self.drops(relation) || database.header(relation) != Some(columns))
    }

    /// Call it before a fact file is fed.
    pub fn begin(&mut self, importer: &mut Importer) -> Result<()> {
        self.engine.resume(self.generation, |database| {
            let signature =
                Signature::of(importer.relation(), self.interfaces.iter().chain(database.interfaces()));
            let columns =
                self.columns.get(importer.relation()).or(self.known_columns(importer.relation(), database));
            importer.declare(database, columns.cloned(), signature)
        })
    }

    /// Reads the next bytes of a fact file.
    pub async fn feed(&mut self, importer: &mut Importer, piece: &[u8]) -> Result<()> {
        self.engine.resume(self.generation, |database| importer.feed(database, piece))?;
        self.hold(importer.bytes()).await
    }

    /// Counts `file_bytes` as the memory of the file that is being read, and fails if that passes a limit.
    /// Then it lets the session's other work run.
    pub async fn hold(&mut self, file_bytes: usize) -> Result<()> {
        self.engine.gate.open_version()?;
        let bytes = self.finished_bytes + file_bytes;
        self.held.set(0);
        self.engine.resume(self.generation, |database| self.engine.check_memory(database, bytes))?;
        self.held.set(bytes);
        yield_now().await;
        Ok(())
    }

    /// Adds the edit that `edit` makes of a fact file that was fed whole, and returns the file's columns.
    pub async fn add_facts(
        &mut self,
        mut importer: Importer,
        edit: fn(String, Rows) -> Edit,
    ) -> Result<Vec<Column>> {
        while self.engine.resume(self.generation, |database| importer.advance(database))? {
            self.hold(importer.bytes()).await?;
        }
        let relation = importer.relation().to_owned();
        let earlier_arity = self.arities.get(&relation).copied();
        let imported = self.engine.resume(self.generation, |database| {
            let imported = importer.finish(database, earlier_arity)?;
            // The change is checked again as a whole, but by then nobody can tell which file is at fault.
            if !self.drops(&relation) {
                database.check_facts(&relation, &imported.rows).map_err(from_engine)?;
            }
            Ok(imported)
        })?;
        let rows = imported.rows;
        if let Some(arity) =
            earlier_arity.filter(|&arity| arity != rows.arity() && !rows.is_empty() && rows.names().is_none())
        {
            let found = rows.arity();
            let message =
                format!("these facts have {found} columns, but an earlier file for `{relation}` has {arity}");
            return Err(Error::new(ErrorCode::BadData, message));
        }
        self.finished_bytes +=
            tuning::FILE_OVERHEAD_BYTES + rows.len() * rows.arity() * size_of::<tabulog_engine::Value>();
        self.arities.entry(relation.clone()).or_insert(rows.arity());
        if let Some((names, _)) = rows.names()
            && self
                .engine
                .resume(self.generation, |database| Ok(self.known_columns(&relation, database).is_none()))?
        {
            self.columns.entry(relation.clone()).or_insert_with(|| names.clone());
        }
        self.warnings.extend(imported.warnings);
        self.edits.push(edit(relation, rows));
        Ok(imported.columns)
    }

    pub fn warn(&mut self, warning: Option<Warning>) {
        self.warnings.extend(warning);
    }

    /// Adds or replaces the rule set `set`.
    pub fn add_rules(&mut self, set: String, bytes: &[u8], encoding: Option<&str>) -> Result<()> {
        let (text, warning) = decode_rules(&set, bytes, encoding)?;
        self.finished_bytes += tuning::FILE_OVERHEAD_BYTES + text.len();
        self.warnings.extend(warning);
        if souffle::is_souffle(&text) {
            let interface = souffle::read_interface(&set, &text, self.engine.options.limits);
            self.interfaces.push(Arc::new(interface.map_err(from_engine)?));
        }
        self.columns.extend(self.engine.resume(self.generation, |database| Ok(database.declared_in(&text)))?);
        self.edits.push(Edit::SetRules(set, text));
        Ok(())
    }

    /// The change, with one edit for each file.
    pub fn into_change(self) -> Change {
        let Load { generation, edits, warnings: found, held, transaction, .. } = self;
        let joins_others = transaction.is_none()
            && matches!(&edits[..], [Edit::Assert(_, rows) | Edit::Replace(_, rows)] if rows.len() <= tuning::BATCHED_FILE_ROWS);
        let draft = Draft::edits(move |_, warnings| {
            drop(held);
            warnings.extend(found);
            Ok(edits)
        });
        Change { transaction, joins_others, generation: Some(generation), ..Change::new(draft) }
    }
}
