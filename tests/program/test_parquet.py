"""Parquet as other writers make it."""

import random
from decimal import Decimal

import pyarrow as pa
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
