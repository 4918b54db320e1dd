"""Files, frames and rows as the bodies of requests."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Any, Literal

from ._arrow import Frame, to_parquet
from ._options import Rows, encode_rows
from ._request import Part, escape, query_string
from ._values import write_json


@dataclass(frozen=True)
class File:
    """A fact file, by its path or as bytes, and how to read it. What is left out is detected."""

    content: str | os.PathLike[str] | bytes
    _: KW_ONLY
    format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    types: str | None = None
    missing: str | None = None
    dates: Literal["dmy", "mdy"] | None = None
    rows: str | None = None
    sheet: str | None = None
    table: str | None = None
    encoding: str | None = None
    arity: int | None = None
    input: int | None = None


Facts = File | str | os.PathLike[str] | Frame | Rows
Rules = str | os.PathLike[str]


def file_part(content: str | os.PathLike[str] | bytes) -> Part:
    if isinstance(content, bytes):
        return content
    path = Path(content)
    # A file that is missing should raise before a request has begun.
    path.stat()
    return path


def rules_part(rules: Rules) -> Part:
    return rules.encode() if isinstance(rules, str) else file_part(rules)


def facts_part(facts: Facts) -> tuple[Part, dict[str, Any]]:
    """The content, and the options for reading it."""
    if isinstance(facts, str | os.PathLike):
        facts = File(facts)
    if isinstance(facts, File):
        part = file_part(facts.content)
        options = {field.name: getattr(facts, field.name) for field in fields(facts)[1:]}
        return part, {**options, "filename": part.name if isinstance(part, Path) else None}
    if isinstance(facts, Frame):
        return to_parquet(facts), {"format": "parquet"}
    return write_json(encode_rows(facts)), {"format": "json"}


def load_form(
    transaction: Mapping[str, Any] | None,
    rules: Mapping[str, Rules],
    retract: Mapping[str, Facts],
    facts: Mapping[str, Facts],
    sqlite: str | os.PathLike[str] | None,
) -> tuple[str, list[Part]]:
    """The content type and the body of a load. Rules come before facts, whose columns they may declare."""
    parts: list[tuple[str, Part]] = [] if transaction is None else [("transact", write_json(transaction))]
    parts += [(f"rules/{escape(name)}", rules_part(text)) for name, text in rules.items()]
    files = [(f"retract/{escape(name)}", source) for name, source in retract.items()]
    files += [(f"facts/{escape(name)}", source) for name, source in facts.items()]
    if sqlite is not None:
        files.append(("tables", sqlite))
    for name, source in files:
        content, options = facts_part(source)
        parts += [("options", query_string(options).encode()), (name, content)]

    boundary = secrets.token_hex(16)
    body: list[Part] = []
    for name, content in parts:
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n'
        body += [head.encode(), content, b"\r\n"]
    return f"multipart/form-data; boundary={boundary}", [*body, f"--{boundary}--\r\n".encode()]
