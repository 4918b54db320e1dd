import datetime as dt
import math

import pytest

import tabulog
from tabulog import Compound, Var

EXACT = [
    "",
    "007",
    'it\'s "é"\n\u2028😀). evil(',
    0,
    -(2**65),
    1.0,
    -0.0,
    1e22,
    5e-324,
    math.inf,
    -math.inf,
    [],
    [1, [1.0, "a"]],
    Compound("point", 1, Compound("f", [2.0])),
    Compound("@", "true"),
    {},
    {"a": None, "b": [True, Compound("f", False)], "c": {"d": "true"}},
    {"int": "5"},
    {"float": "1.0"},
    {"var": None},
    {"args": [True], "functor": "f"},
    {"a": {"var": "X"}},
]


@pytest.mark.parametrize("way", ["transact", "add_facts"])
def test_values_come_back_exactly(db, way):
    rows = list(enumerate(EXACT))
    if way == "transact":
        db.transact(assert_={"v": rows})
    else:
        db.add_facts("v", rows)
    assert repr([answer["V"] for answer in db.query("v(N, V)", order_by="N")]) == repr(EXACT)
    for number, value in rows:
        assert db.query("v(N, V)", {"V": value}).all() == [{"N": number}]


def test_an_integer_may_be_longer_than_python_prints(db):
    assert db.query("Y is -X - 1, Z = 7", {"X": 10**5000}).all() == [{"Y": -(10**5000) - 1, "Z": 7}]


def test_dates_are_spelt_as_the_server_spells_them(db):
    file = b"2024-02-29,2024-02-29 13:05:00.250+02:00,2024-02-29 13:00\n"
    db.add_facts("at", tabulog.File(file, format="csv", header=False, types="date,timestamp,timestamp"))
    params = {
        "A": dt.date(2024, 2, 29),
        "B": dt.datetime(2024, 2, 29, 12, 5, 0, 250000, dt.timezone(dt.timedelta(hours=1))),
        "C": dt.datetime(2024, 2, 29, 13),
    }
    assert db.query("at(A, B, C), X = [A, B, C]", params).all() == [
        {"X": ["2024-02-29", "2024-02-29T11:05:00.25Z", "2024-02-29T13:00:00"]}
    ]


def test_booleans_tuples_and_missing_cells(db):
    db.add_facts("p", [(True, (1, 2), None)])
    assert db.query("p(A, B, C)").all() == [{"A": "true", "B": [1, 2], "C": ""}]


def test_open_variables(db):
    assert db.query("X = [a|T]").all() == [{"X": Compound("[|]", "a", Var("_0")), "T": Var("_0")}]


@pytest.mark.parametrize(
    ("value", "error"), [(math.nan, ValueError), ([None], TypeError), ({1}, TypeError), ({1: 2}, TypeError)]
)
def test_what_is_no_value_is_refused(db, value, error):
    with pytest.raises(error):
        db.query("X = Y", {"Y": value})


def test_a_deep_term_is_read_as_text(db):
    db.put_rules("main", "nest(0, z). nest(N, s(T)) :- N > 0, M is N - 1, nest(M, T).")
    with pytest.raises(tabulog.ProtocolError, match='terms="text"'):
        db.query("nest(3000, T)").all()
    assert db.query("nest(3000, T)", terms="text").all() == [{"T": "s(" * 3000 + "z" + ")" * 3000}]
