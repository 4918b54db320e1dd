//! Why a call failed.

use std::time::Duration;
use std::{fmt, io};

use tabulog_schemas::ErrorCode;

/// Why a call failed.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The server refused the request, or ended its reply with an error.
    Server(Box<tabulog_schemas::Error>),
    /// No connection could be made, so nothing was sent.
    Connect(String),
    /// The connection broke. A change may or may not have been made.
    Interrupted(String),
    /// The server stopped answering. A change may or may not have been made.
    TimedOut(String),
    /// The reply is not tabulog's.
    Protocol(String),
    /// A URL, a token, a certificate or a name cannot be used.
    Invalid(String),
    /// What was to be uploaded could not be read.
    Upload(io::Error),
}

/// The result of a call.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The server's code, if the error is the server's.
    pub fn code(&self) -> Option<&ErrorCode> {
        match self {
            Error::Server(error) => Some(&error.code),
            _ => None,
        }
    }

    pub(crate) fn silent(time: Duration) -> Error {
        Error::TimedOut(format!("the server has not answered for {time:?}"))
    }

    pub(crate) fn cut_off() -> Error {
        Error::Interrupted("the reply ended before its last line".into())
    }
}

impl From<tabulog_schemas::Error> for Error {
    fn from(error: tabulog_schemas::Error) -> Error {
        Error::Server(Box::new(error))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Server(error) => error.fmt(f),
            Error::Connect(cause) | Error::TimedOut(cause) | Error::Invalid(cause) => f.write_str(cause),
            Error::Interrupted(cause) => write!(f, "the connection to the server broke: {cause}"),
            Error::Protocol(cause) => write!(f, "the reply is not that of a tabulog server: {cause}"),
            Error::Upload(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {}

/// The innermost cause, which is the one that says something, such as `Connection refused`.
pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

/// What an I/O error says, without its number.
pub(crate) fn without_number(error: &io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_owned()
}
