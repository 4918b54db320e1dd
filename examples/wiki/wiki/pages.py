"""Reading, writing and sharing pages."""

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from . import database, permissions

blueprint = Blueprint("pages", __name__)


def _go_to(page: int) -> ResponseReturnValue:
    return redirect(url_for("pages.show", page=page), 303)


@blueprint.get("/")
def index() -> str:
    pages = permissions.readable_pages(after=request.args.get("after", 0, type=int))
    return render_template("index.html", pages=pages, is_full=len(pages) == permissions.PAGE_SIZE)


@blueprint.get("/pages/<int:page>")
def show(page: int) -> str:
    held = permissions.require("read", page)
    found = database.run("SELECT id, title, body FROM page JOIN content ON page = id WHERE id = %s", page)
    if not found:
        abort(404)
    return render_template(
        "page.html", page=found[0], held=held, children=permissions.readable_children(page)
    )


@blueprint.post("/pages/<int:page>")
def edit(page: int) -> ResponseReturnValue:
    permissions.require("edit", page)
    with database.connection().transaction():
        database.run("UPDATE page SET title = %s WHERE id = %s", request.form["title"], page)
        database.run("UPDATE content SET body = %s WHERE page = %s", request.form["body"], page)
    return _go_to(page)


@blueprint.post("/pages/<int:page>/children")
def add_child(page: int) -> ResponseReturnValue:
    permissions.require("edit", page)
    with database.connection().transaction():
        insert = "INSERT INTO page (parent, title) VALUES (%s, %s) RETURNING id"
        child = database.run(insert, page, request.form["title"])[0]["id"]
        database.run("INSERT INTO content VALUES (%s, '')", child)
    return _go_to(child)


@blueprint.get("/pages/<int:page>/grants")
def grants(page: int) -> str:
    permissions.require("share", page)
    rows = database.run('SELECT team, level FROM "grant" WHERE page = %s ORDER BY team, level', page)
    return render_template("grants.html", grants=rows, readers=permissions.readers(page))


@blueprint.post("/pages/<int:page>/grants")
def change_grant(page: int) -> ResponseReturnValue:
    permissions.require("share", page)
    statement = (
        'DELETE FROM "grant" WHERE team = %s AND page = %s AND level = %s'
        if "remove" in request.form
        else 'INSERT INTO "grant" VALUES (%s, %s, %s) ON CONFLICT DO NOTHING'
    )
    database.run(statement, request.form["team"], page, request.form["level"])
    return redirect(url_for("pages.grants", page=page), 303)
