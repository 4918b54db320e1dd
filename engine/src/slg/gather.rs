//! Aggregates: the instructions that feed a collector and give its results.

use smallvec::SmallVec;

use super::context::{BACKTRACK, Context, Proceed};
use super::join::Effect;
use super::machine::Machine;
use super::parts::{Batch, Walk};
use super::{control, errors, rows};
use crate::builtin::{self, Solution};
use crate::error::Result;
use crate::plan::{Fault, Gathering, Slot};

pub fn add(m: &mut Machine, mark: Slot, gathering: &Gathering, cx: &mut Context<'_>) -> Proceed {
    let place = control::height(m, mark);
    errors::check_settled(m)?;
    errors::check_decided(m, m.choices[place].heap, cx)?;
    let mut spare = m.scratch.solution.take();
    let work = move |walk: &mut Walk<'_>, gathering: &Gathering| {
        let mut solution = spare.take().unwrap_or_default();
        fill(&mut solution, gathering, walk).map(|()| solution)
    };
    m.walk(cx, gathering, work, move |m, solution, cx| {
        let mut solution = solution.map_err(|fault| errors::named(fault, cx.code[m.pc].site, cx))?;
        m.choices.collector(place).add(&mut solution, cx.terms, cx.limits)?;
        m.scratch.solution = Some(solution);
        BACKTRACK
    })
}

fn fill(solution: &mut Solution, gathering: &Gathering, walk: &mut Walk<'_>) -> Result<(), Fault> {
    let Solution { identity, values, key_width, addends } = solution;
    *identity = gathering.identity.as_ref().map(|operands| {
        let mut identity = identity.take().unwrap_or_default();
        identity.clear();
        walk.store_all(operands, &mut identity);
        identity
    });
    if walk.heap.has_constraints() {
        let row = walk.constrained_row(&gathering.inputs);
        builtin::check_unconstrained(&row, walk.heap, walk.terms)?;
    }
    values.clear();
    walk.store_all(gathering.groups.iter().chain(&gathering.inputs), values);
    *key_width = gathering.groups.len();
    for &input in &gathering.ranked {
        values[*key_width + input] = builtin::ranked(&mut walk.builtins(), values[*key_width + input])?;
    }
    addends.clear();
    for it in &gathering.addends {
        addends.push(if it.is_missing(walk.frame, walk.heap) { None } else { Some(walk.number(it)?) });
    }
    Ok(())
}

/// As `add`, for each binding of a batch, if all that it computes with is machine integers.
pub fn add_batch(
    m: &mut Machine,
    batch: &mut Batch,
    mark: Slot,
    gathering: &Gathering,
    cx: &mut Context<'_>,
) -> Result<Effect> {
    let Gathering { groups, inputs, ranked, addends, identity } = gathering;
    let (place, batches) = (control::height(m, mark), &mut m.scratch.batches);
    let (collector, frame) = (m.choices.collector(place), m.frames.slots());
    if identity.is_none()
        && !(m.delays.is_conditional() || m.heap.has_constraints() || collector.keeps_solutions())
        && batches.evaluate(batch, &addends.iter().collect::<SmallVec<[_; 4]>>(), frame, cx.terms).is_some()
        && let (Some(keys), Some(inputs)) = (batch.columns_of(groups, frame), batch.columns_of(inputs, frame))
        && ranked.iter().flat_map(|&it| &batch.columns[inputs[it]]).all(|it| it.as_small_int().is_some())
    {
        let columns = [&batch.view(keys)[..], &batch.view(inputs)[..]];
        collector.add_columns(batch.len, columns, &batches.integers[..addends.len()], cx.terms, cx.limits)?;
        return Ok(Effect::Finished);
    }
    Ok(Effect::Declined)
}

pub fn results(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let mut collector = m.scratch.closed.take().expect("backtracking has closed a collector");
    let results = move |walk: &mut Walk<'_>, (): &()| collector.results(walk.terms, walk.limits);
    m.walk(cx, &(), results, |m, results, _| rows::offer_solutions(m, results?))
}
