//! Huge, deep and runaway inputs end in an answer or an error, and leave the database usable.

use tabulog_engine::{Answers, Database, Edit, ErrorCode, Options, Progress, Tabling};

use crate::support::{Strategy, ask, check, edit, faults, load, query, run, strategies};

const BUILDERS: &str = "
    deep(0, T, T) :- !.
    deep(N, T, D) :- M is N - 1, deep(M, T + 1, D).
    shared(0, T, T) :- !.
    shared(N, T, S) :- M is N - 1, shared(M, T + T, S).
    chain(0, G, G) :- !.
    chain(N, G, C) :- M is N - 1, chain(M, (G, G), C).
    :- table same/2.
    same(X, X).";

#[track_caller]
fn check_once(program: &str, goals: &[(&str, &str)]) {
    assert_eq!(faults(program, goals, &[Strategy::default()]).join("\n"), "");
}

#[test]
fn built_ins_refuse_before_they_allocate() {
    let twice = "twice(0, A, A) :- !.\ntwice(N, A, C) :- atom_concat(A, A, B), M is N - 1, twice(M, B, C).";
    check_once(
        twice,
        &[
            ("_ is 9 ** (9 ** 12)", "error too_large"),
            ("_ is 1 << (1 << 62)", "error too_large"),
            ("_X is 1 << 1000000, _ is _X * _X", "error too_large"),
            ("_X is 3 ** 600000, _ is gcd(_X, _X + 2)", "error too_large"),
            ("length(_, 4000000000)", "error memory_limit"),
            ("functor(_, f, 4000000000)", "error memory_limit"),
            ("nth0(4000000000, _, a)", "error memory_limit"),
            ("numlist(1, 1000000000000, _)", "error memory_limit"),
            ("twice(24, a, _A), atom_codes(_A, _)", "error memory_limit"),
            (
                "twice(20, a, _A), length(_L, 1000), maplist(=(_A), _L), atomic_list_concat(_L, _)",
                "error memory_limit",
            ),
            ("re_match('(a{1000}){1000}', a)", "error too_large"),
            ("twice(12, a, _A), re_match('^(a+)+b', _A)", "false"),
        ],
    );
}

#[test]
fn deep_terms_use_no_native_stack() {
    let goal = "deep(100000, _V, _T), copy_term(_T, _C), _T =@= _C, same(_T, _S), _S = _C, _V = 0, _T == _C,
                msort([_T, _C], _), term_to_atom(_T, _A), term_to_atom(_B, _A), N is _B";
    check_once(BUILDERS, &[(goal, "N = 100000")]);
}

#[test]
fn the_occurs_check_does_not_walk_what_is_older() {
    let goal = "length(_L, 200000), foldl(push, _L, [], _R), length(_R, N)";
    check_once("push(X, Stack, [X|Stack]).", &[(goal, "N = 200000")]);
    check_once(
        "",
        &[
            ("_A = f(_B), _B = g(_C), _C = _A", "false"),
            ("length(_L, 2), _L = [_X, _Y], _T = t(_X), _X = f(_Y, _Z), _Z = _T", "false"),
            ("length(_L, 1), _L = [_X], (_X = f(_), fail ; _X = g(_Z), _Z = _L)", "false"),
        ],
    );
}

#[test]
fn a_database_can_be_shared_and_moved() {
    fn has_traits<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>(value: T) -> T {
        value
    }
    has_traits(None::<tabulog_engine::Explainer>);
    let mut database = std::thread::spawn(|| has_traits(load("p(1)."))).join().unwrap();
    assert_eq!(ask(&mut database, &query("p(X)", Strategy::default())).unwrap(), ["X = 1"]);
}

#[test]
fn shared_subterms_are_visited_once() {
    check_once(
        BUILDERS,
        &[
            ("shared(100, 1, _T), N is _T >> 99", "N = 2"),
            ("shared(100, _, _T), copy_term(_T, _C), _T =@= _C, same(_T, _C), _T == _C", "true"),
            ("shared(100, _, _T), term_variables(_T, _L), length(_L, N)", "N = 1"),
            ("shared(100, a, _T), atom_length(_T, _)", "error type: …"),
            ("chain(100, true, _G), call(_G)", "error too_large"),
            ("shared(100, a, _T), term_to_atom(_T, _)", "error memory_limit"),
            ("length(_L, 70000), _G = member(_L, [_]), bagof(x, _G, _)", "error too_large"),
        ],
    );
}

