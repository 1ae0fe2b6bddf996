"""Turns a pandas frame into Arrow, column by column, since pyarrow alone would change some values without a word."""

import datetime
import decimal
import numbers
from typing import Any

from ._errors import DataError
from ._messages import warn
from ._optional import needed


def column_name(label: object) -> str:
    """
    >>> column_name(7), column_name(("amount", "sum")), column_name(("id", ""))
    ('7', 'amount_sum', 'id')
    """
    return "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def to_arrow(table: str, frame: Any) -> tuple[Any, object]:
    """The frame as it is now, and what must be kept alive for that to last."""
    pandas, pyarrow = needed("pandas", table), needed("pyarrow", f"{table} is a pandas frame, and reading one")
    # While a shallow copy lives, pandas copies a column before it writes to it.
    copies_on_write = int(pandas.__version__.split(".")[0]) >= 3 or pandas.options.mode.copy_on_write is True
    frame = frame.copy(deep=not copies_on_write)
    columns = [(column_name(label), values) for label, values in frame.items()]
    levels = []
    for level, label in enumerate(frame.index.names):
        if label is None:
            continue
        name, values = column_name(label), frame.index.get_level_values(level)
        if not any(name == other and values.equals(pandas.Index(own)) for other, own in columns):
            levels.append((name, values))
    columns = levels + columns
    arrays = [_array(f"{table}.{name}", values) for name, values in columns]
    return pyarrow.Table.from_arrays(arrays, names=[name for name, _ in columns]), frame


def _array(column: str, values: Any) -> Any:
    import pandas
    import pyarrow

    kind = values.dtype
    if isinstance(kind, pandas.SparseDtype):
        return _array(column, pandas.Series(values.array.to_dense()))
    if isinstance(kind, pandas.CategoricalDtype):
        codes, categories = values.array.codes, _array(column, kind.categories)
        if isinstance(categories, pyarrow.ChunkedArray):
            categories = categories.combine_chunks()
        indices = pyarrow.array(codes, mask=codes < 0)
        if pyarrow.types.is_string(categories.type) or pyarrow.types.is_large_string(categories.type):
            return pyarrow.DictionaryArray.from_arrays(indices, categories, ordered=bool(kind.ordered))
        if kind.ordered and not kind.categories.is_monotonic_increasing:
            warn([f"{column} is an ordered category, but is compared and ranked by its values"])
        return categories.take(indices)
    if isinstance(kind, pandas.IntervalDtype):
        return _as_text(column, values)
    if pandas.api.types.is_object_dtype(kind):
        return _objects(column, values)
    try:
        return pyarrow.array(values, from_pandas=True)
    except (pyarrow.ArrowException, TypeError):
        warn([f"{column} has the type {kind}, which SQL lacks, so it is read as text"])
        return _as_text(column, values)


def _family(kind: type) -> type:
    import numpy

    if issubclass(kind, bool | numpy.bool_):
        return bool
    if issubclass(kind, numpy.floating):
        return float
    if issubclass(kind, numbers.Integral) and not issubclass(kind, numpy.timedelta64):
        return int
    families = (str, float, bytes, datetime.datetime, datetime.date, datetime.timedelta)
    return next((family for family in families if issubclass(kind, family)), kind)


def _objects(column: str, values: Any) -> Any:
    """Python objects get a type only if it holds them all as they are."""
    import pandas
    import pyarrow

    is_missing = pandas.isna(values.to_numpy())
    cells = values.to_numpy(copy=True)
    cells[is_missing] = None
    present = cells[~is_missing]
    families = {_family(kind) for kind in set(map(type, present))}
    try:
        if families == {datetime.datetime}:
            zones = {value.utcoffset() is not None for value in present}
            if len(zones) == 1:
                return pyarrow.array(pandas.to_datetime(cells, utc=zones == {True}))
        elif families == {datetime.timedelta}:
            return pyarrow.array(pandas.to_timedelta(cells))
        elif families == {int}:
            integers = [None if value is None else int(value) for value in cells]
            fits = all(-(2**63) <= value < 2**63 for value in integers if value)
            return pyarrow.array(integers, pyarrow.int64() if fits else pyarrow.decimal128(38, 0))
        elif families == {datetime.time}:
            if all(value.tzinfo is None for value in present):
                return pyarrow.array(cells)
        elif len(families) <= 1 or families in ({int, float}, {int, decimal.Decimal}):
            return pyarrow.array(cells)
    except (pyarrow.ArrowException, ValueError, TypeError, OverflowError):
        pass
    texts = _as_text(column, values)
    examples = {_family(type(value)): value for value in present[::-1]}
    shown = " and ".join(f"{value!r:.60}" for value in list(examples.values())[:3])
    warn([f"{column} has values that no one type holds, such as {shown}, so it is read as text"])
    return texts


def _as_text(column: str, values: Any) -> Any:
    """Refuses if the texts would merge two values, or split one."""
    import pandas
    import pyarrow

    texts: list[str | None] = []
    by_text: dict[str, object] = {}
    by_number: dict[object, str] = {}
    for value, is_missing in zip(values, pandas.isna(values), strict=True):
        texts.append(None if is_missing else (text := str(value)))
        if is_missing:
            continue
        other = by_text.setdefault(text, value)
        is_merged = isinstance(other, str) != isinstance(value, str)
        is_split = isinstance(value, numbers.Number) and by_number.setdefault(value, text) != text
        if is_merged or is_split:
            raise DataError(
                f"{column} has both {repr(other) if is_merged else by_number[value]} and {value!r}, "
                "which may or may not be one value\nhint: give the column one type, as with .astype(str)"
            )
    try:
        return pyarrow.array(texts, pyarrow.large_string())
    except UnicodeError as error:
        raise DataError(f"{column} has text that is not Unicode: {error}") from error
