//! Telling a program in Soufflé's language from one in the engine's own.

use super::lexer::DIRECTIVES;
use crate::limits::Limits;
use crate::syntax::ClauseReader;
use crate::term::Terms;

/// Whether a rule set has Soufflé's declarations or the preprocessor's directives. One that can be read in the engine's
/// own language is in that, whatever its comments and its texts say.
pub fn is_souffle(text: &str) -> bool {
    if !text.lines().any(has_declaration) {
        return false;
    }
    let (mut reader, mut terms) = (ClauseReader::new("", text, Limits::default()), Terms::default());
    std::iter::from_fn(|| reader.next_clause(&mut terms)).any(|clause| clause.is_err())
}

fn has_declaration(line: &str) -> bool {
    const PREPROCESSOR: [&str; 5] = ["include", "define", "if", "line", "pragma"];
    let line = line.trim_start_matches(|it: char| it.is_whitespace() || it == '\u{feff}');
    let is_declaration = |(at, _): (usize, &str)| {
        let after =
            DIRECTIVES.iter().chain(&[".include"]).find_map(|keyword| line[at..].strip_prefix(keyword));
        after.is_some_and(|after| after.chars().next().is_none_or(char::is_whitespace))
            && !line[..at].ends_with(char::is_alphanumeric)
    };
    let before_comment = line.split('%').next().unwrap_or_default();
    match line.strip_prefix('#') {
        Some(directive) => PREPROCESSOR.iter().any(|name| directive.trim_start().starts_with(name)),
        None => before_comment
            .match_indices('.')
            .filter(|(at, _)| line[at + 1..].starts_with(char::is_lowercase))
            .any(is_declaration),
    }
}
