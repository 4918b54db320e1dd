//! A warning, with what the facts must show for it to be given.

use std::sync::Arc;

use hashbrown::HashSet;

use super::provenance::{Facts, Provenance, is_list};
use crate::error::Warning;
use crate::program::{Clause, Goal, PredicateId, Program, Source};
use crate::term::{Terms, Value, View};

/// The first rows of a relation tell its kinds of value, and whether some columns are a key.
const ROWS_FOR_KINDS: usize = 64;
const ROWS_FOR_KEYS: usize = 4096;
/// Fewer, as these are looked at for each write and each parameter.
const ROWS_FOR_NUMERALS: usize = 16;

/// A goal that a lint looks at.
#[derive(Clone, Copy)]
pub(super) struct Suspect<'a> {
    pub program: &'a Program,
    pub id: PredicateId,
    pub clause: &'a Clause,
    pub goal: &'a Goal,
}

pub(super) enum Evidence {
    /// One of the values is one of these texts.
    HasText(Vec<Provenance>, Vec<String>),
    MayHaveNumbers(Vec<Provenance>),
    HasList(Vec<Provenance>),
    LacksLists(Vec<Provenance>),
    /// These columns of the facts are not known to be a key.
    MayRepeat(PredicateId, Vec<usize>),
    /// One of the sources gives only such values.
    HasOnly(Vec<Provenance>, Numeral),
    /// All of one side give numbers, and all of the other give the texts of numbers.
    AreOpposite([Vec<Provenance>; 2]),
}

/// The two ways to write 42.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Numeral {
    Number,
    Text,
}

impl Numeral {
    pub fn of(value: Value, terms: &Terms) -> Option<Numeral> {
        match terms.view(value) {
            View::Int(_) | View::BigInt(_) | View::Float(_) => Some(Numeral::Number),
            View::Text(text) => {
                let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
                let are_digits = |part: &str| !part.is_empty() && part.bytes().all(|it| it.is_ascii_digit());
                let whole = whole.strip_prefix('-').unwrap_or(whole);
                // `007` is text in any file.
                let is_number =
                    are_digits(whole) && are_digits(fraction) && (whole == "0" || !whole.starts_with('0'));
                is_number.then_some(Numeral::Text)
            }
            _ => None,
        }
    }

    /// What the first few values all are, apart from missing ones.
    pub fn of_all(values: impl Iterator<Item = Value>, terms: &Terms) -> Option<Numeral> {
        let mut present = values.take(ROWS_FOR_NUMERALS).filter(|&value| terms.as_text(value) != Some(""));
        let first = Numeral::of(present.next()?, terms)?;
        present.all(|value| Numeral::of(value, terms) == Some(first)).then_some(first)
    }

    pub fn opposite(self) -> Numeral {
        if self == Numeral::Number { Numeral::Text } else { Numeral::Number }
    }

    pub fn name(self) -> &'static str {
        if self == Numeral::Number { "number" } else { "text" }
    }
}

pub(crate) struct Suspicion {
    /// The predicate in whose clause it stands.
    pub predicate: PredicateId,
    source: Arc<Source>,
    offset: usize,
    message: String,
    help: String,
    /// All of it must hold.
    evidence: Vec<Evidence>,
}

impl Suspect<'_> {
    pub fn suspicion(self, message: String, help: String, evidence: Vec<Evidence>) -> Option<Suspicion> {
        let source = self.clause.text.source.clone()?;
        Some(Suspicion { predicate: self.id, source, offset: self.goal.offset, message, help, evidence })
    }
}

impl Suspicion {
    pub fn source(&self) -> &str {
        &self.source.name
    }

    pub fn warning(&self, facts: Facts<'_>) -> Option<Warning> {
        self.evidence.iter().all(|evidence| evidence.holds(facts)).then(|| Warning {
            message: self.message.clone(),
            place: Some(self.source.place(self.offset)),
            help: Some(self.help.clone()),
        })
    }
}

impl Evidence {
    fn holds(&self, facts: Facts<'_>) -> bool {
        let sample = |provenance: Provenance| facts.values(provenance).take(ROWS_FOR_KINDS);
        let has_list =
            |&it: &Provenance| it == Provenance::List || sample(it).any(|value| is_list(value, facts.terms));
        match self {
            Evidence::HasText(sources, spellings) => spellings
                .iter()
                .filter_map(|it| facts.terms.find_text(it))
                .any(|text| sources.iter().any(|&source| facts.values(source).any(|value| value == text))),
            Evidence::MayHaveNumbers(sources) => sources.iter().any(|&source| {
                let is_number = |value: Value| {
                    matches!(facts.terms.view(value), View::Int(_) | View::BigInt(_) | View::Float(_))
                };
                source != Provenance::List
                    && (sample(source).next().is_none() || sample(source).any(is_number))
            }),
            Evidence::HasOnly(sources, numeral) => sources.iter().any(|&source| {
                matches!(source, Provenance::Column(..))
                    && Numeral::of_all(sample(source), facts.terms) == Some(*numeral)
            }),
            Evidence::AreOpposite(sides) => {
                let numeral = |sources: &[Provenance]| {
                    let mut each = sources.iter().filter(|&&source| sample(source).next().is_some());
                    let first = Numeral::of_all(sample(*each.next()?), facts.terms)?;
                    each.all(|&source| Numeral::of_all(sample(source), facts.terms) == Some(first))
                        .then_some(first)
                };
                numeral(&sides[0]).is_some_and(|one| numeral(&sides[1]) == Some(one.opposite()))
            }
            Evidence::HasList(sources) => sources.iter().any(has_list),
            Evidence::LacksLists(sources) => {
                !sources.iter().any(|it| *it == Provenance::Unknown || has_list(it))
            }
            Evidence::MayRepeat(id, columns) => {
                let mut keys = HashSet::<Vec<Value>>::new();
                let mut rows = facts.rows(*id).take(ROWS_FOR_KEYS);
                rows.any(|row| !keys.insert(columns.iter().map(|&column| row[column]).collect()))
                    || keys.is_empty()
            }
        }
    }
}
