//! A naive model of a session with one relation, `edge/2`, to check the server against.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::Lines;

pub type Edges = BTreeSet<(u8, u8)>;

/// Edges to retract, then edges to assert.
#[derive(Clone, Debug)]
pub struct Change(Vec<(u8, u8)>, Vec<(u8, u8)>);

impl Change {
    /// Retracts more often than it asserts, which keeps the graph sparse and its closure changing.
    pub fn random(random: &mut fastrand::Rng, nodes: u8) -> Change {
        let mut edges =
            |most| (0..random.usize(..=most)).map(|_| (random.u8(..nodes), random.u8(..nodes))).collect();
        Change(edges(10), edges(2))
    }

    pub fn request(&self) -> Value {
        json!({"retract": {"edge": self.0}, "assert": {"edge": self.1}})
    }

    pub fn apply(&self, edges: &mut Edges) {
        edges.retain(|edge| !self.0.contains(edge));
        edges.extend(&self.1);
    }
}

pub fn shown(pairs: &Edges) -> BTreeSet<String> {
    pairs.iter().map(|(from, to)| format!("{from} {to}")).collect()
}

pub fn closure(edges: &Edges) -> Edges {
    let mut paths = edges.clone();
    loop {
        let longer = paths
            .iter()
            .flat_map(|&(from, via)| edges.range((via, 0)..=(via, u8::MAX)).map(move |&(_, to)| (from, to)));
        let longer: Edges = longer.collect();
        if longer.is_subset(&paths) {
            return paths;
        }
        paths.extend(longer);
    }
}

/// The answers of `win(X) :- edge(X, Y), \+ win(Y)`, by the alternating fixpoint.
pub fn winners(edges: &Edges) -> BTreeSet<String> {
    let given = |assumed: &BTreeSet<u8>| {
        edges.iter().filter(|(_, to)| !assumed.contains(to)).map(|&(from, _)| from).collect()
    };
    let mut sure = BTreeSet::new();
    while sure != given(&given(&sure)) {
        sure = given(&given(&sure));
    }
    given(&sure)
        .iter()
        .map(|node| if sure.contains(node) { node.to_string() } else { format!("{node} ?") })
        .collect()
}

/// The set that a watcher accumulates.
pub struct Watch {
    pub lines: Lines,
    pub answers: BTreeSet<String>,
    /// The line that ended it, if it was an error.
    pub error: Option<Value>,
}

impl Watch {
    pub fn new(lines: Lines) -> Watch {
        Watch { lines, answers: BTreeSet::new(), error: None }
    }

    /// Reads one batch and returns its version, or `None` at the end of the stream.
    pub fn batch(&mut self) -> Option<u64> {
        for line in &mut self.lines {
            if let Some(answer) = Lines::shown(&line, "answer").or_else(|| Lines::shown(&line, "added")) {
                assert!(self.answers.insert(answer), "repeated: {line}");
            } else if let Some(answer) = Lines::shown(&line, "removed") {
                assert!(self.answers.remove(&answer), "never added: {line}");
            } else if let Some(version) = line["version"].as_u64() {
                return Some(version);
            }
            self.error = line.get("error").cloned();
        }
        None
    }
}
