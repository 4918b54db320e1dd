"""The exceptions, and which of them each of the server's codes raises."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._values import decode_bindings


class TabulogError(Exception):
    """The base of all exceptions of this package."""


class TransportError(TabulogError):
    """No whole reply came. A change may or may not have been made."""


class ConnectError(TransportError):
    """The server cannot be reached."""


class CutOffError(TransportError):
    """The connection broke, or a reply stopped before its end."""


class TimedOutError(TransportError):
    """The server gave no sign of life, or let a query run past its time."""


class ProtocolError(TabulogError):
    """A reply cannot be read."""


class StartError(TabulogError):
    """A private server did not start."""


class ServerError(TabulogError):
    """An error that the server reported. `source`, `line` and `column` are its place, if it has one."""

    def __init__(self, error: Mapping[str, Any]) -> None:
        super().__init__(error)
        self.code: str = error["code"]
        self.message: str = error["message"]
        self.source: str | None = error.get("source")
        self.line: int | None = error.get("line")
        self.column: int | None = error.get("column")
        self.excerpt: str | None = error.get("excerpt")
        self.help: str | None = error.get("help")

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.source, self.line, self.column) if part is not None)
        text = f"{place}: {self.message}" if place else self.message
        return f"{text}\nhelp: {self.help}" if self.help else text


class InvalidError(ServerError):
    """The request, its rules or its data are wrong."""


class EvaluationError(ServerError):
    """A goal raised an error."""


class LimitError(ServerError):
    """A limit on time, memory or size was reached."""


class AccessError(ServerError):
    """The token is missing or wrong, or lacks the right."""


class NotFoundError(ServerError):
    """There is no such session, rule set or relation."""


class UnavailableError(ServerError):
    """The server was busy or its store away, through all retries."""


class VersionConflictError(ServerError):
    """The session is not at `if_version`."""


class RequirementError(ServerError):
    """The goal in `require` does not hold."""


class ConstraintError(ServerError):
    """The change would give `answers` to the goal that `constraint` forbids."""

    def __init__(self, error: Mapping[str, Any]) -> None:
        super().__init__(error)
        self.constraint: str = error.get("constraint", "")
        self.answers: list[dict[str, Any]] = [decode_bindings(found) for found in error.get("answers", ())]


class UndefinedAnswerError(ServerError):
    """An answer is neither true nor false, and the call has no way to say so."""


_CODES: dict[type[ServerError], tuple[str, ...]] = {
    InvalidError: ("bad_request", "syntax", "bad_data", "unknown_predicate", "not_allowed"),
    EvaluationError: ("unbound", "type", "arithmetic", "unstratified"),
    LimitError: ("timeout", "memory_limit", "too_large", "storage_full"),
    AccessError: ("unauthorized", "forbidden"),
    NotFoundError: ("not_found",),
    UnavailableError: ("busy", "unavailable"),
    VersionConflictError: ("version_conflict",),
    RequirementError: ("requirement",),
    ConstraintError: ("constraint",),
    UndefinedAnswerError: ("undefined_answer",),
}


def server_error(error: Mapping[str, Any]) -> ServerError:
    kind = next((kind for kind, codes in _CODES.items() if error["code"] in codes), ServerError)
    return kind(error)


def cut_off() -> CutOffError:
    return CutOffError("the reply stopped before its end")
