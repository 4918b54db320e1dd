//! A partial plan with its estimates, and the moves that extend it without reading a relation.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::corrections::{Corrections, LiteralUse, Observation};
use super::moves::{Form, JoinOrder, Move, Request, SetsInHead};
use super::rule::{Literals, RuleShape};
use crate::logical::{LiteralKind, Term, Wanted};
use crate::relational::context::Workspace;
use crate::rows::Spread;
use crate::tuning::join_order as cost;
use crate::tuning::join_order::EXTENSION_WORK;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum VariableState {
    /// Not bound yet, or no longer needed.
    Unbound,
    One,
    /// It stands for a set of about `size` values. A stored one outlives its batch.
    Set {
        size: f64,
        is_stored: bool,
    },
}

#[derive(Clone, Copy)]
pub(super) struct BoundVariable {
    pub state: VariableState,
    /// The place in [`JoinPlanner::spreads`] of the narrowest column that has bound it.
    pub spread: Option<usize>,
}

#[derive(Clone)]
pub(super) struct Partial {
    pub placed: Literals,
    pub bindings: SmallVec<[BoundVariable; 12]>,
    /// The rows of the batches so far, and the cost of making them.
    pub rows: f64,
    pub cost: f64,
    /// Whether a variable was dropped, so that the same binding may come twice.
    may_repeat: bool,
    /// The place of its last move in the planner's list.
    last: Option<usize>,
    set_column: Option<usize>,
}

impl Partial {
    pub fn size(&self, variable: usize) -> Option<f64> {
        match self.bindings[variable].state {
            VariableState::Set { size, .. } => Some(size),
            _ => None,
        }
    }

    fn sets(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.bindings.len()).filter(|&variable| self.size(variable).is_some())
    }

    /// Its cost, and a guess at what its rows will yet cost. A set may be passed whole, or not.
    pub fn score(&self) -> f64 {
        let members: f64 = self.sets().filter_map(|variable| self.size(variable)).product();
        self.cost + self.rows * members.powf(0.7) * 6.0
    }

    /// Whether the same moves lie ahead of both.
    pub fn is_like(&self, other: &Partial) -> bool {
        self.placed == other.placed && self.sets().eq(other.sets())
    }
}

pub(super) struct JoinPlanner<'a, 'c> {
    pub request: &'a Request<'a>,
    pub rule: RuleShape<'a>,
    pub corrections: &'a Corrections,
    pub cx: &'a mut Workspace<'c>,
    pub spreads: Vec<Arc<Spread>>,
    /// The moves of all partial plans, each with the one before it.
    moves: Vec<(Move, Option<usize>)>,
    pub effort: usize,
    pub seed_rows: f64,
}

impl<'a, 'c> JoinPlanner<'a, 'c> {
    pub fn new(request: &'a Request<'a>, corrections: &'a Corrections, cx: &'a mut Workspace<'c>) -> Self {
        // The plan lasts until the relation has grown some times over, so it is made for all those deltas.
        let seed = request.seed.and_then(|seed| request.conjunction.body[seed].kind.atom());
        let seed_rows = seed.map_or(1.0, |atom| cx.len(atom.relation).max(1) as f64);
        let rule = RuleShape::new(request);
        JoinPlanner {
            request,
            rule,
            corrections,
            cx,
            spreads: Vec::new(),
            moves: Vec::new(),
            effort: 0,
            seed_rows,
        }
    }

    pub fn start(&mut self) -> Partial {
        let mut bindings: SmallVec<[_; 12]> = smallvec![BoundVariable { state: VariableState::Unbound, spread: None }; self.rule.variables.len()];
        self.request
            .inputs
            .iter()
            .for_each(|&input| bindings[self.rule.place(input)].state = VariableState::One);
        let rows = self.request.input_rows;
        let mut start =
            Partial { placed: 0, bindings, rows, cost: 0.0, may_repeat: false, last: None, set_column: None };
        self.settle(&mut start);
        start
    }

    pub fn into_order(self, plan: &Partial) -> JoinOrder {
        self.cx.spend(self.effort);
        let places = std::iter::successors(plan.last, |&place| self.moves[place].1);
        let mut moves: Vec<Move> = places.map(|place| self.moves[place].0.clone()).collect();
        moves.reverse();
        JoinOrder { moves, cost: plan.cost, seed_rows: self.seed_rows, set_column: plan.set_column }
    }

    fn push(&mut self, step: Move, partial: &mut Partial) {
        self.moves.push((step, partial.last));
        partial.last = Some(self.moves.len() - 1);
    }

    pub fn distinct(&self, variable: usize, partial: &Partial) -> f64 {
        partial.bindings[variable]
            .spread
            .map_or(cost::UNKNOWN_DISTINCT, |spread| self.spreads[spread].distinct)
    }

    fn can_run(&self, literal: usize, partial: &Partial) -> bool {
        let is_bound = |variable| partial.bindings[self.rule.place(variable)].state != VariableState::Unbound;
        self.rule.may_follow(literal, partial.placed) && self.rule.kind(literal).is_ready(is_bound)
    }

