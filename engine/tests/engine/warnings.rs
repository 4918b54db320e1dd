//! The warnings for what is legal and nearly always a mistake, and that right programs get none.

use tabulog_engine::{Database, Edit, Query, Warning};

use crate::support::{edit, load};

fn of_query(database: &mut Database, goal: &str) -> Vec<Warning> {
    let query = database.start(&Query::new(goal)).unwrap();
    let warnings = database.warnings(query);
    database.cancel(query);
    warnings
}

/// Each goal is tried as a query, and as a rule that is checked, loaded and reached. `words` is empty for no warning.
#[track_caller]
fn warns(program: &str, cases: &[(&str, &str)]) {
    for &(goal, words) in cases {
        let with_rule = format!("{program}\nrule :- {goal}.");
        let mut database = Database::default();
        let loaded = database.apply(vec![Edit::SetRules("test".into(), with_rule.clone())]).unwrap().warnings;
        let checked = Database::check(&[("test", &with_rule)]).warnings;
        for mut found in
            [of_query(&mut load(program), goal), checked, loaded, of_query(&mut database, "rule")]
        {
            found.retain(|warning| !warning.message.contains("singleton"));
            let is_right =
                found.iter().all(|warning| warning.message.contains(words) && warning.place.is_some());
            assert!(is_right && found.len() == usize::from(!words.is_empty()), "{goal}: {found:?}");
        }
    }
}

#[test]
fn amounts_that_a_view_merges() {
    let program = "line(o1, pen, 2). line(o1, ink, 2). line(o2, pen, 3). price(pen, 4). price(ink, 4).
        amount(O, A) :- line(O, _, A).  again(O, A) :- amount(O, A).  item(I) :- line(_, I, _).
        worth(O, I, W) :- line(O, I, N), price(I, P), W is N * P.
        staff(ann, lab, 5). staff(bob, lab, 5).  pay(E, S) :- staff(E, _, S).
        :- table size/1.  size(A) :- line(_, _, A).";
    warns(
        program,
        &[
            (
                "aggregate_all(sum(A), amount(o1, A), _)",
                "`amount/2` is a set, and drops a variable of `line(O, _, A)`",
            ),
            ("aggregate_all(avg(A), amount(_, A), _)", "equal amounts count once"),
            ("aggregate(sum(A * 2), again(O, A), _)", "`amount/2`"),
            ("aggregate_all(sum(C), (amount(o1, A), C is A * 100), _)", "`amount/2`"),
            ("findall(A, amount(o1, A), _)", "equal amounts count once"),
            ("aggregate_all(sum(A), line(o1, _, A), _)", ""),
            ("aggregate_all(max(A), amount(o1, A), _)", ""),
            ("aggregate_all(sum(W), worth(o1, _, W), _)", ""),
            ("aggregate_all(sum(S), pay(_, S), _)", ""),
            ("aggregate_all(sum(A), size(A), _)", ""),
            ("findall(I, item(I), _)", ""),
        ],
    );
}

#[test]
fn a_relation_that_hides_the_library() {
    warns(
        "member(ann, ops). tags(d, [a, b]). last([a], a).",
        &[
            ("member(_, [a, b])", "hides the library's `member/2`"),
            ("findall(X, member(X, _), L), member(_, L)", "hides"),
            ("tags(_, L), member(_, L)", "hides"),
            ("member(_, ops)", ""),
            ("lists:member(_, [a, b])", ""),
            ("last([a], _)", ""),
        ],
    );
}

#[test]
fn a_text_without_its_quotes() {
    let program = "needs(hyper, 'http-body'). released('2024-01-05'). pair(a-b).
        uses(A, B) :- needs(A, B).  uses(A, C) :- uses(A, B), needs(B, C).";
    warns(
        program,
        &[
            ("needs(_, http-body)", "`http-body` is a compound term"),
            ("uses(hyper, http-body)", "the text `'http-body'`"),
            ("needs(_, N), N \\== http-body", "compound term"),
            ("released(2024-01-05)", "`'2024-01-05'`"),
            ("needs(_, 'http-body')", ""),
            ("needs(http-body, _)", ""),
            ("pair(a-b)", ""),
        ],
    );
}

#[test]
fn a_warning_follows_the_facts() {
    let mut database = load(":- dynamic crate/1.");
    for (kind, count) in [(Edit::Assert as fn(_, _) -> _, 1), (Edit::Retract, 0), (Edit::Assert, 1)] {
        let change = edit(&mut database, kind, ("crate", 1), [vec!["'http-body'".to_owned()]]);
        database.apply(vec![change]).unwrap();
        assert_eq!(of_query(&mut database, "crate(http-body)").len(), count);
    }
}
