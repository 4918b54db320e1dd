import os
import socket
import threading
import time

import pytest
from proxy import Fault

import tabulog


def test_a_change_whose_reply_is_lost_applies_once(db, proxy, proxied, tmp_path):
    (tmp_path / "p.csv").write_text("2\n")
    changes = [
        (Fault(lose_reply=True), lambda: proxied.transact(assert_={"p": [(1,)]})),
        (Fault(cut_before=b"added", broken=True), lambda: proxied.add_facts("p", tmp_path / "p.csv")),
        (Fault(cut_before=b"added"), lambda: proxied.load(facts={"p": iter([(3,)])})),
    ]
    for version, (fault, change) in enumerate(changes, 1):
        proxy.faults.append(fault)
        changed = change()
        assert (changed.version, changed.added, changed.replayed) == (version, 1, True)
    assert (db.describe().version, db.count("p(X)")) == (3, 3)
    keys = [request.headers["idempotency-key"] for request in proxy.seen]
    assert (keys[0::2], len(set(keys))) == (keys[1::2], 3)


def test_a_pipe_is_not_sent_twice(proxy, proxied, tmp_path):
    pipe = tmp_path / "p.csv"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=("1\n",), daemon=True).start()
    proxy.faults.append(Fault(lose_reply=True))
    with pytest.raises(tabulog.CutOffError):
        proxied.add_facts("p", pipe)
    assert [request.body for request in proxy.seen] == [b"1\n"]


def test_retries_are_for_what_may_pass(proxy, proxied):
    proxy.faults.extend(Fault(status) for status in (429, 502, 503, 504, 503))
    assert proxied.holds("true")
    proxy.faults.extend([Fault(503)] * 6)
    with pytest.raises(tabulog.UnavailableError):
        proxied.holds("true")
    proxy.faults.append(Fault(500))
    with pytest.raises(tabulog.ProtocolError, match="500"):
        proxied.holds("true")
    with pytest.raises(tabulog.InvalidError):
        proxied.holds("(")
    assert len(proxy.seen) == 6 + 6 + 1 + 1


def test_retry_after_sets_the_pause(proxy, proxied):
    proxy.faults.append(Fault(429, retry_after="1"))
    started = time.monotonic()
    assert proxied.holds("true")
    assert time.monotonic() - started >= 1


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize("cut_before", [b'{"done"', b"3}}"])
def test_a_reply_without_its_end_is_an_error(proxy, proxied, cut_before, broken):
    proxy.faults.append(Fault(cut_before=cut_before, broken=broken))
    answers = proxied.query("between(1, 3, X)")
    assert next(answers) == {"X": 1}
    with pytest.raises(tabulog.CutOffError):
        answers.all()


def test_a_download_without_its_end_is_an_error(connect, db, proxy):
    db.add_facts("p", [("first",), ("second",)])
    once = connect(proxy.url, retries=0).session(db.name)
    for cut_before, download in [
        (b'["second', lambda: once.export("p")),
        (b'{"end"', once.dump),
        (b"\xff\xff\xff\xff\0\0\0\0", lambda: once.query_arrow("p(X)")),
        (b'{"done"', lambda: once.holds("p(third)")),
    ]:
        proxy.faults.append(Fault(cut_before=cut_before))
        with pytest.raises(tabulog.CutOffError):
            download()


def test_reads_wait_for_the_clients_writes(connect, db, proxy):
    client = connect(proxy.url)
    version = client.session(db.name).add_facts("p", [(1,)]).version
    other_handle = client.session(db.name)
    other_handle.holds("p(1)")
    other_handle.explain("p(1)")
    other_handle.watch("p(1)").close()
    other_handle.describe()
    other_handle.export("p")
    assert [request.json["min_version"] for request in proxy.seen[1:4]] == [version] * 3
    assert [request.path.endswith(f"min_version={version}") for request in proxy.seen[4:]] == [True] * 2

    other_handle.require_version(version + 1)
    threading.Timer(0.1, db.add_facts, ("p", [(2,)])).start()
    assert other_handle.holds("p(2)")


@pytest.mark.parametrize("size", [1, 12_000_000])
def test_a_slow_server_is_waited_for_while_it_lives(connect, db, proxy, size):
    proxy.faults.append(Fault(status=413, delay=0.7))
    with pytest.raises(tabulog.LimitError):
        connect(proxy.url, patience=0.6).session(db.name).put_rules("main", " " * size)
    assert proxy.probes >= 1
    assert [len(request.body) for request in proxy.seen] == [size]


@pytest.mark.parametrize("size", [1, 12_000_000])
def test_a_frozen_server_is_given_up(connect, db, proxy, size):
    proxy.frozen = True
    proxy.faults.append(Fault(delay=30))
    with pytest.raises(tabulog.TimedOutError, match="no sign of life"):
        connect(proxy.url, patience=0.1).session(db.name).put_rules("main", " " * size)


def test_a_query_is_held_to_its_timeout(proxy, proxied, monkeypatch):
    monkeypatch.setattr("tabulog._tuning.TIMEOUT_GRACE", 0.05)
    proxy.faults.append(Fault(delay=30))
    with pytest.raises(tabulog.TimedOutError, match="time is over"):
        proxied.holds("true", timeout_ms=50)


def test_a_wrong_address_fails_soon(connect):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        started = time.monotonic()
        with pytest.raises(tabulog.ConnectError, match=f"to http://{address}"):
            connect(f"http://user:secret@{address}", retries=50).ready()
    assert time.monotonic() - started < 3


def test_bad_settings(connect):
    with pytest.raises(ValueError, match="URL"):
        connect("ftp://127.0.0.1")
    with pytest.raises(ValueError, match="token"):
        connect(token="a\nb")
    with pytest.raises(ValueError, match="patience"):
        connect(patience=0)
