//! Asking a watched goal: at first, and again whenever the database could not follow a change.
//!
//! A commit ends the query, and it starts again. So that a costly goal slows no writer, writers wait only for
//! its first slices, and its watchers get the versions that pass meanwhile as one.

use std::sync::Arc;

use tabulog_engine::{Answers, WatchId};
use tabulog_schemas::{ErrorCode, QueryRequest};
use tokio::time::Instant;

use super::history::lagged;
use crate::actor::{Deadline, Engine, Run};
use crate::error::{Result, from_engine};
use crate::runtime::Charge;
use crate::settings::milliseconds;
use crate::tuning;

pub(super) const TOO_SLOW: &str = "changes come faster than its goal can be evaluated";

pub(super) struct Refresher {
    pub watch: WatchId,
    /// The names of the goal's variables.
    pub names: Vec<String>,
    /// The slices that the goal is known to take, once it has had answers.
    slices: Option<u64>,
}

impl Refresher {
    pub fn new(watch: WatchId) -> Refresher {
        Refresher { watch, names: Vec::new(), slices: None }
    }

    /// Brings the watch up to date, which is behind since `version`. `check` says between slices whether to go on.
    /// Take its news before dropping the run, since that may make it stale again.
    pub async fn refresh<'a>(
        &mut self,
        (engine, request): (&'a Arc<Engine>, &'a QueryRequest),
        version: u64,
        mut hold: Option<Charge>,
        mut check: impl FnMut() -> Result<()>,
    ) -> Result<Run<'a>> {
        let (settings, started, mut is_protected) = (&engine.context.settings, Instant::now(), false);
        hold.take_if(|_| self.slices > Some(tuning::SLICES_THAT_WRITERS_AWAIT));
        loop {
            check()?;
            let deadline = Deadline::new(request.timeout_ms, settings);
            let mut run = Run::start_with(engine, request, deadline, |database, _| {
                database.refresh(self.watch).map_err(from_engine)
            })?;
            self.names = run.with(|database, query| Ok(database.variables(*query).to_vec()))?;
            run.protected = is_protected;
            for slices in 1.. {
                if run.step(&mut Answers::default())?.is_some() {
                    self.slices = Some(slices);
                    return Ok(run);
                }
                hold.take_if(|_| slices >= tuning::SLICES_THAT_WRITERS_AWAIT);
                if is_protected && self.slices.is_some_and(|known| slices > 2 * known) {
                    self.slices = Some(slices);
                    break;
                }
                match run.pause().await {
                    Err(error) if error.code == ErrorCode::Superseded => break,
                    paused => paused.and_then(|()| check())?,
                }
                if engine.gate.version() > version && started.elapsed() > milliseconds(settings.watch_lag_ms)
                {
                    return Err(lagged(TOO_SLOW));
                }
            }
            if started.elapsed() > milliseconds(settings.watch_lag_ms) {
                return Err(lagged(TOO_SLOW));
            }
            // Under steady writes it would never get through. So a first evaluation is then protected like any
            // query, and a later one once it has given way for many times its own length.
            is_protected = self
                .slices
                .is_none_or(|known| started.elapsed() > milliseconds(known * tuning::STALE_MS_PER_SLICE));
            hold = None;
        }
    }
}
