//! Evaluating compiled expressions, with a quick way for machine integers.

use smallvec::SmallVec;

use super::choice::Kind;
use super::machine::{Context, Machine, Outcome};
use super::walk::Walk;
use crate::builtin::{self, Number};
use crate::error::{Error, ErrorCode, Result};
use crate::plan::{Expression, Op, Step, Target};
use crate::program::Comparison;
use crate::term::{Heap, Value, View};

/// Evaluates an expression if machine integers are all that it takes.
#[derive(Clone, Copy)]
struct Integers<'a> {
    heap: &'a Heap,
    slots: &'a [Value],
    /// Where the frame starts in `slots`.
    frame: usize,
}

impl Integers<'_> {
    #[inline(always)]
    fn small_integer(self, step: Step) -> Option<i64> {
        match step {
            Step::Load(slot, _) => self.heap.resolve(self.slots[self.frame + slot as usize]).as_small_int(),
            Step::Term(value) => value.as_small_int(),
            Step::Apply(_) => None,
        }
    }

    #[inline(always)]
    fn integer(self, expression: &Expression) -> Option<i64> {
        match *expression.0 {
            [only] => self.small_integer(only),
            [a, b, Step::Apply(function)] => {
                function.on_integers(self.small_integer(a)?, self.small_integer(b)?)
            }
            _ => self.longer_integer(expression),
        }
    }

    fn longer_integer(self, expression: &Expression) -> Option<i64> {
        let (mut stack, mut len) = ([0; 8], 0usize);
        for &step in &expression.0 {
            if let Step::Apply(function) = step {
                len = len.checked_sub(2)? + 1;
                stack[len - 1] = function.on_integers(stack[len - 1], stack[len])?;
            } else {
                *stack.get_mut(len)? = self.small_integer(step)?;
                len += 1;
            }
        }
        Some(stack[0])
    }
}

/// Why an expression has no value.
pub(super) enum Fault {
    /// The number of a variable of the clause. Only the machine can name it.
    Unbound(u32),
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Other(error)
    }
}

pub(super) type Evaluated<T> = std::result::Result<T, Fault>;

impl Walk<'_> {
    #[inline]
    pub fn integer_or_number(&mut self, expression: &Expression) -> Evaluated<Number> {
        let integer = Integers { heap: self.heap, slots: self.frame, frame: 0 }.integer(expression);
        integer.map_or_else(|| self.number(expression), |n| Ok(Number::Int(n)))
    }

    fn number(&mut self, expression: &Expression) -> Evaluated<Number> {
        let mut stack: SmallVec<[Number; 4]> = SmallVec::new();
        for &step in &expression.0 {
            let number = match step {
                Step::Load(slot, variable) => {
                    self.number_of(self.frame[slot as usize]).map_err(|error| match error.code() {
                        ErrorCode::Unbound => Fault::Unbound(variable),
                        _ => Fault::Other(error),
                    })?
                }
                Step::Term(operand) => {
                    let term = self.load(operand);
                    self.number_of(term)?
                }
                Step::Apply(function) => {
                    let start = stack.len() - function.arity();
                    let result = function.apply(&stack[start..], self.limits)?;
                    stack.truncate(start);
                    result
                }
            };
            if let Number::Big(n) = &number {
                self.terms.spend(n.bits() as usize / 64);
            }
            stack.push(number);
        }
        Ok(stack.pop().expect("an expression has a value"))
    }

    #[inline]
    pub fn number_of(&mut self, term: Value) -> Result<Number> {
        builtin::evaluate(&mut self.builtins(), term)
    }
}

impl Machine {
    #[inline(always)]
    pub(super) fn integer(&self, expression: &Expression) -> Option<i64> {
        Integers { heap: &self.heap, slots: &self.slots, frame: self.frame }.integer(expression)
    }

    #[inline(never)]
    pub(super) fn evaluate(
        &mut self,
        target: Target,
        expression: &Expression,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let work = |walk: &mut Walk<'_>, expression: &Expression| walk.number(expression);
        self.walk(cx, expression, work, move |machine, number, cx| {
            let value = machine.evaluated(number, cx)?.store(cx.terms);
            let holds = machine.assign(&target, value, cx);
            machine.go_on_if(holds, cx)
        })
    }

