//! Running a path from one row, depth first.

use std::cmp::Ordering;
use std::ops::Range;

use super::change::Changes;
use super::path::{
    Aggregate, ArithmeticStep, PathBranch, PathStep, Pattern, Read, RulePath, SearchBy, When, matches,
};
use super::totals::Tally;
use crate::builtin::{
    Collector, Grouping, Number, PostfixItem, Solution, compare_dates, evaluate_postfix, has_numeral,
};
use crate::error::Error;
use crate::limits::Limits;
use crate::logical::Assumption;
use crate::rows::{Rank, Relation, Row, RowId, RowState, key_word};
use crate::table::{TableId, TableSpace};
use crate::term::{Terms, Value, View};
use crate::tuning::maintenance::{PROBE_WORK, ROW_WORK};
use crate::tuning::relational::CALL_WORK;

/// It recurses for each literal that can have several solutions, and this keeps it within a small stack.
const DEEPEST: usize = 128;

/// The change cannot be followed in this way: it takes too much work, or a goal has raised an error. Whoever
/// computes the tables again will meet that error where it counts.
#[derive(Debug)]
pub(crate) struct GiveUp;

impl From<Error> for GiveUp {
    fn from(_: Error) -> GiveUp {
        GiveUp
    }
}

/// Whether the search has been stopped.
pub(super) type Stopped = Result<bool, GiveUp>;
type Then<'s, 'a> = &'s mut dyn FnMut(&mut PathSolver<'a>) -> Stopped;

/// Some of the rows that a path's first read looks at, so that a long path can run in parts.
pub(super) struct RowWindow {
    places: Range<usize>,
    /// How many rows the read has had to choose from so far.
    candidates: usize,
}

impl RowWindow {
    pub const ALL: RowWindow = RowWindow::new(0..usize::MAX);

    pub const fn new(places: Range<usize>) -> RowWindow {
        RowWindow { places, candidates: 0 }
    }

    /// After a run: where the next part starts, if there is one.
    pub fn rest(&self) -> Option<usize> {
        (self.candidates > self.places.end).then_some(self.places.end)
    }

    /// Its part of so many further rows.
    fn take(&mut self, count: usize) -> Range<usize> {
        let own = |place: usize| place.saturating_sub(self.candidates).min(count);
        let part = own(self.places.start)..own(self.places.end);
        self.candidates += count;
        part
    }
}

pub(super) struct PathSolver<'a> {
    pub tables: &'a TableSpace,
    /// The table of each relation.
    pub ids: &'a [TableId],
    pub changes: &'a Changes,
    pub tallies: &'a [Tally],
    pub terms: &'a mut Terms,
    pub limits: &'a Limits,
    pub frame: &'a mut Vec<Value>,
    /// Of the stratum's own rows, it sees only those below this.
    pub horizon: Rank,
    pub work_left: &'a mut u64,
    /// How many reads and nested bodies it is inside of.
    pub depth: usize,
}

impl<'a> PathSolver<'a> {
    /// Shows `found` the head of each solution, until that says to stop.
    pub fn run(
        &mut self,
        path: &RulePath,
        seed: &[Value],
        window: &mut RowWindow,
        mut found: impl FnMut(&[Value]) -> bool,
    ) -> Stopped {
        self.frame.resize(path.variables, Value::NONE);
        self.spend(ROW_WORK)?;
        if !matches(&path.seed, seed, self.frame) {
            return Ok(false);
        }
        let then: Then<'_, 'a> = &mut |solver| Ok(found(&solver.head(&path.body)));
        match &path.body.instructions[..] {
            [PathStep::Each(read), rest @ ..] => {
                self.each_row_within(read, window, &mut |solver| solver.solve(rest, then))
            }
            all => self.solve(all, then),
        }
    }

    #[inline]
    fn head(&self, branch: &PathBranch) -> Row {
        branch.head.iter().map(|operand| operand.value(self.frame)).collect()
    }

    #[inline(always)]
    fn spend(&mut self, work: u64) -> Result<(), GiveUp> {
        *self.work_left = self.work_left.checked_sub(work).ok_or(GiveUp)?;
        Ok(())
    }

    fn solve(&mut self, instructions: &[PathStep], then: Then<'_, 'a>) -> Stopped {
        self.depth += 1;
        let stopped = if self.depth > DEEPEST { Err(GiveUp) } else { self.solve_from(instructions, then) };
        self.depth -= 1;
        stopped
    }

