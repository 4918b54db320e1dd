//! A database, with the [`Lane`] that runs all work on it, one task at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;
use tabulog_engine::{Database, Options, Outcome};
use tabulog_schemas::{Error, ErrorCode};

use super::context::Context;
use super::gate::Gate;
use crate::error::{Result, from_engine, internal};
use crate::record;
use crate::runtime::{Charge, Lane, Meter};
use crate::settings::milliseconds;
use crate::tuning;

/// One copy of a session's data. A session has its own, the *leader*, and may have replicas: see `follow`.
pub(crate) struct Engine {
    pub context: Arc<Context>,
    pub options: Options,
    pub lane: Lane,
    pub gate: Gate,
    /// The queries that were sent here and have not ended.
    pub load: Arc<Meter>,
    /// Locked only from the lane, so nobody ever waits for it.
    state: Mutex<EngineState>,
    memory: Charge,
    has_tables: AtomicBool,
    next_sample: Mutex<Instant>,
}

pub(crate) struct EngineState {
    pub database: Database,
    /// Counts how often the database was replaced. Term values and query ids belong to one database, so
    /// those of an earlier generation must not be used.
    pub generation: u64,
    /// Counts how often it was built again after a panic, which ends its watches.
    pub rebuilds: u64,
}

impl EngineState {
    /// The watches go on in the new database.
    pub fn replace(&mut self, database: Database) {
        let old = std::mem::replace(&mut self.database, database);
        self.database.adopt_watches(old);

        self.generation += 1;
    }
}

impl Engine {
    /// An empty database. It is `incremental` if its tables should follow changes.
    pub fn new(context: &Arc<Context>, incremental: bool) -> Arc<Engine> {
        let options = context.settings.engine_options(incremental);
        Arc::new(Engine {
            context: context.clone(),
            options,
            lane: context.pool.lane(),
            gate: Gate::default(),
            load: Meter::new(usize::MAX),
            state: Mutex::new(EngineState { database: Database::new(options), generation: 0, rebuilds: 0 }),
            memory: context.memory.charge(0),
            has_tables: AtomicBool::new(false),
            next_sample: Mutex::new(Instant::now()),
        })
    }

    /// Works on the database. Call it only from the lane. If `work` panics, the database is built
    /// again from its rules and facts, since its tables can no longer be trusted.
    pub fn with<T>(&self, work: impl FnOnce(&mut EngineState) -> Result<T>) -> Result<T> {
        let mut state = self.state.lock();
        catch_unwind(AssertUnwindSafe(|| work(&mut state))).unwrap_or_else(|_| {
            self.context.metrics.panics.inc();
            let broken = std::mem::replace(&mut state.database, Database::new(self.options));
            state.generation += 1;
            state.rebuilds += 1;
            let rebuild = AssertUnwindSafe(|| self.replay(&mut state, &record::of_database(&broken)));
            if !matches!(catch_unwind(rebuild), Ok(Ok(_))) {
                self.gate.close(internal());
            }
            Err(internal())
        })
    }

    /// As `with`, for work that holds term values or query ids from an earlier call. Fails if the database
    /// has been replaced since `generation`.
    pub fn resume<T>(&self, generation: u64, work: impl FnOnce(&mut Database) -> Result<T>) -> Result<T> {
        self.with(|state| {
            if state.generation != generation {
                let message = "the session was restored or reloaded while the request ran";
                return Err(
                    Error::new(ErrorCode::Unavailable, message).with_help("nothing was changed: try again")
                );
            }
            work(&mut state.database)
        })
    }

