//! The loop over instructions: each step either runs the one at `pc`, or backtracks to the newest choice.

use smallvec::SmallVec;

use super::context::{BACKTRACK, Context, Need, PROCEED, Proceed, Stop};
use super::machine::Machine;
use super::parts::{Alternative, Delayed, Walk};
use super::{
    answer, arithmetic, batches, call, completion, consumer, control, errors, gather, generator, in_order,
    negation, rows, select,
};
use crate::error::ErrorCode;
use crate::plan::{Access, Code, EntryKey, Fallback, Fault, Instruction, Op, Refine, Slot, functor_key};
use crate::program::{GoalShape, PredicateId};
use crate::rows::RowId;
use crate::term::{Numbering, Value};

/// Runs until the budget's round is over, or something stops it.
pub fn run_round(m: &mut Machine, cx: &mut Context<'_>) -> Result<(), Stop> {
    let code = cx.code;
    while m.budget.take_step(cx.terms) {
        let outcome = if m.is_backtracking { backtrack(m, cx) } else { execute(m, &code[m.pc], cx) };
        take_outcome(m, outcome, code)?;
    }
    Ok(())
}

/// A goal that was tried ahead of its place has a fallback: if it raises an error, it is put back for later.
#[inline(always)]
pub fn take_outcome(m: &mut Machine, outcome: Proceed, code: &Code) -> Result<(), Stop> {
    match outcome {
        Ok(goes_on) => m.is_backtracking = !goes_on,
        Err(Stop::Error(error)) if !m.is_backtracking => match code[m.pc].fallback {
            Some(Fallback::Always(pc)) => m.pc = pc,
            Some(Fallback::IfUnbound(pc)) if error.code() == ErrorCode::Unbound => m.pc = pc,
            _ => return Err(Stop::Error(error)),
        },
        Err(stop) => return Err(stop),
    }
    Ok(())
}

#[inline(always)]
fn execute(m: &mut Machine, instruction: &Instruction, cx: &mut Context<'_>) -> Proceed {
    let holds = match &instruction.op {
        Op::Scan(access) => return select::read(m, access, access.facts, RowId::FIRST, cx),
        Op::Call(access) => return call_relation(m, access, cx),
        Op::Emit(columns) => return answer::emit(m, columns, cx),
        &Op::Equal(a, b) => m.load(a, cx) == m.load(b, cx),
        &Op::Differ(a, b) => m.load(a, cx) != m.load(b, cx),
        Op::Compare(comparison, sides) => {
            let frame = m.frames.slots();
            match (sides[0].integer(frame, &m.heap), sides[1].integer(frame, &m.heap)) {
                (Some(a), Some(b)) => comparison.holds(a.cmp(&b)),
                _ => return arithmetic::compare(m, *comparison, sides, cx),
            }
        }
        Op::Is(target, expression) => match expression.integer(m.frames.slots(), &m.heap) {
            Some(n) => arithmetic::assign(m, *target, cx.terms.int(n), cx),
            None => return arithmetic::evaluate(m, *target, expression, cx),
        },
        &Op::Move(slot, operand) => {
            let value = m.load(operand, cx);
            m.frames.set(slot, value);
            true
        }
        Op::Jump => true,
        Op::Fail => false,
        _ => return execute_other(m, instruction, cx),
    };
    m.pc = instruction.next;
    Ok(holds)
}

