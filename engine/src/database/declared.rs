//! Keeping facts to the columns that rule sets declare. The rules of a program in Soufflé's language rely on that.

use super::catalog::{Catalog, RuleSets};
use super::change::{Edit, Rows};
use super::typed::{check_row, conform_rows};
use crate::error::{Error, ErrorCode, Result};
use crate::language::{ColumnNames, Columns};
use crate::program::{Definition, RuleSet};
use crate::souffle::Signature;
use crate::term::Terms;
use crate::world::World;

fn signatures<'a>(relation: &'a str, sets: &'a RuleSets) -> impl Iterator<Item = Signature> + 'a {
    sets.values().filter_map(move |set| Signature::of(relation, &set.interface))
}

fn check_arity(relation: &str, arity: usize, declared: usize) -> Result<()> {
    if arity == declared {
        return Ok(());
    }
    let message =
        format!("the facts of `{relation}` have {arity} columns, but it is declared with {declared}");
    Err(Error::new(ErrorCode::BadData, message))
}

fn conform(relation: &str, rows: &mut Rows, signature: &Signature, terms: &mut Terms) -> Result<()> {
    if !rows.is_empty() {
        signature.check_takes_facts()?;
        check_arity(relation, rows.arity, signature.columns().len())?;
    }
    for row in rows.values.chunks_exact_mut(rows.arity.max(1)) {
        for (column, value) in row.iter_mut().enumerate() {
            *value = signature.conform(column, *value, terms)?;
        }
    }
    Ok(())
}

/// Makes the values of a change what their columns keep, and fails if it would leave a fact that does not fit.
/// `sets` and `names` are those after it.
pub(super) fn conform_edits(
    edits: &mut [Edit],
    (sets, names): (&RuleSets, &ColumnNames),
    catalog: &Catalog,
    world: &mut World,
) -> Result<()> {
    for (name, rows) in edits.iter_mut().filter_map(Edit::facts_mut) {
        signatures(name, sets).try_for_each(|signature| conform(name, rows, &signature, &mut world.terms))?;
        if let Some(columns) = names.get(name).filter(|_| !rows.is_empty()) {
            check_arity(name, rows.arity, columns.as_slice().len())?;
            conform_rows(name, &mut rows.values, columns, &mut world.terms)?;
        }
    }
    let is_new = |set: &str| edits.iter().any(|edit| matches!(edit, Edit::SetRules(name, _) if name == set));
    if !edits.iter().any(|edit| matches!(edit, Edit::SetRules(..))) {
        return Ok(());
    }
    let is_replaced =
        |name: &str| edits.iter().any(|edit| matches!(edit, Edit::Replace(its, _) if its == name));
    for (set_name, set) in sets {
        check_written(set, names, &mut world.terms)?;
        for declared in set.columns.iter().filter(|it| is_new(set_name) && !is_replaced(&it.relation)) {
            let name = &declared.relation;
            check_loaded(name, set, &names[name], catalog, world).map_err(|error| {
                let help = format!(
                    "`{name}` was loaded before this declaration: replace its facts in the same change"
                );
                error.with_help(help).at(set.source.place(declared.offset))
            })?;
        }
    }
    Ok(())
}

/// Fails at a fact in the text of `set` that does not fit its columns.
pub(super) fn check_written(set: &RuleSet, names: &ColumnNames, terms: &mut Terms) -> Result<()> {
    for Definition { functor: (name, arity), clauses, .. } in &set.definitions {
        let named = terms.as_text(*name).and_then(|name| names.get_key_value(name));
        let Some((name, columns)) = named.filter(|(_, it)| it.as_slice().len() == *arity && has_types(it))
        else {
            continue;
        };
        for fact in clauses.iter().filter(|clause| clause.body.is_none()) {
            let row = terms.parts(fact.head).map_or_else(Vec::new, |(_, row)| row.to_vec());
            check_row(name, &row, columns, terms).map_err(|error| error.at(set.source.place(fact.offset)))?;
        }
    }
    Ok(())
}

fn has_types(columns: &Columns) -> bool {
    columns.as_slice().iter().any(|column| column.of_type.is_some())
}

fn check_loaded(
    name: &str,
    set: &RuleSet,
    columns: &Columns,
    catalog: &Catalog,
    world: &mut World,
) -> Result<()> {
    let Some(&((_, arity), table)) = catalog.loaded.get(name) else { return Ok(()) };
    let (rows, signature) = (&world.tables[table].answers, Signature::of(name, &set.interface));
    if rows.live() > 0 {
        signature.iter().try_for_each(Signature::check_takes_facts)?;
        check_arity(
            name,
            arity,
            signature.as_ref().map_or(columns.as_slice().len(), |it| it.columns().len()),
        )?;
    }
    if has_types(columns) {
        rows.rows().try_for_each(|row| check_row(name, row, columns, &mut world.terms))?;
    }
    let Some(signature) = signature else { return Ok(()) };
    for (column, &value) in rows.rows().flat_map(|row| row.iter().enumerate()) {
        if signature.conform(column, value, &mut world.terms)? != value {
            return Err(signature.misfit(column, value, &world.terms));
        }
    }
    Ok(())
}
