//! Whether the store is still where the next start will look for it.
//!
//! Writes to an open file succeed after it was deleted, so SQLite would never notice.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tabulog_schemas::{Error, ErrorCode};

use super::failure::cannot;
use crate::error::Result;

/// The files that SQLite has open, each with the identity that it had then.
pub(super) struct StoreFiles(Vec<(PathBuf, Identity)>);

/// A device and an inode. No other file gets them while this one is open.
type Identity = (u64, u64);

impl StoreFiles {
    pub fn of(files: [PathBuf; 2]) -> Result<StoreFiles> {
        let identified = files.into_iter().map(|file| identity(&file).map(|identity| (file, identity)));
        identified.collect::<io::Result<_>>().map(StoreFiles).map_err(cannot("find the store's files"))
    }

    pub fn check(&self) -> Result<()> {
        for (file, opened) in &self.0 {
            let what = match identity(file) {
                Ok(found) if found == *opened => continue,
                Ok(_) => "replaced",
                Err(error) if error.kind() == io::ErrorKind::NotFound => "deleted or moved",
                Err(error) => return Err(cannot("find the store's files")(error)),
            };
            let name = file.file_name().unwrap_or_default().display();
            let message = format!("the store's file {name} was {what} while the server ran");
            return Err(Error::new(ErrorCode::Unavailable, message)
                .with_help("move it back, or dump the sessions before you start the server again"));
        }
        Ok(())
    }
}

/// It must not open the file: closing it again would release SQLite's locks.
#[cfg(unix)]
fn identity(file: &Path) -> io::Result<Identity> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(file).map(|metadata| (metadata.dev(), metadata.ino()))
}

/// Windows lets nobody delete or replace a file that SQLite has open.
#[cfg(not(unix))]
fn identity(file: &Path) -> io::Result<Identity> {
    fs::metadata(file).map(|_| (0, 0))
}
