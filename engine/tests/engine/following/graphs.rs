//! Random layers of recursion, negation, aggregates and best values over cyclic graphs, through random changes.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Options, Query};

use super::watcher::{Watcher, commit};
use crate::support::{RELATIONAL, SLG, Strategy, any_strategy, ask, edit, for_seeds, impatient, query};

/// `@` is the new predicate. `R` and `S` are earlier relations between nodes, `U` and `T` sets of nodes, `N`
/// gives nodes a number, and `#` is a node.
const RELATIONS: &[&str] = &[
    "@(X, Y) :- {R}(X, Y).  @(X, Y) :- @(X, Z), {S}(Z, Y).",
    "@(X, Y) :- {R}(X, Y).  @(X, Y) :- {R}(X, Z), @(Z, Y).",
    "@(X, Y) :- {R}(X, Y).  @(X, Y) :- @(X, Z), @(Z, Y).",
    "@(X, Y) :- {R}(X, Y).  @(X, Y) :- @b(X, Z), {R}(Z, Y).  @b(X, Y) :- @(X, Z), {S}(Z, Y).",
    "@(X, X) :- {U}(X).  @(X, Y) :- @(X, Z), {R}(Z, Y), \\+ {T}(Y).",
    "@(X, X) :- {U}(X).  @(X, Y) :- {R}(A, X), @(A, B), link(B, Y).",
    "@(X, Y) :- {R}(X, Z), {S}(Z, Y).",
    "@(X, Y) :- {R}(X, Y), \\+ {S}(X, Y).",
    "@(X, Y) :- {R}(X, Y), \\+ ({S}(Y, Z), {U}(Z)).",
    "@(X, Y) :- {R}(X, Y) ; {S}(Y, X), X \\== #.",
    "@(X, Y) :- {R}(X, Y), {N}(X, A), {N}(Y, B), A < B.",
    "@(X, Y) :- {R}(X, Z), ( {U}(Z) -> Y = X ; Y = Z ).",
    ":- table @b/1.  @(X, Y) :- @b(pair(X, Y)).  @b(pair(X, Y)) :- {R}(X, Y).  @b(pair(X, Y)) :- @b(pair(X, Z)), link(Z, Y).",
];
const SETS: &[&str] = &[
    "@(X) :- {U}(X).  @(Y) :- @(X), {R}(X, Y).",
    "@(#).  @(Y) :- @(X), {R}(X, Y), \\+ {T}(X).",
    "@(X) :- {U}(X), \\+ {T}(X).",
    "@(X) :- {R}(X, _), \\+ {S}(_, X).",
    "@(X) :- {R}(X, _), forall({S}(X, Y), {U}(Y)).",
    "@(X) :- {N}(X, V), V mod 3 =:= 0.",
    "@(X) :- {N}(X, V), aggregate_all(max(W), {N}(_, W), V).",
    "@(X) :- {R}(X, X).",
    "@(X) :- {U}(X).  @(X) :- {R}(A, X), {S}(X, B), @(A), @(B).",
];
const NUMBERS: &[&str] = &[
    "@(X, N) :- aggregate(count, Y^{R}(X, Y), N).",
    "@(X, N) :- {U}(X), aggregate_all(count, {R}(X, _), N).",
    "@(X, N) :- aggregate(sum(V), Y^({R}(X, Y), {N}(Y, V)), N).",
    "@(X, N) :- aggregate(min(V), Y^({R}(X, Y), {N}(Y, V)), N).",
    "@(X, N) :- {U}(X), aggregate_all(max(V), ({R}(X, Y), \\+ {T}(Y), {N}(Y, V)), N).",
    "@(#, N) :- aggregate_all(count, {R}(_, _), N).",
    "@(X, N) :- setof(Y, {R}(X, Y), L), length(L, N).",
    ":- table @(_, min).  @(X, 0) :- {U}(X).  @(Y, D) :- @(X, C), road(X, Y, W), D is C + W.",
    ":- table @(_, min).  @(#, 0).  @(Y, D) :- @(X, C), {R}(X, Y), D is C + 1.",
    ":- table @(_, min).  @(X, X) :- {R}(X, _).  @(Y, L) :- @(X, L), {R}(X, Y).  @(X, L) :- @(Y, L), {R}(X, Y).",
    ":- table @(_, max).  @(X, V) :- {N}(X, V).  @(Y, D) :- @(X, C), road(X, Y, W), D is min(C, W).",
    ":- table @(_, max).  @(X, 0) :- {U}(X).  @(Y, D) :- @(X, C), {R}(X, Y), X < Y, D is C + 1.",
];
const FACTS: [(&str, usize); 4] = [("link", 2), ("road", 3), ("mark", 1), ("other", 2)];

