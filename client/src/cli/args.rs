//! The commands and their flags. The doc comments are the text of `--help`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, ValueEnum};
use serde::de::{DeserializeOwned, IntoDeserializer, value};
use tabulog_schemas::{
    Assumption, Bindings, FactFormat, ImportOptions, QueryRequest, Scheduling, Tabling, Term, TermStyle,
    Transaction,
};

use super::remote::Remote;

#[derive(Subcommand)]
pub enum Action {
    /// Load files and ask a question, with no server; without --query, write a Soufflé program's outputs or start a REPL
    Run(Run),
    /// Load rule files and fact files into a session, all or none
    Load(Load),
    /// Add facts, such as 'edge(a, b)', all or none
    Assert(Facts),
    /// Remove facts, all or none
    Retract(Facts),
    /// Remove some facts and add others, all or none
    Transact {
        /// A fact to remove; with --where or --param, a pattern
        #[arg(long, alias = "retract-each", value_name = "FACT")]
        retract: Vec<String>,
        /// A fact to add; with --where or --param, a pattern
        #[arg(long, alias = "assert-each", value_name = "FACT", required_unless_present = "retract")]
        assert: Vec<String>,
        #[command(flatten)]
        conditions: Conditions,
        #[command(flatten)]
        remote: Remote,
    },
    /// Drop loaded relations, with their facts, arities and column names
    Drop {
        /// Their names
        #[arg(required = true, value_name = "RELATION")]
        relations: Vec<String>,
        #[command(flatten)]
        remote: Remote,
    },
    /// Print the answers of a goal
    Query {
        /// Any rule body, such as 'path(a, X), X \= b'
        goal: String,
        #[command(flatten)]
        question: Question,
        #[command(flatten)]
        style: Style,
        #[command(flatten)]
        remote: Remote,
    },
    /// Print the answers of a goal, and then their changes as they happen
    Watch {
        /// Any rule body
        goal: String,
        #[command(flatten)]
        question: Question,
        /// Print only what changed after this version, which an earlier watch of the goal has printed
        #[arg(long, value_name = "VERSION")]
        since: Option<u64>,
        /// How to print the changes
        #[arg(long, value_enum, default_value_t)]
        format: WatchFormat,
        #[command(flatten)]
        remote: Remote,
    },
    /// Show why a goal holds, or why it does not
    Explain {
        /// The goal to prove, such as 'path(a, c)'
        goal: String,
        /// How to print the proof
        #[arg(long, value_enum, default_value_t)]
        format: ProofFormat,
        #[command(flatten)]
        question: Question,
        #[command(flatten)]
        files: LocalFiles,
        #[command(flatten)]
        remote: Remote,
    },
    /// Show how a goal would run: the order of goals, indexes and tables
    Plan {
        /// Any rule body
        goal: String,
        /// Also run the goal, and show the time and the rows of each rule
        #[arg(long)]
        profile: bool,
        /// How to print the plan
        #[arg(long, value_enum, default_value_t)]
        format: ReportFormat,
        #[command(flatten)]
        question: Question,
        #[command(flatten)]
        files: LocalFiles,
        #[command(flatten)]
        remote: Remote,
    },
    /// Ask and change a session interactively
    Repl {
        #[command(flatten)]
        remote: Remote,
    },
    /// List the sessions, describe one, or drop one
    Sessions(Sessions),
    /// List the running queries of a session, or cancel one
    Queries {
        /// Cancel the query that has this id
        #[arg(long, value_name = "ID")]
        cancel: Option<String>,
        /// How to print the list
        #[arg(long, value_enum, default_value_t)]
        format: ReportFormat,
        #[command(flatten)]
        remote: Remote,
    },
    /// Write a session's rules and facts in portable form
    Dump {
        /// Write to this file, which is replaced only once the dump is whole [default: standard output]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        remote: Remote,
    },
    /// Replace a session's rules and facts with those of a dump
    Restore {
        /// The dump, or - for standard input
        #[arg(default_value = "-")]
        file: String,
        #[command(flatten)]
        remote: Remote,
    },
    /// Report all errors and warnings of rule files, with no server
    Check {
        /// The rule files of one program, or folders of them
        #[arg(required = true)]
        rules: Vec<String>,
        /// A fact file or a folder of them, which is read too and whose relation is then known
        #[arg(long, short, value_name = "[NAME=]FILE")]
        facts: Vec<String>,
        /// Fail on warnings too
        #[arg(long)]
        deny_warnings: bool,
        #[command(flatten)]
        import: Import,
        #[command(flatten)]
        souffle: SouffleFlags,
    },
    /// Run the `:- test` directives of rule files, or with no files those of a session
    Test {
        /// Run only the tests that have this in their names
        #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        only: String,
        /// Fail a test after so many milliseconds
        #[arg(long, value_name = "MS")]
        timeout_ms: Option<u64>,
        #[command(flatten)]
        files: LocalFiles,
        #[command(flatten)]
        remote: Remote,
    },
    /// Exit with 0 if the server is up and can reach its store, as for a health check
    Ready {
        #[command(flatten)]
        remote: Remote,
    },
    /// Print the completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Action {
    /// Whether a program reads the output, and so an error belongs there too.
    pub(super) fn wants_json(&self) -> bool {
        match self {
            Action::Run(Run { style, .. }) | Action::Query { style, .. } => {
                matches!(style.format, Some(Format::Ndjson | Format::Json))
            }
            Action::Watch { format, .. } => *format == WatchFormat::Ndjson,
            Action::Explain { format, .. } => *format == ProofFormat::Json,
            Action::Plan { format, .. } => *format == ReportFormat::Json,
            _ => false,
        }
    }
}

