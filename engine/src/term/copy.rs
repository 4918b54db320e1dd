//! Copying between the live and the stored form of a term.

use hashbrown::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::{Heap, Terms, Value, ValueKind};

/// Numbers variables in order of first appearance, so that variants get the same stored form.
#[derive(Default)]
pub(crate) struct Numbering {
    variables: SmallVec<[Value; 8]>,
    /// Used once a linear search of `variables` would be slow.
    numbers: Option<HashMap<Value, usize>>,
}

impl Numbering {
    pub fn number(&mut self, variable: Value) -> usize {
        let next = self.variables.len();
        let number = if next < 16 {
            self.variables.iter().position(|&known| known == variable).unwrap_or(next)
        } else {
            let known = || self.variables.iter().copied().zip(0..).collect();
            *self.numbers.get_or_insert_with(known).entry(variable).or_insert(next)
        };
        if number == next {
            self.variables.push(variable);
        }
        number
    }

    /// The variables met so far, by number.
    pub fn variables(&self) -> &[Value] {
        &self.variables
    }
}

const FLAT_ARITY: usize = 4;

enum CopyStep {
    Enter(Value),
    /// Its arguments are on top of the results.
    Leave(Value),
}

impl Heap {
    /// The stored form of a live term. It also renumbers the variables of a stored term.
    #[inline]
    pub fn store(&mut self, terms: &mut Terms, term: Value, numbering: &mut Numbering) -> Value {
        let term = self.resolve(term);
        if term.is_ground() {
            return term;
        }
        self.rebuild(terms, term, false, |_, variable| Value::var(numbering.number(variable)))
    }

    /// The live form of a stored term. Variable `n` becomes `variables[n]`; where that is
    /// [`Value::NONE`], a new variable is made and recorded there.
    #[inline]
    pub fn instantiate(&mut self, terms: &mut Terms, term: Value, variables: &mut [Value]) -> Value {
        if term.is_ground() {
            return term;
        }
        let mut replace = |heap: &mut Heap, variable: Value| heap.recorded(&mut variables[variable.id()]);
        let is_leaf = |argument: &Value| argument.kind() != ValueKind::Pattern;
        match terms.parts(term) {
            // Most terms that clauses build are one layer, which needs no stack.
            Some((name, patterns)) if patterns.len() <= FLAT_ARITY && patterns.iter().all(is_leaf) => {
                let (mut arguments, arity) = ([Value::NIL; FLAT_ARITY], patterns.len());
                for (argument, &pattern) in arguments.iter_mut().zip(patterns) {
                    *argument = if pattern.is_ground() { pattern } else { replace(self, pattern) };
                }
                self.compound(terms, name, &arguments[..arity])
            }
            _ => self.rebuild(terms, term, true, replace),
        }
    }

    /// As [`Heap::instantiate`], where the number of variables is not known.
    #[inline]
    pub fn refresh(&mut self, terms: &mut Terms, term: Value, variables: &mut Vec<Value>) -> Value {
        if term.is_ground() {
            return term;
        }
        self.rebuild(terms, term, true, |heap, variable| {
            if variables.len() <= variable.id() {
                variables.resize(variable.id() + 1, Value::NONE);
            }
            heap.recorded(&mut variables[variable.id()])
        })
    }

    #[inline]
    fn recorded(&mut self, place: &mut Value) -> Value {
        if *place == Value::NONE {
            *place = self.variable();
        }
        self.resolve(*place)
    }

    /// Copies `term` with its variables replaced, onto the heap if `live` and else into the store.
    fn rebuild(
        &mut self,
        terms: &mut Terms,
        term: Value,
        live: bool,
        mut replace: impl FnMut(&mut Heap, Value) -> Value,
    ) -> Value {
        if term.is_variable() {
            return replace(self, term);
        }
        let mut steps: SmallVec<[CopyStep; 16]> = smallvec![CopyStep::Enter(term)];
        let mut results: SmallVec<[Value; 16]> = SmallVec::new();
        // Long walks remember their results, so that a shared subterm is copied once.
        let (mut copied, mut copies) = (0, None::<HashMap<Value, Value>>);
        while let Some(step) = steps.pop() {
            terms.spend(1);
            match step {
                CopyStep::Enter(next) => {
                    let next = self.resolve(next);
                    if next.is_ground() {
                        results.push(next);
                    } else if let Some(&copy) = copies.as_ref().and_then(|known| known.get(&next)) {
                        results.push(copy);
                    } else if let Some((_, arguments)) = self.parts(terms, next) {
                        steps.push(CopyStep::Leave(next));
                        steps.extend(arguments.iter().rev().map(|&argument| CopyStep::Enter(argument)));
                    } else {
                        results.push(replace(self, next));
                    }
                }
                CopyStep::Leave(original) => {
                    let (name, arguments) = self.parts(terms, original).expect("a compound term");
                    let start = results.len() - arguments.len();
                    let copy = match live {
                        true => self.compound(terms, name, &results[start..]),
                        false => terms.apply(name, &results[start..]),
                    };
                    results.truncate(start);
                    results.push(copy);
                    copied += 1;
                    if copied > 4096 {
                        copies.get_or_insert_default().insert(original, copy);
                    }
                }
            }
        }
        results[0]
    }

    /// Unifies a stored term with a live one, building only the parts that meet a variable.
    /// `variables` is as for [`Heap::instantiate`].
    pub fn unify_stored(
        &mut self,
        terms: &mut Terms,
        stored: Value,
        live: Value,
        variables: &mut [Value],
    ) -> bool {
        let mut pending: SmallVec<[(Value, Value); 8]> = smallvec![(stored, live)];
        while let Some((stored, live)) = pending.pop() {
            let live = self.resolve(live);
            let unified = match (stored.kind(), self.parts(terms, live)) {
                (ValueKind::Var, _) if variables[stored.id()] == Value::NONE => {
                    variables[stored.id()] = live;
                    true
                }
                (ValueKind::Pattern, Some((name, arguments))) => {
                    let (its_name, patterns) = terms.parts(stored).expect("a compound term");
                    pending.extend(patterns.iter().copied().zip(arguments.iter().copied()).rev());
                    name == its_name && arguments.len() == patterns.len()
                }
                (ValueKind::Pattern, None) if !live.is_variable() => false,
                _ => {
                    let built = self.instantiate(terms, stored, variables);
                    self.unify(terms, built, live)
                }
            };
            if !unified {
                return false;
            }
        }
        true
    }
}

impl Terms {
    /// A stored term with each variable replaced by the stored term that `replace` gives for its number.
    pub(crate) fn substitute(&mut self, term: Value, mut replace: impl FnMut(usize) -> Value) -> Value {
        if term.is_ground() {
            return term;
        }
        Heap::default().rebuild(self, term, false, |_, variable| replace(variable.id()))
    }

    /// The numbers of a stored term's variables, in order of first appearance.
    pub(crate) fn variables(&self, term: Value) -> Vec<usize> {
        let (mut variables, mut seen) = (Vec::new(), HashSet::new());
        let mut pending: SmallVec<[Value; 16]> = smallvec![term];
        while let Some(next) = pending.pop() {
            if !next.is_ground() && seen.insert(next) {
                match self.parts(next) {
                    Some((_, arguments)) => pending.extend(arguments.iter().rev().copied()),
                    None => variables.push(next.id()),
                }
            }
        }
        variables
    }
}