    pub fn candidates(&self, partial: &Partial) -> SmallVec<[usize; 16]> {
        match self.request.seed {
            Some(seed) if partial.placed >> seed & 1 == 0 => smallvec![seed],
            _ => (0..self.rule.mentions.len()).filter(|&literal| self.can_run(literal, partial)).collect(),
        }
    }

    /// Whether a bound variable restricts the literal, directly or through a comparison.
    pub fn is_connected(&self, literal: usize, partial: &Partial) -> bool {
        let has_bound = |literal: usize| {
            self.rule.mentions[literal].iter().any(|&it| partial.bindings[it].state != VariableState::Unbound)
        };
        let is_comparison = |other: &usize| {
            matches!(self.rule.kind(*other), LiteralKind::Compare(..) | LiteralKind::Between(_))
                && self.rule.mentions[literal].iter().any(|&it| self.rule.uses[it].0 >> other & 1 == 1)
        };
        has_bound(literal) || (0..self.rule.mentions.len()).filter(is_comparison).any(has_bound)
    }

    /// Runs the cheap literals that have single values for all their inputs.
    pub fn settle(&mut self, partial: &mut Partial) {
        let is_due = |planner: &Self, literal: usize, partial: &Partial| {
            use LiteralKind::{Assume, Compare, Differ, Equal, Is, Record};
            matches!(
                planner.rule.kind(literal),
                Equal(..) | Differ(..) | Compare(..) | Is(..) | Record { .. } | Assume(..)
            ) && planner.can_run(literal, partial)
                && planner.rule.mentions[literal].iter().all(|&variable| partial.size(variable).is_none())
        };
        while let Some(literal) =
            (0..self.rule.mentions.len()).find(|&literal| is_due(self, literal, partial))
        {
            self.run(literal, partial);
        }
    }

    pub fn site(&self, literal: usize, bound: u64) -> LiteralUse {
        LiteralUse { body: self.request.body, literal, bound }
    }

    /// Places a literal that reads no relation.
    pub fn run(&mut self, literal: usize, partial: &mut Partial) {
        let (kind, mentions) = (self.rule.kind(literal), self.rule.mentions[literal].clone());
        let is_costly =
            matches!(kind, LiteralKind::Call { .. } | LiteralKind::Nested(_) | LiteralKind::Between(_));
        if is_costly || mentions.iter().any(|&variable| partial.size(variable).is_some()) {
            self.merge(partial);
        }
        for &variable in mentions.iter() {
            self.expand(variable, partial);
        }
        let is_new = |term: &Term| {
            term.variable()
                .is_some_and(|it| partial.bindings[self.rule.place(it)].state == VariableState::Unbound)
        };
        let terms = kind.terms();
        let one_or_test = if terms.iter().any(is_new) { 1.0 } else { cost::TEST_SELECTIVITY };
        let (unit, expected) = match kind {
            LiteralKind::Differ(..) | LiteralKind::Assume(..) => (cost::TEST, 1.0),
            LiteralKind::Record { .. } => (cost::RECORD, one_or_test),
            LiteralKind::Between([low, high, value]) if is_new(value) => {
                (cost::TEST, self.count_between(*low, *high))
            }
            LiteralKind::Call { primitive, .. } if !primitive.is_function() && one_or_test == 1.0 => {
                (cost::CALL, 3.0)
            }
            LiteralKind::Call { .. } => (cost::CALL, one_or_test),
            LiteralKind::Nested(nested) if nested.outputs[..nested.groups()].iter().any(is_new) => {
                (cost::NESTED, cost::UNKNOWN_SOLUTIONS)
            }
            LiteralKind::Nested(nested) if matches!(nested.wanted, Wanted::Folds { .. }) => {
                (cost::NESTED, one_or_test)
            }
            LiteralKind::Nested(_) => (cost::NESTED, cost::TEST_SELECTIVITY),
            _ => (cost::TEST, one_or_test),
        };
        let bound = terms
            .iter()
            .take(62)
            .enumerate()
            .fold(1 << 62, |bits, (at, term)| bits | u64::from(!is_new(term)) << at);
        let observation = Observation::new(self.site(literal, bound), expected);
        let fanout = self.corrections.apply(&observation);
        partial.cost += partial.rows * (unit + fanout);
        for &variable in mentions.iter() {
            partial.bindings[variable].state = VariableState::One;
        }
        self.place(literal, None, (fanout, observation), partial);
    }

    fn count_between(&self, low: Term, high: Term) -> f64 {
        let integer = |term| match term {
            Term::Constant(id) => crate::rows::rounded(self.cx.constants[id.0], self.cx.terms).or(Some(1e18)),
            _ => None,
        };
        integer(low)
            .zip(integer(high))
            .map_or(cost::UNKNOWN_SOLUTIONS, |(low, high)| (high - low + 1.0).max(0.0))
    }

