//! Changes that share one write to the log: each is checked, and later each is applied.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use tabulog_engine::{Database, Edit, Outcome, Prepared, Rows};
use tabulog_schemas::{Changed, Error, ErrorCode, LoadedFile, Warning};

use super::change::{Change, Draft};
use super::{constraints, transaction};
use crate::actor::{Engine, EngineState};
use crate::error::{Result, from_engine, warning_from_engine};
use crate::record;
use crate::store::Key;
use crate::tuning;

/// A change that has passed its checks and has its version, so that applying it cannot fail.
pub(super) struct Staged {
    pub version: u64,
    pub key: Option<Key>,
    pub generation: u64,
    body: Payload,
    record: Option<Bytes>,
    warnings: Vec<Warning>,
    files: Vec<LoadedFile>,
}

enum Payload {
    Prepared(Box<Prepared>),
    /// Valid edits of a change that shares its batch. The engine can hold only one prepared change at a
    /// time, so these are prepared again when they are applied.
    Checked(Vec<Edit>),
    Replace(Box<Database>),
}

/// Checks the changes of one batch in order.
pub(super) struct Stager<'a> {
    engine: &'a Arc<Engine>,
    /// The version that the changes so far lead to.
    version: u64,
    alone: bool,
    /// The arities that the changes so far give their relations.
    arities: HashMap<String, usize>,
    /// Their edits, if the session has constraints.
    verified: Vec<Edit>,
    /// Whether the batch must end, since constraints can be checked only under the program that is in place.
    pub is_closed: bool,
}

impl<'a> Stager<'a> {
    pub fn new(engine: &'a Arc<Engine>, version: u64, batch_size: usize) -> Stager<'a> {
        Stager {
            engine,
            version,
            alone: batch_size == 1,
            arities: HashMap::default(),
            verified: Vec::new(),
            is_closed: false,
        }
    }

    pub async fn stage(&mut self, change: Change) -> Result<Staged> {
        if let Some(wanted) = change.if_version.filter(|&wanted| wanted != self.version) {
            let message = format!("the session is at version {}, not {wanted}", self.version);
            return Err(Error::new(ErrorCode::VersionConflict, message));
        }
        let engine = self.engine;
        let generation = change.generation.map_or_else(|| engine.with(|state| Ok(state.generation)), Ok)?;
        let mut warnings = Vec::new();
        let body = match change.draft {
            Draft::Replace(replacement) => Payload::Replace(replacement),
            Draft::Edits(build) => {
                let mut edits = match &change.transaction {
                    Some(given) => transaction::edits(engine, generation, given, &mut warnings).await?,
                    None => Vec::new(),
                };
                edits.extend(engine.resume(generation, |database| build(database, &mut warnings))?);
                self.check(generation, edits).await?
            }
        };
        self.version += 1;
        let Change { key, files, .. } = change;
        Ok(Staged { version: self.version, key, generation, body, record: None, warnings, files })
    }

    async fn check(&mut self, generation: u64, edits: Vec<Edit>) -> Result<Payload> {
        let given = (!self.alone).then(|| edits.clone());
        let prepared = self.engine.resume(generation, |database| {
            let growth: usize = edits.iter().map(growth).sum();
            if growth > 0 {
                self.engine.check_memory(database, growth)?;
            }
            database.prepare_unverified(edits).map_err(from_engine)
        })?;
        // Rows that are matched by name may have got more columns there.
        for (name, rows) in prepared.edits().iter().filter_map(facts_of) {
            if let Some(arity) = self.arities.get(name).filter(|&&arity| arity != rows.arity()) {
                let message = format!("`{name}` has {arity} columns, but these rows have {}", rows.arity());
                return Err(Error::new(ErrorCode::BadData, message));
            }
        }
        let has_constraints = constraints::verify(self.engine, generation, &prepared, &self.verified).await?;
        let Some(given) = given else { return Ok(Payload::Prepared(Box::new(prepared))) };
        if has_constraints {
            self.verified.extend_from_slice(prepared.edits());
            self.is_closed = prepared.alters_program();
        }
        let declared =
            prepared.edits().iter().filter(|edit| !matches!(edit, Edit::Retract(..))).filter_map(facts_of);
        self.arities.extend(declared.map(|(name, rows)| (name.clone(), rows.arity())));
        Ok(Payload::Checked(given))
    }
}

fn facts_of(edit: &Edit) -> Option<(&String, &Rows)> {
    match edit {
        Edit::Assert(name, rows) | Edit::Retract(name, rows) | Edit::Replace(name, rows) => {
            Some((name, rows))
        }
        _ => None,
    }
}

/// The bytes that an edit may add.
fn growth(edit: &Edit) -> usize {
    match edit {
        Edit::Assert(_, rows) | Edit::Replace(_, rows) => {
            rows.len() * rows.arity() * tuning::STORED_VALUE_BYTES
        }
        Edit::SetRules(_, text) => text.len(),
        _ => 0,
    }
}

impl Staged {
    /// Its stored form, which is made only if a store or a follower needs it.
    pub fn record(&mut self, database: &Database) -> Bytes {
        let make = || match &self.body {
            Payload::Prepared(prepared) => record::of_change(database.terms(), prepared.edits()),
            Payload::Checked(edits) => record::of_change(database.terms(), edits),
            Payload::Replace(replacement) => record::of_database(replacement),
        };
        self.record.get_or_insert_with(make).clone()
    }

    pub fn apply(self, state: &mut EngineState) -> Result<(Outcome, Changed)> {
        let only_rules = |edits: &[Edit]| {
            !edits.is_empty()
                && edits.iter().all(|edit| matches!(edit, Edit::SetRules(..) | Edit::RemoveRules(_)))
        };
        let (is_of_rules, mut outcome) = match self.body {
            Payload::Prepared(prepared) => {
                (only_rules(prepared.edits()), state.database.commit_in_slices(*prepared))
            }
            Payload::Checked(edits) => {
                let prepared = state.database.prepare_unverified(edits).map_err(from_engine)?;
                (false, state.database.commit_in_slices(prepared))
            }
            Payload::Replace(replacement) => {
                let mut outcome = Outcome::default();
                outcome.added = loaded_facts(&replacement);
                outcome.removed = loaded_facts(&state.database);
                state.replace(*replacement);
                (false, outcome)
            }
        };
        let mut reply = Changed::default();
        reply.version = self.version;
        reply.warnings = self.warnings;
        reply.warnings.extend(outcome.warnings.drain(..).map(warning_from_engine));
        if !is_of_rules {
            reply.added = Some(outcome.added);
            reply.removed = Some(outcome.removed);
        }
        reply.files = self.files;
        for (file, &(added, removed)) in reply.files.iter_mut().rev().zip(outcome.by_edit.iter().rev()) {
            if file.relation.is_some() {
                file.added = Some(added);
                file.removed = Some(removed);
            }
        }
        Ok((outcome, reply))
    }
}

fn loaded_facts(database: &Database) -> u64 {
    let loaded = database.predicates().into_iter().filter(|predicate| predicate.loaded);
    loaded.map(|relation| database.facts(&relation.name).count() as u64).sum()
}
