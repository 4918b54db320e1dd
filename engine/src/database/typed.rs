//! Keeping facts to the types that `:- columns` declares.

use hashbrown::HashMap;
use jiff::civil::{Date, DateTime};

use crate::error::{Error, ErrorCode, Result};
use crate::language::{ColumnType, Columns, NamedColumn};
use crate::syntax::show;
use crate::term::{Terms, Value, ValueKind, View};

/// Makes each value of some rows, which lie end to end, what its column keeps. It fails at one of another type.
pub(super) fn conform_rows(
    relation: &str,
    values: &mut [Value],
    columns: &Columns,
    terms: &mut Terms,
) -> Result<()> {
    for (place, column) in columns.as_slice().iter().enumerate() {
        let Some(of_type) = column.of_type else { continue };
        // Dates repeat, and take time to read.
        let mut known = HashMap::<Value, Value>::new();
        for value in values.iter_mut().skip(place).step_by(columns.as_slice().len()) {
            let conformed = match (of_type, value.kind()) {
                (ColumnType::Text, ValueKind::Text) | (ColumnType::Int, ValueKind::SmallInt) => continue,
                (ColumnType::Date | ColumnType::Timestamp, _) => known.get(value).copied().or_else(|| {
                    conform(*value, of_type, terms).inspect(|&conformed| _ = known.insert(*value, conformed))
                }),
                _ => conform(*value, of_type, terms),
            };
            *value = conformed.ok_or_else(|| misfit(relation, column, *value, terms))?;
        }
    }
    Ok(())
}

/// Fails unless each ground value of a fact that is already there is as its column keeps it.
pub(super) fn check_row(relation: &str, row: &[Value], columns: &Columns, terms: &mut Terms) -> Result<()> {
    for (&value, column) in row.iter().zip(columns.as_slice()).filter(|(value, _)| value.is_ground()) {
        if column.of_type.is_some_and(|of_type| conform(value, of_type, terms) != Some(value)) {
            return Err(misfit(relation, column, value, terms));
        }
    }
    Ok(())
}

fn conform(value: Value, of_type: ColumnType, terms: &mut Terms) -> Option<Value> {
    match (of_type, terms.view(value)) {
        (ColumnType::Text, View::Text(_)) | (_, View::Text("")) => Some(value),
        (ColumnType::Int, View::Int(_) | View::BigInt(_)) | (ColumnType::Float, View::Float(_)) => {
            Some(value)
        }
        // JSON's `null`.
        (_, View::Text("null")) => Some(terms.text("")),
        // Many writers of JSON give 2 for 2.0.
        (ColumnType::Float, View::Int(n)) => {
            (n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS).then(|| terms.float(n as f64))
        }
        (ColumnType::Date, View::Text(text)) => {
            text.parse::<Date>().is_ok_and(|it| it.to_string() == text).then_some(value)
        }
        (ColumnType::Timestamp, View::Text(text)) => {
            let with_zone = text.parse::<jiff::Timestamp>().map(|it| it.to_string());
            let usual = with_zone.or_else(|_| text.parse::<DateTime>().map(|it| it.to_string())).ok()?;
            Some(terms.text(&usual))
        }
        _ => None,
    }
}

#[cold]
fn misfit(relation: &str, column: &NamedColumn, value: Value, terms: &Terms) -> Error {
    let of_type = column.of_type.expect("only a typed column refuses a value");
    let message = format!(
        "`{}` does not fit the column `{}: {}` of `{relation}`",
        show(terms, value, &[]),
        column.name,
        of_type.name()
    );
    Error::new(ErrorCode::BadData, message).with_help(match of_type {
        ColumnType::Text => "a text needs quotes if it looks like a number",
        ColumnType::Int => "write an integer without quotes, or '' for a missing value",
        ColumnType::Float => "write a number such as 2.0 without quotes, or '' for a missing value",
        ColumnType::Date => "write a text such as '2024-02-29', or '' for a missing value",
        ColumnType::Timestamp => "write a text such as '2024-02-29T13:05:00Z', or '' for a missing value",
    })
}
