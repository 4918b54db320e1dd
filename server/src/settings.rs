//! The limits that an operator can set. Each is a flag of `tabulog serve` and an environment variable.

use std::time::Duration;

use tabulog_engine::{Limits, Options};

macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident, $variable:literal = $default:expr;)*) => {
        #[derive(Clone, Debug, clap::Args)]
        #[command(next_help_heading = "Limits")]
        pub(crate) struct Settings {
            $(
                $(#[$doc])*
                #[arg(long, env = $variable, value_name = "N", default_value_t = $default)]
                pub $name: u64,
            )*
        }

        impl Default for Settings {
            fn default() -> Settings {
                Settings { $($name: $default,)* }
            }
        }
    };
}

settings! {
    /// Time for one query; 0 for no limit
    max_query_ms, "TABULOG_MAX_QUERY_MS" = 300_000;
    /// Memory that one query may add; 0 for no limit but the session's
    max_query_mb, "TABULOG_MAX_QUERY_MB" = 8192;
    /// Memory of one session; 0 for no limit but the server's
    max_session_mb, "TABULOG_MAX_SESSION_MB" = 0;
    /// Memory of all sessions and request bodies; 0 for half of what the machine or container has
    max_server_mb, "TABULOG_MAX_SERVER_MB" = 0;
    /// Size of a JSON body or a rule set, also after gunzip
    max_body_mb, "TABULOG_MAX_BODY_MB" = 64;
    /// Size of a fact file or a dump, also after gunzip
    max_file_mb, "TABULOG_MAX_FILE_MB" = 65_536;
    /// How deep a term may nest
    max_term_depth, "TABULOG_MAX_TERM_DEPTH" = 1_000_000;
    /// Size of an integer
    max_integer_bits, "TABULOG_MAX_INTEGER_BITS" = 1 << 20;
    /// Size of a term that a built-in builds, and of an answer when printed
    max_term_mb, "TABULOG_MAX_TERM_MB" = 256;
    /// Number of sessions, scratch ones included
    max_sessions, "TABULOG_MAX_SESSIONS" = 100_000;
    /// Requests that may wait or run in one session
    max_queue, "TABULOG_MAX_QUEUE" = 1024;
    /// Requests that may wait or run in all sessions together
    max_requests, "TABULOG_MAX_REQUESTS" = 16_384;
    /// Watchers of one session
    max_watchers, "TABULOG_MAX_WATCHERS" = 10_000;
    /// How long a write waits for older queries before it ends them
    write_wait_ms, "TABULOG_WRITE_WAIT_MS" = 3000;
    /// How far a watched goal that has to be asked again may fall behind the writers
    watch_lag_ms, "TABULOG_WATCH_LAG_MS" = 30_000;
    /// Changes that a watcher may leave unread, beside its largest batch; and those kept of each goal for resuming
    watch_buffer_kb, "TABULOG_WATCH_BUFFER_KB" = 4096;
    /// How long the changes of a watched goal are kept for resuming, and the goal after its last watcher
    watch_keep_ms, "TABULOG_WATCH_KEEP_MS" = 60_000;
    /// How long an upload, an export or a dump may stand still
    stall_ms, "TABULOG_STALL_MS" = 60_000;
    /// Tables that a session keeps between queries
    table_cache_mb, "TABULOG_TABLE_CACHE_MB" = 1024;
    /// Time without use after which a stored session leaves memory
    idle_ms, "TABULOG_IDLE_MS" = 3_600_000;
    /// Time without use after which a scratch session is dropped
    scratch_idle_ms, "TABULOG_SCRATCH_IDLE_MS" = 1_800_000;
    /// Growth of a session's log before a snapshot may replace it
    snapshot_kb, "TABULOG_SNAPSHOT_KB" = 1024;
    /// Time that running requests get after SIGTERM
    shutdown_ms, "TABULOG_SHUTDOWN_MS" = 5000;
    /// Engines that may answer the reads of one busy session, the first included
    replicas, "TABULOG_REPLICAS" = 1;
    /// Threads that evaluate; 0 for four to a core
    threads, "TABULOG_THREADS" = 0;
}

/// The bytes in so many megabytes.
pub(crate) fn megabytes(count: u64) -> usize {
    usize::try_from(count.saturating_mul(1 << 20)).unwrap_or(usize::MAX)
}

/// So many milliseconds, but few enough to add to the clock.
pub(crate) fn milliseconds(count: u64) -> Duration {
    const TEN_YEARS: Duration = Duration::from_secs(10 * 365 * 24 * 3600);
    Duration::from_millis(count).min(TEN_YEARS)
}

/// For the limits where 0 stands for none.
pub(crate) fn or_unlimited(limit: u64) -> u64 {
    if limit == 0 { u64::MAX } else { limit }
}

impl Settings {
    pub fn term_limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.term_depth = usize::try_from(self.max_term_depth).unwrap_or(usize::MAX);
        limits.integer_bits = self.max_integer_bits;
        limits.term_bytes = megabytes(self.max_term_mb);
        limits
    }

    pub fn engine_options(&self, incremental: bool) -> Options {
        let mut options = Options::default();
        options.limits = self.term_limits();
        options.incremental = incremental;
        options.table_budget = megabytes(self.table_cache_mb).min(self.session_bytes() / 2);
        options
    }

    pub fn server_bytes(&self) -> usize {
        megabytes(or_unlimited(self.max_server_mb))
    }

    pub(crate) fn watch_buffer_bytes(&self) -> usize {
        (self.watch_buffer_kb as usize).saturating_mul(1024)
    }

    pub fn session_bytes(&self) -> usize {
        megabytes(or_unlimited(self.max_session_mb)).min(self.server_bytes())
    }
}