#[derive(Args)]
pub struct Run {
    /// Rule files, or folders of rule files and fact files
    pub(super) rules: Vec<String>,
    /// A fact file, a folder of them, or NAME=- for standard input; the relation is named after the file
    #[arg(long, short, value_name = "[NAME=]FILE")]
    pub(super) facts: Vec<String>,
    /// The goal to answer
    #[arg(long, short, value_name = "GOAL", allow_hyphen_values = true)]
    pub(super) query: Option<String>,
    /// Start a REPL, even for a program in Soufflé's language
    #[arg(long, conflicts_with = "query")]
    pub(super) repl: bool,
    /// The folder for the outputs of a program in Soufflé's language, or - for standard output [default: .]
    #[arg(short = 'D', long, value_name = "DIR", conflicts_with = "repl")]
    pub(super) output_dir: Option<PathBuf>,
    #[command(flatten)]
    pub(super) question: Question,
    #[command(flatten)]
    pub(super) style: Style,
    #[command(flatten)]
    pub(super) import: Import,
    #[command(flatten)]
    pub(super) souffle: SouffleFlags,
}

#[derive(Args)]
pub struct LocalFiles {
    /// Use these rule files or folders in this process, and no server
    pub(super) rules: Vec<String>,
    /// Use this fact file in this process, and no server
    #[arg(long, short, value_name = "[NAME=]FILE")]
    pub(super) facts: Vec<String>,
    #[command(flatten)]
    pub(super) import: Import,
    #[command(flatten)]
    pub(super) souffle: SouffleFlags,
}

#[derive(Args)]
pub struct Load {
    /// Rule files (.pl, .dl, .P), fact files, folders of both, or NAME=- for standard input
    #[arg(required = true, value_name = "[NAME=]FILE")]
    pub(super) files: Vec<String>,
    /// Replace each relation's facts in place of adding to them
    #[arg(long)]
    pub(super) replace: bool,
    /// The same as --input-format
    #[arg(long, hide = true, value_parser = one_of::<FactFormat>(FACT_FORMATS))]
    pub(super) format: Option<FactFormat>,
    #[command(flatten)]
    pub(super) import: Import,
    #[command(flatten)]
    pub(super) souffle: SouffleFlags,
    #[command(flatten)]
    pub(super) remote: Remote,
}

#[derive(Args)]
pub struct Facts {
    /// Facts in Prolog syntax; the final period is optional. With --where or --param, patterns with variables
    #[arg(required = true, value_name = "FACT")]
    pub(super) facts: Vec<String>,
    #[command(flatten)]
    pub(super) conditions: Conditions,
    #[command(flatten)]
    pub(super) remote: Remote,
}

#[derive(Args)]
pub struct Conditions {
    /// Change nothing unless the session is at this version
    #[arg(long, value_name = "N")]
    if_version: Option<u64>,
    /// Change nothing unless this goal holds
    #[arg(long, value_name = "GOAL")]
    require: Option<String>,
    /// Apply the patterns for each answer of this goal
    #[arg(long = "where", value_name = "GOAL")]
    where_goal: Option<String>,
    /// A value for a variable of the goals and the patterns: a number, a JSON string, array or object, or else text
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    params: Vec<(String, Term)>,
}

