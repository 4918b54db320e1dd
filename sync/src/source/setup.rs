//! What logical replication needs of the cluster and of the role.

use serde::Deserialize;
use tabulog_client::schemas::ErrorCode;
use tabulog_postgres::Target;

use crate::failure::{Failure, Outcome};
use crate::lsn::Lsn;
use crate::wire::{self, Connection};

#[derive(Deserialize)]
struct Cluster {
    wal_level: String,
    is_standby: bool,
    allows_senders: bool,
    would_be_waited_for: bool,
    role: String,
}

/// A connection that can replicate, to the host of `sql`.
pub(crate) async fn connect_for_replication(target: &Target, sql: &mut Connection) -> Outcome<Connection> {
    let Cluster { wal_level, is_standby, allows_senders, would_be_waited_for, role } = sql
        .select_one(
            r#"SELECT current_setting('wal_level') AS wal_level, pg_is_in_recovery() AS is_standby,
                current_setting('max_wal_senders') <> '0' AS allows_senders, quote_ident(current_user) AS role,
                array_remove(regexp_split_to_array(lower(current_setting('synchronous_standby_names')), '[ ,()"]+'), '')
                    && ARRAY['*', lower(current_setting('application_name'))] AS would_be_waited_for"#,
        )
        .await?;
    if is_standby {
        return Err(Failure::wrong("this PostgreSQL is a standby", "name the primary, or copy with --once"));
    }
    let lacking = [
        (wal_level != "logical").then_some(" ALTER SYSTEM SET wal_level = logical;"),
        (!allows_senders).then_some(" ALTER SYSTEM SET max_wal_senders = 10;"),
    ];
    if lacking.iter().any(Option::is_some) {
        return Err(Failure::wrong(
            format!(
                "PostgreSQL is not set up for logical replication: its wal_level is {wal_level}{}",
                if allows_senders { "" } else { ", and max_wal_senders is 0" }
            ),
            format!(
                "as a superuser, run:{} and then restart PostgreSQL. Or copy with --once",
                String::from_iter(lacking.into_iter().flatten())
            ),
        ));
    }
    if would_be_waited_for {
        return Err(Failure::wrong(
            "PostgreSQL would take sync for a synchronous standby, and make commits wait for it",
            "let synchronous_standby_names list the real standbys by name, without `*`",
        ));
    }
    // Hosted services grant the right in ways of their own, so only trying tells whether the role has it.
    wire::connect_for_replication(target, sql).await.map_err(|failure| match failure {
        Failure::Wrong(error) if error.code == ErrorCode::Forbidden => {
            Failure::Wrong(error.with_help(format!("as a superuser, run: ALTER ROLE {role} REPLICATION")))
        }
        other => other,
    })
}

/// The cluster and its timeline, within which positions can be compared, and the end of its log.
pub(crate) async fn identify(replication: &mut Connection) -> Outcome<(String, Lsn)> {
    match &replication.execute("IDENTIFY_SYSTEM").await?[..] {
        [system, timeline, end, ..] => {
            Ok((format!("{system}.{timeline}"), end.parse().map_err(|_| Failure::garbled())?))
        }
        _ => Err(Failure::garbled()),
    }
}
