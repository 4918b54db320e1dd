//! The classes of characters, which the lexer and the writer must agree on.

#[inline]
pub(super) fn starts_variable(c: char) -> bool {
    c == '_' || (c.is_uppercase() && unicode_ident::is_xid_start(c))
}

#[inline]
pub(super) fn starts_word(c: char) -> bool {
    unicode_ident::is_xid_start(c) && !c.is_uppercase()
}

#[inline]
pub(super) fn continues_word(c: char) -> bool {
    unicode_ident::is_xid_continue(c)
}

/// White space, and the byte-order mark that concatenated files have in their middle.
#[inline]
pub(super) fn is_layout(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

/// What word processors put in place of quotes.
pub(super) fn is_curly_quote(c: char) -> bool {
    matches!(c, '‘' | '’' | '“' | '”' | '„')
}

/// Whether `c` can be part of a name such as `=..` or `→`.
#[inline]
pub(super) fn is_symbol(c: char) -> bool {
    if c.is_ascii() {
        return matches!(c, '#' | '$' | '&' | '*' | '+' | '-'..='/' | ':' | '<'..='@' | '\\' | '^' | '~');
    }
    !(continues_word(c) || is_layout(c) || is_invisible(c) || is_curly_quote(c))
}

/// Control characters, and those that take no room or change the direction of text.
pub(super) fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(c, '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// The length in bytes of the longest prefix of `text` whose characters all pass `test`.
#[inline]
pub(super) fn span(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|c| !test(c)).unwrap_or(text.len())
}
