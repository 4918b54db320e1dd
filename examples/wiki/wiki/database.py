"""One connection to PostgreSQL for each request."""

import psycopg
from flask import current_app, g
from psycopg.rows import DictRow, dict_row


def connection() -> psycopg.Connection[DictRow]:
    if "connection" not in g:
        g.connection = psycopg.connect(current_app.config["DATABASE"], autocommit=True, row_factory=dict_row)
    opened: psycopg.Connection[DictRow] = g.connection
    return opened


def run(statement: str, *values: object) -> list[DictRow]:
    """The rows that a statement gives, if any. The values never become part of its text."""
    cursor = connection().execute(statement, values)
    return cursor.fetchall() if cursor.description else []


def close(_: BaseException | None) -> None:
    if "connection" in g:
        g.pop("connection").close()
