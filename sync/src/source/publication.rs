//! The publication, which says whose changes the slot sends.
//!
//! It lists each partition by itself. Through their parent, the truncation of one would not be sent, and a new one would
//! be published before anybody had checked that it has a replica identity.

use std::collections::BTreeSet;

use serde::Deserialize;
use tabulog_client::schemas::ErrorCode;

use crate::failure::{Failure, Outcome};
use crate::quote;
use crate::table::Table;
use crate::wire::Connection;

#[derive(Deserialize)]
pub(crate) struct Publication {
    /// Changes whenever it is altered, since changes may then have gone unsent.
    pub version: String,
    is_ours: bool,
    /// Whether it sends every change of every row and column.
    is_whole: bool,
    tables: BTreeSet<u32>,
}

pub(crate) async fn read(sql: &mut Connection, name: &str) -> Outcome<Option<Publication>> {
    let query = format!(
        "SELECT left(md5(concat(publication.xmin, entries)), 16) AS version, pg_has_role(pubowner, 'USAGE') AS is_ours,
            pubinsert AND pubupdate AND pubdelete AND pubtruncate AND NOT pubviaroot AND filters = 0 AS is_whole,
            coalesce(tables, '{{}}') AS tables
        FROM pg_publication publication, LATERAL (
            SELECT array_agg(oid ORDER BY oid) AS entries, array_agg(prrelid::int8) AS tables,
                count(coalesce(to_jsonb(entry) ->> 'prqual', to_jsonb(entry) ->> 'prattrs')) AS filters
            FROM pg_publication_rel entry WHERE prpubid = publication.oid
        ) listed
        WHERE pubname = {}",
        quote::literal(name)
    );
    Ok(sql.select(&query).await?.pop())
}

/// Makes it publish `tables`, and gives its version. One that another role owns may publish more.
pub(crate) async fn ensure(sql: &mut Connection, name: &str, tables: &[Table]) -> Outcome<String> {
    let parts = || tables.iter().flat_map(|table| &table.parts);
    let wanted: BTreeSet<u32> = parts().map(|part| part.oid).collect();
    let existing = read(sql, name).await?;
    let mut statements = if existing.is_some() {
        format!("DROP PUBLICATION {}; ", quote::identifier(name))
    } else {
        String::new()
    };
    if let Some(Publication { version, is_ours, is_whole: true, tables }) = existing
        && (tables == wanted || !is_ours && tables.is_superset(&wanted))
    {
        return Ok(version);
    }
    statements += &format!("CREATE PUBLICATION {}", quote::identifier(name));
    for (index, part) in parts().enumerate() {
        statements += &format!("{} ONLY {}", if index == 0 { " FOR TABLE" } else { "," }, part.name);
    }
    sql.execute(&statements).await.map_err(|failure| for_the_owner(failure, &statements))?;
    let made = read(sql, name).await?.ok_or_else(|| Failure::overtaken("the publication was dropped"))?;
    Ok(made.version)
}

/// Takes out the tables that have lost their replica identity, whose updates and deletes fail while they are in it.
pub(crate) async fn withdraw_unfit(sql: &mut Connection, name: &str) -> Outcome {
    let query = format!(
        "SELECT string_agg(format('ALTER PUBLICATION %I DROP TABLE ONLY %s', pubname, prrelid::regclass), ';')
        FROM pg_publication publication
        JOIN pg_publication_rel ON prpubid = publication.oid JOIN pg_class class ON class.oid = prrelid
        WHERE pubname = {} AND relkind = 'r' AND relreplident <> 'f' AND NOT EXISTS (
            SELECT FROM pg_index WHERE indrelid = prrelid AND indisvalid AND indimmediate
                AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END
        )",
        quote::literal(name)
    );
    let statements = sql.execute(&query).await?.concat();
    sql.execute(&statements).await.map(drop).map_err(|failure| for_the_owner(failure, &statements))
}

/// Gives whether there was one.
pub(crate) async fn remove(sql: &mut Connection, name: &str) -> Outcome<bool> {
    let existed = read(sql, name).await?.is_some();
    let statement = format!("DROP PUBLICATION IF EXISTS {}", quote::identifier(name));
    sql.execute(&statement).await.map_err(|failure| for_the_owner(failure, &statement))?;
    Ok(existed)
}

fn for_the_owner(failure: Failure, statements: &str) -> Failure {
    match failure {
        Failure::Wrong(error) if error.code == ErrorCode::Forbidden => Failure::Wrong(error.with_help(
            format!("as a role that owns the tables and has CREATE on the database, run: {statements}"),
        )),
        other => other,
    }
}
