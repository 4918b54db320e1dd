//! Reads a file of facts.

use super::lexer::PlainNames;
use super::named::{Naming, unnamed_relation};
use super::reader::{ClauseReader, ReadTerm};
use super::writer::show;
use crate::error::{Error, ErrorCode, Place, Result};
use crate::language::{ColumnNames, Columns, Construct};
use crate::limits::Limits;
use crate::term::{Terms, Value};

/// Reads ground facts in Prolog syntax, one at a time.
///
/// ```
/// use tabulog_engine::{FactReader, Limits, Terms, View};
///
/// let mut terms = Terms::default();
/// let mut reader = FactReader::new("edges.pl", "edge(a, b).", Limits::default());
/// let fact = reader.next_fact(&mut terms).unwrap()?;
/// assert!(matches!(terms.view(fact), View::Compound("edge", [_, _])));
/// # Ok::<(), tabulog_engine::Error>(())
/// ```
pub struct FactReader<'a> {
    reader: ClauseReader<'a>,
    offset: usize,
}

impl<'a> FactReader<'a> {
    /// A reader of `text`, whose errors name `source_name`.
    pub fn new(source_name: &'a str, text: &'a str, limits: Limits) -> FactReader<'a> {
        FactReader { reader: ClauseReader::new(source_name, text, limits), offset: 0 }
    }

    pub(crate) fn with_names(self, plain: Option<PlainNames>, relations: ColumnNames) -> FactReader<'a> {
        let naming = Naming { relations, fills_with_missing: true };
        FactReader { reader: self.reader.with_plain_names(plain).with_naming(naming), ..self }
    }

    /// The next fact: a text or a compound term. A rule, a variable or a directive that would
    /// change the facts' meaning is an error. Operator declarations are obeyed, and directives
    /// such as `dynamic` skipped.
    pub fn next_fact(&mut self, terms: &mut Terms) -> Option<Result<Value>> {
        loop {
            let clause = match self.reader.next_clause(terms)? {
                Ok(clause) => clause,
                Err(error) => return Some(Err(error)),
            };
            self.offset = clause.offset;
            match terms.callable(clause.term) {
                Some((":-", &[directive])) if is_harmless(terms, directive) => {}
                _ => return Some(self.check(terms, &clause)),
            }
        }
    }

    /// Where the last fact starts. It takes a pass over the text, so ask only to report an error.
    pub fn place(&self) -> Place {
        self.reader.place(self.offset)
    }

    /// The columns of `fact`, which was read last, if it named them.
    #[doc(hidden)]
    pub fn columns_of(&self, fact: Value, terms: &Terms) -> Option<Columns> {
        self.reader.columns_of(fact, terms)
    }

    /// How much of the text has been read.
    pub fn bytes_read(&self) -> usize {
        self.reader.bytes_read()
    }

    fn check(&self, terms: &Terms, clause: &ReadTerm) -> Result<Value> {
        let refuse =
            |offset, message: String| Error::new(ErrorCode::BadData, message).at(self.reader.place(offset));
        match (terms.callable(clause.term), clause.variables.first()) {
            (Some((":-" | "?-", [_]) | (":-" | "-->", [_, _])), _) => {
                let message = "expected a fact, found a rule or a directive".to_owned();
                Err(refuse(clause.offset, message).with_help("load this text as a rule set"))
            }
            (_, Some(variable)) => {
                let message = format!("a loaded fact cannot hold the variable `{}`", variable.name);
                Err(refuse(variable.offset, message)
                    .with_help("put text that starts with a capital in quotes"))
            }
            _ if is_negated_fact(clause.term, terms) => {
                Err(refuse(clause.offset, "a fact cannot be negative".to_owned())
                    .with_help("retract the fact, or assume that it is retracted"))
            }
            (None | Some(("[|]" | ",", [_, _])), _) => {
                Err(refuse(clause.offset, format!("`{}` is not a fact", show(terms, clause.term, &[]))))
            }
            (Some((name, _)), _) if !self.reader.named_terms().is_empty() => match unnamed_relation(name) {
                Some(relation) => {
                    Err(refuse(clause.offset, format!("the columns of `{relation}` have no names"))
                        .with_help("give the values by position, or declare the names with `:- columns`"))
                }
                None => Ok(clause.term),
            },
            _ => Ok(clause.term),
        }
    }
}

/// As a fact of `not/1`, `not ban(ann)` would hide negation from every rule.
pub(crate) fn is_negated_fact(fact: Value, terms: &Terms) -> bool {
    matches!(Construct::of(fact, terms), Some(Construct::Not(inner)) if terms.callable(inner).is_some())
}

fn is_harmless(terms: &Terms, directive: Value) -> bool {
    let name = terms.callable(directive).map_or("", |(name, _)| name);
    matches!(name, "op" | "dynamic" | "discontiguous" | "multifile" | "module" | "use_module" | "encoding")
}
