//! The user's predicates as they were written, indexed for explaining.

use std::sync::Arc;

use hashbrown::HashMap;

use super::body::ExplainedBody;
use super::explanation::Origin;
use crate::database::Database;
use crate::program::{DefinedAs, Effects, Functor, Source};
use crate::rows::Mode;
use crate::term::{Terms, Value};

/// Where a clause stands: the number of its source, and a byte offset.
pub(super) type Location = (usize, usize);

/// A clause other than a ground fact.
pub(super) struct ProgramRule {
    pub head: Value,
    pub names: Arc<[String]>,
    /// `None` for a fact with variables.
    pub body: Option<ExplainedBody>,
    pub location: Location,
}

pub(super) struct ExplainedPredicate {
    pub functor: Functor,
    pub kind: DefinedAs,
    /// Whether a more general call has all the answers of a more specific one.
    pub steadfast: bool,
    /// Whether it may have ever new answers.
    pub grows: bool,
    /// The positions of the moded arguments.
    pub moded: Vec<usize>,
    /// Whether its values are joins, which no one clause need give.
    pub joins: bool,
    /// The written ground facts by [`ExplainedPredicate::key`]; if it `joins`, the loaded ones too.
    pub facts: HashMap<Value, Vec<(Value, Option<Location>)>>,
    pub rules: Vec<ProgramRule>,
}

impl ExplainedPredicate {
    /// `atom` with a variable for each moded argument, numbered `first_variable` plus its position.
    pub fn key(&self, terms: &mut Terms, atom: Value, first_variable: usize) -> Value {
        let Some((name, arguments)) = terms.parts(atom).filter(|_| !self.moded.is_empty()) else {
            return atom;
        };
        let mut arguments = arguments.to_vec();
        for &position in &self.moded {
            arguments[position] = Value::var(first_variable + position);
        }
        terms.apply(name, &arguments)
    }

    fn add_fact(&mut self, terms: &mut Terms, fact: Value, location: Option<Location>) {
        let key = self.key(terms, fact, 0);
        self.facts.entry(key).or_default().push((fact, location));
    }
}

/// Reads each predicate when it is first met.
#[derive(Default)]
pub(super) struct Definitions {
    known: HashMap<Functor, Option<Arc<ExplainedPredicate>>>,
    /// Each with the offsets of its line breaks.
    sources: Vec<(Arc<Source>, Vec<usize>)>,
}

impl Definitions {
    /// The definition that `goal` calls, if the user gave one.
    pub fn of(&mut self, database: &mut Database, goal: Value) -> Option<Arc<ExplainedPredicate>> {
        let functor =
            database.terms().parts(goal).map_or((goal, 0), |(name, arguments)| (name, arguments.len()));
        if !self.known.contains_key(&functor) {
            let definition = self.read(database, functor).map(Arc::new);
            self.known.insert(functor, definition);
        }
        self.known[&functor].clone()
    }

    pub fn origin(&self, (source, offset): Location) -> Origin {
        let (source, breaks) = &self.sources[source];
        let line = breaks.partition_point(|&at| at < offset) as u32 + 1;
        let (source, line) = source.line_marks.original(&source.name, line);
        Origin { source: source.to_owned(), line }
    }

    fn read(&mut self, database: &mut Database, functor: Functor) -> Option<ExplainedPredicate> {
        let predicate = database.user_predicate(functor)?;
        let written_as = predicate.written_as.unwrap_or(functor);
        let mut definition = ExplainedPredicate {
            functor,
            kind: predicate.kind,
            steadfast: predicate.traits.steadfast,
            grows: predicate.traits.effects.any(Effects::GROWS) && predicate.modes.is_empty(),
            moded: predicate.positions.get(predicate.key_arity()..).unwrap_or_default().to_vec(),
            joins: predicate
                .modes
                .iter()
                .any(|mode| matches!(mode, Mode::Lattice(_) | Mode::Least | Mode::Greatest | Mode::Sum)),
            facts: HashMap::new(),
            rules: Vec::new(),
        };
        for set in database.read_rule_sets() {
            let Some(written) = set.definitions.iter().find(|written| written.functor == written_as) else {
                continue;
            };
            let (source, terms) = (self.source_number(&set.source), database.terms_mut());
            for clause in &written.clauses {
                let arguments = terms.parts(clause.head).map_or_else(Vec::new, |(_, it)| it.to_vec());
                let (head, location) = (terms.apply(functor.0, &arguments), (source, clause.offset));
                let Some(read) = &clause.details else {
                    definition.add_fact(terms, head, Some(location));
                    continue;
                };
                let names = read.variables.iter().map(|variable| variable.name.clone()).collect();
                let body = clause.body.map(|body| ExplainedBody::new(terms, body, &names));
                definition.rules.push(ProgramRule { head, names, body, location });
            }
        }
        if definition.joins {
            let name = database.terms().as_text(functor.0)?;
            for row in database.loaded_facts(name).into_iter().filter(|row| row.len() == functor.1) {
                let fact = database.terms_mut().apply(functor.0, &row);
                definition.add_fact(database.terms_mut(), fact, None);
            }
        }
        Some(definition)
    }

    fn source_number(&mut self, source: &Arc<Source>) -> usize {
        self.sources.iter().position(|(known, _)| Arc::ptr_eq(known, source)).unwrap_or_else(|| {
            self.sources.push((source.clone(), source.text.match_indices('\n').map(|(at, _)| at).collect()));
            self.sources.len() - 1
        })
    }
}
