//! Arithmetic on columns: in one loop for each operation where all is machine integers, and
//! otherwise row by row.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::paced::Paced;
use crate::builtin::{Function, Number, PostfixItem, compare_dates, evaluate_postfix};
use crate::error::{Error, ErrorCode, Result};
use crate::language::Comparison;
use crate::limits::Limits;
use crate::logical::ClausePlace;
use crate::relational::batch::{Bindings, ColumnSlot};
use crate::relational::context::{Evaluated, Workspace};
use crate::relational::pipeline::{Input, Io, Operator, Stage};
use crate::relational::planner::{Corrections, Observation};
use crate::rows::{passing, runs};
use crate::syntax::show;
use crate::term::{Terms, Value, View};
use crate::tuning::relational::{BATCH_ROWS, SLOW_ROW_WORK};

#[derive(Clone, Copy)]
pub(crate) enum ColumnStep {
    Load(ColumnSlot),
    Apply(Function),
}

/// An expression in postfix form.
pub(crate) struct ColumnFormula {
    instructions: Vec<ColumnStep>,
    /// A column for each operand that is waiting. The result is the first.
    stack: Vec<Vec<i64>>,
    paced: Paced<Number>,
}

impl ColumnFormula {
    pub fn new(instructions: Vec<ColumnStep>) -> ColumnFormula {
        ColumnFormula { instructions, stack: Vec::new(), paced: Paced::default() }
    }

    /// The value for each row, unless that takes more than machine integers.
    fn integers(&mut self, batch: &Bindings, terms: &Terms) -> Option<&[i64]> {
        let mut height = 0;
        for &instruction in &self.instructions {
            match instruction {
                ColumnStep::Apply(function) if function.arity() == 2 => {
                    height -= 1;
                    let [left, right] = self.stack.get_disjoint_mut([height - 1, height]).ok()?;
                    left.iter_mut()
                        .zip(right)
                        .try_for_each(|(a, b)| function.on_integers(*a, *b).map(|n| *a = n))?;
                }
                ColumnStep::Load(slot) if height < 8 => {
                    self.stack.resize_with(self.stack.len().max(height + 1), Vec::new);
                    load_integers(&batch[slot], terms, &mut self.stack[height])?;
                    height += 1;
                }
                _ => return None,
            }
        }
        Some(&self.stack[0])
    }

    /// The value in one row. `None` if the slice has ended first: then ask again.
    fn poll_number(
        &mut self,
        batch: &Bindings,
        row: usize,
        cx: &mut Workspace<'_>,
    ) -> Option<Result<Number>> {
        let operands = self.operands(batch, row);
        if self.is_quick(&operands, cx.terms) {
            return Some(evaluate(&self.instructions, &operands, cx.terms, cx.limits));
        }
        let (instructions, limits) = (&self.instructions, *cx.limits);
        self.paced.poll(cx, || {
            let instructions = instructions.clone();
            move |terms: &mut Terms| evaluate(&instructions, &operands, terms, &limits)
        })
    }

    /// Its column, if it applies no function.
    fn lone_column(&self) -> Option<ColumnSlot> {
        if let [ColumnStep::Load(slot)] = self.instructions[..] { Some(slot) } else { None }
    }

    fn operands(&self, batch: &Bindings, row: usize) -> SmallVec<[Value; 8]> {
        let load = |instruction: &ColumnStep| match *instruction {
            ColumnStep::Load(slot) => Some(batch[slot][row]),
            ColumnStep::Apply(_) => None,
        };
        self.instructions.iter().filter_map(load).collect()
    }

    /// A big integer, a term that is itself an expression, or a long formula can take many slices.
    fn is_quick(&self, operands: &[Value], terms: &Terms) -> bool {
        self.instructions.len() <= 16
            && operands.iter().all(|&it| matches!(terms.view(it), View::Int(_) | View::Float(_)))
    }

    /// The nearest float to its value in one row, if it has one that is quick to tell.
    pub fn rounded(&self, batch: &Bindings, row: usize, terms: &mut Terms, limits: &Limits) -> Option<f64> {
        let operands = Some(self.operands(batch, row)).filter(|operands| self.is_quick(operands, terms))?;
        evaluate(&self.instructions, &operands, terms, limits).ok()?.to_float().ok()
    }
}

