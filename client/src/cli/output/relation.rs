//! A first look at a relation: its size, its columns and their types, and a few rows.

use std::collections::BTreeSet;
use std::io::{self, Write};

use tabulog_schemas::{Predicate, QueryRequest, TermStyle};

use super::grid::table_of_any_width;
use super::value;
use super::wording::counted;
use crate::cli::failure::Outcome;
use crate::cli::terminal::safe;
use crate::{Session, tuning};

/// Values in Prolog syntax.
type Row = Vec<String>;

/// `request` must ask for all of the predicate, with a variable for each column.
pub(crate) async fn relation(session: &Session, predicate: &Predicate, mut request: QueryRequest) -> Outcome {
    let indicator = format!("{}/{}", safe::line(&predicate.name), predicate.arity);
    let rules = counted(predicate.rules, "rule");
    if predicate.kind == "procedure" {
        return Ok(writeln!(io::stdout(), "{indicator}: a procedure of {rules}, which has no rows to list")?);
    }
    request.terms = TermStyle::Text;
    let (sample, count) = sample_and_count(session, request).await?;
    let origin = if predicate.rules > 0 { format!(", from {rules}") } else { String::new() };
    writeln!(io::stdout(), "{indicator}: {}{origin}", counted(count, "row"))?;
    if predicate.arity == 0 {
        return Ok(());
    }
    writeln!(io::stdout())?;

    let name = |place: usize| match predicate.columns.get(place) {
        Some(column) => column.name.clone(),
        None => format!("#{}", place + 1),
    };
    let has_spellings = predicate.columns.iter().any(|column| column.spelling.is_some());
    let mut header: Vec<String> = vec!["column".into(), "type".into()];
    header.extend(has_spellings.then(|| "header".into()));
    let describe = |place: usize| {
        let column = predicate.columns.get(place);
        let kind = match column.and_then(|column| column.kind.as_ref()) {
            Some(declared) => format!("{declared} (declared)"),
            None => types_seen(&sample, place),
        };
        let spelling = column.and_then(|column| column.spelling.clone()).unwrap_or_default();
        [name(place), kind].into_iter().chain(has_spellings.then_some(spelling)).collect()
    };
    let mut columns: Vec<Vec<String>> = (0..predicate.arity).map(describe).collect();
    let shown = |most: usize| sample.iter().take(most).map(|row| row.iter().map(|term| cell(term)));

    if predicate.arity > tuning::MOST_COLUMNS_SIDE_BY_SIDE {
        // Such rows would wrap, so each stands upright beside the list of columns.
        for (number, row) in shown(tuning::DESCRIBED_UPRIGHT_ROWS).enumerate() {
            header.push(format!("row {}", number + 1));
            columns.iter_mut().zip(row).for_each(|(line, cell)| line.push(cell));
        }
        return table_of_any_width(header, columns);
    }
    table_of_any_width(header, columns)?;
    if sample.is_empty() {
        return Ok(());
    }
    writeln!(io::stdout())?;
    let names = (0..predicate.arity).map(name).collect();
    table_of_any_width(names, shown(tuning::DESCRIBED_ROWS).map(Iterator::collect))
}

async fn sample_and_count(session: &Session, request: QueryRequest) -> Outcome<(Vec<Row>, u64)> {
    let mut first = request.clone();
    (first.count, first.limit) = (false, Some(tuning::ROWS_SAMPLED_FOR_TYPES));
    let mut lines = session.query(&first).await?;
    let mut sample: Vec<Row> = Vec::new();
    while let Some(answer) = lines.next_answer().await? {
        sample.push(value::values(&answer).collect());
    }
    let mut count = sample.len() as u64;
    if count == tuning::ROWS_SAMPLED_FOR_TYPES {
        let mut all = request;
        (all.count, all.limit) = (true, None);
        let mut lines = session.query(&all).await?;
        while lines.next_line().await?.is_some() {}
        count = lines.done().map_or(count, |done| done.answers);
    }
    Ok((sample, count))
}

/// Such as `int` or `float or int, some missing`.
fn types_seen(sample: &[Row], place: usize) -> String {
    let mut types: BTreeSet<&str> =
        sample.iter().filter_map(|row| row.get(place)).map(|it| type_of(it)).collect();
    let has_gaps = types.len() > 1 && types.remove("missing");
    Vec::from_iter(types).join(" or ") + if has_gaps { ", some missing" } else { "" }
}

fn type_of(term: &str) -> &'static str {
    let magnitude = term.strip_prefix('-').unwrap_or(term);
    let is_word =
        term.starts_with(char::is_alphabetic) && term.chars().all(|c| c.is_alphanumeric() || c == '_');
    if term == "''" {
        "missing"
    } else if magnitude.starts_with(|c: char| c.is_ascii_digit()) && magnitude.parse::<f64>().is_ok() {
        if magnitude.bytes().all(|byte| byte.is_ascii_digit()) { "int" } else { "float" }
    } else if is_word
        || value::unquote(term).is_some()
        || term.chars().all(|c| "+-*/\\^<>=~:.?@#&$".contains(c))
    {
        "text"
    } else if term.starts_with('[') {
        "list"
    } else {
        "term"
    }
}

fn cell(term: &str) -> String {
    let text = value::for_reading(term.to_owned());
    match text.char_indices().nth(tuning::DESCRIBED_CELL_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
