//! Terms, kept as their JSON text.
//!
//! A tree of values would round big integers and overflow the stack on deep terms. The text does
//! neither: `serde_json` skips over a raw value without recursion.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::{RawValue, to_raw_value};

fn raw(value: &(impl Serialize + ?Sized)) -> Box<RawValue> {
    to_raw_value(value).expect("texts, numbers and arrays always serialize")
}

/// One value, as JSON. Two terms are equal if their JSON is written alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Term(Box<RawValue>);

impl Term {
    /// The term that `json` writes.
    pub fn from_json(json: &str) -> serde_json::Result<Term> {
        serde_json::from_str(json).map(Term)
    }

    /// The proper list of `items`.
    pub fn list(items: &[Term]) -> Term {
        Term(raw(items))
    }

    /// The term `functor(args...)`.
    pub fn compound(functor: &str, args: &[Term]) -> Term {
        #[derive(Serialize)]
        struct Compound<'a> {
            functor: &'a str,
            args: &'a [Term],
        }
        Term(raw(&Compound { functor, args }))
    }

    /// Its JSON text.
    pub fn as_json(&self) -> &str {
        self.0.get()
    }

    /// The text, if it is one.
    pub fn as_text(&self) -> Option<String> {
        if !self.as_json().starts_with('"') {
            return None;
        }
        serde_json::from_str(self.as_json()).ok()
    }

    /// The integer, if it is one and fits.
    pub fn as_i64(&self) -> Option<i64> {
        self.as_json().parse().ok()
    }

    /// The nearest float, if it is a number.
    pub fn as_f64(&self) -> Option<f64> {
        self.as_json().parse().ok()
    }

    /// The items, if it is a proper list.
    pub fn as_list(&self) -> Option<Vec<Term>> {
        if !self.as_json().starts_with('[') {
            return None;
        }
        serde_json::from_str(self.as_json()).ok()
    }

    /// The functor and the arguments, if it is written with `functor` and `args`, as lists and objects are not.
    pub fn as_compound(&self) -> Option<(String, Vec<Term>)> {
        let fields: Bindings = serde_json::from_str(self.as_json()).ok()?;
        let parts = (fields.get("functor")?.as_text()?, fields.get("args")?.as_list()?);
        (fields.iter().len() == 2).then_some(parts)
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        self.as_json() == other.as_json()
    }
}

impl Eq for Term {}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_json())
    }
}

impl From<&str> for Term {
    fn from(text: &str) -> Term {
        Term(raw(text))
    }
}

impl From<String> for Term {
    fn from(text: String) -> Term {
        Term(raw(&text))
    }
}

impl From<i64> for Term {
    fn from(n: i64) -> Term {
        Term(raw(&n))
    }
}

/// A float that is not finite makes a term that the server refuses.
impl From<f64> for Term {
    fn from(x: f64) -> Term {
        if x.is_finite() { Term(raw(&x)) } else { Term(raw(&serde_json::json!({"float": x.to_string()}))) }
    }
}

/// The rows of one relation: a JSON array of arrays of terms, or of objects. Collect them from an iterator.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Rows(Box<RawValue>);

impl Rows {
    /// The rows that `json` writes.
    pub fn from_json(json: &str) -> serde_json::Result<Rows> {
        serde_json::from_str(json).map(Rows)
    }

    /// Their JSON text.
    pub fn as_json(&self) -> &str {
        self.0.get()
    }
}

impl<Row: AsRef<[Term]>> FromIterator<Row> for Rows {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Rows {
        let rows: Vec<Row> = rows.into_iter().collect();
        Rows(raw(&rows.iter().map(AsRef::as_ref).collect::<Vec<_>>()))
    }
}

/// Values by the names of their variables, in the order given.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bindings(Vec<(String, Term)>);

impl Bindings {
    /// The value of the variable `name`.
    pub fn get(&self, name: &str) -> Option<&Term> {
        self.iter().find_map(|(known, term)| (known == name).then_some(term))
    }

    /// Binds `name`, in place of any value that it had.
    pub fn insert(&mut self, name: String, term: Term) {
        self.0.retain(|(known, _)| *known != name);
        self.0.push((name, term));
    }

    /// The names and values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Term)> {
        self.0.iter().map(|(name, term)| (name.as_str(), term))
    }

    /// Whether no variable is bound.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<(String, Term)> for Bindings {
    fn from_iter<I: IntoIterator<Item = (String, Term)>>(pairs: I) -> Bindings {
        Bindings(pairs.into_iter().collect())
    }
}

impl Serialize for Bindings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de> Deserialize<'de> for Bindings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Bindings, D::Error> {
        struct Pairs;
        impl<'de> Visitor<'de> for Pairs {
            type Value = Bindings;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object from variable names to values")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Bindings, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect()
            }
        }
        deserializer.deserialize_map(Pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Line;

    fn round_trip(term: &str) {
        let line = format!(r#"{{"answer":{{"X":{term}}}}}"#);
        let parsed: Line = serde_json::from_str(&line).unwrap();
        assert!(serde_json::to_string(&parsed).unwrap() == line);
    }

    #[test]
    fn numbers_keep_every_digit_and_their_point() {
        ["36893488147419103233", "1.0", "-0.0", "1e300"].into_iter().for_each(round_trip);
        assert_eq!(Term::from(1.0).as_json(), "1.0");
        assert_eq!(Term::from(1.0).as_i64(), None);
    }

    #[test]
    fn a_deep_term_needs_no_stack() {
        round_trip(&("[".repeat(1_000_000) + &"]".repeat(1_000_000)));
    }

    #[test]
    fn compound_terms_come_apart_as_they_were_built() {
        let args = vec![Term::from("a\"b"), Term::list(&[1.into()])];
        assert_eq!(Term::compound("f", &args).as_compound(), Some(("f".to_owned(), args)));
    }
}
