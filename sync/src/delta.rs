//! Turns the changes of tables, which are bags of rows, into one change of relations, which are sets.

use std::collections::{HashMap, HashSet};

use tabulog_client::Files;

use crate::batch::{Batch, Change, TableChanges};
use crate::failure::{Failure, Outcome};
use crate::mirror::{COPIES, Facts, Mirror, Position, copies_fact};
use crate::table::Table;
use crate::value::Row;

/// Takes the session from the position before `batch` to the one after it.
pub(crate) async fn apply(
    mirror: &Mirror,
    tables: &[Table],
    batch: &Batch,
    from: &Position,
    to: &Position,
) -> Outcome {
    let changed = || tables.iter().zip(&batch.tables).filter(|(_, changes)| !changes.is_empty());
    let truncated =
        changed().filter(|(_, changes)| changes.is_truncated).map(|(table, _)| table.relation.clone());
    let mut files = mirror.advance(Some(from), to, truncated.collect());
    for (table, changes) in changed() {
        add_table(mirror, table, changes, &mut files).await?;
    }
    mirror.commit(files).await
}

async fn add_table(mirror: &Mirror, table: &Table, changes: &TableChanges, files: &mut Files) -> Outcome {
    let mut by_key = HashMap::new();
    if !table.key.is_empty() && !changes.is_truncated {
        let keys: HashSet<&Row> = changes.changes.iter().filter_map(Change::old).collect();
        by_key = mirror.rows_by_key(table, &Vec::from_iter(keys)).await?;
    }
    let gains = net_gains(table, &changes.changes, by_key).ok_or_else(|| out_of_step(table))?;

    let (mut retracted, mut asserted, mut old_copies, mut new_copies): (Facts, Facts, Facts, Facts) =
        Default::default();
    let mut counts = HashMap::new();
    match (table.may_repeat, changes.is_truncated) {
        (true, true) => mirror.list_copies(&table.relation, &mut old_copies).await?,
        (true, false) => counts = mirror.counts(table, &Vec::from_iter(gains.keys())).await?,
        (false, _) => counts.extend(gains.iter().filter(|(_, gain)| **gain < 0).map(|(row, _)| (row, 1))),
    }
    for (row, &gain) in &gains {
        let before = counts.get(row).copied().unwrap_or(0);
        let after = before.checked_add_signed(gain).ok_or_else(|| out_of_step(table))?;
        match (before, after) {
            (0, _) => asserted.push(row),
            (_, 0) => retracted.push(row),
            _ => {}
        }
        for (count, facts) in [(before, &mut old_copies), (after, &mut new_copies)] {
            if count > 1 {
                facts.push(&copies_fact(&table.relation, row, count));
            }
        }
    }

    retracted.retract_in(files, &table.relation, table.columns.len());
    // Even an empty file is needed to bring back a relation that was dropped to empty it.
    asserted.assert_in(files, &table.relation, table.columns.len());
    if table.may_repeat {
        old_copies.retract_in(files, COPIES.0, COPIES.1);
        new_copies.assert_in(files, COPIES.0, COPIES.1);
    }
    Ok(())
}

fn out_of_step(table: &Table) -> Failure {
    Failure::Stale(format!("`{}` does not have just one fact for a row that has changed", table.relation))
}

/// For each row, how many more of it the table has after `changes`, unless that is none. `by_key` starts with the rows
/// that they name by their keys. `None` if one of those is missing or not alone.
fn net_gains(
    table: &Table,
    changes: &[Change],
    mut by_key: HashMap<Row, Vec<Row>>,
) -> Option<HashMap<Row, i64>> {
    let named: HashSet<&Row> =
        changes.iter().filter_map(Change::old).filter(|_| !table.key.is_empty()).collect();
    let mut gains = HashMap::<Row, i64>::new();
    for change in changes {
        let old = match change.old() {
            Some(key) if !table.key.is_empty() => by_key.remove(key).filter(|rows| rows.len() == 1)?.pop(),
            old => old.cloned(),
        };
        let new = match change {
            Change::Insert(row) => Some(row.clone()),
            Change::Update { new, .. } => {
                let values =
                    new.iter().zip(old.as_ref()?).map(|(new, old)| new.as_ref().unwrap_or(old).clone());
                Some(values.collect())
            }
            Change::Delete { .. } => None,
        };
        if let Some(old) = old {
            *gains.entry(old).or_default() -= 1;
        }
        if let Some(new) = new {
            let key = table.key_of(&new);
            if named.contains(&key) {
                by_key.entry(key).or_default().push(new.clone());
            }
            *gains.entry(new).or_default() += 1;
        }
    }
    gains.retain(|_, gain| *gain != 0);
    Some(gains)
}
