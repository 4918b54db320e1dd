//! Chooses which goal to expand next, until every step of the explanation has its proof.

use std::collections::VecDeque;

use hashbrown::HashSet;

use super::expand::Prover;
use super::explanation::Justification;
use super::graph::{Expansion, Graph, NodeId, Way};
use super::literal::Premise;
use crate::answers::Truth;
use crate::database::Database;
use crate::error::{Error, ErrorCode, Result};
use crate::tuning::explain::{BROAD_SHARE, LARGE_GRAPH};

/// A walk over the goals that one goal's proof may need.
#[derive(Default)]
struct GoalWalk {
    queue: VecDeque<NodeId>,
    seen: HashSet<NodeId>,
}

impl GoalWalk {
    fn from(start: NodeId) -> GoalWalk {
        GoalWalk { queue: VecDeque::from([start]), seen: HashSet::from_iter([start]) }
    }

    /// Expands the next goal, and queues the premises of its first `ways` ways.
    fn advance(&mut self, prover: &mut Prover, database: &mut Database, ways: usize) -> Result<()> {
        let Some(&id) = self.queue.front() else { return Ok(()) };
        if prover.graph.nodes[id].proof.is_none() {
            prover.expand(database, id)?;
        }
        self.queue.pop_front();
        let (graph, node) = (&prover.graph, &prover.graph.nodes[id]);
        if node.proof.is_none() {
            let premises = node.ways.iter().take(ways).flat_map(|&way| graph.ways[way].prerequisites());
            self.queue.extend(premises.filter(|&&premise| self.seen.insert(premise)));
        }
        Ok(())
    }
}

pub(super) struct ProofSearch {
    pub root: NodeId,
    /// The steps of the explanation whose premises have not been looked at. The last is being proved.
    unvisited: Vec<NodeId>,
    in_explanation: HashSet<NodeId>,
    /// Over all ways, breadth first, which finds a short proof; and along each goal's first way,
    /// which often finds a longer one much sooner.
    walks: Option<(GoalWalk, GoalWalk)>,
    turn: usize,
}

impl ProofSearch {
    pub fn new(root: NodeId) -> ProofSearch {
        ProofSearch {
            root,
            unvisited: vec![root],
            in_explanation: HashSet::from_iter([root]),
            walks: None,
            turn: 0,
        }
    }

    pub fn run(&mut self, prover: &mut Prover, database: &mut Database) -> Result<()> {
        while let Some(&target) = self.unvisited.last() {
            match prover.graph.nodes[target].proof {
                Some(way) => {
                    self.walks = None;
                    self.unvisited.pop();
                    let premises = prover.graph.ways[way].premises.iter();
                    self.unvisited.extend(premises.filter(|&&premise| self.in_explanation.insert(premise)));
                }
                None => self.pursue(prover, database, target)?,
            }
            if prover.graph.bytes() > prover.solver.memory_limit() {
                return Err(Error::new(
                    ErrorCode::MemoryLimit,
                    "the search for a proof outgrew its memory limit",
                ));
            }
            prover.solver.pause_if_due(database)?;
        }
        Ok(())
    }

    fn pursue(&mut self, prover: &mut Prover, database: &mut Database, target: NodeId) -> Result<()> {
        let (broad, narrow) =
            self.walks.get_or_insert_with(|| (GoalWalk::from(target), GoalWalk::from(target)));
        if broad.queue.is_empty() {
            break_deadlock(&mut prover.graph, &broad.seen);
            self.walks = None;
        } else if prover.graph.ways.len() > LARGE_GRAPH
            && !narrow.queue.is_empty()
            && !self.turn.is_multiple_of(BROAD_SHARE)
        {
            narrow.advance(prover, database, 1)?;
        } else {
            broad.advance(prover, database, usize::MAX)?;
        }
        self.turn += 1;
        Ok(())
    }
}

/// All known ways of these goals are circular. Looks for more; if there are no more, as when a
/// lattice's value is joined with itself around a cycle, each takes its first way regardless.
fn break_deadlock(graph: &mut Graph, goals: &HashSet<NodeId>) {
    let stuck: Vec<NodeId> = goals.iter().copied().filter(|&id| graph.nodes[id].proof.is_none()).collect();
    let can_widen = stuck.iter().any(|&id| matches!(graph.nodes[id].expansion, Expansion::Truncated(_)));
    if let Some(id) = stuck.iter().min().filter(|_| !can_widen).and_then(|&id| orphaned_winner(graph, id)) {
        let (truth, way) =
            (graph.nodes[id].truth.unwrap_or(Truth::True), Way::leaf(Justification::Rule, None));
        return graph.add_ways(id, truth, Expansion::Complete, vec![way]);
    }
    for id in stuck {
        let node = &mut graph.nodes[id];
        match node.expansion {
            Expansion::Truncated(round) => node.expansion = Expansion::Due(round + 1),
            _ if can_widen => {}
            _ => node.proof = node.ways.first().copied(),
        }
    }
}

/// A best value on the circle that the first ways lead to from `start`. It was derived from a value that it then
/// beat, so no proof of it is left.
fn orphaned_winner(graph: &Graph, start: NodeId) -> Option<NodeId> {
    let next = |&id: &NodeId| {
        let premises = graph.ways[*graph.nodes[id].ways.first()?].prerequisites();
        premises.iter().copied().find(|&premise| graph.nodes[premise].proof.is_none())
    };
    let mut seen = HashSet::<NodeId>::new();
    let entry = std::iter::successors(Some(start), next).find(|&id| !seen.insert(id))?;
    seen.clear();
    std::iter::successors(Some(entry), next).take_while(|&id| seen.insert(id)).find(|&id| {
        matches!(&graph.nodes[id].literal, Premise::Atom(definition) if !definition.moded.is_empty() && !definition.joins)
    })
}
