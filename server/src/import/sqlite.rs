//! SQLite databases. Only stored rows are read: no view, trigger, virtual table or computed column ever runs.

use std::fmt::Write;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB};
use tabulog_engine::{Limits, Terms, Value};

use super::iso;
use super::problem::{ImportResult, Problem, listed, quote};
use super::unpacked::Unpacked;
use super::worker::{Outbox, Worker};
use crate::tuning;

const MAGIC: &[u8] = b"SQLite format 3\0";
/// Where the header says which kind of journal the database uses.
const JOURNAL_KIND: Range<usize> = 18..20;
/// How the names end of the tables in which full-text and spatial indexes keep their data.
const SHADOW_ENDINGS: [&str; 11] =
    ["config", "content", "data", "docsize", "idx", "node", "parent", "rowid", "segdir", "segments", "stat"];

/// A private copy of a database, in memory.
#[derive(Clone)]
pub(super) struct SqliteFile {
    /// With what its tables have unpacked to so far.
    connection: Arc<Mutex<(Connection, Unpacked)>>,
    pub tables: Arc<[String]>,
    /// The names of its views and virtual tables.
    pub computed: Arc<[String]>,
    pub bytes: usize,
}

/// Some rows of a table, end to end.
#[derive(Default)]
pub(super) struct Piece {
    /// Only the first piece has these.
    pub names: Vec<String>,
    cells: Vec<Cell>,
    texts: String,
}

enum Cell {
    Int(i64),
    Float(f64),
    Text(Range<usize>),
}

fn damaged(error: rusqlite::Error) -> Problem {
    Problem::new(format!("the SQLite file is damaged or cut short: {:.200}", error.to_string()))
}

impl SqliteFile {
    pub fn open(mut file: Vec<u8>, unpacked: Unpacked, limits: Limits) -> ImportResult<SqliteFile> {
        if !file.starts_with(MAGIC) || file.len() < JOURNAL_KIND.end {
            return Err(Problem::new("this is not an SQLite database, or it is encrypted"));
        }
        // A database in memory cannot have a write-ahead log.
        file[JOURNAL_KIND].fill(1);
        let connection = connect(&file, limits).map_err(damaged)?;
        let (tables, computed) = list_tables(&connection).map_err(damaged)?;
        Ok(SqliteFile {
            connection: Arc::new(Mutex::new((connection, unpacked))),
            tables: tables.into(),
            computed: computed.into(),
            bytes: file.len(),
        })
    }

    /// The table that `table=` names, or else the one that is named as the relation, or else the only one.
    pub fn choose(&self, wanted: Option<&str>, relation: &str) -> ImportResult<String> {
        let name = wanted.unwrap_or(relation);
        let is_named = |table: &&String| table.eq_ignore_ascii_case(name);
        let message = match (self.tables.iter().find(is_named), &self.tables[..]) {
            (Some(table), _) => return Ok(table.clone()),
            _ if self.computed.iter().any(|it| is_named(&it)) => {
                format!("{} is a view or a virtual table, and those are never run", quote(name))
            }
            (None, [only]) if wanted.is_none() => return Ok(only.clone()),
            (None, []) => return Err(Problem::new("the database has no tables")),
            (None, _) => format!("the database has no table {}", quote(name)),
        };
        Err(Problem::option(message)
            .help(format!("its tables are {}; pick one with table=", listed(&self.tables))))
    }

    pub fn start(&self, table: String) -> ImportResult<Worker<Piece>> {
        let shared = self.connection.clone();
        Worker::start(move |outbox| {
            let (connection, unpacked) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
            let in_table =
                |it: Problem| Problem { message: format!("table {}: {}", quote(&table), it.message), ..it };
            let warnings = read_table(connection, &table, unpacked, outbox).map_err(in_table)?;
            Ok(warnings.into_iter().map(in_table).collect())
        })
    }
}

/// With the settings that SQLite's authors advise for files that are not trusted.
fn connect(file: &[u8], limits: Limits) -> rusqlite::Result<Connection> {
    let mut connection = Connection::open_in_memory()?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
    // Or a quoted name that is no column would be read as a text.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, limits.term_bytes.try_into().unwrap_or(i32::MAX))?;
    connection.set_limit(Limit::SQLITE_LIMIT_SQL_LENGTH, 1 << 20)?;
    connection.deserialize_read_exact(MAIN_DB, file, file.len(), true)?;
    connection.execute_batch("PRAGMA cell_size_check = ON; PRAGMA query_only = ON")?;
    Ok(connection)
}

