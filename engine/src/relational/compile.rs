//! From the planner's moves to operators on slots.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::batch::ColumnSlot;
use super::context::Workspace;
use super::operator::{
    Ask, Assume, Between, Build, BuiltinCall, ColumnFormula, ColumnStep, Compare, Distinct, Evaluate, Expand,
    Join, LeafUse, Matches, Merge, Probe, Same, Search, Unpack,
};
use super::pipeline::{Operator, Step, Steps};
use super::planner::{self, Corrections, Form, JoinOrder, Move, Observation, Request, SetsInHead, bounds_of};
use super::store::StoredForm;
use crate::builtin::FoldKind;
use crate::logical::{Atom, ClausePlace, LiteralKind, Nested, Operation, Postfix, Term, Variable, Wanted};
use crate::term::Value;
use crate::tuning::relational::SPARE_ROWS;

pub(super) fn compile(
    request: &Request<'_>,
    order: &JoinOrder,
    corrections: &Corrections,
    cx: &mut Workspace<'_>,
) -> Steps {
    let mut last_uses = HashMap::new();
    for (number, step) in order.moves.iter().enumerate() {
        if let Move::Literal { place, .. } = step {
            last_uses
                .extend(request.conjunction.body[*place].kind.variables().map(|variable| (variable, number)));
        }
    }
    let head: Vec<Term> =
        request.inputs.iter().copied().map(Term::Variable).chain(request.conjunction.head.clone()).collect();
    last_uses.extend(head.iter().filter_map(|term| term.variable()).map(|variable| (variable, usize::MAX)));
    let mut compiler = PipelineCompiler {
        request,
        corrections,
        cx,
        last_uses,
        number: 0,
        steps: Default::default(),
        slots: 0,
        bound: Default::default(),
        constants: Default::default(),
        checks: Default::default(),
    };
    let inputs = request.inputs.iter().map(|&input| compiler.bind(input, false)).collect();
    for (number, step) in order.moves.iter().enumerate() {
        compiler.number = number;
        compiler.compile(step);
    }
    let head = head.into_iter().map(|term| compiler.operand(term)).collect();
    Steps { steps: compiler.steps, slots: compiler.slots, inputs, head, head_constants: compiler.constants }
}

struct Bound {
    variable: Variable,
    slot: ColumnSlot,
    is_set: bool,
}

struct PipelineCompiler<'a, 'c> {
    request: &'a Request<'a>,
    corrections: &'a Corrections,
    cx: &'a mut Workspace<'c>,
    /// For each variable, the last move that reads it.
    last_uses: HashMap<Variable, usize>,
    /// The current move.
    number: usize,
    steps: Vec<Step>,
    slots: usize,
    /// The variables that have a column.
    bound: Vec<Bound>,
    /// The constants that the next step reads.
    constants: Vec<(ColumnSlot, Value)>,
    /// Results of the current literal that are to be compared with terms which were bound already.
    checks: Vec<(ColumnSlot, Term)>,
}

impl PipelineCompiler<'_, '_> {
    fn new_slot(&mut self) -> ColumnSlot {
        self.slots += 1;
        ColumnSlot(self.slots - 1)
    }

    fn find(&self, term: Term) -> Option<&Bound> {
        self.bound.iter().find(|bound| Term::Variable(bound.variable) == term)
    }

    fn is_known(&self, term: Term) -> bool {
        matches!(term, Term::Constant(_)) || self.find(term).is_some()
    }

    fn bind(&mut self, variable: Variable, is_set: bool) -> ColumnSlot {
        let slot = self.new_slot();
        self.bound.push(Bound { variable, slot, is_set });
        slot
    }

    /// The column of a term that is bound.
    fn operand(&mut self, term: Term) -> ColumnSlot {
        let value = match term {
            Term::Variable(_) => return self.find(term).expect("the planner has seen to it").slot,
            Term::Constant(id) => self.cx.constants[id.0],
            // It only tells solutions apart, and no ground term equals it.
            Term::Any => Value::var(0),
        };
        let slot = self.new_slot();
        self.constants.push((slot, value));
        slot
    }

