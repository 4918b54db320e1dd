//! The term for an RDF literal.

use oxrdf::Literal;
use tabulog_engine::{BigInt, Limits, Terms, Value};

use crate::import::{exact_float, iso};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

pub(super) fn term_of(literal: &Literal, terms: &mut Terms, limits: Limits) -> Value {
    let (text, datatype) = (literal.value(), literal.datatype().as_str());
    let (wrapper, detail) = match literal.language() {
        Some(tag) => ("lang", tag),
        None => match datatype.strip_prefix(XSD).and_then(|name| plain_value(text, name, terms, limits)) {
            Some(value) => return value,
            None => ("typed", datatype),
        },
    };
    let parts = [terms.text(text), terms.text(detail)];
    terms.compound(wrapper, &parts)
}

/// The number or text that has all the meaning of a literal of an XML Schema type, if there is one.
fn plain_value(text: &str, datatype: &str, terms: &mut Terms, limits: Limits) -> Option<Value> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let has_only = |others: &str| unsigned.chars().all(|it| it.is_ascii_digit() || others.contains(it));
    Some(match datatype {
        "string" => terms.text(text),
        "boolean" if matches!(text, "true" | "1") => terms.text("true"),
        "boolean" if matches!(text, "false" | "0") => terms.text("false"),
        "integer" | "long" | "int" | "short" | "byte" | "unsignedLong" | "unsignedInt" | "unsignedShort"
        | "unsignedByte" | "nonNegativeInteger" | "positiveInteger" | "nonPositiveInteger" | "negativeInteger"
            // A digit takes less than four bits.
            if has_only("") && text.len() as u64 * 4 <= limits.integer_bits =>
        {
            terms.big_int(text.parse::<BigInt>().ok()?)
        }
        "decimal" if has_only(".") => terms.float(exact_float::parse(text)? + 0.0),
        "double" | "float" => terms.float(text.parse().ok().filter(|x: &f64| x.is_finite())?),
        "date" if text.parse::<jiff::civil::Date>().is_ok_and(|date| date.to_string() == text) => terms.text(text),
        "dateTime" | "dateTimeStamp" => terms.text(&iso::timestamp_of(text)?),
        _ => return None,
    })
}