    /// As `with`, for callers that are not on the lane: it sends `work` there. `work` also gets the
    /// session's version.
    pub async fn call<T: Send + 'static>(
        self: &Arc<Engine>,
        work: impl FnOnce(&mut Database, u64) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let engine = self.clone();
        self.lane
            .run(async move { engine.with(|state| work(&mut state.database, engine.gate.open_version()?)) })
            .await
    }

    /// Gives the running queries time to finish, since a commit ends them. Commit before the next `await`,
    /// or new queries could start in between and be ended with no such time.
    pub async fn wait_for_readers(&self) {
        self.context.metrics.writes_waiting.inc();
        self.gate.wait_for_readers(milliseconds(self.context.settings.write_wait_ms)).await;
        self.context.metrics.writes_waiting.dec();
    }

    /// Applies a stored change or snapshot. Whoever first made the change has checked that it is valid.
    /// The tables have yet to follow it.
    pub fn replay(&self, state: &mut EngineState, record: &[u8]) -> Result<Outcome> {
        let apply = |database: &mut Database| {
            let edits = record::read(database, record)?;
            let change = database.prepare_unverified(edits).map_err(from_engine)?;
            Ok(database.commit_in_slices(change))
        };
        if !record::starts_afresh(record) {
            return apply(&mut state.database);
        }
        let mut fresh = Database::new(self.options);
        let outcome = apply(&mut fresh)?;
        state.replace(fresh);
        Ok(outcome)
    }

    /// Frees what is no longer needed, and counts what is left.
    pub fn tidy(&self, database: &mut Database) {
        database.tidy();
        self.count_memory(database);
    }

    /// Measures the database, updates the server's total of memory, and returns the database's bytes.
    pub fn count_memory(&self, database: &Database) -> usize {
        let memory = database.memory();
        self.memory.set(memory.total());
        self.has_tables.store(memory.tables > 0, Relaxed);
        memory.total()
    }

    /// As `count_memory`, but gives `None` if the last count was too recent. Counting costs next to nothing
    /// with a few predicates, but as much as a slice of a query with a thousand.
    pub fn sample_memory(&self, database: &Database) -> Option<usize> {
        let mut next = self.next_sample.lock();
        let started = Instant::now();
        if started < *next {
            return None;
        }
        let bytes = self.count_memory(database);
        *next = started + (started.elapsed() * tuning::WORK_PER_MEMORY_COUNT).min(tuning::LONGEST_UNCOUNTED);
        Some(bytes)
    }

    /// As `tidy`, from the lane but outside `with`.
    pub fn tidy_now(&self) {
        let _ = self.with(|state| {
            self.tidy(&mut state.database);
            Ok(())
        });
    }

    /// Whether it had tables when last counted.
    pub fn has_tables(&self) -> bool {
        self.has_tables.load(Relaxed)
    }

    /// Forgets the complete tables.
    pub async fn clear_tables(self: Arc<Engine>) -> Result<()> {
        let engine = self.clone();
        self.call(move |database, _| {
            database.clear_tables();
            engine.tidy(database);
            Ok(())
        })
        .await
    }

    /// The memory that it took when last counted.
    pub fn bytes(&self) -> usize {
        self.memory.amount()
    }

    /// Fails if the database, with `coming` more bytes, is over the session's or the server's
    /// limit even without its complete tables.
    pub fn check_memory(&self, database: &mut Database, coming: usize) -> Result<()> {
        if self.check_room(database, coming).is_ok() {
            return Ok(());
        }
        database.clear_tables();
        database.tidy();
        self.check_room(database, coming)
    }

    fn check_room(&self, database: &Database, coming: usize) -> Result<()> {
        let server = &self.context.memory;
        let session_limit = self.context.settings.session_bytes();
        self.count_memory(database);
        let (who, limit, flag) = if server.used().saturating_add(coming) > server.limit() {
            ("server", server.limit(), "--max-server-mb")
        } else if self.bytes().saturating_add(coming) > session_limit {
            ("session", session_limit, "--max-session-mb")
        } else if database.terms().is_full() {
            return Err(Error::new(ErrorCode::MemoryLimit, "the session has as many terms as it can number"));
        } else {
            return Ok(());
        };
        Err(Error::new(
            ErrorCode::MemoryLimit,
            format!("the {who} would take more than its {} MB", limit >> 20),
        )
        .with_help(format!("the server's {flag} sets this limit")))
    }
}

#[cfg(test)]
mod tests {
    use tabulog_engine::Edit;
    use tabulog_schemas::QueryRequest;

    use super::*;
    use crate::actor::{Deadline, Run};
    use crate::settings::Settings;

    #[tokio::test]
    async fn a_panic_costs_its_request_and_no_data() {
        let engine = Engine::new(&Context::new(Settings::default(), true), true);
        let loaded = engine.call(|database, _| {
            let mut rows = database.rows(1);
            rows.push(&[database.terms_mut().text("kept")]);
            let rules = Edit::SetRules("main".into(), "q(X) :- p(X).".into());
            database.apply(vec![Edit::Assert("p".into(), rows), rules]).map_err(from_engine)
        });
        loaded.await.unwrap();
        let failed = engine.call::<()>(|_, _| panic!("on purpose")).await;
        assert_eq!(failed.unwrap_err().code, ErrorCode::Internal);

        let own = engine.clone();
        let asked = engine.lane.run(async move {
            let (request, deadline) =
                (QueryRequest::new("q(kept)"), Deadline::new(None, &own.context.settings));
            Run::start(&own, &request, deadline)?.finish().await
        });
        assert_eq!((asked.await.unwrap().answers, engine.context.metrics.panics.get()), (1, 1));
    }
}
