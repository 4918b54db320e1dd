//! Giving relations the names of their columns, and matching rows and rules to those.
//!
//! | A relation's names are | If it has |
//! |---|---|
//! | Those of `:- columns` or `.decl` | Such a declaration |
//! | Its *heading*, which is stored with its facts | Been given rows with names |
//! | Those of the first head that names its columns | Neither |

use std::collections::BTreeMap;
use std::sync::Arc;

use super::change::{Edit, Heading, Rows};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::language::{ColumnNames, Columns};
use crate::limits::Limits;
use crate::program::{DeclaredColumns, RuleSet};
use crate::term::{Terms, Value};

pub(super) type Headings = BTreeMap<String, Columns>;

/// The declaration of each relation that has one.
pub(super) fn declarations<'a>(
    sets: impl Iterator<Item = &'a Arc<RuleSet>>,
    errors: &mut Vec<Error>,
) -> BTreeMap<&'a str, (&'a RuleSet, &'a DeclaredColumns)> {
    let mut found = BTreeMap::new();
    for set in sets {
        for declared in set.columns.iter().filter(|it| !it.is_implied) {
            let (other_set, other) = *found.entry(declared.relation.as_str()).or_insert((&**set, declared));
            // Each program in Soufflé's language has its own names for the columns.
            if other.columns != declared.columns && (set.interface.is_none() || other_set.interface.is_none())
            {
                let (name, first) = (&declared.relation, other_set.source.place(other.offset));
                let message =
                    format!("`{name}` is declared with other columns in {}:{}", first.source, first.line);
                errors.push(Error::new(ErrorCode::Syntax, message).at(set.source.place(declared.offset)));
            }
        }
    }
    found
}

/// The names that all relations have, given these rule sets and headings.
pub(super) fn all_names<'a>(
    sets: impl Iterator<Item = &'a Arc<RuleSet>>,
    headings: &Headings,
) -> ColumnNames {
    let (implied, declared): (Vec<_>, Vec<_>) =
        sets.flat_map(|set| &set.columns).partition(|it| it.is_implied);
    let entry = |it: &DeclaredColumns| (it.relation.clone(), it.columns.clone());
    // Of two entries for one name, the later counts.
    let (implied, declared) = (implied.into_iter().rev().map(entry), declared.into_iter().rev().map(entry));
    Arc::new(implied.chain(headings.clone()).chain(declared).collect())
}

/// Reads again the sets whose named goals were read with other names than these.
pub(super) fn reread<'a>(
    sets: impl Iterator<Item = &'a mut Arc<RuleSet>>,
    names: &ColumnNames,
    (terms, limits): (&mut Terms, Limits),
    errors: &mut Vec<Error>,
) {
    for set in
        sets.filter(|set| set.named.iter().any(|(relation, then)| names.get(relation) != then.as_ref()))
    {
        *set = Arc::new(RuleSet::read_with(
            &set.source.name,
            &set.source.text,
            names.clone(),
            terms,
            limits,
            errors,
        ));
    }
}

/// Whether a heading has the declared names, in other places.
pub(super) fn is_reordered(heading: &Columns, declared: &Columns) -> bool {
    let places = declared.places_of(heading).filter(|places| places.len() == declared.as_slice().len());
    places.is_some_and(|places| !places.is_sorted())
}

/// Puts the values of an edit that has a heading in the order of the relation's `columns`. The heading follows them.
pub(super) fn match_by_name(
    edit: &mut Edit,
    columns: &Columns,
    terms: &mut Terms,
) -> Result<Option<Warning>> {
    let Some((relation, rows)) = edit.facts_mut() else { return Ok(None) };
    let Some(Heading { columns: given, may_omit }) = rows.heading.clone() else { return Ok(None) };
    let arity = columns.as_slice().len();
    if let Some(places) = columns.places_of(&given).filter(|places| may_omit || places.len() == arity) {
        rearrange(rows, &places, arity, terms.text(""));
        let mut spellings: Vec<&str> = columns.as_slice().iter().map(|it| it.spelling.as_str()).collect();
        for (&place, column) in places.iter().zip(given.as_slice()) {
            spellings[place] = &column.spelling;
        }
        rows.heading = Some(Heading { columns: Columns::new(spellings), may_omit: false });
        return Ok(None);
    }
    let lacking = |all: &Columns, other: &Columns| {
        let is_lacking =
            |it: &&crate::NamedColumn| other.position(&it.spelling).or(other.position(&it.name)).is_none();
        all.as_slice().iter().find(is_lacking).map(|it| it.spelling.clone())
    };
    let (difference, help) = match (lacking(&given, columns), lacking(columns, &given)) {
        (Some(extra), _) => (format!("`{relation}` has no column `{extra:.100}`"), columns.suggest(&extra)),
        (_, absent) => {
            let absent = absent.unwrap_or_default();
            (
                format!("these facts lack the column `{absent:.100}` of `{relation}`"),
                format!("its columns are {columns}"),
            )
        }
    };
    if rows.arity != arity {
        let message = format!("{difference}: they have {} columns, and it has {arity}", rows.arity);
        return Err(Error::new(ErrorCode::BadData, message).with_help(help));
    }
    let message = format!("{difference}, so {given} are taken by position for {columns}");
    let help = "give the columns the relation's names, in any order".to_owned();
    Ok(Some(Warning { message, place: None, help: Some(help) }))
}

/// Moves each column to its place in rows of `arity` values. The others get `missing`.
fn rearrange(rows: &mut Rows, places: &[usize], arity: usize, missing: Value) {
    if places.len() == arity && places.is_sorted() {
        return;
    }
    let mut values = vec![missing; rows.len * arity];
    for (old, new) in rows.iter().zip(values.chunks_exact_mut(arity)) {
        old.iter().zip(places).for_each(|(&value, &place)| new[place] = value);
    }
    rows.values = values;
    rows.arity = arity;
}
