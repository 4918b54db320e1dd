//! The ways to read an atom's relation, and what each is expected to give and to cost.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::corrections::Observation;
use super::moves::{Form, SetsInHead, bounds_of};
use super::partial::{JoinPlanner, Partial, VariableState};
use crate::logical::{Atom, LiteralKind, Term};
use crate::relational::store::{Flat, Layout, Store, StoredForm};
use crate::rows::{KeySpec, Statistics};
use crate::tuning::join_order as cost;
use crate::tuning::join_order::MOST_LEAVES;

type Columns = SmallVec<[usize; 8]>;

/// An atom, as a partial plan finds it.
struct Reading<'a> {
    literal: usize,
    atom: &'a Atom,
    is_negated: bool,
    /// For each column: its variable, if it has one, and its state. A constant is one value.
    columns: SmallVec<[(Option<usize>, VariableState); 8]>,
}

impl<'a> Reading<'a> {
    fn new(planner: &JoinPlanner<'a, '_>, literal: usize, partial: &Partial) -> Reading<'a> {
        let atom = planner.rule.atom(literal).expect("the literal reads a relation");
        let column = |term: &Term| match term {
            Term::Variable(variable) => {
                let place = planner.rule.place(*variable);
                (Some(place), partial.bindings[place].state)
            }
            Term::Constant(_) => (None, VariableState::One),
            Term::Any => (None, VariableState::Unbound),
        };
        let is_negated = matches!(planner.rule.kind(literal), LiteralKind::Absent(_));
        Reading { literal, atom, is_negated, columns: atom.arguments.iter().map(column).collect() }
    }

    fn is_bound(&self, column: usize) -> bool {
        self.columns[column].1 != VariableState::Unbound
    }

    fn is_set(&self, column: usize) -> bool {
        matches!(self.columns[column].1, VariableState::Set { .. })
    }

    fn used(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.columns.len()).filter(|&column| self.atom.arguments[column] != Term::Any)
    }

    fn stands_once(&self, column: usize) -> bool {
        self.atom.arguments.iter().filter(|&&term| term == self.atom.arguments[column]).count() == 1
    }

    fn store<'p>(&self, planner: &'p JoinPlanner<'_, '_>) -> &'p Store {
        &planner.cx.stores[self.atom.relation.0]
    }

    fn statistics<'p>(&self, planner: &'p mut JoinPlanner<'_, '_>) -> &'p mut Statistics {
        planner.cx.stores[self.atom.relation.0].statistics(planner.cx.tables)
    }

    fn rows(&self, planner: &JoinPlanner<'_, '_>) -> f64 {
        planner.cx.len(self.atom.relation) as f64
    }

    /// The rows that match one binding of `columns`.
    fn matches(
        &self,
        planner: &mut JoinPlanner<'_, '_>,
        columns: &[usize],
        partial: &Partial,
    ) -> Observation {
        let rows = self.rows(planner);
        let (mut independent, mut tightest, mut likeness) = (rows, rows, 1.0);
        for &column in columns {
            let JoinPlanner { cx, spreads, .. } = planner;
            let spread = cx.stores[self.atom.relation.0].statistics(cx.tables).spread(&[column]);
            let source = self.columns[column].0.and_then(|variable| partial.bindings[variable].spread);
            let share = match (self.atom.arguments[column], source) {
                (Term::Constant(id), _) => spread.share(cx.constants[id.0]),
                (_, Some(source)) => spread.overlap(&spreads[source]),
                (_, None) => 1.0 / spread.distinct,
            };
            independent *= share;
            tightest = tightest.min(rows * share);
            likeness *= share / spread.selectivity();
        }
        // In real data the columns of a key go together in the bindings much as they do in the relation.
        let mut expected = independent;
        if columns.len() > 1 {
            let correlated = rows * self.statistics(planner).spread(columns).selectivity() * likeness;
            expected = expected.max(0.3 * correlated).min(tightest);
        }
        let most = if columns.len() == self.columns.len() { 1.0 } else { rows };
        let bound = columns.iter().fold(0, |bits, column| bits | 1 << (column % 62));
        Observation::new(planner.site(self.literal, bound), expected.min(most))
    }

    fn range_sides(&self, planner: &JoinPlanner<'_, '_>, column: usize, partial: &Partial) -> usize {
        let is_known = |variable| partial.bindings[planner.rule.place(variable)].state == VariableState::One;
        let variable = self.atom.arguments[column].variable().filter(|_| !self.is_bound(column));
        variable.map_or(0, |it| bounds_of(it, planner.rule.conjunction, is_known).iter().flatten().count())
    }
}

