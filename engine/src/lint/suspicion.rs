//! A warning, with what the facts must show for it to be given.

use std::sync::Arc;

use hashbrown::HashSet;

use super::provenance::{Facts, Provenance, is_list};
use crate::error::Warning;
use crate::program::{Clause, Goal, PredicateId, Program, Source};
use crate::term::{Value, View};

/// The first rows of a relation tell its kinds of value, and whether some columns are a key.
const ROWS_FOR_KINDS: usize = 64;
const ROWS_FOR_KEYS: usize = 4096;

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
