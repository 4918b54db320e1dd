//! A change as it is asked for, before its turn has come.

use std::collections::{BTreeMap, BTreeSet};

use tabulog_engine::{Columns, Database, Edit, Limits, Rows, Value, View};
use tabulog_schemas::{self as wire, Error, ErrorCode, LoadedFile, Transaction, Warning};

use crate::error::{Result, from_engine};
use crate::json::{KeyedRows, read_rows};
use crate::names;
use crate::store::Key;

/// Makes the edits of a change, and may add warnings. It runs when the change's turn comes.
type Build = Box<dyn FnOnce(&mut Database, &mut Vec<Warning>) -> Result<Vec<Edit>> + Send>;

pub(crate) enum Draft {
    Edits(Build),
    /// A database to take the place of the session's.
    Replace(Box<Database>),
}

impl Draft {
    pub fn edits(
        build: impl FnOnce(&mut Database, &mut Vec<Warning>) -> Result<Vec<Edit>> + Send + 'static,
    ) -> Draft {
        Draft::Edits(Box::new(build))
    }
}

pub(crate) struct Change {
    pub draft: Draft,
    /// Whether it may be logged in one batch with other changes. All changes of a batch are checked before
    /// any is applied, so this is only for small changes of facts: apart from the arity of a new relation,
    /// their validity does not depend on earlier ones.
    pub joins_others: bool,
    /// If its rows were read ahead, as a file's are: the generation of the database whose terms they use.
    pub generation: Option<u64>,
    pub if_version: Option<u64>,
    pub key: Option<Key>,
    /// For a load of several files: the reply's entry for each, in the order of the edits. The counts are
    /// filled in when it is applied.
    pub files: Vec<LoadedFile>,
}

impl Change {
    pub fn new(draft: Draft) -> Change {
        Change {
            draft,
            joins_others: false,
            generation: None,
            if_version: None,
            key: None,
            files: Vec::new(),
        }
    }
}

/// The edits that `transaction` stands for: retractions, then assertions.
pub(crate) fn transaction_edits(
    database: &mut Database,
    transaction: &Transaction,
    limits: Limits,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Edit>> {
    let retracted = gather(database, &transaction.retract, &transaction.retract_text, limits)?;
    let asserted = gather(database, &transaction.assert, &transaction.assert_text, limits)?;
    let given: BTreeSet<&String> = asserted.iter().map(|(name, _)| name).collect();
    for name in transaction.assert.keys() {
        if !given.contains(name) && database.arity(name).is_none() {
            let warning =
                Warning::new(format!("`{name}` was not declared: without rows, its arity is unknown"));
            warnings.push(warning.with_help(format!("declare it with POST .../facts/{name}?arity=N")));
        }
    }
    let retractions = retracted.into_iter().map(|(name, rows)| Edit::Retract(name, rows));
    Ok(retractions.chain(asserted.into_iter().map(|(name, rows)| Edit::Assert(name, rows))).collect())
}

/// Rows by relation, from JSON and from facts in Prolog syntax.
fn gather(
    database: &mut Database,
    json: &BTreeMap<String, wire::Rows>,
    texts: &[String],
    limits: Limits,
) -> Result<Vec<(String, Rows)>> {
    let mut relations = BTreeMap::new();
    // Kept apart from facts in Prolog syntax, whose values go by position.
    let mut keyed = Vec::new();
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
            let (name, row) = match database.terms().view(fact.map_err(from_engine)?) {
                View::Compound(name, row) => (name, row),
                View::Text(name) => (name, &[][..]),
                other => unreachable!("a fact is a text or a compound term: {other:?}"),
            };
            names::check_relation(name)?;
            let rows = relations.entry(name.to_owned()).or_insert_with(|| database.rows(row.len()));
            check_arity(rows.arity(), row).map_err(|error| in_relation(error, name))?;
            rows.push(row);
        }
    }
    Ok(keyed.into_iter().chain(relations).collect())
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
