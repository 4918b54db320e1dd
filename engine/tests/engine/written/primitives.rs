//! Single built-in goals and the standard order, which the interpreter takes on the engine's word.

use std::collections::HashMap;

use tabulog_engine::{Database, Query, Terms, Value, View};

use super::program::{Builtin, Term};
use crate::support::{run, written};

#[derive(Default)]
pub struct Primitives {
    database: Database,
    known: HashMap<String, Option<Vec<Term>>>,
}

pub fn term_of(value: Value, terms: &Terms) -> Term {
    match terms.view(value) {
        View::Var(number) => Term::Variable(number),
        View::Compound(name, arguments) => {
            Term::Compound(name.to_owned(), arguments.iter().map(|&it| term_of(it, terms)).collect())
        }
        _ => Term::Constant(written(terms, value)),
    }
}

impl Primitives {
    /// The row of the arguments in each solution, in order. `None` if it raises an error.
    pub fn solve(&mut self, builtin: &Builtin, arguments: &[Term]) -> Option<Vec<Term>> {
        let row = Term::row(arguments.to_vec()).canonical();
        let goal = format!("findall({row}, {}, Rows)", builtin.applied(&row.arguments()[1..]));
        let solutions = self.known.entry(goal).or_insert_with_key(|goal| {
            let reply = run(&mut self.database, &Query::new(goal)).ok()?;
            let (mut list, mut rows) = (term_of(reply.rows[0].0[0], self.database.terms()), Vec::new());
            while let [row, rest] = list.arguments() {
                rows.push(row.clone());
                list = rest.clone();
            }
            Some(rows)
        });
        solutions.clone()
    }

    /// Sorts ground terms.
    pub fn sort(&mut self, terms: &mut Vec<Term>) {
        let store = self.database.terms_mut();
        let mut values: Vec<Value> =
            terms.iter().map(|term| store.read(&term.to_string()).unwrap()).collect();
        values.sort_by(|&a, &b| store.compare(a, b));
        *terms = values.into_iter().map(|value| term_of(value, store)).collect();
    }
}
