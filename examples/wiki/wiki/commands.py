"""What `flask --app wiki` does besides `run`."""

from pathlib import Path

import click
import psycopg
from flask import Blueprint
from werkzeug.security import generate_password_hash

from . import database, permissions

blueprint = Blueprint("commands", __name__, cli_group=None)


@blueprint.cli.command("init")
def init() -> None:
    """Create the tables if they are not there, and load the rules."""
    here = Path(__file__).parent
    if database.run("SELECT to_regclass('revision') AS found")[0]["found"] is None:
        database.connection().execute((here / "schema.sql").read_bytes())
    permissions.session().create()
    permissions.session().put_rules("permissions", here / "permissions.pl")


@blueprint.cli.command("add-user")
@click.argument("name")
@click.option("--admin", is_flag=True, help="Make the user a member of the team `admins`.")
@click.password_option()
def add_user(name: str, admin: bool, password: str) -> None:
    """Create an account."""
    try:
        with database.connection().transaction():
            database.run("INSERT INTO account VALUES (%s, %s)", name, generate_password_hash(password))
            if admin:
                database.run("INSERT INTO member VALUES (%s, 'admins')", name)
    except psycopg.IntegrityError as error:
        raise click.ClickException("the name is taken, empty or too long") from error
