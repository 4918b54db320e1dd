//! What explanations say. Those of random programs are checked in `random::proofs`.

use tabulog_engine::{Edit, ErrorCode, Explanation, Query, Truth};

use crate::support::{edit, explain, load, query, strategies};

/// One line for each step, indented under the step that it supports; `^` marks one shown before.
fn tree(explanation: &Explanation) -> Vec<String> {
    let (mut lines, mut shown) = (Vec::new(), vec![false; explanation.steps.len()]);
    let mut pending = Vec::from_iter(explanation.root.map(|root| (root, 0)));
    while let Some((number, depth)) = pending.pop() {
        let (step, indent) = (&explanation.steps[number], "  ".repeat(depth));
        if std::mem::replace(&mut shown[number], true) {
            lines.push(format!("{indent}{} ^", step.goal));
            continue;
        }
        let line = step.origin.as_ref().map_or(String::new(), |origin| format!(" {}", origin.line));
        let truth = if step.truth == Truth::Undefined { " ?" } else { "" };
        lines.push(format!("{indent}{} [{}{line}]{truth}", step.goal, step.by.as_str()));
        pending.extend(step.premises.iter().rev().map(|&premise| (premise, depth + 1)));
    }
    lines.extend(explanation.failures.iter().map(|failure| {
        let line = failure.origin.as_ref().map_or(0, |origin| origin.line);
        format!("{line}: [{}] {}: {}", failure.held.join(", "), failure.goal, failure.reason)
    }));
    lines
}

#[track_caller]
fn explains(program: &str, goal: &str, expected: &[&str]) {
    for strategy in strategies() {
        let explanation = explain(&mut load(program), &query(goal, strategy)).unwrap();
        assert_eq!(tree(&explanation), expected, "{strategy:?}");
    }
}

const ACCESS: &str = "in(ann, lab). in(lab, staff). in(staff, lab). in(bob, lab). in(ann, guests).
    grant(staff, plans). owner(cy, plans). banned(bob, spam).
    within(U, G) :- in(U, G).
    within(U, G) :- within(U, H), within(H, G).
    reads(U, D) :- not banned(U, _), within(U, G), grant(G, D).
    reads(U, D) :- owner(U, D).";

#[test]
fn a_proof_is_short_and_goes_down_to_facts() {
    let proof = [
        "reads(ann, plans) [rule 5]",
        "  not(banned(ann, _)) [negation]",
        "  within(ann, staff) [rule 4]",
        "    within(ann, lab) [rule 3]",
        "      in(ann, lab) [fact 1]",
        "    within(lab, staff) [rule 3]",
        "      in(lab, staff) [fact 1]",
        "  grant(staff, plans) [fact 2]",
    ];
    explains(ACCESS, "reads(ann, plans)", &proof);
    explains(ACCESS, "reads(ann, What)", &proof);
}

#[test]
fn a_false_goal_shows_where_each_rule_stopped() {
    let banned = "5: [] not(banned(bob, _)): the negated goal holds";
    explains(ACCESS, "reads(bob, plans)", &[banned, "6: [] owner(bob, plans): no fact matches"]);
    let no_grant = "5: [not(banned(ann, _)), within(ann, lab)] grant(lab, diary): no fact matches";
    let one_group = ACCESS.replace("in(lab, staff).", "").replace("in(ann, guests).", "");
    explains(&one_group, "reads(ann, diary)", &[no_grant, "6: [] owner(ann, diary): no fact matches"]);
    explains(ACCESS, "in(cy, _)", &["0: [] in(cy, _): no fact matches"]);
    explains(ACCESS, "U \\== cy, owner(U, plans)", &["0: [owner(cy, plans)] cy \\== cy: it does not hold"]);
    explains("p(a) :- q. q.", "p(b)", &["0: [] p(b): no fact or rule matches"]);
}

#[test]
fn shared_steps_are_given_once() {
    let program = ":- table f/1.\nf(0).\nf(N) :- succ(M, N), f(M), f(M).";
    explains(program, "f(1)", &["f(1) [rule 3]", "  succ(0, 1) [builtin]", "  f(0) [fact 2]", "  f(0) ^"]);
    assert_eq!(explain(&mut load(program), &Query::new("f(100)")).unwrap().steps.len(), 201);
}