#[test]
fn recursion_goes_deep_under_every_strategy() {
    check("up(50000). up(N) :- N < 50000, M is N + 1, up(M).", "up(0)", "true");
    check(
        "len([], 0). len([_|T], N) :- len(T, M), N is M + 1.",
        "numlist(1, 50000, _L), len(_L, N)",
        "N = 50000",
    );
    check("win(N) :- M is (N + 1) mod 20000, not win(M).", "win(0)", "undefined");
    check("win(N) :- N < 20001, M is N + 1, not win(M).", "win(0)", "true");
}

#[test]
fn runaway_queries_hit_their_memory_limit_and_harm_nothing() {
    let program = "nat(0). nat(N) :- nat(M), N is M + 1.
                   :- table wrap/1. wrap(X) :- wrap(f(X)), true(X).
                   loop([X]) :- loop([X]), true(X).  true(_).
                   small(1).";
    for strategy in strategies() {
        let mut database = load(program);
        for goal in [
            "nat(N), N < 0",
            "wrap(a)",
            "loop([a])",
            "findall(X, between(1, inf, X), _)",
            "length(_, N), N < 0",
        ] {
            let mut query = query(goal, strategy);
            query.memory_limit = Some(200_000);
            let outcome = ask(&mut database, &query).map_err(|error| error.code());
            assert_eq!(outcome, Err(ErrorCode::MemoryLimit), "{goal} under {strategy:?}");
            database.tidy();
        }
        assert_eq!(ask(&mut database, &query("small(X)", strategy)).unwrap(), ["X = 1"]);
    }
}

#[test]
fn endless_work_comes_in_slices() {
    let mut database = load("spin :- !, spin.");
    for goal in
        ["spin", "repeat, fail", "between(1, inf, X), X < 0", "aggregate_all(count, repeat, _)", "\\+ spin"]
    {
        let id = database.start(&query(goal, Strategy::default())).unwrap();
        for _ in 0..3 {
            assert_eq!(database.step(id, &mut Answers::default()), Ok(Progress::Running), "{goal}");
        }
        database.cancel(id);
    }
}

#[test]
fn steps_on_large_terms_end_the_slice() {
    let mut database = load("");
    for goal in [
        "numlist(1, 100000, _L), between(1, 100, I), msort(_L, _)",
        "length(_L, 100000), length(_M, 100000), between(1, 100, I), _L = _M",
        "_X is 3 ** 300000, between(1, 100, I), atom_length(_X, _)",
    ] {
        let (id, mut answers) =
            (database.start(&query(goal, Strategy::default())).unwrap(), Answers::default());
        while answers.is_empty() {
            database.step(id, &mut answers).unwrap();
        }
        assert!(answers.len() < 10, "{goal}");
        database.cancel(id);
    }
}

/// Each of these takes hours in one step. Counting slices shows that it stops all the same.
#[test]
fn one_endless_step_comes_in_slices_and_lets_others_run() {
    let program = format!(
        "{BUILDERS}
tails([], []). tails([X|T], [[X|T]|Ts]) :- tails(T, Ts).
twice(0, A, A) :- !.
twice(N, A, C) :- atom_concat(A, A, B), M is N - 1, twice(M, B, C)."
    );
    let tails = "findall(a, between(1, 100000, _), _L), tails(_L, _T)";
    for goal in [
        format!("{tails}, (Step = before ; Step = after, msort(_T, _))"),
        format!("{tails}, (Step = before ; Step = after, setof(_X, member(_X, _T), _))"),
        format!("{tails}, (Step = before ; Step = after, order_by([asc(_X)], member(_X, _T)))"),
        "twice(20, 'é', _A), (Step = before ; Step = after, re_match('\\\\b(.?){500}x', _A))".to_owned(),
        format!(
            "_X is 3 ** 600000, (Step = before ; Step = after, _ is {}0)",
            "_X * 1 // (_X >> 500000) + ".repeat(2000)
        ),
    ] {
        let mut database = load(&program);
        let (id, mut answers) =
            (database.start(&query(&goal, Strategy::default())).unwrap(), Answers::default());
        while answers.is_empty() {
            database.step(id, &mut answers).unwrap();
        }
        for _ in 0..10 {
            assert_eq!(database.step(id, &mut answers), Ok(Progress::Running), "{goal}");
        }
        assert_eq!(ask(&mut database, &query("same(a, X)", Strategy::default())).unwrap(), ["X = a"]);
        database.cancel(id);
    }
}

