//! Writes the outputs of a program in Soufflé's language where its directives say.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use flate2::write::GzEncoder;
use tabulog_schemas::{Done, OutputOptions, OutputPart};

use crate::Session;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::terminal::safe;
use crate::error::without_number;

/// `session` must be in this process: the paths come from its reply.
pub async fn write_outputs(session: &Session, options: &OutputOptions, folder: &Path) -> Outcome<Done> {
    let mut outputs = session.outputs(options).await?;
    let mut open: Option<OutputFile> = None;
    while let Some((part, bytes)) = outputs.next_part().await? {
        if !part.append {
            open.take().map(OutputFile::finish).transpose()?;
            open = OutputFile::create(&part, folder)?;
        }
        match &mut open {
            Some(file) => file.write(&bytes)?,
            None => print(&bytes)?,
        }
    }
    open.map(OutputFile::finish).transpose()?;
    io::stdout().flush()?;
    Ok(outputs.done().cloned().unwrap_or_default())
}

fn print(lines: &[u8]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if !out.is_terminal() {
        return out.write_all(lines);
    }
    for line in String::from_utf8_lossy(lines).split_terminator('\n') {
        writeln!(out, "{}", line.split('\t').map(safe::line).collect::<Vec<_>>().join("\t"))?;
    }
    Ok(())
}

struct OutputFile {
    path: PathBuf,
    writer: FileWriter,
}

enum FileWriter {
    Plain(File),
    Compressed(Box<GzEncoder<File>>),
}

impl OutputFile {
    /// `None` if the part is for standard output.
    fn create(part: &OutputPart, folder: &Path) -> Outcome<Option<OutputFile>> {
        let Some(path) = part.file.as_ref().map(|file| folder.join(file)) else { return Ok(None) };
        let file = File::create(&path).map_err(|error| unwritable(&path, &error))?;
        let writer = match part.compress {
            true => FileWriter::Compressed(GzEncoder::new(file, flate2::Compression::default()).into()),
            false => FileWriter::Plain(file),
        };
        Ok(Some(OutputFile { path, writer }))
    }

    fn write(&mut self, bytes: &[u8]) -> Outcome {
        let written = match &mut self.writer {
            FileWriter::Plain(file) => file.write_all(bytes),
            FileWriter::Compressed(encoder) => encoder.write_all(bytes),
        };
        written.map_err(|error| unwritable(&self.path, &error))
    }

    fn finish(self) -> Outcome {
        match self.writer {
            FileWriter::Plain(_) => Ok(()),
            FileWriter::Compressed(encoder) => {
                encoder.finish().map(drop).map_err(|error| unwritable(&self.path, &error))
            }
        }
    }
}

fn unwritable(path: &Path, error: &io::Error) -> Failure {
    Failure::message(format!("cannot write {}: {}", path.display(), without_number(error)))
}
