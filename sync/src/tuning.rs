//! The sizes and intervals that were chosen for speed or for comfort, each with its reason. All are judgements.

use std::time::Duration;

/// Under steady writes, transactions are gathered for so long into one change. One alone is sent at once.
pub(crate) const GATHER_TIME: Duration = Duration::from_millis(100);

/// The memory for changes that the session does not have yet. Beyond it the tables are copied, which is streamed.
pub(crate) const MOST_PENDING_BYTES: usize = 256 << 20;

/// The keys in one lookup. It fits the least that a server's `--max-body-mb` can be.
pub(crate) const LOOKUP_BYTES: usize = 256 << 10;

/// What is read from PostgreSQL at once, and what a copy sends at once.
pub(crate) const PIECE_BYTES: usize = 64 << 10;

/// How often to look for what the stream does not tell: a changed schema, or a session that was restored.
pub(crate) const CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Such a check reads only the catalog, so a PostgreSQL that takes longer is frozen.
pub(crate) const CHECK_PATIENCE: Duration = Duration::from_secs(60);

/// While only other tables change, the position moves on after so much log, which is one of its files, or else after
/// so long. Each move makes a version of the session.
pub(crate) const IDLE_ADVANCE_BYTES: u64 = 16 << 20;
pub(crate) const IDLE_ADVANCE_INTERVAL: Duration = Duration::from_secs(10);

/// The least time between two lines about the lag, and between two reports of one failure.
pub(crate) const LAG_INTERVAL: Duration = Duration::from_secs(10);
pub(crate) const REPEAT_INTERVAL: Duration = Duration::from_secs(60);

/// The pause before another attempt doubles from the first to the longest.
pub(crate) const FIRST_PAUSE: Duration = Duration::from_millis(100);
pub(crate) const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// What was refused is tried again after this many times as long as the attempt took, or more. That bounds the load
/// on both databases, however large the change.
pub(crate) const REFUSED_PAUSE_FACTOR: u32 = 4;

/// How long to wait for a PostgreSQL or a server that has never answered. It may be starting, or its URL may be wrong.
pub(crate) const FIRST_CONTACT_PATIENCE: Duration = Duration::from_secs(15);

/// How long PostgreSQL may take to notice that the process which held a slot has ended.
pub(crate) const RELEASE_PATIENCE: Duration = Duration::from_secs(2);

/// How long a commit may wait for a synchronous standby before that is reported.
pub(crate) const VISIBILITY_PATIENCE: Duration = Duration::from_secs(2);

/// A JSON value that nests deeper stays text. Values are walked by recursion.
pub(crate) const MOST_JSON_DEPTH: usize = 100;
