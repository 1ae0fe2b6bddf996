"""Results that are tables."""

from collections.abc import Iterator
from typing import Any, Literal

from . import _html, _native, _values
from ._errors import UsageError
from ._files import AnyPath, Writer, format_of
from ._messages import native_errors, reworded, warn
from ._optional import needed

Format = Literal["csv", "json", "jsonl", "parquet", "xlsx", "table"]

_SHOWN = 50
_CHUNK = 4096


class Rows:
    """A table of results. Any library that takes `__arrow_c_stream__` reads it without a copy, any number of times.

    Iterating gives tuples.

    >>> answers = surely.query("SELECT id, region FROM customers", "examples/shop")
    >>> answers.columns, len(answers), list(answers)
    (['id', 'region'], 3, [(1, 'North'), (3, 'South'), (4, 'West')])
    """

    warnings: list[str]
    """The messages that were issued as `DataWarning`s."""

    def __init__(self, rows: _native.Rows, writer: Writer, warnings: list[str]) -> None:
        self._rows, self._writer = rows, writer
        self.warnings = [reworded(warning) for warning in warnings]

    @property
    def columns(self) -> list[str]:
        """The columns' names."""
        return [name for name, _ in self._rows.columns()]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        parsers = [_values.parser(kind) for _, kind in self._rows.columns()]
        for start in range(0, len(self), _CHUNK):
            for row in self._rows.slice(start, _CHUNK).texts():
                yield tuple(None if text is None else parse(text) for parse, text in zip(parsers, row, strict=True))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.stream()

    def to_list(self) -> list[dict[str, Any]]:
        """A dictionary for each row. It needs no other library.

        Intervals and nested values are text, and so is a time that `datetime` cannot hold.

        >>> surely.query("SELECT SUM(amount) AS total FROM orders", "examples/shop").to_list()
        [{'total_min': 1150, 'total_max': 1150}]
        """
        names = self.columns
        return [dict(zip(names, row, strict=True)) for row in self]

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`.

        >>> surely.query("SELECT id FROM orders", "examples/shop").to_arrow()["id"].to_pylist()
        [101, 102, 103, 104]
        """
        return needed("pyarrow", "to_arrow").RecordBatchReader.from_stream(self).read_all()

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. Integers and Booleans with NULLs get a nullable type, so that no digit is lost.

        >>> surely.query("SELECT id, region FROM customers", "examples/shop").to_pandas()
           id region
        0   1  North
        1   3  South
        2   4   West
        """
        pandas, pyarrow = needed("pandas", "to_pandas"), needed("pyarrow", "to_pandas")
        table = self.to_arrow()
        frame = table.to_pandas()
        for at, column in enumerate(table.columns):
            if column.null_count and (pyarrow.types.is_integer(column.type) or pyarrow.types.is_boolean(column.type)):
                name = str(column.type).replace("uint", "UInt").replace("int", "Int").replace("bool", "boolean")
                frame.isetitem(at, pandas.api.types.pandas_dtype(name).__from_arrow__(column))
        return frame

    def to_polars(self) -> Any:
        """A `polars.DataFrame`.

        >>> surely.query("SELECT id, region FROM customers", "examples/shop").to_polars().rows()
        [(1, 'North'), (3, 'South'), (4, 'West')]
        """
        return needed("polars", "to_polars").DataFrame(self)

    def write(self, path: AnyPath, format: Format | None = None, *, escape_formulas: bool = False) -> None:
        """Writes a file, whole or not at all, and never over a source. By default its ending decides, else it is CSV.

        `escape_formulas` puts `'` before text in CSV that a spreadsheet would run.

        >>> surely.query("SELECT id FROM orders WHERE id < 103", "examples/shop").write("ids.jsonl")
        >>> print(pathlib.Path("ids.jsonl").read_text(), end="")
        {"id":101}
        {"id":102}
        """
        chosen = format_of(path, format, ["csv", "json", "jsonl", "parquet", "xlsx", "table", "html"])
        if chosen == "html":
            raise UsageError("a page of HTML comes from Session.report(query).write(path)")
        if escape_formulas and chosen != "csv":
            warn(["escape_formulas has no effect unless the format is csv"])
        with native_errors():
            self._writer.write(path, self._rows.render(chosen, escape_formulas))

    def _footer(self) -> list[str]:
        return [f"the first {_SHOWN} of {len(self)} rows"] if len(self) > _SHOWN else []

    def _table(self, rows: list[list[str | None]]) -> str:
        return _html.table(self._rows.columns(), rows)

    def __repr__(self) -> str:
        return "\n".join([self._rows.slice(0, _SHOWN).render("table", False).decode().rstrip(), *self._footer()])

    def _repr_html_(self) -> str:
        return _html.block(self._table(self._rows.slice(0, _SHOWN).texts()), *map(_html.note, self._footer()))


class Answers(Rows):
    """The answers to a query, sorted by all their columns unless it has an `ORDER BY`.

    >>> surely.query("SELECT name FROM customers WHERE region = 'South'", "examples/shop", answers="all")
    ┌─────────────┬──────────┐
    │ name        ┆ status   │
    ╞═════════════╪══════════╡
    │ Birch Tools ┆ possible │
    │ Cedar Books ┆ certain  │
    └─────────────┴──────────┘
    1 certain answer, of 2 possible; class FO
    """

    summary: str
    """One line that counts the answers."""
    complexity: str
    """The query's class: `FO`, `P`, `coNP-complete` or `unclassified`."""
    method: str
    """The method that ran."""
    undecided: int
    """For how many answers time or effort ran out. Unless it is 0, the rows may be incomplete."""
    doubtful: int | None
    """With `check`: how many answers are in doubt."""
    fetched: int | None
    """With `engine`: how many rows came from it."""

    def __init__(self, result: dict[str, Any], writer: Writer) -> None:
        self.summary, self.complexity, self.method = reworded(result["summary"]), result["complexity"], result["method"]
        self.undecided, self.doubtful, self.fetched = result["undecided"], result["doubtful"], result["fetched"]
        unfinished = (
            f"time or effort ran out, leaving {self.undecided} of the answers undecided: "
            'answers="all" marks them, with bounds that hold the truth'
        )
        super().__init__(result["rows"], writer, result["warnings"] + [unfinished] * bool(self.undecided))

    def _footer(self) -> list[str]:
        return [*super()._footer(), self.summary]

    def _table(self, rows: list[list[str | None]]) -> str:
        names = self.columns

        def is_in_doubt(row: int, at: int) -> bool:
            name, cells = names[at], rows[row]
            if name == "status":
                return cells[at] in ("possible", "undecided")
            ends = [name[:-4] + end for end in ("_min", "_max")]
            return name in ends and len({cells[names.index(end)] for end in ends if end in names}) > 1

        return _html.table(self._rows.columns(), rows, is_in_doubt)


class Conflicts(Rows):
    """One row for each rival: `conflict`, `table`, `source`, `line`, `differs`, and the row's own values.

    With a query there are also `answers`, the number of those that the conflict touches, and for aggregates `impact`.
    """

    summary: str
    """One line of counts for each table."""
    counts: Rows
    """Those counts as a table."""
    undecided: int
    """For how many of the query's answers time or effort ran out. Their conflicts are listed too."""

    def __init__(self, result: dict[str, Any], writer: Writer) -> None:
        super().__init__(result["rows"], writer, result["warnings"])
        self.summary, self.undecided = result["headlines"].rstrip(), result["undecided"]
        self.counts = Rows(result["counts"], writer, [])

    def _footer(self) -> list[str]:
        return [*super()._footer(), self.summary]

    def _table(self, rows: list[list[str | None]]) -> str:
        return _html.rivals(self._rows.columns(), rows)
