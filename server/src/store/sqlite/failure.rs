//! What a failure of SQLite or of the file system means to whoever asked.

use std::io::{self, ErrorKind};

use rusqlite::ffi;
use tabulog_schemas::{Error, ErrorCode};

use crate::error::damaged;

pub(super) fn cannot(what: impl std::fmt::Display) -> impl Fn(io::Error) -> Error {
    move |error| Error::new(ErrorCode::Unavailable, format!("cannot {what}: {error}"))
}

/// Call it straight after the failure, on the same thread. SQLite has one code for a write over a
/// quota and for a write to a broken disk, and only the thread's `errno` tells them apart.
pub(super) fn describe(error: &rusqlite::Error) -> Error {
    let cause = io::Error::last_os_error();
    let is_over_limit = matches!(cause.kind(), ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge);
    let failed = |what: String| Error::new(ErrorCode::Unavailable, format!("the store failed: {what}"));
    match error.sqlite_error().map(|error| (error.code, error.extended_code.get())) {
        Some((ffi::ErrorCode::DiskFull, _)) => full(error),
        Some((_, ffi::SQLITE_IOERR_WRITE)) if is_over_limit => full(&cause),
        Some((_, ffi::SQLITE_IOERR_FSYNC)) => failed(format!("cannot sync it to the disk: {cause}")),
        Some((ffi::ErrorCode::SystemIoFailure, _)) => failed(format!("{error}: {cause}")),
        Some((ffi::ErrorCode::DatabaseCorrupt | ffi::ErrorCode::NotADatabase, _)) => damaged(error),
        _ => failed(error.to_string()),
    }
}

fn full(cause: &dyn std::fmt::Display) -> Error {
    Error::new(ErrorCode::StorageFull, format!("the store cannot grow: {cause}"))
        .with_help("nothing was changed: make room on the disk and try again")
}
