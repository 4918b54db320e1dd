//! The streaming replication protocol: messages from the slot, and what it is told in return.

use std::pin::pin;

use bytes::{BufMut, Bytes};
use postgres_protocol::message::frontend::CopyData;

use crate::failure::{Failure, Outcome};
use crate::lsn::Lsn;
use crate::wire::{Connection, Cursor};
use crate::{quote, tuning};

pub(crate) struct Stream {
    connection: Connection,
    /// All transactions before it have arrived.
    pub received: Lsn,
    /// All transactions before it are in the session.
    confirmed: Lsn,
}

pub(crate) enum Event {
    /// One of `pgoutput`.
    Message(Bytes),
    /// PostgreSQL has read its log up to `end`.
    Progress { end: Lsn, wants_reply: bool },
}

impl Stream {
    /// The slot and its publication have one name.
    pub async fn start(mut connection: Connection, name: &str, from: Lsn) -> Outcome<Stream> {
        let name = quote::identifier(name);
        let options = format!("proto_version '1', publication_names {}", quote::literal(&name));
        connection.start(&format!("START_REPLICATION SLOT {name} LOGICAL {from} ({options})")).await?;
        let (b'W', _) = connection.receive().await? else { return Err(Failure::garbled()) };
        Ok(Stream { connection, received: from, confirmed: from })
    }

    /// It is cancel safe.
    pub async fn next(&mut self) -> Outcome<Event> {
        let (b'd', body) = self.connection.receive().await? else {
            return Err(Failure::away("PostgreSQL has ended the stream of changes"));
        };
        let mut fields = Cursor(&body);
        match fields.u8()? {
            b'w' => {
                let (_start, _end, _clock) = (fields.u64()?, fields.u64()?, fields.u64()?);
                Ok(Event::Message(body.slice_ref(fields.0)))
            }
            b'k' => {
                let (end, _clock) = (Lsn(fields.u64()?), fields.u64()?);
                Ok(Event::Progress { end, wants_reply: fields.u8()? != 0 })
            }
            _ => Err(Failure::garbled()),
        }
    }

    /// Lets PostgreSQL forget all before `position`.
    pub async fn confirm(&mut self, position: Lsn) -> Outcome {
        self.confirmed = position;
        self.report(position).await
    }

    /// A PostgreSQL that shuts down asks until all that it sent is confirmed, or else is received by a client that
    /// confirms nothing. So this reply confirms nothing, and a session that is behind does not hold it up.
    pub async fn reply(&mut self) -> Outcome {
        self.report(Lsn(0)).await
    }

    /// Does `work`, and meanwhile keeps PostgreSQL from taking the silence for a lost client.
    pub async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            match tokio::time::timeout(tuning::CHECK_INTERVAL, &mut work).await {
                Ok(result) => return result,
                // The work is worth finishing, and the next read meets the same failure.
                Err(_) => _ = self.report(self.confirmed).await,
            }
        }
    }

    async fn report(&mut self, flushed: Lsn) -> Outcome {
        let mut status = vec![b'r'];
        // Written, flushed and applied; then a clock that only statistics use, and no wish for a reply.
        [self.received.0, flushed.0, self.confirmed.0, 0].into_iter().for_each(|field| status.put_u64(field));
        status.push(0);
        self.connection.send(|out| CopyData::new(&status[..]).map(|data| data.write(out))).await
    }
}