    /// The column for a result that is to be `term`.
    fn result(&mut self, term: Term) -> ColumnSlot {
        match term {
            Term::Variable(variable) if !self.is_known(term) => self.bind(variable, false),
            _ => {
                let slot = self.new_slot();
                self.checks.push((slot, term));
                slot
            }
        }
    }

    /// The columns that something after the current move reads, or that its checks do.
    fn live_slots(&self) -> Vec<ColumnSlot> {
        let is_checked =
            |bound: &Bound| self.checks.iter().any(|check| check.1 == Term::Variable(bound.variable));
        let live = self
            .bound
            .iter()
            .filter(|bound| self.last_uses[&bound.variable] > self.number || is_checked(bound));
        live.map(|bound| bound.slot).chain(self.checks.iter().map(|check| check.0)).collect()
    }

    /// Adds a step that makes the columns from `first_new` on, and any that it `replaces`.
    fn push(&mut self, operator: Box<dyn Operator>, first_new: usize, replaces: Option<ColumnSlot>) {
        let mut carried = self.live_slots();
        carried.retain(|&slot| slot.0 < first_new && Some(slot) != replaces);
        self.steps.push(Step { operator, constants: std::mem::take(&mut self.constants), carried });
    }

    fn compile(&mut self, step: &Move) {
        let first_new = self.slots;
        match *step {
            Move::Expand(variable) => {
                let bound = self.bound.iter_mut().find(|it| it.variable == variable).expect("it has a set");
                bound.is_set = false;
                let slot = bound.slot;
                self.push(Box::new(Expand::new(slot)), first_new, Some(slot));
            }
            Move::Merge(None) => self.push(Box::new(Distinct::new(self.live_slots().len())), first_new, None),
            Move::Merge(Some(variable)) => {
                let (slot, mut keys) = (self.operand(Term::Variable(variable)), self.live_slots());
                keys.retain(|&key| key != slot);
                self.push(Box::new(Merge::new(slot, &keys)), first_new, None);
            }
            Move::Literal { place, ref form, rows, observation, .. } => {
                let literal = &self.request.conjunction.body[place];
                let (operator, replaces) = match (&literal.kind, form) {
                    (LiteralKind::Atom(atom), Some(form)) => self.join(atom, form, false, observation),
                    (LiteralKind::Absent(atom), Some(form)) => self.join(atom, form, true, observation),
                    (LiteralKind::Nested(nested), _) => {
                        (self.nested(nested, (place, rows), literal.source, observation), None)
                    }
                    (kind, _) => (self.computation(kind, literal.source, observation), None),
                };
                self.push(operator, first_new, replaces);
                while let Some((slot, term)) = self.checks.pop() {
                    let same = Same { slots: [slot, self.operand(term)], is_wanted: true };
                    self.push(Box::new(same), self.slots, None);
                }
            }
        }
    }

    fn formula(&mut self, expression: &Postfix) -> ColumnFormula {
        let instruction = |operation: &Operation| match *operation {
            Operation::Push(term) => ColumnStep::Load(self.operand(term)),
            Operation::Apply(function) => ColumnStep::Apply(function),
        };
        ColumnFormula::new(expression.iter().map(instruction).collect())
    }

