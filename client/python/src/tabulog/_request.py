"""One request, which can be sent any number of times."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from . import _tuning
from ._values import write_json

Part = bytes | Path


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    body: Sequence[Part] = ()
    # The seconds within which the server has promised to end its reply.
    ends_within: float | None = None

    @property
    def target(self) -> str:
        query = query_string(self.query)
        return f"{self.path}?{query}" if query else self.path

    @property
    def can_repeat(self) -> bool:
        """A pipe gives its bytes only once."""
        return all(isinstance(part, bytes) or part.is_file() for part in self.body)

    def small_body(self) -> bytes | None:
        """The body, if it is all in memory and not worth streaming."""
        parts = [part for part in self.body if isinstance(part, bytes)]
        is_small = len(parts) == len(self.body) and sum(map(len, parts)) <= _tuning.UPLOAD_CHUNK_BYTES
        return b"".join(parts) if is_small else None

    def chunks(self) -> Iterator[bytes]:
        size = _tuning.UPLOAD_CHUNK_BYTES
        for part in self.body:
            if isinstance(part, bytes):
                yield from (part[start : start + size] for start in range(0, len(part), size))
            else:
                with part.open("rb") as file:
                    while chunk := file.read(size):
                        yield chunk


def post_json(path: str, document: Mapping[str, Any]) -> Request:
    body = write_json(document)
    request = Request("POST", path, headers={"content-type": "application/json"}, body=[body])
    if timeout_ms := document.get("timeout_ms"):
        request.ends_within = timeout_ms / 1000 + len(body) / _tuning.SLOWEST_BYTES_PER_SECOND
    return request


def escape(name: str) -> str:
    # URLs give these a meaning of their own, however they are escaped.
    if name in ("", ".", ".."):
        raise ValueError(f"{name!r} cannot be a name")
    return quote(name, safe="")


def query_string(options: Mapping[str, Any]) -> str:
    given = {name: value for name, value in options.items() if value is not None}
    return urlencode({name: str(v).lower() if isinstance(v, bool) else v for name, v in given.items()})
