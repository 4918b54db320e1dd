//! The names of predicates and columns, as goals write them and as Tab completes them.

use tabulog_schemas::{ColumnInfo, Predicate};

use super::entry::outline;

pub(super) fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// `name` as a goal can always write it.
pub(super) fn quoted(name: &str) -> String {
    match name.starts_with(char::is_lowercase) && name.chars().all(is_in_word) {
        true => name.to_owned(),
        false => format!("'{}'", name.replace('\\', "\\\\").replace('\'', "\\'")),
    }
}

/// The goal that asks for all of a predicate.
pub(super) fn most_general(predicate: &Predicate) -> String {
    let variables: Vec<String> = (1..=predicate.arity).map(|place| format!("V{place}")).collect();
    let arguments = if variables.is_empty() { String::new() } else { format!("({})", variables.join(", ")) };
    quoted(&predicate.name) + &arguments
}

/// Whether `typed` is the predicate's name, with or without quotes and its arity.
pub(super) fn is_named(predicate: &Predicate, typed: &str) -> bool {
    let name = typed.strip_suffix(&format!("/{}", predicate.arity)).unwrap_or(typed);
    name == predicate.name || name == quoted(&predicate.name)
}

/// If a column's name is due after `before`, as after `sale{id: 1, `, the columns that were not yet given.
pub(super) fn columns_due<'a>(before: &str, predicates: &'a [Predicate]) -> Option<Vec<&'a str>> {
    let code = outline(before);
    if !code.trim_end().ends_with(['{', ',']) {
        return None;
    }
    let mut open: Vec<usize> = Vec::new();
    for (at, c) in code.char_indices() {
        if "([{".contains(c) {
            open.push(at);
        } else if ")]}".contains(c) {
            open.pop();
        }
    }
    let (head, fields) = before.split_at(open.pop()?);
    let given = split_fields(fields.strip_prefix('{')?);
    let columns = relation_at_end(head, predicates)?.columns.iter();
    Some(
        columns
            .filter(|column| value_of(column, &given).is_none())
            .map(|column| column.name.as_str())
            .collect(),
    )
}

/// `sale(nl, '')` for `sale{country: nl}`. In a rule file, a fact can leave out no column.
pub(super) fn by_position(fact: &str, predicates: &[Predicate]) -> Option<String> {
    let code = outline(fact);
    let brace = code.find(['(', '{'])?;
    let given = split_fields(fact[brace..].strip_prefix('{')?.strip_suffix('}')?);
    let predicate = relation_at_end(&fact[..brace], predicates)?;
    let values: Vec<&str> = predicate.columns.iter().map(|it| value_of(it, &given).unwrap_or("''")).collect();
    // A name that was not recognized, such as one with an escape, must not lose its value.
    let found = predicate.columns.iter().filter_map(|it| value_of(it, &given)).count();
    (found == given.len()).then(|| format!("{}({})", quoted(&predicate.name), values.join(", ")))
}

/// The relation with named columns whose name `text` ends in.
fn relation_at_end<'a>(text: &str, predicates: &'a [Predicate]) -> Option<&'a Predicate> {
    let ends_in = |name: &str| text.strip_suffix(name).is_some_and(|rest| !rest.ends_with(is_in_word));
    // The longest name, since `deps.edge` also ends in `edge`.
    predicates
        .iter()
        .filter(|it| !it.columns.is_empty() && (ends_in(&it.name) || ends_in(&quoted(&it.name))))
        .max_by_key(|it| it.name.len())
}

/// The names and values in `id: 1, 'Due Date': f(a, b)`.
fn split_fields(text: &str) -> Vec<(&str, &str)> {
    let code = outline(text) + ",";
    let without_comments = |from: usize, to: usize| {
        let start = to - code[from..to].trim_start().len();
        &text[start..start + code[from..to].trim().len()]
    };
    let (mut fields, mut start, mut depth) = (Vec::new(), 0, 0_isize);
    for (at, c) in code.char_indices() {
        depth += isize::from("([{".contains(c)) - isize::from(")]}".contains(c));
        if c == ',' && depth == 0 {
            if let Some(colon) = code[start..at].find(':').map(|colon| start + colon) {
                fields.push((without_comments(start, colon), without_comments(colon + 1, at)));
            }
            start = at + 1;
        }
    }
    fields
}

fn value_of<'a>(column: &ColumnInfo, fields: &[(&str, &'a str)]) -> Option<&'a str> {
    let is_its = |name: &str| name == column.name || column.spelling.as_deref() == Some(name);
    fields.iter().find(|(name, _)| is_its(name.trim_matches(['\'', '"']))).map(|&(_, value)| value)
}
