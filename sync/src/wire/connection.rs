//! Messages and simple queries on one connection.

use std::io;
use std::pin::Pin;
use std::task::{Context, Waker};

use bytes::{Buf, Bytes, BytesMut};
use postgres_protocol::message::frontend;
use serde::de::DeserializeOwned;
use tabulog_postgres::Host;
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::cursor::Cursor;
use super::refusal;
use super::socket::Duplex;
use crate::failure::{Failure, Outcome};
use crate::tuning;

/// The kind of a message, and its length.
const HEADER_BYTES: usize = 5;

pub(crate) struct Connection {
    stream: Box<dyn Duplex>,
    received: BytesMut,
    pub(super) host: Host,
}

fn broken(error: io::Error) -> Failure {
    Failure::away(format!("the connection to PostgreSQL broke: {error}"))
}

impl Connection {
    pub(super) fn new(stream: Box<dyn Duplex>, host: Host) -> Connection {
        Connection { stream, received: BytesMut::new(), host }
    }

    pub async fn send(&mut self, write: impl FnOnce(&mut BytesMut) -> io::Result<()>) -> Outcome {
        let mut message = BytesMut::new();
        write(&mut message).map_err(broken)?;
        self.stream.write_all(&message).await.map_err(broken)?;
        self.stream.flush().await.map_err(broken)
    }

    /// The kind and the body of the next message that is no mere notice. It is cancel safe.
    pub async fn receive(&mut self) -> Outcome<(u8, Bytes)> {
        loop {
            match self.take_message()? {
                Some((b'E', body)) => return Err(refusal::read(&body)),
                Some((b'N' | b'S' | b'K', _)) => {}
                Some(message) => return Ok(message),
                None => {
                    self.received.reserve(tuning::PIECE_BYTES);
                    if self.stream.read_buf(&mut self.received).await.map_err(broken)? == 0 {
                        return Err(Failure::away("PostgreSQL has closed the connection"));
                    }
                }
            }
        }
    }

    fn take_message(&mut self) -> Outcome<Option<(u8, Bytes)>> {
        let Some(mut header) = self.received.get(..HEADER_BYTES) else { return Ok(None) };
        let (kind, counted) = (header.get_u8(), header.get_u32() as usize);
        // The length counts its own four bytes.
        let length = counted.checked_sub(4).ok_or_else(Failure::garbled)?;
        if self.received.len() - HEADER_BYTES < length {
            return Ok(None);
        }
        self.received.advance(HEADER_BYTES);
        Ok(Some((kind, self.received.split_to(length).freeze())))
    }

    /// Starts a query, whose rows must all be taken with `next_row`.
    pub async fn start(&mut self, sql: &str) -> Outcome {
        self.send(|out| frontend::query(sql, out)).await
    }

    /// `None` after the last. A failure ends the query too, and leaves the connection fit for another.
    pub async fn next_row(&mut self) -> Outcome<Option<DataRow>> {
        loop {
            match self.receive().await {
                Ok((b'D', body)) => return Ok(Some(DataRow(body))),
                Ok((b'Z', _)) => return Ok(None),
                Ok(_) => {}
                Err(failure) => {
                    while self.receive().await.is_ok_and(|(kind, _)| kind != b'Z') {}
                    return Err(failure);
                }
            }
        }
    }

    /// Runs statements, and gives the cells of the last row, if there is one. NULL is the empty text.
    pub async fn execute(&mut self, sql: &str) -> Outcome<Vec<String>> {
        self.start(sql).await?;
        let mut last = Vec::new();
        while let Some(row) = self.next_row().await? {
            last = row.cells()?.into_iter().map(|cell| cell.unwrap_or_default().to_owned()).collect();
        }
        Ok(last)
    }

    /// The rows of a query, with their columns as the fields of `T`.
    pub async fn select<T: DeserializeOwned>(&mut self, sql: &str) -> Outcome<Vec<T>> {
        let cells =
            self.execute(&format!("SELECT coalesce(json_agg(found), '[]') FROM ({sql}) found")).await?;
        cells.first().and_then(|json| serde_json::from_str(json).ok()).ok_or_else(Failure::garbled)
    }

    /// As `select`, for a query that always has one row.
    pub async fn select_one<T: DeserializeOwned>(&mut self, sql: &str) -> Outcome<T> {
        self.select(sql).await?.pop().ok_or_else(Failure::garbled)
    }
}

/// Takes leave if that needs no waiting, so that PostgreSQL does not log a lost client.
impl Drop for Connection {
    fn drop(&mut self) {
        let mut message = BytesMut::new();
        frontend::terminate(&mut message);
        let _ = Pin::new(&mut self.stream).poll_write(&mut Context::from_waker(Waker::noop()), &message);
    }
}

pub(crate) struct DataRow(Bytes);

impl DataRow {
    /// `None` is NULL.
    pub fn cells(&self) -> Outcome<Vec<Option<&str>>> {
        let mut cursor = Cursor(&self.0);
        (0..cursor.u16()?).map(|_| cursor.counted()).collect()
    }
}
