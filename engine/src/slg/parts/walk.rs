//! Work on terms with variables: between their live form, on the heap, and their stored form, in tables.
//!
//! Such work may take any time, and may be started again as a coroutine. So it sees only the terms, the heap
//! and the current frame, and changes nothing that undoing the heap does not take back.

use smallvec::SmallVec;

use crate::builtin::{self, Builtin, Number};
use crate::error::Result;
use crate::limits::Limits;
use crate::plan::{Arg, Expression, Fault, Slot, columns, load};
use crate::rows::{Key, Row};
use crate::term::{Heap, HeapMark, Numbering, Terms, Value};
use crate::tuning::slg::BUILTIN_STEPS;

pub struct Walk<'a> {
    pub terms: &'a mut Terms,
    pub heap: &'a mut Heap,
    pub frame: &'a mut [Value],
    pub limits: &'a Limits,
}

impl Walk<'_> {
    #[inline(always)]
    pub fn load(&mut self, operand: Value) -> Value {
        load(operand, self.frame, self.terms, self.heap)
    }

    #[inline]
    pub fn builtins(&mut self) -> builtin::Environment<'_> {
        builtin::Environment { terms: self.terms, heap: self.heap, limits: self.limits }
    }

    pub fn unify(&mut self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|operand| self.load(operand));
        self.heap.unify(self.terms, a, b)
    }

    pub fn differ(&mut self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|operand| self.load(operand));
        self.heap.differ(self.terms, a, b)
    }

    /// Unifies without building `pattern`, and fills its `unset` slots on the way.
    pub fn match_pattern(&mut self, pattern: Value, value: Value, unset: &[Slot]) -> bool {
        let value = self.load(value);
        for slot in unset.iter() {
            self.frame[slot.index()] = Value::NONE;
        }
        self.heap.unify_stored(self.terms, pattern, value, self.frame)
    }

    pub fn number(&mut self, expression: &Expression) -> Result<Number, Fault> {
        let Walk { terms, heap, frame, limits } = self;
        expression.number(frame, &mut builtin::Environment { terms, heap, limits })
    }

    /// A goal that a user `has_written` is lenient: see [`Builtin::run_leniently`].
    pub fn run(&mut self, builtin: &Builtin, operands: &[Value], has_written: bool) -> Result<bool> {
        self.terms.spend(BUILTIN_STEPS);
        let arguments: Row = operands.iter().map(|&it| self.load(it)).collect();
        builtin
            .run_leniently(&mut self.builtins(), &arguments, |it| has_written && operands[it].is_variable())
    }

    /// Appends the stored form of each operand to `row`, with their variables numbered together.
    #[inline]
    pub fn store_all<'v>(
        &mut self,
        operands: impl IntoIterator<Item = &'v Value>,
        row: &mut impl Extend<Value>,
    ) -> Numbering {
        let mut numbering = Numbering::default();
        for &operand in operands {
            let term = self.load(operand);
            row.extend([self.heap.store(self.terms, term, &mut numbering)]);
        }
        numbering
    }

    pub fn stored_row(&mut self, operands: &[Value]) -> Row {
        let mut row = Row::new();
        self.store_all(operands, &mut row);
        row
    }

    /// As `stored_row`, with all constraints of `dif` that are about its variables alone.
    pub fn constrained_row(&mut self, operands: &[Value]) -> Row {
        let mut row = Row::new();
        let mut numbering = self.store_all(operands, &mut row);
        self.heap.store_own_constraints(self.terms, &mut row, &mut numbering);
        row
    }

    /// As `stored_row`, with the constraints that were posted since `mark`. It fails if one is about other variables.
    pub fn stored_answer(&mut self, operands: &[Value], mark: HeapMark) -> Result<Row> {
        let mut row = Row::new();
        let mut numbering = self.store_all(operands, &mut row);
        if self.heap.has_constraints() {
            let open = self.heap.undecided(self.terms, mark);
            let stored = self.heap.store_constraints(self.terms, &open, &mut row, &mut numbering);
            stored.map_err(|pair| builtin::undecidable(pair, self.heap, self.terms))?;
        }
        Ok(row)
    }

    /// The stored call for live `arguments`. `by_age` numbers the variables in their standard order, so that
    /// each order makes another call, and the callee can restore it.
    pub fn stored_call(&mut self, arguments: &[Value], by_age: bool, has_constraints: bool) -> Row {
        let mut numbering = Numbering::default();
        if by_age {
            let mut variables: Vec<Value> =
                arguments.iter().flat_map(|&it| self.heap.variables(self.terms, it)).collect();
            variables.sort_unstable();
            for variable in variables {
                numbering.number(variable);
            }
        }
        let mut row: Row =
            arguments.iter().map(|&term| self.heap.store(self.terms, term, &mut numbering)).collect();
        if has_constraints {
            self.heap.store_own_constraints(self.terms, &mut row, &mut numbering);
        }
        row
    }

    /// The inverse of `stored_call`, and of `stored_row`.
    pub fn live_row(&mut self, stored: &[Value], by_age: bool) -> Row {
        let last = stored.iter().filter(|_| by_age).flat_map(|&term| self.terms.variables(term)).max();
        let mut variables: Vec<Value> =
            (0..last.map_or(0, |last| last + 1)).map(|_| self.heap.variable()).collect();
        let mut live = |&term: &Value| {
            let column = self.heap.refresh(self.terms, term, &mut variables);
            self.heap.unwrap_constraints(self.terms, column)
        };
        stored.iter().map(&mut live).collect()
    }

    /// What `arguments`, of which some have variables, tell of the rows that they can match.
    pub fn loose_key(&mut self, arguments: &[Arg], bound: u64) -> Key {
        let (mut key, mut partial) = (Key::default(), SmallVec::<[(usize, Value); 4]>::new());
        for (column, argument) in columns(arguments, bound).enumerate() {
            let (Arg::Key(operand) | Arg::Loose(operand)) = argument else { continue };
            let term = self.load(operand);
            let term = self.heap.resolve(term);
            if self.heap.is_ground(self.terms, term) {
                key.push_column(column, self.heap.store(self.terms, term, &mut Numbering::default()));
            } else if !term.is_variable() {
                partial.push((column, term));
            }
        }
        for (column, term) in partial {
            key.push_inner_parts(column, term, self.terms, self.heap);
        }
        key
    }

    /// Unifies any stored row with any arguments, and then posts the row's constraints.
    pub fn unify_row(&mut self, arguments: &[Arg], bound: u64, row: &[Value]) -> bool {
        let (mut variables, mut constraints) = (Vec::new(), Value::NIL);
        let unifies = columns(arguments, bound).zip(row).all(|(argument, &column)| {
            let [stored, list] = self.terms.constrained(column).unwrap_or([column, constraints]);
            constraints = list;
            let value = self.heap.refresh(self.terms, stored, &mut variables);
            let other = match argument {
                Arg::Key(operand) | Arg::Loose(operand) => self.load(operand),
                Arg::Same(slot) => self.frame[slot.index()],
                Arg::Bind(slot) => {
                    self.frame[slot.index()] = value;
                    return true;
                }
                Arg::Skip => return true,
            };
            self.heap.unify(self.terms, value, other)
        });
        let constraints = self.heap.refresh(self.terms, constraints, &mut variables);
        unifies && self.heap.constrain(self.terms, constraints)
    }
}
