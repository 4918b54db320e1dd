//! Picks a host, and connects to it.

use tabulog_postgres::{Host, Role, Target};

use super::connection::Connection;
use super::{login, socket};
use crate::failure::{Failure, Outcome};

/// For the time limit of an attempt, and for a name that cannot be looked up.
impl From<String> for Failure {
    fn from(message: String) -> Failure {
        Failure::away(message)
    }
}

/// Connects to the first host that takes writes or, if there is none, to a standby.
pub(crate) async fn connect(target: &Target) -> Outcome<Connection> {
    let mut standby = None;
    let mut failures = Vec::new();
    for host in &target.hosts {
        let addresses = target.in_time(host.addresses()).await.unwrap_or_else(|why| {
            failures.push((host, Failure::away(why)));
            Vec::new()
        });
        for address in addresses {
            let attempt = async {
                let mut connection = connect_to(target, &address, false).await?;
                let is_read_only = connection.execute("SHOW transaction_read_only").await? == ["on"];
                Ok((connection, is_read_only))
            };
            match (target.in_time(attempt).await, target.role) {
                (Err(failure), _) => failures.push((host, failure)),
                (Ok((connection, true)), Role::Any) => standby = standby.or(Some(connection)),
                (Ok((_, true)), Role::Writable) => failures.push((host, Failure::away("it is read-only"))),
                (Ok((_, false)), Role::ReadOnly) => {
                    failures.push((host, Failure::away("it is not read-only")))
                }
                (Ok((connection, _)), _) => return Ok(connection),
            }
        }
    }
    standby.ok_or_else(|| summarise(failures))
}

/// A connection that can replicate, to the host of `beside`.
pub(crate) async fn connect_for_replication(target: &Target, beside: &Connection) -> Outcome<Connection> {
    let attempt = target.in_time(connect_to(target, &beside.host, true)).await;
    attempt.map_err(|failure| summarise(vec![(&beside.host, failure)]))
}

async fn connect_to(target: &Target, host: &Host, replicates: bool) -> Outcome<Connection> {
    let mut config = target.config_for(host);
    let mut failure = Failure::garbled();
    for (tried, &encryption) in target.encryptions_for(host).iter().enumerate() {
        let tls = target.tls_for(encryption).map_err(Failure::Wrong)?;
        let config = &*config.ssl_mode(encryption);
        let attempt = async {
            let socket = socket::open(host, config, tls).await.map_err(|error| error.to_string())?;
            let mut connection = Connection::new(socket.stream, host.clone());
            login::log_in(&mut connection, config, socket.end_point, replicates).await.map(|()| connection)
        };
        match attempt.await {
            Ok(connection) => return Ok(connection),
            // What PostgreSQL itself said first tells more than how the other kind of connection fared.
            Err(_) if tried > 0 && matches!(failure, Failure::Wrong(_)) => {}
            Err(latest) => failure = latest,
        }
    }
    Err(failure)
}

/// It is worth waiting unless a host has turned the login down.
fn summarise(failures: Vec<(&Host, Failure)>) -> Failure {
    let is_wrong = failures.iter().any(|(_, failure)| matches!(failure, Failure::Wrong(_)));
    let mut summary = Failure::away("").into_error();
    let mut reasons = Vec::new();
    for (host, failure) in failures {
        let is_decisive = matches!(failure, Failure::Wrong(_));
        let error = failure.into_error();
        reasons.push(format!(
            "{}:{}: {}",
            host.name,
            host.port,
            error.message.trim_start_matches("PostgreSQL: ")
        ));
        if is_decisive {
            summary = error;
        }
    }
    reasons.dedup();
    summary.message = format!("cannot connect to PostgreSQL at {}", reasons.join("; at "));
    if is_wrong { Failure::Wrong(summary) } else { Failure::Away(summary) }
}
