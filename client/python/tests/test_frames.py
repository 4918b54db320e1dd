import datetime as dt

import pandas
import polars
import pyarrow
import pytest

COLUMNS = {
    "id": [1, 2**62],
    "name": ["007", None],
    "score": [1.0, 2.5],
    "day": [dt.date(2024, 2, 29), None],
    "at": [dt.datetime(2024, 2, 29, 13, 5, 0, 250000), dt.datetime(2024, 3, 1)],
}


@pytest.mark.parametrize("make", [pandas.DataFrame, polars.DataFrame, pyarrow.table])
def test_a_frame_goes_in_and_comes_out(db, make):
    assert db.add_facts("t", make(COLUMNS)).added == 2
    assert db.export_arrow("t").sort_by("id").to_pydict() == COLUMNS
    assert repr(db.query("t(1, Name, Score, Day, At)").all()) == repr(
        [{"Name": "007", "Score": 1.0, "Day": "2024-02-29", "At": "2024-02-29T13:05:00.25"}]
    )


def test_answers_as_a_table(db):
    db.load(
        facts={
            "t": polars.DataFrame({"k": ["a", "b"], "n": [1, 2]}, {"k": polars.Categorical, "n": polars.Int8})
        }
    )
    table = db.query_arrow("t(K, N), F is N * By", {"By": 0.5}, order_by=["-N"])
    assert table.schema.types == [pyarrow.string(), pyarrow.int64(), pyarrow.float64()]
    assert table.to_pydict() == {"K": ["b", "a"], "N": [2, 1], "F": [1.0, 0.5]}
    assert db.query_arrow("t(K, 3)").to_pydict() == {"K": []}


def test_only_a_named_index_is_data(db):
    frame = pandas.DataFrame({"id": [1, 2, 3, 4], "n": [5, 0, 6, 7]})
    db.load(facts={"filtered": frame[frame.n > 0], "indexed": frame.set_index("id")})
    assert db.export_arrow("filtered").sort_by("id").to_pydict() == {"id": [1, 3, 4], "n": [5, 6, 7]}
    assert db.export_arrow("indexed").column_names == ["id", "n"]


def test_a_cell_of_a_frame_is_a_parameter(db):
    frame = pandas.DataFrame(COLUMNS)
    db.add_facts("t", frame)
    assert db.holds(
        "t(Id, _, Score, _, At)", {"Id": frame.id[0], "Score": frame.score[0], "At": frame["at"][0]}
    )
    with pytest.raises(ValueError, match="NaT"):
        db.holds("t(_, _, _, _, At)", {"At": pandas.NaT})


def test_nested_columns(db):
    schema = {"tags": polars.List(polars.Categorical), "about": polars.Struct({"name": polars.String})}
    db.add_facts("t", polars.DataFrame({"tags": [["a", "b"]], "about": [{"name": "c"}]}, schema))
    assert db.query("t(Tags, About)").all() == [{"Tags": ["a", "b"], "About": {"name": "c"}}]
