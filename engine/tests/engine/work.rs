//! What each mechanism saves, asserted on the work counters.

use tabulog_engine::{Database, Edit, Executor, Query, Scheduling, Summary, Tabling};

use crate::support::{Strategy, edit, load, query, run, strategies};

const LEFT: &str = "path(X, Y) :- edge(X, Y).  path(X, Y) :- path(X, Z), edge(Z, Y).";
const RIGHT: &str = "path(X, Y) :- edge(X, Y).  path(X, Y) :- edge(X, Z), path(Z, Y).";
const AUTO: Strategy = (Scheduling::Auto, Tabling::Auto, Executor::Auto);

fn change(
    database: &mut Database,
    kind: fn(String, tabulog_engine::Rows) -> Edit,
    name: &str,
    pairs: impl IntoIterator<Item = (u64, u64)>,
) {
    let edit =
        edit(database, kind, (name, 2), pairs.into_iter().map(|(a, b)| vec![a.to_string(), b.to_string()]));
    database.apply(vec![edit]).unwrap();
}

fn with_edges(rules: &str, edges: impl IntoIterator<Item = (u64, u64)>) -> Database {
    let mut database = load(rules);
    change(&mut database, Edit::Assert, "edge", edges);
    database
}

/// The nodes 1 to `nodes` in a row.
fn chain(rules: &str, nodes: u64) -> Database {
    with_edges(rules, (1..nodes).map(|node| (node, node + 1)))
}

fn work(database: &mut Database, goal: &str, strategy: Strategy) -> Summary {
    run(database, &query(goal, strategy)).unwrap().summary
}

fn local(tabling: Tabling) -> Strategy {
    (Scheduling::Local, tabling, Executor::Auto)
}

#[test]
fn right_recursion_runs_one_generator_when_subsumptive_and_one_per_node_when_variant() {
    for (strategy, generators) in
        [(local(Tabling::Subsumptive), 1), (AUTO, 1), (local(Tabling::Variant), 100)]
    {
        let summary = work(&mut chain(RIGHT, 100), "path(X, Y)", strategy);
        assert_eq!((summary.answers, summary.generators), (4950, generators), "{strategy:?}");
    }
}

#[test]
fn a_subsumed_call_consumes_only_its_own_answers() {
    let consumed =
        |nodes, tabling| work(&mut chain(LEFT, nodes), "path(1, X), path(2, X)", local(tabling)).consumed;
    let growth = |tabling| consumed(400, tabling) as f64 / consumed(100, tabling) as f64;
    assert!(growth(Tabling::Subsumptive) < 4.5, "linear: {}", growth(Tabling::Subsumptive));
    assert!(growth(Tabling::Variant) > 14.0, "quadratic: {}", growth(Tabling::Variant));
}

#[test]
fn subsumed_calls_are_indexed_inside_compound_terms() {
    let rules = ":- table hop/1 as subsumptive.  hop(f(X, Y)) :- edge(X, Y).  hop(f(X, Y)) :- edge(X, Z), hop(f(Z, Y)).";
    let summary = work(&mut chain(rules, 100), "hop(f(X, Y))", AUTO);
    assert_eq!((summary.answers, summary.generators), (4950, 1));
    assert!(summary.consumed < 3 * summary.answers, "{summary:?}");
}

#[test]
fn a_complete_general_table_answers_specific_calls_by_its_index() {
    let mut database = chain(LEFT, 100);
    work(&mut database, "path(X, Y)", AUTO);
    let summary = work(&mut database, "path(90, Y)", AUTO);
    assert_eq!((summary.answers, summary.generators, summary.consumed), (10, 0, 10));
}

#[test]
fn retroactive_calls_keep_one_copy_of_each_answer() {
    // Each `path(N, Y)` is complete before `path(X, Y)` is called.
    let goal = "( edge(N, _), path(N, _), fail ; path(X, Y) ), N = 0";
    for (scheduling, ..) in strategies() {
        let [retroactive, subsumptive] = [Tabling::Retroactive, Tabling::Subsumptive].map(|tabling| {
            let mut database = chain(LEFT, 300);
            let summary = work(&mut database, goal, (scheduling, tabling, Executor::Slg));
            let answers: usize = database.tables().map(|table| table.answers).sum();
            assert_eq!((summary.answers, answers), (44_850, 2 * 44_850), "{scheduling:?}");
            database.tidy();
            // Adding a rule set has the tables measured.
            database.apply(vec![Edit::SetRules("more".into(), String::new())]).unwrap();
            (summary.stored, database.memory().tables)
        });
        assert_eq!((retroactive.0, subsumptive.0), (44_850, 2 * 44_850), "{scheduling:?}");
        assert!(retroactive.1 < subsumptive.1, "{scheduling:?}: {retroactive:?} {subsumptive:?}");
    }
}

