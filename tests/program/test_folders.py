"""Folders of parts: every part is read, or named as left out."""

import datetime as dt
import gzip
import os
from decimal import Decimal

import pyarrow as pa
import pytest

FIRST, SECOND = "id,amount\n1,10\n", "id,amount\n2,20\n"
BOTH = [(1, 10), (2, 20)]


@pytest.fixture
def query(surely):
    return lambda columns="id, amount", data="orders": surely(
        "query", f"SELECT {columns} FROM orders", "-d", data, "-k", "orders=id"
    )


@pytest.mark.parametrize("data", ["orders", "orders=orders", ".", "orders/**/*.csv", "orders/*"])
def test_date_tree(query, write, data):
    write("orders/2024/03/25/part.csv", FIRST)
    write("orders/2024/04/02/part.csv", SECOND)
    result = query(data=data)
    assert result.values == BOTH and not result.says("warning")


@pytest.mark.parametrize(
    "name, content",
    [
        ("000000_0", {"id": [2], "amount": [20]}),
        ("20240325_101010_00001_abcde", {"id": [2], "amount": [20]}),
        ("part-00001", SECOND),
        ("part-00001-5f0c.c000", SECOND),
        ("000001_0.gz", gzip.compress(SECOND.encode())),
        ("2024/stream-1", '{"id": 2, "amount": 20}'),
    ],
)
def test_part_without_an_ending(query, write, name, content):
    write("orders/part-0.parquet", {"id": [1], "amount": [10]})
    write(f"orders/{name}", content)
    assert query(data="orders=orders").values == BOTH


@pytest.mark.parametrize(
    "name", ["stragglers/a.csv", "_temporary/0/part-1.csv", "_late.csv", "part-1.orc", "part-1.csv.tmp", "more.txt"]
)
def test_what_is_left_out_is_named(query, write, name):
    write("orders/part-0.csv", FIRST)
    write(f"orders/{name}", SECOND)
    result = query()
    assert result.values == BOTH[:1] and result.says("warning", name.split("/")[0], "left out")


def test_what_tools_leave_beside_parts_is_passed_over(query, write):
    write("orders/part-0.csv", FIRST)
    for name in ["_SUCCESS", ".part-0.csv.crc", "_committed_1", "README.md", "LICENSE", "docs/index.html"]:
        write(f"orders/{name}", "x")
    result = query()
    assert result.values == BOTH[:1] and not result.says("warning")


def test_named_folder_with_only_folders(query, write):
    write("exports/east/a.csv", FIRST)
    write("exports/west/late/b.csv", SECOND)
    assert query(data="orders=exports").values == BOTH


def test_folder_of_tables(surely, query, write):
    write("data/people.csv", "id\n1\n")
    write("data/orders/march.csv", FIRST)
    write("data/orders/april.csv", SECOND)
    write("data/old/2023-copy/a.csv", FIRST)
    result = query(data="data")
    assert result.values == BOTH and result.says("warning", "data/old/", "left out")
    assert surely("query", "SELECT * FROM old", "-d", "data").says("unknown table", "data/old/")


def test_folder_of_a_foreign_format(query, write):
    write("orders/part-0.orc", "ORC")
    assert query().says("error", "part-0.orc")


def test_links_bring_no_row_twice(surely, write):
    write("orders/2024/part-0.csv", FIRST)
    write("outside/part-0.csv", SECOND)
    os.symlink("../outside", "orders/2025")
    os.symlink("2024", "orders/2026")
    os.symlink("..", "orders/2024/up")
    assert surely("query", "SELECT count(*) FROM orders", "-d", "orders").values == [(2, 2)]


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.csv", ""),
        ("a.csv", "\n"),
        ("a.csv.gz", gzip.compress(b"")),
        ("a.json", "[]"),
        ("a.parquet", ""),
        ("a.parquet", {}),
    ],
)
def test_empty_part(query, write, name, content):
    write(f"orders/{name}", content)
    assert query(data="orders=orders").says("error", "is empty")
    write("orders/b.csv", FIRST)
    result = query(data="orders=orders")
    assert result.values == BOTH[:1] and result.says("warning", name, "empty")


@pytest.mark.parametrize("data", ["orders", "orders/*/*/*.csv", "orders/**/*.csv"])
def test_partition_folders(query, write, data):
    write("orders/_day=1/x=5/a.csv", FIRST)
    write("orders/_day=2/x=NULL/a.csv", SECOND)
    write("orders/_day=__HIVE_DEFAULT_PARTITION__/x=6/a.csv", "id,amount\n3,30\n")
    assert query("id, _day, x + 1", data).values == [(1, 1, 6), (2, 2, None), (3, None, 7)]


@pytest.mark.parametrize(
    "first, second, values",
    [
        ([10], [2.5], [10, 2.5]),
        ([10], pa.array([2.5], pa.float32()), [10, 2.5]),
        (pa.array([1], pa.int8()), [2**40], [1, 2**40]),
        (pa.array([Decimal("0.10")], pa.decimal128(20, 2)), [2.5], [0.1, 2.5]),
        (pa.array([7], pa.decimal128(38, 0)), pa.array([Decimal("0.5")], pa.decimal128(38, 10)), [7, 0.5]),
        ([dt.date(2024, 3, 25)], pa.array([0], pa.timestamp("ns")), ["2024-03-25 00:00:00", "1970-01-01 00:00:00"]),
        (pa.array([None], pa.float64()), ["SPRING"], [None, "SPRING"]),
        (pa.array([None], pa.string()), [10], [None, 10]),
        (pa.array([None], pa.list_(pa.int8())), [True], [None, True]),
        (pa.array([None], pa.bool_()), pa.array([None], pa.date32()), [None, None]),
    ],
)
def test_types_widen(query, write, first, second, values):
    write("orders/part-0.parquet", {"id": [1], "amount": first}, write_statistics=False)
    write("orders/part-1.parquet", {"id": [2], "amount": second})
    assert query().values == list(zip([1, 2], values, strict=True))


def test_text_part_beside_float_part(query, write):
    write("orders/part-0.csv", FIRST)
    write("orders/part-1.parquet", {"id": [2], "amount": [2.5]})
    assert query().values == [(1, 10), (2, 2.5)]


@pytest.mark.parametrize("first, words", [([2**53 + 1], "would change as float"), ([True], "boolean")])
def test_widening_changes_no_value(query, write, first, words):
    write("orders/part-0.parquet", {"id": [1], "amount": first})
    write("orders/part-1.parquet", {"id": [2], "amount": [2.5]})
    assert query().says("error", "part-0.parquet", "amount", words)
    assert query("id").values == [(1,), (2,)]
