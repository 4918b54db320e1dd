//! Harmless edits that must not change a program's cost. Each program has a twin that does the same
//! work in a way that any engine runs well, and may take only a few times its steps.

use fastrand::Rng;
use tabulog_engine::{Database, Edit, Executor, Options, Query, Summary};

use crate::support::{edit, load, run, try_load_with};

type Facts<'a> = &'a [(&'a str, Vec<Vec<u64>>)];

fn random(seed: u64, count: usize, ranges: &[u64]) -> Vec<Vec<u64>> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(|_| ranges.iter().map(|&range| rng.u64(..range)).collect()).collect()
}

fn each(count: u64, row: impl Fn(u64) -> Vec<u64>) -> Vec<Vec<u64>> {
    (0..count).map(row).collect()
}

fn change(
    database: &mut Database,
    kind: fn(String, tabulog_engine::Rows) -> Edit,
    name: &str,
    rows: &[Vec<u64>],
) {
    let written = rows.iter().map(|row| row.iter().map(u64::to_string).collect());
    let edit = edit(database, kind, (name, rows[0].len()), written);
    database.apply(vec![edit]).unwrap();
}

/// With no changes to follow, as for `tabulog run`. Otherwise each view is given a table.
fn loaded(rules: &str, facts: Facts) -> Database {
    let mut options = Options::default();
    options.incremental = false;
    let mut database = try_load_with(options, rules).unwrap();
    facts.iter().for_each(|(name, rows)| change(&mut database, Edit::Assert, name, rows));
    database
}

fn work(database: &mut Database, goal: &str) -> Summary {
    let mut query = Query::new(goal);
    (query.count, query.memory_limit) = (true, Some(256 << 20));
    run(database, &query).unwrap().summary
}

/// The twin has `edit.1` in place of `edit.0`, in the rules and the goal.
#[track_caller]
fn costs_as_its_twin(rules: &str, goal: &str, edit: (&str, &str), facts: Facts) {
    /// What any query may spend before the executors change places.
    const HEAD_START: u64 = 50_000;
    let twin = [rules, goal].map(|text| text.replace(edit.0, edit.1));
    assert_ne!(twin, [rules, goal]);
    let (ours, twin) = (work(&mut loaded(rules, facts), goal), work(&mut loaded(&twin[0], facts), &twin[1]));
    assert!(ours.answers == twin.answers && ours.answers > 0, "{ours:?}\n{twin:?}");
    assert!(ours.steps < 3 * twin.steps + HEAD_START, "{ours:?}\n{twin:?}");
}

#[test]
fn arithmetic_or_a_comparison_in_a_lower_relation() {
    let rules =
        "buyer(O, B) :- bought(O, B).  seller(I, S) :- sells(I, S).  line(O, I) :- lines(O, J), I = J.
                 trade(B, S) :- buyer(O, B), seller(I, S), line(O, I).";
    let facts =
        ["bought", "sells", "lines"].map(|name| (name, each(5000, |n| vec![n, n + name.len() as u64])));
    for harmless in ["I is J * 1", "I = J, J >= 0"] {
        costs_as_its_twin(&rules.replace("I = J", harmless), "trade(B, S)", (harmless, "I = J"), &facts);
    }
}

#[test]
fn a_wide_relation_read_through_a_view_for_each_column() {
    let rules = "origin(T, A) :- trip(T, A, _, _).  target(T, B) :- trip(T, _, B, _).  mode(T, M) :- trip(T, _, _, M).
                 visited(0).  visited(B) :- allowed(M), mode(T, M), target(T, B), origin(T, A), visited(A).";
    let trips =
        random(1, 9000, &[3000, 3000, 4]).into_iter().zip(0..).map(|(row, n)| [vec![n], row].concat());
    let facts = [("trip", trips.collect()), ("allowed", each(3, |n| vec![n]))];
    costs_as_its_twin(
        rules,
        "visited(N)",
        ("mode(T, M), target(T, B), origin(T, A)", "trip(_, A, B, M)"),
        &facts,
    );
}

#[test]
fn many_bound_calls_into_a_recursion() {
    let rules = "colour(N, C) :- painted(N, C).  colour(N, C) :- colour(M, C), link(M, _, N).
                 link(M, K, N) :- wire(M, K, N).  shown(N, C) :- lamp(N), colour(N, C).";
    let facts = [
        ("painted", random(1, 500, &[8000, 3])),
        ("wire", random(2, 12_000, &[8000, 9, 8000])),
        ("lamp", random(3, 800, &[8000])),
    ];
    costs_as_its_twin(rules, "true, shown(N, C)", ("true", "aggregate_all(count, colour(_, _), _)"), &facts);
}

#[test]
fn calls_with_records_that_are_half_bound() {
    let rules = ":- table hop/2.  hop(at(A, P), at(B, Q)) :- move(A, P, B, Q).
                 trip(X, Y) :- hop(X, Y).  trip(X, Z) :- trip(Y, Z), hop(X, Y).
                 phases(P, Q) :- trip(at(_, P), at(_, Q)).";
    let facts = [("move", each(400, |n| vec![n, n % 4, n + 1, (n + 1) % 4]))];
    costs_as_its_twin(rules, "true, phases(P, Q)", ("true", "aggregate_all(count, trip(_, _), _)"), &facts);
}

#[test]
fn a_negated_relation_with_rules() {
    let rules = "shut(K, D) :- locked(K, D).  shut(K, D) :- shut(L, D), copy(L, K).
                 opens(K, 0) :- locked(K, _).  opens(K, E) :- opens(K, D), door(D, E), not shut(K, E).";
    let facts = [
        ("locked", random(1, 200, &[200, 900])),
        ("door", each(900, |n| vec![n, n + 1])),
        ("copy", vec![vec![999, 998]]),
    ];
    costs_as_its_twin(rules, "opens(K, D)", ("not shut", "not locked"), &facts);
}

#[test]
fn goals_that_share_no_variable_with_the_rest() {
    let rules = "tick(0).  tick(M) :- tick(N), N < 20000, left(X), right(X), M is N + 1.";
    let facts = [("left", each(500, |n| vec![2 * n])), ("right", each(500, |n| vec![5 * n]))];
    costs_as_its_twin(rules, "tick(N)", ("left(X), right(X), ", ""), &facts);
}

#[test]
fn a_cyclic_join_through_a_view() {
    let rules = "knows(A, B) :- pair(A, B).  clique(A, B, C) :- knows(A, B), knows(B, C), knows(A, C).";
    let edit = ("knows(A, B), knows(B, C), knows(A, C)", "pair(A, B), pair(B, C), pair(A, C)");
    costs_as_its_twin(rules, "clique(A, B, C)", edit, &[("pair", random(1, 20_000, &[500, 500]))]);
}

#[test]
fn a_column_that_is_only_carried_along() {
    let rules =
        "tag(0).  near(A, B, T) :- pair(A, B), tag(T).  near(A, C, T) :- near(A, B, T), near(B, C, T).";
    costs_as_its_twin(rules, "near(A, B, T)", (", T)", ")"), &[("pair", random(1, 600, &[300, 300]))]);
}

#[test]
fn a_game_with_a_constant_argument() {
    let facts = [("move", random(1, 20_000, &[10_000, 10_000]))];
    let summary = work(&mut loaded("wins(go, X) :- move(X, Y), not wins(go, Y).", &facts), "wins(go, X)");
    let twin = work(&mut loaded("wins(X) :- move(X, Y), not wins(Y).", &facts), "wins(X)");
    assert_eq!((summary.answers, summary.undefined, summary.generators), (twin.answers, twin.undefined, 1));
}

#[test]
fn a_key_that_many_rows_share_and_no_join_asks_for() {
    let rules = "pairing(X, Y) :- match(_, A, B), team(A, X, _), team(B, Y, _).";
    let teams =
        |idle: u64| each(3000, move |n| vec![if n % 4 == 0 { idle + n * (idle & 1) } else { n }, n, n]);
    let matches = (
        "match",
        random(1, 10_000, &[9, 700, 700])
            .into_iter()
            .map(|row| row.iter().map(|n| 4 * n + 1).collect())
            .collect(),
    );
    let [skewed, even] = [10_000, 10_001]
        .map(|idle| work(&mut loaded(rules, &[matches.clone(), ("team", teams(idle))]), "pairing(X, Y)"));
    assert!(skewed.answers == even.answers && skewed.steps < 2 * even.steps, "{skewed:?}\n{even:?}");
}

/// A table for each node that the goal reaches would derive thousands of times as much as the twin does.
#[track_caller]
fn is_factored(rules: &str, goal: &str, edit: (&str, &str), facts: Facts) {
    let twin = work(&mut loaded(&rules.replace(edit.0, edit.1), facts), &goal.replace(edit.0, edit.1));
    let ours = work(&mut loaded(rules, facts), goal);
    assert!(ours.answers == twin.answers && ours.answers > 9000, "{ours:?}\n{twin:?}");
    assert!(ours.derived < 5 * twin.derived && ours.generators < 2000, "{ours:?}\n{twin:?}");
}

#[test]
fn a_linear_recursion_from_its_other_end() {
    let edges = random(1, 60_000, &[20_000, 20_000, 50]);
    let both_ways: Vec<_> =
        edges.iter().flat_map(|row| [row.clone(), vec![row[1], row[0], row[2]]]).collect();
    let facts = [("leg", both_ways)];
    let rules = "reach(A, B) :- leg(A, B, _).  reach(A, C) :- leg(A, B, _), reach(B, C).";
    is_factored(rules, "reach(5, N)", ("reach(5, N)", "reach(N, 5)"), &facts);
    let rules = ":- table fare(_, _, min).  fare(A, B, F) :- leg(A, B, F).
                 fare(A, C, F) :- fare(A, B, G), leg(B, C, H), F is G + H.";
    is_factored(rules, "fare(N, 5, F)", ("fare(N, 5, F)", "fare(5, N, F)"), &facts);
}

#[test]
fn a_linear_recursion_that_starts_from_any_node_or_keeps_its_narrowest_step() {
    let edges = random(1, 30_000, &[10_000, 10_000, 50]);
    let both_ways: Vec<_> =
        edges.iter().flat_map(|row| [row.clone(), vec![row[1], row[0], row[2]]]).collect();
    let facts = [("leg", both_ways)];
    let cases = [
        ("reach(A, A).  reach(A, C) :- leg(A, B, _), reach(B, C).", "reach(5, N)", "reach(N, 5)"),
        (
            "reach(A, B) :- A = B.  reach(A, C) :- reach(A, B), B \\== 7, leg(B, C, _).",
            "reach(N, 5)",
            "reach(5, N)",
        ),
        (
            ":- table fare(_, _, min).  fare(A, A, 0).  fare(A, C, F) :- leg(A, B, G), fare(B, C, H), F is G + H.",
            "fare(5, N, F)",
            "fare(N, 5, F)",
        ),
        (
            ":- table width(_, _, max).  width(A, B, W) :- leg(A, B, W).
          width(A, C, W) :- leg(A, B, U), width(B, C, V), W is min(U, V).",
            "width(5, N, W)",
            "width(N, 5, W)",
        ),
    ];
    for (rules, goal, twin) in cases {
        let summary = work(&mut loaded(rules, &facts), goal);
        assert!(summary.answers > 9000 && summary.derived < 1_000_000, "{goal}: {summary:?}");
        let other_end = work(&mut loaded(rules, &facts), twin);
        assert!(summary.answers.abs_diff(other_end.answers) < 5, "{goal}");
        assert!(other_end.derived < 3_000_000, "{twin}: {other_end:?}");
    }
}

#[test]
fn a_join_on_a_range_whether_whole_or_bound() {
    let facts =
        [("reading", each(20_000, |n| vec![7 * n])), ("shift", each(20_000, |n| vec![7 * n, 7 * n + 12]))];
    let edit = ("reading(T), T >= From, T =< To", "between(From, To, T), reading(T)");
    let rules = format!("during(From, T) :- shift(From, To), {}.", edit.0);
    costs_as_its_twin(&rules, "during(From, T)", edit, &facts);
    let mut database = loaded(&rules, &facts);
    let summaries: Vec<Summary> =
        (0..20).map(|n| work(&mut database, &format!("during({}, T)", 70 * n))).collect();
    assert!(summaries.iter().all(|it| it.answers == 2) && summaries[19].steps < 100, "{:?}", summaries[19]);
}

#[test]
fn calls_that_grow_while_the_answers_do_not() {
    let rules = "layer(wrap(wrap(core))).  layer(X) :- layer(wrap(X)).";
    let summary = work(&mut load(rules), "layer(wrap(X))");
    assert!(summary.answers == 2 && summary.steps < 100_000, "{summary:?}");
}

#[test]
fn a_loop_makes_few_tables_unless_its_calls_repeat() {
    let rules =
        "power(0, P, P).  power(N, P0, P) :- N > 0, M is N - 1, P1 is P0 * 3 mod 1009, power(M, P1, P).
                 even(0).  even(N) :- N > 1, M is N - 2, even(M).";
    let summary = work(&mut load(rules), "power(100800, 1, P), P =:= 1");
    assert!(summary.answers == 1 && summary.generators < 2000, "{summary:?}");
    let summary = work(&mut load(rules), "between(1, 20000, N), even(N)");
    assert!(summary.answers == 10_000 && summary.steps < 20_000 * 50, "{summary:?}");
}

#[test]
fn a_recursion_that_computes_on_its_way_back_makes_few_tables() {
    let rules = "total(0, 0).  total(N, S) :- N > 0, M is N - 1, total(M, T), S is T + N.
        stairs(0, 0).  stairs(N, S) :- N > 0, M is N - 1, stairs(M, T), S is T + 1.
        stairs(N, S) :- N > 1, M is N - 2, stairs(M, T), S is T + 1.";
    let summary = work(&mut load(rules), "total(40000, S), S =:= 800020000");
    assert!(summary.answers == 1 && summary.generators < 1000, "{summary:?}");
    let summary = work(&mut load(rules), "stairs(300, S)");
    assert!(summary.answers == 151 && summary.steps < 3_000_000, "{summary:?}");
}

#[test]
fn a_grammar_rule_that_ends_in_a_goal() {
    let rules = "xs(0) --> [].  xs(N) --> [x], xs(M), { N is M + 1 }.";
    let summary = work(&mut load(rules), "length(_L, 500), maplist(=(x), _L), phrase(xs(500), _L)");
    assert!(summary.answers == 1 && summary.stored < 1000, "{summary:?}");
}

#[test]
fn a_deletion_switches_off_no_fast_path() {
    let rules = "reach(A, B) :- pair(A, B).  reach(A, C) :- reach(A, B), pair(B, C).";
    let facts = [("pair", random(1, 3000, &[1000, 1000]))];
    for goal in ["reach(A, B)", "reach(1, B)", "pair(A, B), pair(B, C), not pair(A, C)"] {
        let mut database = loaded(rules, &facts);
        change(&mut database, Edit::Retract, "pair", &facts[0].1[..1]);
        let (after, before) = (work(&mut database, goal), work(&mut loaded(rules, &facts), goal));
        assert!(after.steps < before.steps * 5 / 4, "{goal}: {after:?}\n{before:?}");
    }
}

/// Both executors must find the same answers, and these are many.
fn relational_work(rules: &str, goal: &str, facts: Facts, memory_limit: usize) -> Summary {
    let mut query = Query::new(goal);
    query.memory_limit = Some(memory_limit);
    let mut ours = run(&mut loaded(rules, facts), &query).unwrap();
    (query.executor, query.memory_limit) = (Executor::Slg, None);
    let mut expected = run(&mut loaded(rules, facts), &query).unwrap();
    for reply in [&mut ours, &mut expected] {
        reply.rows.sort_by_cached_key(|row| format!("{row:?}"));
    }
    assert!(ours.rows == expected.rows && ours.rows.len() > 40_000, "{:?}", ours.summary);
    ours.summary
}

#[test]
fn sets_gather_as_they_pass_along_a_chain() {
    let rules = "sees(P, V) :- sets(P, V).  sees(Q, V) :- sees(P, V), next(P, Q), not clears(Q, V).";
    let next = [each(600, |n| vec![n, n + 1]), each(12, |n| vec![50 * n + 9, 50 * n])].concat();
    let facts =
        [("next", next), ("sets", each(600, |n| vec![n, n])), ("clears", random(1, 600, &[600, 600]))];
    let summary = relational_work(
        rules,
        "aggregate_all(count, sees(_, _), N), sees(P, V), P mod 2 =:= 0",
        &facts,
        64 << 20,
    );
    let counted = work(&mut loaded(rules, &facts), "sees(P, V)");
    // One link in each turn would take three steps for each answer.
    assert!(counted.steps < 2 * counted.answers && summary.answers < counted.answers, "{counted:?}");
}

#[test]
fn a_leaf_column_that_another_column_determines_is_given_up() {
    let rules = "carries(T, Load, S) :- starts(T, Load, S).  carries(T, Load, S) :- carries(T, Load, R), track(R, S).";
    let facts =
        [("starts", each(1000, |n| vec![n, n + 5000, n % 10])), ("track", each(150, |n| vec![n, n + 1]))];
    // A group for each row would take 8 MB.
    relational_work(rules, "carries(T, L, S)", &facts, 4 << 20);
}

#[test]
fn a_recursion_through_two_relations_or_two_calls_from_one_node() {
    let facts = [("leg", random(1, 30_000, &[10_000, 10_000]))];
    let simple = "reach(A, C) :- reach(A, B), leg(B, C).";
    for other in [
        "reach(A, C) :- via(A, C).  via(A, C) :- leg(A, B), reach(B, C).",
        "reach(A, C) :- reach(A, B), reach(B, C).",
    ] {
        is_factored(&format!("reach(A, B) :- leg(A, B).  {other}"), "reach(5, N)", (other, simple), &facts);
    }
}

#[test]
fn a_comparison_that_needs_only_one_partner() {
    let facts = [("start", each(30_000, |n| vec![n])), ("finish", each(30_000, |n| vec![30_000 - n]))];
    for rules in
        ["early(X) :- start(X), finish(Y), Y > X.", "early(X) :- start(X), \\+ \\+ (finish(Y), Y + 0 > X)."]
    {
        let summary = work(&mut loaded(rules, &facts), "early(X)");
        assert!(summary.answers == 30_000 && summary.steps < 30_000 * 30_000 / 20, "{summary:?}");
    }
}

#[test]
fn a_helper_that_only_computes_makes_no_table() {
    let rules = "square(X, Y) :- Y is X * X.  total([], 0).  total([X|Xs], S) :- total(Xs, T), square(X, Y), S is T + Y.";
    let summary = work(&mut load(rules), "numlist(1, 100, _L), total(_L, 338350)");
    assert_eq!((summary.answers, summary.generators), (1, 0));
}

#[test]
fn a_query_goes_back_to_the_machine_with_no_answer_sent_twice() {
    let rules = "usable(X) :- X =:= 0.  usable(X) :- 1 / X > 0.";
    let mut database = loaded(rules, &[("n", each(20_000, |n| vec![19_999 - n]))]);
    let reply = run(&mut database, &Query::new("n(X), usable(X)")).unwrap();
    let distinct: std::collections::HashSet<_> = reply.rows.iter().collect();
    assert_eq!((reply.summary.answers, reply.rows.len(), distinct.len()), (20_000, 20_000, 20_000));
}
