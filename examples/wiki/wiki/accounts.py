"""Signing in and out, and the checks that come before every request."""

import secrets

from flask import Blueprint, abort, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from werkzeug.security import check_password_hash

from . import database

blueprint = Blueprint("accounts", __name__)


@blueprint.before_app_request
def admit() -> ResponseReturnValue | None:
    # Another site can make a browser post a form, but cannot read this token.
    token = session.setdefault("token", secrets.token_hex())
    sent = request.form.get("token", "")
    if request.method == "POST" and not secrets.compare_digest(sent.encode(), token.encode()):
        abort(400, "The form has expired.")
    g.user = session.get("user")
    if g.user is None and request.endpoint not in ("accounts.sign_in_form", "accounts.sign_in"):
        return redirect(url_for("accounts.sign_in_form"), 303)
    return None


@blueprint.get("/sign-in")
def sign_in_form() -> str:
    return render_template("sign_in.html")


@blueprint.post("/sign-in")
def sign_in() -> ResponseReturnValue:
    name = request.form["name"]
    found = database.run("SELECT password_hash FROM account WHERE name = %s", name)
    if not found or not check_password_hash(found[0]["password_hash"], request.form["password"]):
        abort(403, "The name or the password is wrong.")
    session.clear()
    session["user"] = name
    return redirect(url_for("pages.index"), 303)


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    session.clear()
    return redirect(url_for("accounts.sign_in_form"), 303)
