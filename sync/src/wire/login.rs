//! Says who connects, and proves it.

use bytes::Bytes;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{
    ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256,
};
use postgres_protocol::message::frontend;
use tokio_postgres::Config;
use tokio_postgres::config::ChannelBinding as Binding;

use super::connection::Connection;
use super::cursor::Cursor;
use crate::failure::{Failure, Outcome};

// What PostgreSQL can ask for.
const NOTHING_MORE: u32 = 0;
const CLEARTEXT: u32 = 3;
const MD5: u32 = 5;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

/// These override the role's and the database's own.
const SETTINGS: &str = concat!(
    // A value is always written alike.
    "SET DateStyle = ISO; SET TimeZone = 'UTC'; SET IntervalStyle = iso_8601;",
    "SET extra_float_digits = 3; SET bytea_output = hex;",
    // No time limit ends a copy, and a policy that would hide rows from it is an error.
    "SET statement_timeout = 0; SET idle_in_transaction_session_timeout = 0; SET row_security = off;",
    // Older versions lack these two.
    "SELECT set_config(name, '0', false) FROM unnest(ARRAY['idle_session_timeout', 'transaction_timeout']) name ",
    "WHERE current_setting(name, true) IS NOT NULL;",
    // If this machine vanishes, its slot is soon free for another.
    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;",
    // The queries on the catalog look costly to the planner, and take far longer to compile than to run.
    "SET jit = off",
);

pub(super) async fn log_in(
    connection: &mut Connection,
    config: &Config,
    end_point: Option<Vec<u8>>,
    replicates: bool,
) -> Outcome {
    let given = [
        ("client_encoding", Some("UTF8")),
        ("user", config.get_user()),
        ("database", config.get_dbname()),
        ("options", config.get_options()),
        ("application_name", config.get_application_name()),
        ("replication", replicates.then_some("database")),
    ];
    let parameters = given.into_iter().filter_map(|(name, value)| Some((name, value?)));
    connection.send(|out| frontend::startup_message(parameters, out)).await?;
    authenticate(connection, config, end_point).await?;
    while connection.receive().await?.0 != b'Z' {}
    connection.execute(SETTINGS).await.map(drop)
}

async fn authenticate(connection: &mut Connection, config: &Config, end_point: Option<Vec<u8>>) -> Outcome {
    let (request, data) = next_request(connection).await?;
    let end_point = end_point.filter(|_| config.get_channel_binding() != Binding::Disable);
    let offers_binding =
        request == SASL && data.split(|&byte| byte == 0).any(|it| it == SCRAM_SHA_256_PLUS.as_bytes());
    if config.get_channel_binding() == Binding::Require && !(offers_binding && end_point.is_some()) {
        return Err(Failure::wrong(
            "PostgreSQL did not use channel binding",
            "channel_binding=require needs TLS, and scram-sha-256 in pg_hba.conf",
        ));
    }
    let password = || {
        let help = "give it in PGPASSWORD, in ~/.pgpass or in the URL";
        config.get_password().ok_or_else(|| Failure::wrong("PostgreSQL asks for a password", help))
    };
    match request {
        NOTHING_MORE => return Ok(()),
        CLEARTEXT => {
            let password = password()?;
            connection.send(|out| frontend::password_message(password, out)).await?;
        }
        MD5 => {
            let salt = Cursor(&data).u32()?.to_be_bytes();
            let hash = md5_hash(config.get_user().unwrap_or_default().as_bytes(), password()?, salt);
            connection.send(|out| frontend::password_message(hash.as_bytes(), out)).await?;
        }
        SASL => {
            let (mechanism, binding) = match end_point {
                Some(hash) if offers_binding => {
                    (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(hash))
                }
                Some(_) => (SCRAM_SHA_256, ChannelBinding::unrequested()),
                None => (SCRAM_SHA_256, ChannelBinding::unsupported()),
            };
            exchange(connection, mechanism, ScramSha256::new(password()?, binding)).await?;
        }
        _ => {
            return Err(Failure::wrong(
                "PostgreSQL asks for a kind of login that is not supported",
                "allow a password or a client certificate in pg_hba.conf",
            ));
        }
    }
    expect(connection, NOTHING_MORE).await.map(drop)
}

async fn exchange(connection: &mut Connection, mechanism: &str, mut scram: ScramSha256) -> Outcome {
    let unproven =
        |error| Failure::away(format!("PostgreSQL has not shown that it knows the password: {error}"));
    connection.send(|out| frontend::sasl_initial_response(mechanism, scram.message(), out)).await?;
    scram.update(&expect(connection, SASL_CONTINUE).await?).map_err(unproven)?;
    connection.send(|out| frontend::sasl_response(scram.message(), out)).await?;
    scram.finish(&expect(connection, SASL_FINAL).await?).map_err(unproven)
}

async fn next_request(connection: &mut Connection) -> Outcome<(u32, Bytes)> {
    let (b'R', body) = connection.receive().await? else { return Err(Failure::garbled()) };
    let mut cursor = Cursor(&body);
    Ok((cursor.u32()?, body.slice_ref(cursor.0)))
}

async fn expect(connection: &mut Connection, wanted: u32) -> Outcome<Bytes> {
    let (request, data) = next_request(connection).await?;
    if request == wanted { Ok(data) } else { Err(Failure::garbled()) }
}
