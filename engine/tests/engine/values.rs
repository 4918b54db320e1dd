//! Gaps, dates, ranks and JSON on more data than a case holds, and through changes.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Options, Query};

use crate::following::{Watcher, commit};
use crate::support::{
    RELATIONAL, SLG, Strategy, any_strategy, ask, edit, explain, faults_with, for_seeds, load, query,
};

const SALES: &str = "
    :- dynamic sale/4.
    :- table most(_, max), total(_, sum).
    most(G, V) :- sale(_, G, V, _).
    total(G, V) :- sale(_, G, V, _).
    summary(G, R) :- aggregate(r(count, sum(V), avg(V), min(V), max(V)), sale(_, G, V, _), R).
    middle(G, M) :- aggregate(median(V), sale(_, G, V, _), M).
    earliest(G, D) :- aggregate(min(Day), sale(_, G, _, Day), D).
    best(G, Id) :- top(3, G, [desc(V)], sale(Id, G, V, _)).
    place(Id, R) :- rank(G, [asc(V)], sale(Id, G, V, _), R).
    late(Id) :- sale(Id, _, _, D), present(D), D > '2024-01-20T12:00:00Z'.";

/// Its id, its group, its amount and its day in January. `None` is a missing value.
type Sale = (u32, u32, Option<i32>, Option<u32>);

fn or_missing(value: Option<impl ToString>) -> String {
    value.map_or("''".to_owned(), |value| value.to_string())
}

fn january(day: Option<u32>) -> String {
    or_missing(day.map(|day| format!("'2024-01-{day:02}'")))
}

/// Each goal with its answers, worked out in the plainest way.
fn expected(sales: &BTreeSet<Sale>) -> BTreeMap<&'static str, Vec<String>> {
    let goals = [
        "most(G, V)",
        "total(G, V)",
        "summary(G, R)",
        "middle(G, V)",
        "earliest(G, D)",
        "best(G, I)",
        "place(I, R)",
        "late(I)",
    ];
    let mut answers: BTreeMap<_, Vec<String>> = goals.map(|goal| (goal, Vec::new())).into();
    let mut add = |goal, answer| answers.get_mut(goal).unwrap().push(answer);
    for group in sales.iter().map(|sale| sale.1).collect::<BTreeSet<_>>() {
        let mut own: Vec<&Sale> = sales.iter().filter(|sale| sale.1 == group).collect();
        let mut amounts: Vec<i32> = own.iter().filter_map(|sale| sale.2).collect();
        amounts.sort_unstable();
        let (sum, count) = (amounts.iter().sum::<i32>(), amounts.len());
        let mean = or_missing((count > 0).then(|| f64::from(sum) / count as f64));
        let median = (count > 0).then(|| f64::from(amounts[(count - 1) / 2] + amounts[count / 2]) / 2.0);
        let (least, most) = (or_missing(amounts.first()), or_missing(amounts.last()));
        add("most(G, V)", format!("G = {group}, V = {most}"));
        add("total(G, V)", format!("G = {group}, V = {sum}"));
        add("summary(G, R)", format!("G = {group}, R = r({},{sum},{mean},{least},{most})", own.len()));
        add("middle(G, V)", format!("G = {group}, V = {}", or_missing(median)));
        add(
            "earliest(G, D)",
            format!("G = {group}, D = {}", january(own.iter().filter_map(|sale| sale.3).min())),
        );
        // `None` is the least, so it comes last.
        own.sort_by_key(|sale| (std::cmp::Reverse(sale.2), sale.0));
        own.iter().take(3).for_each(|sale| add("best(G, I)", format!("G = {group}, I = {}", sale.0)));
        for &(id, _, amount, day) in own {
            let ahead = amounts.iter().filter(|&&other| amount.is_none_or(|amount| other < amount)).count();
            add("place(I, R)", format!("I = {id}, R = {}", ahead + 1));
            if day > Some(20) {
                add("late(I)", format!("I = {id}"));
            }
        }
    }
    answers.values_mut().for_each(|rows| rows.sort());
    answers
}

fn change(database: &mut Database, kind: fn(String, tabulog_engine::Rows) -> Edit, sales: &[Sale]) -> Edit {
    let row = |&(id, group, amount, day): &Sale| {
        vec![id.to_string(), group.to_string(), or_missing(amount), january(day)]
    };
    edit(database, kind, ("sale", 4), sales.iter().map(row))
}

