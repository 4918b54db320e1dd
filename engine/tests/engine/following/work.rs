//! What following a change costs, asserted on the work counters.

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Options, Query};

use super::watcher::Watcher;
use crate::support::{ask, edit, load, run, try_load_with};

type Kind = fn(String, tabulog_engine::Rows) -> Edit;

fn change(database: &mut Database, kind: Kind, name: &str, facts: &[Vec<u64>]) {
    let rows = facts.iter().map(|fact| fact.iter().map(u64::to_string).collect());
    let edit = edit(database, kind, (name, facts[0].len()), rows);
    database.apply(vec![edit]).unwrap();
}

/// Four edges from each node, with weights. Nearly all nodes reach each other.
fn roads(nodes: u64) -> Vec<Vec<u64>> {
    let mut rng = Rng::with_seed(1);
    (0..4 * nodes).map(|n| vec![n / 4, rng.u64(..nodes), rng.u64(1..20)]).collect()
}

fn steps(database: &mut Database, work: impl FnOnce(&mut Database)) -> u64 {
    let before = database.steps_taken();
    work(database);
    database.steps_taken() - before
}

fn count(database: &mut Database, goal: &str) -> u64 {
    let mut query = Query::new(goal);
    query.count = true;
    run(database, &query).unwrap().summary.answers
}

const GRAPHS: &str = "
    edge(X, Y) :- road(X, Y, _).
    path(X, Y) :- edge(X, Y).  path(X, Y) :- path(X, Z), edge(Z, Y).
    reached(0).  reached(Y) :- reached(X), edge(X, Y).
    cut_off(X) :- edge(X, _), \\+ reached(X).
    :- table distance(_, min).  distance(0, 0).  distance(Y, D) :- distance(X, C), road(X, Y, W), D is C + W.
    :- table label(_, min).  label(X, X) :- edge(X, _).  label(Y, L) :- label(X, L), edge(X, Y).
        fan(X, N) :- aggregate(count, Y^path(X, Y), N).
    :- table total/1.  total(S) :- aggregate_all(sum(W), road(_, _, W), S).
    far(X, Y) :- path(X, Y), \\+ edge(X, Y).";

