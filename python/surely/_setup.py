"""From the arguments that name data to a native session.

Each operation gets a new one, as each run of the program does. So it sees files as they are by then, holds no
connection afterwards, and shares nothing with other threads, with a forked process, or with work that was interrupted.
"""

import copy
import importlib.util
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Protocol, TypedDict, TypeVar, Union

from . import _frames, _native
from ._errors import UsageError
from ._files import AnyPath, Writer
from ._pandas import column_name


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LazyFrame(Protocol):
    def collect_schema(self) -> Any: ...


Table = AnyPath | ArrowStream | LazyFrame
Data = AnyPath | Mapping[str, Table | Sequence[Table]] | Sequence[AnyPath | Mapping[str, Table | Sequence[Table]]]

T = TypeVar("T")
PerTable = Union[T, Mapping[str, T]]  # noqa: UP007, as mypy takes no alias that starts with a type variable


class DataOptions(TypedDict, total=False):
    """`Session` describes them."""

    keys: Mapping[str, str | Sequence[str]] | None
    consistent: str | Sequence[str] | None
    prefer: Mapping[str, str | Sequence[str]] | None
    weight: Mapping[str, str] | None
    schema: AnyPath | Sequence[AnyPath] | None
    null_keys: Literal["distinct", "equal"] | None
    dialect: Literal["default", "duckdb", "postgres", "sqlite", "snowflake"] | None
    types: Mapping[str, str | Mapping[str, str]] | None
    null: PerTable[str | Sequence[str]] | None
    separator: PerTable[str] | None
    encoding: PerTable[str] | None
    header: PerTable[bool] | None
    skip: PerTable[int] | None
    footer: PerTable[int] | None
    decimal: PerTable[Literal["point", "comma"]] | None
    date_order: PerTable[Literal["dmy", "mdy", "ymd"]] | None
    trim: PerTable[bool] | None
    quoting: PerTable[bool | Literal["backslash"]] | None
    input_format: PerTable[str] | None
    threads: int | None
    memory_limit: int | str | None


_READING = "null separator encoding header skip footer decimal date_order trim quoting input_format null_keys dialect"


def listed(value: Any) -> list[Any]:
    """One value or several, as a list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple | set | frozenset) else [value]


def offer_duckdb() -> None:
    """DuckDB's driver is in its Python package."""
    try:
        module = importlib.util.find_spec("_duckdb")
    except (ImportError, ValueError):
        return
    if module and module.origin:
        _native.offer_duckdb(module.origin)


def _tables(data: Any) -> Iterator[tuple[str | None, Any]]:
    for item in listed(data):
        if isinstance(item, str | os.PathLike):
            yield None, item
        elif not isinstance(item, Mapping):
            raise UsageError(f'a {type(item).__name__} needs a name, as in {{"customers": frame}}')
        else:
            for name, parts in item.items():
                if not isinstance(name, str) or not name:
                    raise UsageError(f"a table's name is a text, and not {name!r}")
                yield from ((name, part) for part in listed(parts) or [parts])


