//! Errors and warnings: a stable code, a place in the source, and help.

use std::fmt;

/// What went wrong, in a form that programs can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorCode {
    /// The request makes no sense, such as a parameter that the goal does not have.
    BadRequest,
    /// Text that is not a term, a clause or a directive.
    Syntax,
    /// Facts that do not fit their relation.
    BadData,
    /// A goal can reach a predicate that has no clause, declaration or facts.
    UnknownPredicate,
    /// A goal can reach a side effect, or a clause redefines a core built-in.
    NotAllowed,
    /// A rule set, relation or query that does not exist.
    NotFound,
    /// A term or an integer is over its limit.
    TooLarge,
    /// A goal needs the value of a variable that nothing binds.
    Unbound,
    /// A value of the wrong kind.
    Type,
    /// Division by zero, float overflow and the like.
    Arithmetic,
    /// A call depends on itself through an aggregate or a commitment.
    Unstratified,
    /// The query outgrew its memory limit.
    MemoryLimit,
    /// A change was committed while the query ran.
    Superseded,
    /// A change would give an answer to a goal that `:- forbid` names.
    Constraint,
}

impl ErrorCode {
    /// The code in `snake_case`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::BadRequest => "bad_request",
            Self::Syntax => "syntax",
            Self::BadData => "bad_data",
            Self::UnknownPredicate => "unknown_predicate",
            Self::NotAllowed => "not_allowed",
            Self::NotFound => "not_found",
            Self::TooLarge => "too_large",
            Self::Unbound => "unbound",
            Self::Type => "type",
            Self::Arithmetic => "arithmetic",
            Self::Unstratified => "unstratified",
            Self::MemoryLimit => "memory_limit",
            Self::Superseded => "superseded",
            Self::Constraint => "constraint",
        }
    }
}

/// A place in a rule set or a goal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The rule set's name, or `query`.
    pub source: String,
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
    /// The line's text; of a very long line, the part around the place.
    pub excerpt: String,
    /// Where the place is in `excerpt`: from 1, in characters.
    pub excerpt_column: u32,
}

impl Place {
    /// Characters shown on each side of the place.
    const CONTEXT: usize = 100;

    /// The place at byte `offset` of `text`. Takes time in proportion to `offset`.
    pub(crate) fn at(source: &str, text: &str, offset: usize) -> Place {
        let (before, after) = text.split_at(text.floor_char_boundary(offset));
        let line_start = &before[before.rfind('\n').map_or(0, |newline| newline + 1)..];
        let width = line_start.chars().count();
        let hidden = width.saturating_sub(Self::CONTEXT);
        let line_end = after.chars().take_while(|c| !matches!(c, '\n' | '\r')).take(Self::CONTEXT);
        Place {
            source: source.to_owned(),
            line: before.bytes().filter(|&byte| byte == b'\n').count() as u32 + 1,
            column: width as u32 + 1,
            excerpt: line_start.chars().skip(hidden).chain(line_end).collect(),
            excerpt_column: (width - hidden) as u32 + 1,
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.source, self.line, self.column)
    }
}

/// Why a change or a query failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    code: ErrorCode,
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    #[cold]
    pub(crate) fn new(code: ErrorCode, message: impl Into<String>) -> Error {
        Error(Box::new(Details { code, message: message.into(), place: None, help: None }))
    }

    /// Sets the place, unless a more exact one is known already.
    pub(crate) fn at(mut self, place: Place) -> Error {
        self.0.place.get_or_insert(place);
        self
    }

    /// Says in the message which goal was running.
    pub(crate) fn in_goal(mut self, goal: &str) -> Error {
        self.0.message = format!("{}, in `{goal}`", self.0.message);
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Error {
        self.0.help = Some(help.into());
        self
    }

    /// The kind of error.
    pub fn code(&self) -> ErrorCode {
        self.0.code
    }

    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where it happened.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = self.place() {
            write!(f, "{place}: ")?;
        }
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}

/// Something that was accepted but is probably a mistake.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// What is doubtful.
    pub message: String,
    /// Where it stands.
    pub place: Option<Place>,
    /// What to do about it.
    pub help: Option<String>,
}