pub(super) fn is_at_most_one_row(planner: &JoinPlanner<'_, '_>, literal: usize) -> bool {
    let is_test = |atom: &Atom| atom.arguments.iter().all(|term| term.variable().is_none());
    planner.rule.atom(literal).is_some_and(|atom| is_test(atom) || planner.cx.len(atom.relation) <= 1)
}

/// The forms that are worth trying.
pub(super) fn forms(planner: &JoinPlanner<'_, '_>, literal: usize, partial: &Partial) -> SmallVec<[Form; 4]> {
    if planner.request.seed == Some(literal) {
        return smallvec![Form::Delta];
    }
    let reading = Reading::new(planner, literal, partial);
    let (store, mut forms) = (reading.store(planner), SmallVec::new());
    let primary = store.primary().map(|primary| &primary.layout);
    if primary.is_none() || store.flat(planner.cx.tables).is_some() {
        forms.push(Form::Flat);
    }
    // Subtracting from a set takes the one leaf that has all which is to go.
    let can_read = |layout: &&Layout| {
        !(reading.is_negated
            && reading.is_set(layout.leaf)
            && layout.keys.iter().any(|&key| !reading.is_bound(key)))
    };
    forms.extend(primary.filter(can_read).cloned().map(Form::Grouped));
    if store.is_growing && planner.cx.plan[reading.atom.relation].is_selective() {
        return forms;
    }
    let sides = |column: &usize| reading.range_sides(planner, *column, partial);
    // One bound spares about half the rows, which is not worth giving up a plain index for.
    let least_sides = 1 + usize::from(reading.used().any(|column| reading.is_bound(column)));
    let ranged = reading
        .used()
        .filter(|_| !store.is_growing)
        .max_by_key(sides)
        .filter(|column| sides(column) >= least_sides);
    forms.extend(ranged.map(Form::Range));
    let has_free_column = reading.used().any(|column| !reading.is_bound(column));
    let mut leaves: Columns = reading
        .used()
        .filter(|&it| reading.is_set(it) || !has_free_column || !reading.is_bound(it))
        .collect();
    leaves.sort_by_key(|&column| std::cmp::Reverse(promise(planner, &reading, column)));
    for &leaf in leaves.iter().take(MOST_LEAVES) {
        let form =
            Form::Grouped(Layout { keys: reading.used().filter(|&column| column != leaf).collect(), leaf });
        forms.extend((!forms.contains(&form)).then_some(form));
    }
    if forms.is_empty() { smallvec![Form::Flat] } else { forms }
}

/// Ranks the columns by how likely a set of their values is to be passed on whole.
fn promise(planner: &JoinPlanner<'_, '_>, reading: &Reading<'_>, column: usize) -> (bool, bool, u32) {
    let is_leaf_of_head = match planner.request.sets {
        SetsInHead::Column(leaf) => planner.rule.conjunction.head[leaf] == reading.atom.arguments[column],
        _ => false,
    };
    let atoms =
        reading.columns[column].0.map_or(0, |it| (planner.rule.uses[it].0 & planner.rule.atoms).count_ones());
    (reading.is_set(column), is_leaf_of_head, atoms)
}

/// The keys and the leaf of a form, and how many of the relation's rows each group has.
struct GroupShape {
    keys: Columns,
    leaf: Option<usize>,
    rows_per_group: f64,
    /// Fewer, where the layout leaves columns out.
    members_per_group: f64,
    /// What making the form costs, and its view if it is there.
    setup: f64,
    view: Option<StoredForm>,
}

