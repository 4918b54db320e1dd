//! Rewrites from rules to rules. Each keeps the answers, and the order in which a body can run.

mod equalities;
mod existence;
mod independent;
mod negations;
mod numerals;
mod provisional;
mod records;
mod unused;
mod views;

pub(super) use self::equalities::resolve_equalities;
use super::plan::{Plan, RelationId};
use super::rule::{Atom, Conjunction, LiteralKind, Variable};
use crate::graph::components;

/// Runs every rewrite on the relations from number `first` on.
pub(super) fn run_all(plan: &mut Plan, first: usize, keeps_views: bool) {
    each_rule(plan, first, resolve_equalities);
    each_rule(plan, first, unused::ignore_unused_columns);
    each_rule(plan, first, negations::simplify_negations);
    numerals::guard_numerals(plan, first);
    if !keeps_views {
        views::inline_views(plan, first);
    }
    records::index_fields(plan, first);
    for members in recursions(plan, first) {
        // A nested body reads only complete relations.
        let is_complete = |atom: &Atom| !members.contains(&atom.relation);
        for &member in &members {
            plan[member]
                .rules
                .iter_mut()
                .for_each(|rule| existence::test_for_existence(&mut rule.conjunction, is_complete));
        }
    }
    independent::split_independent_goals(plan, first);
    provisional::separate_provisional_answers(plan, first);
}

/// Rewrites each conjunction after those nested in it. `rewrite` is told the variables that are bound
/// from outside, and says whether the conjunction can still hold.
fn each_rule(plan: &mut Plan, first: usize, rewrite: fn(&mut Conjunction, &[Variable]) -> bool) {
    for relation in &mut plan.relations[first..] {
        relation.rules.retain_mut(|rule| each_conjunction(&mut rule.conjunction, &[], &mut { rewrite }));
    }
}

pub(super) fn each_conjunction(
    conjunction: &mut Conjunction,
    inputs: &[Variable],
    rewrite: &mut impl FnMut(&mut Conjunction, &[Variable]) -> bool,
) -> bool {
    for literal in &mut conjunction.body {
        if let LiteralKind::Nested(nested) = &mut literal.kind {
            nested.branches.retain_mut(|branch| each_conjunction(branch, &nested.inputs, rewrite));
        }
    }
    rewrite(conjunction, inputs)
}

/// The relations from number `first` on, in groups that depend on each other. Each group comes after
/// those that it reads.
pub(super) fn recursions(plan: &Plan, first: usize) -> Vec<Vec<RelationId>> {
    let new_reads = |relation: &super::plan::PlannedRelation| {
        relation.reads().into_iter().filter_map(|read| read.0.checked_sub(first)).collect()
    };
    let successors: Vec<Vec<usize>> = plan.relations[first..].iter().map(new_reads).collect();
    let ids = |component: Vec<usize>| component.into_iter().map(|place| RelationId(first + place)).collect();
    components(&successors).into_iter().map(ids).collect()
}
