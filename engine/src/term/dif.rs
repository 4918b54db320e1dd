//! `dif/2` as a constraint: two terms that no later unification may make identical.
//!
//! An undecided one watches a variable that would have to be bound for that, and is looked at again
//! when it is. Where terms leave the heap, for a table or a consumer, their constraints go with them.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::heap::{Constraints, Disequality};
use super::store::CONSTRAINED;
use super::{Heap, HeapMark, Numbering, Terms, Value, ValueKind};

enum PairStanding {
    Holds,
    Broken,
    /// Unifying the two would start by binding this variable to this term.
    Open(Value, Value),
}

impl Heap {
    /// Requires two live terms to differ. False if they are identical already.
    pub fn differ(&mut self, terms: &mut Terms, a: Value, b: Value) -> bool {
        match self.standing(terms, a, b) {
            PairStanding::Holds => true,
            PairStanding::Broken => false,
            PairStanding::Open(variable, value) => {
                let number = self.post(Disequality::Differ(a, b));
                self.watch([variable, value], number);
                true
            }
        }
    }

    fn standing(&mut self, terms: &mut Terms, a: Value, b: Value) -> PairStanding {
        let mark = self.mark();
        let standing = match (self.unify_freely(terms, a, b), self.bound_since(mark).first()) {
            (false, _) => PairStanding::Holds,
            (true, None) => PairStanding::Broken,
            (true, Some(&cell)) => {
                let variable = Value::new(ValueKind::Ref, cell as usize);
                PairStanding::Open(variable, self.binding_of(variable))
            }
        };
        self.undo(mark);
        standing
    }

    fn post(&mut self, constraint: Disequality) -> usize {
        // This gives it a moment of its own on the trail, by which backtracking takes it back.
        let witness = self.variable();
        self.bind(witness, Value::NIL);
        let moment = self.latest_moment();
        let posted = &mut self.constraints.get_or_insert_default().posted;
        posted.push((moment, constraint));
        posted.len() - 1
    }

    fn watch(&mut self, terms: [Value; 2], constraint: usize) {
        let moment = self.latest_moment();
        let Constraints { watches, watchers, .. } = &mut **self.constraints.get_or_insert_default();
        for variable in terms.into_iter().filter(|term| term.kind() == ValueKind::Ref) {
            watches.push((moment, variable.id() as u32));
            watchers.entry(variable.id() as u32).or_default().push(constraint);
        }
    }

    /// Whether the constraints survive the bindings made since `mark`.
    #[cold]
    pub(super) fn keeps_constraints(&mut self, terms: &mut Terms, mark: HeapMark) -> bool {
        let Some(constraints) = &self.constraints else { return true };
        let watchers: &HashMap<u32, Vec<usize>> = &constraints.watchers;
        let woken = self.bound_since(mark).iter().filter_map(|cell| watchers.get(cell)).flatten();
        let mut woken: SmallVec<[usize; 8]> = woken.copied().collect();
        woken.sort_unstable();
        woken.dedup();
        woken.into_iter().all(|number| {
            let Disequality::Differ(a, b) = self.posted()[number].1 else { return true };
            let standing = self.standing(terms, a, b);
            if let PairStanding::Open(variable, value) = standing {
                self.watch([variable, value], number);
            }
            !matches!(standing, PairStanding::Broken)
        })
    }

    fn posted(&self) -> &[(u32, Disequality)] {
        self.constraints.as_ref().map_or(&[], |constraints| &constraints.posted)
    }

    /// Has [`Heap::undecided`] pass over the constraints since `mark`, which are another derivation's.
    #[inline]
    pub fn hide_constraints(&mut self, mark: HeapMark) {
        if self.has_constraints() {
            self.post(Disequality::HidesSince(mark.moment()));
        }
    }

    /// The constraints since `mark` that are still open, each as a live term for [`Heap::constrain`].
    pub fn undecided(&mut self, terms: &mut Terms, mark: HeapMark) -> Vec<Value> {
        let (mut open, mut left) = (Vec::new(), self.posted().len());
        while let Some(&(moment, constraint)) = self.posted()[..left].last()
            && moment >= mark.moment()
        {
            left -= 1;
            match constraint {
                Disequality::HidesSince(start) => {
                    left = self.posted()[..left].partition_point(|it| it.0 < start)
                }
                Disequality::Differ(a, b) => {
                    if let PairStanding::Open(..) = self.standing(terms, a, b) {
                        open.push(self.compound(terms, CONSTRAINED, &[a, b]));
                    }
                }
            }
        }
        open
    }

    /// Posts a live list of such terms. False if one is broken.
    pub fn constrain(&mut self, terms: &mut Terms, mut list: Value) -> bool {
        while let Some((_, &[pair, rest])) = self.parts(terms, self.resolve(list)) {
            let Some((_, &[a, b])) = self.parts(terms, self.resolve(pair)) else { unreachable!("a pair") };
            if !self.differ(terms, a, b) {
                return false;
            }
            list = rest;
        }
        true
    }

    /// Puts the `open` constraints into a stored `row`, whose variables have that `numbering`: they wrap its
    /// first column with a variable. `Err` has one that is about a variable which the row lacks.
    pub fn store_constraints(
        &mut self,
        terms: &mut Terms,
        open: &[Value],
        row: &mut [Value],
        numbering: &mut Numbering,
    ) -> Result<(), Value> {
        let (known, mut stored) = (numbering.variables().len(), Vec::new());
        for &pair in open {
            stored.push(self.store(terms, pair, numbering));
            if numbering.variables().len() > known {
                return Err(pair);
            }
        }
        // The same constraints must make the same row, or a recursion might never end.
        stored.sort_unstable();
        stored.dedup();
        if let Some(column) = row.iter_mut().find(|column| !column.is_ground() && !stored.is_empty()) {
            let list = terms.list(&stored);
            *column = terms.apply(CONSTRAINED, &[*column, list]);
        }
        Ok(())
    }

    /// As `store_constraints`, for all open constraints that binding the row's variables alone could break.
    pub fn store_own_constraints(&mut self, terms: &mut Terms, row: &mut [Value], numbering: &mut Numbering) {
        if !self.has_constraints() {
            return;
        }
        let own: HashSet<Value> = numbering.variables().iter().copied().collect();
        let mut open = self.undecided(terms, HeapMark::default());
        open.retain(|&pair| self.variables(terms, pair).iter().all(|variable| own.contains(variable)));
        self.store_constraints(terms, &open, row, numbering).expect("they have no other variables");
    }

    /// Posts the constraints that wrap a live `column`, if any do, and gives what they wrap.
    pub fn unwrap_constraints(&mut self, terms: &mut Terms, column: Value) -> Value {
        let Some((CONSTRAINED, &[value, list])) = self.parts(terms, column) else { return column };
        self.constrain(terms, list);
        value
    }
}