    /// Records a literal whose variables have their new states, and drops those that nothing else needs.
    pub fn place(
        &mut self,
        literal: usize,
        form: Option<Form>,
        (fanout, observation): (f64, Observation),
        partial: &mut Partial,
    ) {
        self.effort += EXTENSION_WORK;
        self.push(Move::Literal { place: literal, form, rows: partial.rows, fanout, observation }, partial);
        // Estimates near zero are mostly wrong, and would make all later orders seem free.
        partial.rows = (partial.rows * fanout).max(partial.rows.min(1.0) * 0.5).min(1e30);
        partial.placed |= 1 << literal;
        for &variable in &self.rule.mentions[literal] {
            if !self.rule.is_live(variable, partial.placed) {
                let state = std::mem::replace(&mut partial.bindings[variable].state, VariableState::Unbound);
                partial.may_repeat |= state == VariableState::One;
            }
        }
    }

    pub fn expand(&mut self, variable: usize, partial: &mut Partial) {
        if let Some(size) = partial.size(variable) {
            partial.rows *= size;
            partial.cost += partial.rows * cost::EXPAND_MEMBER;
            partial.bindings[variable].state = VariableState::One;
            self.push(Move::Expand(self.rule.variables[variable]), partial);
        }
    }

    /// Has bindings that agree share the work ahead, if any can. The operator stops trying where few do,
    /// so it counts only if the variables have too few values for the rows to be distinct.
    pub fn merge(&mut self, partial: &mut Partial) {
        let is_computed = |&variable: &usize| {
            matches!(partial.bindings[variable].state, VariableState::Set { is_stored: false, .. })
        };
        let computed: SmallVec<[usize; 2]> = partial.sets().filter(is_computed).collect();
        let is_bound = |variable: &usize| partial.bindings[*variable].state != VariableState::Unbound;
        if !partial.may_repeat || computed.len() > 1 || !(0..partial.bindings.len()).any(|it| is_bound(&it)) {
            return;
        }
        let merged = computed.first().copied().or_else(|| self.latest_set(partial));
        let keys =
            (0..partial.bindings.len()).filter(|variable| is_bound(variable) && Some(*variable) != merged);
        let most: f64 = keys.map(|variable| self.distinct(variable, partial)).product();
        let shrinking = if most * 2.0 < partial.rows { partial.rows / most } else { 1.0 };
        let mut unit = cost::MERGE;
        if let Some((variable, size)) = merged.and_then(|it| Some((it, partial.size(it)?))) {
            let distinct = self.distinct(variable, partial);
            unit += cost::set_operation(size, distinct);
            partial.bindings[variable].state =
                VariableState::Set { size: (size * shrinking).min(distinct.max(size)), is_stored: false };
        }
        partial.cost += if shrinking > 1.0 { partial.rows * unit } else { 0.0 };
        partial.rows /= shrinking;
        partial.may_repeat = false;
        self.push(Move::Merge(merged.map(|variable| self.rule.variables[variable])), partial);
    }

    /// Of the variables that stand for sets, the one that was bound last. It varies fastest.
    fn latest_set(&self, partial: &Partial) -> Option<usize> {
        partial.sets().next()?;
        std::iter::successors(partial.last, |&place| self.moves[place].1).find_map(|place| {
            match self.moves[place].0 {
                Move::Literal { place, .. } => {
                    self.rule.mentions[place].iter().copied().find(|&it| partial.size(it).is_some())
                }
                _ => None,
            }
        })
    }

    /// Expands the sets that the head cannot take, and adds the cost of storing the result.
    pub fn finish(&mut self, partial: &mut Partial) {
        let head = &self.request.conjunction.head;
        let columns_of = |variable: usize| {
            let term = Term::Variable(self.rule.variables[variable]);
            (0..head.len()).filter(move |&column| head[column] == term)
        };
        let may_stay = |&variable: &usize| match self.request.sets {
            SetsInHead::None => false,
            SetsInHead::Column(leaf) => columns_of(variable).eq([leaf]),
            SetsInHead::AnyColumn => columns_of(variable).count() == 1 && partial.size(variable) >= Some(3.0),
            SetsInHead::From(first) => columns_of(variable).all(|column| column >= first),
        };
        let mut staying: SmallVec<[usize; 4]> = partial.sets().filter(may_stay).collect();
        if self.request.sets == SetsInHead::AnyColumn {
            staying.sort_by(|&a, &b| {
                partial.size(b).partial_cmp(&partial.size(a)).unwrap_or(std::cmp::Ordering::Equal)
            });
            staying.truncate(1);
        }
        partial.set_column = staying.first().and_then(|&variable| columns_of(variable).next());
        let going: SmallVec<[usize; 4]> =
            partial.sets().filter(|variable| !staying.contains(variable)).collect();
        if !going.is_empty() {
            self.merge(partial);
        }
        for variable in going {
            self.expand(variable, partial);
        }
        let passing = |&it: &usize| {
            partial.size(it).map_or(0.0, |size| cost::set_operation(size, self.distinct(it, partial)))
        };
        let unit = match self.request.sets {
            SetsInHead::From(_) => cost::TEST,
            _ => cost::EMIT + staying.iter().map(passing).sum::<f64>(),
        };
        partial.cost += partial.rows * unit;
    }
}
