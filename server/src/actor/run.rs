//! One evaluation of a goal, in slices, under the limits on time and memory.

use std::sync::Arc;
use std::time::Duration;

use tabulog_engine as engine;
use tabulog_engine::{Answers, Database, Explainer, Progress, Query, QueryId, Summary};
use tabulog_schemas::{Done, QueryRequest};
use tokio::time::Instant;

use super::engine::Engine;
use super::gate::Reader;
use super::request::{Deadline, engine_query};
use crate::error::{Result, from_engine, stopping, warning_from_engine};
use crate::runtime::{Waker, yield_now};

/// How long a query holds back its first answers for a write that was there before it.
const GIVE_WAY: Duration = Duration::from_millis(500);
/// A query that added less than this is not blamed for a shortage.
const HARMLESS_BYTES: usize = 256 << 10;
/// Characters of a goal that the list of running queries shows.
const GOAL_SHOWN: usize = 1000;

/// What an engine works at in slices.
pub(crate) trait Work {
    fn cancel(&mut self, database: &mut Database);

    /// Why it might be running without end, and what to do about that.
    fn runaway_help(&self, _database: &Database) -> Option<String> {
        None
    }
}

impl Work for QueryId {
    fn cancel(&mut self, database: &mut Database) {
        database.cancel(*self);
    }

    fn runaway_help(&self, database: &Database) -> Option<String> {
        database.runaway_help(*self)
    }
}

impl Work for Explainer {
    fn cancel(&mut self, database: &mut Database) {
        Explainer::cancel(self, database);
    }
}

/// A query that was started. It lives on its engine's lane, and dropping it ends it.
pub(crate) struct Run<'a, W: Work = QueryId> {
    engine: &'a Arc<Engine>,
    goal: &'a str,
    work: W,
    generation: u64,
    pub version: u64,
    pub deadline: Deadline,
    started: Instant,
    /// The memory that its own slices have added, as far as they were sampled.
    grown: usize,
    bytes_when_resumed: Option<usize>,
    /// Its id at the gate, once it has outlasted a slice.
    id: Option<u64>,
    /// Whether writes wait for it.
    pub protected: bool,
    pub waker: Option<Waker>,
    warnings: Vec<engine::Warning>,
}

impl<'a> Run<'a> {
    pub fn start(engine: &'a Arc<Engine>, request: &'a QueryRequest, deadline: Deadline) -> Result<Run<'a>> {
        let mut warnings = Vec::new();
        let mut run = Run::start_with(engine, request, deadline, |database, query| {
            database.start(&query).inspect(|&id| warnings = database.warnings(id))
        })?;
        run.warnings = warnings;
        Ok(run)
    }

    /// Does one slice. `answers` has what it found, also after an error.
    pub fn step(&mut self, answers: &mut Answers) -> Result<Option<Done>> {
        let mut progress = None;
        let stepped = self.with(|database, query| {
            progress = Some(database.step(*query, answers));
            Ok(())
        });
        if stepped.is_err() {
            // Whatever they hold is from a database that is gone.
            *answers = Answers::default();
        }
        match stepped.map(|()| progress.expect("set by a step that ran"))?.map_err(from_engine)? {
            Progress::Running => Ok(None),
            Progress::Done(summary) => Ok(Some(self.done(summary))),
        }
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
        (done.answers, done.undefined, done.truncated) =
            (summary.answers, summary.undefined, summary.truncated);
        done.version = self.version;
        done.warnings = self.warnings.drain(..).map(warning_from_engine).collect();
        let stats = &mut done.stats;
        stats.elapsed_ms = self.elapsed().as_micros() as f64 / 1e3;
        (stats.generators, stats.derived) = (summary.generators, summary.derived);
        (stats.stored, stats.consumed) = (summary.stored, summary.consumed);
        done
    }
}

impl<'a, W: Work> Run<'a, W> {
    /// As `start`, for a caller that starts the engine's query in its own way.
    pub fn start_with(
        engine: &'a Arc<Engine>,
        request: &'a QueryRequest,
        deadline: Deadline,
        start: impl FnOnce(&mut Database, Query) -> std::result::Result<W, engine::Error>,
    ) -> Result<Run<'a, W>> {
        let (version, started) = (engine.gate.open_version()?, Instant::now());
        let (work, generation) = engine.with(|state| {
            let database = &mut state.database;
            let query = engine_query(&engine.context, database, request)
                .and_then(|query| start(database, query).map_err(from_engine));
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
        })
    }

    /// Works on the database that the query runs in.
    pub fn with<T>(&mut self, work: impl FnOnce(&mut Database, &mut W) -> Result<T>) -> Result<T> {
        self.engine.resume(self.generation, |database| work(database, &mut self.work))
    }

    /// Lets others run between two slices, and then checks that the query may go on.
    pub async fn pause(&mut self) -> Result<()> {
        self.enter();
        if let Some(before) = self.bytes_when_resumed.take() {
            self.engine.resume(self.generation, |database| {
                self.grown = (self.grown + self.engine.count_memory(database)).saturating_sub(before);
                if self.grown < HARMLESS_BYTES { Ok(()) } else { self.engine.check_memory(database, 0) }
            })?;
        }
        yield_now().await;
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

    /// To be called before anything is sent: from then on the query cannot start again unseen.
    pub async fn protect(&mut self) -> Result<()> {
        if !self.protected {
            let id = self.enter();
            self.engine.gate.protect(id, self.started + GIVE_WAY).await;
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
            self.engine.gate.enter(Reader {
                goal: self.goal.chars().take(GOAL_SHOWN).collect(),
                started: self.started,
                version: self.version,
                protected: self.protected,
                cancelled: false,
                waker: self.waker.take(),
            })
        })
    }
}

impl<W: Work> Drop for Run<'_, W> {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            self.engine.gate.leave(id);
        }
        let _ = self.engine.with(|state| {
            if state.generation == self.generation {
                self.work.cancel(&mut state.database);
                state.database.tidy();
                match self.id {
                    Some(_) => _ = self.engine.count_memory(&state.database),
                    None => _ = self.engine.sample_memory(&state.database),
                }
            }
            Ok(())
        });
    }
}
