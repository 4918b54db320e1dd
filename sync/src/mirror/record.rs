//! What the session records of a sync, in three relations of its own.

use std::collections::BTreeMap;

use tabulog_client::schemas::{Answer, ErrorCode, LoadOptions, QueryRequest, Term, Transaction};
use tabulog_client::{Files, Remote, Session, report};

use super::facts::Facts;
use crate::failure::{Failure, Outcome};
use crate::lsn::Lsn;
use crate::quote::atom;
use crate::table::Table;
use crate::value::{Row, Value};

/// `sync_position(Slot, Position, Source)`.
const POSITION: &str = "sync_position";
/// `sync_table(Slot, Relation, Shape)`.
const TABLE: &str = "sync_table";
/// `sync_copies(Relation, Row, Count)`, for each fact that stands for more than one row.
pub(crate) const COPIES: (&str, usize) = ("sync_copies", ARITY);
const ARITY: usize = 3;

pub(crate) struct Mirror {
    pub(super) session: Session,
    slot: String,
}

/// The session has all transactions before `lsn`, and none after it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub lsn: Lsn,
    /// The cluster and the publication that it holds for. It is empty after a copy that nothing can follow.
    pub source: String,
}

/// What the last sync through this slot has left.
pub(crate) struct Record {
    pub position: Option<Position>,
    /// The shape of each relation's table.
    pub shapes: BTreeMap<String, String>,
    /// Those of its relations that are still there.
    pub loaded: Vec<String>,
}

pub(crate) fn copies_fact(relation: &str, row: &[Value], count: u64) -> Row {
    vec![Value::text(relation), Value::List(row.into()), Value::count(count)]
}

fn text(answer: &Answer, variable: &str) -> String {
    answer.bindings.get(variable).and_then(Term::as_text).unwrap_or_default()
}

impl Mirror {
    /// Each has a client of its own, which knows no versions of a session that has since been dropped.
    pub fn new(remote: &Remote, slot: &str) -> Outcome<Mirror> {
        Ok(Mirror { session: remote.open().map_err(Failure::Wrong)?, slot: slot.to_owned() })
    }

    pub async fn create_session(&self) -> Outcome {
        match self.session.create().await {
            // A token that may not create a session may still use one.
            Err(error) if error.code() != Some(&ErrorCode::Forbidden) => Err(error.into()),
            _ => Ok(()),
        }
    }

    pub(super) async fn ask(&self, query: &QueryRequest) -> tabulog_client::Result<Vec<Answer>> {
        let mut lines = self.session.query(query).await?;
        let mut answers = Vec::new();
        while let Some(answer) = lines.next_answer().await? {
            answers.push(answer);
        }
        Ok(answers)
    }

    pub async fn position(&self) -> Outcome<Option<Position>> {
        let goal = format!("{POSITION}({}, Position, Source)", atom(&self.slot));
        let answers = match self.ask(&QueryRequest::new(goal)).await {
            Err(error) if matches!(error.code(), Some(ErrorCode::NotFound | ErrorCode::UnknownPredicate)) => {
                Vec::new()
            }
            answers => answers?,
        };
        let read = |answer: &Answer| {
            Some(Position { lsn: text(answer, "Position").parse().ok()?, source: text(answer, "Source") })
        };
        match &answers[..] {
            [] => Ok(None),
            [answer] if let Some(position) = read(answer) => Ok(Some(position)),
            _ => Err(Failure::wrong(
                format!("`{POSITION}` has facts for {} that no sync has written", self.slot),
                "retract all of its facts for that slot, and the tables are copied again",
            )),
        }
    }

