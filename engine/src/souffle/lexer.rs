//! The tokens of a program that has been through the preprocessor.

use super::fault::{Checked, Mistake};
use super::preprocess::Expanded;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lexical {
    Identifier,
    /// A keyword, a directive such as `.decl`, or punctuation.
    Fixed,
    Integer,
    Unsigned,
    Float,
    /// An IPv4 address, which is a number.
    Address,
    Quoted,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Lexeme<'a> {
    pub lexical: Lexical,
    pub text: &'a str,
    /// In the original text.
    pub at: usize,
    pub follows_space: bool,
}

pub(super) const DIRECTIVES: [&str; 15] = [
    ".decl",
    ".type",
    ".input",
    ".output",
    ".printsize",
    ".limitsize",
    ".comp",
    ".init",
    ".override",
    ".functor",
    ".pragma",
    ".plan",
    ".lattice",
    ".number_type",
    ".symbol_type",
];

/// The words that cannot be names. Those that only follow a `.decl` can.
fn is_keyword(word: &str) -> bool {
    const KEYWORDS: [&str; 35] = [
        "_",
        "as",
        "autoinc",
        "band",
        "bnot",
        "bor",
        "bshl",
        "bshr",
        "bshru",
        "bxor",
        "cat",
        "contains",
        "count",
        "debug_delta",
        "false",
        "land",
        "lnot",
        "lor",
        "lxor",
        "match",
        "max",
        "mean",
        "min",
        "nil",
        "ord",
        "range",
        "recursive_iteration_cnt",
        "strlen",
        "substr",
        "sum",
        "to_float",
        "to_number",
        "to_string",
        "to_unsigned",
        "true",
    ];
    KEYWORDS.binary_search(&word).is_ok()
}

pub(super) fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'?')
}

/// The last one is `End`. Annotations, `@[...]`, mean nothing to Soufflé either, and are left out.
pub(super) fn lexemes(program: &Expanded) -> Checked<Vec<Lexeme<'_>>> {
    let (mut all, mut rest) = (Vec::<Lexeme<'_>>::new(), program.text.as_str());
    // The brackets that are open, inside an annotation.
    let mut open = 0;
    loop {
        let follows_space = rest.starts_with('\n');
        rest = rest.trim_start_matches('\n');
        let at = program.origin(program.text.len() - rest.len());
        let (lexical, length) = first_lexeme(rest, at)?;
        let text = &rest[..length];
        rest = &rest[length..];
        match text {
            "" if open > 0 => return Err(Mistake::syntax(at, "an annotation is never closed with `]`")),
            "@[" | "@![" => open += 1,
            "[" if open > 0 => open += 1,
            "]" if open > 0 => open -= 1,
            _ if open > 0 => {}
            _ => all.push(Lexeme { lexical, text, at, follows_space }),
        }
        if lexical == Lexical::End {
            return Ok(all);
        }
    }
}

fn first_lexeme(text: &str, at: usize) -> Checked<(Lexical, usize)> {
    const SYMBOLS: [&str; 9] = ["choice-domain", "@![", "@[", ":-", "<:", "<=", ">=", "!=", "->"];
    let bytes = text.as_bytes();
    let name_from =
        |start: usize| start + bytes[start..].iter().take_while(|&&byte| is_in_name(byte)).count();
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
        return Ok((Lexical::Fixed, symbol.len()));
    }
    Ok(match bytes {
        [] => (Lexical::End, 0),
        [b'0'..=b'9', ..] => number(bytes),
        [first, ..] if is_in_name(*first) => {
            let length = name_from(0);
            (if is_keyword(&text[..length]) { Lexical::Fixed } else { Lexical::Identifier }, length)
        }
        [b'.', ..] => {
            let (word, after) = text.split_at(name_from(1));
            (
                Lexical::Fixed,
                if DIRECTIVES.contains(&word) && after.starts_with('\n') { word.len() } else { 1 },
            )
        }
        [b'"', ..] => {
            let mut end = 1;
            loop {
                end += match bytes[end..] {
                    [] | [b'\n', ..] => {
                        return Err(Mistake::syntax(at, "this quote is not closed on its line"));
                    }
                    [b'"', ..] => break (Lexical::Quoted, end + 1),
                    [b'\\', b'\r', b'\n', ..] => 3,
                    [b'\\', _, ..] => 2,
                    _ => 1,
                };
            }
        }
        [first, ..] if b"|[]$+-(),:;=!*/^%{}<>@".contains(first) => (Lexical::Fixed, 1),
        _ => {
            let stray = text.chars().next().unwrap_or_default();
            let mistake = Mistake::syntax(at, format!("unexpected character {stray:?}"));
            return Err(if stray == '\'' {
                mistake.help("a symbol stands in double quotes")
            } else {
                mistake
            });
        }
    })
}

fn number(bytes: &[u8]) -> (Lexical, usize) {
    let digits = |start: usize, radix: u32| {
        start + bytes[start..].iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count()
    };
    let mut end = match bytes {
        [b'0', b'x', ..] if digits(2, 16) > 2 => digits(2, 16),
        [b'0', b'b', ..] if digits(2, 2) > 2 => digits(2, 2),
        _ => digits(0, 10),
    };
    let mut ends = Vec::new();
    while ends.len() < 3
        && bytes.get(end) == Some(&b'.')
        && digits(end + 1, 10) > end + 1
        && (!ends.is_empty() || end == digits(0, 10))
    {
        end = digits(end + 1, 10);
        ends.push(end);
    }
    match ends[..] {
        [_, _, last] => (Lexical::Address, last),
        [first, ..] => (Lexical::Float, first),
        [] if bytes.get(end) == Some(&b'u') => (Lexical::Unsigned, end + 1),
        [] => (Lexical::Integer, end),
    }
}

impl Lexeme<'_> {
    /// The symbol that a quoted one stands for.
    pub fn unquoted(&self) -> Checked<String> {
        let (mut symbol, mut characters) = (String::new(), self.text[1..self.text.len() - 1].chars());
        while let Some(character) = characters.next() {
            let Some(escaped) = (character == '\\').then(|| characters.next()).flatten() else {
                symbol.push(character);
                continue;
            };
            match escaped {
                '"' | '\'' | '\\' => symbol.push(escaped),
                'a' => symbol.push('\x07'),
                'b' => symbol.push('\x08'),
                'f' => symbol.push('\x0c'),
                'n' => symbol.push('\n'),
                'r' => symbol.push('\r'),
                't' => symbol.push('\t'),
                'v' => symbol.push('\x0b'),
                '\r' => _ = characters.next(),
                '\n' => {}
                _ => {
                    return Err(Mistake::syntax(self.at, format!("`\\{escaped}` is no escape"))
                        .help("write `\\\\` for a backslash"));
                }
            }
        }
        Ok(symbol)
    }
}
