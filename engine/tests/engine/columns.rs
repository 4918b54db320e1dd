//! Named columns, and their types.

use tabulog_engine::{Columns, Database, Edit, Error, ErrorCode, Outcome, Query};

use crate::support::{ask, edit, faults, load, strategies, try_load};

/// Asserts rows, each of terms with commas between, under a header unless that is empty.
fn add(database: &mut Database, relation: &str, header: &str, rows: &[&str]) -> Result<Outcome, Error> {
    let split = |row: &str| row.split(',').map(str::to_owned).collect::<Vec<_>>();
    let mut change =
        edit(database, Edit::Assert, (relation, split(rows[0]).len()), rows.iter().map(|it| split(it)));
    if let (Edit::Assert(_, rows), false) = (&mut change, header.is_empty()) {
        rows.set_header(Columns::new(header.split(',')));
    }
    database.apply(vec![change])
}

fn set_rules(database: &mut Database, text: &str) -> Result<Outcome, Error> {
    database.apply(vec![Edit::SetRules("test".into(), text.into())])
}

fn answers(database: &mut Database, goal: &str) -> String {
    ask(database, &Query::new(goal)).map_or_else(|error| error.to_string(), |all| all.join("; "))
}

fn warnings(database: &mut Database, query: &Query) -> String {
    let id = database.start(query).unwrap();
    let all = database.warnings(id).into_iter().map(|warning| warning.message).collect();
    database.cancel(id);
    all
}

