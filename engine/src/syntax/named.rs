//! Terms that name their columns, as in `sale{country: C, amount: A}`.
//!
//! The reader makes each the plain term with all columns, so nothing after it knows of names.

use super::fault::SyntaxFault;
use crate::language::{ColumnNames, Columns};

/// What the reader knows of names.
#[derive(Clone, Default)]
pub(crate) struct Naming {
    pub relations: ColumnNames,
    /// Whether a column that is left out has the missing value, as in a fact, and not `_`.
    pub fills_with_missing: bool,
}

/// A name as it was written before a value.
#[derive(Clone, Debug)]
pub(crate) struct FieldName {
    pub text: String,
    pub offset: usize,
}

/// One such term.
#[derive(Clone, Debug)]
pub(crate) struct NamedTerm {
    pub relation: String,
    pub fields: Vec<FieldName>,
    pub offset: usize,
}

impl NamedTerm {
    /// For each of the relation's columns, the number of the field that gives it.
    pub(super) fn arrange(&self, columns: &Columns) -> Result<Vec<Option<usize>>, SyntaxFault> {
        let mut sources = vec![None; columns.as_slice().len()];
        for (number, FieldName { text, offset }) in self.fields.iter().enumerate() {
            let unknown = || {
                SyntaxFault::new(*offset, format!("`{}` has no column `{text:.100}`", self.relation))
                    .with_help(columns.suggest(text))
            };
            if sources[columns.position(text).ok_or_else(unknown)?].replace(number).is_some() {
                return Err(SyntaxFault::new(*offset, format!("the column `{text:.100}` is given twice")));
            }
        }
        Ok(sources)
    }

    /// The name of the term while its relation has no columns. Rules may be loaded before their facts.
    pub(super) fn stand_in(&self) -> String {
        format!("{}{STAND_IN_ENDING}", self.relation)
    }
}

const STAND_IN_ENDING: &str = "{...}";

/// The relation that a name stands in for, if it does.
pub(crate) fn unnamed_relation(name: &str) -> Option<&str> {
    name.strip_suffix(STAND_IN_ENDING)
}
