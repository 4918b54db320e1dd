//! What a line typed at the prompt asks for, and whether it goes on to the next. This only skims the text:
//! the server parses it.

use super::names::is_in_word;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Entry<'a> {
    Blank,
    /// `:name argument`.
    Command(&'a str, &'a str),
    Query(&'a str),
    Add(&'a str),
    Remove(&'a str),
}

impl Entry<'_> {
    pub fn of(text: &str) -> Entry<'_> {
        let code = outline(text);
        let start = code.len() - code.trim_start().len();
        let text = &text[start..code.trim_end().len().max(start)];
        let after = |sign: char| text.strip_prefix(sign).map(str::trim_start);
        let clause = |sign| {
            after(sign).filter(|rest| {
                rest.starts_with(|c: char| c.is_lowercase() || "':".contains(c)) || is_capital_call(rest)
            })
        };
        if text.is_empty() {
            Entry::Blank
        } else if let Some(command) = text.strip_prefix(':').filter(|rest| !rest.starts_with('-')) {
            let (name, argument) = command.split_once(char::is_whitespace).unwrap_or((command, ""));
            Entry::Command(name.trim_end_matches('.'), argument.trim())
        } else if let Some(goal) = text.strip_prefix("?-") {
            Entry::Query(goal.trim_start())
        } else if let Some(clause) = clause('+') {
            Entry::Add(clause)
        } else if let Some(clause) = clause('-') {
            Entry::Remove(clause)
        } else if is_rule(text) {
            Entry::Add(text)
        } else {
            Entry::Query(text)
        }
    }
}

/// Soufflé's relations may have capitals: `-Ready(app, 1)` is a fact to remove, where `-X > 0` is a goal.
fn is_capital_call(text: &str) -> bool {
    text.starts_with(char::is_uppercase)
        && text.trim_start_matches(|c| is_in_word(c) || c == '.').starts_with(['(', '{'])
}

/// The command that a goal such as `help`, `help findall` or `exit.` may have been meant as.
pub(super) fn bare_command(goal: &str) -> Option<(&str, &str)> {
    let words: Vec<&str> = goal.strip_suffix('.').unwrap_or(goal).split_whitespace().collect();
    match words[..] {
        [name @ ("help" | "exit" | "quit" | "halt")] => Some((name, "")),
        ["help", topic] => Some(("help", topic)),
        _ => None,
    }
}

/// The goal without its period, if it could be a fact: one call, with arguments and no variables.
pub(super) fn as_fact(goal: &str) -> Option<&str> {
    let [fact] = clauses(goal)[..] else { return None };
    let code = outline(fact);
    let arguments =
        code.trim_start_matches(|c| is_in_word(c) || c == '\'').strip_prefix('(')?.strip_suffix(')')?;
    let mut depth = 0_isize;
    let is_one_call = arguments.chars().all(|c| {
        depth += isize::from(c == '(') - isize::from(c == ')');
        depth >= 0
    });
    let is_variable = |word: &str| word.starts_with(|c: char| c.is_uppercase() || c == '_');
    let has_variables = arguments.split(|c| !is_in_word(c)).any(is_variable);
    (fact.starts_with(|c: char| c.is_lowercase() || c == '\'') && is_one_call && !has_variables)
        .then_some(fact)
}

/// Whether more lines must follow. A rule ends with its period; anything else may do without.
pub(super) fn goes_on(text: &str) -> bool {
    let code = outline(text);
    let code = code.trim_end();
    // These take a name and not a goal, so a bracket or a final operator leaves nothing open.
    let takes_name = matches!(
        Entry::of(text),
        Entry::Command("load" | "save" | "save!" | "output" | "output!" | "describe" | "help" | "h" | "?", _)
    );
    // An empty line ends anything, so that a slip does not hold the prompt.
    if text.ends_with('\n') || takes_name || code.ends_with('.') {
        return false;
    }
    let open = code.matches(['(', '[', '{']).count() > code.matches([')', ']', '}']).count();
    open || is_rule(text) || code.ends_with([',', ';', '=', '>', '<', '+', '-', '*'])
}

pub(super) fn is_rule(text: &str) -> bool {
    let mut depth = 0_isize;
    let code = outline(text);
    code.char_indices().any(|(at, c)| {
        depth += isize::from("([{".contains(c)) - isize::from(")]}".contains(c));
        depth == 0 && (code[at..].starts_with(":-") || code[at..].starts_with("-->"))
    })
}

