"""Tables from pandas, Polars, DuckDB and Arrow, and results back into them."""

import datetime as dt
import gc
import math
import uuid
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import surely

CITIES = {"id": [1, 1, 2, 3], "city": ["Mons", "Lyon", "Oslo, by the long fjord", None]}
UTC = dt.UTC


class Stream:
    def __init__(self, source):
        self.source = source

    def __arrow_c_stream__(self, requested_schema=None):
        return self.source.__arrow_c_stream__(requested_schema)


def ask(sql, table, key=None, **options):
    return surely.query(sql, {"t": table}, keys=key and {"t": key}, **options)


def values(column, library=pd):
    return [row[1] for row in ask("SELECT n, v FROM t", library.DataFrame({"v": column, "n": range(len(column))}))]


KINDS = {
    "pandas": lambda: pd.DataFrame(CITIES),
    "objects": lambda: pd.DataFrame(CITIES, dtype=object),
    "categories": lambda: pd.DataFrame(CITIES, dtype="category"),
    "nullable": lambda: pd.DataFrame(CITIES).convert_dtypes(),
    "pandas on arrow": lambda: pd.DataFrame(CITIES).convert_dtypes(dtype_backend="pyarrow"),
    "index": lambda: pd.DataFrame(CITIES).set_index("id"),
    "index and column": lambda: pd.DataFrame(CITIES).set_index("id", drop=False),
    "two levels": lambda: pd.DataFrame(CITIES).set_index(["id", "city"]),
    "polars": lambda: pl.DataFrame(CITIES),
    "lazy": lambda: pl.LazyFrame(CITIES).filter(pl.col("id") > 0),
    "polars categories": lambda: pl.DataFrame(CITIES).cast({"city": pl.Categorical}),
    "polars slice": lambda: pl.concat(
        [pl.DataFrame(CITIES).with_columns(pl.col("id") + 9), pl.DataFrame(CITIES)]
    ).rechunk()[4:],
    "duckdb": lambda: duckdb.from_arrow(pa.table(CITIES)),
    "arrow": lambda: pa.table(CITIES),
    "batch": lambda: pa.record_batch(CITIES),
    "views": lambda: pa.table(CITIES, pa.schema({"id": pa.uint8(), "city": pa.string_view()})),
    "reader": lambda: pa.table(CITIES).to_reader(1),
    "stream": lambda: Stream(pa.table(CITIES)),
    "parts": lambda: [pd.DataFrame(CITIES)[:1], pl.DataFrame(CITIES)[1:]],
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_gives_the_same_answers_twice(kind):
    session = surely.Session({"t": KINDS[kind]()}, keys={"t": "id"})
    gc.collect()
    assert list(session.query("SELECT * FROM t")) == [(2, CITIES["city"][2]), (3, None)]
    assert list(session.query("SELECT count(*) FROM t WHERE city < 'M'")) == [(0, 1)]


def test_an_index_without_a_name_is_no_column_and_no_conflict():
    frame = pd.DataFrame({"id": [1, 1], "v": ["a", "a"]}, index=[7, 3])
    assert ask("SELECT * FROM t", frame, "id").to_list() == [{"id": 1, "v": "a"}]
    assert ask("SELECT * FROM t", frame.set_index("id", append=True), "id").columns == ["id", "v"]
    assert list(ask("SELECT * FROM t", frame.reset_index(drop=True).rename_axis("n"))) == [(0, 1, "a"), (1, 1, "a")]


def test_names_that_are_no_text():
    assert ask('SELECT "0", "1" FROM t', pd.DataFrame([[1, 2], [1, 3], [4, 5]]), [0]).to_list() == [{"0": 4, "1": 5}]
    grouped = pd.DataFrame({"g": [1, 1], "v": [2, 3]}).groupby("g").agg({"v": ["sum", "max"]})
    assert ask("SELECT * FROM t", grouped).to_list() == [{"g": 1, "v_sum": 5, "v_max": 3}]
    assert list(ask("SELECT * FROM t", grouped["v"]["sum"])) == [(1, 5)]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame([[1, 2]], columns=["a", "a"]),
        pd.DataFrame({"a": [1]}, index=pd.Index([2], name="a")),
        pa.table([[1], [2]], names=["a", "a"]),
    ],
)
def test_two_columns_of_one_name_are_refused(frame):
    with pytest.raises(surely.DataError, match="2 columns called 'a'"):
        ask("SELECT a FROM t", frame)


