//! A table of the source, and the relation that it becomes.

use crate::quote;
use crate::value::{Kind, Row, Value};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table {
    pub relation: String,
    /// With its schema, and quoted for SQL.
    pub name: String,
    /// A view or a foreign table is not.
    pub is_lockable: bool,
    pub columns: Vec<Column>,
    /// The columns that are left out, since PostgreSQL does not replicate them.
    pub generated: Vec<String>,
    /// The tables that store its rows: itself, its partitions or its children.
    pub parts: Vec<Part>,
    /// The places of the columns by which PostgreSQL names an old row. With none, it sends all of the row.
    pub key: Vec<usize>,
    /// Whether two of its rows can be one fact.
    pub may_repeat: bool,
    /// Changes with all that may alter its rows with no word in the stream.
    pub shape: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Column {
    pub name: String,
    pub kind: Kind,
    /// The type and its modifier, as the stream gives them.
    pub source_type: (u32, i32),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub oid: u32,
    /// With its schema, and quoted for SQL.
    pub name: String,
}

impl Column {
    /// The value for PostgreSQL's text, or for its NULL.
    pub fn read(&self, cell: Option<&str>) -> Value {
        cell.map_or_else(Value::missing, |text| self.kind.read(text))
    }
}

impl Table {
    pub fn key_of(&self, row: &[Value]) -> Row {
        self.key.iter().filter_map(|&place| row.get(place).cloned()).collect()
    }

    /// The directive that names and types its columns.
    pub fn declaration(&self) -> String {
        let column = |column: &Column| match column.kind.declared() {
            Some(declared) => format!("{}: {declared}", quote::atom(&column.name)),
            None => quote::atom(&column.name),
        };
        let columns: Vec<String> = self.columns.iter().map(column).collect();
        format!(":- columns({}({})).\n", quote::atom(&self.relation), columns.join(", "))
    }
}
