"""The arguments of queries and changes, and the JSON that they become."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from ._values import encode

Params = Mapping[str, object]
Rows = Iterable[Sequence[object] | Mapping[str, object]]
Undefined = Literal["raise", "skip", "keep"]

_MISSING_VALUE = ""


class Assumption(TypedDict, total=False):
    """Facts that a query supposes or does without: rows by relation, or texts in Prolog syntax."""

    assert_: Mapping[str, Rows]
    retract: Mapping[str, Rows]
    assert_text: Sequence[str]
    retract_text: Sequence[str]


class Transaction(Assumption, total=False):
    """A change of facts. Relations are dropped first, then facts are retracted, and then asserted."""

    require: str
    where: str
    assert_each: Sequence[str]
    retract_each: Sequence[str]
    params: Params
    drop: Sequence[str]


class Evaluation(TypedDict, total=False):
    """The limits and the strategy of a goal's evaluation."""

    timeout_ms: int | None
    memory_mb: int | None
    scheduling: Literal["auto", "local", "batched", "single_stack", "linear"]
    tabling: Literal["auto", "variant", "subsumptive", "retroactive"]


class Question(Evaluation, total=False):
    """What any question about one version takes."""

    assume: Assumption | None


class Selection(Question, total=False):
    """Which answers a query gives, and in which order."""

    limit: int | None
    order_by: Sequence[str] | None
    after: Params | None
    each: Iterable[Params]


def query_body(goal: str, params: Params | None, options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """`kind` is the typed dict that lists the options of the call."""
    _refuse_unknown(options, kind)
    if options.get("each", ()) is None:
        raise TypeError("each is None; leaving it out would ask about anyone")
    body = _encode_fields({name: value for name, value in options.items() if value is not None})
    return {"goal": goal, "params": encode_params({} if params is None else params), **body}


def change_body(change: Mapping[str, Any], kind: type) -> dict[str, Any]:
    _refuse_unknown(change, kind)
    for name, value in change.items():
        # A `require` that got lost on its way must not let the change through.
        if value is None:
            raise TypeError(f"{name} is None; leave it out if that is meant")
    return _encode_fields(change)


def encode_params(params: Params) -> dict[str, Any]:
    for name, value in params.items():
        if value is None:
            raise TypeError(f"the parameter {name} is None; leaving it out would ask about any value")
    return {name: encode(value) for name, value in params.items()}


def encode_rows(rows: Rows) -> list[Any]:
    return [_encode_row(row) for row in rows]


def encode_relations(relations: Mapping[str, Rows]) -> dict[str, Any]:
    return {relation: encode_rows(rows) for relation, rows in relations.items()}


def check_policy(undefined: Undefined) -> Undefined:
    if undefined not in ("raise", "skip", "keep"):
        raise ValueError(f'undefined must be "raise", "skip" or "keep", not {undefined!r}')
    return undefined


def _encode_row(row: object) -> Any:
    if isinstance(row, list | tuple):
        return [_encode_cell(cell) for cell in row]
    if isinstance(row, Mapping):
        return {column: _encode_cell(cell) for column, cell in row.items()}
    raise TypeError(f"a row is a tuple, a list or a dict, not a {type(row).__name__}")


def _encode_cell(cell: object) -> Any:
    return _MISSING_VALUE if cell is None else encode(cell)


def _texts(texts: Iterable[str]) -> list[str]:
    # A string is itself a sequence of strings, so no type checker objects to one.
    return [texts] if isinstance(texts, str) else list(texts)


def _refuse_unknown(options: Mapping[str, Any], kind: Any) -> None:
    if unknown := options.keys() - kind.__optional_keys__:
        known = ", ".join(sorted(kind.__optional_keys__))
        raise TypeError(f"unexpected argument {min(unknown)!r}; the options are {known}")


def _encode_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name.removesuffix("_"): _ENCODERS[name](value) if name in _ENCODERS else value
        for name, value in fields.items()
    }


_ENCODERS: dict[str, Callable[[Any], Any]] = {
    "assert_": encode_relations,
    "retract": encode_relations,
    "assert_text": _texts,
    "retract_text": _texts,
    "assert_each": _texts,
    "retract_each": _texts,
    "drop": _texts,
    "order_by": _texts,
    "params": encode_params,
    "after": encode_params,
    "each": lambda sets: [encode_params(params) for params in sets],
    "assume": lambda assumption: change_body(assumption, Assumption),
}
