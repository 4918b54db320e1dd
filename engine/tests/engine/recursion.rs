//! Recursions with enough answers to be run a group of seeds at a time, or to suspend a batch of calls
//! at once, beside a fixpoint over sets.

use std::collections::BTreeSet;

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Options, Rows};

use crate::support::{RELATIONAL, any_strategy, ask, edit, for_seeds, load, query, try_load_with};

type Row = [i64; 3];
type Edges = BTreeSet<(i64, i64)>;

/// A recursive rule for `p/3`, and what it derives from one answer, given the edges and all answers.
type Rule = (&'static str, fn(Row, &Edges, &BTreeSet<Row>) -> Vec<Row>);

fn successors(edges: &Edges, node: i64) -> impl Iterator<Item = i64> {
    edges.range((node, i64::MIN)..=(node, i64::MAX)).map(|edge| edge.1)
}

fn starting_with(answers: &BTreeSet<Row>, node: i64) -> impl Iterator<Item = &Row> {
    answers.range([node, i64::MIN, i64::MIN]..=[node, i64::MAX, i64::MAX])
}

fn composed([x, z, k]: Row, _: &Edges, answers: &BTreeSet<Row>) -> Vec<Row> {
    starting_with(answers, z).filter(|row| row[2] == k).map(|row| [x, row[1], k]).collect()
}

const RULES: [Rule; 8] = [
    ("p(X, Y, K) :- p(X, Z, K), e(Z, Y).", |[x, z, k], e, _| successors(e, z).map(|y| [x, y, k]).collect()),
    ("p(X, Y, K) :- e(Z, X), p(Z, Y, K).", |[z, y, k], e, _| successors(e, z).map(|x| [x, y, k]).collect()),
    ("p(X, Y, K) :- p(X, Z, K), hop(Z, Y), X \\== Y.", |[x, z, k], e, _| {
        successors(e, z).flat_map(|w| successors(e, w)).filter(|&y| x != y).map(|y| [x, y, k]).collect()
    }),
    ("p(X, Y, K) :- p(X, Z, K), e(Z, Y), not e(Y, X).", |[x, z, k], e, _| {
        successors(e, z).filter(|&y| !e.contains(&(y, x))).map(|y| [x, y, k]).collect()
    }),
    ("p(X, Y, 0) :- p(X, Y, 1), X < Y.", |[x, y, k], _, _| {
        Vec::from_iter((k == 1 && x < y).then_some([x, y, 0]))
    }),
    ("p(X, Y, K) :- p(Y, X, K), e(X, Y).", |[y, x, k], e, _| {
        Vec::from_iter(e.contains(&(x, y)).then_some([x, y, k]))
    }),
    ("p(X, Y, K) :- p(X, Z, K), p(Z, Y, K).", composed),
    // The second call shows only at run time.
    ("p(X, Y, K) :- p(X, Z, K), named(G), call(G, Z, Y, K).", composed),
];
const BASE: &str = "p(X, Y, K) :- e(X, Y), kind(K).  hop(X, Y) :- e(X, Z), e(Z, Y).  named(p).";

fn fixpoint(rules: &[Rule], edges: &Edges, kinds: i64) -> BTreeSet<Row> {
    let mut answers: BTreeSet<Row> =
        edges.iter().flat_map(|&(x, y)| (0..kinds).map(move |k| [x, y, k])).collect();
    loop {
        let derived: Vec<Row> = answers
            .iter()
            .flat_map(|&row| rules.iter().flat_map(|rule| rule.1(row, edges, &answers)).collect::<Vec<_>>())
            .collect();
        let before = answers.len();
        answers.extend(derived);
        if answers.len() == before {
            return answers;
        }
    }
}

fn change(database: &mut Database, kind: fn(String, Rows) -> Edit, edges: &Edges) {
    let rows = edges.iter().map(|(from, to)| vec![from.to_string(), to.to_string()]);
    let edit = edit(database, kind, ("e", 2), rows);
    database.apply(vec![edit]).unwrap();
}

/// Goals with their answers. Some look rows up in the table that another has filled.
fn questions(answers: &BTreeSet<Row>, edges: &Edges, node: i64) -> Vec<(String, Vec<String>)> {
    let pairs = |keep: &dyn Fn(i64, i64) -> bool| {
        let kept = answers.iter().filter(|&&[x, y, k]| k == 0 && keep(x, y));
        kept.map(|[x, y, _]| format!("X = {x}, Y = {y}")).collect()
    };
    let reversed = |holds: bool| {
        let kept = edges.iter().filter(|&&(x, y)| answers.contains(&[y, x, 0]) == holds);
        kept.map(|(x, y)| format!("X = {x}, Y = {y}")).collect()
    };
    vec![
        ("p(X, Y, K)".into(), answers.iter().map(|[x, y, k]| format!("X = {x}, Y = {y}, K = {k}")).collect()),
        ("aggregate_all(count, p(_, _, _), N)".into(), vec![format!("N = {}", answers.len())]),
        ("p(X, Y, 0)".into(), pairs(&|_, _| true)),
        (format!("X = {node}, p(X, Y, 0)"), pairs(&|x, _| x == node)),
        ("p(X, Y, 0), p(Y, X, 0)".into(), pairs(&|x, y| answers.contains(&[y, x, 0]))),
        ("e(X, Y), p(Y, X, 0)".into(), reversed(true)),
        ("e(X, Y), not p(Y, X, 0)".into(), reversed(false)),
    ]
}

#[test]
fn large_recursions_agree_with_a_fixpoint_over_sets() {
    for_seeds(24, |rng| {
        let (clusters, stride) = (rng.i64(14..24), [1, 100_003, 1 << 40][rng.usize(..3)]);
        // Edges stay in clusters of eight nodes, so that there are many seeds and a small closure.
        let some_edges = |rng: &mut Rng, count: i64| -> Edges {
            let mut edge = |cluster: i64| [(); 2].map(|()| (cluster * 8 + rng.i64(0..8)) * stride).into();
            (0..count).map(|number| edge(number % clusters)).collect()
        };
        let rules: Vec<Rule> = (0..rng.usize(1..3)).map(|_| RULES[rng.usize(..11) % RULES.len()]).collect();
        let kinds = rng.i64(1..3);
        let mut program: Vec<String> = rules.iter().map(|rule| rule.0.to_owned()).collect();
        program.extend((0..kinds).map(|kind| format!("kind({kind}).")).chain([BASE.to_owned()]));
        rng.shuffle(&mut program);
        let (program, mut options) = (program.join("\n"), Options::default());
        options.incremental = rng.bool();
        let mut database = try_load_with(options, &program).unwrap();
        let mut edges = some_edges(rng, clusters * 12);
        change(&mut database, Edit::Assert, &edges);
        for _ in 0..3 {
            let mut questions = questions(&fixpoint(&rules, &edges, kinds), &edges, rng.i64(0..8) * stride);
            rng.shuffle(&mut questions);
            for (goal, mut expected) in questions {
                let strategy = if rng.bool() { Default::default() } else { any_strategy(rng) };
                expected.sort();
                let answers = ask(&mut database, &query(&goal, strategy)).unwrap();
                assert!(answers == expected, "{program}\n?- {goal} {strategy:?}");
                if rng.u8(..4) == 0 {
                    database.clear_tables();
                }
            }
            let (changed, asserts) = (some_edges(rng, 6), rng.bool());
            change(&mut database, if asserts { Edit::Assert } else { Edit::Retract }, &changed);
            edges = if asserts { &edges | &changed } else { &edges - &changed };
        }
    });
}

/// Bound calls of a linear recursion with a best value, beside Bellman and Ford's method.
#[test]
fn factored_calls_agree_with_relaxation() {
    type Combine = fn(i64, i64) -> i64;
    const STEPS: [(&str, &str, Combine, i64); 4] = [
        ("min", "U + V", |u, v| u + v, 0),
        ("max", "min(U, V)", i64::min, 99),
        ("min", "max(V, U)", i64::max, 0),
        ("max", "max(U, V)", i64::max, 0),
    ];
    for_seeds(100, |rng| {
        let (mode, expression, combine, empty) = STEPS[rng.usize(..STEPS.len())];
        let (is_reflexive, is_left, avoided) = (rng.bool(), rng.bool(), rng.i64(0..9));
        let legs: Vec<Row> = (0..rng.usize(1..14)).map(|_| [6, 6, 9].map(|most| rng.i64(0..most))).collect();
        let base =
            if is_reflexive { format!("p(A, A, {empty}).") } else { "p(A, B, W) :- leg(A, B, W).".into() };
        let (first, second) = if is_left { ("p", "leg") } else { ("leg", "p") };
        let step = format!(
            "p(A, C, W) :- {first}(A, B, U), B \\== {avoided}, {second}(B, C, V), W is {expression}."
        );
        let facts: String = legs.iter().map(|[a, b, w]| format!("leg({a}, {b}, {w}). ")).collect();
        let program = format!(":- table p(_, _, {mode}).\n{base}\n{step}\n{facts}");
        let mut offers =
            if is_reflexive { (0..6).map(|node| [node, node, empty]).collect() } else { legs.clone() };
        let mut best = std::collections::BTreeMap::new();
        while let Some([a, b, w]) = offers.pop() {
            if best.get(&(a, b)).is_none_or(|&held| if mode == "min" { w < held } else { w > held }) {
                best.insert((a, b), w);
                offers.extend(legs.iter().filter_map(|&[from, to, u]| match is_left {
                    true => (from == b && b != avoided).then(|| [a, to, combine(w, u)]),
                    false => (to == a && a != avoided).then(|| [from, b, combine(u, w)]),
                }));
            }
        }
        let (node, is_forward) = (rng.i64(0..6), rng.bool());
        let goal = if is_forward { format!("p({node}, N, W)") } else { format!("p(N, {node}, W)") };
        let ends = best.iter().map(|(&(a, b), w)| if is_forward { (a, b, w) } else { (b, a, w) });
        let mut expected: Vec<_> =
            ends.filter(|it| it.0 == node).map(|(_, n, w)| format!("N = {n}, W = {w}")).collect();
        expected.sort();
        for strategy in [RELATIONAL, any_strategy(rng)] {
            let answers = ask(&mut load(&program), &query(&goal, strategy)).unwrap();
            assert_eq!(answers, expected, "{program}\n?- {goal} {strategy:?}");
        }
    });
}
