//! Equivalences, choices and subsumption on random facts that change, against what each must mean.

use std::collections::BTreeSet;

use tabulog_engine::{Database, Edit, View};

use crate::support::{any_strategy, edit, for_seeds, load, query, run};

type Pairs = BTreeSet<(i64, i64)>;

fn pairs(database: &mut Database, goal: &str, rng: &mut fastrand::Rng) -> Pairs {
    let reply = run(database, &query(goal, any_strategy(rng))).unwrap();
    let int = |value| if let View::Int(n) = database.terms().view(value) { n } else { panic!("no integer") };
    let all: Pairs = reply.rows.iter().map(|(row, _)| (int(row[0]), int(row[1]))).collect();
    assert_eq!(all.len(), reply.rows.len());
    all
}

/// Checks `p` after each of some changes to `edge`, and that a bound goal agrees with the whole.
fn follow(program: &str, check: fn(&Pairs, &Pairs)) {
    for_seeds(40, |rng| {
        let (mut database, mut edges, nodes) = (load(program), Pairs::new(), rng.i64(2..12));
        for _ in 0..6 {
            let is_added = edges.is_empty() || rng.u8(..3) > 0;
            let rows: Pairs = match is_added {
                true => (0..rng.usize(1..6)).map(|_| (rng.i64(0..nodes), rng.i64(0..nodes))).collect(),
                false => {
                    rng.choice(&edges.iter().copied().collect::<Vec<_>>()).copied().into_iter().collect()
                }
            };
            edges = if is_added { &edges | &rows } else { &edges - &rows };
            let texts = rows.iter().map(|(a, b)| vec![a.to_string(), b.to_string()]);
            let change =
                edit(&mut database, if is_added { Edit::Assert } else { Edit::Retract }, ("edge", 2), texts);
            database.apply(vec![change]).unwrap();
            let key = rng.i64(0..nodes);
            let some = pairs(&mut database, &format!("X = {key}, p(X, Y)"), rng);
            let all = pairs(&mut database, "p(X, Y)", rng);
            check(&edges, &all);
            assert_eq!(some, all.into_iter().filter(|pair| pair.0 == key).collect());
        }
    });
}

fn closure(mut all: Pairs) -> Pairs {
    loop {
        let joined =
            all.iter().flat_map(|&(a, b)| all.iter().filter(move |it| it.0 == b).map(move |it| (a, it.1)));
        let more = &all | &joined.collect();
        if more == all {
            return all;
        }
        all = more;
    }
}

#[test]
fn an_equivalence_is_the_symmetric_and_transitive_closure() {
    let check: fn(&Pairs, &Pairs) = |edges, found| {
        assert_eq!(*found, closure(edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).collect()));
    };
    follow(":- dynamic edge/2.\n:- table p/2 as equivalence.\np(X, Y) :- edge(X, Y).", check);
    follow(
        ".decl edge(a: number, b: number)\n.decl p(a: number, b: number) eqrel\np(a, b) :- edge(a, b).",
        check,
    );
}

#[test]
fn an_equivalence_may_be_recursive() {
    // What equal nodes lead to is equal.
    let program = ":- dynamic edge/2.\n:- table p/2 as equivalence.\n\
        p(X, X) :- edge(X, _).\np(Y, Z) :- p(A, B), edge(A, Y), edge(B, Z).";
    follow(program, |edges, found| {
        let mut all: Pairs = edges.iter().map(|&(a, _)| (a, a)).collect();
        loop {
            let both = edges.iter().flat_map(|a| edges.iter().map(move |b| (a, b)));
            let targets = both.filter(|(a, b)| all.contains(&(a.0, b.0))).map(|(a, b)| (a.1, b.1));
            let more = closure(&all | &targets.collect());
            if more == all {
                break assert_eq!(*found, all);
            }
            all = more;
        }
    });
}

#[test]
fn a_class_takes_a_row_for_each_member() {
    let mut database = load(":- dynamic edge/2.\n:- table p/2 as equivalence.\np(X, Y) :- edge(X, Y).");
    let chain = (0..5000).map(|node: i32| vec![node.to_string(), (node + 1).to_string()]);
    let change = edit(&mut database, Edit::Assert, ("edge", 2), chain);
    database.apply(vec![change]).unwrap();
    let summary = run(&mut database, &query("p(4000, Y)", Default::default())).unwrap().summary;
    assert!(summary.answers == 5001 && summary.stored < 20 * 5001, "{summary:?}");
}

#[test]
fn a_choice_makes_a_spanning_tree() {
    let program = ".decl edge(a: number, b: number)\n.decl p(parent: number, child: number) choice-domain child\n\
        p(-1, 0).\np(a, b) :- p(_, a), edge(a, b).";
    follow(program, |edges, tree| {
        let from_root = |all: Pairs| closure(all).into_iter().filter(|it| it.0 == -1).collect::<Pairs>();
        let graph = edges | &Pairs::from([(-1, 0)]);
        assert!(tree.is_subset(&graph));
        assert_eq!(from_root(tree.clone()), from_root(graph.clone()));
        assert_eq!(tree.len(), from_root(graph).len());
    });
}

#[test]
fn subsumption_keeps_the_rows_that_no_other_beats() {
    let declared = ".decl edge, p(a: number, b: number)\np(a, b) :- edge(a, b).\n";
    follow(&format!("{declared}p(a, b) <= p(c, d) :- c <= a, d <= b."), |edges, found| {
        let is_beaten = |it: &&(i64, i64)| edges.iter().any(|by| by != *it && by.0 <= it.0 && by.1 <= it.1);
        assert_eq!(*found, edges.iter().filter(|it| !is_beaten(it)).copied().collect());
    });
    // The second is no table mode, as its test is not a bare comparison.
    for test in ["c < b", "c + 0 < b"] {
        let program = format!(
            ".decl edge, p(a: number, b: number)\np(a, a) :- edge(a, _).\np(a, c) :- edge(a, _), edge(x, a), p(x, c).\n\
            p(a, b) <= p(a, c) :- {test}."
        );
        follow(&program, |edges, found| {
            let (reaching, sources) =
                (closure(edges.clone()), edges.iter().map(|it| it.0).collect::<BTreeSet<_>>());
            let inside: Pairs = reaching.into_iter().filter(|it| sources.contains(&it.1)).collect();
            let least =
                |node: i64| inside.iter().filter(|it| it.1 == node).map(|it| it.0).fold(node, i64::min);
            assert_eq!(*found, sources.iter().map(|&node| (node, least(node))).collect());
        });
    }
}