/// The tables that have stored rows, and the views and virtual tables.
fn list_tables(connection: &Connection) -> rusqlite::Result<(Vec<String>, Vec<String>)> {
    let names = |condition: &str| -> rusqlite::Result<Vec<String>> {
        let query = format!(
            r"SELECT name FROM sqlite_schema WHERE name NOT LIKE 'sqlite\_%' ESCAPE '\' AND {condition}"
        );
        connection.prepare(&query)?.query_map([], |row| row.get(0))?.collect()
    };
    // SQLite goes by the statement, not by the columns beside it.
    let mut tables = names("sql LIKE 'CREATE TABLE%'")?;
    let virtual_tables = names("sql NOT LIKE 'CREATE TABLE%' AND type LIKE 'table'")?;
    tables.retain(|table| match table.rsplit_once('_') {
        Some((owner, ending)) => {
            !(SHADOW_ENDINGS.contains(&ending) && virtual_tables.iter().any(|it| it == owner))
        }
        None => true,
    });
    Ok((tables, [names("type LIKE 'view'")?, virtual_tables].concat()))
}

struct StoredColumn {
    name: String,
    has_timestamps: bool,
    has_blobs: bool,
}

/// The columns that are stored, and warnings for those that are computed when they are read.
fn columns_of(connection: &Connection, table: &str) -> rusqlite::Result<(Vec<StoredColumn>, Vec<Problem>)> {
    const COMPUTED: i64 = 2;
    let (mut columns, mut warnings) = (Vec::new(), Vec::new());
    connection.pragma(None, "table_xinfo", table, |row| {
        let (name, declared) = (row.get::<_, String>("name")?, row.get::<_, String>("type")?.to_uppercase());
        if row.get::<_, i64>("hidden")? == COMPUTED {
            warnings.push(Problem::new(format!("column {} is computed, and was left out", quote(&name))));
        } else {
            let has_timestamps = declared.contains("DATETIME") || declared.contains("TIMESTAMP");
            columns.push(StoredColumn { name, has_timestamps, has_blobs: false });
        }
        Ok(())
    })?;
    Ok((columns, warnings))
}

fn read_table(
    connection: &Connection,
    table: &str,
    unpacked: &mut Unpacked,
    outbox: &Outbox<Piece>,
) -> ImportResult<Vec<Problem>> {
    let (mut columns, mut warnings) = columns_of(connection, table).map_err(damaged)?;
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    let selected: Vec<String> = columns.iter().map(|column| quoted(&column.name)).collect();
    let query = format!("SELECT {} FROM {} NOT INDEXED", selected.join(", "), quoted(table));
    let mut statement = connection.prepare(&query).map_err(damaged)?;
    let mut rows = statement.query([]).map_err(damaged)?;
    let mut piece =
        Piece { names: columns.iter().map(|column| column.name.clone()).collect(), ..Piece::default() };
    let mut number = 0;
    while let Some(row) = rows.next().map_err(damaged)? {
        number += 1;
        let before = piece.texts.len();
        for (index, column) in columns.iter_mut().enumerate() {
            piece.push(row.get_ref(index).map_err(damaged)?, column).ok_or_else(|| {
                Problem::new(format!(
                    "row {number} has a text in column {} that is not UTF-8",
                    quote(&column.name)
                ))
            })?;
        }
        // Forged pages can list the same rows again and again.
        unpacked.add(columns.len() + piece.texts.len() - before)?;
        if piece.cells.len() >= tuning::VALUES_PER_STEP || piece.texts.len() >= tuning::TEXT_BYTES_PER_STEP {
            outbox.send(std::mem::take(&mut piece))?;
        }
    }
    outbox.send(piece)?;
    warnings.extend(columns.iter().filter(|column| column.has_blobs).map(|column| {
        Problem::new(format!(
            "column {} has binary data, which was read as hexadecimal text",
            quote(&column.name)
        ))
    }));
    Ok(warnings)
}

impl Piece {
    fn push(&mut self, value: ValueRef<'_>, column: &mut StoredColumn) -> Option<()> {
        let start = self.texts.len();
        match value {
            ValueRef::Text(bytes) => {
                let text = str::from_utf8(bytes).ok()?;
                let timestamp = column.has_timestamps.then(|| iso::timestamp_of(text)).flatten();
                self.texts += timestamp.as_deref().unwrap_or(text);
            }
            ValueRef::Blob(bytes) => {
                column.has_blobs = true;
                bytes.iter().try_for_each(|byte| write!(self.texts, "{byte:02x}")).ok()?;
            }
            _ => {}
        }
        self.cells.push(match value {
            ValueRef::Integer(n) => Cell::Int(n),
            ValueRef::Real(x) => Cell::Float(x),
            ValueRef::Null | ValueRef::Text(_) | ValueRef::Blob(_) => Cell::Text(start..self.texts.len()),
        });
        Some(())
    }

    pub fn values(&self, terms: &mut Terms) -> Vec<Value> {
        let texts = self.cells.iter().filter_map(|cell| match cell {
            Cell::Text(range) => Some(&self.texts[range.clone()]),
            _ => None,
        });
        let mut interned = Vec::new();
        terms.texts(&texts.collect::<Vec<_>>(), &mut interned);
        let mut interned = interned.into_iter();
        let values = self.cells.iter().filter_map(|cell| match *cell {
            Cell::Int(n) => Some(terms.int(n)),
            Cell::Float(x) => Some(terms.float(x)),
            Cell::Text(_) => interned.next(),
        });
        values.collect()
    }
}
