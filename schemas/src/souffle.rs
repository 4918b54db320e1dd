//! What a program in Soufflé's language reads and writes.

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::line::Done;

/// The query string of a request for a program's outputs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OutputOptions {
    /// Wait until the session has reached this version.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_version: Option<u64>,
    /// Give every output as a table for standard output, as `souffle -D -` does.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub stdout: bool,
    /// Give up after so many milliseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout_ms: Option<u64>,
    /// Give up at so many megabytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory_mb: Option<u64>,
}

/// A line of JSON in the reply that has a program's outputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OutputLine {
    /// The bytes that it announces follow the line.
    Part(OutputPart),
    /// The last line of a whole reply.
    Done(Done),
    /// The last line of a reply that failed.
    Error(Box<Error>),
}

/// Some bytes of one output.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct OutputPart {
    /// The file that the program names, or none for standard output. It is any text that the program's author chose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// Whether the program asks that the file be compressed. The bytes here are not.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub compress: bool,
    /// Whether these bytes add to those of the part before.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub append: bool,
    /// How many there are.
    pub bytes: usize,
}

// The rest passes between the command line and the reader of programs, which are in crates that do not know each other.

#[doc(hidden)]
pub struct ProgramFile {
    pub name: String,
    /// The same for all the names of one file.
    pub identity: String,
    pub bytes: Vec<u8>,
}

#[doc(hidden)]
pub struct BundleRequest<'a> {
    pub main: &'a ProgramFile,
    /// Each is `NAME` or `NAME=BODY`.
    pub macros: &'a [String],
    /// Take it for a program in Soufflé's language, even if it declares nothing.
    pub is_certain: bool,
    /// Gives the file that an include names, from the name of the including file and the one that is written.
    pub include: &'a dyn Fn(&str, &str) -> Result<ProgramFile, String>,
}

/// A program with all that it includes, as one rule set.
#[doc(hidden)]
pub struct Bundle {
    pub text: String,
    /// Empty if its declarations have an error, which loading it reports.
    pub inputs: Vec<ProgramInput>,
}

#[doc(hidden)]
pub struct ProgramInput {
    pub relation: String,
    /// Its place among the `.input` directives of that relation.
    pub number: usize,
    /// `None` for standard input.
    pub file: Option<String>,
    /// Whether any output depends on it.
    pub is_needed: bool,
}