#[test]
fn a_large_loop_through_negation_is_settled_across_slices() {
    let mut database = load(
        "move(X, Y) :- between(0, 49999, X), Y is (X + 1) mod 50000.
         move(X, Y) :- between(50000, 99999, X), Y is 50000 + (X + 1) mod 50000.
         move(1, -1).
         win(X) :- move(X, Y), not win(Y).",
    );
    for strategy in [Strategy::default(), strategies()[1]] {
        let summary = run(&mut database, &query("win(X)", strategy)).unwrap().summary;
        assert_eq!((summary.answers, summary.undefined), (75_000, 50_000));
        assert_eq!(ask(&mut database, &query("win(49999), not win(2)", strategy)).unwrap(), ["true"]);
        database.clear_tables();
    }
}

#[test]
fn a_large_incomplete_table_is_indexed_across_slices() {
    let program = "
        p(X, Y) :- p(X, 7), p(Y, 7), X > 299000, Y > 299000.
        p(X, Y) :- p(1, 1), between(1, 300000, X), Y is X mod 500.
        p(1, 1).";
    for strategy in strategies().into_iter().filter(|(_, tabling, _)| *tabling != Tabling::Variant) {
        let mut counting = query("p(X, Y)", strategy);
        counting.count = true;
        assert_eq!(run(&mut load(program), &counting).unwrap().summary.answers, 300_004, "{strategy:?}");
    }
}

#[test]
fn upkeep_keeps_memory_level_and_answers_right() {
    let mut options = Options::default();
    options.table_budget = 20_000;
    let mut database = Database::new(options);
    let rules = "r(X, Y) :- e(X, Y). r(X, Y) :- r(X, Z), e(Z, Y). kept(f(1.5, 36893488147419103232)).";
    database.apply(vec![Edit::SetRules("test".into(), rules.into())]).unwrap();
    let node = |number: usize| format!("node({number}.5,{}{number})", "x".repeat(1000));
    let mut peaks = [0; 2];
    for round in 0..2000 {
        let edge = |from| [vec![node(from), node(from + 1)]];
        let mut edits = vec![edit(&mut database, Edit::Assert, ("e", 2), edge(round + 2))];
        edits.push(edit(&mut database, Edit::Retract, ("e", 2), edge(round)));
        database.apply(edits).unwrap();
        database.tidy();
        let goal = format!("r(X, {}), kept(f(1.5, _Big)), _Big =:= 2 ** 65", node(round + 3));
        let mut expected: Vec<_> =
            (round.max(1) + 1..round + 3).map(|from| format!("X = {}", node(from))).collect();
        expected.sort();
        assert_eq!(ask(&mut database, &query(&goal, strategies()[round % 15])), Ok(expected));
        database.tidy();
        peaks[round / 1000] = peaks[round / 1000].max(database.memory().terms + database.memory().tables);
    }
    assert!(peaks[1] < peaks[0] * 3 / 2, "{peaks:?}");
}

#[test]
fn a_loaded_relation_joins_written_facts_and_hides_the_library() {
    let mut database = load("e(1). both(X) :- e(X). in(X, G) :- member(X, G).");
    let rows = |row: &[&str]| [row.iter().map(|&text| text.to_owned()).collect()];
    let edits = vec![
        edit(&mut database, Edit::Assert, ("e", 1), rows(&["2"])),
        edit(&mut database, Edit::Assert, ("member", 2), rows(&["ann", "staff"])),
        edit(&mut database, Edit::Assert, ("select", 3), rows(&["a", "b", "c"])),
        edit(&mut database, Edit::Assert, ("gone", 1), rows(&["a"])),
        edit(&mut database, Edit::Retract, ("gone", 1), rows(&["a"])),
    ];
    database.apply(edits).unwrap();
    let mut answers = |goal| ask(&mut database, &query(goal, Strategy::default())).unwrap().join("; ");
    assert_eq!(answers("both(X)"), "X = 1; X = 2");
    assert_eq!(answers("in(X, G)"), "X = ann, G = staff");
    assert_eq!(answers("permutation([a, b], P)"), "P = [a,b]; P = [b,a]");
    assert_eq!(answers("gone(X)"), "");
}

#[test]
fn checking_reports_every_error_and_warning_at_once() {
    let text = "p(X) :- q(X.\n:- frobnicate(1).\nq(X, Y) :- r(X).\nr(1).\nr(2 3).\ns :- write(a).\n:- table t(_, most).\nu(X) => r(X).\n";
    let found = Database::check(&[("rules", text)]);
    let errors: Vec<u32> = found.errors.iter().map(|error| error.place().unwrap().line).collect();
    let warnings: Vec<u32> =
        found.warnings.iter().map(|warning| warning.place.as_ref().unwrap().line).collect();
    assert_eq!((errors, warnings), (vec![1, 5, 7], vec![2, 3, 6, 8]), "{found:?}");
}
