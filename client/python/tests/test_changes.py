import sqlite3
from contextlib import closing

import pytest

import tabulog
from tabulog import File


def rows(db, goal):
    return sorted(tuple(answer.values()) for answer in db.query(goal))


def test_the_life_of_a_session(connect, db):
    client = connect()
    assert db.create() is False
    db.put_rules("main", "q(X) :- p(X).")
    db.add_facts("p", [{"id": 1}, {"id": 2}])
    info = db.describe()
    assert (info.version, [rule_set.name for rule_set in info.rule_sets]) == (2, ["main"])
    assert [(p.rows, p.columns[0].name) for p in info.predicates if p.name == "p"] == [(2, "id")]
    assert db.name in [session.name for session in client.sessions()]

    copy = client.scratch_session()
    copy.restore(db.dump())
    assert rows(copy, "q(X)") == [(1,), (2,)]
    copy.delete_rules("main")
    assert copy.describe().rule_sets == []

    db.delete()
    with pytest.raises(tabulog.NotFoundError):
        db.describe()
    assert db.create() is True


def test_names_are_percent_encoded(db):
    name = 'a/../b ?#%41+"é'
    db.put_rules(name, "p(1).")
    db.add_facts(name, [(1,)])
    db.load(rules={name: "p(2)."}, facts={name: [(2,)]})
    assert db.rules(name) == "p(2)."
    assert db.export(name).split() == [b"[1]", b"[2]"]
    assert [rule_set.name for rule_set in db.describe().rule_sets] == [name]
    with pytest.raises(ValueError, match="cannot be a name"):
        db.delete_rules("..")


def test_transact(db):
    db.transact(assert_={"p": [(1,), (2,)]}, assert_text=["p(f(x))"])
    changed = db.transact(retract={"p": [[1]]}, retract_text="p(f(x))", if_version=1)
    assert (changed.version, changed.added, changed.removed) == (2, 0, 2)
    for stale in (
        lambda: db.transact(assert_={"p": [(3,)]}, if_version=0),
        lambda: db.clear_facts("p", if_version=0),
    ):
        with pytest.raises(tabulog.VersionConflictError):
            stale()
    with pytest.raises(TypeError, match="a row is"):
        db.transact(assert_={"p": ["ab"]})
    assert rows(db, "p(X)") == [(2,)]


def test_require_and_where(db):
    db.transact(assert_={"admin": [("ann",)], "owns": [("bob", "a"), ("bob", "b"), ("cy", "c")]})
    take_over = tabulog.Transaction(
        require="admin(U)", where="owns(bob, D)", retract_each=["owns(bob, D)"], assert_each=["owns(U, D)"]
    )
    with pytest.raises(tabulog.RequirementError):
        db.transact(**take_over, params={"U": "cy"})
    db.transact(**take_over, params={"U": "ann"})
    assert rows(db, "owns(U, D)") == [("ann", "a"), ("ann", "b"), ("cy", "c")]


def test_a_constraint_tells_its_name_and_answers(db):
    db.load(rules={"main": ":- forbid(no_loop, edge(X, X))."}, facts={"edge": [(1, 2)]})
    loop = tabulog.Compound("f", 1)
    with pytest.raises(tabulog.ConstraintError) as caught:
        db.add_facts("edge", [(loop, loop)])
    assert (caught.value.constraint, caught.value.answers) == ("no_loop", [{"X": loop}])
    assert (caught.value.source, caught.value.line) == ("main", 1)


def test_clearing_and_dropping(db):
    db.add_facts("p", [(1,)])
    assert db.clear_facts("p").removed == 1
    assert rows(db, "p(X)") == []
    db.transact(drop=["p"], assert_={"p": [(1, 2)]})
    assert rows(db, "p(X, Y)") == [(1, 2)]
    db.clear_facts("p", drop=True)
    assert db.describe().predicates == []


def test_files(db, tmp_path):
    path = tmp_path / "some rows.csv"
    path.write_text("id,name\n" + "".join(f"{n},{'x' * 100}\n" for n in range(5000)))
    changed = db.add_facts("p", path)
    assert changed.added == 5000
    assert [(column.name, column.type) for column in changed.columns] == [("id", "int"), ("name", "text")]
    db.replace_facts("p", File(b"007;7\n", format="csv", header=False, delimiter=";", types="int,text"))
    assert rows(db, "p(A, B)") == [(7, "7")]
    assert db.export("p", "csv").split() == [b"id,name", b"7,7"]
    assert db.replace_facts("p", []).removed == 1
    with pytest.raises(FileNotFoundError):
        db.add_facts("p", tmp_path / "absent.csv")


def test_a_load_is_one_change(db, tmp_path):
    (tmp_path / "rules.pl").write_text("both(X) :- p(X, _), q(X).")
    with closing(sqlite3.connect(tmp_path / "more.sqlite")) as database:
        database.executescript("create table r(n); insert into r values (9);")
    db.transact(assert_={"p": [(0,)], "q": [(1,), (2,)]})
    changed = db.load(
        transact={"drop": ["p"], "require": "q(1)"},
        rules={"main": tmp_path / "rules.pl"},
        retract={"q": [(1,)]},
        facts={"p": [(1, "a"), (2, "b")]},
        sqlite=tmp_path / "more.sqlite",
    )
    assert (changed.version, rows(db, "both(X), r(N)")) == (2, [(2, 9)])
    assert [file.relation or file.rule_set for file in changed.files] == ["main", "q", "p", "r"]
    with pytest.raises(tabulog.InvalidError):
        db.load(facts={"q": [(5,)], "p": [(1,)]})
    db.load(facts={"q": [(6,)]}, replace=True)
    assert rows(db, "q(X)") == [(6,)]


def test_warnings(db):
    (warning,) = db.put_rules("main", "q(1).\np(X) :- q(X), q(Lonely).").warnings
    assert (warning.line, "Lonely" in warning.message) == (2, True)


def test_a_key_of_ones_own(db):
    for number, change in enumerate(
        [
            lambda **key: db.transact(assert_text=["p(1)"], **key),
            lambda **key: db.load(facts={"p": [(2,)]}, **key),
        ]
    ):
        first, second = change(idempotency_key=f"k{number}"), change(idempotency_key=f"k{number}")
        assert (first.replayed, second.replayed, second.version) == (False, True, first.version)
