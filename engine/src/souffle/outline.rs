//! What depends on what, in a program as it is written.

use super::ast::{Predication, WrittenRule};
use super::interface::Interface;
use super::walk::each_aggregated_atom;
use crate::graph::components;

/// What each node reads. The nodes are the relations and then the rules, so that a rule with many heads has its body
/// listed once.
fn graph(rules: &mut [WrittenRule], interface: &Interface) -> Vec<Vec<usize>> {
    let mut reads = vec![Vec::new(); interface.relations.len()];
    let place = |atom: &Predication| interface.places.get(&atom.relation.text).copied();
    for rule in rules {
        let (node, mut body) = (reads.len(), Vec::new());
        rule.heads.iter().filter_map(place).for_each(|head| reads[head].push(node));
        if let Some(formula) = &mut rule.body {
            formula.each_mut(&mut |condition| body.extend(condition.atom().and_then(place)));
        }
        rule.each_argument_mut(&mut |argument| {
            each_aggregated_atom(argument, &mut |atom, _| body.extend(place(atom)))
        });
        reads.push(body);
    }
    reads
}

/// For each relation, whether it is in a recursion with another.
pub(super) fn shares_recursion(rules: &mut [WrittenRule], interface: &Interface) -> Vec<bool> {
    let mut shares = vec![false; interface.relations.len()];
    for mut members in components(&graph(rules, interface)) {
        members.retain(|&node| node < shares.len());
        members.iter().for_each(|&relation| shares[relation] = members.len() > 1);
    }
    shares
}

/// Soufflé opens only the files that an output depends on, so the others need not exist.
pub(super) fn mark_needed_inputs(rules: &mut [WrittenRule], interface: &mut Interface) {
    let mut reads = graph(rules, interface);
    let mut is_needed = vec![false; reads.len()];
    let mut pending: Vec<usize> =
        interface.outputs.iter().filter_map(|it| interface.find(&it.relation)).collect();
    while let Some(node) = pending.pop() {
        is_needed[node] = true;
        pending.append(&mut reads[node]);
    }
    for number in 0..interface.inputs.len() {
        let place = interface.find(&interface.inputs[number].relation);
        interface.inputs[number].is_needed = place.is_some_and(|place| is_needed[place]);
    }
}