    /// Fails if the relation of one of `tables` has facts from elsewhere, which a copy would replace.
    pub async fn record(&self, tables: &[Table]) -> Outcome<Record> {
        // As a write, this also makes the reads that follow wait for a server that lags behind its store.
        let mut files = Files::default();
        let own = [POSITION, TABLE, COPIES.0];
        own.into_iter().for_each(|relation| Facts::default().assert_in(&mut files, relation, ARITY));
        self.session.load(files, &LoadOptions::default()).await?;

        let listed = self.ask(&QueryRequest::new(format!("{TABLE}(Slot, Relation, Shape)"))).await?;
        let (ours, others): (Vec<_>, Vec<_>) = listed.iter().partition(|it| text(it, "Slot") == self.slot);
        let shapes: BTreeMap<_, _> =
            ours.iter().map(|it| (text(it, "Relation"), text(it, "Shape"))).collect();
        let mut loaded = self.session.describe().await?.predicates;
        loaded.retain(|predicate| predicate.loaded);
        for Table { relation, name, .. } in
            tables.iter().filter(|table| !shapes.contains_key(&table.relation))
        {
            let holder = match others.iter().find(|it| text(it, "Relation") == *relation) {
                Some(other) => format!("belongs to the slot {}", text(other, "Slot")),
                None if own.contains(&relation.as_str()) => "is one in which sync keeps its state".to_owned(),
                None if loaded.iter().any(|it| it.name == *relation && it.rows > 0) => {
                    "has facts of its own".to_owned()
                }
                None => continue,
            };
            return Err(Failure::wrong(
                format!("the session's relation `{relation}` {holder}"),
                format!("use another session, or give the table another name: --table 'NAME={name}'"),
            ));
        }
        let is_ours =
            |name: &String| shapes.contains_key(name) || tables.iter().any(|table| table.relation == *name);
        let loaded = loaded.into_iter().map(|predicate| predicate.name).filter(is_ours).collect();
        Ok(Record { position: self.position().await?, shapes, loaded })
    }

    /// Starts a change that moves the position, and fails unless it is still `from`. It first drops `dropped`.
    pub fn advance(&self, from: Option<&Position>, to: &Position, dropped: Vec<String>) -> Files {
        Files::after(&self.moving(from, to, dropped))
    }

    /// As `advance`, for a change that replaces all relations with those of `tables`, and declares their columns.
    pub fn replace(&self, record: &Record, to: &Position, tables: &[Table]) -> Files {
        let mut transaction = self.moving(record.position.as_ref(), to, record.loaded.clone());
        let fact =
            |relation, shape| format!("{TABLE}({}, {}, {})", atom(&self.slot), atom(relation), atom(shape));
        transaction.retract_text.extend(record.shapes.iter().map(|(relation, shape)| fact(relation, shape)));
        transaction.assert_text.extend(tables.iter().map(|table| fact(&table.relation, &table.shape)));
        let mut files = Files::after(&transaction);
        let declarations = String::from_iter(tables.iter().map(Table::declaration));
        let rules = format!("% Written by `tabulog sync`, and replaced with each copy.\n{declarations}");
        files.add_rules(&format!("sync.{}", self.slot), rules);
        files
    }

    fn moving(&self, from: Option<&Position>, to: &Position, dropped: Vec<String>) -> Transaction {
        let slot = atom(&self.slot);
        let fact = |position: &Position| {
            format!("{POSITION}({slot}, '{}', {})", position.lsn, atom(&position.source))
        };
        let mut transaction = Transaction::default();
        transaction.require = Some(from.map_or_else(|| format!("\\+ {POSITION}({slot}, _, _)"), fact));
        transaction.retract_text.extend(from.map(fact));
        transaction.assert_text.push(fact(to));
        transaction.drop = dropped;
        transaction
    }

    /// Once this succeeds, the change is in the server's store.
    pub async fn commit(&self, files: Files) -> Outcome {
        let changed = self.session.load(files, &LoadOptions::default()).await?;
        // Those without a place are about values, and could differ with each change.
        changed.warnings.iter().filter(|warning| warning.excerpt.is_some()).for_each(report::warning);
        Ok(())
    }
}
