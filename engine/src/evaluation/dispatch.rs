//! The main loop.

use smallvec::SmallVec;

use super::choice::Kind;
use super::delay::Literal;
use super::machine::{Context, Machine, Need, Outcome, Stop};
use crate::builtin::{self, Builtin};
use crate::plan::{EntryKey, Instruction, Op, Refine, functor_key};
use crate::program::{PredicateId, Shape};
use crate::term::{Numbering, Value};

/// What steps that may walk a large term count as, so that the clock is read often enough.
const UNIFICATION_STEPS: i64 = 4;
const BUILTIN_STEPS: i64 = 32;

impl Machine {
    /// Runs until the fuel is spent, which gives `None`, or something stops it.
    pub(super) fn execute(&mut self, cx: &mut Context<'_>) -> Option<Stop> {
        let code = cx.code;
        while self.fuel > 0 {
            self.fuel -= 1;
            let outcome = if self.failing { self.retry(cx) } else { self.dispatch(&code[self.pc], cx) };
            match outcome {
                Ok(goes_on) => self.failing = !goes_on,
                Err(Stop::Error(_)) if !self.failing && code[self.pc].fallback.is_some() => {
                    self.pc = code[self.pc].fallback.unwrap_or_default();
                }
                Err(stop) => return Some(stop),
            }
        }
        None
    }

    #[inline(always)]
    fn dispatch(&mut self, instruction: &Instruction, cx: &mut Context<'_>) -> Outcome {
        let holds = match &instruction.op {
            Op::Scan(access) => return self.read(access, access.facts, 0, cx),
            Op::Call(access) => return self.call(access, cx),
            Op::Emit(columns) => return self.emit(columns, cx),
            Op::Equal(a, b) => self.load(*a, cx) == self.load(*b, cx),
            Op::Differ(a, b) => self.load(*a, cx) != self.load(*b, cx),
            Op::Compare(comparison, a, b) => comparison.holds(self.compare(a, b, cx)?),
            Op::Is(target, expression) => {
                let value = self.evaluate(expression, cx)?;
                self.assign(target, value, cx)
            }
            Op::Move(slot, operand) => {
                let value = self.load(*operand, cx);
                self.set_slot(*slot, value);
                true
            }
            Op::Jump => true,
            Op::Fail => false,
            _ => {
                let outcome = self.dispatch_other(instruction, cx);
                self.fuel -= cx.terms.take_effort();
                return outcome;
            }
        };
        self.pc = instruction.next;
        Ok(holds)
    }

    /// The instructions that joins over ground rows do not use, apart so that the loop stays small.
    #[inline(never)]
    fn dispatch_other(&mut self, instruction: &Instruction, cx: &mut Context<'_>) -> Outcome {
        let holds = match &instruction.op {
            Op::Pending(_) => return Err(Need::Instruction.into()),
            Op::Refine(refine) => return self.refine(refine, cx),
            Op::Branch(alternatives) => {
                self.push_choice(Kind::Branch(1));
                self.pc = alternatives[0];
                return Ok(true);
            }
            Op::Switch { slot, cases, default } => {
                let key = functor_key(self.heap.resolve(self.slot(*slot)), cx.terms, &self.heap);
                self.pc = key.map_or(instruction.next, |key| *cases.get(&key).unwrap_or(default));
                return Ok(true);
            }
            Op::Alternative => {
                let subgoal = &mut self.subgoals[self.owner as usize];
                subgoal.alternative = self.pc;
                !subgoal.is_retired()
            }
            Op::Fresh(slot) => {
                let variable = self.heap.variable();
                self.set_slot(*slot, variable);
                true
            }
            Op::Unify(a, b) => {
                self.fuel -= UNIFICATION_STEPS;
                let (a, b) = (self.load(*a, cx), self.load(*b, cx));
                self.heap.unify(cx.terms, a, b)
            }
            Op::Match { pattern, value, unset } => {
                self.fuel -= UNIFICATION_STEPS;
                let value = self.load(*value, cx);
                unset.iter().for_each(|&slot| self.set_slot(slot, Value::NONE));
                self.heap.unify_stored(cx.terms, *pattern, value, &mut self.slots[self.frame..])
            }
            Op::Builtin(builtin, arguments) => self.run_builtin(builtin, arguments, cx)?,
            Op::Between(low, high, target) => return self.between(*low, *high, target, cx),
            Op::Require { value, variable, wholly } => self.require(*value, *variable, *wholly, cx)?,
            Op::Undefined => {
                self.delays = self.delay_lists.add(self.delays, Literal::Undefined);
                true
            }
            Op::Unrepeated(operands) => self.is_unrepeated(operands),
            Op::Absent(access) => !self.is_present(access, cx),
            Op::Negate(access) => return self.negate(access, cx),
            Op::Incumbents(key, _) => return self.incumbents(key, cx),
            Op::Evict(row) => self.evict(*row, cx),
            Op::Procedure { predicate, arguments, last, .. } => {
                return self.call_procedure(*predicate, arguments, *last, cx);
            }
            Op::Proceed => {
                let (frame, pc) = self.header(self.frame).caller.expect("a procedure has a caller");
                (self.frame, self.pc) = (frame, cx.code[pc].next);
                return Ok(true);
            }
            Op::Results(_) => return self.results(cx),
            op => self.control(op, cx)?,
        };
        self.pc = instruction.next;
        Ok(holds)
    }

