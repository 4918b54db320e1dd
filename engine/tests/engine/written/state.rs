//! Bindings and `dif` constraints. Each step makes a new state, so there is nothing to undo.

use std::rc::Rc;

use super::program::Term;

struct Binding {
    variable: usize,
    value: Term,
    older: Option<Rc<Binding>>,
}

#[derive(Clone, Default)]
pub struct State {
    newest: Option<Rc<Binding>>,
    differences: Vec<(Term, Term)>,
}

impl State {
    pub fn resolve(&self, term: &Term) -> Term {
        term.replace(&mut |variable| {
            let mut bindings =
                std::iter::successors(self.newest.as_deref(), |binding| binding.older.as_deref());
            bindings
                .find(|it| it.variable == variable)
                .map_or(Term::Variable(variable), |it| self.resolve(&it.value))
        })
    }

    pub fn is_ground(&self, variable: usize) -> bool {
        self.resolve(&Term::Variable(variable)).variables().is_empty()
    }

    fn bind_all(&mut self, a: &Term, b: &Term) -> bool {
        match (self.resolve(a), self.resolve(b)) {
            (a, b) if a == b => true,
            (Term::Variable(variable), other) | (other, Term::Variable(variable)) => {
                let is_finite = !other.variables().contains(&variable);
                self.newest = Some(Rc::new(Binding { variable, value: other, older: self.newest.take() }));
                is_finite
            }
            (Term::Compound(f, xs), Term::Compound(g, ys)) => {
                (f, xs.len()) == (g, ys.len()) && xs.iter().zip(&ys).all(|(x, y)| self.bind_all(x, y))
            }
            _ => false,
        }
    }

    fn if_consistent(self) -> Option<State> {
        self.differences.iter().all(|(a, b)| self.resolve(a) != self.resolve(b)).then_some(self)
    }

    pub fn unify(&self, a: &Term, b: &Term) -> Option<State> {
        let mut next = self.clone();
        next.bind_all(a, b).then_some(next)?.if_consistent()
    }

    pub fn differ(&self, a: &Term, b: &Term) -> Option<State> {
        let mut next = self.clone();
        next.differences.push((a.clone(), b.clone()));
        next.if_consistent()
    }

    /// The variables of the constraints that `earlier` did not have, and that are still open.
    pub fn undecided_since(&self, earlier: &State) -> Vec<usize> {
        let open =
            self.differences[earlier.differences.len()..].iter().filter(|(a, b)| self.clone().bind_all(a, b));
        open.flat_map(|(a, b)| [a, b]).flat_map(|side| self.resolve(side).variables()).collect()
    }
}
