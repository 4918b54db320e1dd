//! The files that a command line names: which are rules, and which are facts.

use std::io::{self, IsTerminal, Read};
use std::path::Path;

use bytes::Bytes;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tabulog_schemas::{FactFormat, ImportOptions};

use super::args::{Dialect, Import};
use super::failure::{Failure, Outcome};
use super::terminal::safe;
use crate::Upload;
use crate::tuning;

const RULE_ENDINGS: &[&str] = &["pl", "p", "dl", "pro", "prolog", "datalog"];
const FACT_ENDINGS: &[&str] =
    &["csv", "tsv", "tab", "facts", "json", "ndjson", "jsonl", "parquet", "ttl", "nt"];
const WORKBOOK_ENDINGS: &[&str] = &["xlsx", "xlsm", "xlsb", "xls", "ods"];
const SQLITE_ENDINGS: &[&str] = &["sqlite", "sqlite3", "db"];

/// What a file is taken for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Rules, unless its ending or a `NAME=` says facts.
    Rules,
    /// Facts, unless its ending says rules and no format is given.
    Either,
    Facts,
}

#[derive(Default)]
pub(super) struct Input {
    /// As it was given, or `-` for standard input.
    pub path: String,
    /// For a rule file: the name of its rule set. By default that is the file's name without its folder, so
    /// that loading it again from elsewhere replaces the same set.
    pub set: String,
    /// For a fact file: its relation, and how to read it.
    pub facts: Option<(String, ImportOptions)>,
    /// For an SQLite file: whether each of its tables is loaded, as the relation of its name.
    pub has_many_relations: bool,
    /// For a rule file: its dialect, unless it names one.
    dialect: Option<Dialect>,
    /// For a rule file that was read already: its text, with all that it includes.
    pub content: Option<Bytes>,
    pub is_souffle: bool,
}

impl Input {
    /// Reads arguments of the form `[NAME=]FILE[?OPTIONS]`, with folders standing for their files.
    pub fn resolve(arguments: &[String], role: Role, defaults: &ImportOptions) -> Outcome<Vec<Input>> {
        let mut inputs = Vec::new();
        for argument in arguments {
            let (name, path, options) = split(argument);
            let options = with_overrides(defaults, options)?;
            let paths = match path {
                "-" => vec![path.to_owned()],
                _ => files_at(path, role).map_err(|error| Failure::unreadable(path, &error))?,
            };
            for file in paths {
                // A `.txt` file may be rules if it is named itself, but not as a part of a folder.
                let role = if file != path && stem_and_ending(&file).1 == "txt" { Role::Facts } else { role };
                inputs.push(Input::new(name, file, role, options.clone())?);
            }
        }
        Ok(inputs)
    }

    /// The files of the form `RULES... [--facts FILE]...`.
    pub fn of_program(rules: &[String], facts: &[String], import: &Import) -> Outcome<Vec<Input>> {
        let mut inputs = Input::resolve(rules, Role::Rules, &import.options())?;
        inputs.extend(Input::resolve(facts, Role::Facts, &import.options())?);
        Ok(Input::in_dialect(inputs, import.dialect))
    }

    pub fn in_dialect(inputs: Vec<Input>, dialect: Option<Dialect>) -> Vec<Input> {
        inputs.into_iter().map(|input| Input { dialect, ..input }).collect()
    }

    /// The text of a rule file, with a last line for the dialect that was asked for.
    pub fn rules(&self) -> Outcome<Bytes> {
        // Written with `?-`: if the file's last clause lacked its full stop, `:-` would silently become that
        // clause's body.
        const PROLOG: &str = "\n?- dialect(prolog).\n";
        if let Some(content) = &self.content {
            return Ok(content.clone());
        }
        let mut bytes = Vec::new();
        let read = match self.path.as_str() {
            "-" => io::stdin().read_to_end(&mut bytes),
            path => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
        };
        read.map_err(|error| Failure::unreadable(&self.path, &error))?;
        match bytes[..] {
            _ if self.dialect != Some(Dialect::Prolog) => {}
            [0xff, 0xfe, ..] => bytes.extend(PROLOG.encode_utf16().flat_map(u16::to_le_bytes)),
            [0xfe, 0xff, ..] => bytes.extend(PROLOG.encode_utf16().flat_map(u16::to_be_bytes)),
            _ => bytes.extend(PROLOG.bytes()),
        }
        Ok(bytes.into())
    }

    pub fn upload(&self) -> Outcome<Upload> {
        if self.facts.is_some() { Ok(upload(&self.path)) } else { self.rules().map(Upload::bytes) }
    }

    pub fn of_facts(relation: String, path: String, mut options: ImportOptions) -> Input {
        options.filename = Some(path.clone());
        Input { path, facts: Some((relation, options)), ..Input::default() }
    }

    fn new(name: Option<&str>, path: String, role: Role, options: ImportOptions) -> Outcome<Input> {
        let (stem, ending) = stem_and_ending(&path);
        let is_rules = name.is_none()
            && match role {
                Role::Rules => !FACT_ENDINGS.contains(&&*ending) && !is_binary(&path, &ending),
                Role::Either => RULE_ENDINGS.contains(&&*ending) && options.format.is_none(),
                Role::Facts => false,
            };
        if is_rules {
            return Ok(Input { set: file_name(&path).to_owned(), path, ..Input::default() });
        }
        let is_sqlite =
            options.format.map_or(SQLITE_ENDINGS.contains(&&*ending), |it| it == FactFormat::Sqlite);
        if is_sqlite {
            check_no_log(&path)?;
        } else if path == "-" && name.is_none() {
            return Err(Failure::Usage("name the relation that standard input is for: NAME=-".into()));
        }
        let has_many_relations = is_sqlite && name.is_none() && options.table.is_none();
        let relation = name.or(options.table.as_deref()).unwrap_or(stem).to_owned();
        Ok(Input { has_many_relations, ..Input::of_facts(relation, path, options) })
    }
}

