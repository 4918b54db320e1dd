//! Constraints, assumptions, pages and dropped relations: their edges, and what they cost.

use tabulog_engine::{Database, Edit, Error, ErrorCode, Justification, Query, Rows};

use crate::support::{ask, edit, explain, for_seeds, load, render, run, try_load};

const FOLDERS: &str = "inside(A, B) :- parent(A, B).\ninside(A, C) :- parent(A, B), inside(B, C).\n";
const NO_CYCLE: &str = ":- forbid(no_cycle, inside(G, G)).\n";

/// `rows` is like `1 2, 3 4`.
fn facts(database: &mut Database, kind: fn(String, Rows) -> Edit, name: &str, rows: &str) -> Edit {
    let rows: Vec<Vec<String>> =
        rows.split(", ").map(|row| row.split(' ').map(str::to_owned).collect()).collect();
    edit(database, kind, (name, rows[0].len()), rows)
}

fn assert_facts(database: &mut Database, name: &str, rows: &str) -> Result<Vec<String>, Error> {
    let edit = facts(database, Edit::Assert, name, rows);
    Ok(database.apply(vec![edit])?.warnings.into_iter().map(|warning| warning.message).collect())
}

fn answers(database: &mut Database, goal: &str, assumed: Vec<Edit>) -> String {
    let mut query = Query::new(goal);
    query.assume = assumed;
    ask(database, &query).map_or_else(|error| error.code().as_str().to_owned(), |answers| answers.join("; "))
}

/// A tree of 50,000 folders, in which the parent of each has a quarter of its number.
fn tree(rules: &str) -> Database {
    let mut database = load(rules);
    let rows = (1..50_000).map(|folder| vec![folder.to_string(), (folder / 4).to_string()]);
    let edit = edit(&mut database, Edit::Assert, ("parent", 2), rows);
    database.apply(vec![edit]).unwrap();
    database
}

fn steps<T>(database: &mut Database, work: impl FnOnce(&mut Database) -> T) -> (T, u64) {
    let before = database.steps_taken();
    (work(database), database.steps_taken() - before)
}

#[test]
fn a_refusal_names_the_constraint_and_its_answers() {
    let mut database = load(&[FOLDERS, NO_CYCLE].concat());
    assert_facts(&mut database, "parent", "a b").unwrap();
    let error = assert_facts(&mut database, "parent", "c c").unwrap_err();
    let message =
        "test:3:1: the change would break the constraint `no_cycle`: `inside(G, G)` would hold for G = c";
    assert_eq!((error.code(), error.to_string().as_str()), (ErrorCode::Constraint, message));
    assert_eq!(answers(&mut database, "inside(A, B)", Vec::new()), "A = a, B = b");
    let many = assert_facts(&mut database, "parent", "1 1, 2 2, 3 3, 4 4, 5 5, 6 6").unwrap_err();
    assert!(many.message().ends_with("; and more") && many.message().matches("G = ").count() == 5, "{many}");
}

#[test]
fn a_constraint_warns_of_what_is_unknown_and_fails_with_what_raises() {
    let mut database = Database::default();
    let rules = ":- forbid(adult, age(P, N), N < 18).".to_owned();
    let warnings = database.apply(vec![Edit::SetRules("main".into(), rules)]).unwrap().warnings;
    assert_eq!(warnings[0].message, "unknown predicate `age/2`, which constraints take to be empty");
    let error = assert_facts(&mut database, "age", "ann old").unwrap_err();
    assert_eq!((error.code(), error.place().map(|it| &*it.source)), (ErrorCode::Type, Some("main")));
    assert!(error.message().starts_with("the constraint `adult` cannot be checked"), "{error}");
    assert_eq!(assert_facts(&mut database, "age", "ann 7").unwrap_err().code(), ErrorCode::Constraint);
    assert_facts(&mut database, "age", "ann 30").unwrap();
    assert_eq!(try_load(":- forbid(a, write(x)).").err().map(|it| it.code()), Some(ErrorCode::NotAllowed));
}

#[test]
fn facts_that_a_constraint_cannot_read_do_not_pass_unnoticed() {
    let mut database = load(":- forbid(positive, sale{amount: A}, A < 0).  :- forbid(loop, edge(N, N)).");
    let error = assert_facts(&mut database, "sale", "1 -2").unwrap_err();
    assert_eq!(
        error.message(),
        "the constraint `positive` cannot be checked: the columns of `sale` have no names"
    );
    let warnings = assert_facts(&mut database, "edge", "1 1 5").unwrap();
    assert_eq!(warnings, ["unknown predicate `edge/2`, which constraints take to be empty"]);
    assert!(try_load("inside(a, a).  :- forbid(loop, inside{from: N, to: N}).").is_err());
}

