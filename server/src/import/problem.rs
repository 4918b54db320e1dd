//! An error or a warning about a file's content. The file's name is added later, by the importer.

use tabulog_schemas::{Error, ErrorCode, Warning};

/// A cause, its line and what to do about it. It serves as an error and as a warning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Problem {
    pub code: ErrorCode,
    pub message: String,
    pub line: Option<u64>,
    pub help: Option<String>,
}

pub(super) type ImportResult<T> = std::result::Result<T, Problem>;

impl Problem {
    #[cold]
    pub fn new(message: impl Into<String>) -> Problem {
        Problem { code: ErrorCode::BadData, message: message.into(), line: None, help: None }
    }

    pub fn option(message: impl Into<String>) -> Problem {
        Problem { code: ErrorCode::BadRequest, ..Problem::new(message) }
    }

    pub fn too_large(message: impl Into<String>) -> Problem {
        Problem { code: ErrorCode::TooLarge, ..Problem::new(message) }
    }

    pub fn busy(message: impl Into<String>) -> Problem {
        Problem { code: ErrorCode::Busy, ..Problem::new(message) }
    }

    /// Sets the line, unless a more exact one is known already.
    pub fn at(mut self, line: u64) -> Problem {
        self.line.get_or_insert(line);
        self
    }

    pub fn help(self, help: impl Into<String>) -> Problem {
        Problem { help: Some(help.into()), ..self }
    }

    pub fn into_error(self, source: Option<&str>) -> Error {
        let mut error = Error::new(self.code, self.message);
        error.source = source.map(str::to_owned);
        error.line = self.line;
        error.help = self.help;
        error
    }

    pub fn into_warning(self, source: Option<&str>) -> Warning {
        let mut warning = Warning::new(self.message);
        warning.source = source.map(str::to_owned);
        warning.line = self.line;
        warning.help = self.help;
        warning
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Problem {
        Problem { code: error.code, help: error.help, ..Problem::new(error.message) }
    }
}

/// The first few of `names`, in quotes.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    const MOST_SHOWN: usize = 30;
    let shown: Vec<String> = names.iter().take(MOST_SHOWN).map(|name| quote(name.as_ref())).collect();
    match names.len() {
        0 => "none".to_owned(),
        1..=MOST_SHOWN => shown.join(", "),
        _ => shown.join(", ") + ", ...",
    }
}

/// Some of the user's text in quotes, short enough for a message.
pub(super) fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// `1 cell`, `2 cells`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn count_lines(text: &str) -> u64 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64
}
