//! How the stored columns of a field nest as lists, maps and structures.

use std::ops::Range;

use parquet::basic::{ConvertedType, LogicalType, Repetition};
use parquet::schema::types::Type;

use super::fault::{damaged, unsupported};
use crate::import::problem::ImportResult;

pub(super) struct Shape {
    /// The stored columns under it.
    pub leaves: Range<usize>,
    /// The definition levels from which what holds it is there, and from which it is not null itself.
    pub held_from: i16,
    pub defined_from: i16,
    pub form: Form,
}

pub(super) enum Form {
    Scalar,
    Structure(Vec<(String, Shape)>),
    /// An entry with this repetition level starts another item.
    List {
        repetition: i16,
        item: Box<Shape>,
    },
    Map {
        repetition: i16,
        key: Box<Shape>,
        value: Box<Shape>,
    },
}

#[derive(Clone, Copy, Default)]
pub(super) struct Depth {
    definition: i16,
    repetition: i16,
}

impl Depth {
    fn within_list(self) -> Depth {
        Depth { definition: self.definition + 1, repetition: self.repetition + 1 }
    }
}

/// Numbers the stored columns as it meets them.
#[derive(Default)]
pub(super) struct Shaper {
    leaves: usize,
}

impl Shaper {
    pub fn field(&mut self, field: &Type, outer: Depth) -> ImportResult<Shape> {
        let (first, held_from) = (self.leaves, outer.definition);
        match repetition(field) {
            Repetition::REQUIRED => self.content(field, outer),
            Repetition::OPTIONAL => {
                let shape = self.content(field, Depth { definition: held_from + 1, ..outer })?;
                Ok(Shape { held_from, ..shape })
            }
            Repetition::REPEATED => {
                let inner = outer.within_list();
                let form =
                    Form::List { repetition: inner.repetition, item: self.content(field, inner)?.into() };
                Ok(Shape { leaves: first..self.leaves, held_from, defined_from: held_from, form })
            }
        }
    }

    /// The shape of one value of `field`, whose own repetition is counted in `depth` already.
    fn content(&mut self, field: &Type, depth: Depth) -> ImportResult<Shape> {
        let (first, about) = (self.leaves, field.get_basic_info());
        let form = match (about.logical_type_ref(), about.converted_type()) {
            _ if field.is_primitive() => {
                self.leaves += 1;
                Form::Scalar
            }
            (Some(LogicalType::List), _) | (None, ConvertedType::LIST) => {
                self.list(field, depth.within_list())?
            }
            (Some(LogicalType::Map), _) | (None, ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE) => {
                self.map(field, depth.within_list())?
            }
            (Some(LogicalType::Variant(_)), _) => return Err(unsupported("the type VARIANT")),
            (Some(_), _) => return Err(unsupported("a logical type that is newer than this program")),
            (None, _) => {
                let members =
                    field.get_fields().iter().map(|it| Ok((it.name().to_owned(), self.field(it, depth)?)));
                Form::Structure(members.collect::<ImportResult<_>>()?)
            }
        };
        if self.leaves == first {
            return Err(unsupported("a structure without fields"));
        }
        Ok(Shape {
            leaves: first..self.leaves,
            held_from: depth.definition,
            defined_from: depth.definition,
            form,
        })
    }

    fn list(&mut self, list: &Type, inner: Depth) -> ImportResult<Form> {
        let repeated = repeated_child(list)?;
        // In older files the repeated field is the item. These are the format's rules for telling.
        let is_wrapper = repeated.is_group()
            && matches!(repeated.get_fields(), [only] if repetition(only) != Repetition::REPEATED)
            && repeated.name() != "array"
            && repeated.name() != format!("{}_tuple", list.name());
        let item = match is_wrapper {
            true => self.field(&repeated.get_fields()[0], inner)?,
            false => self.content(repeated, inner)?,
        };
        Ok(Form::List { repetition: inner.repetition, item: item.into() })
    }

    fn map(&mut self, map: &Type, inner: Depth) -> ImportResult<Form> {
        let (pair, repetition) = (repeated_child(map)?, inner.repetition);
        match if pair.is_group() { pair.get_fields() } else { &[] } {
            [key] => Ok(Form::List { repetition, item: self.field(key, inner)?.into() }),
            [key, value] => Ok(Form::Map {
                repetition,
                key: self.field(key, inner)?.into(),
                value: self.field(value, inner)?.into(),
            }),
            _ => Err(damaged("a map does not have keys and values")),
        }
    }
}

fn repetition(field: &Type) -> Repetition {
    let about = field.get_basic_info();
    if about.has_repetition() { about.repetition() } else { Repetition::REQUIRED }
}

fn repeated_child(group: &Type) -> ImportResult<&Type> {
    match group.get_fields() {
        [only] if repetition(only) == Repetition::REPEATED => Ok(only),
        _ => Err(damaged("a list or a map does not have exactly one repeated field")),
    }
}
