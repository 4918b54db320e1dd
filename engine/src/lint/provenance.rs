//! Where the values of a variable or a column come from.

use hashbrown::HashSet;

use crate::program::{Clause, DefinedAs, GoalKind, PredicateId, Program};
use crate::table::{TableId, TableSpace};
use crate::term::{Terms, Value, View};

/// The columns that one search follows.
const MOST_COLUMNS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Provenance {
    /// A column of a predicate that has only facts.
    Column(PredicateId, usize),
    Constant(Value),
    Number,
    List,
    Unknown,
}

/// The facts as far as they are known. Without tables, those are the written ones.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub program: &'a Program,
    pub tables: Option<&'a TableSpace>,
    pub terms: &'a Terms,
}

impl<'a> Facts<'a> {
    pub(super) fn rows(self, id: PredicateId) -> impl Iterator<Item = &'a [Value]> {
        let predicate = &self.program[id];
        let tables = self.tables.filter(|_| predicate.written.is_empty() && predicate.facts != TableId::NONE);
        let written = predicate.written.iter().filter_map(move |&fact| Some(self.terms.parts(fact)?.1));
        written.chain(tables.into_iter().flat_map(|tables| tables[predicate.facts].answers.rows()))
    }

    /// The values that it is known to give.
    pub(super) fn values(self, provenance: Provenance) -> impl Iterator<Item = Value> {
        let (column, constant) = match provenance {
            Provenance::Column(id, column) => (Some((id, column)), None),
            Provenance::Constant(value) => (None, Some(value)),
            _ => (None, None),
        };
        column
            .into_iter()
            .flat_map(move |(id, column)| self.rows(id).map(move |row| row[column]))
            .chain(constant)
    }
}

pub(super) fn is_list(value: Value, terms: &Terms) -> bool {
    matches!(terms.view(value), View::Nil | View::Compound("[|]", [_, _]))
}

pub(super) struct Tracer<'a> {
    program: &'a Program,
    terms: &'a Terms,
    seen: HashSet<(PredicateId, usize)>,
    pending: Vec<(PredicateId, usize)>,
    found: Vec<Provenance>,
}

impl<'a> Tracer<'a> {
    pub fn new(program: &'a Program, terms: &'a Terms) -> Tracer<'a> {
        Tracer { program, terms, seen: HashSet::new(), pending: Vec::new(), found: Vec::new() }
    }

    pub fn column(mut self, id: PredicateId, column: usize) -> Vec<Provenance> {
        self.pending.push((id, column));
        self.finish()
    }

    /// Of a term of `clause`. Calls of `except` do not count.
    pub fn term(mut self, term: Value, clause: &Clause, except: Option<PredicateId>) -> Vec<Provenance> {
        self.add_term(term, clause, except);
        self.finish()
    }

    fn finish(mut self) -> Vec<Provenance> {
        while let Some((id, column)) = self.pending.pop() {
            match self.program[id].kind {
                _ if !self.seen.insert((id, column)) => {}
                DefinedAs::Facts => self.found.push(Provenance::Column(id, column)),
                DefinedAs::Relation if self.seen.len() < MOST_COLUMNS => {
                    let clauses = self.program[id].clauses.iter().take(MOST_COLUMNS);
                    for clause in clauses {
                        self.add_term(clause.head[column], clause, None);
                    }
                }
                _ => self.found.push(Provenance::Unknown),
            }
        }
        self.found
    }

    fn add_term(&mut self, term: Value, clause: &Clause, except: Option<PredicateId>) {
        if !term.is_variable() {
            return self.found.push(self.of_literal(term));
        }
        let before = self.found.len() + self.pending.len();
        for goal in clause.text.goals.iter().filter(|goal| goal.visible.contains(&term.id())) {
            match &goal.kind {
                GoalKind::Call { predicate, arguments, .. } if Some(*predicate) != except => {
                    let columns = (0..arguments.len()).filter(|&column| arguments[column] == term);
                    self.pending.extend(columns.map(|column| (*predicate, column)));
                }
                GoalKind::Is(result, _) | GoalKind::Between([_, _, result]) if *result == term => {
                    self.found.push(Provenance::Number)
                }
                &GoalKind::Unify(a, b) if a == term || b == term => {
                    self.found.push(self.of_literal(if a == term { b } else { a }))
                }
                GoalKind::Collect(collect) => {
                    let folds =
                        collect.folds.iter().zip(&collect.results).filter(|(_, result)| **result == term);
                    self.found.extend(folds.map(|(fold, _)| match fold.kind {
                        kind if kind.is_numeric() => Provenance::Number,
                        kind if kind.makes_list() => Provenance::List,
                        _ => Provenance::Unknown,
                    }));
                }
                GoalKind::Builtin(builtin, arguments)
                    if builtin.list_result().is_some_and(|it| arguments[it] == term) =>
                {
                    self.found.push(Provenance::List);
                }
                _ => {}
            }
        }
        if self.found.len() + self.pending.len() == before {
            self.found.push(Provenance::Unknown);
        }
    }

    fn of_literal(&self, term: Value) -> Provenance {
        match term {
            _ if is_list(term, self.terms) => Provenance::List,
            _ if term.is_ground() => Provenance::Constant(term),
            _ => Provenance::Unknown,
        }
    }
}
