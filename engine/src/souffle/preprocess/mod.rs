//! The C preprocessor, which Soufflé runs on a program first.
//!
//! It is run twice. Where the files are, `bundle` writes the included ones into the text. Wherever that text is then
//! read, `preprocess` decides its conditions and expands its macros.

mod bundle;
mod condition;
mod directives;
mod macros;
mod tokens;

pub use self::bundle::{Includer, SourceFile, bundle};
use self::directives::{FileScan, Stretch};
use self::macros::Macros;
use super::fault::{Checked, Findings, Mistake, most_tokens};
use super::lines::LineMarks;
use crate::error::ErrorCode;
use crate::limits::Limits;

/// A program without comments, directives and macros.
#[derive(Default)]
pub(super) struct Expanded {
    pub text: String,
    /// For each of its tokens: where that starts here, and in the original.
    origins: Vec<(usize, usize)>,
}

impl Expanded {
    /// The place in the original of the token at `offset`.
    pub fn origin(&self, offset: usize) -> usize {
        self.origins[..self.origins.partition_point(|origin| origin.0 <= offset)]
            .last()
            .map_or(0, |origin| origin.1)
    }
}

pub(super) fn preprocess(
    name: &str,
    text: &str,
    limits: &Limits,
    findings: &mut Findings,
) -> (Option<Expanded>, LineMarks) {
    let mut scan = FileScan::new(name, text);
    let expanded = expand_all(&mut scan, limits, findings);
    (findings.accept(expanded), scan.marks)
}

fn expand_all(scan: &mut FileScan<'_>, limits: &Limits, findings: &mut Findings) -> Checked<Expanded> {
    let (mut macros, mut expanded, mut after_word) =
        (Macros::new(most_tokens(limits)), Expanded::default(), false);
    while let Some(stretch) = scan.next(&mut macros)? {
        match stretch {
            Stretch::Text(pieces) => {
                for piece in scan.expand(pieces, &mut macros)? {
                    if piece.follows_space || (after_word && piece.is_word()) {
                        expanded.text.push('\n');
                    }
                    after_word = piece.is_word();
                    expanded.origins.push((expanded.text.len(), piece.at));
                    expanded.text += &piece.text;
                }
            }
            Stretch::Include(file, span) => {
                let message = format!("a rule set cannot include {file:.200?}, as a server reads no files");
                return Err(Mistake::new(ErrorCode::NotAllowed, span.start, message)
                    .help("`tabulog load` and `tabulog run` write the included files into the rule set"));
            }
            Stretch::Warning(doubt) => findings.warn(doubt),
            Stretch::Once => {}
        }
    }
    Ok(expanded)
}
