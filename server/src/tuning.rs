//! The sizes, thresholds and intervals that were chosen for speed, memory or fairness, each with its reason.
//!
//! A value is a judgement unless its comment gives a measurement. The limits that an operator can set are in
//! `settings.rs`. What a protocol or a stored format fixes stands beside the code that speaks it.

use std::time::Duration;

// Threads

/// Threads that evaluate, for each core, unless `--threads` is given. Some steps cannot be sliced, and spare
/// threads keep those from holding up other sessions.
pub(crate) const THREADS_PER_CORE: usize = 4;

/// A machine with fewer cores gets threads as if it had this many, for the same reason.
pub(crate) const LEAST_CORES: usize = 2;

/// How long a thread stays with one session while others may be waiting: about two of the engine's slices.
pub(crate) const LANE_TURN: Duration = Duration::from_millis(2);

/// How long a thread without work lives. Long enough that bursts of requests do not each start new threads.
pub(crate) const THREAD_IDLE_TIME: Duration = Duration::from_secs(60);

/// The stack of a thread that evaluates. The engine recurses on the nesting of a clause's goals, and only
/// the pages that are used take memory.
pub(crate) const THREAD_STACK_BYTES: usize = 16 << 20;

// Memory

/// The machine's memory where the system does not say: a guess at a common size.
pub(crate) const ASSUMED_MACHINE_MB: u64 = 16 << 10;

/// The quarters of the machine's memory that `tabulog run` may use. The rest is for what the count misses.
pub(crate) const IN_PROCESS_MEMORY_QUARTERS: u64 = 3;

/// Memory counts as short above so many fifths of the server's limit. Idle sessions then give theirs back,
/// before any query has to be refused.
pub(crate) const MEMORY_SHORT_FIFTHS: usize = 4;

/// After counting a database's memory, queries run this many times as long as that took before the next
/// count. So counting takes about 2% of the time.
pub(crate) const WORK_PER_MEMORY_COUNT: u32 = 50;

/// Memory is counted at least this often while queries run, however long counting takes, so that a runaway
/// query cannot go far past the limit.
pub(crate) const LONGEST_UNCOUNTED: Duration = Duration::from_millis(250);

/// A query that has added less than this is not stopped when memory runs out, so that small queries go on
/// working beside the one that is to blame.
pub(crate) const HARMLESS_QUERY_BYTES: usize = 256 << 10;

/// The estimate of what a value takes once it is a fact: its four bytes, and as much again for indexes.
pub(crate) const STORED_VALUE_BYTES: usize = 8;

/// What a file of a load is charged beside its rows or its text, so that endless empty files also reach the
/// limit.
pub(crate) const FILE_OVERHEAD_BYTES: usize = 1024;

// The allocator. `allocator.rs` has the measurement that led to setting these.

/// A block of this size gets its own `mmap`, and goes back to the system when it is freed. It is above the
/// size of a chunk of answers, so that streaming reuses its memory.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) const OWN_MAPPING_BYTES: i32 = 512 << 10;

/// The free memory that each of glibc's heaps may keep: enough for a few replies in flight, and little when
/// multiplied by the number of threads.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) const KEPT_HEAP_BYTES: i32 = 2 << 20;

// Sessions

/// How often idle sessions and their tables are looked for. A sweep visits every session, so this weighs its
/// cost against how soon memory is given back.
pub(crate) const SWEEP_INTERVAL: Duration = Duration::from_millis(250);

/// When memory is short, a stored session that has been idle this long is unloaded. With much less, one in
/// regular use would be loaded again for each request.
pub(crate) const IDLE_TIME_WHEN_SHORT: Duration = Duration::from_secs(10);

/// Shards of the map of sessions, so that requests for different sessions seldom share a lock. It must be a
/// power of two.
pub(crate) const REGISTRY_SHARDS: usize = 16;

/// Locks for creating and dropping sessions. Each is held across a write to the store, so one would make all
/// names wait for each other.
pub(crate) const NAMING_LOCKS: usize = 32;

// Queries and their replies

/// How long a query holds back its first answers for a write that was there before it. Without that, a
/// steady stream of queries would make every write wait its full time.
pub(crate) const GIVE_WAY_TO_WRITE: Duration = Duration::from_millis(500);

/// The characters of a goal that the list of running queries keeps. A goal can be as large as a request's
/// body.
pub(crate) const LISTED_GOAL_CHARS: usize = 1000;

/// Rows leave in chunks of about this size: large enough to spread the cost of a write to the socket over
/// thousands of short rows, and small enough to stay in the processor's cache.
pub(crate) const CHUNK_BYTES: usize = 96 << 10;

/// The first buffer of a reply. It holds a whole reply of a few answers without growing.
pub(crate) const FIRST_BUFFER_BYTES: usize = 512;

