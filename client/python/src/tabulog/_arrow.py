"""Data frames in and out. Only this module needs pyarrow, and only when it is called."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from ._errors import ProtocolError

if TYPE_CHECKING:
    import pyarrow

STREAM_TYPE = "application/vnd.apache.arrow.stream"


@runtime_checkable
class Frame(Protocol):
    """A table with Arrow's PyCapsule interface, as those of pandas, polars, pyarrow and DuckDB have."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        """Its rows, as a stream of record batches."""


def require_pyarrow() -> Any:
    try:
        import pyarrow.ipc
        import pyarrow.parquet
    except ImportError as error:
        raise ImportError("data frames need pyarrow: install tabulog[arrow]") from error
    return pyarrow


def to_parquet(frame: Frame) -> bytes:
    arrow = require_pyarrow()
    table = _to_table(arrow, frame)
    writable = arrow.schema([_without_views(arrow, field) for field in table.schema])
    sink = arrow.BufferOutputStream()
    arrow.parquet.write_table(table.cast(writable), sink)
    return bytes(sink.getvalue())


def read_table(stream: bytes) -> pyarrow.Table:
    arrow = require_pyarrow()
    try:
        return arrow.ipc.open_stream(stream).read_all()
    except (arrow.ArrowInvalid, OSError) as error:
        raise ProtocolError(f"the reply is not in Arrow's stream format: {error}") from None


def _to_table(arrow: Any, frame: Any) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(frame, pandas.DataFrame):
        return arrow.table(frame)
    # A named index is data. One without a name is only what a filter or a sort left of the row numbers.
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return arrow.Table.from_pandas(frame.reset_index(named) if named else frame, preserve_index=False)


def _without_views(arrow: Any, field: Any) -> Any:
    """polars keeps texts as views, which pyarrow cannot write in a category or within another type."""
    kind, types = field.type, arrow.types
    if types.is_string_view(kind):
        kind = arrow.large_string()
    elif types.is_dictionary(kind) and types.is_string_view(kind.value_type):
        kind = arrow.dictionary(kind.index_type, arrow.large_string(), kind.ordered)
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        kind = arrow.large_list(_without_views(arrow, kind.value_field))
    elif types.is_struct(kind):
        kind = arrow.struct([_without_views(arrow, member) for member in kind])
    return field.with_type(kind)
