//! Unification with the occurs check, and the search for variables.

use std::hash::Hash;

use hashbrown::HashSet;
use smallvec::{SmallVec, smallvec};

use super::{Heap, Terms, Value, ValueKind};

/// Keeps a walk linear on terms that share subterms. Short walks pay only a counter.
pub(super) struct Visited<T> {
    steps: u32,
    seen: Option<HashSet<T>>,
}

impl<T: Hash + Eq> Visited<T> {
    pub fn new() -> Self {
        Visited { steps: 0, seen: None }
    }

    /// False only if `node` was visited before.
    #[inline]
    pub fn enter(&mut self, node: T) -> bool {
        if self.steps < 4096 {
            self.steps += 1;
            return true;
        }
        self.seen.get_or_insert_default().insert(node)
    }
}

impl Heap {
    /// Unifies two live terms. A failure may leave bindings behind, for backtracking to undo.
    #[inline]
    pub fn unify(&mut self, terms: &mut Terms, a: Value, b: Value) -> bool {
        let mark = self.mark();
        self.unify_freely(terms, a, b) && (!self.has_constraints() || self.keeps_constraints(terms, mark))
    }

    /// As `unify`, with no regard to constraints.
    #[inline]
    pub(super) fn unify_freely(&mut self, terms: &mut Terms, a: Value, b: Value) -> bool {
        let (a, b) = (self.resolve(a), self.resolve(b));
        if a.is_ground() && b.is_ground() {
            return a == b;
        }
        let (low, high) = (a.min(b), a.max(b));
        if high.kind() == ValueKind::Ref && low != high {
            return self.bind_checked(terms, high, low);
        }
        self.unify_general(terms, a, b)
    }

    fn unify_general(&mut self, terms: &mut Terms, a: Value, b: Value) -> bool {
        let mut pending: SmallVec<[(Value, Value); 8]> = smallvec![(a, b)];
        let mut visited = Visited::new();
        while let Some((a, b)) = pending.pop() {
            terms.spend(1);
            let (a, b) = (self.resolve(a), self.resolve(b));
            // References are the highest words, so a younger variable is bound to an older one.
            let (low, high) = (a.min(b), a.max(b));
            if low == high {
                continue;
            }
            if high.kind() == ValueKind::Ref {
                if !self.bind_checked(terms, high, low) {
                    return false;
                }
                continue;
            }
            match (self.parts(terms, low), self.parts(terms, high)) {
                (Some((f, xs)), Some((g, ys))) if !high.is_ground() && f == g && xs.len() == ys.len() => {
                    if visited.enter((low, high)) {
                        pending.extend(xs.iter().copied().zip(ys.iter().copied()).rev());
                    }
                }
                _ => return false,
            }
        }
        true
    }

    #[inline]
    fn bind_checked(&mut self, terms: &mut Terms, variable: Value, value: Value) -> bool {
        let is_cyclic = value.kind() == ValueKind::Structure && self.occurs(terms, variable, value);
        if !is_cyclic {
            self.bind(variable, value);
        }
        !is_cyclic
    }

    /// Whether the unbound `variable` is part of the structure `term`.
    fn occurs(&self, terms: &mut Terms, variable: Value, term: Value) -> bool {
        // Skipping what is older keeps a term that is built a layer at a time from costing the square.
        let oldest = self.oldest_that_may_hold(variable);
        let may_hold = |part: Value| part.kind() == ValueKind::Structure && part.id() >= oldest;
        // Most terms that are bound are one new layer round older ones, and need no stack.
        let arguments = self.parts(terms, term).map_or(&[][..], |(_, arguments)| arguments);
        let is_clear = |&argument: &Value| {
            let argument = self.resolve(argument);
            argument != variable && !may_hold(argument)
        };
        !(arguments.len() <= 8 && arguments.iter().all(is_clear))
            && self.any_variable(terms, term, may_hold, |other| other == variable)
    }

    /// Whether `found` holds for a variable of `term`, live or stored, trying them left to right.
    /// It looks only into the compound terms that it `enters`.
    fn any_variable(
        &self,
        terms: &mut Terms,
        term: Value,
        enters: impl Fn(Value) -> bool,
        mut found: impl FnMut(Value) -> bool,
    ) -> bool {
        let mut pending: SmallVec<[Value; 16]> = smallvec![term];
        let mut visited = Visited::new();
        while let Some(next) = pending.pop() {
            terms.spend(1);
            let next = self.resolve(next);
            if next.is_ground() {
                continue;
            }
            match self.parts(terms, next) {
                Some((_, arguments)) if enters(next) && visited.enter(next) => {
                    pending.extend(arguments.iter().rev().copied())
                }
                None if found(next) => return true,
                _ => {}
            }
        }
        false
    }

    /// Whether a live term has no unbound variable.
    #[inline]
    pub fn is_ground(&self, terms: &mut Terms, term: Value) -> bool {
        let term = self.resolve(term);
        term.is_ground() || (!term.is_variable() && !self.any_variable(terms, term, |_| true, |_| true))
    }

    /// The distinct variables of `term`, live or stored, in order of first appearance.
    pub fn variables(&self, terms: &mut Terms, term: Value) -> Vec<Value> {
        let (mut variables, mut seen) = (Vec::new(), HashSet::new());
        self.any_variable(
            terms,
            term,
            |_| true,
            |variable| {
                if seen.insert(variable) {
                    variables.push(variable);
                }
                false
            },
        );
        variables
    }
}