/// The unsent bytes at which a reply waits for its client. A few chunks keep the socket busy while the next
/// is made.
pub(crate) const PIPE_BYTES: usize = 512 << 10;

/// How long answers wait for more to fill their chunk. It is too short for a person to notice, and lets a
/// quick query reply in one write.
pub(crate) const ANSWER_LINGER: Duration = Duration::from_millis(10);

/// How long a reply is held back while it has no answers. An error within that time can still be the HTTP
/// status.
pub(crate) const HOLD_EMPTY_REPLY: Duration = Duration::from_secs(1);

/// A chunk above this size is one huge answer, and is sent only if the server has memory for it. Ordinary
/// chunks are far smaller, and are never refused.
pub(crate) const HUGE_ANSWER_BYTES: usize = 1 << 20;

/// The buffer on the stack in which short rows are put together. It takes dozens of them for each copy to
/// the chunk, and is cheap to zero.
pub(crate) const ENCODER_BLOCK_BYTES: usize = 2048;

/// That buffer is emptied when it has less room than this, since a row that does not fit is written again
/// the slow way.
pub(crate) const ENCODER_ROW_BYTES: usize = 256;

/// The text between two values, such as `,"Name":`, is copied as a block of this size whatever its length,
/// which needs no call of `memcpy`. Rows with a longer one are written the slow way.
pub(crate) const ENCODER_LITERAL_BYTES: usize = 32;

/// A large term is printed in pieces of this size, between which other queries can run.
pub(crate) const JSON_PIECE_BYTES: usize = 64 << 10;

/// Once a term has printed this much, its whole size is estimated, so that one that unfolds exponentially
/// fails early. Smaller terms are spared the estimate.
pub(crate) const MEASURE_TERM_AFTER_BYTES: usize = 1 << 20;

/// The estimate gives up after so many steps, because it cannot be sliced.
pub(crate) const TERM_MEASURING_STEPS: usize = 1 << 19;

/// A relation that a one-shot query gives without rows is declared at every arity up to this. Each costs a
/// line of rule text, and few relations are wider.
pub(crate) const WIDEST_EMPTY_RELATION: usize = 32;

// Watches and replicas

/// A follower with this many bytes of changes still to replay is ended, however recent they are. Writers
/// never wait for a follower, so nothing else bounds its queue.
pub(crate) const FOLLOWER_BACKLOG_BYTES: usize = 1 << 30;

/// On a small server, that bound is the server's memory limit divided by this.
pub(crate) const FOLLOWER_BACKLOG_DIVISOR: usize = 4;

/// How long a write waits for the tables and the watches to follow the one before it, at no cost to the credit
/// below. Nearly all changes are followed well within it.
pub(crate) const FREE_FOLLOWING_TIME: Duration = Duration::from_millis(25);

/// Beyond that it waits on credit, so that a rare costly change, such as the first, which builds indexes, does
/// not lose the tables. This is the most credit that a session has.
pub(crate) const MOST_FOLLOWING_CREDIT: Duration = Duration::from_millis(500);

/// The credit grows by the time that passes, divided by this.
pub(crate) const FOLLOWING_CREDIT_DIVISOR: u32 = 10;

/// Writers wait for a watched goal that has to be asked again, if that takes no more slices than this.
pub(crate) const SLICES_THAT_WRITERS_AWAIT: u64 = 25;

/// A costlier one gives way to them for so many milliseconds for each slice that it takes.
pub(crate) const STALE_MS_PER_SLICE: u64 = 20;

/// The versions and newcomers that a watched goal sees to before it lets others run.
pub(crate) const LETTERS_PER_SLICE: usize = 64;

/// How long a replica without queries lives. Starting one copies the session, so it should outlast short
/// lulls.
pub(crate) const REPLICA_IDLE_TIME: Duration = Duration::from_secs(60);

/// A replica is started only if the memory in use then stays below the server's limit divided by this. It
/// only adds speed, and must leave room for queries.
pub(crate) const REPLICA_MEMORY_DIVISOR: usize = 2;

// Changes

/// The most changes of one session that share a write to the log. They are applied with no pause, so this
/// bounds how long queries wait. Sharing pays: `docs/storage.md` has 1,256 commits a second from one client,
/// and 11,413 from 32.
pub(crate) const BATCH_CHANGES: usize = 128;

/// A transaction up to this size may join a batch. A change in a batch is prepared twice, which for a large
/// one would cost more than the sync that it saves.
pub(crate) const BATCHED_TRANSACTION_BYTES: usize = 64 << 10;

/// A fact file of up to so many rows may join a batch, for the same reason.
pub(crate) const BATCHED_FILE_ROWS: usize = 1000;

