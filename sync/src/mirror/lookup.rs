//! Asks the session for what the stream leaves out: old rows, and how many equal rows a fact stands for.

use std::collections::HashMap;

use tabulog_client::schemas::{Bindings, ErrorCode, QueryRequest, Term};

use super::facts::Facts;
use super::record::{COPIES, Mirror, copies_fact};
use crate::failure::{Failure, Outcome};
use crate::quote::atom;
use crate::table::Table;
use crate::tuning;
use crate::value::{Row, Value, write_list};

fn variables(places: impl IntoIterator<Item = usize>) -> String {
    Vec::from_iter(places.into_iter().map(|place| format!("_C{place}"))).join(", ")
}

fn foreign_facts(relation: &str) -> Failure {
    Failure::Stale(format!("`{relation}` has facts that are no rows of its table"))
}

fn row_in(answer: &Bindings) -> Option<Row> {
    match Value::of_answer(answer.get("Row")?)? {
        Value::List(row) => Some(row.into()),
        _ => None,
    }
}

fn count_in(answer: &Bindings) -> Option<u64> {
    answer.get("Count")?.as_i64()?.try_into().ok()
}

impl Mirror {
    /// The facts that have each of these keys.
    pub async fn rows_by_key(&self, table: &Table, keys: &[&Row]) -> Outcome<HashMap<Row, Vec<Row>>> {
        let (key, all) = (variables(table.key.iter().copied()), variables(0..table.columns.len()));
        let goal = format!("Given = [{key}], {}({all}), Row = [{all}]", atom(&table.relation));
        let mut rows = HashMap::<Row, Vec<Row>>::new();
        for (key, answer) in self.ask_each(&goal, keys).await? {
            rows.entry(key.clone())
                .or_default()
                .push(row_in(&answer).ok_or_else(|| foreign_facts(&table.relation))?);
        }
        Ok(rows)
    }

    /// How many rows of the table each of these stands for. Those that are no facts are left out.
    pub async fn counts<'r>(&self, table: &Table, rows: &[&'r Row]) -> Outcome<HashMap<&'r Row, u64>> {
        let (relation, all) = (atom(&table.relation), variables(0..table.columns.len()));
        let goal = format!(
            "Given = [{all}], {relation}({all}), ({}({relation}, Given, Count) -> true ; Count = 1)",
            COPIES.0
        );
        let count =
            |(row, answer)| Ok((row, count_in(&answer).ok_or_else(|| foreign_facts(&table.relation))?));
        self.ask_each(&goal, rows).await?.into_iter().map(count).collect()
    }

    /// Adds to `facts` all that count equal rows of `relation`.
    pub async fn list_copies(&self, relation: &str, facts: &mut Facts) -> Outcome {
        let query = QueryRequest::new(format!("{}({}, Row, Count)", COPIES.0, atom(relation)));
        for answer in self.ask(&query).await? {
            if let (Some(row), Some(count)) = (row_in(&answer.bindings), count_in(&answer.bindings)) {
                facts.push(&copies_fact(relation, &row, count));
            }
        }
        Ok(())
    }

    /// The answers with each of `given` as the list `Given`. A query takes fewer parameters than a table can have columns.
    async fn ask_each<'r>(&self, goal: &str, given: &[&'r Row]) -> Outcome<Vec<(&'r Row, Bindings)>> {
        let mut found = Vec::new();
        let mut rest = given;
        while !rest.is_empty() {
            let (mut sets, mut bytes) = (Vec::new(), 0);
            for row in rest {
                let mut json = String::new();
                write_list(row, &mut json);
                bytes += json.len() + r#"{"Given":},"#.len();
                if bytes > tuning::LOOKUP_BYTES && !sets.is_empty() {
                    break;
                }
                let term = Term::from_json(&json).expect("values are written as JSON");
                sets.push(Bindings::from_iter([("Given".to_owned(), term)]));
            }
            let asked;
            (asked, rest) = rest.split_at(sets.len());
            let mut query = QueryRequest::new(goal);
            query.each = Some(sets);
            let answers = self.ask(&query).await.map_err(|error| match error.code() {
                Some(ErrorCode::TooLarge) => Failure::Stale("a row is too large to be looked up".into()),
                Some(ErrorCode::UnknownPredicate) => {
                    Failure::Stale("a relation was dropped from the session".into())
                }
                _ => error.into(),
            })?;
            for answer in answers {
                let row = answer.index.and_then(|index| asked.get(usize::try_from(index).ok()?));
                let unplaced = || tabulog_client::Error::Protocol("an answer has no index".into());
                found.push((*row.ok_or_else(unplaced)?, answer.bindings));
            }
        }
        Ok(found)
    }
}