#[test]
fn retroactive_calls_with_compound_arguments_keep_one_copy_too() {
    let rules = ":- table path/2.
        path(f(X), f(Y)) :- edge(X, Y).  path(f(X), f(Y)) :- path(f(X), f(Z)), edge(Z, Y).";
    let goal = "( edge(N, _), path(f(N), f(_)), fail ; path(f(X), f(Y)) ), N = 0";
    for (scheduling, ..) in strategies() {
        let summary = work(&mut chain(rules, 50), goal, (scheduling, Tabling::Retroactive, Executor::Slg));
        assert_eq!((summary.answers, summary.stored), (1225, 1225), "{scheduling:?}");
    }
}

#[test]
fn a_general_call_prunes_a_running_specific_one_when_retroactive() {
    // `path(1, Y)` has its dear clause left when it calls `path(X, Y)`, which runs that clause too.
    let rules = "path(X, Y) :- edge(X, Y).  path(X, Y) :- edge(X, Z), path(W, Y), W = Z, X = 1.
        path(X, Y) :- edge(X, _), X = 1, between(1, 20000, N), Y is N mod 7.";
    for (scheduling, ..) in strategies() {
        let [retroactive, subsumptive] = [Tabling::Retroactive, Tabling::Subsumptive]
            .map(|tabling| work(&mut chain(rules, 10), "path(1, Y)", (scheduling, tabling, Executor::Slg)));
        assert_eq!((retroactive.answers, subsumptive.answers), (7, 7));
        assert!(
            retroactive.derived < 20_100 && subsumptive.derived > 40_000,
            "{scheduling:?}: {retroactive:?} {subsumptive:?}"
        );
    }
}

#[test]
fn the_same_generation_distance_takes_linear_work_under_local_scheduling() {
    let rules = ":- table distance(_, _, min).  distance(X, X, 0).
                 distance(X, Y, D) :- edge(X, A), distance(A, B, E), edge(Y, B), D is E + 1.";
    let derived = |levels: u64| {
        // Both nodes of each level have both nodes of the level above as parents.
        let edges = (2..2 * levels).flat_map(|node| [(node, node / 2 * 2 - 2), (node, node / 2 * 2 - 1)]);
        let goal = format!("distance({}, {}, 1)", 2 * levels - 2, 2 * levels - 1);
        let summary = work(&mut with_edges(rules, edges), &goal, local(Tabling::Variant));
        assert_eq!(summary.answers, 1);
        summary.derived + summary.consumed
    };
    assert!(derived(400) < 5 * derived(100));
}

#[test]
fn streaming_strategies_stop_at_the_limit_and_local_ones_finish_first() {
    for (scheduling, streams) in [
        (Scheduling::Auto, true),
        (Scheduling::Batched, true),
        (Scheduling::SingleStack, true),
        (Scheduling::Local, false),
        (Scheduling::Linear, false),
    ] {
        let mut limited = query("path(1, Y)", (scheduling, Tabling::Variant, Executor::Slg));
        limited.limit = Some(5);
        let summary = run(&mut chain(LEFT, 1000), &limited).unwrap().summary;
        assert_eq!(
            (summary.answers, summary.truncated, summary.stored),
            (5, true, if streams { 5 } else { 999 }),
            "{scheduling:?}"
        );
    }
}

#[test]
fn single_stack_goes_depth_first_and_batched_breadth_first() {
    let rules = "path(X, Y) :- path(X, Z), edge(Z, Y).  path(X, Y) :- edge(X, Y).";
    let first_three = |scheduling| {
        let mut database = with_edges(rules, (2..64).map(|node| (node / 2, node)));
        let mut limited = query("path(1, Y)", (scheduling, Tabling::Variant, Executor::Slg));
        limited.limit = Some(3);
        crate::support::ask(&mut database, &limited).unwrap()
    };
    assert_eq!(first_three(Scheduling::Batched), ["Y = 2", "Y = 3", "Y = 4"]);
    assert_eq!(first_three(Scheduling::SingleStack), ["Y = 2", "Y = 4", "Y = 8"]);
}

#[test]
fn linear_tabling_runs_only_the_looping_alternative_again() {
    let derived = |scheduling| {
        work(&mut chain(LEFT, 101), "path(1, Y)", (scheduling, Tabling::Variant, Executor::Slg)).derived
    };
    assert_eq!((derived(Scheduling::Local), derived(Scheduling::Linear)), (1 + 99, 1 + 2 * 99));
}

#[test]
fn an_existence_test_and_a_ground_call_stop_at_the_first_answer() {
    for goal in ["once(path(1, _))", "path(1, 3)", "\\+ \\+ path(1, _)", "limit(2, path(1, _))"] {
        let summary = work(&mut chain(LEFT, 1000), goal, AUTO);
        assert!(summary.answers == 1 && summary.stored < 10, "{goal}: {summary:?}");
    }
}