class Setup:
    """Sources and declarations. Frames are read at once, and files by each operation."""

    def __init__(self, data: Data | None, options: Mapping[str, Any]) -> None:
        for name in options.keys() - DataOptions.__annotations__.keys():
            import difflib

            nearest = difflib.get_close_matches(name, DataOptions.__annotations__, 1)
            raise UsageError(f"there is no option {name}" + "".join(f"; did you mean {own}?" for own in nearest))
        self._options = copy.deepcopy({name: _plain(value) for name, value in options.items() if value is not None})
        self._folder = os.getcwd()
        self._sources: list[tuple[str | None, str]] = []
        self._frames: list[tuple[str, _frames.Frame]] = []
        for table, source in _tables(data):
            if table and not isinstance(source, str | os.PathLike):
                self._frames.append((table, _frames.read(table, source)))
            elif os.fspath(source) == "-":
                raise UsageError("standard input is a source only for the program; read it into a frame")
            else:
                self._sources.append((table, os.fspath(source)))

    @property
    def has_data(self) -> bool:
        return bool(self._sources or self._frames)

    def open(self, timeout: timedelta | None = None) -> _native.Session:
        offer_duckdb()
        session = _native.Session(self._threads(), self._memory_limit(), timeout)
        for option in _READING.split():
            given = self._options.get(option)
            for table, values in given.items() if isinstance(given, dict) else [(None, given)]:
                for value in listed(values) if option == "null" or values is None else [values]:
                    text = ("no", "yes")[value] if isinstance(value, bool) else str(value)
                    session.set_option(table, option.removeprefix("input_"), text)
        if os.path.isfile(beside := self._located("surely.toml")):
            session.load_schema(beside)
        for table, source in self._sources:
            session.add_source(table, self._located(source))
        for table, frame in self._frames:
            session.add_frame(table, frame.batches)
        for file in listed(self._options.get("schema")):
            session.load_schema(self._located(os.fspath(file)))
        self._declare(session)
        return session

    def _declare(self, session: _native.Session) -> None:
        for table, key in self._by_name("keys", '{"customers": "id"}'):
            columns = [column.strip() for column in key.split(",")] if isinstance(key, str) else listed(key)
            session.set_key(table, [column_name(column) for column in columns])
        for table in listed(self._options.get("consistent")):
            session.set_consistent(table)
        for table, order in self._by_name("prefer", '{"customers": "updated DESC"}'):
            session.set_preference(table, ", ".join(listed(order)))
        for table, column in self._by_name("weight", '{"customers": "trust"}'):
            session.set_weight(table, column_name(column))
        for name, kind in self._by_name("types", '{"zip": "text"}'):
            if isinstance(kind, dict):
                for column, own in kind.items():
                    session.set_option(name, "type", f"{column}={own}")
                continue
            # Names of tables and of columns may both have dots.
            dots = [at for at, letter in enumerate(name) if letter == "." and session.has_table(name[:at])]
            owner, column = (name[: dots[-1]], name[dots[-1] + 1 :]) if dots else (None, name)
            session.set_option(owner, "type", f"{column}={kind}")

    def _by_name(self, option: str, example: str) -> list[tuple[str, Any]]:
        given = self._options.get(option, {})
        if not isinstance(given, dict):
            raise UsageError(f"{option} is a dictionary such as {example}, and not {given!r}")
        return [(column_name(name), value) for name, value in given.items()]

    def _threads(self) -> int:
        threads = self._options.get("threads")
        if threads is not None and not (isinstance(threads, int) and 1 <= threads <= 1024):
            raise UsageError(f"threads is a number from 1 to 1024, and not {threads!r}")
        return threads or 0

    def _memory_limit(self) -> int | None:
        limit = self._options.get("memory_limit")
        return None if limit is None else _native.parse_size(limit if isinstance(limit, str) else f"{limit:f}")

    def _located(self, source: str) -> str:
        """A relative path stays relative to the folder in which the session was made."""
        source = os.path.expanduser(source)
        return source if "://" in source or os.getcwd() == self._folder else os.path.join(self._folder, source)

    def text(self, query: AnyPath) -> str:
        """A query, or the one in a file."""
        if isinstance(query, str):
            return query
        if not isinstance(query, os.PathLike):
            raise UsageError(f"a query is a text or a pathlib.Path, and not a {type(query).__name__}")
        encoding = self._options.get("encoding")
        try:
            content = Path(query).expanduser().read_bytes()
        except OSError as error:
            raise UsageError(f"{query}: {error.strerror}") from error
        return _native.decode(content, encoding if isinstance(encoding, str) else None, os.fspath(query))

    def writer(self, session: _native.Session, *others: AnyPath | None) -> Writer:
        """For the results of a session, which also come from some other files."""
        files = [*map(Path, session.files()), *(Path(other).absolute() for other in others if other)]
        # A frame's name stands where a file's would.
        for table, _ in self._frames:
            if Path(table).absolute() in files:
                files.remove(Path(table).absolute())
        return Writer(files)


def _plain(value: Any) -> Any:
    return {name: _plain(own) for name, own in value.items()} if isinstance(value, Mapping) else value
