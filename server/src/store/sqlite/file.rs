//! The store's file: making it, holding it, and refusing one that cannot be trusted.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, ffi};
use tabulog_schemas::{Error, ErrorCode};

use super::failure::{cannot, describe};
use super::statements;
use crate::error::{Result, damaged};
use crate::tuning;

const FILE_NAME: &str = "tabulog.db";
/// "tblg", in the place that SQLite keeps for saying whose file it is.
const APPLICATION_ID: i64 = 0x7462_6c67;
const FORMAT: i64 = 1;

/// Whether `directory` holds a store.
pub(crate) fn is_in(directory: &Path) -> bool {
    directory.join(FILE_NAME).exists()
}

/// Locks the directory, and makes or checks the file in it. Returns its path and the lock.
pub(super) fn claim(directory: &Path) -> Result<(PathBuf, File)> {
    fs::create_dir_all(directory).map_err(cannot("make the store's directory"))?;
    let lock = open_for_locking(directory).map_err(cannot("open the store's directory"))?;
    match lock.try_lock() {
        Ok(()) => {}
        Err(TryLockError::Error(error)) => return Err(cannot("lock the store")(error)),
        Err(TryLockError::WouldBlock) => {
            return Err(Error::new(
                ErrorCode::Unavailable,
                "the store is in use: another server holds its lock",
            )
            .with_help("stop that server, give this one another --store, or share a PostgreSQL store"));
        }
    }
    // Absolute, so that SQLite never takes it for a URI.
    let path = std::path::absolute(directory.join(FILE_NAME)).map_err(cannot("find the store"))?;
    let has_log = fs::metadata(log_of(&path)).is_ok_and(|log| log.len() > 0);
    match fs::metadata(&path) {
        Ok(file) => check(&path, has_log, file.len() <= tuning::SQLITE_CHECK_WHOLE_BYTES)?,
        Err(error) if error.kind() != ErrorKind::NotFound => {
            return Err(cannot("read the store")(error));
        }
        Err(_) if has_log => {
            return Err(damaged(format!("{FILE_NAME} is missing beside its write-ahead log")));
        }
        Err(_) => {
            sync_parents(directory)?;
            create(&path)?;
            lock.sync_all().map_err(cannot("sync the store's directory"))?;
        }
    }
    Ok((path, lock))
}

/// The file to lock. On Unix it is the directory itself, so that nothing is written into a store that is
/// then refused.
fn open_for_locking(directory: &Path) -> std::io::Result<File> {
    if cfg!(unix) { File::open(directory) } else { File::create(directory.join("lock")) }
}

/// A new directory survives a power cut only once its parent is synced. Any of those above the
/// store may be new, whoever made them.
fn sync_parents(directory: &Path) -> Result<()> {
    let directory = fs::canonicalize(directory).map_err(cannot("find the store"))?;
    for parent in directory.ancestors().skip(1) {
        match File::open(parent).and_then(|parent| parent.sync_all()) {
            // The parent belongs to another user, or is on a file system that has nothing to sync.
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::PermissionDenied | ErrorKind::InvalidInput | ErrorKind::ReadOnlyFilesystem
                ) => {}
            synced => synced.map_err(cannot(format!("sync {}", parent.display())))?,
        }
    }
    Ok(())
}

/// Builds the file under another name, so that a file under the real name is always whole.
fn create(path: &Path) -> Result<()> {
    let draft = path.with_extension("new");
    File::create(&draft).map_err(cannot("write in the store's directory"))?;
    let script = format!(
        "PRAGMA journal_mode = OFF; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};
         BEGIN; {} COMMIT; PRAGMA journal_mode = WAL;",
        statements::SCHEMA
    );
    let made = Connection::open(&draft).and_then(|connection| connection.execute_batch(&script));
    made.map_err(|error| describe(&error))?;
    fs::rename(&draft, path).map_err(cannot("make the store"))
}

/// Reads the file without writing to it.
fn check(path: &Path, has_log: bool, whole: bool) -> Result<()> {
    let inspect = || {
        let connection = if has_log { open(path)? } else { open_without_log(path)? };
        let number = |pragma| connection.pragma_query_value(None, pragma, |row| row.get::<_, i64>(0));
        if number("application_id")? != APPLICATION_ID {
            return Ok(Err(damaged(format!("{FILE_NAME} is not a tabulog store"))));
        }
        let format = number("user_version")?;
        if format > FORMAT {
            let message = format!(
                "the store has format version {format}, newer than the {FORMAT} that this tabulog reads"
            );
            return Ok(Err(Error::new(ErrorCode::Unavailable, message).with_help("use a newer tabulog")));
        }
        if whole { statements::verify(&connection) } else { Ok(Ok(())) }
    };
    inspect().unwrap_or_else(|error: rusqlite::Error| match error.sqlite_error_code() {
        Some(
            ffi::ErrorCode::CannotOpen
            | ffi::ErrorCode::PermissionDenied
            | ffi::ErrorCode::SystemIoFailure
            | ffi::ErrorCode::DatabaseBusy,
        ) => Err(describe(&error)),
        _ => Err(damaged(error)),
    })
}

/// Even a reader makes a log beside the store, unless it is told that the file never changes.
fn open_without_log(path: &Path) -> rusqlite::Result<Connection> {
    let escaped = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    Connection::open_with_flags(format!("file:{escaped}?immutable=1"), flags)
}

pub(super) fn connect(path: &Path) -> Result<Connection> {
    // Reading anything opens the write-ahead log.
    const SETTINGS: &str = "
        PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 16777216;
        PRAGMA schema_version;";
    open(path)
        .and_then(|connection| connection.execute_batch(SETTINGS).map(|()| connection))
        .map_err(|error| describe(&error))
}

/// Opens the file in a way that needs no room on the disk, so that a full one can still be read.
fn open(path: &Path) -> rusqlite::Result<Connection> {
    // `unix-excl` keeps the index of the log in memory and not in a file, and other processes out.
    let system = if cfg!(unix) { "unix-excl" } else { "win32" };
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags_and_vfs(path, flags, system)?;
    // Closing would write to the file and delete the log, which the next start must then make again.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    Ok(connection)
}

/// Where SQLite keeps the write-ahead log: beside the file itself, if `path` is a link to it.
pub(super) fn log_of(path: &Path) -> PathBuf {
    let mut log = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()).into_os_string();
    log.push("-wal");
    log.into()
}
