//! The facts that a request lists, as the engine's rows.

use std::collections::BTreeMap;

use tabulog_engine::{Columns, Database, Limits, Rows, Value, View};
use tabulog_schemas::{self as wire, Error, ErrorCode};

use crate::error::{Result, from_engine};
use crate::json::{KeyedRows, read_rows};
use crate::names;

/// Rows by relation, from JSON and from facts in Prolog syntax.
pub(crate) fn gather(
    database: &mut Database,
    json: &BTreeMap<String, wire::Rows>,
    texts: &[String],
    limits: Limits,
) -> Result<Vec<(String, Rows)>> {
    let mut relations = BTreeMap::new();
    // Rows that name their columns are kept apart from those whose values go by position.
    let (mut keyed, mut braced) = (Vec::new(), BTreeMap::new());
    for (name, rows) in json {
        names::check_relation(name)?;
        // Rows can be made only between reads, which borrow the term store.
        let mut values = Vec::new();
        let mut arity = None;
        let mut count = 0;
        let read = read_rows(database.terms_mut(), rows.as_json(), limits, |row| {
            check_arity(*arity.get_or_insert(row.len()), row)?;
            values.extend_from_slice(row);
            count += 1;
            Ok(())
        });
        let objects = read.map_err(|error| in_relation(error, name))?;
        if !objects.is_empty() {
            keyed.push((name.clone(), keyed_rows(database, &objects)));
        }
        if let Some(arity) = arity {
            let rows = relations.entry(name.clone()).or_insert_with(|| database.rows(arity));
            for row in 0..count {
                rows.push(&values[row * arity..][..arity]);
            }
        }
    }
    for text in texts {
        let text = if text.trim_end().ends_with('.') { text.clone() } else { format!("{text}\n.") };
        let mut reader = database.fact_reader("fact", &text, limits);
        while let Some(fact) = reader.next_fact(database.terms_mut()) {
            let fact = fact.map_err(from_engine)?;
            let (name, row) = match database.terms().view(fact) {
                View::Compound(name, row) => (name, row),
                View::Text(name) => (name, &[][..]),
                other => unreachable!("a fact is a text or a compound term: {other:?}"),
            };
            names::check_relation(name)?;
            let rows = match reader.columns_of(fact, database.terms()) {
                Some(columns) => {
                    braced.entry(name.to_owned()).or_insert_with(|| named_rows(database, &columns))
                }
                None => relations.entry(name.to_owned()).or_insert_with(|| database.rows(row.len())),
            };
            check_arity(rows.arity(), row).map_err(|error| in_relation(error, name))?;
            rows.push(row);
        }
    }
    Ok(keyed.into_iter().chain(braced).chain(relations).collect())
}

/// Rows that keep the names by which they were written, should the relation's columns come to have another order.
pub(crate) fn named_rows(database: &Database, columns: &Columns) -> Rows {
    let mut rows = database.rows(columns.as_slice().len());
    rows.set_keys(Columns::new(columns.as_slice().iter().map(|column| &column.spelling)));
    rows
}

fn keyed_rows(database: &mut Database, objects: &KeyedRows) -> Rows {
    let mut rows = database.rows(objects.keys().len());
    rows.set_keys(Columns::new(objects.keys()));
    objects.each_row(database.terms_mut().text(""), |row| rows.push(row));
    rows
}

fn check_arity(arity: usize, row: &[Value]) -> Result<()> {
    if row.len() == arity {
        return Ok(());
    }
    Err(Error::new(ErrorCode::BadData, format!("it has {} values, but the first row has {arity}", row.len())))
}

fn in_relation(mut error: Error, name: &str) -> Error {
    error.message = format!("`{name}`: {}", error.message);
    error
}