impl Conditions {
    pub(super) fn transaction(self, retract: Vec<String>, assert: Vec<String>) -> Transaction {
        let mut transaction = Transaction::default();
        if self.where_goal.is_some() || !self.params.is_empty() {
            transaction.retract_each = retract;
            transaction.assert_each = assert;
        } else {
            transaction.retract_text = retract;
            transaction.assert_text = assert;
        }
        transaction.if_version = self.if_version;
        transaction.require = self.require;
        transaction.where_goal = self.where_goal;
        transaction.params = self.params.into_iter().collect();
        transaction
    }
}

#[derive(Args)]
pub struct Sessions {
    /// Describe this session: its rule sets, predicates and memory
    pub(super) name: Option<String>,
    /// Drop this session with all its rules and facts
    #[arg(long, value_name = "NAME", conflicts_with = "name")]
    pub(super) drop: Option<String>,
    /// How to print them
    #[arg(long, value_enum, default_value_t)]
    pub(super) format: ReportFormat,
    #[command(flatten)]
    pub(super) remote: Remote,
}

const FACT_FORMATS: &[&str] =
    &["csv", "tsv", "facts", "json", "ndjson", "prolog", "parquet", "excel", "sqlite", "turtle", "ntriples"];

#[derive(Args)]
#[command(next_help_heading = "Fact files (for one file alone: 'FILE?header=false&types=text,int')")]
pub struct Import {
    /// The format [default: by the file's ending]
    #[arg(long, value_name = "FORMAT", value_parser = one_of::<FactFormat>(FACT_FORMATS))]
    input_format: Option<FactFormat>,
    /// Whether the first row names the columns [default: detected]
    #[arg(long, value_name = "BOOL")]
    header: Option<bool>,
    /// The character between cells, or tab or space [default: detected]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<String>,
    /// Each column's type, such as text,int,float, or some by name: due_date:date [default: each cell by its looks]
    #[arg(long, value_name = "LIST")]
    types: Option<String>,
    /// What else but an empty cell is a missing value, such as NA,-
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    missing: Option<String>,
    /// Whether the day or the month comes first in a date such as 1/2/2024 [default: as its column shows]
    #[arg(long, value_name = "ORDER", value_parser = ["dmy", "mdy"])]
    dates: Option<String>,
    /// In JSON: the JSON Pointer of the array or object that has the rows, such as /dependencies
    #[arg(long, value_name = "POINTER")]
    rows: Option<String>,
    /// In a workbook: the sheet [default: the first]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// In an SQLite file: the one table to load [default: all]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// The encoding, such as utf-16le or windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The number of columns; lets an empty file declare a relation
    #[arg(long, value_name = "N")]
    arity: Option<usize>,
    /// The dialect of rule files that name none: prolog is plain Prolog with tabling [default: tabulog]
    #[arg(long, value_enum)]
    pub(super) dialect: Option<Dialect>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Programs in Soufflé's language")]
pub struct SouffleFlags {
    /// The folder of the files that .input names
    #[arg(short = 'F', long, value_name = "DIR")]
    pub(super) fact_dir: Option<PathBuf>,
    /// A folder to look for included files in
    #[arg(short = 'I', long = "include-dir", value_name = "DIR")]
    pub(super) include_dirs: Vec<PathBuf>,
    /// Macros for the preprocessor, with spaces between
    #[arg(short = 'M', long = "macro", value_name = "NAME[=BODY]")]
    pub(super) macros: Vec<String>,
    /// Print no warnings, and take a missing input for an empty one
    #[arg(short = 'w', long)]
    pub(super) no_warn: bool,
    /// Has no effect: a session has one thread
    #[arg(short = 'j', long, value_name = "N")]
    jobs: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Dialect {
    Tabulog,
    Prolog,
}

impl Import {
    pub(super) fn options(&self) -> ImportOptions {
        let mut options = ImportOptions::default();
        options.format = self.input_format;
        options.header = self.header;
        options.delimiter = self.delimiter.clone();
        options.types = self.types.clone();
        options.missing = self.missing.clone();
        options.dates = self.dates.clone();
        options.rows = self.rows.clone();
        options.sheet = self.sheet.clone();
        options.table = self.table.clone();
        options.encoding = self.encoding.clone();
        options.arity = self.arity;
        options
    }
}

#[derive(Args)]
#[command(next_help_heading = "Query")]
pub struct Question {
    /// A value for a variable of the goal: a number, a JSON string, array or object, or else text
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    params: Vec<(String, Term)>,
    /// Run the goal for this set of parameters too, such as '{"U": "ann"}'; the answers then show their set's index
    #[arg(long, value_name = "JSON", value_parser = |text: &str| serde_json::from_str::<Bindings>(text))]
    each: Vec<Bindings>,
    /// Answer as if this fact were added
    #[arg(long, value_name = "FACT")]
    assume: Vec<String>,
    /// Answer as if this fact were removed
    #[arg(long, value_name = "FACT")]
    assume_not: Vec<String>,
    /// Sort by these variables; a - before one reverses it
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    order_by: Vec<String>,
    /// Start after the answer that has this value; give it for each variable of --order-by
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter, requires = "order_by")]
    after: Vec<(String, Term)>,
    /// Stop after so many answers
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Print only the number of answers
    #[arg(long)]
    count: bool,
    /// Give up after so many milliseconds
    #[arg(long, value_name = "MS")]
    timeout_ms: Option<u64>,
    /// Give up at so many megabytes
    #[arg(long, value_name = "MB")]
    memory_mb: Option<u64>,
    /// When answers pass from a table to its callers
    #[arg(long, value_parser = one_of::<Scheduling>(&["auto", "local", "batched", "single_stack", "linear"]))]
    scheduling: Option<Scheduling>,
    /// Which calls share a table
    #[arg(long, value_parser = one_of::<Tabling>(&["auto", "variant", "subsumptive", "retroactive"]))]
    tabling: Option<Tabling>,
    /// In JSON output: values as JSON, or as text in Prolog syntax
    #[arg(long, value_parser = one_of::<TermStyle>(&["json", "text"]))]
    terms: Option<TermStyle>,
    /// Wait until the session has reached this version
    #[arg(long, value_name = "N")]
    min_version: Option<u64>,
}