    #[inline(always)]
    fn solve_from(&mut self, mut instructions: &[PathStep], then: Then<'_, 'a>) -> Stopped {
        while let Some(instruction) = instructions.split_off_first() {
            let holds = match instruction {
                PathStep::Each(read) => {
                    return self.each_row(read, &mut |solver| solver.solve(instructions, then));
                }
                PathStep::Exists(read, is_wanted) => self.each_row(read, &mut |_| Ok(true))? == *is_wanted,
                PathStep::Between(low, high, value) => {
                    let (low, high) =
                        (self.integer(low.value(self.frame))?, self.integer(high.value(self.frame))?);
                    match *value {
                        Pattern::Is(given) => (low..=high).contains(&self.integer(given.value(self.frame))?),
                        _ => {
                            self.spend(high.saturating_sub(low).max(0) as u64)?;
                            let values: Vec<Value> = (low..=high).map(|n| self.terms.int(n)).collect();
                            return self.each_of(values.chunks(1), &[*value], instructions, then);
                        }
                    }
                }
                PathStep::Call { primitive, given, results, no_numerals } => {
                    self.spend(CALL_WORK as u64)?;
                    let arguments: Row =
                        given.iter().map(|it| it.map_or(Value::NONE, |it| it.value(self.frame))).collect();
                    let solutions = primitive.solve(&arguments, self.terms, self.limits)?;
                    if has_numeral(&solutions, given.len(), no_numerals, self.terms) {
                        return Err(GiveUp);
                    }
                    return self.each_of(solutions.chunks(given.len().max(1)), results, instructions, then);
                }
                PathStep::Fold(aggregate) => {
                    let results = self.fold(aggregate)?;
                    return self.each_of(results.rows(), &aggregate.outputs, instructions, then);
                }
                test => self.holds(test)?,
            };
            if !holds {
                return Ok(false);
            }
        }
        then(self)
    }

    /// For an instruction that has one solution at most, and reads no relation itself.
    fn holds(&mut self, instruction: &PathStep) -> Result<bool, GiveUp> {
        self.spend(ROW_WORK)?;
        Ok(match instruction {
            PathStep::Match(pattern, given) => matches(&[*pattern], &[given.value(self.frame)], self.frame),
            PathStep::Differ(a, b) => a.value(self.frame) != b.value(self.frame),
            PathStep::Unpack { whole, name, fields } => {
                self.terms.parts(whole.value(self.frame)).is_some_and(|(its, arguments)| {
                    (its, arguments.len()) == (*name, fields.len()) && matches(fields, arguments, self.frame)
                })
            }
            PathStep::Build { whole, name, fields } => {
                let fields: Row = fields.iter().map(|field| field.value(self.frame)).collect();
                matches(&[*whole], &[self.terms.apply(*name, &fields)], self.frame)
            }
            PathStep::Compare(comparison, a, b) => comparison.holds(self.order(a, b)?),
            PathStep::Is(result, expression) => {
                matches(&[*result], &[self.number(expression)?.store(self.terms)], self.frame)
            }
            PathStep::Assume(assumption, operand) => {
                match (assumption, self.terms.view(operand.value(self.frame))) {
                    (_, View::Int(_) | View::BigInt(_)) | (Assumption::Number, View::Float(_)) => true,
                    _ => return Err(GiveUp),
                }
            }
            PathStep::Test(branches, is_wanted) => {
                let mut has_solution = false;
                for branch in branches {
                    has_solution = has_solution || self.solve(&branch.instructions, &mut |_| Ok(true))?;
                }
                has_solution == *is_wanted
            }
            _ => unreachable!("`solve` has those"),
        })
    }

