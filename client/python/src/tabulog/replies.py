"""What the server replies, as records. Their fields are those of the HTTP API."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

Truth = Literal["true", "undefined", "false"]


@dataclass(frozen=True)
class Diagnostic:
    """A warning: something legal that is likely a mistake."""

    message: str
    source: str | None = None
    line: int | None = None
    column: int | None = None
    help: str | None = None


@dataclass(frozen=True)
class Column:
    """A column of a relation or of a file."""

    name: str | None = None
    type: str | None = None


@dataclass(frozen=True)
class LoadedFile:
    """What one file of a load did."""

    rule_set: str | None = None
    relation: str | None = None
    added: int = 0
    removed: int = 0
    columns: list[Column] = field(default_factory=list)


@dataclass(frozen=True)
class Changed:
    """What a change did. It is `replayed` if an earlier try had made it."""

    version: int
    added: int = 0
    removed: int = 0
    replayed: bool = False
    columns: list[Column] = field(default_factory=list)
    files: list[LoadedFile] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)


@dataclass(frozen=True)
class Done:
    """What a query found. `answers` and `counts` include the `undefined` ones."""

    answers: int
    undefined: int
    truncated: bool
    version: int
    counts: list[int] = field(default_factory=list)
    stats: dict[str, float] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)


@dataclass(frozen=True)
class ProofStep:
    """A goal and why it holds. `premises` are indexes into the explanation's steps."""

    goal: str
    by: str
    premises: list[int]
    source: str | None = None
    line: int | None = None
    truth: Truth = "true"


@dataclass(frozen=True)
class Failure:
    """The goal at which a rule stopped, and those that held before it."""

    goal: str
    reason: str = ""
    held: list[str] = field(default_factory=list)
    source: str | None = None
    line: int | None = None


@dataclass(frozen=True)
class Explanation:
    """A proof from `steps[root]` down, or `failures`. As a condition it is true only for a true goal."""

    truth: Truth
    version: int
    root: int | None = None
    steps: list[ProofStep] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.truth == "true"


@dataclass(frozen=True)
class RuleSet:
    """A rule set and the size of its text."""

    name: str
    bytes: int


@dataclass(frozen=True)
class Predicate:
    """A predicate, with its numbers of facts and rules."""

    name: str
    arity: int
    kind: str
    loaded: bool
    rows: int
    rules: int
    columns: list[Column] = field(default_factory=list)


@dataclass(frozen=True)
class SessionInfo:
    """What a session holds. `memory` is in bytes."""

    name: str
    version: int
    scratch: bool
    rule_sets: list[RuleSet]
    predicates: list[Predicate]
    memory: dict[str, int]


@dataclass(frozen=True)
class SessionSummary:
    """A session in the server's list."""

    name: str
    version: int
    scratch: bool
    loaded: bool
