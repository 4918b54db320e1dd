//! Facts in Prolog syntax.

use tabulog_engine::{Database, ErrorCode, FactReader, Limits, View};

use super::problem::{ImportResult, Problem, count_lines, counted, quote};
use super::sink::{Sink, check_width};

pub(super) struct PrologReader {
    relation: String,
    limits: Limits,
    line: u64,
    sink: Option<Sink>,
}

impl PrologReader {
    pub fn new(relation: &str, limits: Limits) -> PrologReader {
        PrologReader { relation: relation.to_owned(), limits, line: 1, sink: None }
    }

    /// Reads the whole facts at the start of `text`, and returns the bytes that they took.
    pub fn read(&mut self, database: &mut Database, mut text: &str, more: bool) -> ImportResult<usize> {
        if more {
            // An `op` directive holds to the end of the file, but each call here makes a new `FactReader`.
            // So take nothing until the whole rest has arrived.
            if declares_operators(text) {
                return Ok(0);
            }
            text = &text[..text.rfind(".\n").map_or(0, |period| period + 2)];
        }
        let mut reader = FactReader::new("", text, self.limits);
        let first_line = self.line;
        let mut taken = 0;
        while let Some(fact) = reader.next_fact(database.terms_mut()) {
            let fact = match fact {
                Ok(fact) => fact,
                // The text was cut at its last period, which may be inside a comment. Try this fact again
                // with more text.
                Err(_) if more && text[reader.bytes_read()..].trim().is_empty() => break,
                Err(error) => return Err(problem(&error, first_line)),
            };
            self.line += count_lines(text[taken..reader.bytes_read()].trim_end());
            taken += text[taken..reader.bytes_read()].trim_end().len();
            self.push(database, fact).map_err(|problem| problem.at(self.line))?;
        }
        Ok(taken)
    }

    fn push(&mut self, database: &Database, fact: tabulog_engine::Value) -> ImportResult<()> {
        let (name, row) = match database.terms().view(fact) {
            View::Compound(name, row) => (name, row),
            View::Text(name) => (name, &[][..]),
            _ => return Err(Problem::new("this is not a fact")),
        };
        if name != self.relation {
            return Err(Problem::new(format!(
                "this is a fact of {}, not of {}",
                quote(name),
                quote(&self.relation)
            ))
            .help("load the file into that relation, or as a rule set if it has facts of several"));
        }
        check_width(row.len())?;
        let sink = self.sink.get_or_insert_with(|| Sink::new(database, row.len(), Vec::new()));
        if row.len() != sink.rows.arity() {
            let found = counted(row.len(), "argument");
            let arity = sink.rows.arity();
            return Err(Problem::new(format!("this fact has {found} where the first has {arity}")));
        }
        sink.push(database.terms(), row, self.line);
        Ok(())
    }

    pub fn sink(&self) -> Option<&Sink> {
        self.sink.as_ref()
    }

    pub fn finish(self) -> (Option<Sink>, Vec<Problem>) {
        (self.sink, Vec::new())
    }
}

fn declares_operators(text: &str) -> bool {
    text.contains(":-")
        && text.match_indices("op(").any(|(at, _)| !text[..at].ends_with(char::is_alphanumeric))
}

fn problem(error: &tabulog_engine::Error, first_line: u64) -> Problem {
    let new = if error.code() == ErrorCode::TooLarge { Problem::too_large } else { Problem::new };
    Problem {
        line: error.place().map(|place| first_line + u64::from(place.line) - 1),
        help: error.help().map(str::to_owned),
        ..new(error.message())
    }
}
