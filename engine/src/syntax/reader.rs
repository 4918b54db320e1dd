//! Reads a text clause by clause.

use super::fault::SyntaxFault;
use super::lexer::{Lexer, PlainNames, Token, TokenKind};
use super::named::{NamedTerm, Naming};
use super::operators::Operators;
pub(crate) use super::parser::VariableInfo;
use super::parser::{ParserInput, Stacks, parse};
use crate::error::{Error, ErrorCode, Place, Result};
use crate::language::Columns;
use crate::limits::Limits;
use crate::term::{Terms, Value};

/// A clause or a goal as it was read.
#[derive(Clone, Debug)]
pub(crate) struct ReadTerm {
    /// In stored form. Variables are numbered by first appearance, each `_` on its own.
    pub term: Value,
    /// By number.
    pub variables: Vec<VariableInfo>,
    /// The byte offset of its first token.
    pub offset: usize,
    /// The byte offset of each text and compound subterm, in reading order. Empty for a ground fact.
    pub positions: Vec<(Value, u32)>,
    /// Whether `term` has been translated from one.
    pub is_grammar_rule: bool,
}

impl ReadTerm {
    /// A term that no text was read for, whose variables have these names.
    pub fn made(term: Value, names: &[String]) -> ReadTerm {
        let variables =
            names.iter().map(|name| VariableInfo { name: name.clone(), offset: 0, occurrences: 2 }).collect();
        ReadTerm { term, variables, offset: 0, positions: Vec::new(), is_grammar_rule: false }
    }

    /// Of a query: the term without any `?-` before it.
    pub fn goal(&self, terms: &Terms) -> Value {
        match terms.callable(self.term) {
            Some(("?-", &[goal])) => goal,
            _ => self.term,
        }
    }
}

pub(crate) struct ClauseReader<'a> {
    source_name: &'a str,
    text: &'a str,
    limits: Limits,
    lexer: Lexer<'a>,
    operators: Operators,
    naming: Naming,
    tokens: Vec<Token>,
    stacks: Stacks,
    errors: usize,
}

impl<'a> ClauseReader<'a> {
    /// Reading stops after so many errors, since placing each takes a pass over the text.
    const MAX_ERRORS: usize = 100;

    pub fn new(source_name: &'a str, text: &'a str, limits: Limits) -> ClauseReader<'a> {
        ClauseReader {
            source_name,
            text,
            limits,
            lexer: Lexer::new(text, limits),
            operators: Operators::default(),
            naming: Naming::default(),
            tokens: Vec::new(),
            stacks: Stacks::default(),
            errors: 0,
        }
    }

    pub fn with_plain_names(mut self, names: Option<PlainNames>) -> ClauseReader<'a> {
        self.lexer.plain_names = names;
        self
    }

    pub fn with_naming(self, naming: Naming) -> ClauseReader<'a> {
        ClauseReader { naming, ..self }
    }

    /// The terms of the last clause that name their columns, in the order in which they start.
    pub fn named_terms(&self) -> &[NamedTerm] {
        &self.stacks.named
    }

    /// The columns of `term`, which was read last, if it named them.
    pub fn columns_of(&self, term: Value, terms: &Terms) -> Option<Columns> {
        let (name, arguments) = terms.callable(term)?;
        let named = self.named_terms().first().filter(|named| named.relation == name)?;
        self.naming
            .relations
            .get(&named.relation)
            .filter(|it| it.as_slice().len() == arguments.len())
            .cloned()
    }

    /// Reads a text that holds one term, with or without a final full stop.
    pub fn only_term(&mut self, terms: &mut Terms) -> Result<ReadTerm> {
        self.goal(terms).map_err(|fault| self.locate(fault))
    }

    /// The next clause or directive. After an error, reading goes on with the clause after it.
    /// Operator declarations take effect here, and are returned like any directive.
    pub fn next_clause(&mut self, terms: &mut Terms) -> Option<Result<ReadTerm>> {
        if self.errors >= Self::MAX_ERRORS {
            return None;
        }
        let clause = match self.lexer.clause(terms, &mut self.tokens) {
            Ok(()) if self.tokens[0].kind == TokenKind::EndOfText => return None,
            Ok(()) => self.clause(terms),
            Err(fault) => Err(fault),
        };
        Some(clause.map_err(|fault| self.locate(fault)))
    }

    pub fn place(&self, offset: usize) -> Place {
        Place::at(self.source_name, self.text, offset)
    }

    pub fn bytes_read(&self) -> usize {
        self.lexer.position()
    }

    fn clause(&mut self, terms: &mut Terms) -> std::result::Result<ReadTerm, SyntaxFault> {
        let term = self.parse(terms)?;
        if let Some(&Token { kind: TokenKind::EndOfText, start, .. }) = self.tokens.last() {
            return Err(SyntaxFault::new(start, "the last clause does not end with a full stop"));
        }
        let is_rule = match terms.callable(term) {
            Some((":-" | "?-", &[directive])) => {
                let start = self.tokens[0].start;
                self.operators.obey(terms, directive).map_err(|message| SyntaxFault::new(start, message))?;
                true
            }
            Some((name, _)) => matches!(name, ":-" | "-->"),
            None => false,
        };
        Ok(self.finish(term, is_rule || !term.is_ground()))
    }

    fn goal(&mut self, terms: &mut Terms) -> std::result::Result<ReadTerm, SyntaxFault> {
        self.lexer.clause(terms, &mut self.tokens)?;
        let term = self.parse(terms)?;
        let goal = self.finish(term, true);
        self.lexer.clause(terms, &mut self.tokens)?;
        match self.tokens[0] {
            Token { kind: TokenKind::EndOfText, .. } => Ok(goal),
            Token { start, .. } => Err(SyntaxFault::new(start, "expected nothing more after the full stop")
                .with_help("join goals with commas")),
        }
    }

    fn parse(&mut self, terms: &mut Terms) -> std::result::Result<Value, SyntaxFault> {
        if terms.is_full() {
            let error = Error::new(ErrorCode::MemoryLimit, "the database cannot hold more terms");
            return Err(SyntaxFault { error, offset: self.tokens[0].start });
        }
        let max_depth = self.limits.term_depth;
        let input = ParserInput {
            text: self.text,
            tokens: &self.tokens,
            operators: &self.operators,
            naming: &self.naming,
            max_depth,
        };
        parse(input, terms, &mut self.stacks)
    }

    fn finish(&mut self, term: Value, with_positions: bool) -> ReadTerm {
        let mut positions = Vec::new();
        if with_positions {
            // Reversed, so that of two terms that start together the outer one comes first.
            positions.extend(self.stacks.positions.iter().rev());
            positions.sort_by_key(|&(_, offset)| offset);
        }
        let variables = std::mem::take(&mut self.stacks.variables);
        ReadTerm { term, variables, offset: self.tokens[0].start, positions, is_grammar_rule: false }
    }

    fn locate(&mut self, fault: SyntaxFault) -> Error {
        self.errors += 1;
        fault.error.at(self.place(fault.offset))
    }
}
