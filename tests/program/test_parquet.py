"""Parquet as other writers make it."""

import random
from decimal import Decimal
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest


def test_rivals_across_parquet_and_csv(surely, write):
    write("old.parquet", {"sku": ["A1", "B2"], "stock": [5, 8]})
    write("new.csv", "sku,stock\nA1,6\n")
    result = surely("query", "SELECT stock FROM t", "-d", "t=old.parquet", "-d", "t=new.csv", "-k", "t=sku")
    assert result.values == [(8,)]


@pytest.mark.parametrize("nullable", [True, False])
@pytest.mark.parametrize("pages", ["1.0", "2.0"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"use_dictionary": False},
        {"dictionary_pagesize_limit": 64},
        {"use_dictionary": False, "column_encoding": "BYTE_STREAM_SPLIT"},
        {"store_decimal_as_integer": True},
    ],
    ids=str,
)
def test_decimals_of_every_width(surely, layout, pages, nullable):
    draw, rows = random.Random(1), 700
    columns, fields = [range(rows)], [pa.field("id", pa.int64())]
    for digits in (1, 4, 6, 9, 11, 14, 16, 18, 19, 38):
        most = 10**digits - 1
        units = [most, -most, 0, -1, *(draw.randint(-most, most) for _ in range(rows - 4))]
        columns.append([None if nullable and draw.random() < 0.2 else Decimal(f"{unit}e-1") for unit in units])
        fields.append(pa.field(f"d{digits}", pa.decimal128(digits, 1), nullable))
    table = pa.table(columns, pa.schema(fields))
    sizes = {"row_group_size": 400, "data_page_size": 100, "write_batch_size": 50}
    pq.write_table(table, "t.parquet", data_page_version=pages, **sizes, **layout)
    texts = ", ".join(f"CAST({name} AS TEXT) AS {name}" for name in table.column_names[1:])
    found = surely("query", f"SELECT id, {texts} FROM t", "-d", "t.parquet").values
    assert [[cell and Decimal(cell) for cell in row] for row in found] == [
        list(row) for row in zip(*columns, strict=True)
    ]


def mixed_table(rows, nulls):
    """Columns of each type that becomes codes, with runs, and values that grow, shrink or leave the small range."""
    draw = random.Random(rows)
    runs = [value for _ in range(rows) for value in [draw.randrange(5)] * draw.choice([1, 1, 30])][:rows]
    columns = {
        "run": pa.array(runs, pa.int32()),
        "same": pa.array([7] * rows),
        "falling": pa.array(range(rows, 0, -1)),
        "signed": pa.array([-row if row == rows // 2 else row % 300 for row in range(rows)]),
        "day": pa.array([draw.randrange(20_000) for _ in range(rows)], pa.date32()),
        "price": pa.array([Decimal(draw.randrange(900)) / 100 for _ in range(rows)], pa.decimal128(9, 2)),
        "word": pa.array([f"é{draw.randrange(4) + row * 400 // rows}" for row in range(rows)]),
        "ratio": pa.array([draw.randrange(8) / 4 for _ in range(rows)]),
    }
    for name, column in columns.items() if nulls else []:
        gaps = [row // 200 % 7 == 3 or (row // 1000 % 2 == 0 and draw.random() < 0.2) for row in range(rows)]
        columns[name] = pc.if_else(gaps, None, column)
    fields = [pa.field(name, column.type, nulls) for name, column in columns.items()]
    return pa.table([range(rows), *columns.values()], pa.schema([("id", pa.int64()), *fields]))


CONDITIONS = ["run = 2", "signed < 7", "day < DATE '2000-01-01' AND price > 3", "word > 'é3' OR run < signed - 290"]


def agrees_with_duckdb(surely, sql):
    """For a query on t.parquet whose columns are integers or text."""
    expected = duckdb.sql(f"WITH t AS (FROM 't.parquet') {sql} ORDER BY ALL").fetchall()
    return expected and surely("query", sql, "-d", "t.parquet").values == expected


@pytest.mark.parametrize("nulls", [True, False])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"data_page_version": "2.0", "compression": "zstd"},
        {"use_dictionary": False, "compression": "none"},
        {"dictionary_pagesize_limit": 100},
        {"version": "1.0", "store_decimal_as_integer": True},
        {"use_dictionary": ["word", "day"], "column_encoding": {"run": "DELTA_BINARY_PACKED"}},
        "duckdb",
    ],
    ids=str,
)
def test_columns_whose_pages_end_at_different_rows(surely, layout, nulls):
    table = mixed_table(5000, nulls)
    if layout == "duckdb":
        duckdb.from_arrow(table).write_parquet("t.parquet", row_group_size=2048)
    else:
        pq.write_table(table, "t.parquet", row_group_size=2200, data_page_size=200, write_batch_size=37, **layout)
    texts = ", ".join(f"CAST({name} AS TEXT) AS {name}" for name in ("day", "price"))
    assert agrees_with_duckdb(surely, f"SELECT id, run, same, falling, signed, word, ratio, {texts} FROM t")
    for condition in CONDITIONS:
        assert agrees_with_duckdb(surely, f"SELECT id FROM t WHERE {condition}"), condition


