//! Answer subsumption on random graphs, against Bellman-Ford and its like, while the edges change.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Rows};

use crate::support::{any_strategy, ask, edit, for_seeds, load, query};

type Edge = (usize, usize, i64);
/// For each pair of nodes, the values kept for the walks between them.
type Table = BTreeMap<(usize, usize), BTreeSet<String>>;

const NODES: usize = 7;

/// Improves labels along the edges until nothing changes. `keep` reduces the labels of one pair.
fn relax<T: Clone + Ord>(
    edges: &BTreeSet<Edge>,
    extend: impl Fn(Option<&T>, Edge) -> T,
    keep: impl Fn(BTreeSet<T>) -> BTreeSet<T>,
    show: impl Fn(&T) -> String,
) -> Table {
    let mut labels: BTreeMap<(usize, usize), BTreeSet<T>> = BTreeMap::new();
    loop {
        let mut next = labels.clone();
        for &edge @ (via, to, _) in edges {
            next.entry((via, to)).or_default().insert(extend(None, edge));
            for (&(from, _), values) in labels.iter().filter(|((_, end), _)| *end == via) {
                next.entry((from, to))
                    .or_default()
                    .extend(values.iter().map(|value| extend(Some(value), edge)));
            }
        }
        let next = next.into_iter().map(|(pair, values)| (pair, keep(values))).collect();
        if labels == next {
            return labels.iter().map(|(&pair, values)| (pair, values.iter().map(&show).collect())).collect();
        }
        labels = next;
    }
}

fn least<T: Ord>(values: BTreeSet<T>) -> BTreeSet<T> {
    values.into_iter().take(1).collect()
}

fn edge_edit(database: &mut Database, kind: fn(String, Rows) -> Edit, edges: &[Edge]) -> Edit {
    let rows =
        edges.iter().map(|(from, to, weight)| vec![from.to_string(), to.to_string(), weight.to_string()]);
    edit(database, kind, ("e", 3), rows)
}

/// Compares `p/3` of one of the programs with the oracle, in every call pattern.
fn agrees(
    rng: &mut Rng,
    programs: &[String],
    negative_weights: bool,
    oracle: impl Fn(&BTreeSet<Edge>) -> Table,
) {
    // Differences of potentials cancel around a cycle, so none is negative.
    let potential = [(); NODES].map(|()| if negative_weights { rng.i64(..0) % 8 } else { 0 });
    let random_edge = |rng: &mut Rng| {
        let (from, to) = (rng.usize(..NODES), rng.usize(..NODES));
        (from, to, rng.i64(0..9) + potential[from] - potential[to])
    };
    let program = rng.choice(programs).unwrap();
    let (mut database, mut edges, mut log) = (load(program), BTreeSet::new(), program.clone());
    for round in 0..4 {
        let removed: Vec<Edge> = edges.iter().copied().filter(|_| rng.u8(..10) == 0).collect();
        let added: Vec<Edge> =
            (0..rng.usize(..if round == 0 { 20 } else { 3 })).map(|_| random_edge(rng)).collect();
        let edits = [(Edit::Retract as fn(_, _) -> _, &removed), (Edit::Assert, &added)];
        let edits = edits.map(|(kind, edges)| edge_edit(&mut database, kind, edges));
        database.apply(edits.into()).unwrap();
        edges.retain(|edge| !removed.contains(edge));
        edges.extend(&added);
        log += &format!("\nretract {removed:?}, assert {added:?}");
        let table = oracle(&edges);
        for _ in 0..3 {
            let [from, to] = [(); 2].map(|()| rng.bool().then(|| rng.usize(..NODES)));
            let (goal, expected) = question(&table, from, to);
            let strategy = any_strategy(rng);
            log += &format!("\n?- {goal}. % {strategy:?}");
            assert_eq!(ask(&mut database, &query(&goal, strategy)), Ok(expected), "{log}");
        }
    }
}

fn question(table: &Table, from: Option<usize>, to: Option<usize>) -> (String, Vec<String>) {
    let argument = |node: Option<usize>, name: &str| node.map_or(name.to_owned(), |node| node.to_string());
    let binding = |given: Option<usize>, name: &str, node: usize| match given {
        Some(given) => (given == node).then(String::new),
        None => Some(format!("{name} = {node}, ")),
    };
    let mut answers = Vec::new();
    for (&(x, y), values) in table {
        if let (Some(x), Some(y)) = (binding(from, "X", x), binding(to, "Y", y)) {
            answers.extend(values.iter().map(|value| format!("{x}{y}V = {value}")));
        }
    }
    answers.sort();
    (format!("p({}, {}, V)", argument(from, "X"), argument(to, "Y")), answers)
}

