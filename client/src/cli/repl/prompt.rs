//! Reads entries: with editing, history and completion on a terminal, and plainly from a script.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};
use tabulog_schemas::Predicate;

use super::entry::goes_on;
use super::names::{columns_due, is_in_word, quoted};
use super::reference;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::remote::state_folder;
use crate::cli::terminal::safe;
use crate::tuning;

const COMMANDS: &[&str] = &[
    "assert", "count", "describe", "format", "help", "limit", "list", "load", "output", "plan", "profile",
    "quit", "retract", "rules", "save", "stats", "tables", "why",
];

pub(super) enum Prompt {
    Terminal { editor: Box<Editor<Assistant, FileHistory>>, history: Option<PathBuf> },
    Script,
}

impl Prompt {
    pub fn new() -> Outcome<Prompt> {
        if !io::stdin().is_terminal() {
            return Ok(Prompt::Script);
        }
        let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true);
        let config = config.max_history_size(tuning::HISTORY_ENTRIES).map_err(unusable)?.build();
        let mut editor = Box::new(Editor::with_config(config).map_err(unusable)?);
        editor.set_helper(Some(Assistant { predicates: Vec::new(), files: FilenameCompleter::new() }));
        // History is a convenience: the prompt works without a home to keep it in.
        let folder = state_folder().filter(|folder| std::fs::create_dir_all(folder).is_ok());
        let history = folder.map(|folder| folder.join("history"));
        if let Some(path) = &history {
            let _ = editor.load_history(path);
        }
        Ok(Prompt::Terminal { editor, history })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Prompt::Terminal { .. })
    }

    /// Sets the session's own predicates, which Tab completes beside the built-ins.
    pub fn offer(&mut self, mut predicates: Vec<Predicate>) {
        predicates.retain(|predicate| safe::line(&predicate.name) == predicate.name);
        if let Prompt::Terminal { editor, .. } = self {
            editor.helper_mut().expect("set at the start").predicates = predicates;
        }
    }

    /// The next whole entry, or `None` at the end of the input.
    pub fn read(&mut self) -> Outcome<Option<String>> {
        let Prompt::Terminal { editor, history } = self else { return read_script() };
        match editor.readline("?- ") {
            Ok(text) => {
                if let Some(path) = history {
                    let _ = editor.append_history(path);
                }
                Ok(Some(text))
            }
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            Err(ReadlineError::Eof) => Ok(None),
            Err(error) => Err(unusable(error)),
        }
    }
}

fn read_script() -> Outcome<Option<String>> {
    let mut text = String::new();
    while io::stdin().read_line(&mut text).map_err(|error| Failure::unreadable("standard input", &error))? > 0
    {
        if !goes_on(text.trim_end()) {
            break;
        }
    }
    Ok(Some(text).filter(|text| !text.is_empty()))
}

fn unusable(error: ReadlineError) -> Failure {
    Failure::message(format!("cannot use the terminal: {error}"))
}

pub(super) struct Assistant {
    predicates: Vec<Predicate>,
    files: FilenameCompleter,
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        context: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        if let Some((":load" | ":save" | ":save!" | ":output" | ":output!", _)) = line.split_once(' ') {
            return self.files.complete(line, at, context);
        }
        let own: Vec<String> = self.predicates.iter().map(|predicate| predicate.name.clone()).collect();
        // A period is part of a name only in those of Soufflé's components, such as `deps.reaches`.
        let dotted = line[..at].trim_end_matches(|c| is_in_word(c) || c == '.').len();
        let start = match own.iter().any(|name| name.starts_with(&line[dotted..at])) {
            true => dotted,
            false => line[..at].trim_end_matches(is_in_word).len(),
        };
        let typed = &line[start..at];
        if let Some(columns) = columns_due(&line[..start], &self.predicates) {
            let field =
                |name: &str| Pair { display: name.to_owned(), replacement: format!("{}: ", quoted(name)) };
            return Ok((
                start,
                columns.into_iter().filter(|name| name.starts_with(typed)).map(field).collect(),
            ));
        }
        let mut names = match &line[..start] {
            ":" => COMMANDS.iter().map(|&name| name.to_owned()).collect(),
            ":help " => reference::names(),
            ":describe " => own,
            // With nothing typed, the built-ins would drown the session's own names.
            _ if typed.is_empty() => own,
            _ => [own, reference::names()].concat(),
        };
        names.retain(|name| name.starts_with(typed));
        names.sort();
        names.dedup();
        Ok((start, names.into_iter().map(|name| Pair { display: name.clone(), replacement: name }).collect()))
    }
}

impl Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if goes_on(context.input()) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl rustyline::hint::Hinter for Assistant {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Assistant {}

impl rustyline::Helper for Assistant {}