#[test]
fn a_commitment_uses_tables_where_they_give_the_same() {
    let mut database = chain(LEFT, 1000);
    // As written, the search for this answer that is not there would go through the whole closure.
    let summary = work(&mut database, "once(path(X, 1))", AUTO);
    assert!(summary.answers == 0 && summary.steps < 5000, "{summary:?}");
    let check = "( path(1, 900), 1 < 2 -> R = yes ; R = no )";
    let [cold, warm] = [(); 2].map(|()| work(&mut database, check, AUTO));
    assert!(cold.generators > 0 && warm.generators == 0 && warm.steps < 100, "{cold:?} {warm:?}");
}

#[test]
fn a_commitment_takes_from_an_endless_table_only_what_it_needs() {
    let mut database = load("count(N) :- count(M), N is M + 1.  count(0).");
    let summary = work(&mut database, "once((count(N), N > 40, N < 42))", AUTO);
    assert!(summary.answers == 1 && summary.stored < 500, "{summary:?}");
}

#[test]
fn a_change_reaches_what_a_commitment_has_read_and_respects_its_place() {
    let rules = "band(S, high) :- S >= 80, !.  band(_, low).
        report(W, T) :- score(W, S), band(S, B), label(B, T).  score(ann, 90).
        hop(Y) :- edge(1, Y).  next(Y) :- once(hop(Y)).  again(Y) :- once(hop(Y)).";
    let mut database = with_edges(rules, [(1, 2), (1, 3)]);
    let mut step = |kind: fn(_, _) -> _, name, row: [&str; 2], goal: &str| {
        let edit = edit(&mut database, kind, (name, 2), [row.map(str::to_owned).to_vec()]);
        database.apply(vec![edit]).unwrap();
        crate::support::ask(&mut database, &Query::new(goal)).unwrap()
    };
    assert_eq!(step(Edit::Assert, "label", ["high", "pass"], "report(ann, T)"), ["T = pass"]);
    assert_eq!(step(Edit::Assert, "label", ["low", "fail"], "report(ann, T)"), ["T = pass"]);
    assert_eq!(step(Edit::Assert, "edge", ["5", "6"], "next(A), again(B)"), ["A = 2, B = 2"]);
    assert_eq!(step(Edit::Retract, "edge", ["1", "2"], "again(B)"), ["B = 3"]);
}

#[test]
fn best_first_order_expands_each_node_once() {
    let rules = ":- table cost(_, min).  cost(0, 0).
                 cost(Y, D) :- cost(X, C), edge(X, Y), D is C + (Y - X) * (Y - X).";
    let edges = (0..60).flat_map(|from| (from + 1..60).map(move |to| (from, to)));
    let summary = work(&mut with_edges(rules, edges), "cost(N, D)", AUTO);
    assert_eq!((summary.answers, summary.derived), (60, 1 + 59 * 60 / 2));
}

#[test]
fn the_planner_finds_one_order_however_the_goals_are_written() {
    let goals = ["edge(A, B)", "edge(B, C)", "edge(C, D)", "few(A, 7)"];
    for first in 0..4 {
        let mut written = goals;
        written.rotate_left(first);
        let mut database = chain("", 2000);
        change(&mut database, Edit::Assert, "few", (0..20).map(|node| (node, node)));
        let plan = database.plan(&Query::new(written.join(", "))).unwrap();
        let order: Vec<String> = plan[0].steps.iter().map(|step| step.goal.replace(' ', "")).collect();
        assert_eq!(order, ["few(A,7)", "edge(A,B)", "edge(B,C)", "edge(C,D)"]);
    }
}

#[test]
fn a_plan_goes_on_past_a_goal_that_needs_no_instruction() {
    let mut database = chain("twice(A, C) :- edge(A, B), Same = B, edge(Same, C).", 10);
    let plan =
        database.plan(&query("twice(1, C)", (Scheduling::Auto, Tabling::Auto, Executor::Slg))).unwrap();
    let goals: Vec<Vec<&str>> =
        plan.iter().map(|rule| rule.steps.iter().map(|it| &*it.goal).collect()).collect();
    assert_eq!(goals, [&["twice(1, C)"][..], &["edge(A, B)", "edge(Same, C)"]]);
}

#[test]
fn solutions_that_agree_on_what_is_still_used_share_the_rest_of_a_rule() {
    let everywhere = (0..20).flat_map(|from| (0..20).map(move |to| (from, to)));
    let rules = "far(A, E) :- edge(A, B), edge(B, C), edge(C, D), edge(D, E).";
    let summary = work(&mut with_edges(rules, everywhere), "far(A, E)", AUTO);
    assert_eq!((summary.answers, summary.derived), (400, 20 * 20 * 20));
}

