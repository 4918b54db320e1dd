//! Aggregates: gathering a goal's solutions, group by group.
//!
//! Over relations, nothing may depend on the order in which answers happen to be stored: lists
//! are sorted, ties go by the standard order, and floats are added from the least.

use super::machine::{Context, Machine, Outcome};
use crate::builtin::{Function, Number};
use crate::error::{ErrorCode, Result};
use crate::limits::Limits;
use crate::plan::Gathering;
use crate::program::{FoldKind, Grouping};
use crate::table::Relation;
use crate::term::{Numbering, Terms, Value};

enum Accumulator {
    Count(i64),
    Sum {
        total: Number,
        floats: Vec<f64>,
        count: i64,
    },
    /// The best value and its witness.
    Best(Option<(Value, Option<Value>)>),
    Items(Vec<Value>),
}

pub(super) struct Collector {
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
            folds: folds.into(),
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
                Accumulator::Sum { total: Number::Int(0), floats: Vec::new(), count: 0 }
            }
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
        number as usize * self.folds.len()
    }

    pub fn bytes(&self) -> usize {
        let relations: usize = self.groups.iter().chain(&self.seen).map(Relation::bytes).sum();
        relations + size_of_val(&self.accumulators[..]) + self.items * 8
    }

    /// One row for each group: its key, then the result of each fold.
    fn results(mut self, terms: &mut Terms, limits: &Limits) -> Result<Relation> {
        let groups = self
            .groups
            .take()
            .unwrap_or_else(|| Relation::of_rows(0, usize::from(self.grouping == Grouping::All), Vec::new()));
        if self.grouping == Grouping::Ordered {
            return Ok(self.ordered(&groups, terms));
        }
        let mut order: Vec<u32> = (0..groups.end()).collect();
        order.sort_by(|&a, &b| terms.compare_rows(groups.row(a), groups.row(b)));
        let mut results = Relation::new(groups.width() + self.folds.len());
        for number in order {
            let mut row = groups.row(number).to_vec();
            let shared =
                row.iter().flat_map(|&value| terms.variables(value)).max().map_or(0, |last| last + 1);
            let mut apart = Apart { shared, next: shared };
            for (fold, &(kind, _)) in self.folds.iter().enumerate() {
                let accumulator = &mut self.accumulators[number as usize * self.folds.len() + fold];
                row.extend(std::mem::replace(accumulator, Accumulator::Count(0)).result(
                    kind,
                    self.relational,
                    &mut apart,
                    terms,
                    limits,
                )?);
            }
            if row.len() == results.width() {
                results.append(&row);
            }
        }
        Ok(results)
    }

    fn ordered(&self, solutions: &Relation, terms: &Terms) -> Relation {
        let width = solutions.width().saturating_sub(self.folds.len());
        let mut rows: Vec<&[Value]> = solutions.rows().collect();
        rows.sort_by(|a, b| {
            let keys = self.folds.iter().zip(a[width..].iter().zip(&b[width..]));
            let mut orders =
                keys.map(
                    |(&(kind, _), (&a, &b))| {
                        if kind == FoldKind::Ascending { terms.compare(a, b) } else { terms.compare(b, a) }
                    },
                );
            let tie = || if self.relational { terms.compare_rows(a, b) } else { std::cmp::Ordering::Equal };
            orders.find(|order| order.is_ne()).unwrap_or_else(tie)
        });
        let mut results = Relation::new(width);
        rows.into_iter().for_each(|row| _ = results.append(&row[..width]));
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
        self,
        kind: FoldKind,
        relational: bool,
        apart: &mut Apart,
        terms: &mut Terms,
        limits: &Limits,
    ) -> Result<Option<Value>> {
        Ok(match self {
            Accumulator::Count(count) => Some(terms.int(count)),
            Accumulator::Sum { count: 0, .. } if kind == FoldKind::Average => None,
            Accumulator::Sum { mut total, mut floats, count } => {
                floats.sort_by(f64::total_cmp);
                for float in floats {
                    total = Function::Add.apply(&[total, Number::Float(float)], limits)?;
                }
                if kind == FoldKind::Average {
                    total = Function::Divide.apply(&[total, Number::Int(count)], limits)?;
                }
                Some(total.store(terms))
            }
            Accumulator::Best(best) => best.map(|(value, witness)| {
                let name = if kind == FoldKind::Min { "min" } else { "max" };
                let result = witness.map_or(value, |witness| terms.compound(name, &[value, witness]));
                apart.rename(result, terms)
            }),
            Accumulator::Items(mut items) => {
                if relational || kind == FoldKind::Set {
                    items.sort_by(|&a, &b| terms.compare(a, b));
                }
                if kind == FoldKind::Set {
                    items.dedup();
                }
                items.iter_mut().for_each(|item| *item = apart.rename(*item, terms));
                Some(terms.list(&items))
            }
        })
    }
}

