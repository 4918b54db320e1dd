//! Changes, and the replies to them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::Warning;
use crate::term::{Bindings, Rows};

/// Facts to retract and then facts to assert, all or none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Transaction {
    /// Rows to remove, by relation.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub retract: BTreeMap<String, Rows>,
    /// Facts to remove, each in Prolog syntax.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub retract_text: Vec<String>,
    /// Rows to add, by relation.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub assert: BTreeMap<String, Rows>,
    /// Facts to add, each in Prolog syntax.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assert_text: Vec<String>,
    /// Fail with `version_conflict` unless the session is at this version.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub if_version: Option<u64>,
    /// Fail with `requirement` unless this goal is true before the change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub require: Option<String>,
    /// A goal for each of whose answers, before the change, the patterns apply. Without it they apply once.
    #[serde(rename = "where", skip_serializing_if = "Option::is_none")]
    pub where_goal: Option<String>,
    /// Patterns of facts to remove, such as `tuple(U, R, O)`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub retract_each: Vec<String>,
    /// Patterns of facts to add.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assert_each: Vec<String>,
    /// Values for the variables of `require`, `where` and the patterns.
    #[serde(skip_serializing_if = "Bindings::is_empty")]
    pub params: Bindings,
    /// Loaded relations to drop before all else, with their arity and the names of their columns.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub drop: Vec<String>,
}

/// A change of facts that a query supposes, and that is never made.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Assumption {
    /// Rows to do without, by relation.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub retract: BTreeMap<String, Rows>,
    /// Facts to do without, each in Prolog syntax.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub retract_text: Vec<String>,
    /// Rows to suppose, by relation.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub assert: BTreeMap<String, Rows>,
    /// Facts to suppose, each in Prolog syntax.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assert_text: Vec<String>,
}

/// The format of a fact file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FactFormat {
    /// Separated by commas or the like, with quoting.
    Csv,
    /// Separated by tabs, with quoting.
    Tsv,
    /// Soufflé's: tabs, no header, no quoting.
    Facts,
    /// An array of rows, or one object.
    Json,
    /// An array or an object on each line.
    Ndjson,
    /// Facts in Prolog syntax.
    Prolog,
    /// Apache Parquet.
    Parquet,
    /// Apache Arrow's IPC stream format. It is only for exports.
    Arrow,
    /// One sheet of an Excel or OpenDocument workbook. It is only for loading.
    Excel,
    /// One table of an SQLite database. It is only for loading.
    Sqlite,
    /// RDF in Turtle, as subject, predicate and object. It is only for loading.
    Turtle,
    /// RDF in N-Triples, as subject, predicate and object. It is only for loading.
    Ntriples,
}

/// The query string of a request that loads facts. What is left out is detected.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The format. Without it, the content type or the ending of `filename` decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<FactFormat>,
    /// The file's name, for its ending and for messages. It is never opened.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filename: Option<String>,
    /// Whether the first row names the columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// The character between cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<String>,
    /// Types with commas between: one for each column, or some with a column's name, as in `due_date:date`. They are
    /// `text`, `int`, `float`, `date` and `timestamp`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub types: Option<String>,
    /// What else but an empty cell is a missing value, with commas between, such as `NA,-`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<String>,
    /// `dmy` if the day comes first in a date such as `1/2/2024`, or `mdy` if the month does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dates: Option<String>,
    /// In JSON: the JSON Pointer of the array or object that has the rows, such as `/dependencies`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<String>,
    /// In a workbook: the name of the sheet. Without it, the first is read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    /// In an SQLite file: the table. Without it, the one that is named as the relation is read, or the only one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    /// The encoding, such as `utf-8`, `utf-16le` or `windows-1252`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// The number of columns. It lets an empty body declare a relation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arity: Option<usize>,
    /// Read the file as one of the relation's `.input` directives says, in a program in Soufflé's language. The first is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<usize>,
    /// Fail with `version_conflict` unless the session is at this version.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub if_version: Option<u64>,
}

/// The query string of a request that loads many files as one change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Make the facts of each relation's files its only loaded facts.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub replace: bool,
    /// Fail with `version_conflict` unless the session is at this version.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub if_version: Option<u64>,
}

/// The query string of a request that exports facts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Wait until the session has reached this version.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_version: Option<u64>,
    /// The format. Without it, `Accept` decides, and then NDJSON.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<FactFormat>,
    /// Whether CSV and TSV start with a header, as they do by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// In CSV and TSV, put no `'` before text that a spreadsheet would run as a formula.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub raw: bool,
}

/// A column of a file that was loaded.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Column {
    /// Its name in the header, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// What its cells were read as, such as `text`, `int`, `float` or `mixed`.
    #[serde(rename = "type")]
    pub kind: String,
}

impl Column {
    /// A column whose cells are of the type `kind`.
    pub fn new(name: Option<String>, kind: impl Into<String>) -> Column {
        Column { name, kind: kind.into() }
    }
}

/// What one of the files of a change did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct LoadedFile {
    /// For a rule file: its rule set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rule_set: Option<String>,
    /// For a fact file: its relation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relation: Option<String>,
    /// Facts that were not there before this file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub added: Option<u64>,
    /// Facts that this file replaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed: Option<u64>,
    /// For a fact file: the names and types that were chosen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<Column>,
}

/// What a change did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Changed {
    /// The version that it made.
    pub version: u64,
    /// Facts that were not there before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub added: Option<u64>,
    /// Facts that were there and were removed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed: Option<u64>,
    /// What looked like a mistake.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    /// For a fact file: the names and types that were chosen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<Column>,
    /// For many files: what each did, in the order given. A replayed reply has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<LoadedFile>,
    /// An earlier request with this `Idempotency-Key` made the change, and this one did nothing.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub replayed: bool,
}
