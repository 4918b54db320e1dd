"""Runs the wiki as its README does, with a PostgreSQL and a tabulog of its own, and uses it over HTTP."""

import html
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import psycopg
import pytest
import tabulog

TABLES = ["member", "subteam", "page", "grant", "revision"]
FLASK = [sys.executable, "-m", "flask", "--app", "wiki"]
PASSWORD = "only for this test"
HOME = "/pages/1"
NOBODY = 65534


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def eventually(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def private_postgres() -> Iterator[str]:
    # Debian keeps the programs off the PATH, and PostgreSQL refuses to run as root.
    path = os.pathsep.join([*map(str, Path("/usr/lib/postgresql").glob("*/bin")), os.environ["PATH"]])
    pg_ctl = shutil.which("pg_ctl", path=path)
    assert pg_ctl, "PostgreSQL is not installed"
    user = NOBODY if os.getuid() == 0 else None
    port = free_port()
    with tempfile.TemporaryDirectory() as directory:
        if user:
            os.chown(directory, user, user)

        def control(*arguments: str) -> None:
            command = [pg_ctl, "-D", "data", *arguments]
            subprocess.run(command, cwd=directory, user=user, group=user, env={"PATH": path}, check=True)

        control("init", "-o", "-U wiki -A trust -E UTF8 --no-locale --no-sync")
        control("start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -c wal_level=logical -c fsync=off")
        try:
            yield f"postgres://wiki@127.0.0.1:{port}/postgres"
        finally:
            control("stop", "-m", "immediate")


class Browser:
    def __init__(self, client: httpx.Client) -> None:
        self.client = client
        self.token = ""

    def get(self, path: str) -> httpx.Response:
        return self._seen(self.client.get(path))

    def post(self, path: str, **fields: str) -> httpx.Response:
        return self._seen(self.client.post(path, data={"token": self.token, **fields}))

    def submit(self, path: str, **fields: str) -> str:
        """Posts a form that must succeed, and gives the path that it leads to."""
        return self.post(path, **fields).raise_for_status().url.path

    def titles(self, path: str = "/") -> list[str]:
        page = self.get(path).raise_for_status().text
        return [html.unescape(title) for title in re.findall(r'<li><a href="/pages/\d+">(.*?)</a>', page)]

    def _seen(self, response: httpx.Response) -> httpx.Response:
        if found := re.search(r'name="token" value="(\w+)"', response.text):
            self.token = found[1]
        return response


class Site:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self.database = stack.enter_context(private_postgres())
        self.server = stack.enter_context(tabulog.PrivateServer())
        self._environment = {
            "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]),
            "WIKI_DATABASE": self.database,
            "WIKI_SECRET": os.urandom(16).hex(),
            "TABULOG_URL": self.server.url,
            "TABULOG_TOKEN": self.server.token,
            "TABULOG_SESSION": "wiki",
        }
        for command in (["init"], ["add-user", "admin1", "--admin", "--password", PASSWORD]):
            assert self._start(*FLASK, *command).wait() == 0
        self.start_sync()
        self._port = free_port()
        self._start(*FLASK, "run", "--host", "127.0.0.1", "--port", str(self._port))
        eventually(self._is_listening)
        self.admin = self.sign_in("admin1")

    def _start(self, *command: str) -> subprocess.Popen[bytes]:
        process = self._stack.enter_context(subprocess.Popen(command, env=self._environment))
        self._stack.callback(process.kill)
        return process

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def start_sync(self) -> None:
        tables = (f"--table={table}" for table in TABLES)
        self.sync = self._start(os.environ["TABULOG_BINARY"], "sync", self.database, *tables)

    def sql(self, statement: str, *values: object) -> None:
        with psycopg.connect(self.database) as connection:
            connection.execute(statement, values)

    def browser(self) -> Browser:
        url = f"http://127.0.0.1:{self._port}"
        client = httpx.Client(base_url=url, follow_redirects=True, trust_env=False, timeout=60)
        return Browser(self._stack.enter_context(client))

    def sign_in(self, name: str) -> Browser:
        browser = self.browser()
        browser.get("/sign-in")
        browser.post("/sign-in", name=name, password=PASSWORD)
        eventually(lambda: browser.get("/").is_success)
        return browser

    def new_member(self, name: str, team: str) -> Browser:
        self.sql("INSERT INTO account SELECT %s, password_hash FROM account WHERE name = 'admin1'", name)
        self.admin.submit("/teams", name=team)
        self.admin.submit("/teams/members", account=name, team=team)
        return self.sign_in(name)

    def new_page(self, title: str, team: str, level: str) -> str:
        page = self.admin.submit(f"{HOME}/children", title=title)
        self.admin.submit(f"{page}/grants", team=team, level=level)
        return page


@pytest.fixture(scope="module")
def site() -> Iterator[Site]:
    with ExitStack() as stack:
        yield Site(stack)


def test_rights_pass_through_nested_teams_and_pages(site: Site) -> None:
    dev = site.new_member("dev1", "frontend")
    site.admin.submit("/teams", name="engineering")
    plans = site.new_page("Plans", "engineering", "read")
    roadmap = site.admin.submit(f"{plans}/children", title="Roadmap")
    assert dev.titles() == []
    assert dev.get(roadmap).status_code == 404

    site.admin.submit("/teams/subteams", child="frontend", parent="engineering")
    site.admin.submit("/teams/subteams", child="engineering", parent="frontend")
    assert dev.titles() == ["Plans", "Roadmap"]
    assert dev.titles(plans) == ["Roadmap"]
    assert "admin1, dev1" in site.admin.get(f"{roadmap}/grants").text

    site.admin.submit("/teams/subteams", child="frontend", parent="engineering", remove="")
    assert dev.get(roadmap).status_code == 404


def test_each_level_allows_only_its_own(site: Site) -> None:
    editor = site.new_member("editor1", "editors")
    news = site.new_page("News", "editors", "read")
    assert editor.post(news, title="News", body="mine").status_code == 403
    assert editor.post(f"{news}/children", title="More").status_code == 403

    site.admin.submit(f"{news}/grants", team="editors", level="edit")
    editor.submit(news, title="Old news", body="edited")
    assert "<article>edited</article>" in site.admin.get(news).text
    assert editor.titles() == ["Old news"]
    assert editor.get(f"{news}/grants").status_code == 403
    assert editor.post(f"{news}/grants", team="editors", level="share").status_code == 403
    assert editor.post("/teams/members", account="editor1", team="admins").status_code == 403

    site.admin.submit(f"{news}/grants", team="editors", level="edit", remove="")
    assert editor.post(news, title="News", body="again").status_code == 403


def test_a_change_in_plain_sql_counts_at_once(site: Site) -> None:
    reader = site.new_member("reader1", "readers")
    archive = int(site.new_page("Archive", "readers", "read").rsplit("/", 1)[1])
    site.sql("INSERT INTO page (parent, title) SELECT %s, n FROM generate_series(1, 51) n", archive)
    more = re.search(r'href="(/\?after=\d+)"', reader.get("/").text)
    assert more
    assert reader.titles() + reader.titles(more[1]) == ["Archive", *map(str, range(1, 52))]

    site.sql("DELETE FROM team WHERE name = 'readers'")
    assert reader.titles() == []


def test_text_stays_text(site: Site) -> None:
    text = """<script>alert(1)</script>"'); DROP TABLE page; -- %s {{ 7 * 7 }} X), may(_, _, _"""
    user = site.new_member(text, text)
    page = site.new_page(text, text, "share")
    user.submit(page, title=text, body=text)
    assert user.titles() == [text]
    for shown in (user.get(page), user.get(f"{page}/grants"), site.admin.get("/teams")):
        assert "<script>" not in shown.text
        assert text in html.unescape(shown.text)


def test_bad_requests_are_refused(site: Site) -> None:
    stranger = site.browser()
    assert stranger.get(HOME).url.path == "/sign-in"
    assert stranger.post("/sign-in", name="admin1", password="wrong").status_code == 403
    assert site.admin.post(HOME, token="forged é", title="Home", body="").status_code == 400
    for title in ("", "x" * 201, "\0"):
        assert site.admin.post(f"{HOME}/children", title=title).status_code == 400
    assert site.admin.post(f"{HOME}/grants", team="no such team", level="read").status_code == 400
    assert site.admin.get(f"/pages/{10**30}").status_code == 404


def test_nothing_is_allowed_on_stale_permissions(site: Site) -> None:
    temp = site.new_member("temp1", "temps")
    secret = site.new_page("Secret", "temps", "read")
    assert temp.get(secret).status_code == 200
    site.sync.kill()
    site.sync.wait()
    site.sql("DELETE FROM member WHERE account = 'temp1'")
    assert temp.get(secret).status_code == 503

    site.start_sync()
    eventually(lambda: site.admin.get(secret).is_success)
    assert temp.get(secret).status_code == 404
