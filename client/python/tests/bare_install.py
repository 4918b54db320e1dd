"""Run by check.sh where the package is installed with no extra, and there is no pytest."""

from importlib.resources import files

import tabulog

assert files("tabulog").joinpath("py.typed").is_file()
with tabulog.PrivateServer() as server:
    db = server.client.scratch_session()
    db.add_facts("edge", [(1, 2)])
    assert db.query("edge(1, X)").all() == [{"X": 2}]
    advice = ""
    try:
        db.query_arrow("edge(1, X)")
    except ImportError as error:
        advice = str(error)
    assert "tabulog[arrow]" in advice
