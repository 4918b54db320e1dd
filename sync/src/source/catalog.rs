//! Finds the tables that were asked for, and whether they can be copied and followed.

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;
use tabulog_client::schemas::ErrorCode;

use crate::failure::{Failure, Outcome};
use crate::table::{Column, Part, Table};
use crate::value::{Kind, Scalar};
use crate::wire::Connection;
use crate::{hash, quote};

/// The values of `--table`.
pub(crate) struct Selection {
    /// Each table as it was written, and the name that was given for its relation.
    wanted: Vec<(String, Option<String>)>,
    is_followed: bool,
}

/// A row of `catalog.sql`.
#[derive(Deserialize)]
struct Found {
    place: usize,
    name: String,
    bare_name: String,
    kind: char,
    role: String,
    is_readable: bool,
    hides_rows: bool,
    columns: Vec<FoundColumn>,
    parts: Vec<FoundPart>,
}

#[derive(Deserialize)]
struct FoundColumn {
    name: String,
    is_generated: bool,
    type_oid: u32,
    modifier: i32,
    base_oid: u32,
    base_modifier: i32,
    arrays: u8,
    version: String,
}

#[derive(Deserialize)]
struct FoundPart {
    oid: u32,
    name: String,
    version: String,
    is_logged: bool,
    sends_whole_rows: bool,
    key: Vec<String>,
}

impl Selection {
    pub fn new(flags: &[String], is_followed: bool) -> Selection {
        let split = |flag: &String| match flag.split_once('=') {
            Some((relation, table)) if !relation.contains('"') => {
                (table.to_owned(), Some(relation.to_owned()))
            }
            _ => (flag.clone(), None),
        };
        Selection { wanted: flags.iter().map(split).collect(), is_followed }
    }

    /// The tables as they are now, in the order of their relations' names.
    pub async fn read(&self, connection: &mut Connection) -> Outcome<Vec<Table>> {
        let row = |(place, (table, _)): (usize, &(String, _))| {
            format!("({place}, to_regclass({})::oid)", quote::literal(table))
        };
        let rows: Vec<String> = self.wanted.iter().enumerate().map(row).collect();
        let sql = format!(
            "WITH wanted(place, oid) AS (VALUES {})\n{}",
            rows.join(", "),
            include_str!("catalog.sql")
        );
        let found: Vec<Found> = connection.select(&sql).await.map_err(explain_lookup)?;
        let mut tables = Vec::new();
        for (place, (written, relation)) in self.wanted.iter().enumerate() {
            let found = found.iter().find(|found| found.place == place).ok_or_else(|| no_table(written))?;
            found.check_readable()?;
            if self.is_followed {
                found.check_followable()?;
            }
            tables.push(found.table(relation.as_ref().unwrap_or(&found.bare_name)));
        }
        tables.sort_by(|a, b| a.relation.cmp(&b.relation));
        tables.dedup();
        check_apart(&tables)?;
        Ok(tables)
    }
}

const HOW_TO_NAME: &str =
    "write it as in SQL, with its schema and with double quotes if it needs them: --table 'app.\"Member\"'";

fn no_table(written: &str) -> Failure {
    Failure::wrong(
        format!("the database has no table `{written}`"),
        format!("if it was dropped or renamed, change --table; else {HOW_TO_NAME}"),
    )
}

fn explain_lookup(failure: Failure) -> Failure {
    let Failure::Wrong(error) = failure else { return failure };
    Failure::Wrong(match error.code {
        ErrorCode::Forbidden => {
            error.with_help("let the role see the schema: GRANT USAGE ON SCHEMA ... TO ...")
        }
        _ => error.with_help(format!("if the name of a table is at fault, {HOW_TO_NAME}")),
    })
}

fn check_apart(tables: &[Table]) -> Outcome {
    if let Some([first, second]) = tables.array_windows().find(|[a, b]| a.relation == b.relation) {
        return Err(Failure::wrong(
            format!("{} and {} would both be the relation `{}`", first.name, second.name, first.relation),
            format!("give one another name: --table 'NAME={}'", second.name),
        ));
    }
    let mut owners = HashMap::new();
    for (table, part) in tables.iter().flat_map(|table| table.parts.iter().map(move |part| (table, part))) {
        if let Some(other) = owners.insert(part.oid, &table.relation) {
            let message =
                format!("the rows of {} would be in both `{other}` and `{}`", part.name, table.relation);
            return Err(Failure::wrong(message, "copy them once, and derive the other relation with a rule"));
        }
    }
    Ok(())
}

