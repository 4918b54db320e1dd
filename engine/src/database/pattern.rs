//! Terms whose variables are filled in later, to make facts.

use super::change::Pin;
use super::handle::Database;
use crate::error::{Error, ErrorCode, Result};
use crate::language::{Columns, is_reserved};
use crate::syntax::{ClauseReader, Naming, is_negated_fact, show, unnamed_relation};
use crate::term::{Terms, Value};

/// A term with named variables.
#[doc(hidden)]
pub struct Pattern {
    term: Value,
    variables: Vec<String>,
    columns: Option<Columns>,
    _pin: Pin,
}

impl Pattern {
    /// In `sale{amount: A}`, the other columns are missing values if it `fills_with_missing`, and else each is `_`.
    pub fn read(
        database: &mut Database,
        source: &str,
        text: &str,
        fills_with_missing: bool,
    ) -> Result<Pattern> {
        let Database { catalog, world, .. } = database;
        let mut reader = ClauseReader::new(source, text, world.limits)
            .with_plain_names(catalog.plain_names.clone())
            .with_naming(Naming { relations: catalog.columns.clone(), fills_with_missing });
        let read = reader.only_term(&mut world.terms)?;
        let columns = reader.columns_of(read.term, &world.terms);
        let variables = read.variables.into_iter().map(|variable| variable.name).collect();
        Ok(Pattern { term: read.term, variables, columns, _pin: database.pin() })
    }

    /// Its relation and its arguments, if it has the form of a fact.
    pub fn fact(&self, terms: &Terms) -> Result<(String, Vec<Value>)> {
        let shown = || show(terms, self.term, &self.variables.iter().map(String::as_str).collect::<Vec<_>>());
        match terms.callable(self.term) {
            Some((name, _)) if let Some(relation) = unnamed_relation(name) => {
                Err(Error::new(ErrorCode::BadData, format!("the columns of `{relation}` have no names")))
            }
            Some((name, arguments))
                if name != ":-"
                    && !is_reserved(name, arguments.len())
                    && !is_negated_fact(self.term, terms) =>
            {
                Ok((name.to_owned(), arguments.to_vec()))
            }
            _ => Err(Error::new(ErrorCode::Syntax, format!("`{}` is not the pattern of one fact", shown()))),
        }
    }

    /// The columns of its relation, if it names them.
    pub fn columns(&self) -> Option<&Columns> {
        self.columns.as_ref()
    }

    /// The names of its variables, by number.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// A part of a pattern's term, with the value that `value_of` gives for each variable's number.
    pub fn fill(part: Value, terms: &mut Terms, value_of: impl FnMut(usize) -> Value) -> Value {
        terms.substitute(part, value_of)
    }
}