fn grouping(planner: &mut JoinPlanner<'_, '_>, reading: &Reading<'_>, form: &Form) -> GroupShape {
    let (store, rows) = (reading.store(planner), reading.rows(planner).max(1.0));
    let grouped = |layout: &Layout, members: f64, groups: f64| GroupShape {
        keys: layout.keys[..].into(),
        leaf: Some(layout.leaf),
        rows_per_group: (rows / groups.max(1.0)).max(1.0),
        members_per_group: (members / groups.max(1.0)).max(1.0),
        setup: 0.0,
        view: None,
    };
    match (form, store.primary()) {
        (Form::Delta, Some(primary)) => {
            let size =
                |list: &crate::rows::GroupList| list.members.max(1) as f64 / list.leaves.len().max(1) as f64;
            let groups = rows / (size(&primary.groups.list) * size(&store.delta)).sqrt();
            grouped(&primary.layout, rows, groups)
        }
        (Form::Grouped(layout), _) => {
            let number = store.find_arrangement(layout);
            let list =
                number.map(|number| &store.arrangements[number].groups.list).filter(|list| list.members > 0);
            if let Some(list) = list {
                let known = grouped(layout, list.members as f64, list.leaves.len() as f64);
                return GroupShape { view: number.map(StoredForm::Arrangement), ..known };
            }
            let (statistics, used): (_, Columns) = (reading.statistics(planner), reading.used().collect());
            let growth = rows / statistics.rows.max(1) as f64;
            let members = if used.len() == reading.columns.len() {
                rows
            } else {
                statistics.spread(&used).distinct * growth
            };
            let groups = statistics.spread(&layout.keys).distinct.min(members);
            let per_row = cost::ARRANGE_ROW + cost::PROBE[usize::from(layout.keys.len() > 1)];
            GroupShape {
                setup: rows * per_row + groups * cost::ARRANGE_GROUP,
                ..grouped(layout, members, groups)
            }
        }
        _ => {
            let view =
                (*form != Form::Delta && store.flat(planner.cx.tables).is_some()).then_some(StoredForm::Flat);
            let keys = (0..reading.columns.len()).collect();
            GroupShape { keys, leaf: None, rows_per_group: 1.0, members_per_group: 1.0, setup: 0.0, view }
        }
    }
}

/// What it costs to find the groups for each binding, and to build the index for that.
fn search_cost(
    planner: &JoinPlanner<'_, '_>,
    reading: &Reading<'_>,
    form: &Form,
    grouping: &GroupShape,
    keys: &[usize],
) -> (f64, f64) {
    let (store, is_composite) = (reading.store(planner), usize::from(keys.len() > 1));
    let groups = reading.rows(planner) / grouping.rows_per_group;
    let share = if grouping.leaf.is_none() && matches!(store.flat, Flat::Table(_)) {
        cost::KEPT_INDEX_SHARE
    } else {
        1.0
    };
    if let Form::Range(_) = form {
        return (cost::ORDERED_PROBE, groups * cost::ORDERED_INDEX_ROW * share);
    } else if keys.is_empty() {
        return (0.0, 0.0);
    }
    let places = (0..).zip(&grouping.keys).filter(|(place, key)| *place < 64 && keys.contains(key));
    let spec = KeySpec::of_columns(places.fold(0, |bits, (place, _)| bits | 1_u64 << place));
    let is_ready = (matches!(form, Form::Grouped(_)) && keys.len() == grouping.keys.len())
        || grouping.view.is_some_and(|view| store.rows(view, planner.cx.tables).has_index(&spec));
    (cost::PROBE[is_composite], if is_ready { 0.0 } else { groups * cost::INDEX_ROW[is_composite] * share })
}