#[test]
fn the_proof_of_a_minimum_is_the_route() {
    let program = ":- table d(_, min).
        w(s, t, 9). w(s, a, 1). w(a, t, 2). w(t, a, 0). d(s, 0). d(t, 8).
        d(Y, D) :- d(X, A), w(X, Y, W), D is A + W.";
    let proof = [
        "d(t, 3) [rule 3]",
        "  d(a, 1) [rule 3]",
        "    d(s, 0) [fact 2]",
        "    w(s, a, 1) [fact 2]",
        "    1 is 0+1 [builtin]",
        "  w(a, t, 2) [fact 2]",
        "  3 is 1+2 [builtin]",
    ];
    explains(program, "d(t, D)", &proof);
    let beaten =
        "3: [d(s, 0), w(s, t, 9), 9 is 0+9] d(t, 9): the clause holds, but the table keeps another value";
    explains(program, "d(t, 9)", &[beaten]);
}

#[test]
fn a_lattice_value_rests_on_the_values_that_were_joined() {
    let program = ":- table t(_, lattice(ord_union/3)).\nt(a, [x]). t(b, [y]).\nt(a, S) :- t(b, S).";
    let proof = [
        "t(a, [x, y]) [aggregate]",
        "  t(a, [x]) [fact 2]",
        "  t(a, [y]) [rule 3]",
        "    t(b, [y]) [fact 2]",
    ];
    explains(program, "t(a, S)", &proof);
    let around_a_cycle = [
        "t(a, [x, y]) [aggregate]",
        "  t(a, [x]) [fact 2]",
        "  t(a, [x, y]) [rule 3]",
        "    t(b, [x, y]) [aggregate]",
        "      t(b, [y]) [fact 2]",
    ];
    explains(&format!("{program}\nt(b, S) :- t(a, S)."), "t(a, S)", &around_a_cycle);
}

#[test]
fn an_aggregate_rests_on_its_solutions() {
    let program =
        "pay(a, x, 1). pay(b, x, 2). pay(c, y, 5).\ntotal(D, T) :- aggregate(sum(P), pay(_, D, P), T).";
    let sum = "  aggregate(sum(P), pay(_, x, P), 3) [aggregate]";
    explains(
        program,
        "total(x, T)",
        &["total(x, 3) [rule 2]", sum, "    pay(a, x, 1) [fact 1]", "    pay(b, x, 2) [fact 1]"],
    );
}

#[test]
fn an_undefined_goal_shows_its_loop_through_negation() {
    let program = "move(a, b). move(b, a).\nwin(X) :- win(X).\nwin(X) :- move(X, Y), \\+ win(Y).";
    let proof = [
        "win(a) [rule 3] ?",
        "  move(a, b) [fact 1]",
        "  \\+ win(b) [negation] ?",
        "    win(b) [rule 3] ?",
        "      move(b, a) [fact 1]",
        "      \\+ win(a) [negation] ?",
        "        win(a) ^",
    ];
    explains(program, "win(a)", &proof);
}

#[test]
fn procedures_and_control_constructs_are_seen_through() {
    let program = "size([], 0).
        size([_|T], N) :- size(T, M), succ(M, N).
        kind(N, K) :- ( N > 1 -> K = many ; once(one(N)), call(=, K, one) ).
        one(1).
        grade(S, high) :- S > 80, !.
        grade(_, low).
        free(X) :- var(X), one(X).
        word --> [a].";
    explains(
        program,
        "size([a], N)",
        &["size([a], 1) [rule 2]", "  size([], 0) [fact 1]", "  succ(0, 1) [builtin]"],
    );
    let otherwise =
        ["kind(1, one) [rule 3]", "  \\+ 1 > 1 [negation]", "  one(1) [fact 4]", "  one = one [builtin]"];
    explains(program, "kind(1, K)", &otherwise);
    explains(program, "grade(90, G)", &["grade(90, high) [rule 5]", "  90 > 80 [builtin]"]);
    explains(program, "grade(10, G)", &["grade(10, low) [fact 6]"]);
    explains(program, "free(X)", &["free(1) [rule 7]", "  var(1) [builtin]", "  one(1) [fact 4]"]);
    explains(program, "phrase(word, [a])", &["word([a], []) [rule 8]", "  [a] = [a] [builtin]"]);
    explains(program, "one(X), X > 0", &["one(1), 1 > 0 [rule]", "  one(1) [fact 4]", "  1 > 0 [builtin]"]);
    explains("same(X, X).", "same(A, f(B))", &["same(f(_0), f(_0)) [fact 1]"]);
}

