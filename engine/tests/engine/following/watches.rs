//! The life of a watch.

use std::slice;

use tabulog_engine::{Database, Edit, ErrorCode, Executor, Options, Query};

use super::watcher::Watcher;
use crate::support::{edit, load};

fn change(
    database: &mut Database,
    kind: fn(String, tabulog_engine::Rows) -> Edit,
    name: &str,
    fact: &[&str],
) {
    let edit = edit(database, kind, (name, fact.len()), [fact.iter().map(|&it| it.to_owned()).collect()]);
    database.apply(vec![edit]).unwrap();
}

fn now(watcher: &mut Watcher, database: &mut Database) -> String {
    Watcher::catch_up(slice::from_mut(watcher), database).unwrap();
    watcher.answers(database).join("; ")
}

#[test]
fn an_answer_whose_truth_changes_is_removed_and_added() {
    let database = &mut load(":- dynamic move/2.  win(X) :- move(X, Y), \\+ win(Y).");
    change(database, Edit::Assert, "move", &["a", "b"]);
    let watcher = &mut Watcher::start(database, Query::new("win(X)")).unwrap();
    assert_eq!(now(watcher, database), "X = a");
    change(database, Edit::Assert, "move", &["b", "a"]);
    assert_eq!(now(watcher, database), "X = a (undefined); X = b (undefined)");
    change(database, Edit::Assert, "move", &["b", "c"]);
    assert_eq!(now(watcher, database), "X = b");
}

#[test]
fn news_that_is_not_taken_adds_up() {
    let database = &mut load(":- dynamic p/1.");
    let watcher = &mut Watcher::start(database, Query::new("p(X)")).unwrap();
    change(database, Edit::Assert, "p", &["1"]);
    change(database, Edit::Assert, "p", &["2"]);
    change(database, Edit::Retract, "p", &["1"]);
    assert_eq!(now(watcher, database), "X = 2");
}

#[test]
fn a_watch_outlives_its_tables_and_its_rules_and_its_database() {
    let mut database = load("q(f(X)) :- p(X).  :- dynamic p/1.");
    change(&mut database, Edit::Assert, "p", &["one"]);
    let watcher = &mut Watcher::start(&mut database, Query::new("q(X)")).unwrap();
    database.clear_tables();
    change(&mut database, Edit::Assert, "p", &["two"]);
    assert_eq!(now(watcher, &mut database), "X = f(one); X = f(two)");
    database.apply(vec![Edit::SetRules("more".into(), "q(g(three)).".into())]).unwrap();
    assert_eq!(now(watcher, &mut database), "X = f(one); X = f(two); X = g(three)");
    let mut next = load("other(terms, come, first).  q(f(two)).  q(four).");
    next.adopt_watches(database);
    assert_eq!(now(watcher, &mut next), "X = f(two); X = four");
}

#[test]
fn a_change_that_makes_the_goal_fail_is_committed_and_the_refresh_has_the_error() {
    let database = &mut load(":- dynamic p/1.  q(Y) :- p(X), Y is 6 // X.");
    let watcher = &mut Watcher::start(database, Query::new("q(Y)")).unwrap();
    change(database, Edit::Assert, "p", &["2"]);
    assert_eq!(now(watcher, database), "Y = 3");
    change(database, Edit::Assert, "p", &["0"]);
    let failure = Watcher::catch_up(slice::from_mut(watcher), database).unwrap_err();
    assert_eq!(failure.code(), ErrorCode::Arithmetic);
    change(database, Edit::Replace, "p", &["1"]);
    assert_eq!(now(watcher, database), "Y = 6");
}

#[test]
fn a_change_that_gives_a_watched_relation_no_end_does_not_hold_up_its_commit() {
    let rules = ":- table n/1.  :- dynamic open/1.  n(0).  n(Y) :- n(X), (X < 50000 ; open(_)), Y is X + 1.";
    let database = &mut load(rules);
    let watcher = Watcher::start(database, Query::new("n(X)")).unwrap();
    change(database, Edit::Assert, "open", &["yes"]);
    assert_eq!(database.take_touched_watches(), [watcher.id]);
    assert!(database.take_news(watcher.id).is_none());
}

#[test]
fn the_terms_of_a_watch_outlast_collections() {
    let database = &mut load(":- dynamic p/2.");
    let mut query = Query::new("p(K, X)");
    query.params = vec![("K".into(), database.terms_mut().read("key(of, this)").unwrap())];
    let watcher = &mut Watcher::start(database, query).unwrap();
    for round in 0..40 {
        let garbage = (0..4000).map(|n| format!("garbage_{round}_{n}")).collect::<Vec<_>>().join(",");
        database.terms_mut().read(&format!("[{garbage}]")).unwrap();
        change(database, Edit::Replace, "p", &["key(of, this)", &format!("v({round})")]);
        if round % 4 == 0 {
            database.clear_tables();
        }
        database.tidy();
        assert_eq!(now(watcher, database), format!("X = v({round})"));
    }
    assert!(database.memory().terms < 2 << 20, "{:?}", database.memory());
}

#[test]
fn a_watch_keeps_its_answers_when_a_recursion_has_no_memory_to_be_computed_again() {
    let rules = "p(X) :- base(X), \\+ banned(X).  p(X) :- q, extra(X).  q :- p(_).
        :- dynamic base/1, banned/1, extra/1.";
    let mut options = Options::default();
    options.table_budget = 1;
    let mut database = Database::new(options);
    let fact = |database: &mut Database, name: &str, number: i64| {
        let mut rows = database.rows(1);
        rows.push(&[database.terms_mut().int(number)]);
        Edit::Assert(name.into(), rows)
    };
    let mut edits = vec![Edit::SetRules("rules".into(), rules.into())];
    edits.extend(
        [("base", 1), ("base", 2), ("banned", 9), ("extra", 3)].map(|it| fact(&mut database, it.0, it.1)),
    );
    database.apply(edits).unwrap();
    let mut watchers = ["p(X)", "q"].map(|goal| {
        let mut query = Query::new(goal);
        query.executor = Executor::Slg;
        Watcher::start(&mut database, query).unwrap()
    });
    let ban = fact(&mut database, "banned", 1);
    database.apply(vec![ban]).unwrap();
    Watcher::catch_up(&mut watchers, &mut database).unwrap();
    assert_eq!(watchers.map(|watcher| watcher.answers(&mut database).len()), [2, 1]);
}