#[test]
fn a_whole_join_is_streamed_without_a_table() {
    let summary =
        work(&mut chain("both(A, B, C, D) :- edge(A, B), edge(C, D).", 101), "both(A, B, C, D)", AUTO);
    assert_eq!((summary.answers, summary.stored), (10_000, 0));
}

#[test]
fn negation_uses_the_general_table_that_is_being_evaluated() {
    let generators = |strategy| {
        let summary = work(&mut chain("wins(X) :- edge(X, Y), not wins(Y).", 101), "wins(X)", strategy);
        assert_eq!((summary.answers, summary.undefined), (50, 0));
        summary.generators
    };
    assert_eq!((generators(AUTO), generators(local(Tabling::Variant))), (1, 101));
}

#[test]
fn many_specific_calls_inside_a_whole_relation_give_way_to_one_table() {
    let rules = "odd(X, Y) :- edge(X, Y).  odd(X, Y) :- edge(X, Z), even(Z, Y).  even(X, Y) :- edge(X, Z), odd(Z, Y).";
    for (scheduling, ..) in strategies() {
        let summary = work(&mut chain(rules, 100), "odd(X, Y)", (scheduling, Tabling::Auto, Executor::Slg));
        assert!(summary.answers == 2500 && summary.generators < 20, "{scheduling:?}: {summary:?}");
    }
}

#[test]
fn a_point_query_works_in_proportion_to_its_answer() {
    let summary = work(&mut chain(LEFT, 10_000), "path(X, 10)", AUTO);
    assert!(summary.answers == 9 && summary.derived < 100, "{summary:?}");
}

#[test]
fn a_change_repairs_the_tables_that_read_it_and_leaves_the_others() {
    let mut database = with_edges(
        &format!("{LEFT}  size(X, N) :- edge(X, _), aggregate_all(count, path(X, _), N)."),
        (0..400).map(|node| (node, node + 2)),
    );
    for goal in ["path(0, Y)", "path(1, Y)", "size(1, N)"] {
        work(&mut database, goal, AUTO);
    }
    for (kind, evens) in [(Edit::Retract as fn(_, _) -> _, 190), (Edit::Assert, 200)] {
        change(&mut database, kind, "edge", [(380, 382)]);
        for (goal, answers) in [("path(0, Y)", evens), ("path(1, Y)", 200), ("size(1, 200)", 1)] {
            let summary = work(&mut database, goal, AUTO);
            assert_eq!((summary.answers, summary.generators), (answers, 0), "{goal}");
        }
    }
    database.apply(vec![Edit::SetRules("more".into(), "loop(X) :- edge(X, X).".into())]).unwrap();
    assert_eq!(work(&mut database, "path(0, Y)", AUTO).generators, 0);
}

#[test]
fn the_first_fact_of_an_empty_relation_touches_only_those_who_read_its_key() {
    let mut database = chain(&format!("{LEFT}  open(X, Y) :- path(X, Y), not closed(X, Y)."), 10);
    change(&mut database, Edit::Assert, "closed", []);
    for goal in ["open(1, Y)", "open(2, Y)"] {
        work(&mut database, goal, AUTO);
    }
    change(&mut database, Edit::Assert, "closed", [(1, 5)]);
    let [touched, other] = ["open(1, Y)", "open(2, Y)"].map(|goal| work(&mut database, goal, AUTO));
    assert_eq!((touched.answers, touched.generators, other.answers, other.generators), (8, 1, 8, 0));
}

#[test]
fn tables_share_their_terms() {
    let bytes = |arity: usize| {
        let terms = (1..=60).map(|n| format!("term(f({})). ", vec![n.to_string(); arity].join(",")));
        let mut database =
            load(&format!(":- table pair/2. pair(A, B) :- term(A), term(B). {}", terms.collect::<String>()));
        let before = database.memory().terms;
        work(&mut database, "pair(A, B)", AUTO);
        database.tables().map(|table| table.bytes).sum::<usize>() + database.memory().terms - before
    };
    assert!(bytes(5) < bytes(1) * 13 / 10, "{} against {}", bytes(5), bytes(1));
}

#[test]
fn a_count_of_all_rows_looks_at_few_of_them() {
    let mut database = chain("", 100_000);
    for (retracted, total) in [(0..0, "N = 99999"), (1..4, "N = 99996"), (5000..5002, "N = 99994")] {
        change(&mut database, Edit::Retract, "edge", retracted.map(|node| (node, node + 1)));
        let count = query("aggregate_all(count, edge(_, _), N)", AUTO);
        assert_eq!(crate::support::ask(&mut database, &count).unwrap(), [total]);
        assert!(run(&mut database, &count).unwrap().summary.steps < 1000);
    }
}
