"""Takes in tables from other libraries, through Arrow's C stream interface."""

import weakref
from collections import Counter
from collections.abc import Iterator, Sized
from typing import Any, NamedTuple

from . import _native, _pandas
from ._errors import DataError, Error, UsageError
from ._messages import warn
from ._optional import is_instance

# The streams that have been read, by identity. Such a one may come back empty, and not say so.
_READ: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


class Frame(NamedTuple):
    batches: _native.Frame
    owner: object = None
    """What keeps their memory from changing."""


def read(table: str, source: Any) -> Frame:
    """All the rows that a frame, a relation or a stream has now."""
    try:
        frame = _read(table, source)
    except (Error, Warning, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"{table}: cannot read the {type(source).__name__}: {error}") from error
    for name, count in Counter(frame.batches.names()).items():
        if count > 1:
            raise DataError(f"{table} has {count} columns called {name!r}\nhint: rename or drop all but one")
    return frame


def _read(table: str, source: Any) -> Frame:
    owner = None
    if is_instance(source, "pandas", "Series") or is_instance(source, "polars", "Series"):
        source = source.to_frame()
    if is_instance(source, "polars", "LazyFrame"):
        source = source.collect()
    if is_instance(source, "pandas", "DataFrame"):
        source, owner = _pandas.to_arrow(table, source)
    elif is_instance(source, "polars", "DataFrame"):
        source = _portable(table, source)
    if not hasattr(source, "__arrow_c_stream__"):
        raise UsageError(
            f"{table} is a {type(source).__name__}, which is no table\n"
            "hint: give a path, a URL, a frame, or anything with __arrow_c_stream__"
        )
    return Frame(_batches(table, source) if isinstance(source, Sized) else _stream(table, source), owner)


def _batches(table: str, source: Any) -> _native.Frame:
    return _native.Frame(table, source.__arrow_c_stream__())


def _portable(table: str, frame: Any) -> Any:
    """A Polars frame without the types that only Polars can read back."""
    import polars

    for name, kind in frame.schema.items():
        if kind == polars.Object:
            raise DataError(f"{table}.{name} holds Python objects\nhint: drop the column, or give it a type")
        if (portable := _portable_type(kind)) != kind:
            frame = frame.with_columns(frame[name].cast(portable))
    return frame


def _portable_type(kind: Any) -> Any:
    import polars

    if isinstance(kind, polars.List | polars.Array) and (inner := _portable_type(kind.inner)) != kind.inner:
        return polars.List(inner)
    if isinstance(kind, polars.Struct):
        return polars.Struct({field.name: _portable_type(field.dtype) for field in kind.fields})
    whole = polars.Decimal(38, 0)
    return {"Null": polars.String, "Int128": whole, "UInt128": whole}.get(str(kind), kind)


def _stream(table: str, source: Any) -> _native.Frame:
    spent = DataError(
        f"{table} is a stream that has been read before\n"
        "hint: give it to one surely.Session, which keeps its rows for any number of queries"
    )
    was_read = _READ.get(id(source)) is source
    if was_read and (isinstance(source, Iterator) or hasattr(source, "read_next_batch")):
        raise spent
    if type(source).__weakrefoffset__:
        _READ[id(source)] = source
    batches = _batches(table, source)
    if not batches.has_batches():
        if was_read:
            raise spent
        _READ.pop(id(source), None)
        warn([f"{table} is a stream without rows; if something else has read it, they are gone"])
    return batches
