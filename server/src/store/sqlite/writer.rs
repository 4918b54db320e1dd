//! The one thread that writes. Writes that arrive during a sync share the next one.

use std::sync::mpsc;

use rusqlite::{Connection, TransactionBehavior};
use tokio::sync::oneshot;

use super::file::{cannot, describe};
use super::statements::Outcome;
use crate::error::{Result, stopping};

pub(super) struct Writer(mpsc::Sender<Message>);

enum Message {
    Write(Box<dyn Job>),
    Stop(oneshot::Sender<()>),
}

/// A write, with the type of its result hidden.
trait Job: Send {
    /// Runs inside a transaction, and again if that was rolled back.
    fn run(&mut self, connection: &Connection) -> rusqlite::Result<()>;
    fn reply(self: Box<Self>, committed: Result<()>);
}

struct Write<F, T> {
    statements: F,
    result: Result<T>,
    reply: oneshot::Sender<Result<T>>,
}

impl<F: Fn(&Connection) -> Outcome<T> + Send, T: Send> Job for Write<F, T> {
    fn run(&mut self, connection: &Connection) -> rusqlite::Result<()> {
        self.result = (self.statements)(connection)?;
        Ok(())
    }

    fn reply(self: Box<Self>, committed: Result<()>) {
        let _ = self.reply.send(committed.and(self.result));
    }
}

impl Writer {
    pub fn start(connection: Connection) -> Result<Writer> {
        let (sender, messages) = mpsc::channel();
        let thread = std::thread::Builder::new().name("store".into());
        thread.spawn(move || work(connection, &messages)).map_err(cannot("start the store's thread"))?;
        Ok(Writer(sender))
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

fn work(mut connection: Connection, messages: &mpsc::Receiver<Message>) {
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
        let committed = commit(&mut connection, &mut jobs);
        let alone = jobs.len() == 1;
        for mut job in jobs {
            // One write that does not fit on the disk must not fail those that came with it.
            let own = match &committed {
                Err(_) if !alone => commit(&mut connection, std::slice::from_mut(&mut job)),
                shared => shared.clone(),
            };
            job.reply(own);
        }
    }
    drop(connection);
    drop(stop);
}

fn commit(connection: &mut Connection, jobs: &mut [Box<dyn Job>]) -> Result<()> {
    let committed =
        connection.transaction_with_behavior(TransactionBehavior::Immediate).and_then(|transaction| {
            jobs.iter_mut().try_for_each(|job| job.run(&transaction))?;
            transaction.commit()
        });
    committed.map_err(|error| {
        // The failed write may have left the write-ahead log holding all the room there is.
        let _ = connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        describe(&error)
    })
}
