//! The goals met so far, the ways to prove each, and which of them have a proof.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use super::body::Instance;
use super::definitions::Location;
use super::explanation::Justification;
use super::literal::Premise;
use crate::answers::Truth;
use crate::term::Value;

pub(super) type NodeId = usize;
pub(super) type WayId = usize;

/// A goal that is true or undefined.
pub(super) struct ProvedGoal {
    /// With its values filled in.
    pub goal: Value,
    pub instance: Instance,
    pub literal: Premise,
    /// Known once it is expanded, or sooner.
    pub truth: Option<Truth>,
    pub expansion: Expansion,
    pub ways: Vec<WayId>,
    /// The way that its proof takes.
    pub proof: Option<WayId>,
    /// Whether it stands for one of the values that a lattice joined, rather than for an answer.
    pub is_offer: bool,
    height: usize,
    /// The ways that wait for its proof.
    users: Vec<WayId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expansion {
    /// Its ways are to be looked for, after so many searches that found too few.
    Due(u32),
    /// It may have more ways than this round found.
    Truncated(u32),
    Complete,
}

pub(super) struct Way {
    pub by: Justification,
    pub location: Option<Location>,
    pub premises: Vec<NodeId>,
}

impl Way {
    pub fn leaf(by: Justification, location: Option<Location>) -> Way {
        Way { by, location, premises: Vec::new() }
    }

    /// The premises that must be proved first. Those of an undefined negation may lead back to it.
    pub fn prerequisites(&self) -> &[NodeId] {
        if self.by == Justification::Negation { &[] } else { &self.premises }
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<ProvedGoal>,
    pub ways: Vec<Way>,
    /// For each way, its node and the number of its prerequisites without a proof.
    waiting: Vec<(NodeId, usize)>,
    by_goal: HashMap<Value, NodeId>,
    premise_count: usize,
}

impl Graph {
    /// The one node for `goal`.
    pub fn node(&mut self, goal: Value, instance: Instance, literal: Premise) -> NodeId {
        let id = *self.by_goal.entry(goal).or_insert(self.nodes.len());
        if id == self.nodes.len() {
            self.add_node(goal, instance, literal);
        }
        id
    }

    /// A node that no other premise shares.
    pub fn add_node(&mut self, goal: Value, instance: Instance, literal: Premise) -> NodeId {
        let (expansion, ways, users) = (Expansion::Due(0), Vec::new(), Vec::new());
        let (truth, proof) = (None, None);
        self.nodes.push(ProvedGoal {
            goal,
            instance,
            literal,
            truth,
            expansion,
            ways,
            proof,
            is_offer: false,
            height: 0,
            users,
        });
        self.nodes.len() - 1
    }

    /// Records an expansion, and finds the proofs that it completes, lowest first.
    pub fn add_ways(&mut self, node: NodeId, truth: Truth, expansion: Expansion, ways: Vec<Way>) {
        self.nodes[node].truth = Some(truth);
        self.nodes[node].expansion = expansion;
        let mut ready = BinaryHeap::new();
        for way in ways {
            let (id, mut missing) = (self.ways.len(), 0);
            for &premise in way.prerequisites() {
                if self.nodes[premise].proof.is_none() {
                    self.nodes[premise].users.push(id);
                    missing += 1;
                }
            }
            self.premise_count += way.premises.len();
            self.ways.push(way);
            self.waiting.push((node, missing));
            self.nodes[node].ways.push(id);
            ready.extend((missing == 0).then(|| Reverse((self.height(id), id))));
        }
        while let Some(Reverse((height, way))) = ready.pop() {
            let node = &mut self.nodes[self.waiting[way].0];
            if node.proof.is_some() {
                continue;
            }
            node.proof = Some(way);
            node.height = height;
            for user in std::mem::take(&mut node.users) {
                self.waiting[user].1 -= 1;
                ready.extend((self.waiting[user].1 == 0).then(|| Reverse((self.height(user), user))));
            }
        }
    }

    fn height(&self, way: WayId) -> usize {
        self.ways[way]
            .prerequisites()
            .iter()
            .map(|&premise| self.nodes[premise].height + 1)
            .max()
            .unwrap_or(0)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.nodes.len() * (size_of::<ProvedGoal>() + 100)
            + self.ways.len() * (size_of::<Way>() + 40)
            + self.premise_count * 16
    }
}