/// Extends a plan by reading an atom in one form.
pub(super) fn extend(
    planner: &mut JoinPlanner<'_, '_>,
    literal: usize,
    form: Form,
    mut partial: Partial,
) -> Partial {
    let reading = Reading::new(planner, literal, &partial);
    let grouping = grouping(planner, &reading, &form);
    let keys: Columns = grouping.keys.iter().copied().filter(|&column| reading.is_bound(column)).collect();
    let mut by_keys = reading.matches(planner, &keys, &partial);
    if let Form::Range(column) = form {
        let is_window = reading.range_sides(planner, column, &partial) == 2;
        by_keys.expected =
            if is_window { by_keys.expected.sqrt().min(by_keys.expected) } else { by_keys.expected / 2.0 };
        by_keys.site.bound |= 1 << 63;
    }
    let matched = planner.corrections.apply(&by_keys);
    let must_expand = |column: &usize| {
        reading.is_set(*column) && (grouping.leaf != Some(*column) || !reading.stands_once(*column))
    };
    let atoms_left = (planner.rule.atoms & !partial.placed).count_ones();
    let has_free_column = reading.used().any(|column| !reading.is_bound(column));
    if reading.used().any(|column| must_expand(&column))
        || (has_free_column && matched >= 1.5)
        || atoms_left >= 3
    {
        planner.merge(&mut partial);
    }
    for variable in reading.used().filter(must_expand).filter_map(|column| reading.columns[column].0) {
        planner.expand(variable, &mut partial);
    }
    let is_whole_key = keys.len() == grouping.keys.len();
    let groups = if is_whole_key {
        (matched / grouping.rows_per_group).min(1.0)
    } else {
        (matched / grouping.rows_per_group).max(matched.min(1.0))
    };
    let members =
        (matched / groups.max(1e-9) * grouping.members_per_group / grouping.rows_per_group).max(1.0);
    let (probe, index) = search_cost(planner, &reading, &form, &grouping, &keys);
    let (mut unit, mut fanout, mut observation) = (probe + groups, groups, by_keys);
    let mut leaf_state = None;
    if let Some(leaf) = grouping.leaf.filter(|&leaf| reading.atom.arguments[leaf] != Term::Any) {
        let variable = reading.columns[leaf].0;
        if reading.is_bound(leaf) {
            let all: Columns =
                (0..reading.columns.len()).filter(|&column| reading.is_bound(column)).collect();
            observation = reading.matches(planner, &all, &partial);
            let chance = planner.corrections.apply(&observation).min(groups);
            fanout = chance;
            unit += groups * cost::TEST;
            if let Some((variable, size)) = variable.and_then(|it| Some((it, partial.size(it)?))) {
                let smaller = if reading.is_negated { size } else { size.min(members) };
                unit += groups * cost::set_operation(smaller, planner.distinct(variable, &partial));
                fanout = groups.min(size * chance);
                let size =
                    if reading.is_negated { size } else { (size * chance / fanout.max(1e-9)).max(1.0) };
                leaf_state = Some((variable, VariableState::Set { size, is_stored: false }));
            }
        } else if reading.stands_once(leaf) {
            leaf_state =
                variable.map(|variable| (variable, VariableState::Set { size: members, is_stored: true }));
        }
    }
    if reading.is_negated {
        fanout = if leaf_state.is_some() { 1.0 } else { (1.0 - fanout).max(0.3) };
    } else if !has_free_column && leaf_state.is_none() {
        unit = if grouping.leaf.is_some_and(|it| reading.is_bound(it)) { unit } else { probe + 1.0 };
        fanout = fanout.min(1.0);
    }
    partial.cost += grouping.setup + index + partial.rows * (unit + fanout);
    bind(planner, &reading, leaf_state, &mut partial);
    planner.place(literal, Some(form), (fanout, observation), &mut partial);
    partial
}

/// Gives the atom's variables their new states.
fn bind(
    planner: &mut JoinPlanner<'_, '_>,
    reading: &Reading<'_>,
    leaf: Option<(usize, VariableState)>,
    partial: &mut Partial,
) {
    for (column, variable) in
        reading.columns.iter().enumerate().filter_map(|(column, it)| Some((column, it.0?)))
    {
        partial.bindings[variable].state =
            leaf.filter(|leaf| leaf.0 == variable).map_or(VariableState::One, |leaf| leaf.1);
        // Measuring a column takes a sort, and only a later atom could use the result.
        if reading.is_negated || planner.rule.atoms.count_ones() < 2 {
            continue;
        }
        let spread = reading.statistics(planner).spread(&[column]).clone();
        if partial.bindings[variable]
            .spread
            .is_none_or(|known| spread.distinct < planner.spreads[known].distinct)
        {
            let known = planner.spreads.iter().position(|known| Arc::ptr_eq(known, &spread));
            partial.bindings[variable].spread = Some(known.unwrap_or_else(|| {
                planner.spreads.push(spread);
                planner.spreads.len() - 1
            }));
        }
    }
}
