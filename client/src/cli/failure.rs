//! Why a command failed.

use std::io;

use tabulog_schemas::{Error, ErrorCode};

use super::terminal::diagnostic;
use crate::error::without_number;

pub(super) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(super) enum Failure {
    Error(Box<Error>),
    /// An error that was already written to standard output as JSON, and must not be written there again.
    Written(Box<Error>),
    /// The command line is wrong in a way that its parser cannot see.
    Usage(String),
    /// The details are on standard error already, so only the exit status is left to set.
    Reported,
    /// The reader of the output has gone, as with `| head`. That is no error.
    PipeClosed,
}

impl Failure {
    pub fn message(message: impl Into<String>) -> Failure {
        Error::new(ErrorCode::BadRequest, message).into()
    }

    pub fn unreadable(path: &str, error: &io::Error) -> Failure {
        let code =
            if error.kind() == io::ErrorKind::NotFound { ErrorCode::NotFound } else { ErrorCode::BadRequest };
        Error::new(code, format!("cannot read {path}: {}", without_number(error))).into()
    }

    pub fn report(&self) {
        match self {
            Failure::Error(error) | Failure::Written(error) => diagnostic::error(error),
            Failure::Usage(message) => diagnostic::plain_error(message),
            Failure::Reported | Failure::PipeClosed => {}
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Error(Box::new(error))
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Failure {
        let message = error.to_string();
        match error {
            crate::Error::Server(mut error) => {
                if error.code == ErrorCode::Unauthorized {
                    error.help = Some("give a token with --token or TABULOG_TOKEN".into());
                }
                Failure::Error(error)
            }
            crate::Error::Connect(_) => {
                let help = match message.contains("certificate") {
                    true => "to trust a private certificate authority, give its certificate with --ca-cert",
                    false => "start a server with `tabulog serve`, name one with --url, or use `tabulog run`",
                };
                Error::new(ErrorCode::Unavailable, message).with_help(help).into()
            }
            crate::Error::Interrupted(_) | crate::Error::Protocol(_) => {
                Error::new(ErrorCode::Unavailable, message).into()
            }
            crate::Error::TimedOut(_) => {
                let help =
                    "it may be frozen or cut off; a change that was sent may or may not have been made";
                Error::new(ErrorCode::Timeout, message).with_help(help).into()
            }
            crate::Error::Invalid(_) => Failure::Usage(message),
            crate::Error::Upload(_) => Failure::message(message),
        }
    }
}

/// An error in writing the output. Errors in reading name their file through [`Failure::unreadable`].
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::PipeClosed,
            _ => Failure::message(format!("cannot write the output: {}", without_number(&error))),
        }
    }
}
