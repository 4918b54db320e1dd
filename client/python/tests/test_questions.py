import pickle
import time

import httpx
import pytest

import tabulog

ENDLESS = "between(1, 1000000000000, X)"
# `win(a)` and `win(b)` are undefined, `win(c)` is true and `win(d)` is false.
GAME = "move(a, b). move(b, a). move(c, d). :- table win/1. win(X) :- move(X, Y), tnot(win(Y))."
FARES = [("ams", 90), ("lis", 50), ("mad", 90), ("opo", 90), ("osl", 10)]


def running_queries(server, db, expected):
    url = f"{server.url}/v1/sessions/{db.name}/queries"
    with httpx.Client(
        headers={"authorization": f"Bearer {server.token}"}, trust_env=False, verify=False
    ) as http:
        deadline = time.monotonic() + 5
        while (count := len(http.get(url).json()["queries"])) != expected and time.monotonic() < deadline:
            time.sleep(0.01)
    return count


def test_answers_and_their_totals(db):
    version = db.add_facts("fare", FARES).version
    answers = db.query("fare(To, Fare)", order_by=["-Fare", "To"], limit=2)
    assert answers.vars == ["To", "Fare"]
    with pytest.raises(ValueError, match="not been read"):
        _ = answers.done
    assert list(answers) == [{"To": "ams", "Fare": 90}, {"To": "mad", "Fare": 90}]
    assert (answers.done.answers, answers.done.truncated, answers.done.version) == (2, True, version)
    assert db.count("fare(To, Fare)", {"Fare": 90}) == 3


def test_lines_that_span_chunks(db):
    assert [answer["X"] for answer in db.query("between(1, 20000, X)").all()] == list(range(1, 20001))
    assert db.query("X = Y", {"Y": "é" * 300_000}).all() == [{"X": "é" * 300_000}]


def test_closing_cancels_and_is_not_the_end(server, db):
    with db.query(ENDLESS) as answers:
        assert next(answers) == {"X": 1}
        assert running_queries(server, db, 1) == 1
    assert running_queries(server, db, 0) == 0
    with pytest.raises(ValueError, match="closed before their end"):
        answers.all()


def test_dropping_cancels(server, db):
    for _ in db.query(ENDLESS):
        assert running_queries(server, db, 1) == 1
        break
    assert running_queries(server, db, 0) == 0


def test_an_error_after_some_answers(db):
    answers = db.query("between(1, 20000, X), Y is 1 // (20000 - X)")
    assert next(answers) == {"X": 1, "Y": 0}
    for _ in range(2):
        with pytest.raises(tabulog.EvaluationError) as caught:
            answers.all()
        assert caught.value.code == "arithmetic"


def test_undefined_answers_never_pass_for_true(db):
    db.put_rules("main", GAME)
    for ask in (
        lambda: db.query("win(X)").all(),
        lambda: db.count("win(X)"),
        lambda: db.query_arrow("win(X)"),
    ):
        with pytest.raises(tabulog.UndefinedAnswerError):
            ask()
    assert db.query("win(X)", undefined="skip").all() == [{"X": "c"}]
    kept = db.query("win(X)", undefined="keep").all()
    assert {answer["X"]: answer.undefined for answer in kept} == {"a": True, "b": True, "c": False}
    assert {"X": "a"} not in kept
    assert (db.count("win(X)", undefined="skip"), db.count("win(X)", undefined="keep")) == (1, 3)
    with pytest.raises(ValueError, match="undefined must be"):
        db.query("win(X)", undefined="allow")


def test_a_check_is_true_only_for_a_true_answer(db):
    db.put_rules("main", GAME)
    assert [db.holds("win(X)", {"X": x}) for x in "acd"] == [False, True, False]
    assert [bool(db.explain("win(X)", {"X": x})) for x in "acd"] == [False, True, False]
    assert db.holds("member(X, [a, b, c]), win(X)")
    assert not db.holds("member(X, [a, b, d]), win(X)")


