//! Queries that share a database slice by slice, and are cut short at any moment.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;
use tabulog_engine::{Answers, Database, Edit, ErrorCode, Progress, Query, QueryId};

use crate::support::{Strategy, any_strategy, ask, edit, for_seeds, load, query, render};

const NODES: usize = 120;
const PROGRAM: &str = "
    left(X, Y) :- e(X, Y).            left(X, Y) :- left(X, Z), e(Z, Y).
    right(X, Y) :- e(X, Y).           right(X, Y) :- e(X, Z), right(Z, Y).
    :- table hops(_, _, min).
    hops(X, Y, 1) :- e(X, Y).         hops(X, Y, N) :- hops(X, Z, M), e(Z, Y), N is M + 1.
    win(X) :- right(X, Y), X < Y, Y < X + 3, not win(Y).
    win(X) :- e(X, Y), not win(Y).
    apart(X, Y) :- e(X, _), e(_, Y), not left(X, Y).
    reach(X, N) :- e(X, _), aggregate_all(count, right(X, _), N).";
const GOALS: [&str; 10] = [
    "left(X, Y)",
    "right(X, Y)",
    "right(1, Y)",
    "left(X, 2), right(2, X)",
    "left(3, X), left(Y, X)",
    "hops(X, Y, N)",
    "win(X)",
    "apart(X, Y)",
    "reach(X, N)",
    "e(X, _), once(right(X, _))",
];

struct Running {
    id: QueryId,
    query: Query,
    variables: Vec<String>,
    answers: BTreeSet<String>,
}

fn with_edges(edges: &[Vec<String>]) -> Database {
    let mut database = load(PROGRAM);
    let edit = edit(&mut database, Edit::Assert, ("e", 2), edges.to_vec());
    database.apply(vec![edit]).unwrap();
    database
}

fn start(rng: &mut Rng, database: &mut Database) -> Running {
    let mut query = query(GOALS[rng.usize(..GOALS.len())], any_strategy(rng));
    query.limit = (rng.u8(..5) == 0).then(|| rng.u64(1..500));
    if rng.u8(..6) == 0 {
        query.memory_limit = Some(rng.usize(1..100_000));
    }
    let id = database.start(&query).unwrap();
    Running { id, query, variables: database.variables(id).to_vec(), answers: BTreeSet::new() }
}

/// Does one slice, and tells whether the query has ended.
fn advance(database: &mut Database, running: &mut Running, expected: &BTreeSet<String>) -> bool {
    let (mut slice, query) = (Answers::default(), &running.query);
    let progress = database.step(running.id, &mut slice);
    for (row, truth) in slice.iter() {
        let answer = render(database.terms(), &running.variables, &(row.to_vec(), truth));
        assert!(expected.contains(&answer), "{answer} is wrong for {query:?}");
        assert!(running.answers.insert(answer), "an answer is repeated for {query:?}");
    }
    match progress {
        Ok(Progress::Running) => return false,
        Ok(Progress::Done(_)) => {
            let wanted = expected.len().min(query.limit.map_or(usize::MAX, |limit| limit as usize));
            assert_eq!(running.answers.len(), wanted, "{query:?}");
        }
        Err(error) => {
            assert!(error.code() == ErrorCode::MemoryLimit && query.memory_limit < Some(100_000), "{error}");
        }
    }
    true
}

#[test]
fn interleaved_and_interrupted_queries_answer_as_if_alone() {
    for_seeds(2, |rng| {
        let edges: Vec<Vec<String>> = (0..NODES * 2)
            .map(|_| vec![rng.usize(..NODES).to_string(), rng.usize(..NODES).to_string()])
            .collect();
        let alone = |goal| {
            BTreeSet::from_iter(ask(&mut with_edges(&edges), &query(goal, Strategy::default())).unwrap())
        };
        let expected: HashMap<&str, _> = GOALS.into_iter().map(|goal| (goal, alone(goal))).collect();
        let (mut database, mut queries) = (with_edges(&edges), Vec::new());
        for _ in 0..300 {
            if queries.len() < 4 {
                queries.push(start(rng, &mut database));
            }
            let mut running = queries.swap_remove(rng.usize(..queries.len()));
            let answers = &expected[running.query.goal.as_str()];
            match rng.u8(..30) {
                0 | 1 => database.cancel(running.id),
                _ if advance(&mut database, &mut running, answers) => database.tidy(),
                _ => queries.push(running),
            }
            if rng.u8(..12) == 0 {
                database.clear_tables();
            }
        }
    });
}
