//! Which store `--store` names. Its value may hold a password, so no message repeats it.

use std::path::Path;
use std::sync::Arc;

use super::contract::Store;
use super::postgres::{self, Postgres};
use super::sqlite::{self, Sqlite};
use crate::error::{Result, bad_request};

const FORMS: &str = "a store is a directory, postgres://..., libpq's `host=... dbname=...` or `memory`";

/// Opens a PostgreSQL database or a directory. `memory` stands for no store at all.
pub(crate) async fn open(location: &str) -> Result<Option<Arc<dyn Store>>> {
    if location == "memory" {
        return Ok(None);
    }
    let directory = Path::new(location);
    if is_address(location) {
        // Earlier versions took such a text for a directory, and what they stored must not seem lost.
        if !sqlite::is_in(directory) {
            return open_address(location).await.map(Some);
        }
        tracing::warn!(
            "--store looks like the address of a database, but a directory of that name holds a store, \
             which is used: rename the directory to use the database"
        );
    }
    Ok(Some(Arc::new(Sqlite::open(directory)?)))
}

/// Whether it is meant for a database server, however badly it is written.
fn is_address(location: &str) -> bool {
    let is_plainly_a_path = location.starts_with(['/', '.']);
    let has_credentials = location.split_once(':').is_some_and(|(_, rest)| rest.contains('@'));
    location.contains("://") || (!is_plainly_a_path && (has_credentials || postgres::has_keywords(location)))
}

async fn open_address(location: &str) -> Result<Arc<dyn Store>> {
    let is_scheme = |text: &&str| text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '+' | ':'));
    match location.split_once("://").map(|(scheme, _)| scheme).filter(is_scheme) {
        Some("postgres" | "postgresql") => {}
        Some(scheme) => return Err(bad_request(format!("{FORMS}, not {scheme}://..."))),
        None if postgres::has_keywords(location) => {}
        None => {
            return Err(bad_request(format!("{FORMS}, and --store looks like a part of a URL"))
                .with_help("start a URL with postgres://, and such a directory with ./"));
        }
    }
    Ok(Arc::new(Postgres::open(location).await?))
}
