//! Intrinsic functors, on operands that are terms already.
//!
//! Integers use `is`, which both executors run in tight loops, with `signed` and `unsigned` to wrap them at 32 bits.

use super::clause::ClauseMaker;
use super::schedule::Precedence::{Costly, Harmless, Risky};
use crate::builtin::souffle::MOST_JOINED;
use crate::souffle::ast::Intrinsic;
use crate::souffle::fault::{Checked, Mistake};
use crate::souffle::types::Representation::{self, Float, Number, Record, Sum, Symbol, Unsigned};
use crate::term::Value;

/// Whether `formula` can express it, if its operands and its result are integers.
pub(super) fn is_arithmetic(functor: Intrinsic) -> bool {
    use Intrinsic::{Cat, Ord, Power, Range, Strlen, Substr, ToFloat, ToNumber, ToString, ToUnsigned};
    !matches!(
        functor,
        Power | Range | Cat | Ord | Strlen | Substr | ToNumber | ToUnsigned | ToFloat | ToString
    )
}

impl ClauseMaker<'_> {
    fn apply(&mut self, function: &str, a: Value, b: Value) -> Value {
        self.terms.compound(function, &[a, b])
    }

    fn with_constant(&mut self, function: &str, a: Value, b: i64) -> Value {
        let b = self.terms.int(b);
        self.apply(function, a, b)
    }

    pub(super) fn wrapped(&mut self, formula: Value, representation: Representation) -> Value {
        self.with_constant(if representation == Number { "signed" } else { "unsigned" }, formula, 32)
    }

    /// 1 for any integer but 0.
    fn truth(&mut self, formula: Value) -> Value {
        let unsigned = self.wrapped(formula, Unsigned);
        self.with_constant("min", unsigned, 1)
    }

    /// The arithmetic for a functor whose operands are arithmetic too.
    pub(super) fn formula(
        &mut self,
        functor: Intrinsic,
        operands: &[Value],
        representation: Representation,
    ) -> Value {
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        let unwrapped = match functor {
            Intrinsic::Add => self.apply("+", a, b),
            Intrinsic::Subtract => self.apply("-", a, b),
            Intrinsic::Multiply => self.apply("*", a, b),
            Intrinsic::Negate => self.with_constant("*", a, -1),
            Intrinsic::BitNot => self.with_constant("xor", a, -1),
            Intrinsic::Divide | Intrinsic::Remainder => {
                self.draft.may_divide_by_zero |= b.as_small_int().is_none_or(|divisor| divisor == 0);
                self.apply(if functor == Intrinsic::Divide { "//" } else { "rem" }, a, b)
            }
            Intrinsic::ShiftLeft | Intrinsic::ShiftRight | Intrinsic::ShiftRightUnsigned => {
                let shifted =
                    if functor == Intrinsic::ShiftRightUnsigned { self.wrapped(a, Unsigned) } else { a };
                let distance = self.with_constant("/\\", b, 31);
                self.apply(if functor == Intrinsic::ShiftLeft { "<<" } else { ">>" }, shifted, distance)
            }
            _ => return self.formula_within_range(functor, operands),
        };
        self.wrapped(unwrapped, representation)
    }

    fn formula_within_range(&mut self, functor: Intrinsic, operands: &[Value]) -> Value {
        let function = match functor {
            Intrinsic::BitAnd | Intrinsic::And => "/\\",
            Intrinsic::BitOr | Intrinsic::Or => "\\/",
            Intrinsic::Min => "min",
            Intrinsic::Max => "max",
            _ => "xor",
        };
        let mut operands = operands.to_vec();
        if matches!(functor, Intrinsic::And | Intrinsic::Or | Intrinsic::Xor | Intrinsic::Not) {
            operands.iter_mut().for_each(|operand| *operand = self.truth(*operand));
            operands.extend((functor == Intrinsic::Not).then(|| self.terms.int(1)));
        }
        operands.into_iter().reduce(|a, b| self.apply(function, a, b)).expect("it has operands")
    }

    /// The result of any other functor. `given` represents its first operand.
    pub(super) fn functor(
        &mut self,
        functor: Intrinsic,
        operands: &[Value],
        given: Representation,
        at: usize,
    ) -> Checked<Value> {
        Ok(match (functor, given) {
            (Intrinsic::Cat | Intrinsic::Add, Symbol) => self.cat(operands, at),
            (Intrinsic::Strlen, _) => self.call("$strlen", operands, Harmless, at),
            (Intrinsic::Substr, _) => self.call("$substr", operands, Costly, at),
            (Intrinsic::Ord, _) => self.reinterpreted(operands[0], [given, Number], at)?,
            (Intrinsic::ToNumber, _) => self.converted(operands[0], [given, Number], at),
            (Intrinsic::ToUnsigned, _) => self.converted(operands[0], [given, Unsigned], at),
            (Intrinsic::ToFloat, _) => self.converted(operands[0], [given, Float], at),
            (Intrinsic::ToString, _) => self.converted(operands[0], [given, Symbol], at),
            (Intrinsic::Range, _) => self.range(operands, given, at),
            (Intrinsic::Power, Number) => self.call("$power", operands, Harmless, at),
            (Intrinsic::Power, Unsigned) => self.call("$unsigned_power", operands, Harmless, at),
            (Intrinsic::Negate, _) => self.operate(["$float", "-"], operands, Harmless, at),
            _ => operands
                .iter()
                .copied()
                .reduce(|a, b| self.binary(functor, [a, b], given, at))
                .expect("it has operands"),
        })
    }

    fn binary(
        &mut self,
        functor: Intrinsic,
        operands: [Value; 2],
        given: Representation,
        at: usize,
    ) -> Value {
        let operation = match (functor, given) {
            (Intrinsic::Min, Symbol) => return self.call("$least", &operands, Harmless, at),
            (Intrinsic::Max, Symbol) => return self.call("$greatest", &operands, Harmless, at),
            (Intrinsic::Add, _) => "+",
            (Intrinsic::Subtract, _) => "-",
            (Intrinsic::Multiply, _) => "*",
            (Intrinsic::Divide, _) => "/",
            (Intrinsic::Power, _) => "^",
            (Intrinsic::Min, _) => "min",
            _ => "max",
        };
        self.operate(["$float", operation], &operands, Harmless, at)
    }

    fn cat(&mut self, parts: &[Value], at: usize) -> Value {
        let Some((&first, rest)) = parts.split_first() else { return self.terms.text("") };
        rest.chunks(MOST_JOINED - 1)
            .fold(first, |start, more| self.call("$cat", &[&[start], more].concat(), Costly, at))
    }

    /// The same quantity in another representation.
    fn converted(&mut self, value: Value, [from, to]: [Representation; 2], at: usize) -> Value {
        let (operation, precedence) = match (from, to) {
            _ if from == to => return value,
            (Symbol, Float) => ("of_symbol", Risky),
            (_, Float) => ("of_integer", Harmless),
            (Float, Symbol) => ("to_symbol", Costly),
            (Float, Number) => ("to_number", Harmless),
            (Float, _) => ("to_unsigned", Harmless),
            (Symbol, Number) => return self.call("$to_number", &[value], Risky, at),
            (Symbol, _) => return self.call("$to_unsigned", &[value], Risky, at),
            (_, Symbol) => return self.call("$to_string", &[value], Costly, at),
            _ => {
                let formula = self.wrapped(value, to);
                return self.evaluate(formula, None, at);
            }
        };
        self.operate(["$float", operation], &[value], precedence, at)
    }

    /// What the same 32 bits are in another representation. Those of a symbol or a record are its `ord`.
    pub(super) fn reinterpreted(
        &mut self,
        value: Value,
        [from, to]: [Representation; 2],
        at: usize,
    ) -> Checked<Value> {
        let bits = match from {
            _ if from == to => return Ok(value),
            Number | Unsigned => value,
            Float => self.operate(["$float", "to_bits"], &[value], Harmless, at),
            Symbol | Record | Sum => self.call("$ord", &[value], Costly, at),
        };
        Ok(match to {
            Number | Unsigned => {
                let formula = self.wrapped(bits, to);
                self.evaluate(formula, None, at)
            }
            Float => self.operate(["$float", "of_bits"], &[bits], Harmless, at),
            Symbol => self.call("$of_ord", &[bits], Risky, at),
            Record | Sum => {
                return Err(Mistake::unsupported(
                    at,
                    &format!("a cast from {} to {}", from.name(), to.name()),
                ));
            }
        })
    }

    fn range(&mut self, operands: &[Value], representation: Representation, at: usize) -> Value {
        let (member, [from, to]) = (self.temporary(), [operands[0], operands[1]]);
        if representation == Float {
            let list = self.call("$float_range", operands, Risky, at);
            let goal = self.of_library("member", &[member, list]);
            self.add(goal, [&[list], &[member]], Costly, at);
            return member;
        }
        let [least, greatest] = match operands.get(2) {
            Some(_) => [self.terms.int(0), self.call("$last_step", operands, Harmless, at)],
            None => {
                // It counts up or down, and stops short of its end.
                self.test("=\\=", &[from, to], at);
                [("min", 1), ("max", -1)].map(|(function, step)| {
                    let last = self.with_constant("+", to, step);
                    let formula = self.apply(function, from, last);
                    self.evaluate(formula, None, at)
                })
            }
        };
        let goal = self.of_library("between", &[least, greatest, member]);
        self.add(goal, [&[least, greatest], &[member]], Costly, at);
        let Some(&step) = operands.get(2) else { return member };
        let distance = self.apply("*", member, step);
        let formula = self.apply("+", from, distance);
        self.evaluate(formula, None, at)
    }
}