/// Whether it is a workbook or a database. A file of rules may be named `family.db` too.
fn is_binary(path: &str, ending: &str) -> bool {
    let mut start = [0; 6];
    match ending {
        "db" => {
            std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
                && &start == b"SQLite"
        }
        _ => WORKBOOK_ENDINGS.contains(&ending) || SQLITE_ENDINGS.contains(&ending),
    }
}

/// A database that is in use keeps its latest changes in a second file, which is not sent.
fn check_no_log(path: &str) -> Outcome {
    let real_path = Path::new(path).canonicalize().unwrap_or_else(|_| path.into());
    let log = format!("{}-wal", real_path.display());
    if Path::new(&log).metadata().is_ok_and(|metadata| metadata.len() > 0) {
        return Err(Failure::message(format!(
            "{path} may lack changes that are still in {}: close the program that uses it, \
             or load a copy made with VACUUM INTO",
            file_name(&log)
        )));
    }
    Ok(())
}

/// The file at `path` or standard input, with a progress bar on a terminal.
pub(super) fn upload(path: &str) -> Upload {
    if path == "-" {
        return Upload::reader(io::stdin());
    }
    let bytes = Path::new(path).metadata().map_or(0, |metadata| metadata.len());
    if bytes < tuning::PROGRESS_BAR_BYTES || !io::stderr().is_terminal() {
        return Upload::file(path);
    }
    let style = ProgressStyle::with_template("{msg} [{wide_bar}] {bytes}/{total_bytes} {eta}");
    let bar = ProgressBar::new(bytes)
        .with_style(style.expect("the template is valid").progress_chars("=> "))
        .with_message(safe::line(file_name(path)).into_owned())
        .with_finish(ProgressFinish::AndClear);
    // The bar goes when its file is sent, to make room for that of the next.
    Upload::file(path).on_progress(move |sent| match sent < bytes {
        true => bar.set_position(sent),
        false => bar.finish_and_clear(),
    })
}

/// Splits `NAME=FILE?OPTIONS`. A file that exists keeps any `=` and `?` in its own name.
fn split(argument: &str) -> (Option<&str>, &str, &str) {
    let (named, options) = match argument.rsplit_once('?') {
        Some((named, options)) if options.contains('=') && !Path::new(argument).exists() => (named, options),
        _ => (argument, ""),
    };
    match named.split_once('=') {
        Some((name, path)) if !Path::new(named).exists() => (Some(name), path, options),
        _ => (None, named, options),
    }
}

fn with_overrides(defaults: &ImportOptions, overrides: &str) -> Outcome<ImportOptions> {
    let mut options: ImportOptions = serde_urlencoded::from_str(overrides)
        .map_err(|error| Failure::Usage(format!("in the options {overrides:?}: {error}")))?;
    options.format = options.format.or(defaults.format);
    options.header = options.header.or(defaults.header);
    options.delimiter = options.delimiter.or_else(|| defaults.delimiter.clone());
    options.types = options.types.or_else(|| defaults.types.clone());
    options.missing = options.missing.or_else(|| defaults.missing.clone());
    options.dates = options.dates.or_else(|| defaults.dates.clone());
    options.rows = options.rows.or_else(|| defaults.rows.clone());
    options.sheet = options.sheet.or_else(|| defaults.sheet.clone());
    options.table = options.table.or_else(|| defaults.table.clone());
    options.encoding = options.encoding.or_else(|| defaults.encoding.clone());
    options.arity = options.arity.or(defaults.arity);
    Ok(options)
}

/// The file at `path`, or the files with known endings in the folder at `path`.
fn files_at(path: &str, role: Role) -> io::Result<Vec<String>> {
    if !Path::new(path).metadata()?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let (mut files, mut others) = (Vec::new(), Vec::new());
    for entry in Path::new(path).read_dir()? {
        let file = entry?.path().to_string_lossy().into_owned();
        let (_, ending) = stem_and_ending(&file);
        let known =
            FACT_ENDINGS.contains(&&*ending) || role != Role::Facts && RULE_ENDINGS.contains(&&*ending);
        if known && !file_name(&file).starts_with('.') {
            files.push(file);
        } else if may_be_facts(&file, &ending) {
            others.push(file);
        }
    }
    if files.is_empty() {
        files = others;
    }
    if files.is_empty() {
        return Err(io::Error::other("the folder has no file with an ending such as .pl, .csv or .facts"));
    }
    files.sort();
    Ok(files)
}

/// Beside other facts or rules, such files are mostly notes, the sources of exports, or a server's store. So they
/// count only in a folder that has nothing else, as a GTFS feed has only `.txt` files.
fn may_be_facts(path: &str, ending: &str) -> bool {
    let name = file_name(path).to_ascii_lowercase();
    let is_aside = [".", "~$", "readme.", "license.", "licence."].iter().any(|start| name.starts_with(start));
    !is_aside && (ending == "txt" || is_binary(path, ending))
}

fn file_name(path: &str) -> &str {
    Path::new(path).file_name().and_then(|name| name.to_str()).unwrap_or(path)
}

/// `data/edge.CSV.gz` gives `edge` and `csv`.
fn stem_and_ending(path: &str) -> (&str, String) {
    let cut = |name| str::rsplit_once(name, '.').unwrap_or((name, ""));
    let (stem, ending) = match cut(file_name(path)) {
        (unzipped, ending) if ending.eq_ignore_ascii_case("gz") => cut(unzipped),
        parts => parts,
    };
    (stem, ending.to_ascii_lowercase())
}
