//! The term that stands for a JSON object: `json_object([Key-Value, ...])`, with its keys in standard order.

use tabulog_engine::{Terms, Value, View};

pub(super) const OBJECT: &str = "json_object";
pub(super) const PAIR: &str = "-";
/// Inside an object, `true` is `@(true)`. That keeps it apart from `"true"`, so it can be written out again.
pub(super) const CONSTANT: &str = "@";

/// The object of these keys and values. The keys are texts. Of two that are equal, the last counts.
pub(crate) fn object(terms: &mut Terms, mut members: Vec<(Value, Value)>) -> Value {
    members.reverse();
    members.sort_by(|a, b| terms.compare(a.0, b.0));
    members.dedup_by_key(|member| member.0);
    let pairs: Vec<Value> = members.iter().map(|&(key, value)| terms.compound(PAIR, &[key, value])).collect();
    let list = terms.list(&pairs);
    terms.compound(OBJECT, &[list])
}

/// The term for `true`, `false` or `null`.
pub(crate) fn constant(terms: &mut Terms, word: &str, is_in_object: bool) -> Value {
    let text = terms.text(word);
    if is_in_object { terms.compound(CONSTANT, &[text]) } else { text }
}

/// The first key and value in a list of members, and the rest of the list.
pub(super) fn first_member(terms: &Terms, members: Value) -> Option<(&str, Value, Value)> {
    let View::Compound("[|]", &[pair, rest]) = terms.view(members) else { return None };
    let View::Compound(PAIR, &[key, value]) = terms.view(pair) else { return None };
    let View::Text(key) = terms.view(key) else { return None };
    Some((key, value, rest))
}

/// Whether a JSON object with these members would be read back as `json_object(members)`.
pub(super) fn reads_back(terms: &Terms, members: Value) -> bool {
    let (mut rest, mut previous) = (members, None);
    while let Some((key, _, later)) = first_member(terms, rest) {
        if previous.is_some_and(|previous| previous >= key) {
            return false;
        }
        (rest, previous) = (later, Some(key));
    }
    rest == Value::NIL && !looks_tagged(terms, members)
}

/// Whether the members could be taken for one of the forms in which other terms are written.
fn looks_tagged(terms: &Terms, members: Value) -> bool {
    let is_text = |value| matches!(terms.view(value), View::Text(_));
    match first_member(terms, members) {
        Some(("int" | "float" | "var", value, Value::NIL)) => is_text(value),
        Some(("args", _, rest)) => {
            matches!(first_member(terms, rest), Some(("functor", name, Value::NIL)) if is_text(name))
        }
        _ => false,
    }
}