#[test]
fn a_constraint_sees_what_it_reaches_in_any_way() {
    for rules in [
        ":- dynamic seen/1. :- forbid(c, (G = seen(_), call(G))).",
        ":- table best(lattice(join/3)). best(1). best(2). join(A, B, C) :- (seen(C) -> true ; C is max(A, B)).
         :- forbid(c, best(7)).",
        ":- table best(po(better/2)). best(1). best(2). better(2, 1) :- seen(_). :- forbid(c, (\\+ best(1) ; \\+ best(2))).",
        ":- table same/2 as equivalence. same(X, 1) :- seen(X). :- forbid(c, same(1, 7)).",
        ":- forbid(c, (aggregate_all(count, seen(_), N), N > 0)).",
        ":- forbid(c, maplist(seen, [7])).",
    ] {
        let refusal = assert_facts(&mut load(rules), "seen", "7").err();
        assert_eq!(refusal.as_ref().map(Error::code), Some(ErrorCode::Constraint), "{rules}: {refusal:?}");
    }
}

#[test]
fn checking_a_constraint_costs_what_the_change_touches() {
    let mut database = tree(&[FOLDERS, NO_CYCLE].concat());
    let whole = database.steps_taken();
    assert_facts(&mut database, "parent", "first 40000").unwrap();
    for (rows, is_kept) in
        [("new 49999", true), ("49998 49998", false), ("newer new", true), ("new newer", false)]
    {
        let (outcome, steps) = steps(&mut database, |database| assert_facts(database, "parent", rows));
        assert!(outcome.is_ok() == is_kept && steps > 0 && steps * 100 < whole, "{rows}: {steps} of {whole}");
    }
    assert_eq!(database.tables().count(), 0);
}

#[test]
fn constraints_and_assumptions_outlive_a_collection_of_terms() {
    let mut database = load(&[FOLDERS, ":- forbid(c, inside(f(top), f(G))).\n"].concat());
    assert_facts(&mut database, "parent", "f(top) g(1)").unwrap();
    assert!(assert_facts(&mut database, "parent", "g(1) f(refused)").is_err());
    let assumed = facts(&mut database, Edit::Assert, "parent", "g(1) h(2)");
    assert_eq!(answers(&mut database, "inside(f(top), h(N))", vec![assumed]), "N = 2");
    (0..500_000).for_each(|n| _ = database.terms_mut().text(&format!("some garbage, number {n}")));
    let before = database.memory().terms;
    database.tidy();
    assert!(database.memory().terms < before / 2);
    assert_facts(&mut database, "parent", "g(1) g(other)").unwrap();
    assert!(assert_facts(&mut database, "parent", "g(other) f(x)").unwrap_err().message().ends_with("G = x"));
}

#[test]
fn an_assumption_costs_what_it_touches() {
    let mut database = tree(FOLDERS);
    let (_, cold) = steps(&mut database, |database| answers(database, "inside(49000, 0)", Vec::new()));
    let tables = database.tables().count();
    let assumed = vec![
        facts(&mut database, Edit::Retract, "parent", "12 3"),
        facts(&mut database, Edit::Assert, "parent", "new 48, 12 side"),
    ];
    let (found, spent) = steps(&mut database, |database| answers(database, "inside(new, F)", assumed));
    assert_eq!((found.as_str(), database.tables().count()), ("F = 12; F = 48; F = side", tables));
    assert!(spent < 5 * cold, "{spent} beside {cold}");

    // The tables of a costly one follow the next assumption, and the real changes in between.
    let all = |database: &mut Database, rows| {
        let mut query = Query::new("inside(A, B)");
        query.count = true;
        query.assume = vec![facts(database, Edit::Assert, "parent", rows)];
        steps(database, |database| run(database, &query).unwrap().summary.answers)
    };
    let (pairs, whole) = all(&mut database, "x 0");
    all(&mut database, "x 1");
    assert_facts(&mut database, "parent", "y 0").unwrap();
    let (found, spent) = all(&mut database, "x y");
    assert!(found == pairs + 2 && spent * 10 < whole, "{found} of {pairs}; {spent} of {whole}");
}

#[test]
fn an_assumption_may_be_of_any_relation() {
    let mut database =
        load(":- columns now(day: date). :- dynamic extra/1. late(D) :- now{day: D}, D > '2024-06-01'.");
    let mut with = |name, rows: &str, goal: &str| {
        let assumed = facts(&mut database, Edit::Assert, name, rows);
        answers(&mut database, goal, vec![assumed])
    };
    assert_eq!(with("now", "'2024-07-01'", "late(D)"), "D = '2024-07-01'");
    assert_eq!(with("now", "'2024-05-01'", "late(D)"), "");
    assert_eq!(with("now", "soon", "late(D)"), "bad_data");
    assert_eq!(
        [with("fresh", "1", "fresh(A)"), with("fresh", "1 2", "fresh(A, B)")],
        ["A = 1", "A = 1, B = 2"]
    );
    assert_eq!(answers(&mut database, "fresh(A)", Vec::new()), "unknown_predicate");

    let wide = |first: usize| Vec::from_iter((first..first + 70).map(|n| n.to_string())).join(" ");
    assert_facts(&mut database, "wide", &wide(0)).unwrap();
    let goal = format!("wide(A{})", ", _".repeat(69));
    let assumed = vec![facts(&mut database, Edit::Assert, "wide", &wide(5))];
    assert_eq!(answers(&mut database, &goal, assumed), "A = 0; A = 5");
    let assumed = vec![facts(&mut database, Edit::Retract, "wide", &wide(0))];
    assert_eq!(
        [answers(&mut database, &goal, assumed), answers(&mut database, &goal, Vec::new())],
        ["", "A = 0"]
    );
}

