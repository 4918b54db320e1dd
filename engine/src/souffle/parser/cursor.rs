//! Taking tokens one by one.

use crate::souffle::ast::Name;
use crate::souffle::fault::{Checked, DEEPEST, Mistake};
use crate::souffle::lexer::{DIRECTIVES, Lexeme, Lexical};

pub(super) struct LexemeCursor<'a> {
    /// They end with `End`, which is never passed.
    lexemes: &'a [Lexeme<'a>],
    pub position: usize,
    depth: usize,
    pub most_depth: usize,
}

impl<'a> LexemeCursor<'a> {
    pub fn new(lexemes: &'a [Lexeme<'a>], term_depth: usize) -> LexemeCursor<'a> {
        LexemeCursor { lexemes, position: 0, depth: 0, most_depth: DEEPEST.min(term_depth) }
    }

    pub fn ahead(&self, distance: usize) -> Lexeme<'a> {
        self.lexemes[(self.position + distance).min(self.lexemes.len() - 1)]
    }

    pub fn peek(&self) -> Lexeme<'a> {
        self.ahead(0)
    }

    pub fn is_at_end(&self) -> bool {
        self.peek().lexical == Lexical::End
    }

    pub fn advance(&mut self) -> Lexeme<'a> {
        let next = self.peek();
        self.position += usize::from(next.lexical != Lexical::End);
        next
    }

    pub fn skip(&mut self, text: &str) -> bool {
        let is_next = self.peek().text == text;
        self.position += usize::from(is_next);
        is_next
    }

    pub fn expect(&mut self, text: &str) -> Checked<()> {
        if self.skip(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn expected(&self, what: &str) -> Mistake {
        let found = self.peek();
        let shown = if self.is_at_end() { "the end".to_owned() } else { format!("`{:.60}`", found.text) };
        let mistake = Mistake::syntax(found.at, format!("expected {what}, found {shown}"));
        match found.text {
            "%" => mistake.help("a comment starts with `//`"),
            word if what.contains("name")
                && found.lexical == Lexical::Fixed
                && word.starts_with(char::is_alphabetic) =>
            {
                mistake.help(format!("`{word}` is a keyword"))
            }
            _ => mistake,
        }
    }

    pub fn name(&mut self) -> Checked<Name> {
        const LONGEST: usize = 1000;
        let next = self.peek();
        match next.lexical {
            Lexical::Identifier if next.text.len() > LONGEST => {
                Err(Mistake::too_large(next.at, format!("a name can have at most {LONGEST} characters")))
            }
            Lexical::Identifier => Ok(Name { text: self.advance().text.to_owned(), at: next.at }),
            _ => Err(self.expected("a name")),
        }
    }

    pub fn qualified_name(&mut self) -> Checked<Name> {
        let mut name = self.name()?;
        while self.peek().text == "." && self.ahead(1).lexical == Lexical::Identifier {
            self.advance();
            name.text.push('.');
            name.text += &self.name()?.text;
        }
        Ok(name)
    }

    /// One or more, with `separator` between.
    pub fn several<T>(
        &mut self,
        separator: &str,
        mut read: impl FnMut(&mut Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let mut all = vec![read(self)?];
        while self.skip(separator) {
            all.push(read(self)?);
        }
        Ok(all)
    }

    /// Any number, with commas between, in these brackets.
    pub fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnMut(&mut Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        self.expect(open)?;
        let all = if self.peek().text == close { Vec::new() } else { self.several(",", read)? };
        if self.skip(close) { Ok(all) } else { Err(self.expected(&format!("`,` or `{close}`"))) }
    }

    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        if self.depth >= self.most_depth {
            return Err(Mistake::too_large(
                self.peek().at,
                format!("this is nested more than {} deep", self.most_depth),
            ));
        }
        self.depth += 1;
        let inner = read(self);
        self.depth -= 1;
        inner
    }

    /// For the bracket that is `distance` ahead: the token after its partner, and whether a comma is directly inside.
    pub fn after_brackets(&self, distance: usize) -> (Lexeme<'a>, bool) {
        let (mut open, mut has_comma) = (0usize, false);
        for (place, lexeme) in self.lexemes[self.position..].iter().enumerate().skip(distance) {
            match lexeme.text {
                "(" | "[" | "{" if open > DEEPEST => break,
                "(" | "[" | "{" => open += 1,
                ")" | "]" | "}" if open <= 1 => return (self.ahead(place + 1), has_comma),
                ")" | "]" | "}" => open -= 1,
                "," => has_comma |= open == 1,
                ":-" => break,
                _ => {}
            }
        }
        (self.ahead(self.lexemes.len()), has_comma)
    }

    /// After an error in what began at `start`: goes on to where the next declaration or rule seems to begin.
    pub fn recover(&mut self, start: usize) {
        self.position = self.position.max(start + 1).min(self.lexemes.len() - 1);
        while !self.is_at_end() && !DIRECTIVES.contains(&self.peek().text) {
            if self.advance().text == "." && self.peek().follows_space {
                break;
            }
        }
    }
}
