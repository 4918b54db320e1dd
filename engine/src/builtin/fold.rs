//! Aggregates: gathering a goal's solutions, group by group.
//!
//! Over relations, nothing may depend on the order in which answers happen to be stored: lists
//! are sorted, ties go by the standard order, and floats are added from the least.
//!
//! The folds of numbers skip a missing value. Where that leaves them nothing, their result is missing too, but for a sum's.

use super::arithmetic::lacks_only_values;
use super::{Environment, Function, Number, evaluate};
use crate::error::{ErrorCode, Result};
use crate::limits::Limits;
use crate::rows::{Relation, RowId};
use crate::term::{Terms, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FoldKind {
    Count,
    CountDistinct,
    Sum,
    Average,
    Median,
    Min,
    Max,
    Bag,
    Set,
    Ascending,
    Descending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grouping {
    /// One result, also over no solutions.
    All,
    /// One result for each binding of the free variables.
    Free,
    /// Each solution, in the order of its folds.
    Ordered,
}

impl FoldKind {
    pub fn makes_list(self) -> bool {
        matches!(self, FoldKind::Bag | FoldKind::Set)
    }

    /// Whether its result is a number or a missing value, whatever it is given.
    pub fn is_numeric(self) -> bool {
        self.takes_numbers() || matches!(self, FoldKind::Count | FoldKind::CountDistinct)
    }

    /// Whether its input is an expression, which comes apart from the other inputs as an *addend*.
    pub fn takes_numbers(self) -> bool {
        self.adds() || self == FoldKind::Median
    }

    /// Whether its input is a number to add.
    pub fn adds(self) -> bool {
        matches!(self, FoldKind::Sum | FoldKind::Average)
    }
}

/// What `min` and `max` compare for a stored term: the value of an expression, or any other term as it is.
pub(crate) fn ranked(context: &mut Environment, term: Value) -> Result<Value> {
    if term.is_ground() && context.terms.parts(term).is_none_or(|(name, _)| name == Value::CONS) {
        return Ok(term);
    }
    let live = context.heap.refresh(context.terms, term, &mut Vec::new());
    match evaluate(context, live) {
        Err(error) if error.code() == ErrorCode::Type && !lacks_only_values(term, context.terms) => Ok(term),
        number => Ok(number?.store(context.terms)),
    }
}

/// What a fold of numbers takes for a stored term: its value, unless it is missing.
pub(super) fn addend(context: &mut Environment, term: Value) -> Result<Value> {
    if term == Value::MISSING { Ok(term) } else { Ok(evaluate(context, term)?.store(context.terms)) }
}

enum Accumulator {
    Count(i64),
    Sum {
        total: Number,
        floats: Vec<f64>,
        count: i64,
        has_missing: bool,
    },
    Numbers {
        numbers: Vec<Number>,
        has_missing: bool,
    },
    /// The best value and its witness.
    Best(Option<(Value, Option<Value>)>),
    Items(Vec<Value>),
}

/// One solution of an aggregate's goal, in stored form.
#[derive(Default)]
pub(crate) struct Solution {
    /// What tells it from the others, if it can come twice and must count once.
    pub identity: Option<Vec<Value>>,
    /// Its group's key, then the inputs of all folds.
    pub values: Vec<Value>,
    pub key_width: usize,
    /// One for each fold that takes numbers. `None` is a missing value.
    pub addends: Vec<Option<Number>>,
}

pub(crate) struct Collector {
    /// Each fold, and how many inputs it has.
    folds: Box<[(FoldKind, usize)]>,
    grouping: Grouping,
    relational: bool,
    /// The groups' keys. If the grouping is `Ordered`, the solutions, each followed by its sort keys.
    groups: Option<Relation>,
    /// For each group, one for each fold.
    accumulators: Vec<Accumulator>,
    seen: Option<Relation>,
    items: usize,
}

impl Collector {
    pub fn new(folds: &[(FoldKind, usize)], grouping: Grouping, relational: bool) -> Collector {
        let mut collector = Collector {
            // What a sum adds comes apart from the other inputs.
            folds: folds
                .iter()
                .map(|&(kind, inputs)| (kind, if kind.takes_numbers() { 0 } else { inputs }))
                .collect(),
            grouping,
            relational,
            groups: None,
            accumulators: Vec::new(),
            seen: None,
            items: 0,
        };
        if grouping == Grouping::All {
            collector.add_group();
        }
        collector
    }

    fn add_group(&mut self) {
        self.accumulators.extend(self.folds.iter().map(|(kind, _)| match kind {
            FoldKind::Count => Accumulator::Count(0),
            FoldKind::Sum | FoldKind::Average => {
                Accumulator::Sum { total: Number::Int(0), floats: Vec::new(), count: 0, has_missing: false }
            }
            FoldKind::Median => Accumulator::Numbers { numbers: Vec::new(), has_missing: false },
            FoldKind::Min | FoldKind::Max => Accumulator::Best(None),
            _ => Accumulator::Items(Vec::new()),
        }));
    }

    /// The place of the first accumulator of the group with this key.
    fn group(&mut self, key: &[Value]) -> usize {
        if self.grouping == Grouping::All {
            return 0;
        }
        let groups = self.groups.get_or_insert_with(|| Relation::new(key.len()));
        let (number, is_new) =
            groups.find(key).map_or_else(|| (groups.append(key), true), |number| (number, false));
        if is_new {
            self.add_group();
        }
        number.index() * self.folds.len()
    }

    pub fn add(&mut self, solution: &mut Solution, terms: &Terms, limits: &Limits) -> Result<()> {
        let Solution { identity, values, key_width, addends } = solution;
        if let Some(identity) = identity
            && !self.seen.get_or_insert_with(|| Relation::new(identity.len())).insert(identity)
        {
            return Ok(());
        } else if self.grouping == Grouping::Ordered {
            self.groups.get_or_insert_with(|| Relation::new(values.len())).append(values);
            return Ok(());
        }
        let (key, inputs) = values.split_at(*key_width);
        let first = self.group(key);
        self.accumulate(first, inputs, addends.drain(..), terms, limits)
    }

    /// Adds `count` distinct solutions that are given column by column. The grouping is not `Ordered`.
    pub fn add_columns(
        &mut self,
        count: usize,
        [keys, inputs]: [&[&[Value]]; 2],
        addends: &[Vec<i64>],
        terms: &Terms,
        limits: &Limits,
    ) -> Result<()> {
        if let Some(groups) = &self.groups {
            groups.warm(keys);
        }
        let row = |columns: &[&[Value]], number: usize, row: &mut Vec<Value>| {
            row.clear();
            row.extend(columns.iter().map(|column| column[number]));
        };
        // Finding all the groups first lets the cache misses of each pass overlap.
        let (mut values, mut firsts) = (Vec::new(), Vec::new());
        if self.grouping != Grouping::All {
            firsts.extend((0..count).map(|number| {
                row(keys, number, &mut values);
                self.group(&values)
            }));
        }
        (0..count).try_for_each(|number| {
            row(inputs, number, &mut values);
            let addends = addends.iter().map(|column| Some(Number::Int(column[number])));
            self.accumulate(firsts.get(number).copied().unwrap_or(0), &values, addends, terms, limits)
        })
    }

    /// Makes a group that has a result even if it gets no solution. The grouping is `Free`.
    pub fn open_group(&mut self, key: &[Value]) {
        self.group(key);
    }

    /// Adds `count` distinct solutions to one group. All folds are counts.
    #[inline]
    pub fn add_count(&mut self, key: &[Value], count: i64) {
        let first = self.group(key);
        for accumulator in &mut self.accumulators[first..][..self.folds.len()] {
            if let Accumulator::Count(total) = accumulator {
                *total += count;
            }
        }
    }

    pub fn only_counts(&self) -> bool {
        !self.keeps_solutions() && self.folds.iter().all(|fold| fold.0 == FoldKind::Count)
    }

    pub fn keeps_solutions(&self) -> bool {
        self.grouping == Grouping::Ordered
    }

    #[inline(always)]
    fn accumulate(
        &mut self,
        first: usize,
        mut inputs: &[Value],
        mut addends: impl Iterator<Item = Option<Number>>,
        terms: &Terms,
        limits: &Limits,
    ) -> Result<()> {
        for (accumulator, &(kind, arity)) in self.accumulators[first..].iter_mut().zip(&self.folds) {
            let own = inputs.split_off(..arity).expect("each fold has its inputs");
            match accumulator {
                Accumulator::Count(count) => *count += 1,
                Accumulator::Items(items) => {
                    items.push(own[0]);
                    self.items += 1;
                }
                Accumulator::Numbers { numbers, has_missing } => {
                    let number = addends.next().expect("each median has its number");
                    *has_missing |= number.is_none();
                    self.items += number.as_ref().map_or(0, Number::bytes) / 8;
                    numbers.extend(number);
                }
                Accumulator::Sum { total, floats, count, has_missing } => {
                    let Some(addend) = addends.next().expect("each sum has its addend") else {
                        *has_missing = true;
                        continue;
                    };
                    *count += 1;
                    match (addend, &mut *total) {
                        (Number::Float(float), _) if self.relational => {
                            floats.push(float);
                            self.items += 1;
                        }
                        (Number::Int(n), Number::Int(sum)) if sum.checked_add(n).is_some() => *sum += n,
                        (addend, _) => *total = Function::Add.apply(&[total.clone(), addend], limits)?,
                    }
                }
                Accumulator::Best(best) => {
                    let offered = (own[0], own.get(1).copied());
                    let is_better = best.is_none_or(|(value, witness)| {
                        let order = match kind {
                            FoldKind::Min => terms.compare_for_min(offered.0, value),
                            _ => terms.compare_for_max(offered.0, value),
                        };
                        let tie = offered.1.zip(witness).filter(|_| self.relational);
                        order.is_lt()
                            || (order.is_eq()
                                && tie.is_some_and(|(new, old)| terms.compare(new, old).is_lt()))
                    });
                    if is_better {
                        *best = Some(offered);
                    }
                }
            }
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        let relations: usize = self.groups.iter().chain(&self.seen).map(Relation::bytes).sum();
        relations + size_of_val(&self.accumulators[..]) + self.items * 8
    }

    /// One row for each group: its key, then the result of each fold. It can be interrupted and asked again.
    pub fn results(&mut self, terms: &mut Terms, limits: &Limits) -> Result<Relation> {
        let keyless = Relation::of_rows(0, usize::from(self.grouping == Grouping::All), Vec::new());
        let groups = self.groups.as_ref().unwrap_or(&keyless);
        if self.grouping == Grouping::Ordered {
            return Ok(self.ordered(groups, terms));
        }
        let mut order: Vec<RowId> = groups.ids().collect();
        order.sort_by(|&a, &b| terms.compare_rows(groups.row(a), groups.row(b)));
        let mut results = Relation::new(groups.width() + self.folds.len());
        for number in order {
            terms.spend(1);
            let mut row = groups.row(number).to_vec();
            let shared =
                row.iter().flat_map(|&value| terms.variables(value)).max().map_or(0, |last| last + 1);
            let mut apart = Apart { shared, next: shared };
            for (fold, &(kind, _)) in self.folds.iter().enumerate() {
                let accumulator = &mut self.accumulators[number.index() * self.folds.len() + fold];
                row.extend(accumulator.result(kind, self.relational, &mut apart, terms, limits)?);
            }
            if row.len() == results.width() {
                results.append(&row);
            }
        }
        Ok(results)
    }

    fn ordered(&self, solutions: &Relation, terms: &mut Terms) -> Relation {
        let width = solutions.width().saturating_sub(self.folds.len());
        let mut rows: Vec<&[Value]> = solutions.rows().inspect(|_| terms.spend(1)).collect();
        rows.sort_by(|a, b| {
            let keys = self.folds.iter().zip(a[width..].iter().zip(&b[width..]));
            let mut orders = keys.map(|(&(kind, _), (&a, &b))| {
                let order = terms.compare_paced(a, b);
                if kind == FoldKind::Ascending { order } else { order.reverse() }
            });
            match orders.find(|order| order.is_ne()) {
                None if self.relational => terms.compare_rows(a, b),
                order => order.unwrap_or(std::cmp::Ordering::Equal),
            }
        });
        let mut results = Relation::new(width);
        for row in rows {
            terms.spend(1);
            results.append(&row[..width]);
        }
        results
    }
}

/// Keeps the variables of different solutions apart, but for those of their group's key.
struct Apart {
    shared: usize,
    next: usize,
}

impl Apart {
    fn rename(&mut self, term: Value, terms: &mut Terms) -> Value {
        terms.spend(1);
        let offset = self.next - self.shared;
        terms.substitute(term, |variable| {
            let renamed = if variable < self.shared { variable } else { variable + offset };
            self.next = self.next.max(renamed + 1);
            Value::var(renamed)
        })
    }
}

impl Accumulator {
    /// `None` where the fold has no result over no solutions.
    fn result(
        &mut self,
        kind: FoldKind,
        relational: bool,
        apart: &mut Apart,
        terms: &mut Terms,
        limits: &Limits,
    ) -> Result<Option<Value>> {
        Ok(match self {
            Accumulator::Count(count) => Some(terms.int(*count)),
            Accumulator::Sum { count: 0, has_missing, .. } if kind == FoldKind::Average => {
                has_missing.then_some(Value::MISSING)
            }
            Accumulator::Numbers { numbers, has_missing } if numbers.is_empty() => {
                has_missing.then_some(Value::MISSING)
            }
            Accumulator::Numbers { numbers, .. } => Some(median(numbers, terms, limits)?.store(terms)),
            Accumulator::Sum { total, floats, count, .. } => {
                floats.sort_by(|a, b| {
                    terms.spend(1);
                    a.total_cmp(b)
                });
                let add = |total, &float: &f64| Function::Add.apply(&[total, Number::Float(float)], limits);
                let mut total = floats.iter().try_fold(total.clone(), add)?;
                if kind == FoldKind::Average {
                    total = Function::Divide.apply(&[total, Number::Int(*count)], limits)?;
                }
                Some(total.store(terms))
            }
            Accumulator::Best(best) => best.map(|(value, witness)| {
                let name = if kind == FoldKind::Min { "min" } else { "max" };
                let result = witness.map_or(value, |witness| terms.compound(name, &[value, witness]));
                apart.rename(result, terms)
            }),
            Accumulator::Items(items) if kind == FoldKind::CountDistinct => {
                // Equal terms are equal words, so any order brings them together.
                items.sort_unstable_by(|a, b| {
                    terms.spend(1);
                    a.cmp(b)
                });
                items.dedup();
                Some(terms.int(items.len() as i64))
            }
            Accumulator::Items(items) => {
                if relational || kind == FoldKind::Set {
                    items.sort_by(|&a, &b| terms.compare_paced(a, b));
                }
                if kind == FoldKind::Set {
                    items.dedup();
                }
                let renamed: Vec<Value> = items.iter().map(|&item| apart.rename(item, terms)).collect();
                Some(terms.list(&renamed))
            }
        })
    }
}

/// The middle one of some numbers, or the mean of the middle two.
fn median(numbers: &mut [Number], terms: &mut Terms, limits: &Limits) -> Result<Number> {
    // Equal numbers such as 1 and 1.0 go by the standard order, not by their arrival.
    numbers.sort_by(|a, b| {
        terms.spend(1);
        match (a, b) {
            (Number::Float(x), Number::Float(y)) => x.total_cmp(y),
            _ => a.compare(b).then(b.is_float().cmp(&a.is_float())),
        }
    });
    match &numbers[(numbers.len() - 1) / 2..=numbers.len() / 2] {
        [only] => Ok(only.clone()),
        // Their sum may be too large for a float.
        &[Number::Float(x), Number::Float(y)] if x.is_finite() => Ok(Number::Float(x.midpoint(y))),
        both => Function::Divide.apply(&[Function::Add.apply(both, limits)?, Number::Int(2)], limits),
    }
}
