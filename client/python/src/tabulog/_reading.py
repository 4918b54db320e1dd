"""From the JSON of a reply to its records."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from ._errors import ProtocolError
from ._values import read_json

Record = TypeVar("Record")


def read_object(data: bytes) -> dict[str, Any]:
    try:
        document = read_json(data)
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise ProtocolError(f"the reply is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise ProtocolError("the reply is not a JSON object")
    return document


def too_deep() -> ProtocolError:
    return ProtocolError('a term nests deeper than Python can read: ask with terms="text"')


def read_record(kind: type[Record], fields: Any) -> Record:
    """Fields that a newer server adds are ignored."""
    try:
        known = {
            name: _read_field(hint, fields[name])
            for name, hint in _hints(kind).items()
            if fields.get(name) is not None
        }
        return kind(**known)
    except (AttributeError, TypeError) as error:
        raise ProtocolError(f"the reply is no {kind.__name__}: {error}") from None


def _read_field(hint: Any, value: Any) -> Any:
    if get_origin(hint) is list and dataclasses.is_dataclass(get_args(hint)[0]):
        return [read_record(get_args(hint)[0], item) for item in value]
    return value


_hints: Any = functools.cache(get_type_hints)
