//! The main loop.

use smallvec::SmallVec;

use super::choice::Kind;
use super::delay::Literal;
use super::machine::{Context, Machine, Need, Outcome, Stop};
use super::walk::Walk;
use crate::builtin::Builtin;
use crate::error::ErrorCode;
use crate::plan::{Code, EntryKey, Fallback, Instruction, Op, Refine, Slot, functor_key};
use crate::program::{PredicateId, Shape};
use crate::term::{Numbering, Value};

/// What a built-in counts as, beside the steps that it spends on terms.
const BUILTIN_STEPS: i64 = 16;

impl Machine {
    /// Runs until the fuel is spent, which gives `None`, or something stops it.
    pub(super) fn execute(&mut self, cx: &mut Context<'_>) -> Option<Stop> {
        let code = cx.code;
        if self.long_step.is_some() {
            let outcome = self.resume_long_step(cx)?;
            return self.take_outcome(outcome, code);
        }
        while self.fuel > 0 {
            self.fuel -= 1;
            let outcome = if self.failing { self.retry(cx) } else { self.dispatch(&code[self.pc], cx) };
            if let Some(stop) = self.take_outcome(outcome, code) {
                return Some(stop);
            }
        }
        None
    }

    #[inline(always)]
    fn take_outcome(&mut self, outcome: Outcome, code: &Code) -> Option<Stop> {
        match outcome {
            Ok(goes_on) => self.failing = !goes_on,
            Err(Stop::Error(error)) if !self.failing => match code[self.pc].fallback {
                Some(Fallback::Always(pc)) => self.pc = pc,
                Some(Fallback::IfUnbound(pc)) if error.code() == ErrorCode::Unbound => self.pc = pc,
                _ => return Some(Stop::Error(error)),
            },
            Err(stop) => return Some(stop),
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
            Op::Compare(comparison, sides) => match (self.integer(&sides[0]), self.integer(&sides[1])) {
                (Some(a), Some(b)) => comparison.holds(a.cmp(&b)),
                _ => return self.compare(*comparison, sides, cx),
            },
            Op::Is(target, expression) => match self.integer(expression) {
                Some(n) => self.assign(target, cx.terms.int(n), cx),
                None => return self.evaluate(*target, expression, cx),
            },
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
            &Op::Unify(a, b) => {
                return self.test(cx, &(), move |walk, ()| {
                    let (a, b) = (walk.load(a), walk.load(b));
                    Ok(walk.heap.unify(walk.terms, a, b))
                });
            }
            &Op::Dif(a, b) => {
                return self.test(cx, &(), move |walk, ()| {
                    let (a, b) = (walk.load(a), walk.load(b));
                    Ok(walk.heap.differ(walk.terms, a, b))
                });
            }
            Op::Yield(columns) => return self.yield_answer(columns, cx),
            &Op::Match { pattern, value, ref unset } => {
                return self.test(cx, &unset[..], move |walk, unset| {
                    let value = walk.load(value);
                    unset.iter().for_each(|&slot| walk.frame[slot as usize] = Value::NONE);
                    Ok(walk.heap.unify_stored(walk.terms, pattern, value, walk.frame))
                });
            }
            Op::Builtin(builtin, arguments) => return self.run_builtin(builtin, arguments, cx),
            Op::Between(low, high, target) => return self.between(*low, *high, target, cx),
            Op::Require { value, variable, wholly } => return self.require(*value, *variable, *wholly, cx),
            Op::Undefined => {
                self.delays = self.delay_lists.add(self.delays, Literal::Undefined);
                true
            }
            Op::Unrepeated(operands) => self.is_unrepeated(operands),
            Op::Absent(access) => return self.absent(access, cx),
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
            Op::Gather(mark, gathering) => return self.gather(*mark, gathering, cx),
            &Op::Pass(mark, sequence, witness) => return self.pass(mark, sequence, witness, cx),
            op => self.control(op, cx)?,
        };
        self.pc = instruction.next;
        Ok(holds)
    }

    fn refine(&mut self, refine: &Refine, cx: &mut Context<'_>) -> Outcome {
        let store_ground = |walk: &mut Walk<'_>, variables: &[(usize, Slot, Slot)]| {
            let mut ground = 0;
            for (bit, &(_, slot, stored)) in variables.iter().enumerate() {
                let value = walk.frame[slot as usize];
                if walk.heap.is_ground(walk.terms, value) {
                    walk.frame[stored as usize] =
                        walk.heap.store(walk.terms, value, &mut Numbering::default());
                    ground |= 1 << bit;
                }
            }
            ground
        };
        self.walk(cx, &refine.variables[..], store_ground, |machine, ground, cx| {
            let Op::Refine(refine) = &cx.code[machine.pc].op else { unreachable!("it is still there") };
            let version = refine.versions.iter().find(|(its, _)| *its == ground);
            machine.pc = version.ok_or(Need::Version(ground))?.1;
            Ok(true)
        })
    }

    fn run_builtin(
        &mut self,
        builtin: &'static Builtin,
        operands: &[Value],
        cx: &mut Context<'_>,
    ) -> Outcome {
        self.fuel -= BUILTIN_STEPS;
        let (program, site) = (cx.program, &cx.code[self.pc].site);
        let is_written = program.clause(site.predicate, site.clause).text.source.is_some();
        self.test(cx, operands, move |walk, operands| {
            let arguments: SmallVec<[Value; 6]> =
                operands.iter().map(|&operand| walk.load(operand)).collect();
            builtin.run_leniently(&mut walk.builtins(), &arguments, |it| {
                is_written && operands[it].is_variable()
            })
        })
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
                self.fuel -= BUILTIN_STEPS;
                let site = cx.code[self.pc].site;
                let is_prolog =
                    cx.program.is_prolog || cx.program.clause(site.predicate, site.clause).text.is_prolog;
                let shape = Shape::of(arguments[0], &arguments[1..], is_prolog, cx.terms, &mut self.heap)?;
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