struct Layers {
    text: String,
    goals: Vec<String>,
}

fn layers(rng: &mut Rng, nodes: u64) -> Layers {
    let mut text = ":- dynamic link/2, road/3, mark/1, other/2.  toll(X, W) :- road(X, _, W).\n".to_owned();
    let mut names = [&["link", "other"][..], &["mark"], &["toll"]]
        .map(|it| it.iter().map(|&it| it.to_owned()).collect::<Vec<_>>());
    let mut goals = Vec::new();
    for layer in 0..rng.usize(1..6) {
        let (kind, name) = (rng.usize(..3), format!("p{layer}"));
        let mut rules = rng.choice([RELATIONS, SETS, NUMBERS][kind]).unwrap().replace('@', &name);
        for (hole, kind) in [("{R}", 0), ("{S}", 0), ("{U}", 1), ("{T}", 1), ("{N}", 2)] {
            let earlier = if rng.bool() { names[kind].last() } else { rng.choice(&names[kind]) };
            rules = rules.replace(hole, earlier.unwrap());
        }
        text += &(rules.replace('#', &rng.u64(..nodes).to_string()) + "\n");
        let node = rng.u64(..nodes);
        goals.extend(match kind {
            1 => [format!("{name}(X)"), format!("{name}(X), link(X, Y)"), format!("{name}({node})")],
            _ => [format!("{name}(X, Y)"), format!("{name}({node}, Y)"), format!("{name}(X, {node})")],
        });
        names[kind].push(name);
    }
    Layers { text, goals }
}

struct Graph {
    nodes: u64,
    facts: [BTreeSet<Vec<u64>>; 4],
}

impl Graph {
    /// Makes so many random changes, to itself too.
    fn change(
        &mut self,
        count: usize,
        losses: f64,
        database: &mut Database,
        rng: &mut Rng,
    ) -> (Vec<Edit>, String) {
        let before = self.facts.clone();
        for _ in 0..count {
            let relation = [0, 0, 0, 0, 1, 1, 1, 3, 3, 2][rng.usize(..10)];
            let facts = &mut self.facts[relation];
            match rng.choice(facts.iter()).filter(|_| rng.f64() < losses).cloned() {
                Some(old) => facts.remove(&old),
                None => facts.insert(
                    [rng.u64(..self.nodes), rng.u64(..self.nodes), rng.u64(..9)][..FACTS[relation].1]
                        .to_vec(),
                ),
            };
        }
        let (mut edits, mut log) = (Vec::new(), String::new());
        for ((relation, old), new) in
            FACTS.into_iter().zip(&before).zip(&self.facts).filter(|((_, old), new)| old != new)
        {
            let (lost, gained) = (old - new, new - old);
            log += &format!(" {}: -{lost:?} +{gained:?}", relation.0);
            if rng.u8(..10) == 0 {
                edits.push(edit(database, Edit::Replace, relation, texts(new)));
            } else {
                edits.push(edit(database, Edit::Retract, relation, texts(&lost)));
                edits.push(edit(database, Edit::Assert, relation, texts(&gained)));
            }
        }
        (edits, log)
    }

    fn cold(&self, rules: &str) -> Database {
        let mut options = Options::default();
        options.incremental = false;
        let (mut database, mut edits) =
            (Database::new(options), vec![Edit::SetRules("test".into(), rules.into())]);
        edits.extend(
            FACTS
                .into_iter()
                .zip(&self.facts)
                .map(|(relation, facts)| edit(&mut database, Edit::Assert, relation, texts(facts))),
        );
        database.apply(edits).unwrap();
        database
    }
}