#[test]
fn a_named_goal_is_the_goal_with_all_columns() {
    let program = "
        total{land: C, sum: S} :- aggregate(sum(A), sale{amount: A, country: C}, S).
        total{sum: 0, land: none}.
        :- columns sale(id, country: text, 'Due Date': date, amount: int), table(from, to).
        sale(1, nl, '2024-01-05', 3).  sale(2, nl, '', 3).  sale{amount: 5, country: be, due_date: '', id: 3}.
        unsold(C) :- member(C, [nl, de]), not sale{country: C}.
    ";
    let goals = [
        ("total(C, S)", "C = be, S = 5; C = nl, S = 6; C = none, S = 0"),
        ("total{sum: 6, land: C}", "C = nl"),
        ("sale{'Due Date': '2024-01-05', id: I}", "I = 1"),
        ("unsold(C)", "C = de"),
        ("sale{}", "true"),
        ("X = -{a}", "X = - {a}"),
        ("sale{contry: C}", "error syntax: did you mean `country`?"),
        ("sale{id: A, id: B}", "error syntax: given twice"),
        ("sale{id:-1}", "error syntax: a space after the colon"),
        ("unsold{country: C}", "error unknown_predicate: have no names"),
        ("sael{id: I}", "error unknown_predicate: did you mean `sale/4`?"),
    ];
    let faults = faults(program, &goals, &strategies());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn wrong_declarations_and_heads_are_refused() {
    for (text, words) in [
        (":- columns p(a, b).\np{a: 1}.", "must give each column"),
        (":- columns p(a, b).\n:- columns p(b, a).", "other columns"),
        ("\n:- columns p(a: integer).", "`int`"),
        ("\n:- columns p(a, a).", "two columns"),
        (":- columns p(user: text).\np(42).", "does not fit"),
    ] {
        let error = try_load(text).err().expect(text);
        assert!(error.message().contains(words) && error.place().unwrap().line == 2, "{error}");
    }
}

#[test]
fn rules_may_come_before_the_header_that_they_need() {
    let mut database = load("late(I) :- task{due_date: D, id: I}, D > 5.");
    assert!(answers(&mut database, "late(I)").contains("unknown relation `task`"));
    let refused = add(&mut database, "task", "id,deadline", &["a,9"]).unwrap_err();
    assert!(refused.message().contains("no column `due_date`") && database.arity("task").is_none());
    add(&mut database, "task", "Id,Due Date", &["a,9", "b,1"]).unwrap();
    assert_eq!(answers(&mut database, "late(I)"), "I = a");
    assert!(add(&mut database, "task", "dueDate,id", &["7,c"]).unwrap().warnings.is_empty());
    let by_position = add(&mut database, "task", "name,when", &["d,8"]).unwrap();
    assert!(by_position.warnings[0].message.contains("by position"));
    assert_eq!(answers(&mut database, "late(I)"), "I = a; I = c; I = d");
}

#[test]
fn keys_that_are_absent_are_missing_values() {
    let mut database = load(":- columns p(a, b: int, c).");
    let mut rows = database.rows(1);
    rows.push(&[database.terms_mut().int(1)]);
    let mut with_header = rows.clone();
    rows.set_keys(Columns::new(["c"]));
    database.apply(vec![Edit::Assert("p".into(), rows)]).unwrap();
    assert_eq!(answers(&mut database, "p(A, B, C)"), "A = '', B = '', C = 1");
    with_header.set_header(Columns::new(["c"]));
    assert!(
        database.apply(vec![Edit::Assert("p".into(), with_header)]).unwrap_err().message().contains("lack")
    );
}

#[test]
fn a_declaration_must_agree_with_the_facts_that_are_there() {
    let mut database = Database::default();
    add(&mut database, "p", "a,b", &["1,x"]).unwrap();
    for (text, words) in
        [("p(b, a)", "in the order (a, b)"), ("p(a: text, b)", "does not fit"), ("p(a)", "2 columns")]
    {
        assert!(
            set_rules(&mut database, &format!(":- columns {text}.")).unwrap_err().message().contains(words)
        );
    }
    set_rules(&mut database, ":- columns p(first: int, second).").unwrap();
    assert_eq!(answers(&mut database, "p{second: X}"), "X = x");
    set_rules(&mut database, "").unwrap();
    assert_eq!(answers(&mut database, "p{b: X}"), "X = x");
}

#[test]
fn every_write_is_kept_to_the_declared_types() {
    let mut database = load(":- columns p(t: text, i: int, f: float, d: date, s: timestamp).");
    add(&mut database, "p", "", &["a,1,2,'2024-02-29','2024-01-01 02:00:00.50+02:00'", "'','',null,'',''"])
        .unwrap();
    let kept = "F = '', S = ''; F = 2.0, S = '2024-01-01T00:00:00.5Z'";
    assert_eq!(answers(&mut database, "p{f: F, s: S}"), kept);
    for row in [
        "42,'','','',''",
        "a,'1','','',''",
        "a,1.0,'','',''",
        "a,1,x,'',''",
        "a,1,1,'2023-02-29',''",
        "a,1,1,'',now",
    ] {
        assert_eq!(add(&mut database, "p", "", &[row]).unwrap_err().code(), ErrorCode::BadData, "{row}");
    }
}

#[test]
fn a_number_in_quotes_is_warned_of_where_the_facts_have_numbers() {
    let mut database = load("may(U) :- user(U), not banned(U).");
    add(&mut database, "user", "", &["41", "42"]).unwrap();
    add(&mut database, "banned", "", &["'42'"]).unwrap();
    assert!(warnings(&mut database, &Query::new("may(U)")).contains("cannot match"));
    assert!(warnings(&mut database, &Query::new("user(\"42\")")).contains("`'42'` is a text"));
    assert_eq!(warnings(&mut database, &Query::new("user(42), user('007'), user(U), user(U)")), "");
    let mut by_parameter = Query::new("user(U)");
    by_parameter.params.push(("U".into(), database.terms_mut().text("42")));
    assert!(warnings(&mut database, &by_parameter).contains("the parameter `U`"));
    assert!(add(&mut database, "user", "", &["43"]).unwrap().warnings.is_empty());
    assert!(
        add(&mut database, "user", "", &["'44'"]).unwrap().warnings[0].message.contains("will not match")
    );
}