/// Left, right, double and mutual recursion over `step/3`, whose values `combine` makes into `V`.
fn recursions(declaration: &str, step: &str, combine: &str) -> Vec<String> {
    let base = format!("{declaration}\nstep(X, Y, V) :- {step}.\np(X, Y, V) :- step(X, Y, V).\n");
    let rules = [
        "p(X, Y, V) :- p(X, Z, A), step(Z, Y, B), COMBINE.",
        "p(X, Y, V) :- step(X, Z, A), p(Z, Y, B), COMBINE.",
        "p(X, Y, V) :- p(X, Z, A), p(Z, Y, B), COMBINE.",
        "p(X, Y, V) :- longer(X, Y, V).\nlonger(X, Y, V) :- p(X, Z, A), step(Z, Y, B), COMBINE.",
    ];
    rules.iter().map(|rule| base.clone() + &rule.replace("COMBINE", combine)).collect()
}

fn shortest(edges: &BTreeSet<Edge>) -> Table {
    relax(edges, |so_far, (.., weight)| so_far.unwrap_or(&0) + weight, least, i64::to_string)
}

#[test]
fn min_tables_agree_with_bellman_ford() {
    let mut programs = recursions(":- table p(_, _, min).", "e(X, Y, V)", "V is A + B");
    let as_lattice = ":- table p(_, _, lattice(less/3)).\nless(A, B, C) :- C is min(A, B).";
    programs.extend(recursions(as_lattice, "e(X, Y, V)", "V is A + B"));
    for_seeds(150, |rng| {
        let negative_weights = rng.bool();
        agrees(rng, &programs, negative_weights, shortest);
    });
}

#[test]
fn a_witness_is_a_route_of_the_least_length() {
    let programs = ["first", "last"].map(|mode| {
        format!(
            ":- table route(_, _, min, {mode}).
             route(X, Y, D, [Y-D]) :- e(X, Y, D).
             route(X, Y, D, [Y-W|R]) :- route(X, Z, A, R), e(Z, Y, W), D is A + W.
             p(X, Y, D) :- route(X, Y, D, R), walk(R, X, Y, D).
             walk([], X, X, 0).
             walk([Y-W|R], X, Y, D) :- A is D - W, e(Z, Y, W), walk(R, X, Z, A)."
        )
    });
    for_seeds(100, |rng| agrees(rng, &programs, true, shortest));
}

#[test]
fn max_tables_find_the_widest_path() {
    let programs = recursions(":- table p(_, _, max).", "e(X, Y, V)", "V is min(A, B)");
    let narrower = |so_far: Option<&i64>, (.., width): Edge| *so_far.unwrap_or(&width).min(&width);
    let greatest = |values: BTreeSet<i64>| values.into_iter().rev().take(1).collect();
    for_seeds(100, |rng| {
        agrees(rng, &programs, false, |edges| relax(edges, narrower, greatest, i64::to_string))
    });
}

#[test]
fn lattice_tables_collect_every_weight_on_the_way() {
    let programs =
        recursions(":- table p(_, _, lattice(ord_union/3)).", "e(X, Y, W), V = [W]", "ord_union(A, B, V)");
    let with = |so_far: Option<&BTreeSet<i64>>, (.., weight): Edge| {
        so_far.into_iter().flatten().copied().chain([weight]).collect()
    };
    let union = |sets: BTreeSet<BTreeSet<i64>>| BTreeSet::from([sets.into_iter().flatten().collect()]);
    let show = |set: &BTreeSet<i64>| format!("{:?}", Vec::from_iter(set)).replace(' ', "");
    for_seeds(100, |rng| agrees(rng, &programs, false, |edges| relax(edges, with, union, show)));
}

#[test]
fn po_tables_keep_the_pareto_front_of_length_and_hops() {
    let declaration =
        ":- table p(_, _, po(beats/2)).\nbeats(c(A, B), c(C, D)) :- A =< C, B =< D, A + B < C + D.";
    let combine = "A = c(D1, H1), B = c(D2, H2), D is D1 + D2, H is H1 + H2, V = c(D, H)";
    let programs = recursions(declaration, "e(X, Y, W), V = c(W, 1)", combine);
    let longer = |so_far: Option<&(i64, i64)>, (.., weight): Edge| {
        so_far.map_or((weight, 1), |(length, hops)| (length + weight, hops + 1))
    };
    let front = |all: BTreeSet<(i64, i64)>| {
        all.iter().copied().filter(|a| !all.iter().any(|b| b != a && b.0 <= a.0 && b.1 <= a.1)).collect()
    };
    let show = |(length, hops): &(i64, i64)| format!("c({length},{hops})");
    for_seeds(100, |rng| agrees(rng, &programs, false, |edges| relax(edges, longer, front, show)));
}
