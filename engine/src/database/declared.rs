//! Keeping loaded facts to the types that a program in Soufflé's language declares. Its rules rely on those.

use super::catalog::{Catalog, RuleSets};
use super::change::{Edit, Rows};
use crate::error::{Error, ErrorCode, Result};
use crate::program::RuleSet;
use crate::souffle::Signature;
use crate::term::Terms;
use crate::world::World;

fn signatures<'a>(relation: &'a str, sets: &'a RuleSets) -> impl Iterator<Item = Signature> + 'a {
    sets.values().filter_map(move |set| Signature::of(relation, &set.interface))
}

fn check_arity(relation: &str, arity: usize, signature: &Signature) -> Result<()> {
    let declared = signature.columns().len();
    if arity == declared {
        return Ok(());
    }
    let message =
        format!("the facts of `{relation}` have {arity} columns, but it is declared with {declared}");
    Err(Error::new(ErrorCode::BadData, message))
}

fn conform(relation: &str, rows: &mut Rows, signature: &Signature, terms: &mut Terms) -> Result<()> {
    if !rows.is_empty() {
        check_arity(relation, rows.arity, signature)?;
    }
    for row in rows.values.chunks_exact_mut(rows.arity.max(1)) {
        for (column, value) in row.iter_mut().enumerate() {
            *value = signature.conform(column, *value, terms)?;
        }
    }
    Ok(())
}

/// Rounds the floats of a change, and fails if it would leave a fact that does not fit. `sets` are those after it.
pub(super) fn conform_edits(
    edits: &mut [Edit],
    sets: &RuleSets,
    catalog: &Catalog,
    world: &mut World,
) -> Result<()> {
    for edit in edits.iter_mut() {
        if let Edit::Assert(name, rows) | Edit::Retract(name, rows) | Edit::Replace(name, rows) = edit {
            signatures(name, sets)
                .try_for_each(|signature| conform(name, rows, &signature, &mut world.terms))?;
        }
    }
    let new_sets = edits
        .iter()
        .filter_map(|edit| if let Edit::SetRules(name, _) = edit { sets.get(name) } else { None });
    for set in new_sets.filter(|set| set.interface.is_some()) {
        let is_replaced =
            |name: &str| edits.iter().any(|edit| matches!(edit, Edit::Replace(its, _) if its == name));
        for name in catalog.loaded.keys().filter(|name| !is_replaced(name)) {
            check_loaded(name, set, catalog, world).map_err(|error| {
                error.with_help(format!(
                    "`{name}` was loaded before this declaration: replace its facts, or empty it first"
                ))
            })?;
        }
    }
    Ok(())
}

fn check_loaded(name: &str, set: &RuleSet, catalog: &Catalog, world: &mut World) -> Result<()> {
    let (Some(signature), ((_, arity), table)) = (Signature::of(name, &set.interface), catalog.loaded[name])
    else {
        return Ok(());
    };
    for row in world.tables[table].answers.rows() {
        check_arity(name, arity, &signature)?;
        for (column, &value) in row.iter().enumerate() {
            if signature.conform(column, value, &mut world.terms)? != value {
                return Err(signature.misfit(column, value, &world.terms));
            }
        }
    }
    Ok(())
}