    fn computation(
        &mut self,
        kind: &LiteralKind,
        source: ClausePlace,
        observation: Observation,
    ) -> Box<dyn Operator> {
        match kind {
            LiteralKind::Equal(a, b) | LiteralKind::Differ(a, b) => Box::new(Same {
                slots: [self.operand(*a), self.operand(*b)],
                is_wanted: matches!(kind, LiteralKind::Equal(..)),
            }),
            LiteralKind::Record { whole, name, fields } if self.is_known(*whole) => {
                let (name, whole) = (self.cx.constants[name.0], self.operand(*whole));
                Box::new(Unpack {
                    name,
                    whole,
                    fields: fields.iter().map(|&field| self.result(field)).collect(),
                })
            }
            LiteralKind::Record { whole, name, fields } => {
                let fields = fields.iter().map(|&field| self.operand(field)).collect();
                Box::new(Build { name: self.cx.constants[name.0], fields, whole: self.result(*whole) })
            }
            LiteralKind::Compare(comparison, a, b) => Box::new(Compare {
                comparison: *comparison,
                sides: [self.formula(a), self.formula(b)],
                source,
                left_value: None,
            }),
            LiteralKind::Is(result, expression) => {
                Box::new(Evaluate { formula: self.formula(expression), result: self.result(*result), source })
            }
            LiteralKind::Between([low, high, value]) => {
                let (bounds, only_tests) = ([self.operand(*low), self.operand(*high)], self.is_known(*value));
                let value = if only_tests { self.operand(*value) } else { self.result(*value) };
                Box::new(Between::new(bounds, value, only_tests, source, observation))
            }
            LiteralKind::Call { primitive, given, arguments, no_numerals } => {
                let slot = |(&term, &is_given)| {
                    (if is_given { self.operand(term) } else { self.result(term) }, is_given)
                };
                Box::new(BuiltinCall::new(
                    *primitive,
                    arguments.iter().zip(given).map(slot).collect(),
                    no_numerals.clone(),
                    source,
                    observation,
                ))
            }
            LiteralKind::Assume(assumption, term) => {
                Box::new(Assume { assumption: *assumption, slot: self.operand(*term) })
            }
            LiteralKind::Atom(_) | LiteralKind::Absent(_) | LiteralKind::Nested(_) => {
                unreachable!("it reads relations")
            }
        }
    }

    /// A probe for rows with these terms in their columns. Its search is left a scan.
    fn probe(&mut self, terms: &[Term], matches: Matches) -> Probe {
        let mut probe = Probe::new(matches);
        let known: SmallVec<[bool; 8]> = terms.iter().map(|&term| self.is_known(term)).collect();
        for (column, &term) in terms.iter().enumerate() {
            match (term, terms[..column].iter().position(|&earlier| earlier == term)) {
                _ if known[column] => probe.keys.push((column, self.operand(term))),
                (Term::Variable(_), Some(earlier)) => probe.repeats.push((earlier, column)),
                (Term::Variable(variable), None) => probe.binds.push((column, self.bind(variable, false))),
                _ => {}
            }
        }
        probe
    }

    /// The operator, and the column of sets that it replaces.
    fn join(
        &mut self,
        atom: &Atom,
        form: &Form,
        is_negated: bool,
        observation: Observation,
    ) -> (Box<dyn Operator>, Option<ColumnSlot>) {
        let store = &mut self.cx.stores[atom.relation.0];
        let (view, layout) = match form {
            Form::Delta => (StoredForm::Delta, store.primary().map(|primary| primary.layout.clone())),
            Form::Flat | Form::Range(_) => (StoredForm::Flat, None),
            Form::Grouped(layout) => (store.arrangement(layout.clone()), Some(layout.clone())),
        };
        let columns: Vec<usize> =
            layout.as_ref().map_or_else(|| (0..atom.arguments.len()).collect(), |it| it.keys.to_vec());
        let terms: Vec<Term> = columns.iter().map(|&column| atom.arguments[column]).collect();
        let leaf = layout.map_or(Term::Any, |layout| atom.arguments[layout.leaf]);
        let range = match *form {
            Form::Range(column) => Some((column, self.bounds(atom.arguments[column]))),
            _ => None,
        };
        let was_known = self.is_known(leaf);
        let mut probe = self.probe(&terms, Matches::Each);
        let leaf = match (leaf, self.find(leaf).filter(|bound| bound.is_set).map(|bound| bound.slot)) {
            (Term::Any, _) => LeafUse::Nothing,
            (_, Some(slot)) if is_negated => LeafUse::Subtract(slot),
            (_, Some(slot)) => LeafUse::Intersect(slot),
            (Term::Variable(variable), _) if !was_known => {
                match terms.iter().position(|&term| term == leaf) {
                    Some(column) => LeafUse::ContainsKey(column),
                    None => LeafUse::Bind(self.bind(variable, true)),
                }
            }
            _ => LeafUse::Contains(self.operand(leaf)),
        };
        let replaces = match leaf {
            LeafUse::Intersect(slot) | LeafUse::Subtract(slot) => Some(slot),
            _ => None,
        };
        if replaces.is_none() && probe.binds.is_empty() && !matches!(leaf, LeafUse::Bind(_)) {
            probe.matches = if is_negated { Matches::None } else { Matches::Any };
        }
        let finds_group = matches!(view, StoredForm::Arrangement(_)) && probe.keys.len() == columns.len();
        let keys: Vec<usize> = probe.keys.iter().map(|key| key.0).filter(|&place| place < 64).collect();
        probe.search = match range {
            Some((column, bounds)) => {
                Search::Range { columns: bits(&keys), column, bounds: Box::new(bounds) }
            }
            None if view == StoredForm::Flat => Search::Index(self.fewest_columns(atom, &keys)),
            None => Search::Index(bits(&keys)),
        };
        (Box::new(Join::new(atom.relation, view, probe, leaf, finds_group, observation)), replaces)
    }