#[test]
fn folds_and_ranks_with_gaps_follow_random_changes() {
    for_seeds(40, |rng| {
        // The large groups keep running totals.
        let (size, gaps) = (rng.choice([3, 20, 400]).unwrap(), rng.choice([0.1, 0.5, 0.99]).unwrap());
        let mut ids = 0..;
        let mut new_sale = |rng: &mut Rng| {
            let amount = (rng.f64() > gaps).then(|| rng.i32(-9..30));
            (ids.next().unwrap(), rng.u32(..2), amount, (rng.f64() > gaps).then(|| rng.u32(1..=31)))
        };
        let (mut database, mut sales) = (load(SALES), BTreeSet::new());
        let mut watchers: Vec<Watcher> = Vec::new();
        for round in 0..12 {
            let lost: Vec<Sale> = (0..rng.usize(..3)).filter_map(|_| rng.choice(&sales).copied()).collect();
            let gained: Vec<Sale> =
                (0..if round == 0 { size } else { rng.usize(..3) }).map(|_| new_sale(rng)).collect();
            sales.retain(|sale| !lost.contains(sale));
            sales.extend(&gained);
            let edits = vec![
                change(&mut database, Edit::Retract, &lost),
                change(&mut database, Edit::Assert, &gained),
            ];
            commit(&mut database, edits, rng).unwrap();
            while !database.follow_commit() {}
            let expected = expected(&sales);
            if round == 0 {
                let watch =
                    |goal: &&str| Watcher::start(&mut database, query(goal, any_strategy(rng))).unwrap();
                watchers = expected.keys().map(watch).collect();
            }
            Watcher::catch_up(&mut watchers, &mut database).unwrap();
            for (watcher, (goal, answers)) in watchers.iter().zip(&expected) {
                assert_eq!(&watcher.answers(&mut database), answers, "the watch of {goal}");
                assert_eq!(&ask(&mut database, &query(goal, any_strategy(rng))).unwrap(), answers, "{goal}");
            }
        }
    });
}

#[test]
fn a_join_on_a_range_of_dates_loses_no_rows_to_the_index_of_numbers() {
    for strategy in [SLG, RELATIONAL] {
        let mut database = load(":- dynamic at/2, span/2.");
        let time = |minute: u32| format!("'2024-01-01T{:02}:{:02}:00'", minute / 60, minute % 60);
        let times =
            edit(&mut database, Edit::Assert, ("at", 2), (0..1400).map(|it| vec![it.to_string(), time(it)]));
        let spans = (0..100).map(|it| vec![time(it * 10), time(it * 10 + 5)]);
        let spans = edit(&mut database, Edit::Assert, ("span", 2), spans);
        database.apply(vec![times, spans]).unwrap();
        let goal = "aggregate_all(count, (span(From, To), at(_, T), T >= From, T < To), N)";
        assert_eq!(ask(&mut database, &query(goal, strategy)).unwrap(), ["N = 500"]);
    }
}

#[test]
fn a_recursion_through_a_large_object_is_in_the_datalog_part_and_looks_keys_up() {
    const PACKAGES: usize = 10_000;
    let package = |n: usize| format!("p{n:05}-json_object([needs-json_object([p{:05}-1])])", n + 1);
    let lock = format!("json_object([{}])", (0..PACKAGES).map(package).collect::<Vec<_>>().join(","));
    for strategy in [Strategy::default(), SLG, RELATIONAL] {
        let mut database = load(
            ":- dynamic lock/1.
             used(p00000).
             used(B) :- used(A), lock(L), get(L, [A, needs, B], _).",
        );
        let facts = edit(&mut database, Edit::Assert, ("lock", 1), [vec![lock.clone()]]);
        database.apply(vec![facts]).unwrap();
        let plan = database.logical_plan(&Query::new("used(X)")).unwrap();
        assert!(plan.contains("entry("), "{plan}");
        assert_eq!(ask(&mut database, &query("used(X)", strategy)).unwrap().len(), PACKAGES + 1);
    }
}

#[test]
fn a_rank_can_be_explained() {
    let mut database = load("s(a, 2). s(b, 1). place(K, R) :- rank([], [desc(V)], s(K, V), R).");
    let explanation = format!("{:?}", explain(&mut database, &Query::new("place(b, 2)")).unwrap());
    assert!(explanation.contains("s(b,1)") || explanation.contains("s(b, 1)"), "{explanation}");
}

#[test]
fn replacing_and_padding_keep_to_the_size_limit() {
    let mut options = Options::default();
    options.limits.term_bytes = 1 << 20;
    let goals = [
        ("pad_end('', 2000000, a, _)", "error memory_limit"),
        ("pad_end('', 2000, a, _T), re_replace(a/g, _T, _T, _)", "error memory_limit"),
        ("pad_end('', 600000, a, _T), re_matchsub('((a*))', _T, _)", "error memory_limit"),
        ("pad_end('', 100000, a, _T), re_findall('', _T, _)", "error memory_limit"),
        ("pad_start(bc, 400000, a, _T), re_replace('a+(b)', '$1$1', _T, R)", "R = bbc"),
    ];
    assert_eq!(faults_with(options, "", &goals, &[Strategy::default()]), Vec::<String>::new());
}
