//! The embedded store: one SQLite file in a directory that one server holds.

mod failure;
mod file;
mod place;
mod statements;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use rusqlite::Connection;
use tokio::sync::Semaphore;

pub(super) use self::file::is_in;
use self::place::StoreFiles;
use self::writer::WriterThread;
use super::contract::{Append, Author, Entry, Head, Key, Position, Reading, Shared, Store, Turn};
use crate::error::{Result, internal};
use crate::tuning;

pub(super) struct Sqlite {
    path: PathBuf,
    place: Arc<StoreFiles>,
    writer: Arc<WriterThread>,
    idle_readers: Mutex<Vec<Connection>>,
    reading: Semaphore,
    _lock: std::fs::File,
}

impl Sqlite {
    pub fn open(directory: &Path) -> Result<Sqlite> {
        let (path, lock) = file::claim(directory)?;
        // One reader is there from the start, so that sessions can be dumped if the files are deleted.
        let writer = file::connect(&path)?;
        let reader = file::connect(&path)?;
        let place = Arc::new(StoreFiles::of([path.clone(), file::log_of(&path)])?);
        Ok(Sqlite {
            writer: Arc::new(WriterThread::start(writer, place.clone())?),
            path,
            place,
            idle_readers: Mutex::new(vec![reader]),
            reading: Semaphore::new(tuning::SQLITE_READERS as usize),
            _lock: lock,
        })
    }

    /// Runs `read` on one state of the store, beside the writer.
    async fn reading<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Connection) -> statements::Outcome<T> + Send + 'static,
    ) -> Result<T> {
        let _permit = self.reading.acquire().await;
        let idle = self.idle_readers.lock().pop();
        let path = self.path.clone();
        let place = self.place.clone();
        let work = tokio::task::spawn_blocking(move || {
            let mut connection = match idle {
                Some(connection) => connection,
                None => place.check().and_then(|()| file::connect(&path))?,
            };
            let outcome = connection.transaction().and_then(|transaction| read(&transaction));
            Ok((connection, outcome.map_err(|error| failure::describe(&error))?))
        });
        let (connection, result) = work.await.unwrap_or_else(|_| Err(internal()))?;
        self.idle_readers.lock().push(connection);
        result
    }
}

#[async_trait]
impl Store for Sqlite {
    async fn check(&self) -> Result<()> {
        let place = self.place.clone();
        self.reading(move |_| Ok(place.check())).await
    }

    async fn list(&self) -> Result<Vec<(String, u64)>> {
        self.reading(statements::list).await
    }

    async fn create(&self, session: &str, room: u64) -> Result<(u64, bool)> {
        let session = session.to_owned();
        self.writer.write(move |connection| statements::create(connection, &session, room)).await
    }

    async fn remove(&self, session: &str) -> Result<bool> {
        let session = session.to_owned();
        self.writer.write(move |connection| statements::remove(connection, &session)).await
    }

    async fn read(&self, session: &str, after: Option<Position>) -> Result<Reading> {
        let session = session.to_owned();
        let after = after.map(|after| after.version);
        let entries = self.reading(move |connection| statements::read(connection, &session, after)).await?;
        Ok(Reading::Entries(entries, Author::default()))
    }

    async fn begin(&self, session: &str, keys: Vec<String>) -> Result<Box<dyn Turn>> {
        let mut used_keys = Vec::new();
        if !keys.is_empty() {
            let session = session.to_owned();
            used_keys = self.reading(move |connection| statements::keys(connection, &session, keys)).await?;
        }
        Ok(Box::new(OnlyTurn { writer: self.writer.clone(), session: session.to_owned(), used_keys }))
    }

    async fn compact(&self, session: &str, snapshot: Entry, _: Author) -> Result<()> {
        let session = session.to_owned();
        self.writer.write(move |connection| statements::compact(connection, &session, &snapshot)).await
    }

    fn shared(&self) -> Option<&dyn Shared> {
        None
    }

    async fn close(&self) {
        // The writer folds the write-ahead log into the file, which a reader would hold up.
        let _no_readers = self.reading.acquire_many(tuning::SQLITE_READERS).await;
        self.idle_readers.lock().clear();
        self.writer.stop().await;
    }
}

/// No other server can write, so it is always this one's turn.
struct OnlyTurn {
    writer: Arc<WriterThread>,
    session: String,
    used_keys: Vec<(Key, u64)>,
}

#[async_trait]
impl Turn for OnlyTurn {
    fn head(&self) -> Option<Head> {
        None
    }

    fn used_keys(&self) -> &[(Key, u64)] {
        &self.used_keys
    }

    async fn append(self: Box<Self>, Append { entries, keys, .. }: Append) -> Result<()> {
        let OnlyTurn { writer, session, .. } = *self;
        writer.write(move |connection| statements::append(connection, &session, &entries, &keys)).await
    }
}
