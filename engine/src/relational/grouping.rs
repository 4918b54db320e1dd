//! Choosing for each relation of a recursion the column to keep as sets.
//!
//! The best is a column that the rules hand on unchanged and that has many values: then a rule
//! passes whole sets from its delta to its head, and never looks at their members.

use hashbrown::HashMap;

use super::context::Workspace;
use super::store::Layout;
use crate::logical::{Conjunction, LiteralKind, RelationId, Term};
use crate::tuning::join_order::COMPUTED_DISTINCT;

struct Chooser<'a> {
    /// The recursive rules, with their heads.
    rules: Vec<(RelationId, &'a Conjunction)>,
    /// For each member: about how many values each column has, and its leaf column so far.
    distinct: HashMap<RelationId, Vec<f64>>,
    leaves: HashMap<RelationId, usize>,
}

/// The leaf column for each of `members`, or `None` to keep it flat.
pub(super) fn choose_leaves(members: &[RelationId], cx: &mut Workspace<'_>) -> Vec<Option<usize>> {
    let plan = cx.plan;
    let all_rules =
        || members.iter().flat_map(|&id| plan[id].rules.iter().map(move |rule| (id, &rule.conjunction)));
    let distinct = members.iter().map(|&id| (id, vec![1.0; plan[id].arity])).collect();
    let mut chooser = Chooser { rules: Vec::new(), distinct, leaves: HashMap::new() };
    for _ in 0..3 {
        for (head, rule) in all_rules() {
            chooser.estimate_distinct(head, rule, cx);
        }
    }
    chooser.rules = all_rules()
        .filter(|(_, rule)| rule.atoms().any(|it| chooser.distinct.contains_key(&it.relation)))
        .collect();
    let mut involved = HashMap::<RelationId, Vec<usize>>::new();
    for (number, (head, rule)) in chooser.rules.iter().enumerate() {
        for relation in rule.atoms().map(|atom| atom.relation).chain([*head]) {
            let rules = involved.entry(relation).or_default();
            rules.extend((rules.last() != Some(&number)).then_some(number));
        }
    }
    // Each choice is the best given the others. One that is yet to be made is taken to fit.
    let mut chosen = vec![None; members.len()];
    for _ in 0..2 {
        for (&member, choice) in members
            .iter()
            .zip(&mut chosen)
            .filter(|(member, _)| !plan[**member].is_selective() && !plan.is_subsumed(**member))
        {
            let mut best = (0.0, None);
            for column in 0..plan[member].arity {
                chooser.leaves.insert(member, column);
                let gain: f64 = involved[&member].iter().map(|&rule| chooser.gain(rule, member)).sum();
                if gain > best.0 || plan[member].arity == 1 {
                    best = (gain, Some(column));
                }
            }
            *choice = best.1;
            chooser.leaves.insert(member, best.1.unwrap_or(usize::MAX));
        }
    }
    chosen
}

/// If the groups of a growing relation are nearly single, as where a key column determines the leaf
/// column: the column that has the largest sets, or `None` if none has any to speak of.
pub(super) fn better_leaf(relation: RelationId, cx: &mut Workspace<'_>) -> Option<Option<usize>> {
    let store = &mut cx.stores[relation.0];
    let (primary, arity) = (store.primary()?, store.arity);
    let (list, leaf) = (&primary.groups.list, primary.layout.leaf);
    if list.members * 4 > list.leaves.len() * 5 {
        return None;
    }
    let statistics = store.statistics(cx.tables);
    let size = |column: usize| {
        statistics.rows as f64 / statistics.spread(&Layout::of_all_columns(arity, column).keys).distinct
    };
    let columns = (0..arity).filter(|&column| column != leaf);
    let best = columns.clone().zip(columns.map(size)).max_by(|a, b| a.1.total_cmp(&b.1));
    Some(best.filter(|&(_, size)| size >= 1.8).map(|(column, _)| column))
}

impl Chooser<'_> {
    fn estimate_distinct(&mut self, head: RelationId, rule: &Conjunction, cx: &mut Workspace<'_>) {
        for (column, term) in rule.head.iter().enumerate().filter(|(_, term)| term.variable().is_some()) {
            let sources = rule
                .atoms()
                .filter_map(|atom| Some((atom.relation, atom.arguments.iter().position(|it| it == term)?)));
            let distinct = sources.map(|(relation, column)| match self.distinct.get(&relation) {
                Some(known) => known[column],
                None => cx.stores[relation.0].statistics(cx.tables).spread(&[column]).distinct,
            });
            let least = distinct.reduce(f64::min).unwrap_or(COMPUTED_DISTINCT);
            let known = &mut self.distinct.get_mut(&head).expect("it is a member")[column];
            *known = known.max(least);
        }
    }

    /// What one rule gains from the leaf column that `member` has now.
    fn gain(&self, number: usize, member: RelationId) -> f64 {
        let (head, rule) = self.rules[number];
        let leaf_of = |relation| self.leaves.get(&relation).copied();
        let own_leaves = rule
            .atoms()
            .filter(|atom| atom.relation == member)
            .map(|atom| atom.arguments[self.leaves[&member]]);
        // A constant there would be looked for in every group.
        if own_leaves.clone().any(|term| matches!(term, Term::Constant(_))) {
            return -4.0;
        }
        let gain_of = |column: usize| {
            let term = rule.head[column];
            let is_ours = head == member || own_leaves.clone().any(|leaf| leaf == term);
            if !is_ours || !is_handed_on(term, rule) {
                return 0.0;
            }
            let recursive = rule.atoms().filter(|atom| self.distinct.contains_key(&atom.relation));
            let fits = recursive.filter_map(|atom| {
                let place = atom.arguments.iter().position(|&argument| argument == term)?;
                Some(leaf_of(atom.relation).is_none_or(|leaf| leaf == place))
            });
            // Sets from a complete relation are smaller, as a rule, than those that a recursion gathers.
            let weight = fits.reduce(|a, b| a && b).map_or(0.4, |all_fit| if all_fit { 1.0 } else { 0.0 });
            weight * self.distinct[&head][column].log2().min(8.0)
        };
        (0..rule.head.len())
            .filter(|&column| leaf_of(head).is_none_or(|leaf| leaf == column))
            .map(gain_of)
            .fold(0.0, f64::max)
    }
}

/// Whether `term` is a variable that only atoms mention, each once, so that it can stand for a set throughout.
fn is_handed_on(term: Term, rule: &Conjunction) -> bool {
    let count = |terms: &[Term]| terms.iter().filter(|&&other| other == term).count();
    let keeps_sets = |kind: &LiteralKind| match kind {
        LiteralKind::Atom(atom) | LiteralKind::Absent(atom) => count(&atom.arguments) <= 1,
        other => count(&other.terms()) == 0,
    };
    term.variable().is_some()
        && count(&rule.head) == 1
        && rule.body.iter().all(|literal| keeps_sets(&literal.kind))
}
