//! Reads JSON: a column's, and the answers of the server, which spell some terms as objects.

use std::collections::BTreeMap;

use tabulog_client::schemas::Term;

use super::term::Value;
use crate::tuning::MOST_JSON_DEPTH;

const OBJECT: &str = "json_object";
const MEMBER: &str = "-";
const CONSTANT: &str = "@";

#[derive(Clone, Copy)]
struct Place {
    is_answer: bool,
    is_in_object: bool,
    depth_left: usize,
}

impl Value {
    /// What a file with this document would give. `None` if a session cannot hold it.
    pub(super) fn of_document(json: &str) -> Option<Value> {
        let place = Place { is_answer: false, is_in_object: false, depth_left: MOST_JSON_DEPTH };
        read(&Term::from_json(json).ok()?, place)
    }

    /// `None` if no column could have given it.
    pub fn of_answer(term: &Term) -> Option<Value> {
        // An object that is spelled out takes three levels, and rows and arrays take some more.
        read(term, Place { is_answer: true, is_in_object: false, depth_left: 4 * MOST_JSON_DEPTH })
    }
}

fn read(term: &Term, place: Place) -> Option<Value> {
    let inner = Place { depth_left: place.depth_left.checked_sub(1)?, ..place };
    let read_all = |terms: Vec<Term>| terms.iter().map(|term| read(term, inner)).collect::<Option<_>>();
    let json = term.as_json();
    match json.bytes().next()? {
        b'"' => Some(Value::Text(term.as_text()?.into())),
        b'[' => Some(Value::List(read_all(term.as_list()?)?)),
        b'{' => match place.is_answer.then(|| term.as_compound()).flatten() {
            Some((functor, arguments)) if !arguments.is_empty() => {
                let known = [OBJECT, MEMBER, CONSTANT].into_iter().find(|known| *known == functor)?;
                Some(Value::Compound(known, read_all(arguments)?))
            }
            _ => read_object(json, Place { is_in_object: true, ..inner }),
        },
        b't' | b'f' | b'n' if place.is_in_object => {
            Some(Value::Compound(CONSTANT, [Value::text(json)].into()))
        }
        b't' | b'f' | b'n' => Some(Value::text(json)),
        _ => Value::int(json).or_else(|| {
            term.as_f64().filter(|number| number.is_finite() || place.is_answer).map(Value::float)
        }),
    }
}

fn read_object(json: &str, place: Place) -> Option<Value> {
    let members: BTreeMap<String, Term> = serde_json::from_str(json).ok()?;
    let pair = |(key, term): (&String, &Term)| {
        Some(Value::Compound(MEMBER, [Value::text(key), read(term, place)?].into()))
    };
    Some(Value::Compound(OBJECT, [Value::List(members.iter().map(pair).collect::<Option<_>>()?)].into()))
}
