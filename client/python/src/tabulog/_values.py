"""Terms as Python values, and their JSON."""

from __future__ import annotations

import datetime
import json
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

# Python refuses to convert long integers to and from text, by default from 4,300 digits and at the
# least from 640. `Decimal` has no such limit.
_PLAIN_INTEGER_DIGITS = 600
_PLAIN_INTEGER_BITS = 1900

_KEYS_OF_OTHER_TERMS = ({"functor", "args"}, {"int"}, {"float"}, {"var"})
_JSON_CONSTANTS = {"true": True, "false": False, "null": None}


@dataclass(frozen=True, init=False, repr=False)
class Compound:
    """A compound term: `Compound("point", 1, 2)` is `point(1, 2)`."""

    functor: str
    args: tuple[Any, ...]

    def __init__(self, functor: str, *args: object) -> None:
        object.__setattr__(self, "functor", functor)
        object.__setattr__(self, "args", args)

    def __repr__(self) -> str:
        return f"Compound({', '.join(map(repr, (self.functor, *self.args)))})"


@dataclass(frozen=True)
class Var:
    """A variable that an answer leaves open. Its name holds within that answer."""

    name: str


def encode(value: object, in_object: bool = False) -> Any:
    """The JSON form of a value."""
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, bool):
        if in_object:
            return {"functor": "@", "args": [json.dumps(value)]}
        if value is None:
            raise TypeError("None is not a value")
        return json.dumps(value)
    if isinstance(value, int | numbers.Integral):
        whole = int(value)
        return whole if whole.bit_length() <= _PLAIN_INTEGER_BITS else {"int": str(Decimal(whole))}
    if isinstance(value, float):
        return _encode_float(value)
    if isinstance(value, list | tuple):
        return [encode(item, in_object) for item in value]
    if isinstance(value, Compound):
        return {"functor": value.functor, "args": encode(value.args, in_object)}
    if isinstance(value, Mapping):
        return _encode_object(value)
    if isinstance(value, datetime.date | datetime.time):
        return _iso_text(value)
    raise TypeError(f"a {type(value).__name__} is not a value that tabulog has")


def _encode_float(value: float) -> Any:
    if math.isnan(value):
        raise ValueError("NaN is not a value")
    if math.isinf(value):
        return {"float": "1.0Inf" if value > 0 else "-1.0Inf"}
    return value


def _encode_object(value: Mapping[Any, object]) -> Any:
    if not all(isinstance(key, str) for key in value):
        raise TypeError("the keys of a dict must be strings")
    members = {key: encode(member, in_object=True) for key, member in value.items()}
    if set(members) not in _KEYS_OF_OTHER_TERMS:
        return members
    pairs = [{"functor": "-", "args": [key, members[key]]} for key in sorted(members)]
    return {"functor": "json_object", "args": [pairs]}


def _iso_text(value: datetime.date | datetime.time) -> str:
    """The server's own spelling, since dates are compared as texts."""
    if value != value:
        raise ValueError("NaT is not a value")
    zone = ""
    if isinstance(value, datetime.datetime) and value.utcoffset() is not None:
        value, zone = value.astimezone(datetime.timezone.utc).replace(tzinfo=None), "Z"
    elif isinstance(value, datetime.time) and value.tzinfo is not None:
        raise ValueError("a time with a zone needs a date")
    text = value.isoformat()
    return (text.rstrip("0") if "." in text else text) + zone


def decode(term: Any, in_object: bool = False) -> Any:
    """The value that parsed JSON stands for."""
    if type(term) is list:
        return [decode(item, in_object) for item in term]
    if type(term) is not dict:
        return term
    match term:
        case {"functor": str(functor), "args": list(args)} if len(term) == 2:
            return _decode_compound(functor, args, in_object)
        case {"var": str(name)} if len(term) == 1:
            return Var(name)
        case {"int": str(digits)} if len(term) == 1 and digits.removeprefix("-").isdecimal():
            return int(Decimal(digits))
    return {key: decode(member, in_object=True) for key, member in term.items()}


def _decode_compound(functor: str, args: list[Any], in_object: bool) -> Any:
    match functor, args:
        case "@", [str(name)] if in_object and name in _JSON_CONSTANTS:
            return _JSON_CONSTANTS[name]
        case "json_object", [list(pairs)] if members := _members_like_another_term(pairs):
            return {key: decode(member, in_object=True) for key, member in members.items()}
    return Compound(functor, *decode(args, in_object))


def _members_like_another_term(pairs: list[Any]) -> dict[str, Any] | None:
    members = {}
    for pair in pairs:
        match pair:
            case {"functor": "-", "args": [str(key), member]} if len(pair) == 2:
                members[key] = member
    is_object = len(members) == len(pairs) and list(members) == sorted(members)
    return members if is_object and set(members) in _KEYS_OF_OTHER_TERMS else None


def decode_bindings(bindings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: decode(term) for name, term in bindings.items()}


def write_json(document: object) -> bytes:
    return json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()


def read_json(data: bytes) -> Any:
    """Parses JSON. An integer that is too long for Python's parser comes as `{"int": digits}`."""
    text = data.decode()
    try:
        return json.loads(text)
    except ValueError:
        return json.loads(text, parse_int=_read_integer)


def _read_integer(digits: str) -> Any:
    return int(digits) if len(digits) <= _PLAIN_INTEGER_DIGITS else {"int": digits}
