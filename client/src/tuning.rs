//! The sizes, thresholds and intervals that were chosen for speed or for comfort, each with its reason.
//!
//! All are judgements, not measurements. What the protocol fixes stands beside the code that speaks it.

use std::time::Duration;

// Retries

/// The default number of retries. With the pauses below they span about three seconds.
pub(crate) const DEFAULT_RETRIES: u32 = 5;

/// The retries of a refused connection to a server that has never replied. That is most likely a wrong URL,
/// and the message should come soon.
pub(crate) const RETRIES_BEFORE_CONTACT: u32 = 2;

/// The pause before the first retry: short, since a broken connection often works again at once. Each
/// further pause is twice as long.
pub(crate) const FIRST_RETRY_PAUSE: Duration = Duration::from_millis(100);

/// The longest pause, whatever `Retry-After` says, so that a server that is back is soon noticed.
pub(crate) const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(5);

// Waiting for a server

/// The default time for which a server may give no sign of life. Half of it is for an answer from
/// `/healthz`, which a server that is only busy gives far sooner.
pub(crate) const DEFAULT_PATIENCE: Duration = Duration::from_secs(20);

/// The time for making a connection. It allows for a few lost packets, where the system would wait minutes.
pub(crate) const CONNECT_TIME: Duration = Duration::from_secs(10);

/// The silence after which TCP probes the connection, so that routers do not forget it during a long query.
pub(crate) const TCP_KEEPALIVE: Duration = Duration::from_secs(30);

/// How long after its `timeout_ms` the end of a query may take to come. The server checks the time only
/// between slices, and `docs/operations.md` has waits of up to two seconds for one.
pub(crate) const TIMEOUT_GRACE: Duration = Duration::from_secs(3);

/// A query's time starts when the server has its request, which is assumed to travel at least this fast: a
/// poor link of 100 KB a second.
pub(crate) const SLOWEST_BYTES_PER_MS: u64 = 100;

/// Waits are made of steps this long. A suspension of this process then costs the server only one step.
pub(crate) const WAIT_STEP: Duration = Duration::from_millis(100);

// Bodies

/// Files are sent in chunks of this size: small enough to be still in the processor's cache when a server in
/// this process reads them.
pub(crate) const UPLOAD_CHUNK_BYTES: usize = 64 << 10;

/// The last bytes of a download that are kept to check its end: more than the last line of a dump takes.
pub(crate) const DOWNLOAD_TAIL_BYTES: usize = 256;

// The command line

/// The buffer of standard output: the capacity of a pipe on Linux, so that one write can fill it.
#[cfg(feature = "cli")]
pub(crate) const OUTPUT_BUFFER_BYTES: usize = 64 << 10;

/// The first rows of a table, which are held back to size its columns: more than a person reads, and little
/// memory.
#[cfg(feature = "cli")]
pub(crate) const ALIGNED_ROWS: usize = 2000;

/// How long those rows wait for more. A slow query should still seem to answer at once.
#[cfg(feature = "cli")]
pub(crate) const ALIGNMENT_WAIT: Duration = Duration::from_millis(200);

/// The most that a column is padded to, so that one long cell does not push all other rows apart.
#[cfg(feature = "cli")]
pub(crate) const WIDEST_COLUMN: usize = 60;

/// A deeper step of a proof starts a tree of its own. Otherwise the indentation of a long chain would grow
/// with the square of its length.
#[cfg(feature = "cli")]
pub(crate) const DEEPEST_PROOF_STEP: usize = 16;

/// A smaller file gets no progress bar, since it is loaded before one could be seen.
#[cfg(feature = "cli")]
pub(crate) const PROGRESS_BAR_BYTES: u64 = 1 << 20;

/// How long later commands wait for the version that one wrote. Servers that share a store catch up far
/// sooner, and the version of a store that was wiped since must not be waited for without end.
#[cfg(feature = "cli")]
pub(crate) const REMEMBER_WRITE_TIME: Duration = Duration::from_secs(60);

/// The entries in the REPL's history: enough for months of use, in a file that is read at each start.
#[cfg(feature = "cli")]
pub(crate) const HISTORY_ENTRIES: usize = 10_000;

/// The answers that the REPL shows on a terminal: a screen or two, so that the goal stays within reach.
#[cfg(feature = "cli")]
pub(crate) const SHOWN_ANSWERS: usize = 100;

/// How long the REPL counts the other answers before it says that it does.
#[cfg(feature = "cli")]
pub(crate) const QUIET_COUNTING: Duration = Duration::from_secs(1);

/// The rows from which `:describe` tells the types of undeclared columns: enough to meet most gaps, and quick.
#[cfg(feature = "cli")]
pub(crate) const ROWS_SAMPLED_FOR_TYPES: u64 = 1000;

/// The rows that `:describe` shows.
#[cfg(feature = "cli")]
pub(crate) const DESCRIBED_ROWS: usize = 5;

/// With more columns a row seldom fits on a line, and `:describe` shows it upright.
#[cfg(feature = "cli")]
pub(crate) const MOST_COLUMNS_SIDE_BY_SIDE: usize = 8;

/// The upright rows that fit beside the names and types.
#[cfg(feature = "cli")]
pub(crate) const DESCRIBED_UPRIGHT_ROWS: usize = 3;

/// `:describe` cuts longer values, such as a whole JSON document.
#[cfg(feature = "cli")]
pub(crate) const DESCRIBED_CELL_CHARACTERS: usize = 30;

/// `:help` suggests a name if at least this share of its letters is right. That allows one slip in three letters.
#[cfg(feature = "cli")]
pub(crate) const LEAST_NAME_LIKENESS: f64 = 0.6;

/// The most names that `:help` suggests: as many as fit on a line.
#[cfg(feature = "cli")]
pub(crate) const SUGGESTED_NAMES: usize = 5;
