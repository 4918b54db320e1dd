//! A file that the REPL writes. It appears whole or not at all, and replaces another only if told to.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::cli::failure::{Failure, Outcome};
use crate::error::without_number;

pub(super) struct NewFile {
    path: PathBuf,
    /// Where the contents go until they are whole.
    partial: PathBuf,
    pub out: BufWriter<File>,
}

impl NewFile {
    /// `command` is the one that asks for the file, as typed: `save`, or `save!` if it may replace one.
    pub fn create(path: &Path, command: &str) -> Outcome<NewFile> {
        // Follows symbolic links, so that the rename replaces the file and not the link.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let existing = target.symlink_metadata().ok();
        let shown = path.display();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Err(Failure::Usage(format!("{shown} is not a plain file")));
        }
        if existing.is_some() && !command.ends_with('!') {
            return Err(Failure::Usage(format!("{shown} exists; `:{command}! {shown}` replaces it")));
        }
        let partial = target.with_added_extension(format!("{}.partial", std::process::id()));
        let file = File::create_new(&partial).map_err(|error| unwritable(path, &error))?;
        if let Some(metadata) = existing {
            // Not every file system has permissions.
            let _ = file.set_permissions(metadata.permissions());
        }
        Ok(NewFile { path: target, partial, out: BufWriter::new(file) })
    }

    pub fn finish(mut self) -> Outcome {
        let synced = self.out.flush().and_then(|()| self.out.get_ref().sync_all());
        synced
            .and_then(|()| fs::rename(&self.partial, &self.path))
            .map_err(|error| unwritable(&self.path, &error))
    }
}

/// Leaves nothing behind after an error or Ctrl-C.
impl Drop for NewFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.partial);
    }
}

fn unwritable(path: &Path, error: &io::Error) -> Failure {
    Failure::message(format!("cannot write {}: {}", path.display(), without_number(error)))
}
