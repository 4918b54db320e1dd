//! One evaluation of a goal, in slices, under the limits on time and memory.

use std::sync::Arc;
use std::time::Duration;

use tabulog_engine as engine;
use tabulog_engine::{Answers, Database, Explainer, Progress, Query, QueryId, Summary};
use tabulog_schemas::{Done, QueryRequest};
use tokio::time::Instant;

use super::batch::{Batch, in_set};
use super::engine::Engine;
use super::gate::ListedQuery;
use super::request::{Deadline, engine_query};
use crate::error::{Result, from_engine, stopping, warning_from_engine};
use crate::runtime::{Waker, yield_now};
use crate::tuning;

/// Work that the engine does a slice at a time: a query or an explanation.
pub(crate) trait SlicedWork {
    fn cancel(&mut self, database: &mut Database);

    /// Why it might be running without end, and what to do about that.
    fn runaway_help(&self, _database: &Database) -> Option<String> {
        None
    }
}

impl SlicedWork for QueryId {
    fn cancel(&mut self, database: &mut Database) {
        database.cancel(*self);
    }

    fn runaway_help(&self, database: &Database) -> Option<String> {
        database.runaway_help(*self)
    }
}

impl SlicedWork for Explainer {
    fn cancel(&mut self, database: &mut Database) {
        Explainer::cancel(self, database);
    }
}

/// A query that was started. It lives on its engine's lane, and dropping it ends it.
pub(crate) struct Run<'a, W: SlicedWork = QueryId> {
    engine: &'a Arc<Engine>,
    goal: &'a str,
    work: W,
    generation: u64,
    pub version: u64,
    pub deadline: Deadline,
    started: Instant,
    /// The memory that the session gained during this query's slices. Only some slices are measured.
    grown: usize,
    /// The session's memory before the current slice, if that slice is one of those measured.
    bytes_when_resumed: Option<usize>,
    /// Its id in the gate's list of running queries, which it enters after its first slice.
    id: Option<u64>,
    /// Whether writes wait for it.
    pub protected: bool,
    pub waker: Option<Waker>,
    warnings: Vec<engine::Warning>,
    /// With `each`. The work is then that of one set after another.
    batch: Option<Box<Batch>>,
    paused: Instant,
}

impl<'a> Run<'a> {
    pub fn start(engine: &'a Arc<Engine>, request: &'a QueryRequest, deadline: Deadline) -> Result<Run<'a>> {
        let (mut warnings, mut batch) = (Vec::new(), None);
        let mut run = Run::start_with(engine, request, deadline, |database, query| {
            let id = match &request.each {
                Some(each) => {
                    let batch = batch.insert(Box::new(Batch::new(&engine.context, database, query, each)?));
                    database.start(&batch.query)
                }
                None => database.start(&query),
            };
            id.inspect(|&id| warnings = database.warnings(id)).map_err(from_engine)
        })?;
        run.warnings = warnings;
        run.batch = batch;
        Ok(run)
    }

    /// With `each`: the set of parameters that the last step was for.
    pub fn index(&self) -> Option<usize> {
        self.batch.as_ref().map(|batch| batch.index)
    }

    /// Does one slice. `answers` has what it found, also after an error.
    pub fn step(&mut self, answers: &mut Answers) -> Result<Option<Done>> {
        let progress = self.engine.resume(self.generation, |database| match self.batch.as_deref_mut() {
            Some(batch) if batch.is_empty() => Ok(Ok(Progress::Done(Summary::default()))),
            Some(batch) if batch.is_between_sets => {
                database.tidy();
                self.work = database.start(batch.next_query()).map_err(from_engine)?;
                self.warnings = database.warnings(self.work);
                Ok(database.step(self.work, answers))
            }
            _ => Ok(database.step(self.work, answers)),
        });
        // If the database was replaced, the term values in the answers no longer mean anything.
        let progress = progress.inspect_err(|_| *answers = Answers::default())?.map_err(from_engine);
        let Progress::Done(summary) =
            progress.map_err(|error| self.index().into_iter().fold(error, in_set))?
        else {
            return Ok(None);
        };
        let done = self.done(summary);
        Ok(match &mut self.batch {
            Some(batch) => batch.end_set(done),
            None => Some(done),
        })
    }

    /// Runs to the end, for a query whose answers are not wanted.
    pub async fn finish(&mut self) -> Result<Done> {
        let mut answers = Answers::default();
        loop {
            match self.step(&mut answers)? {
                Some(done) => return Ok(done),
                None => self.pause().await?,
            }
        }
    }

    fn done(&mut self, summary: Summary) -> Done {
        let mut done = Done::default();
        done.answers = summary.answers;
        done.undefined = summary.undefined;
        done.truncated = summary.truncated;
        done.version = self.version;
        done.warnings = self.warnings.drain(..).map(warning_from_engine).collect();
        let stats = &mut done.stats;
        stats.elapsed_ms = self.elapsed().as_micros() as f64 / 1e3;
        stats.generators = summary.generators;
        stats.derived = summary.derived;
        stats.stored = summary.stored;
        stats.consumed = summary.consumed;
        done
    }
}

