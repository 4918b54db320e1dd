//! Puts the entries of stored columns together as the values of a field.

use tabulog_engine::{Terms, Value, View};

use super::fault::damaged;
use super::leaf::{Entries, Leaf};
use super::scalar::Meaning;
use super::shape::{Form, Shape};
use crate::import::problem::{ImportResult, Problem};
use crate::json::{constant, object};

/// Fills `cells`, which has one for each row of the batch that `leaves` hold.
pub(super) fn assemble<'a>(
    shape: &Shape,
    leaves: &[Leaf],
    terms: &mut Terms,
    cells: impl Iterator<Item = &'a mut Value>,
) -> ImportResult<()> {
    let missing = terms.text("");
    if let Form::Scalar = shape.form {
        let leaf = &leaves[shape.leaves.start];
        let Entries { definitions, values, .. } = &leaf.entries;
        if definitions.iter().any(|&level| !(0..=leaf.highest_definition).contains(&level)) {
            return Err(disagreement());
        }
        let mut values = values.iter().copied();
        for (row, cell) in cells.enumerate() {
            let is_null = definitions.get(row).is_some_and(|&level| level < leaf.highest_definition);
            *cell = if is_null { missing } else { values.next().ok_or_else(disagreement)? };
        }
        return Ok(());
    }
    let cursors =
        leaves[shape.leaves.clone()].iter().map(|leaf| Cursor { leaf, entry: 0, value: 0 }).collect();
    let mut assembler = Assembler { cursors, first_leaf: shape.leaves.start, terms, missing };
    for cell in cells {
        if assembler.cursors.iter().any(|cursor| cursor.repetition() != 0) {
            return Err(disagreement());
        }
        *cell = assembler.value(shape, false)?;
    }
    if assembler.cursors.iter().all(|cursor| cursor.definition().is_none()) {
        Ok(())
    } else {
        Err(disagreement())
    }
}

fn disagreement() -> Problem {
    damaged("its nulls and lists do not fit its schema")
}

struct Cursor<'a> {
    leaf: &'a Leaf,
    entry: usize,
    value: usize,
}

impl Cursor<'_> {
    /// `None` at the end of the batch.
    fn definition(&self) -> Option<i16> {
        match self.leaf.highest_definition {
            0 => (self.entry < self.leaf.entries.values.len()).then_some(0),
            _ => self.leaf.entries.definitions.get(self.entry).copied(),
        }
    }

    fn repetition(&self) -> i16 {
        self.leaf.entries.repetitions.get(self.entry).copied().unwrap_or(0)
    }
}

struct Assembler<'a, 't> {
    cursors: Vec<Cursor<'a>>,
    first_leaf: usize,
    terms: &'t mut Terms,
    missing: Value,
}

impl<'a> Assembler<'a, '_> {
    fn cursors_of(&mut self, shape: &Shape) -> &mut [Cursor<'a>] {
        &mut self.cursors[shape.leaves.start - self.first_leaf..shape.leaves.end - self.first_leaf]
    }

    /// It recurses as deep as the schema nests, which is bounded.
    fn value(&mut self, shape: &Shape, is_in_object: bool) -> ImportResult<Value> {
        let level = self.cursors_of(shape)[0].definition().filter(|&level| level >= shape.held_from);
        let level = level.ok_or_else(disagreement)?;
        if level < shape.defined_from {
            self.skip(shape, level)?;
            return Ok(if is_in_object { constant(self.terms, "null", true) } else { self.missing });
        }
        match &shape.form {
            Form::Scalar => self.scalar(shape, is_in_object),
            Form::Structure(fields) => {
                let members =
                    fields.iter().map(|(name, field)| Ok((self.terms.text(name), self.value(field, true)?)));
                let members = members.collect::<ImportResult<_>>()?;
                Ok(object(self.terms, members))
            }
            Form::List { repetition, item } => {
                let items = self.items(shape, level, *repetition, |this| this.value(item, is_in_object))?;
                Ok(self.terms.list(&items))
            }
            Form::Map { repetition, key, value } => {
                let is_object =
                    matches!(key.form, Form::Scalar) && self.cursors_of(key)[0].leaf.meaning == Meaning::Text;
                let pairs = self.items(shape, level, *repetition, |this| {
                    Ok((
                        this.value(key, is_in_object && !is_object)?,
                        this.value(value, is_in_object || is_object)?,
                    ))
                })?;
                if is_object {
                    return Ok(object(self.terms, pairs));
                }
                let pairs: Vec<_> =
                    pairs.iter().map(|&(key, value)| self.terms.compound("-", &[key, value])).collect();
                Ok(self.terms.list(&pairs))
            }
        }
    }

    fn scalar(&mut self, shape: &Shape, is_in_object: bool) -> ImportResult<Value> {
        let cursor = &mut self.cursors_of(shape)[0];
        let value = cursor
            .leaf
            .entries
            .values
            .get(cursor.value)
            .filter(|_| cursor.definition() == Some(shape.defined_from));
        let (value, meaning) = (*value.ok_or_else(disagreement)?, cursor.leaf.meaning);
        cursor.entry += 1;
        cursor.value += 1;
        let word = match (meaning, self.terms.view(value)) {
            (Meaning::Boolean, View::Text("true")) => "true",
            (Meaning::Boolean, _) => "false",
            // A NaN, which is taken for a null.
            (Meaning::Float, View::Text(_)) if is_in_object => "null",
            _ => return Ok(value),
        };
        Ok(constant(self.terms, word, is_in_object))
    }

    fn items<T>(
        &mut self,
        list: &Shape,
        level: i16,
        repetition: i16,
        mut item: impl FnMut(&mut Self) -> ImportResult<T>,
    ) -> ImportResult<Vec<T>> {
        if level == list.defined_from {
            return self.skip(list, level).map(|()| Vec::new());
        }
        let mut items = Vec::new();
        loop {
            items.push(item(self)?);
            let cursors = self.cursors_of(list);
            let next = cursors[0].repetition();
            if next > repetition || cursors.iter().any(|cursor| cursor.repetition() != next) {
                return Err(disagreement());
            } else if next < repetition {
                return Ok(items);
            }
        }
    }

    /// A null or an empty list has one entry in each stored column under it.
    fn skip(&mut self, shape: &Shape, level: i16) -> ImportResult<()> {
        for cursor in self.cursors_of(shape) {
            if cursor.definition() != Some(level) {
                return Err(disagreement());
            }
            cursor.entry += 1;
        }
        Ok(())
    }
}