/// The records that loading a session replays before it lets other sessions run: as many as one batch
/// applies.
pub(crate) const RECORDS_PER_SLICE: usize = 128;

/// The replies that a session keeps for retries, which come soon after their originals. A store remembers
/// keys for longer, but only with their versions.
pub(crate) const RECENT_REPLIES: usize = 4096;

/// What an entry of the log is charged beside its own bytes, for its row in the store and its replay. It
/// makes many tiny changes bring on a snapshot.
pub(crate) const LOG_ENTRY_BYTES: u64 = 256;

/// The estimate of what a row takes in a record. Each removed fact leaves that much in the store for a
/// snapshot to drop.
pub(crate) const LOG_ROW_BYTES: u64 = 8;

/// A record of this size that only adds facts is about as compact as a snapshot of them, and so does not
/// bring one on.
pub(crate) const BULK_RECORD_BYTES: u64 = 64 << 10;

/// That holds only if it has a new fact for every so many bytes. Otherwise it mostly repeats known facts, or
/// is rule text.
pub(crate) const BULK_BYTES_PER_NEW_FACT: u64 = 1024;

// Uploads and fact files

/// A body is handled in pieces of this size, each of which takes about as long as a slice of a query.
pub(crate) const UPLOAD_PIECE_BYTES: usize = 64 << 10;

/// A gzipped body is unpacked in far smaller pieces, since gzip can expand a thousandfold.
pub(crate) const GZIP_PIECE_BYTES: usize = 4 << 10;

/// A larger JSON body is parsed on another thread, so that it does not hold up the sockets. For a small one,
/// the handover would cost more than the parsing.
pub(crate) const PARSE_INLINE_BYTES: usize = 256 << 10;

/// The most that a part's headers may take, or the text before the first part or after the last. It has room
/// for the longest name of a relation with every byte escaped.
pub(crate) const MULTIPART_FRAMING_BYTES: usize = 32 << 10;

/// The most headers of one part. Only three have a meaning here.
pub(crate) const MULTIPART_HEADERS: usize = 16;

/// A file is decoded and read in pieces of this size, so that the text is still in the processor's cache
/// when it is split.
pub(crate) const DECODE_PIECE_BYTES: usize = 64 << 10;

/// The first bytes of a file, from which its encoding is told. They hold any magic number, and enough
/// characters to show UTF-16.
pub(crate) const ENCODING_SAMPLE_BYTES: usize = 512;

/// The first bytes of a delimited file, from which its layout is told. A fixed amount makes the result
/// independent of how the upload was cut into chunks.
pub(crate) const LAYOUT_SAMPLE_BYTES: usize = 32 << 10;

/// The most rows of that sample that are looked at. They are parsed once for each candidate separator.
pub(crate) const LAYOUT_SAMPLE_ROWS: usize = 200;

/// The most rows that are skipped as a title above the header. With more, data could be taken for a title.
pub(crate) const PREAMBLE_ROWS: usize = 10;

/// The values whose texts are interned together: few enough to stay in the cache, with the text that they
/// came from.
pub(crate) const INTERNED_TOGETHER: usize = 1024;

/// The most warnings about one file. A wide file can have something doubtful in every column.
pub(crate) const WARNINGS_PER_FILE: usize = 20;

/// The values, and the bytes of text, that one step reads from a file that had to arrive whole. It takes about as
/// long as a slice of a query.
pub(crate) const VALUES_PER_STEP: usize = 16 << 10;
pub(crate) const TEXT_BYTES_PER_STEP: usize = 256 << 10;

/// How long a lane waits for the thread that reads a workbook or a database, before it lets others run.
pub(crate) const IMPORT_WORKER_WAIT: Duration = Duration::from_millis(1);

/// The largest description of a Parquet file. It is decoded in one step, to several times its size.
pub(crate) const PARQUET_FOOTER_BYTES: usize = 32 << 20;

/// How deep the fields of a Parquet file may nest. They are read by recursion.
pub(crate) const PARQUET_SCHEMA_DEPTH: usize = 100;

/// Rows that are objects may lack so many values in all, and so many more for each that they have. Beyond that
/// their keys are data and not columns, and a small file would fill the memory with gaps.
pub(crate) const HARMLESS_GAPS: usize = 16 << 20;
pub(crate) const GAPS_PER_VALUE: usize = 100;

/// The values, and the bytes of text, in a row group of Parquet or a batch of Arrow that is written. Larger ones
/// pack better, but each is written in one step.
pub(crate) const COLUMNAR_BATCH_VALUES: usize = 256 << 10;
pub(crate) const COLUMNAR_BATCH_BYTES: usize = 4 << 20;

// Stores

