//! What every store does, and what they have in common.

use async_trait::async_trait;
use bytes::Bytes;
use tabulog_schemas::{Error, ErrorCode};
use tokio::sync::broadcast;

use crate::error::{Result, damaged};

/// Records are stored in parts of this size, since databases limit the size of one value.
pub(super) const PART_BYTES: usize = 4 << 20;
/// How long the key of a write is remembered, at least.
pub(super) const KEY_SECONDS: i64 = 24 * 3600;

/// A random number that identifies the writer of a version. A failover or a restore can take a store back in
/// time, so that one version number is given to two different changes. Their authors then differ.
///
/// The embedded store cannot go back while its one server runs, so it keeps no authors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Author(pub(super) i64);

impl Author {
    pub fn random() -> Author {
        let random =
            ring::rand::generate(&ring::rand::SystemRandom::new()).expect("the system has random numbers");
        Author(i64::from_le_bytes(random.expose()))
    }
}

/// Identifies one state of a session, even across a store that went back in time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub version: u64,
    pub author: Author,
}

/// Where a session stands in the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub version: u64,
    pub author: Author,
    /// The version of its snapshot.
    pub base: u64,
}

impl Head {
    pub fn position(&self) -> Position {
        Position { version: self.version, author: self.author }
    }
}

/// A record, with the version that it makes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub version: u64,
    pub record: Bytes,
}

/// The `Idempotency-Key` of a write.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    pub text: String,
    /// A checksum of the request, which tells a retry from a key that was used twice.
    pub fingerprint: u32,
}

/// What a store has for a copy of a session.
pub(crate) enum Reading {
    /// The records that bring it up to date, and the author of the version that they lead to.
    Entries(Vec<Entry>, Author),
    /// The copy has changes that the store lacks: the store went back in time.
    Forked,
}

/// Consecutive changes to log, all or none.
pub(crate) struct Append {
    /// The state that the changes were checked against. The append fails unless the session is still in it.
    pub after: Position,
    pub author: Author,
    pub entries: Vec<Entry>,
    pub keys: Vec<(Key, u64)>,
}

/// A message that another server changed or dropped a session.
#[derive(Clone, Debug)]
pub(crate) struct Notice {
    pub session: String,
    /// `None` if it was dropped.
    pub version: Option<u64>,
}

/// The durable side of stored sessions. What returns `Ok` is on disk.
#[async_trait]
pub(crate) trait Store: Send + Sync {
    /// Fails unless the store is there and takes writes.
    async fn check(&self) -> Result<()>;

    /// The names and versions of all sessions.
    async fn list(&self) -> Result<Vec<(String, u64)>>;

    /// Creates a session unless it exists, at a version that its name never had. Returns its
    /// version and whether it is new. `room` is how many sessions the store may hold.
    async fn create(&self, session: &str, room: u64) -> Result<(u64, bool)>;

    /// Drops a session, and returns whether there was one.
    async fn remove(&self, session: &str) -> Result<bool>;

    /// What a copy at `after` lacks. That starts with a snapshot if there is no copy yet, or if the
    /// log no longer reaches back that far.
    async fn read(&self, session: &str, after: Option<Position>) -> Result<Reading>;

    /// Waits until no other server is writing to the session, and looks up some keys.
    async fn begin(&self, session: &str, keys: Vec<String>) -> Result<Box<dyn Turn>>;

    /// Stores a snapshot in place of the log before it. Does nothing if there is a newer one, and
    /// fails if the version that `author` made is not of the store's history.
    async fn compact(&self, session: &str, snapshot: Entry, author: Author) -> Result<()>;

    /// `None` if no other server can use the store.
    fn shared(&self) -> Option<&dyn Shared>;

    /// Finishes what was begun and lets go of the store.
    async fn close(&self);
}

/// How a server learns what happened in a store without it.
#[async_trait]
pub(crate) trait Shared: Send + Sync {
    /// Notices of other servers' changes. Some may get lost, so `poll` is needed too.
    fn notices(&self) -> broadcast::Receiver<Notice>;

    /// Where those of `sessions` that exist now stand.
    async fn poll(&self, sessions: Vec<String>) -> Result<Vec<(String, Position)>>;

    /// How many times contact with the store was lost. Each time, it may have gone back in time unnoticed.
    fn interruptions(&self) -> u64;
}

/// The right to write to one session. Dropping it writes nothing.
#[async_trait]
pub(crate) trait Turn: Send {
    /// Where the session stands, if other servers may have moved it.
    fn head(&self) -> Option<Head>;

    /// Those of the keys that earlier writes had, with the versions that they made.
    fn used_keys(&self) -> &[(Key, u64)];

    async fn append(self: Box<Self>, append: Append) -> Result<()>;
}

pub(super) fn moved_on() -> Error {
    Error::new(ErrorCode::Unavailable, "the session changed in the store while this change was made")
        .with_help("nothing was changed: try again")
}

/// The error for a commit whose outcome is unknown: the store may have kept it.
pub(super) fn in_doubt(cause: Error) -> Error {
    Error::new(ErrorCode::Unavailable, cause.message)
        .with_help("the change may have been made: send it again with the same Idempotency-Key")
}

/// Joins the parts of records, given in order with their versions.
pub(super) fn join_parts(parts: impl IntoIterator<Item = (u64, Vec<u8>)>) -> Vec<Entry> {
    let mut records: Vec<(u64, Vec<u8>)> = Vec::new();
    for (version, part) in parts {
        match records.last_mut() {
            Some((last, record)) if *last == version => record.extend(part),
            _ => records.push((version, part)),
        }
    }
    records.into_iter().map(|(version, record)| Entry { version, record: record.into() }).collect()
}

/// Checks that `versions` are exactly those from `first` to the head.
pub(super) fn check_unbroken(
    session: &str,
    versions: impl Iterator<Item = u64>,
    first: u64,
    head: Head,
) -> Result<()> {
    if versions.eq(first..=head.version) {
        return Ok(());
    }
    Err(damaged(format!("session `{session}` lacks some of versions {first} to {}", head.version)))
}
