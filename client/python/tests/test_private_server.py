import asyncio
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest

import tabulog


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(url.rpartition(":")[2]))) == 0


def test_it_is_private(connect, server):
    assert server.url.startswith("http://127.0.0.1:")
    for token in (None, "a-wrong-token"):
        with pytest.raises(tabulog.AccessError):
            connect(token=token).sessions()


def test_it_ends_with_its_block_and_leaves_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    server = tabulog.PrivateServer()
    server.client.session("s").create()
    with pytest.raises(ZeroDivisionError), server:
        _ = 1 / 0
    assert not is_listening(server.url)
    assert list(tmp_path.iterdir()) == []


def test_it_ends_with_an_async_block_in_which_blocking_calls_work_too():
    async def scenario():
        async with tabulog.PrivateServer() as server, server.async_client() as client:
            assert await (await client.query("X = 1")).all() == server.client.query("X = 1").all()
        return server.url

    assert not is_listening(asyncio.run(scenario()))


def test_it_outlives_an_interrupt_and_a_forked_child_but_not_a_killed_owner():
    script = """
import os, signal, sys, tabulog
server = tabulog.PrivateServer()
if os.fork() == 0:
    sys.exit()
os.wait()
signal.signal(signal.SIGINT, lambda *_: None)
os.killpg(0, signal.SIGINT)
print(server.url, flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script], text=True, start_new_session=True, **pipes
    ) as owner:
        url = owner.stdout.readline().strip()
        time.sleep(0.1)
        assert is_listening(url)
        owner.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 5
    while is_listening(url) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not is_listening(url)


def test_the_environment_does_not_reach_it(connect, proxy, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, proxy.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TABULOG_TOKEN_FILE", "meant-for-another-server")
    with tabulog.PrivateServer() as server:
        assert server.client.sessions() == connect(server.url, server.token).sessions() == []
    assert proxy.seen == []


def test_finding_the_binary(tmp_path, monkeypatch):
    binary = os.path.abspath(shutil.which(os.environ.get("TABULOG_BINARY", "tabulog")))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("TABULOG_BINARY", "absent")
    with pytest.raises(tabulog.StartError, match="'absent'"):
        tabulog.PrivateServer()
    with tabulog.PrivateServer(binary) as server:
        assert is_listening(server.url)
    monkeypatch.delenv("TABULOG_BINARY")
    (tmp_path / "tabulog").symlink_to(binary)
    with tabulog.PrivateServer() as server:
        assert is_listening(server.url)


def test_a_failed_start_tells_why():
    with pytest.raises(tabulog.StartError, match="--no-such-flag"):
        tabulog.PrivateServer(args=["--no-such-flag"])


def test_a_new_store_is_closed_to_others(tmp_path):
    with tabulog.PrivateServer(store=tmp_path / "store"):
        assert (tmp_path / "store").stat().st_mode & 0o077 == 0