@pytest.mark.parametrize("row_group_size", [30_000, 300_000])
def test_columns_that_are_wider_than_their_last_rows_suggest(surely, row_group_size):
    pq.write_table(mixed_table(300_000, nulls=False), "t.parquet", row_group_size=row_group_size)
    assert agrees_with_duckdb(surely, "SELECT id, run, falling, signed, word FROM t WHERE id % 97 = 0")


def test_a_damaged_page_is_an_error_or_changes_only_values(surely):
    pq.write_table(mixed_table(300, nulls=True).select(["run", "word"]), "t.parquet", compression="none")
    whole, errors = Path("t.parquet").read_bytes(), 0
    footer = int.from_bytes(whole[-8:-4], "little") + 8
    for place in range(5, len(whole) - footer, 41):
        Path("t.parquet").write_bytes(whole[:place] + b"\xff" + whole[place + 1 :])
        result = surely("query", "SELECT run, word FROM t", "-d", "t.parquet")
        assert result.code == 0 or result.says("t.parquet", "corrupt"), result.stderr
        errors += result.code != 0
    assert errors > 10


def test_a_value_in_another_batch_fails_no_condition(surely, write):
    x, y = [1] * 40_000, [2] * 40_000
    x[5], y[5], x[-1] = 100, 0, 0
    write("t.parquet", {"id": range(40_000), "x": x, "y": y})
    sql = "SELECT max(id), min(x), max(x) FROM t WHERE 10 / y > 1 AND x <> 0 AND 10 / x > 1"
    assert surely("query", sql, "-d", "t.parquet").values == [(39_998, 39_998, 1, 1, 1, 1)]


def test_a_footer_that_counts_no_rows(surely, write):
    write("t.parquet", {"id": [1, 2, 3], "ratio": [0.5, 1.5, 2.5]})
    # In Thrift, the total of three rows comes just before the list of one row group.
    start, total, end = Path("t.parquet").read_bytes().partition(b"\x16\x06\x19\x1c")
    write("t.parquet", start + total.replace(b"\x06", b"\x00") + end)
    assert pq.read_metadata("t.parquet").num_rows == 0
    assert surely("query", "SELECT * FROM t", "-d", "t.parquet").values == [(1, 0.5), (2, 1.5), (3, 2.5)]


def test_text_that_is_not_utf8(surely, write):
    write("t.parquet", {"city": ["Liege"] * 100}, compression="none", write_statistics=False)
    write("t.parquet", Path("t.parquet").read_bytes().replace(b"Liege", "Liège".encode("latin-1")))
    assert surely("query", "SELECT city FROM t", "-d", "t.parquet").says("t.parquet", "not UTF-8")
