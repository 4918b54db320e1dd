//! Why an attempt ended, sorted by what to do next.

use tabulog_client::report;
use tabulog_client::schemas::{Error, ErrorCode};

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// PostgreSQL or the server cannot be reached.
    Away(Error),
    /// Somebody else holds the slot, or has changed the session or a table meanwhile. Starting over sorts it out.
    Overtaken(Error),
    /// The server does not take these rows, but may take later ones, or these under other rules.
    Refused(Error),
    /// A setting, a right or a table is not as it must be.
    Wrong(Error),
    /// For this reason the stream cannot bring the session up to date, and only a copy can.
    Stale(String),
}

impl Failure {
    pub fn away(message: impl Into<String>) -> Failure {
        Failure::Away(Error::new(ErrorCode::Unavailable, message))
    }

    pub fn overtaken(message: impl Into<String>) -> Failure {
        Failure::Overtaken(Error::new(ErrorCode::Busy, message))
    }

    pub fn wrong(message: impl Into<String>, help: impl Into<String>) -> Failure {
        Failure::Wrong(Error::new(ErrorCode::BadRequest, message).with_help(help))
    }

    /// For bytes or rows that PostgreSQL would not send.
    pub fn garbled() -> Failure {
        Failure::away("the reply is not one that PostgreSQL gives")
    }

    pub fn position_moved() -> Failure {
        Failure::overtaken("the session was restored or dropped, or another process has moved its position")
    }

    pub fn into_error(self) -> Error {
        match self {
            Failure::Away(error)
            | Failure::Overtaken(error)
            | Failure::Refused(error)
            | Failure::Wrong(error) => error,
            Failure::Stale(reason) => Error::new(ErrorCode::Busy, reason),
        }
    }
}

impl From<tabulog_client::Error> for Failure {
    fn from(error: tabulog_client::Error) -> Failure {
        use ErrorCode::*;
        let sort = match (&error, error.code()) {
            (_, Some(Requirement)) => return Failure::position_moved(),
            (tabulog_client::Error::Invalid(_), _) => Failure::Wrong,
            (_, None | Some(Busy | Unavailable)) => Failure::Away,
            (_, Some(NotFound | UnknownPredicate | Superseded | Cancelled)) => Failure::Overtaken,
            (_, Some(Unauthorized | Forbidden | BadRequest | Syntax | NotAllowed)) => Failure::Wrong,
            (_, Some(_)) => Failure::Refused,
        };
        let mut error = report::explain(error);
        if error.code == Unavailable && error.help.as_ref().is_some_and(|help| help.contains("tabulog run")) {
            error.help = Some("start a server with `tabulog serve`, or name one with --url".into());
        }
        sort(error)
    }
}
