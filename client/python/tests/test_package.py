import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import tabulog


def test_the_readme_prints_what_it_says():
    readme = (Path(__file__).parent.parent / "README.md").read_text()
    code, printed = (
        "".join(re.findall(rf"```{kind}\n(.*?)```", readme, re.S)) for kind in ("python", "text")
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (run.stderr, run.stdout) == ("", printed)


@pytest.mark.parametrize("name", ["Client", "Session", "Answers", "Pages", "Watch"])
def test_both_clients_have_the_same_calls(name):
    def public(kind):
        return {member for member in dir(kind) if not member.startswith("_")}

    assert public(getattr(tabulog, name)) == public(getattr(tabulog, f"Async{name}"))


def test_threads_and_tasks_share_a_client(db):
    def write_and_read(number):
        db.transact(assert_={"p": [(number,)]})
        return db.holds("p(X)", {"X": number})

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(write_and_read, range(40)))
    assert (db.min_version, db.count("p(X)")) == (40, 40)