/// The instructions that joins over ground rows do not use, apart so that the loop stays small.
#[inline(never)]
fn execute_other(m: &mut Machine, instruction: &Instruction, cx: &mut Context<'_>) -> Proceed {
    let mut next = instruction.next;
    match instruction.op {
        Op::Pending(_) => return Err(Need::Instruction.into()),
        Op::Refine(ref versions) => return refine(m, versions, cx),
        Op::Branch(ref alternatives) => {
            m.push_choice(Alternative::Branch(1));
            next = alternatives[0];
        }
        Op::Switch { slot, ref cases, default } => {
            if let Some(key) = functor_key(m.heap.resolve(m.frames.get(slot)), cx.terms, &m.heap) {
                next = cases.get(&key).copied().unwrap_or(default);
            }
        }
        Op::Alternative if m.subgoals[m.owner].is_retired() => return BACKTRACK,
        Op::Alternative => {
            if let Some(rounds) = &mut m.strategy.rounds {
                rounds.start_alternative(m.owner, m.pc, &m.subgoals);
            }
        }
        Op::Fresh(slot) => m.frames.set(slot, m.heap.variable()),
        Op::Unify(a, b) => return m.test(cx, &(), move |walk, ()| Ok(walk.unify(a, b))),
        Op::Dif(a, b) => return m.test(cx, &(), move |walk, ()| Ok(walk.differ(a, b))),
        Op::Match { pattern, value, ref unset } => {
            return m.test(cx, &unset[..], move |walk, unset| Ok(walk.match_pattern(pattern, value, unset)));
        }
        Op::Builtin(builtin, ref operands) => {
            let is_written = instruction.site.is_written(cx.program);
            return m.test(cx, &operands[..], move |walk, operands| walk.run(builtin, operands, is_written));
        }
        Op::Between(low, high, target) => return arithmetic::between(m, [low, high], target, cx),
        Op::Require { value, variable, wholly } => return require(m, value, variable, wholly, cx),
        Op::Undefined => m.residual.delay(&mut m.delays, Delayed::Undefined),
        Op::Unrepeated(ref operands) if !batches::is_unrepeated(m, operands) => return BACKTRACK,
        Op::Unrepeated(_) => {}
        Op::Absent(ref access) => return select::absent(m, access, cx),
        Op::Negate(ref access) => return negation::negate(m, access, cx),
        Op::Yield(ref columns) => return in_order::yield_answer(m, columns, cx),
        Op::Incumbents(ref key, _) => return answer::incumbents(m, key, cx),
        Op::Evict(row) => answer::evict(m, row, cx),
        Op::Procedure { predicate, ref arguments, last, .. } => {
            return call_procedure(m, predicate, arguments, last, cx);
        }
        Op::Proceed => {
            m.go_to(m.frames.caller().expect("a procedure has a caller"));
            next = cx.code[m.pc].next;
        }
        Op::Gather(mark, ref gathering) => return gather::add(m, mark, gathering, cx),
        Op::Results(_) => return gather::results(m, cx),
        ref op => return control::run(m, op, cx),
    }
    m.pc = next;
    PROCEED
}

fn call_relation(m: &mut Machine, access: &Access, cx: &mut Context<'_>) -> Proceed {
    if access.forwards {
        let general = m.strategy.shared_answers.general_for(m.subgoals[m.owner].table);
        call::use_table(m, access, general, cx)
    } else if call::may_give_up(m) {
        BACKTRACK
    } else if m.delays.is_committed() {
        call::with_stored_call(m, access, cx, in_order::call)
    } else {
        call::with_stored_call(m, access, cx, call::find_table)
    }
}

/// With no `predicate`, the first argument is the goal. A `last` call returns straight to the caller's caller.
fn call_procedure(
    m: &mut Machine,
    predicate: Option<PredicateId>,
    operands: &[Value],
    last: bool,
    cx: &mut Context<'_>,
) -> Proceed {
    let mut arguments: SmallVec<[Value; 8]> = operands.iter().map(|&operand| m.load(operand, cx)).collect();
    let predicate = match predicate {
        Some(predicate) => predicate,
        None => {
            let is_prolog = cx.program.is_prolog || cx.code[m.pc].site.text(cx.program).is_prolog;
            let shape = GoalShape::of(arguments[0], &arguments[1..], is_prolog, cx.terms, &mut m.heap)?;
            let Some(predicate) = shape.procedure(cx.program) else {
                return Err(Need::DynamicGoal(shape).into());
            };
            arguments = shape.arguments;
            predicate
        }
    };
    let entry = m.entry(predicate, EntryKey::ANY_CALL, false, cx)?;
    m.push_frame(if last { m.frames.caller() } else { Some(m.here()) }, entry);
    for (slot, &argument) in m.frames.slots().iter_mut().zip(&arguments) {
        *slot = m.heap.resolve(argument);
    }
    PROCEED
}