impl Question {
    pub(super) fn request(&self, goal: &str) -> QueryRequest {
        let mut request = QueryRequest::new(goal);
        for (name, value) in &self.params {
            request.params.insert(name.clone(), value.clone());
        }
        request.each = (!self.each.is_empty()).then(|| self.each.clone());
        if !self.assume.is_empty() || !self.assume_not.is_empty() {
            let assumed = request.assume.insert(Assumption::default());
            assumed.assert_text = self.assume.clone();
            assumed.retract_text = self.assume_not.clone();
        }
        request.order_by = self.order_by.clone();
        request.after = self.after.iter().cloned().collect();
        request.limit = self.limit;
        request.count = self.count;
        request.timeout_ms = self.timeout_ms;
        request.memory_mb = self.memory_mb;
        request.scheduling = self.scheduling.unwrap_or_default();
        request.tabling = self.tabling.unwrap_or_default();
        request.terms = self.terms.unwrap_or_default();
        request.min_version = self.min_version;
        request
    }
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Output")]
pub struct Style {
    /// How to print the answers [default: table]
    #[arg(long, value_enum)]
    pub(super) format: Option<Format>,
    /// In CSV, do not put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub(super) raw: bool,
    /// Print the time and the work counters on standard error
    #[arg(long)]
    pub(super) stats: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Ndjson,
    Json,
    Csv,
    Prolog,
    Parquet,
    Arrow,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum WatchFormat {
    #[default]
    Table,
    Ndjson,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum ProofFormat {
    #[default]
    Tree,
    Dot,
    #[value(alias = "ndjson")]
    Json,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum ReportFormat {
    #[default]
    Table,
    #[value(alias = "ndjson")]
    Json,
}

/// Parses a wire enum by the names that it has on the wire.
fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names)
        .try_map(|name| T::deserialize(name.into_deserializer()).map_err(|e: value::Error| e))
}

/// A bare value is typed as a cell of a fact file is, so that it matches what was loaded.
fn parameter(text: &str) -> Result<(String, Term), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    let plain_number =
        value != "-0" && value.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte));
    let json = (plain_number || value.starts_with(['"', '[', '{'])).then(|| Term::from_json(value).ok());
    Ok((name.to_owned(), json.flatten().unwrap_or_else(|| value.into())))
}
