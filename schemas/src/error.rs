//! Errors and warnings.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::term::Bindings;

macro_rules! error_codes {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $status:literal;)*) => {
        /// What went wrong, in a form that programs can act on.
        #[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(from = "String", into = "String")]
        #[non_exhaustive]
        pub enum ErrorCode {
            $($(#[$doc])* $variant,)*
            /// A code that is newer than this crate.
            Other(Box<str>),
        }

        impl ErrorCode {
            /// The code as it is sent.
            pub fn as_str(&self) -> &str {
                match self {
                    $(Self::$variant => $name,)*
                    Self::Other(name) => name,
                }
            }

            /// The HTTP status of a reply that has nothing but this error.
            pub fn status(&self) -> u16 {
                match self {
                    $(Self::$variant => $status,)*
                    Self::Other(_) => 422,
                }
            }
        }

        impl From<&str> for ErrorCode {
            fn from(name: &str) -> ErrorCode {
                match name {
                    $($name => Self::$variant,)*
                    _ => Self::Other(name.into()),
                }
            }
        }
    };
}

error_codes! {
    /// The request makes no sense.
    BadRequest = "bad_request", 400;
    /// A rule set or a goal does not parse.
    Syntax = "syntax", 400;
    /// Facts cannot be read, or do not fit their relation.
    BadData = "bad_data", 400;
    /// The goal can reach a predicate that has no clause, declaration or facts.
    UnknownPredicate = "unknown_predicate", 400;
    /// The goal can reach a side effect, or a clause redefines a core built-in.
    NotAllowed = "not_allowed", 400;
    /// The token is missing or unknown.
    Unauthorized = "unauthorized", 401;
    /// The token, the origin or the host may not do this.
    Forbidden = "forbidden", 403;
    /// There is no such route, session, rule set, relation or query.
    NotFound = "not_found", 404;
    /// The session is not at `if_version`.
    VersionConflict = "version_conflict", 409;
    /// The change would give an answer to a goal that `:- forbid` names.
    Constraint = "constraint", 409;
    /// The goal in a change's `require` does not hold.
    Requirement = "requirement", 409;
    /// A body, a term or an integer is over its limit.
    TooLarge = "too_large", 413;
    /// The server is overloaded: try again.
    Busy = "busy", 429;
    /// A fault in the server.
    Internal = "internal", 500;
    /// The store is away or the server is stopping: try again.
    Unavailable = "unavailable", 503;
    /// The store has no room. Nothing was changed.
    StorageFull = "storage_full", 507;
    /// A goal needs the value of a variable that nothing binds.
    Unbound = "unbound", 422;
    /// A value of the wrong kind.
    Type = "type", 422;
    /// Division by zero, float overflow and the like.
    Arithmetic = "arithmetic", 422;
    /// A call depends on itself through an aggregate or a commitment.
    Unstratified = "unstratified", 422;
    /// The query ran out of time.
    Timeout = "timeout", 422;
    /// The query, the session or the server ran out of memory.
    MemoryLimit = "memory_limit", 422;
    /// The query was cancelled.
    Cancelled = "cancelled", 422;
    /// A change waited its full time for the query, and then ended it: ask again.
    Superseded = "superseded", 422;
    /// A watcher fell too far behind, or asked to resume from a version whose changes are not kept.
    Lagged = "lagged", 422;
    /// An answer is undefined, which CSV cannot say, and a change cannot act on.
    UndefinedAnswer = "undefined_answer", 422;
}

impl From<String> for ErrorCode {
    fn from(name: String) -> ErrorCode {
        name.as_str().into()
    }
}

impl From<ErrorCode> for String {
    fn from(code: ErrorCode) -> String {
        code.as_str().to_owned()
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Why a request failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Error {
    /// The kind of error, such as `syntax` or `timeout`. Expect new ones.
    #[cfg_attr(test, schemars(with = "String"))]
    pub code: ErrorCode,
    /// The cause, without the place.
    pub message: String,
    /// The rule set or file in which it stands, or `query`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The line, counted from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// The column, counted in characters from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<u64>,
    /// What to do about it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    /// The text of the line; of a very long line, the part around the place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<String>,
    /// Where the place is in `excerpt`: from 1, in characters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt_column: Option<u64>,
    /// For `constraint`: its name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub constraint: Option<String>,
    /// For `constraint`: some of the answers that its goal would have.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<Bindings>,
}

impl Error {
    /// An error with no place.
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Error {
        Error {
            code,
            message: message.into(),
            source: None,
            line: None,
            column: None,
            help: None,
            excerpt: None,
            excerpt_column: None,
            constraint: None,
            answers: Vec::new(),
        }
    }

    /// Adds what to do about it.
    pub fn with_help(mut self, help: impl Into<String>) -> Error {
        self.help = Some(help.into());
        self
    }

    /// Sets the line.
    pub fn at_line(mut self, line: u64) -> Error {
        self.line = Some(line);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.source, self.line, self.column) {
            (Some(source), Some(line), Some(column)) => write!(f, "{source}:{line}:{column}: ")?,
            (Some(source), Some(line), None) => write!(f, "{source}:{line}: ")?,
            (Some(source), None, _) => write!(f, "{source}: ")?,
            (None, Some(line), _) => write!(f, "line {line}: ")?,
            (None, None, _) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// The body of a 4xx or 5xx reply.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ErrorBody {
    /// Why the request failed.
    pub error: Error,
}

impl From<Error> for ErrorBody {
    fn from(error: Error) -> ErrorBody {
        ErrorBody { error }
    }
}

/// Something that was accepted but is probably a mistake.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Warning {
    /// What is doubtful.
    pub message: String,
    /// The rule set or file in which it stands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The line, counted from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// The column, counted in characters from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<u64>,
    /// What to do about it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    /// The text of the line; of a very long line, the part around the place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<String>,
    /// Where the place is in `excerpt`: from 1, in characters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt_column: Option<u64>,
}

impl Warning {
    /// A warning with no place.
    pub fn new(message: impl Into<String>) -> Warning {
        Warning { message: message.into(), ..Warning::default() }
    }

    /// Adds what to do about it.
    pub fn with_help(mut self, help: impl Into<String>) -> Warning {
        self.help = Some(help.into());
        self
    }
}