def test_nan_is_missing_in_pandas_and_a_number_elsewhere():
    sql, column = "SELECT count(v), max(v) FROM t", {"v": [1.5, math.nan]}
    assert list(ask(sql, pd.DataFrame(column))) == [(1, 1, 1.5, 1.5)]
    (row,) = ask(sql, pl.DataFrame(column))
    assert row[0] == 2 and math.isnan(row[2])


@pytest.mark.parametrize(
    "given",
    [
        [2**62 + 1, -1],
        [2**70 + 1, -1],
        [1, 2.5],
        [True, False],
        ["a", ""],
        [b"a", b"\xff"],
        [Decimal("1.25"), 3],
        [dt.date(9999, 12, 31), dt.date(1, 1, 1)],
        [dt.datetime(9999, 12, 31, 1, 2, 3, 4)],
        [dt.datetime(2024, 1, 1, tzinfo=dt.timezone(dt.timedelta(hours=hours))) for hours in (2, -5)],
        [dt.time(1, 2, 3)],
        [],
    ],
    ids=str,
)
def test_objects_keep_their_values(given):
    assert values(pd.Series([*given, None, math.nan, pd.NA, pd.NaT], dtype=object)) == [*given, *[None] * 4]


@pytest.mark.parametrize(
    "given",
    [
        [1, "a"],
        [2.5, True],
        ["a", b"b"],
        [dt.date(2024, 1, 1), dt.datetime(2024, 1, 1, 5)],
        [dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, tzinfo=UTC)],
        [2**62 + 1, 0.5],
    ],
    ids=str,
)
def test_mixed_objects_are_text_with_a_warning(given):
    with pytest.warns(surely.DataWarning, match="t.v has values that no one type holds"):
        assert values(pd.Series(given, dtype=object)) == [str(value) for value in given]


@pytest.mark.parametrize("given", [[1, "1"], [1, 1.0, "a"]])
def test_objects_that_text_would_merge_or_split_are_refused(given):
    with pytest.raises(surely.DataError, match="t.v has both 1 and"):
        values(pd.Series(given, dtype=object))


def test_the_special_types_of_pandas():
    nanos = pd.Timestamp("2024-01-01 00:00:00.000000001")
    assert values(pd.Series([nanos], dtype=object)) == [str(nanos)]
    assert values(pd.array([2**62 + 1, None], dtype="Int64")) == [2**62 + 1, None]
    assert values(pd.arrays.SparseArray([1.5, np.nan])) == [1.5, None]
    assert values(pd.period_range("2024-03", periods=1, freq="M")) == ["2024-03"]
    assert values(pd.cut([1, 7], [0, 5], ordered=False, labels=["low"])) == ["low", None]
    assert values([uuid.UUID(int=7)]) == [str(uuid.UUID(int=7))]
    with pytest.warns(surely.DataWarning, match="ordered category"):
        assert values(pd.cut([1, 7], [0, 5, 10])) == ["(0, 5]", "(5, 10]"]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"v": pd.Categorical(["low", "high"], ["low", "high"], ordered=True)}),
        pd.DataFrame({"v": pd.Categorical([2, 1], [2, 1], ordered=True)}),
        pl.DataFrame({"v": pl.Series(["low", "high"], dtype=pl.Enum(["low", "high"]))}),
    ],
)
def test_an_order_of_categories_that_is_not_followed_gets_a_warning(frame):
    with pytest.warns(surely.DataWarning, match="ordered category"):
        ask("SELECT max(v) FROM t", frame)


def test_the_special_types_of_polars():
    assert values(pl.Series([None, None]), pl) == [None, None]
    assert values(pl.Series([2**100], dtype=pl.Int128), pl) == [2**100]
    assert values([[], []], pl) == ["[]", "[]"]
    assert values([b"a"], pl) == [b"a"]
    assert values([Decimal("1.50")], pl) == [Decimal("1.50")]
    with pytest.raises(surely.DataError, match="t.v holds Python objects"):
        values(pl.Series([object()], dtype=pl.Object), pl)


def test_time_zones_compare_as_instants():
    paris = pd.DataFrame({"at": pd.to_datetime(["2024-06-01 00:30"]).tz_localize("Europe/Paris")})
    tokyo = pl.DataFrame({"at": [dt.datetime(2024, 6, 1, 7, 30)]}).select(
        pl.col("at").dt.replace_time_zone("Asia/Tokyo")
    )
    answers = surely.query('SELECT p."at" FROM p JOIN t USING ("at")', {"p": paris, "t": tokyo})
    assert list(answers) == [(dt.datetime(2024, 5, 31, 22, 30, tzinfo=UTC),)]
    assert answers.to_pandas()["at"][0] == paris["at"][0] == answers.to_polars()["at"][0]