#[test]
fn an_assumption_is_explained() {
    let mut database = load(FOLDERS);
    assert_facts(&mut database, "parent", "a b, b c").unwrap();
    let mut query = Query::new("inside(a, d)");
    query.assume = vec![facts(&mut database, Edit::Assert, "parent", "c d")];
    let steps = explain(&mut database, &query).unwrap().steps;
    let mut leaves =
        Vec::from_iter(steps.iter().filter(|it| it.by == Justification::Fact).map(|it| &it.goal));
    leaves.sort();
    assert_eq!(leaves, ["parent(a, b)", "parent(b, c)", "parent(c, d)"]);
    query.assume.push(facts(&mut database, Edit::Retract, "parent", "a b"));
    let failure = explain(&mut database, &query).unwrap().failures.remove(0);
    assert_eq!((&*failure.goal, &*failure.reason), ("parent(a, d)", "no fact matches"));
}

#[test]
fn pages_add_up_to_the_sorted_answers() {
    for_seeds(12, |rng| {
        let size = [0, 30, 20_000][rng.usize(..3)];
        let mut rows: Vec<(i64, i64)> = (0..size).map(|n| (rng.i64(-9..9), n)).collect();
        rng.shuffle(&mut rows);
        let mut database = Database::default();
        let written = rows.iter().map(|(a, b)| vec![a.to_string(), b.to_string()]);
        let edit = edit(&mut database, Edit::Assert, ("p", 2), written);
        database.apply(vec![edit]).unwrap();
        let (sign, key) = [(1, "A"), (-1, "-A")][rng.usize(..2)];
        rows.sort_by_key(|&(a, b)| (sign * a, b));

        let (mut query, mut found) = (Query::new("p(A, B)"), Vec::new());
        query.order_by = vec![key.to_owned()];
        loop {
            query.limit = [None, Some(1 + size as u64 / 15), Some(5000)][rng.usize(..3)];
            let page = run(&mut database, &query).unwrap();
            found.extend(page.rows.iter().map(|row| render(database.terms(), &page.variables, row)));
            assert_eq!(
                (page.summary.truncated, page.summary.answers),
                (found.len() < rows.len(), page.rows.len() as u64)
            );
            let Some((last, _)) = page.rows.last().filter(|_| page.summary.truncated) else { break };
            query.after = page.variables.iter().cloned().zip(last.iter().copied()).collect();
        }
        assert_eq!(found, Vec::from_iter(rows.iter().map(|(a, b)| format!("A = {a}, B = {b}"))));
    });
}

#[test]
fn a_dropped_relation_is_unknown_and_may_come_back_in_another_shape() {
    let mut database = load(FOLDERS);
    assert_facts(&mut database, "parent", "a b, b c").unwrap();
    assert_eq!(answers(&mut database, "inside(a, c)", Vec::new()), "true");
    let anew = vec![Edit::Drop("parent".into()), facts(&mut database, Edit::Assert, "parent", "a x")];
    assert_eq!(database.apply(anew).unwrap().by_edit, [(0, 2), (1, 0)]);
    assert_eq!(answers(&mut database, "inside(a, F)", Vec::new()), "F = x");
    let late = vec![facts(&mut database, Edit::Assert, "parent", "a y"), Edit::Drop("parent".into())];
    assert_eq!(database.apply(late).unwrap_err().code(), ErrorCode::BadRequest);
    database.apply(vec![Edit::Drop("parent".into())]).unwrap();
    assert_eq!(answers(&mut database, "inside(a, F)", Vec::new()), "unknown_predicate");
    assert_eq!(database.apply(vec![Edit::Drop("parent".into())]).unwrap_err().code(), ErrorCode::NotFound);
    assert_facts(&mut database, "parent", "1 2 3").unwrap();

    let mut database = load(":- forbid(known, member_of(U), \\+ user(U)).");
    assert_facts(&mut database, "user", "ann").unwrap();
    assert_facts(&mut database, "member_of", "ann").unwrap();
    assert_eq!(database.apply(vec![Edit::Drop("user".into())]).unwrap_err().code(), ErrorCode::Constraint);
    assert_facts(&mut database, "member_of", "ann").unwrap();
}

#[test]
fn a_name_one_letter_from_a_known_one_is_warned_of() {
    let mut database = load(FOLDERS);
    assert_eq!(
        assert_facts(&mut database, "parnet", "a b").unwrap(),
        ["`parnet` is not a known relation, but `parent` is"]
    );
    for name in ["parent", "sales2024", "sales2025", "p", "q"] {
        assert_eq!(assert_facts(&mut database, name, "a b").unwrap(), [""; 0], "{name}");
    }
    let retraction = facts(&mut database, Edit::Retract, "parents", "a b");
    assert_eq!(database.apply(vec![retraction]).unwrap().warnings.len(), 1);
}
