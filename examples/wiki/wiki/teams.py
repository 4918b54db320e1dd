"""Teams, their members, and the teams within them. Only admins get here."""

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from . import database, permissions

blueprint = Blueprint("teams", __name__, url_prefix="/teams")
blueprint.before_request(permissions.require_admin)


def _change(statement: str, *fields: str) -> ResponseReturnValue:
    database.run(statement, *(request.form[field] for field in fields))
    return redirect(url_for("teams.index"), 303)


@blueprint.get("")
def index() -> str:
    return render_template(
        "teams.html",
        teams=database.run("SELECT name FROM team ORDER BY name"),
        members=database.run("SELECT account, team FROM member ORDER BY team, account"),
        subteams=database.run("SELECT child, parent FROM subteam ORDER BY parent, child"),
    )


@blueprint.post("")
def add() -> ResponseReturnValue:
    return _change("INSERT INTO team VALUES (%s) ON CONFLICT DO NOTHING", "name")


@blueprint.post("/members")
def change_member() -> ResponseReturnValue:
    if "remove" in request.form:
        return _change("DELETE FROM member WHERE account = %s AND team = %s", "account", "team")
    return _change("INSERT INTO member VALUES (%s, %s) ON CONFLICT DO NOTHING", "account", "team")


@blueprint.post("/subteams")
def change_subteam() -> ResponseReturnValue:
    if "remove" in request.form:
        return _change("DELETE FROM subteam WHERE child = %s AND parent = %s", "child", "parent")
    return _change("INSERT INTO subteam VALUES (%s, %s) ON CONFLICT DO NOTHING", "child", "parent")