#[test]
fn proofs_go_a_hundred_thousand_steps_deep() {
    let counting = "n(0). n(N) :- n(M), M < 100000, N is M + 1.";
    assert_eq!(explain(&mut load(counting), &Query::new("n(100000)")).unwrap().steps.len(), 300_001);
}

#[test]
fn an_answer_of_an_endless_relation_is_explained() {
    let mut database = load("n(0). n(N) :- n(M), N is M + 1.");
    let mut steps = |goal| explain(&mut database, &Query::new(goal)).unwrap().steps.len();
    assert_eq!([steps("n(_)"), steps("n(3)"), steps("n(2000)")], [1, 7, 4001]);
}

#[test]
fn a_term_that_unfolds_exponentially_is_cut_off() {
    let mut database = load("shared(0, T, T) :- !. shared(N, T, S) :- M is N - 1, shared(M, T + T, S).");
    let goal = Query::new("shared(60, 1, _T), _G = (_T > 0, _T > 1), call(_G)");
    let explanation = explain(&mut database, &goal).unwrap();
    assert!(
        explanation.truth == Some(Truth::True) && explanation.steps.iter().all(|step| step.goal.len() < 1010)
    );
}

#[test]
fn long_chains_of_each_kind_are_explained() {
    const LENGTH: usize = 5_000;
    let mut database = load(
        "left(X, Y) :- e(X, Y).   left(X, Y) :- left(X, Z), e(Z, Y).
         right(X, Y) :- e(X, Y).  right(X, Y) :- e(X, Z), right(Z, Y).
         :- table d(_, min).      d(0, 0).  d(Y, D) :- d(X, A), e(X, Y), D is A + 1.
         win(X) :- e(X, Y), not win(Y).  win(X) :- not e(X, _), not win(X).",
    );
    let edges = (0..LENGTH).map(|from| vec![from.to_string(), (from + 1).to_string()]);
    let edges = edit(&mut database, Edit::Assert, ("e", 2), edges);
    database.apply(vec![edges]).unwrap();
    for (goal, steps) in
        [("left(0, End)", 2 * LENGTH), ("right(0, End)", 2 * LENGTH), ("d(End, _)", 3 * LENGTH + 1)]
    {
        let mut query = Query::new(goal);
        query.params.push(("End".into(), database.terms_mut().int(LENGTH as i64)));
        assert_eq!(explain(&mut database, &query).unwrap().steps.len(), steps, "{goal}");
    }
    assert_eq!(explain(&mut database, &Query::new("win(0)")).unwrap().steps.len(), 3 * LENGTH + 2);
}

#[test]
fn an_explanation_fails_as_its_query_would() {
    let mut database = load("spin :- !, spin. n(0). n(N) :- n(M), M < 10000, N is M + 1.");
    let error = explain(&mut database, &Query::new("n(0), Big > 1")).unwrap_err();
    assert!(error.code() == ErrorCode::Unbound && error.message().contains("Big"), "{error}");
    assert_eq!(explain(&mut database, &Query::new("m(1)")).unwrap_err().code(), ErrorCode::UnknownPredicate);

    let mut limited = Query::new("n(10000)");
    limited.memory_limit = Some(2 << 20);
    assert_eq!(explain(&mut database, &limited).unwrap_err().code(), ErrorCode::MemoryLimit);

    let mut endless = database.explain(&Query::new("spin")).unwrap();
    assert_eq!(endless.step(&mut database), Ok(None));
    database.apply(vec![Edit::RemoveRules("test".into())]).unwrap();
    assert_eq!(endless.step(&mut database).unwrap_err().code(), ErrorCode::Superseded);
}

#[test]
fn a_best_value_that_beat_its_own_premise_claims_no_proof() {
    let mut database = crate::support::load(
        ":- table p(_, _, min, min).\np(X, Y, D, Z) :- p(X, Z, E, _), w(Z, Y, F), D is E + F.\n\
        p(X, Y, D, X) :- w(X, Y, D).\nw(1, 1, 0). w(1, 5, 1). w(2, 1, 3). w(9, 2, 1).",
    );
    let proof = crate::support::explain(&mut database, &tabulog_engine::Query::new("p(9, 5, 5, 1)")).unwrap();
    let step = proof.steps.iter().find(|step| step.goal == "p(9, 1, 4, 1)").unwrap();
    assert!(step.origin.is_none() && step.premises.is_empty(), "{proof:?}");
}
