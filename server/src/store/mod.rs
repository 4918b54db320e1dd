//! Where stored sessions live: for each, a snapshot and the log of the changes after it.
//!
//! A store holds [records](crate::record) and knows nothing of terms. Tables are never stored.

mod contract;
mod postgres;
mod sqlite;

use std::path::Path;
use std::sync::Arc;

pub(crate) use contract::{Entry, Key, Notice, Store, Turn};

use crate::error::Result;

/// Opens what `--store` names: a PostgreSQL URL, a directory, or `memory` for no store at all.
pub(crate) async fn open(location: &str) -> Result<Option<Arc<dyn Store>>> {
    Ok(match location.split_once("://") {
        None if location == "memory" => None,
        None => Some(Arc::new(sqlite::Sqlite::open(Path::new(location))?)),
        Some(("postgres" | "postgresql", _)) => Some(Arc::new(postgres::Postgres::open(location).await?)),
        Some((scheme, _)) => {
            let message = format!("a store is a directory, postgres://... or `memory`, not {scheme}://...");
            return Err(crate::error::bad_request(message));
        }
    })
}
