//! The heap: variables that can be bound, and the terms that hold them.

use hashbrown::HashMap;

use super::{Terms, Value, ValueKind, View};

/// The live terms of one query. Backtracking truncates it and undoes the bindings on the trail.
#[derive(Default)]
pub(crate) struct Heap {
    /// An unbound variable is a cell that refers to itself. A structure is its name, its arity
    /// and its arguments.
    cells: Vec<Value>,
    trail: Vec<u32>,
    /// Structures point to older cells, and only a binding can lead to a newer one. No binding
    /// does so to a cell from this one on.
    unreached: usize,
    /// `None` while there are none, as is usual.
    pub(super) constraints: Option<Box<Constraints>>,
}

/// The state of `dif`. Each entry has its moment: the place on the trail whose undoing takes it back.
#[derive(Default)]
pub(super) struct Constraints {
    pub posted: Vec<(u32, Disequality)>,
    /// The cells that are watched, oldest first, and for each the places in `posted` of those who watch it.
    pub watches: Vec<(u32, u32)>,
    pub watchers: HashMap<u32, Vec<usize>>,
}

#[derive(Clone, Copy)]
pub(super) enum Disequality {
    Differ(Value, Value),
    /// Those from this moment up to here are not the current derivation's.
    HidesSince(u32),
}

/// A moment to which a heap can return.
#[derive(Clone, Copy, Default)]
pub(crate) struct HeapMark {
    cells: u32,
    trail: u32,
}

impl HeapMark {
    pub(super) fn moment(self) -> u32 {
        self.trail
    }
}

impl Heap {
    #[inline]
    pub fn variable(&mut self) -> Value {
        let variable = Value::new(ValueKind::Ref, self.cells.len());
        self.cells.push(variable);
        variable
    }

    /// Follows bindings to an unbound variable or a non-variable.
    #[inline]
    pub fn resolve(&self, mut value: Value) -> Value {
        while value.kind() == ValueKind::Ref {
            let target = self.cells[value.id()];
            if target == value {
                break;
            }
            value = target;
        }
        value
    }

    /// Binds an unbound variable, without an occurs check.
    #[inline]
    pub fn bind(&mut self, variable: Value, value: Value) {
        self.cells[variable.id()] = value;
        self.trail.push(variable.id() as u32);
        if !value.is_ground() && value.id() > variable.id() {
            self.unreached = self.unreached.max(value.id() + 1);
        }
    }

    /// The address below which no structure has the unbound `variable` in it.
    #[inline]
    pub(super) fn oldest_that_may_hold(&self, variable: Value) -> usize {
        if variable.id() >= self.unreached { variable.id() } else { 0 }
    }

    /// The live term `name(arguments...)`. It is stored if its arguments are ground, so that
    /// comparing it and checking it for occurrences take one step.
    pub fn compound(&mut self, terms: &mut Terms, name: Value, arguments: &[Value]) -> Value {
        if arguments.iter().all(|argument| argument.is_ground()) {
            return terms.apply(name, arguments);
        }
        terms.spend(1);
        let structure = Value::new(ValueKind::Structure, self.cells.len());
        self.cells.extend([name, Value::from_word(arguments.len() as u32)]);
        self.cells.extend_from_slice(arguments);
        structure
    }

    /// The live list `[items... | tail]`.
    pub fn list(&mut self, terms: &mut Terms, items: &[Value], tail: Value) -> Value {
        items.iter().rev().fold(tail, |rest, &item| {
            let item = self.resolve(item);
            self.compound(terms, Value::CONS, &[item, rest])
        })
    }

    /// The name and arguments of a resolved compound term, live or stored.
    #[inline]
    pub fn parts<'a>(&'a self, terms: &'a Terms, value: Value) -> Option<(Value, &'a [Value])> {
        if value.kind() != ValueKind::Structure {
            return terms.parts(value);
        }
        let cells = &self.cells[value.id()..];
        Some((cells[0], &cells[2..2 + cells[1].word() as usize]))
    }

    /// The outermost layer of a live term.
    pub fn view<'a>(&'a self, terms: &'a Terms, value: Value) -> View<'a> {
        let value = self.resolve(value);
        match self.parts(terms, value) {
            Some((name, arguments)) => View::Compound(terms.as_text(name).unwrap_or_default(), arguments),
            None => terms.view(value),
        }
    }

    #[inline]
    pub fn mark(&self) -> HeapMark {
        HeapMark { cells: self.cells.len() as u32, trail: self.trail.len() as u32 }
    }

    #[inline]
    pub fn undo(&mut self, mark: HeapMark) {
        while self.trail.len() > mark.trail as usize {
            let cell = self.trail.pop().unwrap_or_default() as usize;
            self.cells[cell] = Value::new(ValueKind::Ref, cell);
        }
        self.cells.truncate(mark.cells as usize);
        self.unreached = self.unreached.min(self.cells.len());
        if self.has_constraints() {
            self.undo_constraints(mark);
        }
    }

    #[cold]
    fn undo_constraints(&mut self, mark: HeapMark) {
        let Some(constraints) = &mut self.constraints else { return };
        while let Some((_, cell)) = constraints.watches.pop_if(|watch| watch.0 >= mark.trail) {
            constraints.watchers.get_mut(&cell).and_then(Vec::pop);
        }
        while constraints.posted.pop_if(|posted| posted.0 >= mark.trail).is_some() {}
        self.constraints.take_if(|constraints| constraints.posted.is_empty());
    }

    #[inline(always)]
    pub fn has_constraints(&self) -> bool {
        self.constraints.is_some()
    }

    /// The cells of the variables that were bound since `mark`.
    pub(super) fn bound_since(&self, mark: HeapMark) -> &[u32] {
        &self.trail[mark.trail as usize..]
    }

    pub(super) fn binding_of(&self, variable: Value) -> Value {
        self.cells[variable.id()]
    }

    /// The place on the trail of the latest binding.
    pub(super) fn latest_moment(&self) -> u32 {
        self.trail.len() as u32 - 1
    }

    pub fn bytes(&self) -> usize {
        let constraints = self
            .constraints
            .as_ref()
            .map_or(0, |it| it.posted.len() * 16 + it.watches.len() * 16 + it.watchers.len() * 96);
        (self.cells.len() + self.trail.len()) * 4 + constraints
    }

    /// Whether the heap is close to running out of addresses.
    pub fn is_full(&self) -> bool {
        self.cells.len() > Value::IDS / 2
    }
}