    #[inline(never)]
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        sides: &[Expression; 2],
        cx: &mut Context<'_>,
    ) -> Outcome {
        let work =
            |walk: &mut Walk<'_>, [a, b]: &[Expression; 2]| Ok(walk.number(a)?.compare(&walk.number(b)?));
        self.walk(cx, sides, work, move |machine, order, cx| {
            let order = machine.evaluated(order, cx)?;
            machine.go_on_if(comparison.holds(order), cx)
        })
    }

    #[inline]
    pub(super) fn evaluated<T>(&self, result: Evaluated<T>, cx: &Context<'_>) -> Result<T> {
        result.map_err(|fault| match fault {
            Fault::Unbound(variable) => self.unbound(variable as usize, cx),
            Fault::Other(error) => error,
        })
    }

    #[inline(always)]
    pub(super) fn assign(&mut self, target: &Target, value: Value, cx: &mut Context<'_>) -> bool {
        match *target {
            Target::Bind(slot) => {
                self.set_slot(slot, value);
                true
            }
            Target::Unify(operand) => {
                let term = self.load(operand, cx);
                self.heap.unify(cx.terms, term, value)
            }
        }
    }

    /// The value of an operand that must be an integer. `inf` and huge integers give the nearest
    /// that fits, if `unbounded`.
    pub(super) fn bound(&mut self, operand: Value, unbounded: bool, cx: &mut Context<'_>) -> Result<i64> {
        let term = self.load(operand, cx);
        match self.heap.view(cx.terms, term) {
            View::Int(n) => Ok(n),
            View::Text("inf" | "infinite") if unbounded => Ok(i64::MAX),
            View::BigInt(n) if unbounded => Ok(if *n > 0.into() { i64::MAX } else { i64::MIN }),
            View::BigInt(_) => Err(Error::new(ErrorCode::TooLarge, "this integer must fit in 64 bits")),
            View::Var(_) => {
                Err(Error::new(ErrorCode::Unbound, "expected an integer, found an unbound variable"))
            }
            _ => Err(Error::new(
                ErrorCode::Type,
                format!("expected an integer, found `{}`", self.show(term, cx)),
            )),
        }
    }

    pub(super) fn between(
        &mut self,
        low: Value,
        high: Value,
        target: &Target,
        cx: &mut Context<'_>,
    ) -> Outcome {
        if let Target::Unify(operand) = *target
            && let term = self.load(operand, cx)
            && !self.heap.resolve(term).is_variable()
        {
            let site = cx.code[self.pc].site;
            let is_written = cx.program.clause(site.predicate, site.clause).text.source.is_some();
            // As in `Builtin::run_leniently`.
            let is_result = [false, false, is_written && operand.is_variable()];
            for ((operand, unbounded), is_result) in
                [(low, false), (high, true), (operand, false)].into_iter().zip(is_result)
            {
                match self.bound(operand, unbounded, cx) {
                    Err(_) if is_result && !matches!(self.heap.view(cx.terms, term), View::BigInt(_)) => {
                        return Ok(false);
                    }
                    Err(error) if error.code() != ErrorCode::TooLarge => return Err(error.into()),
                    _ => {}
                }
            }
            // In the standard order, `inf` comes after every number.
            let (low, high) = (self.load(low, cx), self.load(high, cx));
            self.pc = cx.code[self.pc].next;
            return Ok(self.heap.compare(cx.terms, low, term).is_le()
                && self.heap.compare(cx.terms, term, high).is_le());
        }
        let (low, high) = (self.bound(low, false, cx)?, self.bound(high, true, cx)?);
        if low <= high {
            self.push_choice(Kind::Integers(low, high));
        }
        Ok(false)
    }

    pub(super) fn next_integer(&mut self, cx: &mut Context<'_>) -> Outcome {
        let instruction = &cx.code[self.pc];
        let (Op::Between(_, _, target), Some(Kind::Integers(next, last))) =
            (&instruction.op, self.choices.last_mut().map(|it| &mut it.kind))
        else {
            unreachable!("a `Between` made this choice")
        };
        let value = cx.terms.int(*next);
        if next == last {
            self.choices.pop();
        } else {
            *next += 1;
        }
        self.pc = instruction.next;
        Ok(self.assign(target, value, cx))
    }
}
