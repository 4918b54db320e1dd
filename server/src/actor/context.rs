//! What all sessions of a server share.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::metrics::Metrics;
use crate::runtime::{Meter, Pool};
use crate::settings::Settings;
use crate::tuning;

pub(crate) struct Context {
    pub settings: Settings,
    /// Whether the tables of sessions follow changes.
    pub incremental: bool,
    pub pool: Arc<Pool>,
    pub memory: Arc<Meter>,
    pub metrics: Metrics,
    stopped: AtomicBool,
}

impl Context {
    pub fn new(settings: Settings, incremental: bool) -> Arc<Context> {
        let threads = match settings.threads {
            0 => {
                std::thread::available_parallelism().map_or(1, NonZero::get).max(tuning::LEAST_CORES)
                    * tuning::THREADS_PER_CORE
            }
            threads => threads as usize,
        };
        Arc::new(Context {
            incremental,
            pool: Pool::new(threads),
            memory: Meter::new(settings.server_bytes()),
            metrics: Metrics::new(),
            stopped: AtomicBool::new(false),
            settings,
        })
    }

    /// Ends every query at its next slice.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }
}