/// The reads of the embedded store that run at once. Each needs a connection and a thread, and reads are
/// rare: sessions are served from memory.
pub(crate) const SQLITE_READERS: u32 = 8;

/// A store up to this size is read through at start-up. In a larger one, each session's checksums are
/// checked when it is loaded, which keeps start-up short.
pub(crate) const SQLITE_CHECK_WHOLE_BYTES: u64 = 512 << 20;

/// Connections for writing, and so the sessions that can commit at once. With the readers and the one for
/// notices a server needs 13, so that several fit PostgreSQL's default of 100.
pub(crate) const POSTGRES_WRITERS: usize = 8;

/// Connections for loading sessions, catching up and polling.
pub(crate) const POSTGRES_READERS: usize = 4;

/// The time for a statement, its wait for a lock included. It is far above the default `--write-wait-ms`,
/// for which another server may rightly hold the lock.
pub(crate) const POSTGRES_STATEMENT_TIME: Duration = Duration::from_secs(30);

/// The time for a statement that waits for nothing, such as `BEGIN`. A host that takes longer counts as
/// gone.
pub(crate) const POSTGRES_ANSWER_TIME: Duration = Duration::from_secs(5);

/// The time for reading a whole session, which may have gigabytes.
pub(crate) const POSTGRES_READ_TIME: Duration = Duration::from_secs(600);

/// The time for the statement behind `/readyz`, whose caller would not wait longer.
pub(crate) const POSTGRES_CHECK_TIME: Duration = Duration::from_secs(2);

/// `/readyz` counts a store that takes longer than this as away, since probes give up soon.
pub(crate) const READY_TIME: Duration = Duration::from_secs(2);

/// The pause before the connection for notices is made again, so that a host that is down is not flooded.
pub(crate) const NOTICE_RECONNECT_PAUSE: Duration = Duration::from_millis(250);

/// The notices that may wait to be sent or handled. More are dropped, and polling makes up for them.
pub(crate) const NOTICE_QUEUE: usize = 4096;

/// The same bound, on what one connection has received and nobody has read yet.
pub(crate) const UNREAD_NOTIFICATIONS: usize = 4096;

/// How often a shared store is asked where the loaded sessions stand. It bounds the delay when a notice is
/// lost, or the store goes back in time, which sends none.
pub(crate) const STORE_POLL_INTERVAL: Duration = Duration::from_millis(500);

/// After contact with the store was lost, how long a read with `min_version` waits to learn whether its copy
/// is still good. Reads are meant to go on while the store is away.
pub(crate) const CONFIRM_TIME: Duration = Duration::from_secs(1);

// Connections and logs

/// The connections that may wait to be accepted. It is as many as Linux allows by default.
pub(crate) const LISTEN_BACKLOG: u32 = 4096;

/// The limit on open files that the server asks for. Each connection is a file, and the usual soft limit is
/// 1,024.
pub(crate) const OPEN_FILES: u64 = 1 << 20;

/// The pause after accepting has failed, as for lack of files, so that the loop does not spin.
pub(crate) const ACCEPT_RETRY_PAUSE: Duration = Duration::from_millis(100);

/// The time for a TLS handshake, so that silent clients do not pile up.
pub(crate) const TLS_HANDSHAKE_TIME: Duration = Duration::from_secs(10);

/// How long a connection may go without a whole request head. It is longer than proxies usually keep theirs
/// idle, so that they close first.
pub(crate) const CONNECTION_IDLE_TIME: Duration = Duration::from_secs(120);

/// How long the rest of a refused upload is read and thrown away, so that its client gets to see the error.
pub(crate) const UPLOAD_DRAIN_TIME: Duration = Duration::from_secs(30);

/// How long a browser may remember that an origin is allowed. It spares most requests a preflight, and a
/// change of `--cors-origin` still shows soon.
pub(crate) const PREFLIGHT_CACHE_TIME: Duration = Duration::from_secs(600);

/// After `--shutdown-ms`, how long the queries that were stopped get to send their error line.
pub(crate) const LAST_LINE_TIME: Duration = Duration::from_millis(500);

/// How often log lines are written. Many share one write, and a person still sees them at once.
pub(crate) const LOG_FLUSH_INTERVAL: Duration = Duration::from_millis(25);

/// The unwritten log that is kept while standard error is slow: tens of thousands of lines. Further ones are
/// dropped and counted.
pub(crate) const LOG_BUFFER_BYTES: usize = 8 << 20;

/// How long the server waits at its end for a standard error that nobody may be reading.
pub(crate) const LOG_FINISH_TIME: Duration = Duration::from_secs(1);

/// A query with `each` goes from one set of parameters to the next for so long before it lets others run: about a slice.
pub(crate) const BATCH_SLICE: Duration = Duration::from_millis(1);