/// Goes on with the version of the rule for the variables that have turned out ground.
fn refine(m: &mut Machine, refine: &Refine, cx: &mut Context<'_>) -> Proceed {
    let store_ground = |walk: &mut Walk<'_>, variables: &[(usize, Slot, Slot)]| {
        let mut ground = 0;
        for (bit, &(_, slot, stored)) in variables.iter().enumerate() {
            let value = walk.frame[slot.index()];
            if walk.heap.is_ground(walk.terms, value) {
                walk.frame[stored.index()] = walk.heap.store(walk.terms, value, &mut Numbering::default());
                ground |= 1 << bit;
            }
        }
        ground
    };
    m.walk(cx, &refine.variables[..], store_ground, |m, ground, cx| {
        let Op::Refine(refine) = &cx.code[m.pc].op else { unreachable!("it is still there") };
        m.pc = refine.versions.iter().find(|(its, _)| *its == ground).ok_or(Need::Version(ground))?.1;
        PROCEED
    })
}

fn require(m: &mut Machine, operand: Value, variable: usize, wholly: bool, cx: &mut Context<'_>) -> Proceed {
    let is_bound = move |walk: &mut Walk<'_>, (): &()| {
        let term = walk.load(operand);
        if wholly { walk.heap.is_ground(walk.terms, term) } else { !walk.heap.resolve(term).is_variable() }
    };
    m.walk(cx, &(), is_bound, move |m, is_bound, cx| match is_bound {
        true => m.go_on_if(true, cx),
        false => Err(errors::named(Fault::Unbound(variable), cx.code[m.pc].site, cx).into()),
    })
}

/// Restores the state of the newest choice, and takes its next alternative.
#[inline(always)]
fn backtrack(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let Some(choice) = m.choices.newest() else {
        return if m.sink.release_next(cx.answers) { BACKTRACK } else { Err(Stop::Done) };
    };
    m.frames.return_to(choice.at.frame);
    m.pc = choice.at.pc;
    m.owner = choice.owner;
    m.delays = choice.delays;
    m.heap.undo(choice.heap);
    match &mut choice.alternative {
        Alternative::Rows(_) => rows::next_row(m, cx),
        Alternative::Batch(_) => batches::advance(m, cx),
        Alternative::Branch(next) => {
            let Op::Branch(alternatives) = &cx.code[m.pc].op else {
                unreachable!("a `Branch` made this choice")
            };
            m.pc = alternatives[*next as usize];
            *next += 1;
            if *next as usize == alternatives.len() {
                m.choices.pop();
            }
            PROCEED
        }
        _ => backtrack_other(m, cx),
    }
}

fn backtrack_other(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    match *m.choices.top() {
        Alternative::Solutions(..) => return rows::next_solution(m, cx),
        Alternative::Integers(..) => return arithmetic::next_integer(m, cx),
        Alternative::OrderedCall(_) => return in_order::advance(m, cx),
        Alternative::Returned(place) => return in_order::resume(m, place, cx),
        Alternative::Completion { subgoal, returns } => return completion::check(m, subgoal, returns, cx),
        _ => {}
    }
    match m.choices.pop() {
        Some(Alternative::Otherwise) => PROCEED,
        Some(Alternative::Follow(table, since)) if since < cx.tables[table].answers.end() => {
            select::follow(m, table, since, cx)
        }
        Some(Alternative::OnlyCall(call)) => generator::generate_alone(m, &call, cx),
        Some(Alternative::Resume(id)) => consumer::resume(m, id, cx),
        Some(Alternative::Collector(collector)) => {
            m.scratch.closed = Some(collector);
            PROCEED
        }
        _ => BACKTRACK,
    }
}
