"""A wiki whose data is in PostgreSQL, and whose permissions tabulog derives from it."""

import os

import psycopg
import tabulog
from flask import Flask, render_template
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable

from . import accounts, commands, database, pages, permissions, teams


def create_app() -> Flask:
    app = Flask(__name__)
    app.config.update(
        SECRET_KEY=os.environ["WIKI_SECRET"],
        DATABASE=os.environ["WIKI_DATABASE"],
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=1 << 20,
    )
    client = tabulog.Client(os.environ["TABULOG_URL"], token=os.environ.get("TABULOG_TOKEN"), retries=1)
    app.extensions[permissions.EXTENSION] = client.session(os.environ["TABULOG_SESSION"])
    for module in (accounts, commands, pages, teams):
        app.register_blueprint(module.blueprint)
    app.teardown_appcontext(database.close)

    @app.errorhandler(HTTPException)
    def show(error: HTTPException) -> tuple[str, int]:
        return render_template("error.html", error=error), error.code or 500

    @app.errorhandler(psycopg.DataError)
    @app.errorhandler(psycopg.IntegrityError)
    def refuse(_: psycopg.Error) -> tuple[str, int]:
        return show(BadRequest("A value is empty or too long, or names something that does not exist."))

    @app.errorhandler(tabulog.TabulogError)
    def fail_closed(error: tabulog.TabulogError) -> tuple[str, int]:
        app.logger.error("cannot check permissions: %s", error)
        return show(ServiceUnavailable("Permissions cannot be checked just now."))

    return app