/// The clauses of `text`, each without its period.
pub(super) fn clauses(text: &str) -> Vec<&str> {
    let code = outline(text) + " ";
    let ends = code
        .as_bytes()
        .windows(2)
        .enumerate()
        .filter(|(_, pair)| pair[0] == b'.' && pair[1].is_ascii_whitespace());
    let mut start = 0;
    let mut clauses = Vec::new();
    for end in ends.map(|(at, _)| at).filter(|&at| !code[..at].ends_with("=.")).chain([text.len()]) {
        let clause = code.get(start..end).unwrap_or_default();
        if !clause.trim().is_empty() {
            clauses.push(&text[end - clause.trim_start().len()..start + clause.trim_end().len()]);
        }
        start = end + 1;
    }
    clauses
}

/// The clauses as a rule file, each with its period.
pub(super) fn program(clauses: &[&str]) -> String {
    // After a symbol, the period would become part of it.
    let period = |clause: &str| {
        if clause.ends_with(|c: char| c.is_alphanumeric() || ")]}'!".contains(c)) { "." } else { " ." }
    };
    clauses.iter().map(|clause| format!("{clause}{}\n", period(clause))).collect()
}

/// `text` without the layout and comments between its tokens, for telling whether two clauses are the same.
pub(super) fn squeezed(text: &str) -> Vec<u8> {
    let kept = text.bytes().zip(outline(text).into_bytes()).filter(|(_, code)| !code.is_ascii_whitespace());
    kept.map(|(byte, _)| byte).collect()
}

/// `text` with comments blanked out and each byte of quoted text replaced by `'`. Offsets stay the same, so
/// brackets and periods can be searched for in the result.
pub(super) fn outline(text: &str) -> String {
    let mut code = String::with_capacity(text.len());
    while let Some(c) = text[code.len()..].chars().next() {
        let rest = &text[code.len()..];
        let is_character_code =
            code.strip_suffix('0').is_some_and(|code| !code.ends_with(char::is_alphanumeric));
        let (length, filler) = match c {
            '%' => (rest.find('\n').unwrap_or(rest.len()), ' '),
            '/' if rest.starts_with("/*") => (rest[2..].find("*/").map_or(rest.len(), |end| end + 4), ' '),
            '\'' if is_character_code => {
                let escaped = rest.starts_with("'\\") || rest.starts_with("'''");
                (rest.chars().take(2 + usize::from(escaped)).map(char::len_utf8).sum(), '\'')
            }
            '\'' | '"' | '`' => (quoted_length(rest, c), '\''),
            _ => (1, c),
        };
        code.extend(std::iter::repeat_n(filler, length));
    }
    code
}

fn quoted_length(text: &str, quote: char) -> usize {
    let mut chars = text.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        if c == quote {
            return at + 1;
        }
        // A numeric escape closes with a backslash of its own.
        if c == '\\' && chars.next().is_some_and(|(_, kind)| kind == 'x' || kind.is_ascii_digit()) {
            chars.find(|&(_, c)| c == '\\');
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_told_apart() {
        assert_eq!(Entry::of(" % nothing"), Entry::Blank);
        assert_eq!(Entry::of(":why  p(1)."), Entry::Command("why", "p(1)."));
        assert_eq!(Entry::of(":- table p/1."), Entry::Add(":- table p/1."));
        assert_eq!(Entry::of("p(X) :- q(X). % é"), Entry::Add("p(X) :- q(X)."));
        assert_eq!(Entry::of("- p(1)"), Entry::Remove("p(1)"));
        assert_eq!(Entry::of("-1 < 0"), Entry::Query("-1 < 0"));
        assert_eq!(Entry::of("X = ':-', Y = (a :- b)"), Entry::Query("X = ':-', Y = (a :- b)"));
    }

    #[test]
    fn open_entries_go_on() {
        assert!(["p(X,", "p(X),", "p(X) :- q(X)", "p(X) :- % why."].into_iter().all(goes_on));
        assert!(
            !["p(X)", "X = '('", "X = 0'(", "p :- q.", "p(X,\n", ":load a(.csv"].into_iter().any(goes_on)
        );
    }

    #[test]
    fn clauses_end_at_their_periods() {
        assert_eq!(clauses("a(1.5). % b.\nc('. '). X =.. Y"), ["a(1.5)", "c('. ')", "X =.. Y"]);
        assert_eq!(squeezed("p( 'a b' ) :- q"), b"p('a b'):-q");
    }
}