impl Found {
    fn replicated_columns(&self) -> impl Iterator<Item = &FoundColumn> {
        self.columns.iter().filter(|column| !column.is_generated)
    }

    fn check_readable(&self) -> Outcome {
        let Found { name, role, .. } = self;
        let (problem, help) = if !"rpvmf".contains(self.kind) || self.replicated_columns().next().is_none() {
            (format!("{name} is no table, or has no columns to copy"), "leave it out".to_owned())
        } else if !self.is_readable {
            (
                format!("the role {role} may not read {name}"),
                format!("as its owner, run: GRANT SELECT ON {name} TO {role}"),
            )
        } else if self.hides_rows {
            (
                format!("row-level security would hide rows of {name} from the role {role}"),
                format!("as a superuser, run: ALTER ROLE {role} BYPASSRLS"),
            )
        } else {
            return Ok(());
        };
        Err(Failure::wrong(problem, help))
    }

    fn check_followable(&self) -> Outcome {
        if let Some(part) = self.parts.iter().find(|part| !part.is_logged) {
            return Err(Failure::wrong(
                format!(
                    "PostgreSQL does not replicate {}, which is a view, or a foreign or unlogged table",
                    part.name
                ),
                "name an ordinary table, or copy it with --once",
            ));
        }
        let remedy = |is_at_fault: &dyn Fn(&FoundPart) -> bool| {
            let at_fault = self.parts.iter().filter(|part| is_at_fault(part));
            String::from_iter(
                at_fault.map(|part| format!(" ALTER TABLE {} REPLICA IDENTITY FULL;", part.name)),
            )
        };
        let without_identity = remedy(&|part| !part.sends_whole_rows && part.key.is_empty());
        if !without_identity.is_empty() {
            return Err(Failure::wrong(
                format!(
                    "{} has no replica identity, so publishing it would make its updates and deletes fail",
                    self.name
                ),
                format!("give it a primary key that is not deferrable, or run:{without_identity}"),
            ));
        }
        if self.key().is_empty() && self.parts.iter().any(|part| !part.sends_whole_rows) {
            return Err(Failure::wrong(
                format!(
                    "the key of {} has a generated column, or differs between its partitions or children",
                    self.name
                ),
                format!("run:{}", remedy(&|part| !part.sends_whole_rows)),
            ));
        }
        Ok(())
    }

    /// The key that all parts with a key share, if there is one and it is replicated.
    fn key(&self) -> Vec<usize> {
        let keys: BTreeSet<_> =
            self.parts.iter().map(|part| &part.key).filter(|key| !key.is_empty()).collect();
        let place = |name: &String| self.replicated_columns().position(|column| column.name == *name);
        let shared = keys.first().filter(|_| keys.len() == 1);
        shared.and_then(|key| key.iter().map(place).collect()).unwrap_or_default()
    }

    fn table(&self, relation: &str) -> Table {
        let column = |found: &FoundColumn| Column {
            name: found.name.clone(),
            kind: Kind { scalar: Scalar::of(found.base_oid, found.base_modifier), arrays: found.arrays },
            source_type: (found.type_oid, found.modifier),
        };
        let columns: Vec<Column> = self.replicated_columns().map(column).collect();
        let key = self.key();
        // Equal rows go to one partition, but a parent and its children can each have the same.
        let is_unique = !key.is_empty()
            && self.parts.iter().all(|part| !part.key.is_empty())
            && (self.kind == 'p' || self.parts.len() == 1);
        Table {
            relation: relation.to_owned(),
            name: self.name.clone(),
            is_lockable: "rp".contains(self.kind),
            generated: self.columns.iter().filter(|it| it.is_generated).map(|it| it.name.clone()).collect(),
            parts: self.parts.iter().map(|part| Part { oid: part.oid, name: part.name.clone() }).collect(),
            may_repeat: !is_unique || key.iter().any(|&place| !columns[place].kind.keeps_values_apart()),
            shape: self.shape(),
            columns,
            key,
        }
    }

    fn shape(&self) -> String {
        let columns = self.replicated_columns().map(|it| (&it.name, it.type_oid, it.modifier, &it.version));
        let parts = self.parts.iter().map(|it| (it.oid, &it.version, it.sends_whole_rows, &it.key));
        hash::hex(&serde_json::json!([Vec::from_iter(columns), Vec::from_iter(parts)]).to_string(), 8)
    }
}
