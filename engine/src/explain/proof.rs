//! Turns the chosen ways into the steps of an explanation.

use super::expand::Prover;
use super::explanation::{Explanation, ProofStep};
use super::graph::{Graph, NodeId, Way};
use crate::answers::Truth;
use crate::database::Database;
use crate::error::Result;
use crate::syntax::show_up_to;

/// Goals may share a long list, which would make the text quadratic.
const GOAL_BYTES: usize = 1000;

pub(super) fn extract(prover: &mut Prover, database: &Database, root: NodeId) -> Result<Explanation> {
    let graph = &prover.graph;
    let (order, numbers) = premises_first(graph, root);
    let (mut steps, mut bytes) = (Vec::with_capacity(order.len()), 0);
    for (number, &id) in order.iter().enumerate() {
        let (node, way) = (&graph.nodes[id], chosen(graph, id));
        let names: Vec<&str> = node.instance.names.iter().map(String::as_str).collect();
        let goal = show_up_to(database.terms(), node.goal, &names, GOAL_BYTES);
        bytes += goal.len();
        database.limits().check_bytes(bytes, "the proof")?;
        // A prerequisite that does not come first closes a circle that could not be avoided.
        let may_follow = way.prerequisites().is_empty();
        let premises = way.premises.iter().filter_map(|&premise| numbers[premise]);
        steps.push(ProofStep {
            goal,
            by: way.by,
            truth: node.truth.unwrap_or(Truth::True),
            origin: way.location.map(|location| prover.definitions.origin(location)),
            premises: premises.filter(|&premise| may_follow || premise < number).collect(),
        });
    }
    Ok(Explanation { truth: graph.nodes[root].truth, root: numbers[root], steps, failures: Vec::new() })
}

fn chosen(graph: &Graph, node: NodeId) -> &Way {
    &graph.ways[graph.nodes[node].proof.expect("the search has proved each step")]
}

/// The nodes of the proof, each after its prerequisites, and for each node its place in that order.
fn premises_first(graph: &Graph, root: NodeId) -> (Vec<NodeId>, Vec<Option<usize>>) {
    let (mut order, mut numbers) = (Vec::new(), vec![None; graph.nodes.len()]);
    let mut entered = vec![false; graph.nodes.len()];
    let (mut stack, mut starts) = (Vec::new(), vec![root]);
    while let Some((id, is_done)) = stack.pop().or_else(|| Some((starts.pop()?, false))) {
        let way = chosen(graph, id);
        let is_circular =
            || way.premises.iter().any(|&premise| entered[premise] && numbers[premise].is_none());
        if is_done {
            numbers[id] = Some(order.len());
            order.push(id);
        } else if !(entered[id] || (graph.nodes[id].is_offer && is_circular())) {
            entered[id] = true;
            stack.push((id, true));
            stack.extend(way.prerequisites().iter().rev().map(|&premise| (premise, false)));
            starts.extend(&way.premises[way.prerequisites().len()..]);
        }
    }
    (order, numbers)
}
