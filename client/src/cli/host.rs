//! How the commands reach a server in their own process, which this crate cannot link.

use tabulog_schemas::{Bundle, BundleRequest, Diagnostics, Error};

use crate::Client;

/// What the commands need of the binary that they are part of.
pub trait Host {
    /// A client of a server in this process. An `interactive` one is changed between its queries.
    fn embedded(&self, interactive: bool) -> Client;

    /// All errors and warnings of some rule files, given as names and contents.
    fn check(&self, files: &[(&str, &[u8])]) -> Diagnostics;

    /// One rule set for a program in Soufflé's language, or `None` for any other rule file.
    #[doc(hidden)]
    fn bundle(&self, _request: BundleRequest<'_>) -> Result<Option<Bundle>, Error> {
        Ok(None)
    }

    /// The whole command line, for shell completions.
    fn command_line(&self) -> clap::Command;
}
