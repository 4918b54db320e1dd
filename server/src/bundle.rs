//! Makes one rule set of a program in Soufflé's language, for the command line, which has the files.

use std::collections::HashMap;

use tabulog_engine::Limits;
use tabulog_engine::souffle::{self, Medium, SourceFile};
use tabulog_schemas::{Bundle, BundleRequest, ProgramFile, ProgramInput};

use crate::error::{Result, from_engine};

/// `None` if the file is in the engine's own language.
#[doc(hidden)]
pub fn bundle(request: BundleRequest<'_>) -> Result<Option<Bundle>> {
    let source =
        |file: &ProgramFile| SourceFile::of_bytes(file.name.clone(), file.identity.clone(), &file.bytes);
    let (main, limits) = (source(request.main), Limits::default());
    if !request.is_certain && !souffle::is_souffle(&main.text) {
        return Ok(None);
    }
    let mut include = |from: &str, wanted: &str| (request.include)(from, wanted).map(|file| source(&file));
    let mut text = souffle::bundle(&main, request.macros, &mut include, limits).map_err(from_engine)?;
    if !souffle::is_souffle(&text) {
        // It declares nothing. This changes no line's number, and tells the language.
        text.insert_str(0, "#line 1\n");
    }
    let interface = souffle::read_interface(&main.name, &text, limits).unwrap_or_default();
    let mut counts = HashMap::<String, usize>::new();
    let describe = |transfer: souffle::Transfer| {
        let count = counts.entry(transfer.relation.clone()).or_default();
        *count += 1;
        let file = if let Medium::File(file) = transfer.channel { Some(file) } else { None };
        ProgramInput { relation: transfer.relation, number: *count - 1, file, is_needed: transfer.is_needed }
    };
    Ok(Some(Bundle { text, inputs: interface.inputs.into_iter().map(describe).collect() }))
}