def test_each(db):
    db.put_rules("main", GAME)
    goal, sets = "member(X, L), win(X)", [{"L": ["a"]}, {"L": ["a", "c"]}, {"L": ["d"]}]
    assert db.holds_each(goal, iter(sets)) == [False, True, False]
    assert db.count_each(goal, sets, undefined="keep") == [1, 2, 0]
    assert db.count_each(goal, sets, undefined="skip") == [0, 1, 0]
    with pytest.raises(tabulog.UndefinedAnswerError):
        db.count_each(goal, sets)
    answers = db.query("Z is X + Y", {"Y": 10}, each=[{"X": 1}, {"X": 2}])
    assert [(answer.index, answer["Z"]) for answer in answers] == [(0, 11), (1, 12)]


def test_no_sets_of_parameters_have_no_answers(db):
    db.add_facts("fare", FARES)
    assert db.holds_each("fare(To, _)", []) == []
    assert db.count_each("fare(To, _)", []) == []
    assert db.query("fare(To, _)", each=[]).all() == []


def test_none_is_no_parameter(db):
    db.add_facts("may", [("ann",)])
    for ask in (
        lambda: db.holds("may(U)", {"U": None}),
        lambda: db.holds_each("may(U)", [{"U": None}]),
        lambda: db.query("may(U)", each=None),
        lambda: db.watch("may(U)", {"U": None}),
        lambda: db.transact(retract_each=["may(U)"], where="may(U)", params={"U": None}),
        lambda: db.transact(require=None, retract={"may": [("ann",)]}),
    ):
        with pytest.raises(TypeError, match="is None"):
            ask()
    with pytest.raises(TypeError, match="unexpected argument 'U'"):
        db.holds("may(U)", U="bob")
    assert db.count("may(U)") == 1


@pytest.mark.parametrize("size", [1, 2, 5])
def test_pages_are_exact_with_ties(db, size):
    db.add_facts("fare", FARES)
    pages = [
        [answer["To"] for answer in page] for page in db.pages("fare(To, F)", order_by=["-F"], size=size)
    ]
    ordered = ["ams", "mad", "opo", "lis", "osl"]
    assert pages == [ordered[start : start + size] for start in range(0, 5, size)]


def test_pages_continue_after_an_answer_and_past_undefined_ones(db):
    db.put_rules("main", GAME)
    assert list(db.pages("win(X)", order_by=["X"], size=1, undefined="skip")) == [[{"X": "c"}]]
    assert list(db.pages("move(X, _)", order_by=["X"], size=9, after={"X": "a"})) == [
        [{"X": "b"}, {"X": "c"}]
    ]


def test_assume_changes_nothing(db):
    db.add_facts("fare", FARES)
    assume = tabulog.Assumption(retract={"fare": [("osl", 10)]}, assert_text=["fare(bru, 10)"])
    assert db.query("fare(To, 10)", assume=assume).all() == [{"To": "bru"}]
    assert db.explain("fare(bru, 10)", assume=assume).truth == "true"
    assert db.query("fare(To, 10)").all() == [{"To": "osl"}]


def test_explain(db):
    db.put_rules("main", "p(1).\nq(X) :- p(X).")
    why = db.explain("q(1)")
    root = why.steps[why.root]
    assert (root.goal, root.by, root.source, root.line) == ("q(1)", "rule", "main", 2)
    assert [why.steps[index].goal for index in root.premises] == ["p(1)"]
    assert [failure.goal for failure in db.explain("q(2)").failures] == ["p(2)"]


def test_a_query_with_no_session(connect):
    answers = connect().query("q(X, Y)", {"X": 1}, rules="q(X, Y) :- p(X, Y).", facts={"p": [(1, 2), (3, 4)]})
    assert answers.all() == [{"Y": 2}]


def test_errors_have_their_place_and_help(db):
    with pytest.raises(tabulog.InvalidError) as caught:
        db.put_rules("main", "p(1).\nq(X :- p(X).")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.code, error.source, error.line, error.excerpt) == ("syntax", "main", 2, "q(X :- p(X).")
    assert str(error).startswith(f"main:2:{error.column}: ")
    db.add_facts("fare", FARES)
    with pytest.raises(tabulog.InvalidError) as caught:
        db.query("fares(A, B)")
    assert caught.value.code == "unknown_predicate"
    assert "fare" in caught.value.help
    with pytest.raises(tabulog.LimitError) as caught:
        db.count(ENDLESS, timeout_ms=20)
    assert caught.value.code == "timeout"