    fn bounds(&mut self, term: Term) -> [Option<ColumnFormula>; 2] {
        let is_known = |variable| {
            self.find(Term::Variable(variable)).is_some_and(|bound| !bound.is_set)
                && self.last_uses[&variable] >= self.number
        };
        let bounds =
            bounds_of(term.variable().expect("a range is of a variable"), self.request.conjunction, is_known);
        bounds.map(|bound| bound.map(|expression| self.formula(&expression)))
    }

    /// The columns to index for a search by `keys`: one, if that is nearly as selective as all.
    fn fewest_columns(&mut self, atom: &Atom, keys: &[usize]) -> u64 {
        let store = &mut self.cx.stores[atom.relation.0];
        if keys.len() < 2 || store.is_growing {
            return bits(keys);
        }
        let statistics = store.statistics(self.cx.tables);
        let mut rows_for =
            |columns: &[usize]| statistics.rows as f64 * statistics.spread(columns).selectivity();
        let most = rows_for(keys) + SPARE_ROWS;
        keys.iter().find(|&&key| rows_for(&[key]) <= most).map_or_else(|| bits(keys), |&key| bits(&[key]))
    }

    fn nested(
        &mut self,
        nested: &Nested,
        (place, rows): (usize, f64),
        source: ClausePlace,
        observation: Observation,
    ) -> Box<dyn Operator> {
        let (sets, matches) = match &nested.wanted {
            Wanted::SomeSolution => (SetsInHead::None, Matches::Any),
            Wanted::NoSolution => (SetsInHead::None, Matches::None),
            Wanted::Folds { folds, .. }
                if nested.is_distinct() && folds.iter().all(|it| it.0 == FoldKind::Count) =>
            {
                (SetsInHead::From(nested.groups()), Matches::Each)
            }
            Wanted::Folds { .. } => (SetsInHead::None, Matches::Each),
        };
        let mut branches = Vec::new();
        for (number, conjunction) in nested.branches.iter().enumerate() {
            let body = self.request.body.wrapping_mul(0x9e37_79b9_7f4a_7c15)
                ^ (place << 16 | number) as u64
                ^ 1 << 32;
            let input_rows = if nested.inputs.is_empty() { 1.0 } else { rows };
            let request = Request {
                conjunction,
                inputs: &nested.inputs,
                input_rows,
                seed: None,
                sets,
                body,
                ..*self.request
            };
            let order = planner::plan(&request, self.corrections, self.cx);
            branches.push(compile(&request, &order, self.corrections, self.cx));
        }
        let terms: Vec<Term> =
            nested.inputs.iter().copied().map(Term::Variable).chain(nested.outputs.iter().copied()).collect();
        let inputs = terms[..nested.inputs.len()].iter().map(|&term| self.operand(term)).collect();
        let mut probe = self.probe(&terms, matches);
        let keys: Vec<usize> = probe.keys.iter().map(|key| key.0).filter(|&place| place < 64).collect();
        probe.search = Search::Index(bits(&keys));
        Box::new(Ask::new(nested, inputs, branches, probe, source, observation))
    }
}

fn bits(places: &[usize]) -> u64 {
    places.iter().fold(0, |bits, place| bits | 1 << place)
}