impl Machine {
    pub(super) fn gather(
        &mut self,
        collector: &mut Collector,
        gathering: &Gathering,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let mut row = std::mem::take(&mut self.row);
        if let Some(identity) = &gathering.identity {
            self.store_all(identity, &mut row, cx);
            if !collector.seen.get_or_insert_with(|| Relation::new(row.len())).insert(&row) {
                return Ok(());
            }
        }
        let mut numbering = Numbering::default();
        row.clear();
        for &operand in gathering.groups.iter().chain(&gathering.inputs) {
            let term = self.load(operand, cx);
            row.push(self.heap.store(cx.terms, term, &mut numbering));
        }
        if collector.grouping == Grouping::Ordered {
            collector.groups.get_or_insert_with(|| Relation::new(row.len())).append(&row);
        } else {
            let (key, inputs) = row.split_at(gathering.groups.len());
            self.accumulate(collector, key, inputs, gathering, cx)?;
        }
        self.row = row;
        Ok(())
    }

    fn accumulate(
        &mut self,
        collector: &mut Collector,
        key: &[Value],
        mut inputs: &[Value],
        gathering: &Gathering,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let (first, mut addends) = (collector.group(key), gathering.addends.iter());
        for (accumulator, &(kind, arity)) in collector.accumulators[first..].iter_mut().zip(&collector.folds)
        {
            let own = inputs.split_off(..arity).expect("each fold has its inputs");
            match accumulator {
                Accumulator::Count(count) => *count += 1,
                Accumulator::Items(items) => {
                    items.push(own[0]);
                    collector.items += 1;
                }
                Accumulator::Sum { total, floats, count } => {
                    *count += 1;
                    match (
                        self.number(addends.next().expect("each sum has its expression"), cx)?,
                        &mut *total,
                    ) {
                        (Number::Float(float), _) if collector.relational => {
                            floats.push(float);
                            collector.items += 1;
                        }
                        (Number::Int(n), Number::Int(sum)) if sum.checked_add(n).is_some() => *sum += n,
                        (addend, _) => *total = Function::Add.apply(&[total.clone(), addend], cx.limits)?,
                    }
                }
                Accumulator::Best(best) => {
                    let offered = (self.ranked(own[0], cx)?, own.get(1).copied());
                    let is_better = best.is_none_or(|(value, witness)| {
                        let order = if kind == FoldKind::Min {
                            cx.terms.compare(offered.0, value)
                        } else {
                            cx.terms.compare(value, offered.0)
                        };
                        let tie = offered.1.zip(witness).filter(|_| collector.relational);
                        order.is_lt()
                            || (order.is_eq()
                                && tie.is_some_and(|(new, old)| cx.terms.compare(new, old).is_lt()))
                    });
                    if is_better {
                        *best = Some(offered);
                    }
                }
            }
        }
        Ok(())
    }

    /// What `min` and `max` compare: the value of an expression, or any other term as it is.
    fn ranked(&mut self, term: Value, cx: &mut Context<'_>) -> Result<Value> {
        if term.is_ground() && cx.terms.parts(term).is_none_or(|(name, _)| name == Value::CONS) {
            return Ok(term);
        }
        let live = self.heap.refresh(cx.terms, term, &mut Vec::new());
        match self.number_of(live, cx) {
            Err(error) if error.code() == ErrorCode::Type => Ok(term),
            number => Ok(number?.store(cx.terms)),
        }
    }

    pub(super) fn results(&mut self, cx: &mut Context<'_>) -> Outcome {
        let collector = self.closed.take().expect("backtracking has closed a collector");
        self.fuel -= (collector.items + collector.accumulators.len()) as i64;
        self.offer_solutions(collector.results(cx.terms, cx.limits)?)
    }
}