    fn refine(&mut self, refine: &Refine, cx: &mut Context<'_>) -> Outcome {
        let mut ground = 0;
        for (bit, &(_, slot, stored)) in refine.variables.iter().enumerate() {
            self.fuel -= UNIFICATION_STEPS;
            let value = self.slot(slot);
            if self.heap.is_ground(cx.terms, value) {
                let value = self.heap.store(cx.terms, value, &mut Numbering::default());
                self.set_slot(stored, value);
                ground |= 1 << bit;
            }
        }
        let version = refine.versions.iter().find(|(its, _)| *its == ground);
        self.pc = version.ok_or(Need::Version(ground))?.1;
        Ok(true)
    }

    fn run_builtin(
        &mut self,
        builtin: &Builtin,
        operands: &[Value],
        cx: &mut Context<'_>,
    ) -> crate::error::Result<bool> {
        let arguments: SmallVec<[Value; 6]> =
            operands.iter().map(|&operand| self.load(operand, cx)).collect();
        let before = cx.terms.bytes() + self.heap.bytes();
        let holds = (builtin.run)(
            &mut builtin::Context { terms: cx.terms, heap: &mut self.heap, limits: cx.limits },
            &arguments,
        );
        self.fuel -=
            BUILTIN_STEPS + ((cx.terms.bytes() + self.heap.bytes()).saturating_sub(before) / 16) as i64;
        holds
    }

    fn call_procedure(
        &mut self,
        predicate: Option<PredicateId>,
        operands: &[Value],
        last: bool,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let mut arguments: SmallVec<[Value; 8]> =
            operands.iter().map(|&operand| self.load(operand, cx)).collect();
        let predicate = match predicate {
            Some(predicate) => predicate,
            None => {
                self.fuel -= UNIFICATION_STEPS;
                let shape = Shape::of(arguments[0], &arguments[1..], cx.terms, &mut self.heap)?;
                let Some(predicate) = cx.program.dynamic_goal(&shape) else {
                    return Err(Need::DynamicGoal(shape).into());
                };
                arguments = shape.arguments;
                predicate
            }
        };
        let key = self.entry_key(EntryKey::ANY_CALL);
        let entry = cx.code.entry(predicate, key).ok_or(Need::Entry(predicate, key))?;
        let caller = if last { self.header(self.frame).caller } else { Some((self.frame, self.pc)) };
        self.push_frame(caller, entry.frame_size);
        for (slot, &argument) in self.slots[self.frame..].iter_mut().zip(&arguments) {
            *slot = self.heap.resolve(argument);
        }
        self.pc = entry.start;
        Ok(true)
    }
}
