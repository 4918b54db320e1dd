//! Evaluates a term as an arithmetic expression.

use hashbrown::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::{Function, Number};
use crate::builtin::context::Environment;
use crate::builtin::moment::Moment;
use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;
use crate::term::{Heap, Terms, Value, View};
use crate::tuning::builtins::REMEMBER_AFTER;

enum EvaluationStep {
    Enter(Value),
    /// The function's arguments are on top of the results.
    Apply(Value, Function),
}

/// The value of a live term.
#[inline]
pub(crate) fn evaluate(context: &mut Environment, term: Value) -> Result<Number> {
    match Number::of(context.terms, context.heap.resolve(term)) {
        Some(number) => Ok(number),
        None => evaluate_expression(context, term),
    }
}

fn evaluate_expression(context: &mut Environment, term: Value) -> Result<Number> {
    let mut steps: SmallVec<[EvaluationStep; 16]> = smallvec![EvaluationStep::Enter(term)];
    let mut results: SmallVec<[Number; 8]> = SmallVec::new();
    let (mut operations, mut big_bytes, mut known) = (0, 0, None::<HashMap<Value, Number>>);
    while let Some(step) = steps.pop() {
        context.terms.spend(1);
        let result = match step {
            EvaluationStep::Enter(next) => {
                let next = context.heap.resolve(next);
                let number = Number::of(context.terms, next).or_else(|| known.as_ref()?.get(&next).cloned());
                let Some(number) = number else {
                    let (function, arguments) = call(context, next)?;
                    steps.push(EvaluationStep::Apply(next, function));
                    steps.extend(arguments.into_iter().rev().map(EvaluationStep::Enter));
                    continue;
                };
                number
            }
            EvaluationStep::Apply(call, function) => {
                let first = results.len() - function.arity();
                let result = function.apply(&results[first..], context.limits)?;
                results.truncate(first);
                operations += 1;
                if operations > REMEMBER_AFTER {
                    known.get_or_insert_default().insert(call, result.clone());
                }
                result
            }
        };
        if let Number::Big(n) = &result {
            // Operations on large integers take more than linear time, so they count for more.
            big_bytes += (n.bits() as usize / 8) * (1 + (n.bits() >> 17) as usize);
            context.limits.check_bytes(big_bytes, "the integers of this expression")?;
            context.terms.spend(n.bits() as usize / 64);
        }
        results.push(result);
    }
    Ok(results.pop().expect("one result"))
}

/// The function that a term calls, and its arguments.
fn call(context: &mut Environment, term: Value) -> Result<(Function, SmallVec<[Value; 2]>)> {
    let (name, arguments) = match context.view(term) {
        View::Compound("[|]", &[only, rest]) if context.heap.resolve(rest) == Value::NIL => {
            return Ok((Function::Identity, smallvec![only]));
        }
        View::Compound(name, arguments) if name != "[|]" => (name, arguments),
        View::Text(name) => (name, &[][..]),
        _ => return Err(context.expected("a number", term)),
    };
    match (Function::named(name, arguments.len()), name, arguments.len()) {
        (Some(function), ..) => Ok((function, arguments.into())),
        (None, "random" | "random_float" | "cputime" | "realtime", _) => {
            Err(Error::new(ErrorCode::NotAllowed, format!("`{name}` would give another value each time")))
        }
        (None, _, 0) if name.trim().parse::<f64>().is_ok_and(f64::is_finite) => {
            Err(context.expected("a number", term).with_help("atom_number/2 turns text into a number"))
        }
        (None, _, 0) if Moment::read(name).is_some() => Err(context.expected("a number", term).with_help(
            "a date compares only with another date, which needs quotes: 2024-01-31 is a subtraction, and \
             '2024-01-31' a date; date_add/4 and date_diff/4 count with dates",
        )),
        (None, _, 0) => Err(context.expected("a number", term)),
        (None, ..) => Err(context.expected("a number or an arithmetic function", term)),
    }
}

/// Whether a stored term has a missing value, and would be an expression if numbers stood in for those.
pub(in crate::builtin) fn lacks_only_values(term: Value, terms: &mut Terms) -> bool {
    let (mut pending, mut seen) = (vec![term], HashSet::new());
    while let Some(next) = pending.pop() {
        terms.spend(1);
        if !seen.insert(next) || next == Value::MISSING || Number::of(terms, next).is_some() {
            continue;
        }
        match terms.callable(next) {
            Some((name, arguments)) if Function::named(name, arguments.len()).is_some() => {
                pending.extend(arguments)
            }
            _ => return false,
        }
    }
    seen.contains(&Value::MISSING)
}

/// One item of an expression in postfix form.
#[derive(Clone, Copy)]
pub(crate) enum PostfixItem {
    Operand(Value),
    Apply(Function),
}

/// The value of an expression whose operands are ground.
pub(crate) fn evaluate_postfix(
    items: impl Iterator<Item = PostfixItem>,
    terms: &mut Terms,
    limits: &Limits,
) -> Result<Number> {
    let mut stack = SmallVec::<[Number; 4]>::new();
    for item in items {
        let number = match item {
            PostfixItem::Operand(value) => match Number::of(terms, value) {
                Some(number) => number,
                None => evaluate_expression(
                    &mut Environment { terms, heap: &mut Heap::default(), limits },
                    value,
                )?,
            },
            PostfixItem::Apply(function) => {
                let start = stack.len() - function.arity();
                let result = function.apply(&stack[start..], limits)?;
                stack.truncate(start);
                result
            }
        };
        terms.spend(if let Number::Big(n) = &number { n.bits() as usize / 8 } else { 1 });
        stack.push(number);
    }
    Ok(stack.pop().expect("an expression has a value"))
}