#[test]
fn one_changed_fact_costs_a_small_part_of_computing() {
    let goals = [
        ("path(X, Y)", 700),
        ("path(0, Y)", 20_000),
        ("reached(X)", 20_000),
        ("cut_off(X)", 20_000),
        ("distance(X, D)", 20_000),
        ("label(X, L)", 20_000),
        ("fan(X, N)", 400),
        ("total(S)", 40_000),
        ("far(X, Y)", 700),
    ];
    let mut faults = Vec::new();
    for ((goal, nodes), is_watched) in goals.into_iter().flat_map(|goal| [(goal, false), (goal, true)]) {
        let (database, roads, mut watchers) = (&mut load(GRAPHS), roads(nodes), Vec::new());
        change(database, Edit::Assert, "road", &roads);
        let computing = steps(database, |database| match is_watched {
            true => watchers.push(Watcher::start(database, Query::new(goal)).unwrap()),
            false => _ = count(database, goal),
        });
        let mut follow = |database: &mut Database, places: std::ops::Range<usize>| {
            for (place, kind) in
                places.flat_map(|place| [(place, Edit::Retract as Kind), (place, Edit::Assert)])
            {
                change(database, kind, "road", &roads[place * 37..][..1]);
                match is_watched {
                    true => Watcher::catch_up(&mut watchers, database).unwrap(),
                    false => _ = count(database, goal),
                }
            }
        };
        // The first changes build what later ones search by.
        follow(database, 0..3);
        let each = steps(database, |database| follow(database, 3..23)) / 40;
        faults.extend(
            (each > computing / 10).then(|| format!("{goal}, {is_watched}: {each} beside {computing}")),
        );
        if let [watcher] = &watchers[..] {
            let answers = watcher.answers(database);
            database.clear_tables();
            assert!(answers == ask(database, &Query::new(goal)).unwrap(), "{goal}");
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_large_commit_costs_about_what_computing_does() {
    for (goal, nodes) in [("path(X, Y)", 700), ("distance(X, D)", 20_000), ("fan(X, N)", 700)] {
        let (database, roads) = (&mut load(GRAPHS), roads(nodes));
        change(database, Edit::Assert, "road", &roads);
        let computing = steps(database, |database| _ = count(database, goal));
        let again = steps(database, |database| {
            change(
                database,
                Edit::Retract,
                "road",
                &roads.iter().skip(5).step_by(10).cloned().collect::<Vec<_>>(),
            );
            count(database, goal);
        });
        assert!(again < computing * 3 / 2, "{goal}: {again} beside {computing}");
    }
}

const ACCESS: &str = "
    in_group(U, G) :- member(U, G).  in_group(U, G) :- in_group(U, H), within(H, G).
    :- table denied/2, may_read/2.
    denied(U, D) :- banned(U, D).
    may_read(U, D) :- in_group(U, G), grant(G, D), \\+ denied(U, D).";

/// Each user may read the ten documents of their group, and the ten of the group above.
fn access(options: Options, users: u64) -> Database {
    let mut database = try_load_with(options, ACCESS).unwrap();
    change(&mut database, Edit::Assert, "banned", &[vec![0, 500]]);
    change(
        &mut database,
        Edit::Assert,
        "member",
        &(0..users).map(|u| vec![u, 1 + u % 50]).collect::<Vec<_>>(),
    );
    change(&mut database, Edit::Assert, "within", &(1..=50).map(|g| vec![g, 0]).collect::<Vec<_>>());
    change(&mut database, Edit::Assert, "grant", &(0..510).map(|d| vec![d / 10, d]).collect::<Vec<_>>());
    database
}

#[test]
fn a_ban_touches_the_tables_and_the_watches_of_one_user() {
    let database = &mut access(Options::default(), 300);
    let goal = |user| format!("may_read({user}, D)");
    let mut watchers: Vec<_> =
        (0..300).map(|user| Watcher::start(database, Query::new(goal(user))).unwrap()).collect();
    for (kind, documents) in [(Edit::Assert as Kind, 19), (Edit::Retract, 20)] {
        let following = steps(database, |database| change(database, kind, "banned", &[vec![7, 3]]));
        assert!(following < 3000, "{following}");
        assert_eq!(database.take_touched_watches(), [watchers[7].id]);
        assert_eq!(database.take_news(watchers[7].id).map(|it| it.added.len() + it.removed.len()), Some(1));
        assert_eq!(count(database, &goal(7)), documents);
        assert_eq!(run(database, &Query::new(goal(8))).unwrap().summary.generators, 0);
    }
    Watcher::catch_up(&mut watchers, database).unwrap();
    assert!(watchers.iter().all(|watcher| watcher.refreshes == 0));
}

#[test]
fn tables_are_evicted_a_few_at_a_time_and_those_in_use_stay() {
    let mut options = Options::default();
    options.table_budget = 4 << 20;
    let database = &mut access(options, 20_000);
    let watcher = Watcher::start(database, Query::new("may_read(0, D)")).unwrap();
    let (mut before, mut peak) = (0, 0);
    for user in 2..6000 {
        let mut list = Query::new("may_read(U, D)");
        list.params = vec![("U".into(), database.terms_mut().int(user))];
        assert_eq!(run(database, &list).unwrap().rows.len(), 20);

        let generators = run(database, &Query::new("may_read(1, D)")).unwrap().summary.generators;
        assert!(generators == 0 || user == 2, "the table in use has gone at {user}");
        database.tidy();
        let bytes = database.memory().tables;
        assert!(
            bytes <= options.table_budget && bytes + options.table_budget / 4 > before,
            "{bytes} after {before}"
        );
        (before, peak) = (bytes, peak.max(bytes));
    }
    assert!(peak > options.table_budget / 2, "the budget was never near: {peak}");
    assert!(database.take_news(watcher.id).is_some());
}

#[test]
fn many_calls_that_agree_on_an_argument_get_one_table() {
    let database = &mut access(Options::default(), 100_000);
    change(database, Edit::Assert, "grant", &(1000..31_000).map(|d| vec![0, d]).collect::<Vec<_>>());
    change(database, Edit::Assert, "banned", &(0..100_000).map(|u| vec![u, 1000 + u]).collect::<Vec<_>>());
    assert_eq!(count(database, "may_read(7, D)"), 30_019);
    assert!(database.tables().count() < 1000, "{}", database.tables().count());
}
