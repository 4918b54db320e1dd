//! Goals that share no variable with the rest of their rule run once, as a relation of their own.
//!
//! In `a(Y) :- a(X), c(Z), d(Z), Y is X + 1`, the join of `c` and `d` would run for each `X`.

use crate::logical::plan::{Plan, RelationId};
use crate::logical::rule::{Atom, Conjunction, Literal, LiteralKind, Rule, Term};

pub(super) fn split_independent_goals(plan: &mut Plan, first: usize) {
    for id in (first..plan.relations.len()).map(RelationId) {
        // Its rules must see new rows before any other rule does.
        if plan.is_subsumed(id) {
            continue;
        }
        let mut rules = std::mem::take(&mut plan[id].rules);
        for rule in &mut rules {
            while let Some(group) = find_independent_group(&rule.conjunction) {
                split(rule, &group, id, plan);
            }
        }
        plan[id].rules = rules;
    }
}

/// The places of the literals, in groups that are connected by their variables.
fn connected_groups(body: &[Literal]) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (place, literal) in body.iter().enumerate() {
        let terms = literal.kind.terms();
        let touches =
            |other: &usize| body[*other].kind.variables().any(|it| terms.contains(&Term::Variable(it)));
        let mut joined: Vec<usize> =
            groups.extract_if(.., |group| group.iter().any(touches)).flatten().collect();
        joined.push(place);
        joined.sort_unstable();
        groups.push(joined);
    }
    groups.sort();
    groups
}

/// A group of several literals, other than the one that the head takes most from.
fn find_independent_group(conjunction: &Conjunction) -> Option<Vec<usize>> {
    let Conjunction { head, body } = conjunction;
    let mut groups = connected_groups(body);
    groups.retain(|group| group.iter().any(|&place| body[place].kind.atom().is_some()));
    let shown = |group: &Vec<usize>| variables_in_head(group.iter().map(|&place| &body[place]), head).len();
    let main = groups.iter().rev().max_by_key(|group| shown(group))?.clone();
    groups.into_iter().find(|group| group.len() > 1 && *group != main)
}

fn variables_in_head<'a>(literals: impl Iterator<Item = &'a Literal>, head: &[Term]) -> Vec<Term> {
    let mut variables: Vec<_> = literals.flat_map(|literal| literal.kind.variables()).collect();
    variables.sort_unstable();
    variables.dedup();
    variables.into_iter().map(Term::Variable).filter(|term| head.contains(term)).collect()
}

fn split(rule: &mut Rule, group: &[usize], parent: RelationId, plan: &mut Plan) {
    let outer = &mut rule.conjunction;
    let mut body: Vec<Literal> = group.iter().rev().map(|&place| outer.body.remove(place)).collect();
    body.reverse();
    let head = variables_in_head(body.iter(), &outer.head);
    let relation = plan.add_auxiliary(parent, "once", head.len());
    let kind = LiteralKind::Atom(Atom { relation, arguments: head.clone() });
    outer.body.insert(group[0], Literal { kind, source: body[0].source });
    plan[relation].rules.push(Rule { conjunction: Conjunction { head, body }, ..rule.clone() });
}
