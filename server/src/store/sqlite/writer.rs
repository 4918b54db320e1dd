//! The one thread that writes. Writes that arrive during a sync share the next one.

use std::sync::{Arc, mpsc};

use rusqlite::{Connection, TransactionBehavior};
use tabulog_schemas::{Error, ErrorCode};
use tokio::sync::oneshot;

use super::failure::{cannot, describe};
use super::place::StoreFiles;
use super::statements::Outcome;
use crate::error::{Result, stopping};
use crate::store::contract::in_doubt;

pub(super) struct WriterThread(mpsc::Sender<Message>);

enum Message {
    Write(Box<dyn PendingWrite>),
    Stop(oneshot::Sender<()>),
}

/// A write, with the type of its result hidden.
trait PendingWrite: Send {
    /// Runs inside a transaction, and again if that was rolled back.
    fn run(&mut self, connection: &Connection) -> rusqlite::Result<()>;
    fn reply(self: Box<Self>, committed: Result<()>);
}

struct Write<F, T> {
    statements: F,
    result: Result<T>,
    reply: oneshot::Sender<Result<T>>,
}

impl<F: Fn(&Connection) -> Outcome<T> + Send, T: Send> PendingWrite for Write<F, T> {
    fn run(&mut self, connection: &Connection) -> rusqlite::Result<()> {
        self.result = (self.statements)(connection)?;
        Ok(())
    }

    fn reply(self: Box<Self>, committed: Result<()>) {
        let _ = self.reply.send(committed.and(self.result));
    }
}

impl WriterThread {
    pub fn start(connection: Connection, place: Arc<StoreFiles>) -> Result<WriterThread> {
        let (sender, messages) = mpsc::channel();
        let thread = std::thread::Builder::new().name("store".into());
        thread
            .spawn(move || work(connection, &place, &messages))
            .map_err(cannot("start the store's thread"))?;
        Ok(WriterThread(sender))
    }

    /// Runs `statements` and returns once what they did is on disk.
    pub async fn write<T: Send + 'static>(
        &self,
        statements: impl Fn(&Connection) -> Outcome<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, replied) = oneshot::channel();
        let _ = self.0.send(Message::Write(Box::new(Write { statements, result: Err(stopping()), reply })));
        replied.await.unwrap_or_else(|_| Err(stopping()))
    }

    pub async fn stop(&self) {
        let (reply, closed) = oneshot::channel();
        let _ = self.0.send(Message::Stop(reply));
        let _ = closed.await;
    }
}

fn work(mut connection: Connection, place: &StoreFiles, messages: &mpsc::Receiver<Message>) {
    let mut stop = None;
    while stop.is_none()
        && let Ok(first) = messages.recv()
    {
        let mut jobs = Vec::new();
        for message in std::iter::once(first).chain(messages.try_iter()) {
            match message {
                Message::Write(job) => jobs.push(job),
                Message::Stop(reply) => stop = Some(reply),
            }
        }
        if !jobs.is_empty() {
            write_together(&mut connection, place, jobs);
        }
    }
    empty_log(&connection);
    drop(connection);
    drop(stop);
}

fn write_together(connection: &mut Connection, place: &StoreFiles, mut jobs: Vec<Box<dyn PendingWrite>>) {
    match commit(connection, place, &mut jobs) {
        Ok(()) => {
            for job in jobs {
                job.reply(Ok(()));
            }
        }
        Err(failure) => {
            // The failed write may have filled the disk with write-ahead log, so give that room back.
            empty_log(connection);
            match failure {
                // One write that does not fit on the disk must not fail those that came with it.
                Failure::NothingMade(_) if jobs.len() > 1 => {
                    for job in jobs {
                        write_together(connection, place, vec![job]);
                    }
                }
                Failure::NothingMade(error) | Failure::InDoubt(error) => {
                    tracing::error!(error = error.message, "a write to the store failed");
                    for job in jobs {
                        job.reply(Err(error.clone()));
                    }
                }
            }
        }
    }
}

enum Failure {
    NothingMade(Error),
    /// The whole transaction may be in the log, where the next start would find it.
    InDoubt(Error),
}

fn commit(
    connection: &mut Connection,
    place: &StoreFiles,
    jobs: &mut [Box<dyn PendingWrite>],
) -> std::result::Result<(), Failure> {
    let nothing_made = |error| Failure::NothingMade(describe(&error));
    place.check().map_err(Failure::NothingMade)?;
    let transaction =
        connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(nothing_made)?;
    jobs.iter_mut().try_for_each(|job| job.run(&transaction)).map_err(nothing_made)?;
    match transaction.commit().map_err(|error| describe(&error)).and_then(|()| place.check()) {
        Ok(()) => Ok(()),
        Err(error) if error.code == ErrorCode::StorageFull => Err(Failure::NothingMade(error)),
        Err(error) => Err(Failure::InDoubt(in_doubt(error))),
    }
}

/// Folds the write-ahead log into the file. If that fails, the log still has everything.
fn empty_log(connection: &Connection) {
    let _ = connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
}
