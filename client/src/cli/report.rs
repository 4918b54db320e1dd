//! Messages on standard error as the command line writes them, for commands that live in other crates.

use tabulog_schemas::{Error, ErrorCode, Warning};

use super::failure::Failure;
use super::terminal::{diagnostic, safe};

/// Prints an error, with its place and its help.
pub fn error(error: &Error) {
    diagnostic::error(error);
}

/// Prints a warning, unless this process has printed the same before.
pub fn warning(warning: &Warning) {
    diagnostic::warning_once(warning);
}

/// Prints one line of progress.
pub fn note(text: &str) {
    diagnostic::note(&safe::line(text));
}

/// The failure of a call, with help that names the flags of [`Remote`](crate::Remote).
pub fn explain(error: crate::Error) -> Error {
    error_of(error.into())
}

pub(super) fn error_of(failure: Failure) -> Error {
    match failure {
        Failure::Error(error) | Failure::Written(error) => *error,
        Failure::Usage(message) => Error::new(ErrorCode::BadRequest, message),
        Failure::Reported | Failure::PipeClosed => Error::new(ErrorCode::Cancelled, "the command has ended"),
    }
}