impl<'a, W: SlicedWork> Run<'a, W> {
    /// As `start`, for a caller that starts the engine's query in its own way.
    pub fn start_with(
        engine: &'a Arc<Engine>,
        request: &'a QueryRequest,
        deadline: Deadline,
        start: impl FnOnce(&mut Database, Query) -> Result<W>,
    ) -> Result<Run<'a, W>> {
        let version = engine.gate.open_version()?;
        let started = Instant::now();
        let (work, generation) = engine.with(|state| {
            let database = &mut state.database;
            let query =
                engine_query(&engine.context, database, request).and_then(|query| start(database, query));
            Ok((query.inspect_err(|_| engine.tidy(database))?, state.generation))
        })?;
        Ok(Run {
            engine,
            goal: &request.goal,
            work,
            generation,
            version,
            deadline,
            started,
            grown: 0,
            bytes_when_resumed: None,
            id: None,
            protected: true,
            waker: None,
            warnings: Vec::new(),
            batch: None,
            paused: started,
        })
    }

    /// Works on the database that the query runs in.
    pub fn with<T>(&mut self, work: impl FnOnce(&mut Database, &mut W) -> Result<T>) -> Result<T> {
        self.engine.resume(self.generation, |database| work(database, &mut self.work))
    }

    /// Lets others run between two slices, and then checks that the query may go on.
    pub async fn pause(&mut self) -> Result<()> {
        let is_between_sets = self.batch.as_ref().is_some_and(|batch| batch.is_between_sets);
        if is_between_sets && self.paused.elapsed() < tuning::BATCH_SLICE {
            return Ok(());
        }
        self.enter();
        if let Some(before) = self.bytes_when_resumed.take() {
            self.engine.resume(self.generation, |database| {
                self.grown = (self.grown + self.engine.count_memory(database)).saturating_sub(before);
                if self.grown < tuning::HARMLESS_QUERY_BYTES {
                    Ok(())
                } else {
                    self.engine.check_memory(database, 0)
                }
            })?;
        }
        yield_now().await;
        self.paused = Instant::now();
        self.check()
    }

    /// Whether the query may go on. Call it after every wait.
    pub fn check(&mut self) -> Result<()> {
        let id = self.enter();
        self.engine.gate.check(id)?;
        if self.engine.context.is_stopped() {
            return Err(stopping());
        }
        if Instant::now() >= self.deadline.at {
            let help = self.with(|database, work| Ok(work.runaway_help(database)))?;
            let help = help
                .unwrap_or_else(|| "timeout_ms and the server's --max-query-ms set this limit".to_owned());
            return Err(self.deadline.expired("the query did not finish").with_help(help));
        }
        self.bytes_when_resumed =
            self.engine.resume(self.generation, |database| Ok(self.engine.sample_memory(database)))?;
        Ok(())
    }

    /// Makes writes wait for the query. Call it before sending anything: until then a commit can make the
    /// query start again without its client noticing, and afterwards it cannot.
    pub async fn protect(&mut self) -> Result<()> {
        if !self.protected {
            let id = self.enter();
            self.engine.gate.protect(id, self.started + tuning::GIVE_WAY_TO_WRITE).await;
            self.check()?;
            self.protected = true;
        }
        Ok(())
    }

    /// Whether its database was built again since it started, as after another request's panic.
    pub fn is_void(&self) -> bool {
        self.engine.resume(self.generation, |_| Ok(())).is_err()
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    fn enter(&mut self) -> u64 {
        *self.id.get_or_insert_with(|| {
            self.engine.gate.enter(ListedQuery {
                goal: self.goal.chars().take(tuning::LISTED_GOAL_CHARS).collect(),
                started: self.started,
                version: self.version,
                protected: self.protected,
                cancelled: false,
                waker: self.waker.take(),
            })
        })
    }
}

impl<W: SlicedWork> Drop for Run<'_, W> {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            self.engine.gate.leave(id);
        }
        let _ = self.engine.with(|state| {
            if state.generation == self.generation {
                self.work.cancel(&mut state.database);
                state.database.tidy();
                // A query that ended within its first slice is too cheap to pay for a full count.
                if self.id.is_some() {
                    self.engine.count_memory(&state.database);
                } else {
                    self.engine.sample_memory(&state.database);
                }
            }
            Ok(())
        });
    }
}