    fn each_of<'r>(
        &mut self,
        rows: impl Iterator<Item = &'r [Value]>,
        patterns: &[Pattern],
        rest: &[PathStep],
        then: Then<'_, 'a>,
    ) -> Stopped {
        for row in rows {
            self.spend(ROW_WORK)?;
            if matches(patterns, row, self.frame) && self.solve(rest, then)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    fn each_row(&mut self, read: &Read, then: Then<'_, 'a>) -> Stopped {
        self.each_row_within(read, &mut { RowWindow::ALL }, then)
    }

    #[inline]
    fn each_row_within(&mut self, read: &Read, window: &mut RowWindow, then: Then<'_, 'a>) -> Stopped {
        let table = self.ids[read.relation.0];
        let (tables, changes) = (self.tables, self.changes);
        let change = if read.when == When::After { None } else { changes.get(&table) };
        let hidden =
            change.map(|change| &change.gained).filter(|rows| read.when == When::Before && rows.live() > 0);
        Ok(self.each_row_in(&tables[table].answers, hidden, read, window, then)?
            || match change {
                Some(change) if change.lost.live() > 0 => {
                    self.each_row_in(&change.lost, None, read, window, then)?
                }
                _ => false,
            })
    }

    fn each_row_in(
        &mut self,
        rows: &Relation,
        hidden: Option<&Relation>,
        read: &Read,
        window: &mut RowWindow,

        then: Then<'_, 'a>,
    ) -> Stopped {
        self.spend(PROBE_WORK)?;
        let key: Row = read.key.iter().map(|operand| operand.value(self.frame)).collect();
        let mut visit = |solver: &mut PathSolver<'a>, id: RowId| {
            solver.spend(ROW_WORK)?;
            let is_seen = rows.state(id) == RowState::True
                && matches(&read.columns, rows.row(id), solver.frame)
                && (!read.is_own || solver.horizon == Rank::NEVER || rows.rank(id) < solver.horizon)
                && hidden.is_none_or(|hidden| hidden.found(rows.row(id)).is_none());
            if is_seen { then(solver) } else { Ok(false) }
        };
        let listed = match read.way {
            SearchBy::Unique(_) => return rows.found(&key).map_or(Ok(false), |id| visit(self, id)),
            SearchBy::Index(columns) => rows.indexed(columns, key_word(key)),
            SearchBy::Scan => None,
        };
        for place in window.take(listed.map_or(rows.count(), <[_]>::len)) {
            if visit(self, listed.map_or(RowId::at(place), |listed| listed[place]))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A row for each group: its key, then the result of each fold.
    fn fold(&mut self, aggregate: &Aggregate) -> Result<Relation, GiveUp> {
        let Aggregate { branches, folds, groups, is_total, .. } = aggregate;
        self.spend(CALL_WORK as u64)?;
        if let Some((number, key)) = &aggregate.tally
            && let key = key.iter().map(|operand| operand.value(self.frame)).collect::<Row>()
            && let Some(totals) = self.tallies[*number].get(&key)
        {
            let (totals, mut results) =
                (&totals[usize::from(aggregate.when == When::After)], Relation::new(groups + folds.len()));
            if let Some(values) =
                totals.results(folds, self.terms, self.limits).filter(|_| *is_total || totals.count > 0)
            {
                results.append(&[&key[key.len() - groups..], &values].concat());
            }
            return Ok(results);
        }
        let mut collector =
            Collector::new(folds, if *is_total { Grouping::All } else { Grouping::Free }, true);
        let mut solution = Solution { key_width: *groups, ..Solution::default() };
        for branch in branches {
            self.solve(&branch.instructions, &mut |solver| {
                let head = solver.head(branch);
                let (key, mut rest) = head.split_at(*groups);
                solution.identity = (!aggregate.is_distinct).then(|| head.to_vec());
                solution.values.clear();
                solution.values.extend(key);
                solution.addends.clear();
                for &(kind, count) in folds {
                    match rest.split_off(..count).expect("each fold has its inputs") {
                        own if kind.takes_numbers() => {
                            solution.addends.push(Number::of(solver.terms, own[0]))
                        }
                        own => solution.values.extend(own),
                    }
                }
                collector.add(&mut solution, solver.terms, solver.limits)?;
                solver.spend(2 * ROW_WORK).map(|()| false)
            })?;
        }
        Ok(collector.results(self.terms, self.limits)?)
    }

    fn integer(&self, value: Value) -> Result<i64, GiveUp> {
        if let View::Int(n) = self.terms.view(value) { Ok(n) } else { Err(GiveUp) }
    }

    /// How two numbers or two dates compare.
    fn order(&mut self, a: &[ArithmeticStep], b: &[ArithmeticStep]) -> Result<Ordering, Error> {
        if let ([ArithmeticStep::Push(a)], [ArithmeticStep::Push(b)]) = (a, b)
            && let Some(order) =
                compare_dates(a.value(self.frame), b.value(self.frame), self.terms, self.limits)
        {
            return order;
        }
        Ok(self.number(a)?.compare(&self.number(b)?))
    }

    fn number(&mut self, expression: &[ArithmeticStep]) -> Result<Number, Error> {
        let items = expression.iter().map(|&item| match item {
            ArithmeticStep::Push(operand) => PostfixItem::Operand(operand.value(self.frame)),
            ArithmeticStep::Apply(function) => PostfixItem::Apply(function),
        });
        evaluate_postfix(items, self.terms, self.limits)
    }
}