fn texts(facts: &BTreeSet<Vec<u64>>) -> impl Iterator<Item = Vec<String>> {
    facts.iter().map(|fact| fact.iter().map(u64::to_string).collect())
}

fn any_query(goals: &[String], rng: &mut Rng) -> Query {
    let strategy = [Strategy::default(), Strategy::default(), RELATIONAL, any_strategy(rng)][rng.usize(..4)];
    query(
        &goals[if rng.bool() { goals.len() - rng.usize(1..=3) } else { rng.usize(..goals.len()) }],
        strategy,
    )
}

#[test]
fn every_answer_and_every_watched_version_equals_a_cold_run() {
    let (versions, refreshes) = (AtomicUsize::new(0), AtomicUsize::new(0));
    for_seeds(100, |rng| {
        let nodes = [5, 8, 12, 20, 30, 60][rng.usize(..6)];
        let Layers { text, goals } = layers(rng, nodes);
        let mut options = if rng.u8(..4) == 0 { impatient() } else { Options::default() };
        options.table_budget = if rng.u8(..8) == 0 { 30_000 } else { options.table_budget };
        let (mut database, mut graph) = (Database::new(options), Graph { nodes, facts: Default::default() });
        let (mut edits, facts) = graph.change(nodes as usize * rng.usize(2..7), 0.0, &mut database, rng);
        edits.push(Edit::SetRules("test".into(), text.clone()));
        database.apply(edits).unwrap_or_else(|error| panic!("{error}\n{text}"));
        let (mut log, mut watchers) = (format!("{text}{facts}"), Vec::<Watcher>::new());
        let asked = [(); 3].map(|()| any_query(&goals, rng));
        for _ in 0..16 {
            let mut cold = graph.cold(&text);
            let mut check = |asked: &Query, found: Vec<String>, log: &str| {
                let expected = ask(&mut cold, &query(&asked.goal, SLG)).unwrap();
                let only = |a: &[String], b: &[String]| {
                    a.iter().filter(|it| b.binary_search(it).is_err()).cloned().collect::<Vec<_>>()
                };
                assert!(
                    found == expected,
                    "{log}\n{}: missing {:?}, extra {:?}",
                    asked.goal,
                    only(&expected, &found),
                    only(&found, &expected)
                );
            };
            for asked in asked.iter().filter(|_| rng.u8(..3) == 0) {
                log += &format!(
                    "\n?- {}. % {:?}",
                    asked.goal,
                    (asked.scheduling, asked.tabling, asked.executor)
                );
                check(
                    asked,
                    ask(&mut database, asked).unwrap_or_else(|error| panic!("{error}\n{log}")),
                    &log,
                );
            }
            if rng.u8(..6) == 0 {
                log += "\nan empty commit, which drops the tables that have yet to follow";
                database.apply(Vec::new()).unwrap();
            }
            while !database.follow_commit() {}
            Watcher::catch_up(&mut watchers, &mut database).unwrap();
            if watchers.len() < 3 && rng.u8(..3) == 0 {
                let watched = any_query(&goals, rng);
                log += &format!(
                    "\nwatch {}. % {:?}",
                    watched.goal,
                    (watched.scheduling, watched.tabling, watched.executor)
                );
                watchers.push(Watcher::start(&mut database, watched).unwrap());
            }
            for watcher in &watchers {
                check(&watcher.query, watcher.answers(&mut database), &log);
            }
            versions.fetch_add(watchers.len(), Ordering::Relaxed);
            if rng.bool() {
                database.tidy();
            }
            let (edits, line) = graph.change([1, 1, 1, 2, 3, 8, 30][rng.usize(..7)], 0.5, &mut database, rng);
            log += &format!("\n{line}");
            commit(&mut database, edits, rng).unwrap();
            if let Some(watcher) = watchers.pop_if(|_| rng.u8(..20) == 0) {
                database.unwatch(watcher.id);
            }
        }
        refreshes.fetch_add(watchers.iter().map(|watcher| watcher.refreshes).sum(), Ordering::Relaxed);
    });
    let (versions, refreshes) = (versions.into_inner(), refreshes.into_inner());
    assert!(
        versions < 1000 || refreshes < versions / 5,
        "{refreshes} of {versions} versions were asked anew"
    );
}