/// `operands` has a value for each `Load`.
fn evaluate(
    instructions: &[ColumnStep],
    operands: &[Value],
    terms: &mut Terms,
    limits: &Limits,
) -> Result<Number> {
    let mut operands = operands.iter();
    let items = instructions.iter().map(|&instruction| match instruction {
        ColumnStep::Load(_) => PostfixItem::Operand(*operands.next().expect("each load has an operand")),
        ColumnStep::Apply(function) => PostfixItem::Apply(function),
    });
    evaluate_postfix(items, terms, limits)
}

fn load_integers(values: &[Value], terms: &Terms, integers: &mut Vec<i64>) -> Option<()> {
    integers.clear();
    if values.iter().fold(true, |small, value| small & value.as_small_int().is_some()) {
        integers.extend(values.iter().map(|value| value.as_small_int().unwrap_or_default()));
        return Some(());
    }
    for &value in values {
        let View::Int(n) = terms.view(value) else { return None };
        integers.push(n);
    }
    Some(())
}

/// Runs `test` on the next rows, as many as the slice allows, and lists those that pass. It gives
/// `None` to be run again on the same row.
fn row_by_row(
    stage: &mut Stage,
    source: ClausePlace,
    cx: &mut Workspace<'_>,
    mut test: impl FnMut(&Bindings, usize, &mut Workspace<'_>) -> Option<Result<bool>>,
) -> Evaluated<Input> {
    stage.is_fresh = false;
    stage.parents.clear();
    while stage.next < stage.batch.len && !cx.is_due() {
        match test(&stage.batch, stage.next, cx) {
            Some(Ok(holds)) => stage.parents.extend(holds.then_some(stage.next as u32)),
            Some(Err(error)) => cx.raise(error, source)?,
            None => break,
        }
        stage.next += 1;
        let effort = cx.take_term_steps();
        cx.spend(SLOW_ROW_WORK + effort);
    }
    Ok(Input::spent_if(stage.next == stage.batch.len))
}

/// `is`.
pub(crate) struct Evaluate {
    pub formula: ColumnFormula,
    pub result: ColumnSlot,
    pub source: ClausePlace,
}

impl Operator for Evaluate {
    fn abandon(&mut self) {
        self.formula.paced = Paced::default();
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let results = io.output.start_column(self.result, None);
        if io.stage.is_fresh
            && let Some(integers) = self.formula.integers(&io.stage.batch, cx.terms)
        {
            results.extend(integers.iter().map(|&n| cx.terms.int(n)));
            cx.spend(results.len());
            io.carry_all();
            return Ok(Input::Spent);
        }
        let input = row_by_row(io.stage, self.source, cx, |batch, row, cx| {
            let number = self.formula.poll_number(batch, row, cx)?;
            Some(number.map(|number| results.push(number.store(cx.terms))).map(|()| true))
        })?;
        io.carry();
        Ok(input)
    }
}

pub(crate) struct Compare {
    pub comparison: Comparison,
    pub sides: [ColumnFormula; 2],
    pub source: ClausePlace,
    /// Kept while the right side takes several slices.
    pub left_value: Option<Number>,
}

impl Operator for Compare {
    fn abandon(&mut self) {
        for side in &mut self.sides {
            side.paced = Paced::default();
        }
        self.left_value = None;
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        let ([left, right], batch) = (&mut self.sides, &io.stage.batch);
        if io.stage.is_fresh
            && let Some(a) = left.integers(batch, cx.terms)
            && let Some(b) = right.integers(batch, cx.terms)
        {
            let outcomes =
                [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|it| self.comparison.holds(it));
            let holds = |row: usize| outcomes[(a[row].cmp(&b[row]) as i8 + 1) as usize];
            io.stage.parents.clear();
            runs(batch.len)
                .for_each(|run| io.stage.parents.extend(passing(run, holds).map(|row| row as u32)));
            cx.spend(batch.len);
            io.carry_survivors();
            return Ok(Input::Spent);
        }
        let input = row_by_row(io.stage, self.source, cx, |batch, row, cx| {
            if let Some((a, b)) = left.lone_column().zip(right.lone_column())
                && let Some(order) = compare_dates(batch[a][row], batch[b][row], cx.terms, cx.limits)
            {
                return Some(order.map(|order| self.comparison.holds(order)));
            }
            let a = match self.left_value.take().map(Ok).or_else(|| left.poll_number(batch, row, cx))? {
                Ok(a) => a,
                Err(error) => return Some(Err(error)),
            };
            let Some(b) = right.poll_number(batch, row, cx) else {
                self.left_value = Some(a);
                return None;
            };
            Some(b.map(|b| self.comparison.holds(a.compare(&b))))
        })?;
        io.carry();
        Ok(input)
    }
}

pub(crate) struct Between {
    bounds: [ColumnSlot; 2],
    value: ColumnSlot,
    /// Whether the value is bound already.
    only_tests: bool,
    source: ClausePlace,
    /// What is left of the integers for the row before `stage.next`.
    rest: Option<std::ops::RangeInclusive<i64>>,
    observation: Observation,
}

fn expect_integer(value: Value, may_be_infinite: bool, terms: &Terms) -> Result<Option<i64>> {
    match terms.view(value) {
        View::Int(n) => Ok(Some(n)),
        View::BigInt(_) => Ok(None),
        View::Text("inf" | "infinite") if may_be_infinite => Ok(None),
        _ => Err(Error::new(
            ErrorCode::Type,
            format!("expected an integer, found `{}`", show(terms, value, &[])),
        )),
    }
}

impl Between {
    pub fn new(
        bounds: [ColumnSlot; 2],
        value: ColumnSlot,
        only_tests: bool,
        source: ClausePlace,
        observation: Observation,
    ) -> Between {
        Between { bounds, value, only_tests, source, rest: None, observation }
    }

    fn holds(&self, batch: &Bindings, row: usize, terms: &Terms) -> Result<bool> {
        let [low, high, value] = [self.bounds[0], self.bounds[1], self.value].map(|slot| batch[slot][row]);
        [(low, false), (high, true), (value, false)]
            .into_iter()
            .try_for_each(|it| expect_integer(it.0, it.1, terms).map(drop))?;
        // In the standard order, `inf` comes after every number.
        Ok(terms.compare(low, value).is_le() && terms.compare(value, high).is_le())
    }

    fn integers(&self, batch: &Bindings, row: usize, terms: &Terms) -> Result<std::ops::RangeInclusive<i64>> {
        let [low, high] = self.bounds.map(|slot| batch[slot][row]);
        let too_large = || Error::new(ErrorCode::TooLarge, "this integer must fit in 64 bits");
        let first = expect_integer(low, false, terms)?.ok_or_else(too_large)?;
        let nearest = if terms.compare(low, high).is_lt() { i64::MAX } else { i64::MIN };
        Ok(first..=expect_integer(high, true, terms)?.unwrap_or(nearest))
    }
}

impl Operator for Between {
    fn abandon(&mut self) {
        self.rest = None;
    }

    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input> {
        if self.only_tests {
            let input = row_by_row(io.stage, self.source, cx, |batch, row, cx| {
                Some(self.holds(batch, row, cx.terms))
            })?;
            io.carry();
            return Ok(input);
        }
        let Stage { batch, parents, next, done, .. } = &mut *io.stage;
        let (values, first) =
            (io.output.start_column(self.value, None), *next - usize::from(self.rest.is_some()));
        parents.clear();
        while values.len() < BATCH_ROWS && (self.rest.is_some() || *next < batch.len) {
            if let Some(rest) = &mut self.rest {
                values.extend(rest.take(BATCH_ROWS - values.len()).map(|n| cx.terms.int(n)));
                parents.resize(values.len(), *next as u32 - 1);
                self.rest.take_if(|rest| rest.is_empty());
                continue;
            }
            match self.integers(batch, *next, cx.terms) {
                Ok(integers) => {
                    self.observation.bindings += 1.0;
                    self.observation.matches +=
                        (*integers.end() as f64 - *integers.start() as f64 + 1.0).max(0.0);
                    self.rest = Some(integers);
                }
                Err(error) => cx.raise(error, self.source)?,
            }
            *next += 1;
        }
        let left = usize::from(self.rest.is_some());
        *done = (first as f32 / batch.len as f32, (*next - left) as f32 / batch.len as f32);
        let input = Input::spent_if(*next - left == batch.len);
        cx.spend(parents.len() + 2 * (*next - first));
        io.carry();
        Ok(input)
    }

    fn report(&self, corrections: &mut Corrections) {
        corrections.learn(&self.observation);
    }
}
