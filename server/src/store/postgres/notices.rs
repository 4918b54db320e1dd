//! LISTEN and NOTIFY, on a connection of their own.
//!
//! A notice is sent after its commit and not within it: PostgreSQL commits notifying transactions
//! one at a time, which would keep sessions from sharing a sync. Polling covers what gets lost.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::{broadcast, mpsc};
use tokio_postgres::Client;
use tokio_postgres::types::Type;

use super::connect::{Connection, Connector};
use super::failure::{read_only, within};
use crate::error::Result;
use crate::store::contract::Notice;
use crate::tuning;

pub(super) struct Notices {
    outgoing: mpsc::Sender<Notice>,
    incoming: broadcast::Sender<Notice>,
}

impl Notices {
    /// Starts a task that lives as long as the result.
    pub fn start(connector: Arc<Connector>) -> Notices {
        let (outgoing, mut to_send) = mpsc::channel(tuning::NOTICE_QUEUE);
        let incoming = broadcast::Sender::new(tuning::NOTICE_QUEUE);
        let heard = incoming.clone();
        tokio::spawn(async move {
            while !to_send.is_closed() {
                if let Err(error) = converse(&connector, &mut to_send, &heard).await {
                    tracing::debug!(error = error.message, "lost the connection for notices");
                }
                tokio::time::sleep(tuning::NOTICE_RECONNECT_PAUSE).await;
            }
        });
        Notices { outgoing, incoming }
    }

    pub fn send(&self, session: &str, version: Option<u64>) {
        let _ = self.outgoing.try_send(Notice { session: session.to_owned(), version });
    }

    pub fn subscribe(&self) -> broadcast::Receiver<Notice> {
        self.incoming.subscribe()
    }
}

/// Listens and notifies until the connection breaks, or another host has become the primary.
async fn converse(
    connector: &Connector,
    to_send: &mut mpsc::Receiver<Notice>,
    heard: &broadcast::Sender<Notice>,
) -> Result<()> {
    let mut connection = connector.connect().await?;
    if connection.is_read_only {
        return Err(read_only());
    }
    let Connection { client, notifications, host, .. } = &mut connection;
    let listen = async {
        while let Some(notification) = notifications.recv().await {
            if let Some((version, session)) = notification.payload().split_once(' ') {
                let _ = heard.send(Notice { session: session.to_owned(), version: version.parse().ok() });
            }
        }
    };
    let is_replaced = async {
        while connector.is_primary(host) {
            tokio::time::sleep(tuning::NOTICE_RECONNECT_PAUSE).await;
        }
    };
    tokio::select! {
        () = listen => Ok(()),
        () = is_replaced => Ok(()),
        ended = notify(client, to_send) => ended,
    }
}

async fn notify(client: &Client, to_send: &mut mpsc::Receiver<Notice>) -> Result<()> {
    // The setting ends with the statement. Behind a pooler, a lasting one could reach somebody's writes.
    const NOTIFY: &str = "
        SELECT set_config('synchronous_commit', 'off', TRUE), pg_notify('tabulog', notice) FROM unnest($1) AS notice";
    within(tuning::POSTGRES_STATEMENT_TIME, client.batch_execute("LISTEN tabulog")).await?;
    let mut notices = Vec::new();
    while to_send.recv_many(&mut notices, tuning::NOTICE_QUEUE).await > 0 {
        let latest: HashMap<_, _> =
            notices.drain(..).map(|notice| (notice.session, notice.version)).collect();
        let payload = |(session, version): (String, Option<u64>)| match version {
            Some(version) => format!("{version} {session}"),
            None => format!("dropped {session}"),
        };
        let payloads: Vec<String> = latest.into_iter().map(payload).collect();
        within(tuning::POSTGRES_STATEMENT_TIME, client.query_typed(NOTIFY, &[(&payloads, Type::TEXT_ARRAY)]))
            .await?;
    }
    Ok(())
}
