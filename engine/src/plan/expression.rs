//! Arithmetic expressions in postfix form: compiling them, and their value in a frame.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::address::{Slot, load};
use crate::builtin::{self, Function, Number};
use crate::error::{Error, ErrorCode};
use crate::limits::Limits;
use crate::rows::rounded;
use crate::term::{Heap, Terms, Value};

#[derive(Clone, Copy)]
pub(crate) enum ExpressionStep {
    /// A variable's slot, and its number for error messages.
    Load(Slot, u32),
    /// An operand that is a number, or that is evaluated as a term.
    Term(Value),
    Apply(Function),
}

#[derive(Clone)]
pub(crate) struct Expression(pub Box<[ExpressionStep]>);

/// A term that shares subterms could unfold to any length. Beyond this, it is evaluated as a term.
const LONGEST: usize = 10_000;

impl Expression {
    /// Leaves its values for many bindings in `stack[base]`, and works in the columns above. `load` fills a column
    /// with the values of an operand. `None` unless all is machine integers.
    #[inline]
    pub fn on_columns(
        &self,
        stack: &mut Vec<Vec<i64>>,
        base: usize,
        mut load: impl FnMut(Value, &mut Vec<i64>) -> Option<()>,
    ) -> Option<()> {
        const MOST_COLUMNS: usize = 8;
        let mut len = base;
        for &step in &self.0 {
            let operand = match step {
                ExpressionStep::Load(slot, _) => slot.operand(),
                ExpressionStep::Term(term) => term,
                ExpressionStep::Apply(function) if function.arity() == 2 => {
                    len -= 1;
                    let [left, right] = stack.get_disjoint_mut([len - 1, len]).ok()?;
                    for (a, b) in left.iter_mut().zip(right) {
                        *a = function.on_integers(*a, *b)?;
                    }
                    continue;
                }
                ExpressionStep::Apply(_) => return None,
            };
            stack.resize_with(stack.len().max(len + 1).min(MOST_COLUMNS), Vec::new);
            load(operand, stack.get_mut(len)?)?;
            len += 1;
        }
        Some(())
    }

    /// `operand` gives the operand for a term of the clause.
    pub(super) fn compile(
        term: Value,
        terms: &mut Terms,
        mut operand: impl FnMut(Value, &mut Terms) -> Value,
    ) -> Expression {
        let (mut steps, mut pending) = (Vec::new(), vec![term]);
        while let Some(next) = pending.pop() {
            let function = terms
                .callable(next)
                .and_then(|(name, arguments)| Some((Function::named(name, arguments.len())?, arguments)));
            steps.push(match function.filter(|_| steps.len() < LONGEST) {
                Some((function, arguments)) => {
                    pending.extend(arguments);
                    ExpressionStep::Apply(function)
                }
                None if next.is_variable() => {
                    ExpressionStep::Load(Slot::of(operand(next, terms)), next.id() as u32)
                }
                None => ExpressionStep::Term(operand(next, terms)),
            });
        }
        steps.reverse();
        Expression(steps.into())
    }

    /// Its value, if machine integers are all that it takes.
    #[inline(always)]
    pub fn integer(&self, frame: &[Value], heap: &Heap) -> Option<i64> {
        match *self.0 {
            [only] => only.small_integer(frame, heap),
            [a, b, ExpressionStep::Apply(function)] => {
                function.on_integers(a.small_integer(frame, heap)?, b.small_integer(frame, heap)?)
            }
            _ => self.longer_integer(frame, heap),
        }
    }

    fn longer_integer(&self, frame: &[Value], heap: &Heap) -> Option<i64> {
        let (mut stack, mut len) = ([0; 8], 0usize);
        for &step in &self.0 {
            if let ExpressionStep::Apply(function) = step {
                len = len.checked_sub(2)? + 1;
                stack[len - 1] = function.on_integers(stack[len - 1], stack[len])?;
            } else {
                *stack.get_mut(len)? = step.small_integer(frame, heap)?;
                len += 1;
            }
        }
        Some(stack[0])
    }

    /// Its value as the nearest float, if that is quick to tell.
    pub fn rounded(&self, frame: &[Value], heap: &Heap, terms: &Terms) -> Option<f64> {
        let number = |value: Value| value.is_ground().then(|| rounded(value, terms))?;
        match *self.0 {
            [ExpressionStep::Load(slot, _)] => number(frame[slot.index()]),
            [ExpressionStep::Term(term)] => number(term),
            _ => self.integer(frame, heap).map(|integer| integer as f64),
        }
    }

    /// The resolved term that is all of it, if it applies no function.
    #[inline]
    fn lone_operand(&self, frame: &[Value], heap: &Heap) -> Option<Value> {
        match *self.0 {
            [ExpressionStep::Load(slot, _)] => Some(heap.resolve(frame[slot.index()])),
            [ExpressionStep::Term(term)] => Some(term),
            _ => None,
        }
    }

    #[inline]
    pub fn is_missing(&self, frame: &[Value], heap: &Heap) -> bool {
        self.lone_operand(frame, heap) == Some(Value::MISSING)
    }

    /// How it compares with `other`, as two numbers or two dates.
    pub fn order(
        &self,
        other: &Expression,
        frame: &mut [Value],
        terms: &mut Terms,
        heap: &mut Heap,
        limits: &Limits,
    ) -> Result<Ordering, Fault> {
        if let Some((a, b)) = self.lone_operand(frame, heap).zip(other.lone_operand(frame, heap))
            && let Some(order) = builtin::compare_dates(a, b, terms, limits)
        {
            return Ok(order?);
        }
        let c = &mut builtin::Environment { terms, heap, limits };
        Ok(self.number(frame, c)?.compare(&other.number(frame, c)?))
    }

    pub fn number(&self, frame: &mut [Value], c: &mut builtin::Environment<'_>) -> Result<Number, Fault> {
        if let Some(integer) = self.integer(frame, c.heap) {
            return Ok(Number::Int(integer));
        }
        let mut stack: SmallVec<[Number; 4]> = SmallVec::new();
        for &step in &self.0 {
            let number = match step {
                ExpressionStep::Load(slot, variable) => match builtin::evaluate(c, frame[slot.index()]) {
                    Err(error) if error.code() == ErrorCode::Unbound => {
                        return Err(Fault::Unbound(variable as usize));
                    }
                    number => number?,
                },
                ExpressionStep::Term(operand) => {
                    let term = load(operand, frame, c.terms, c.heap);
                    builtin::evaluate(c, term)?
                }
                ExpressionStep::Apply(function) => {
                    let start = stack.len() - function.arity();
                    let result = function.apply(&stack[start..], c.limits)?;
                    stack.truncate(start);
                    result
                }
            };
            if let Number::Big(n) = &number {
                c.terms.spend(n.bits() as usize / 64);
            }
            stack.push(number);
        }
        Ok(stack.pop().expect("an expression has a value"))
    }
}

impl ExpressionStep {
    #[inline(always)]
    fn small_integer(self, frame: &[Value], heap: &Heap) -> Option<i64> {
        match self {
            ExpressionStep::Load(slot, _) => heap.resolve(frame[slot.index()]).as_small_int(),
            ExpressionStep::Term(value) => value.as_small_int(),
            ExpressionStep::Apply(_) => None,
        }
    }
}

/// Why an expression has no value.
pub(crate) enum Fault {
    /// The number of a variable of the clause, which only the caller can name.
    Unbound(usize),
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Other(error)
    }
}
