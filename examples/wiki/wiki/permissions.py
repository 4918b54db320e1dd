"""The questions that the wiki asks tabulog. The rules are in `permissions.pl`."""

import time
from typing import Literal

import tabulog
from flask import abort, current_app, g

from . import database

Level = Literal["read", "edit", "share"]
LEVELS: tuple[Level, ...] = ("read", "edit", "share")

EXTENSION = "tabulog"
PAGE_SIZE = 50
CATCH_UP_SECONDS = 2.0


def session() -> tabulog.Session:
    found: tabulog.Session = current_app.extensions[EXTENSION]
    return found


def _current_session() -> tabulog.Session:
    """Waits until sync has brought all that was committed before this request, so a revoked right is gone."""
    if "revision" not in g:
        needed = database.run("SELECT number FROM revision")[0]["number"]
        deadline = time.monotonic() + CATCH_UP_SECONDS
        while not session().holds("revision(Number), Number >= Needed", {"Needed": needed}):
            if time.monotonic() > deadline:
                abort(503, "Permissions are not up to date. Is `tabulog sync` running?")
            time.sleep(0.01)
        g.revision = needed
    return session()


def require(level: Level, page: int) -> set[Level]:
    """Ends the request unless the user has this level on the page. Gives all levels that they have."""
    answers = _current_session().holds_each(
        "may(User, Level, Page)", [{"Level": each} for each in LEVELS], {"User": g.user, "Page": page}
    )
    held = {each for each, holds in zip(LEVELS, answers, strict=True) if holds}
    if level not in held:
        # Whoever may not read a page is not told that it exists.
        abort(403 if held else 404)
    return held


def require_admin() -> None:
    if not _current_session().holds("in_team(User, admins)", {"User": g.user}):
        abort(403)


def readable_pages(after: int) -> list[tabulog.Answer]:
    goal = "may(User, read, Id), page{id: Id, title: Title}"
    return (
        _current_session()
        .query(goal, {"User": g.user}, order_by=["Id"], after={"Id": after}, limit=PAGE_SIZE)
        .all()
    )


def readable_children(page: int) -> list[tabulog.Answer]:
    goal = "page{id: Id, parent: Parent, title: Title}, may(User, read, Id)"
    return _current_session().query(goal, {"User": g.user, "Parent": page}, order_by=["Title"]).all()


def readers(page: int) -> list[str]:
    answers = _current_session().query("may(User, read, Page)", {"Page": page}, order_by=["User"])
    return [answer["User"] for answer in answers]