@pytest.mark.parametrize(
    "empty",
    [
        pd.DataFrame(CITIES)[:0],
        pd.DataFrame(columns=["id", "city"]),
        pl.DataFrame(CITIES)[:0],
        pa.table(CITIES).schema.empty_table(),
        duckdb.sql("SELECT 1 AS id, 'a' AS city WHERE false"),
    ],
    ids=lambda empty: type(empty).__module__,
)
def test_empty_frames(empty):
    assert list(ask("SELECT count(*) FROM t WHERE city = 'Oslo'", empty, "id")) == [(0, 0)]
    none = ask("SELECT * FROM t", empty, "id")
    assert none.to_pandas().shape == none.to_polars().shape == none.to_arrow().shape == (0, 2)


@pytest.mark.parametrize("wrap", [lambda reader: reader, Stream])
def test_a_spent_stream_is_not_taken_for_an_empty_table(wrap):
    stream = wrap(pa.table(CITIES).to_reader())
    assert len(ask("SELECT * FROM t", stream)) == 4
    with pytest.raises(surely.DataError, match="has been read before"):
        ask("SELECT * FROM t", stream)


def test_a_stream_that_something_else_has_read_gets_a_warning():
    reader = pa.table(CITIES).to_reader()
    reader.read_all()
    with pytest.warns(surely.DataWarning, match="stream without rows"):
        ask("SELECT * FROM t", reader)


def test_a_stream_that_breaks_is_an_error():
    def batches():
        yield pa.record_batch(CITIES)
        raise OSError("the line went dead")

    with pytest.raises(surely.DataError, match="the line went dead"):
        ask("SELECT * FROM t", pa.RecordBatchReader.from_batches(pa.table(CITIES).schema, batches()))


@pytest.mark.parametrize("library", [pd, pl])
def test_a_session_keeps_a_frame_as_it_was(library):
    frame = library.DataFrame({"id": [1, 2], "v": ["a", "b"]})
    session = surely.Session({"t": frame})
    cells = frame.iloc if library is pd else frame
    cells[0, 0], cells[0, 1] = 9, "z"
    assert list(session.query("SELECT * FROM t")) == [(1, "a"), (2, "b")]
    assert list(ask("SELECT * FROM t", frame)) == [(2, "b"), (9, "z")]


def test_arrow_memory_is_shared_and_then_given_back():
    before = pa.total_allocated_bytes()
    session = surely.Session({"t": pa.table({"v": range(100_000)})})
    assert pa.total_allocated_bytes() - before >= 800_000
    answers = session.query("SELECT v FROM t")
    assert len({answers.to_arrow()["v"].chunk(0).buffers()[1].address for _ in range(2)}) == 1
    del session, answers
    gc.collect()
    assert pa.total_allocated_bytes() - before < 800_000


def test_results_go_into_every_library_and_back():
    answers = ask("SELECT * FROM t", pa.table({"n": [2**62 + 1, None], "b": [None, True]}))
    rows = [(2**62 + 1, None), (None, True)]
    assert answers.to_polars().rows() == duckdb.sql("SELECT * FROM answers").fetchall() == rows
    assert list(map(str, answers.to_pandas().dtypes)) == ["Int64", "boolean"]
    assert list(ask("SELECT * FROM t", answers.to_pandas())) == list(ask("SELECT * FROM t", answers)) == rows


def test_a_frame_joins_a_file():
    data = ["examples/shop/orders.csv", {"t": pd.DataFrame(CITIES), "c": Path("examples/shop/customers.csv")}]
    sql = "SELECT name, amount FROM t JOIN c USING (id) JOIN orders ON customer = t.id WHERE city LIKE 'O%'"
    with pytest.warns(surely.DataWarning):
        assert list(surely.query(sql, data, keys={"t": "id"})) == [("Birch Tools", 500)]


@pytest.mark.parametrize(
    "data", [pd.DataFrame(CITIES), {"t": CITIES}, {"t": None}, {1: "a.csv"}, {"t": []}, "-"], ids=str
)
def test_what_is_no_table_is_refused(data):
    with pytest.raises(surely.UsageError):
        surely.Session(data)


def test_a_stream_of_plain_values_is_refused():
    with pytest.raises(surely.DataError):
        surely.Session({"t": pa.chunked_array([[1]])})
