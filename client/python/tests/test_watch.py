import asyncio
import threading
import time
from contextlib import closing

import pytest
from proxy import Fault, Proxy

import tabulog
from tabulog import Update


def xs(*values):
    return [{"X": value} for value in values]


def test_updates(db):
    db.add_facts("p", [(1,)])
    with db.watch("p(X)") as watch:
        assert (watch.vars, next(watch)) == (["X"], Update(1, xs(1), []))
        db.add_facts("unrelated", [(1,)])
        db.add_facts("p", [(1.0,)])
        assert next(watch) == Update(3, xs(1.0), [])
        db.transact(retract={"p": [(1,)]}, assert_={"p": [([2],)]})
        assert next(watch) == Update(4, xs([2]), xs(1))
        assert repr(watch.answers) == repr(xs(1.0, [2]))
    assert list(watch) == []


@pytest.mark.parametrize("cut_before", [b'{"added"', b'{"version":2'])
def test_it_resumes_and_gives_only_whole_versions(db, proxy, proxied, cut_before):
    db.add_facts("p", [(1,)])
    proxy.faults.append(Fault(cut_before=cut_before))
    with proxied.watch("p(X)") as watch:
        assert next(watch) == Update(1, xs(1), [])
        db.replace_facts("p", [(2,)])
        assert next(watch) == Update(2, xs(2), xs(1))
        db.add_facts("p", [(3,)])
        assert next(watch) == Update(3, xs(3), [])
    assert [request.json.get("since") for request in proxy.seen] == [None, 1]


def test_a_cut_in_the_first_answers_starts_again(db, proxy, proxied):
    db.add_facts("p", [(1,)])
    proxy.faults.append(Fault(cut_before=b'{"version"', broken=True))
    with proxied.watch("p(X)") as watch:
        assert next(watch) == Update(1, xs(1), [])
    assert [request.json.get("since") for request in proxy.seen] == [None, None]


def test_after_a_restart_it_gives_the_difference(connect, tmp_path):
    (tmp_path / "tokens").write_text("the-token-of-both-servers")
    settings = {"store": tmp_path / "store", "args": ["--token-file", str(tmp_path / "tokens")]}
    with tabulog.PrivateServer(**settings) as first, closing(Proxy(first.url)) as proxy:
        proxy.added_headers["Tabulog-Shared"] = "1"
        first.client.session("s").create()
        first.client.session("s").add_facts("p", [(1,), (2,)])
        watch = connect(proxy.url, "the-token-of-both-servers").session("s").watch("p(X)")
        assert next(watch).version == 1
        first.close()
        with tabulog.PrivateServer(**settings) as second, watch:
            db = second.client.session("s")
            db.replace_facts("p", [(2,), (9,)])
            db.replace_facts("p", [(2,), (3,)])
            threading.Timer(0.1, setattr, (proxy, "upstream", second.url)).start()
            assert next(watch) == Update(3, xs(3), xs(1), gap=True)
            assert watch.answers == xs(2, 3)
            db.add_facts("p", [(4,)])
            assert next(watch) == Update(4, xs(4), [])
    asked = [(request.json.get("since"), request.json.get("min_version")) for request in proxy.seen]
    assert asked[-2:] == [(1, 1), (None, 1)]


def test_it_gives_up_in_time_and_can_go_on_later(connect, db, proxy):
    db.add_facts("p", [(1,)])
    proxy.faults.extend([Fault(cut_before=b'{"added"'), *[Fault(503)] * 100])
    with connect(proxy.url, retries=0).session(db.name).watch("p(X)", reconnect_for=0.05) as watch:
        next(watch)
        db.add_facts("p", [(2,)])
        with pytest.raises(tabulog.UnavailableError):
            next(watch)
        proxy.faults.clear()
        assert next(watch) == Update(2, xs(2), [])


def test_a_silent_connection_is_replaced(connect, db, proxy, monkeypatch):
    monkeypatch.setattr("tabulog._patience._KEEP_ALIVE", 0)
    db.add_facts("p", [(1,)])
    with connect(proxy.url, patience=0.3).session(db.name).watch("p(X)") as watch:
        next(watch)
        threading.Timer(0.6, db.add_facts, ("p", [(2,)])).start()
        assert next(watch) == Update(2, xs(2), [])
    assert proxy.seen[1].json["since"] == 1


def test_an_answer_that_turns_undefined(db):
    db.load(rules={"main": ":- table win/1. win(X) :- move(X, Y), tnot(win(Y))."}, facts={"move": [(1, 2)]})
    with db.watch("win(X)") as strict, db.watch("win(X)", undefined="skip") as skipping:
        assert next(strict).added == next(skipping).added == xs(1)
        db.add_facts("move", [(2, 1)])
        assert next(skipping) == Update(2, [], xs(1))
        with pytest.raises(tabulog.UndefinedAnswerError):
            next(strict)


def test_a_dropped_session_ends_it(db):
    db.add_facts("p", [(1,)])
    with db.watch("p(X)") as watch:
        next(watch)
        db.delete()
        with pytest.raises(tabulog.NotFoundError):
            next(watch)


def test_closing_from_elsewhere_ends_the_loop(db):
    db.add_facts("p", [(1,)])
    watch = db.watch("p(X)")
    threading.Timer(0.1, watch.close).start()
    started = time.monotonic()
    assert [update.version for update in watch] == [1]
    assert time.monotonic() - started < 3


def test_a_cancelled_wait_loses_nothing(server):
    async def scenario():
        async with server.async_client() as client:
            db = await client.scratch_session()
            await db.add_facts("p", [(1,)])
            async with await db.watch("p(X)") as watch:
                await anext(watch)
                with pytest.raises(asyncio.TimeoutError):
                    await asyncio.wait_for(anext(watch), 0.05)
                await db.add_facts("p", [(2,)])
                return await anext(watch)

    assert asyncio.run(scenario()) == Update(2, xs(2), [])


def test_resuming_over_versions_that_undo_each_other(db, proxy, proxied):
    db.add_facts("p", [(1,)])
    proxy.faults.append(Fault(cut_before=b'{"removed"'))
    with proxied.watch("p(X)") as watch:
        assert next(watch).added == xs(1)
        for values in ([2], [1, 3], [1, 4]):
            db.replace_facts("p", [(value,) for value in values])
        known = {1}
        for update in watch:
            added, removed = ({answer["X"] for answer in part} for part in (update.added, update.removed))
            assert (removed - known, added & known, update.gap) == (set(), set(), False)
            known = (known - removed) | added
            if update.version == 4:
                break
        assert known == {answer["X"] for answer in watch.answers} == {1, 4}
