"""Workbooks in the formats that are not xlsx."""

import struct
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import pandas as pd
import pytest
import xlwt

ROWS = [("id", "item", "since"), (1, "bolt", date(2024, 1, 2)), (2, "007", date(9999, 12, 31))]
READ = [(1, "bolt", "2024-01-02"), (2, "007", "9999-12-31")]


def xls(path, rows):
    book = xlwt.Workbook()
    sheet, day = book.add_sheet("stock"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    book.add_sheet("empty")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row + 1, column + 1, cell, day if isinstance(cell, date) else xlwt.Style.default_style)
    book.save(path)


def ods(path, rows):
    pd.DataFrame(rows[1:], columns=rows[0]).to_excel(path, index=False, engine="odf", startrow=1)


def xlsb(path, rows):
    """The least that makes a binary workbook. Its second style is a date."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16le")

    def cell(column, value):
        if isinstance(value, str):
            return record(6, struct.pack("<II", column, 0) + text(value))
        number = (value - date(1899, 12, 30)).days if isinstance(value, date) else value
        return record(5, struct.pack("<IId", column, isinstance(value, date), number))

    lines = [
        record(0, struct.pack("<I", row) + bytes(13)) + b"".join(cell(*own) for own in enumerate(cells))
        for row, cells in enumerate(rows)
    ]
    formats = b"".join(record(47, struct.pack("<HH", 0, number) + bytes(12)) for number in (0, 14))
    with zipfile.ZipFile(path, "w") as book:
        link = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
        book.writestr("xl/_rels/workbook.bin.rels", link)
        book.writestr("xl/workbook.bin", record(156, bytes(8) + text("r1") + text("stock")) + record(144) + record(132))
        book.writestr("xl/styles.bin", record(617, struct.pack("<I", 2)) + formats)
        book.writestr("xl/worksheets/sheet1.bin", record(148, bytes(16)) + record(145) + b"".join(lines) + record(146))


@pytest.mark.parametrize("writer", [xls, ods, xlsb])
@pytest.mark.parametrize("ending", ["own", ".xlsx", ""])
def test_the_content_decides_the_format(surely, writer, ending):
    writer(f"t.{writer.__name__}", ROWS)
    name = Path(f"t.{writer.__name__}").rename(f"t.{writer.__name__}" if ending == "own" else f"t{ending}")
    assert surely("query", "SELECT * FROM t", "-d", name).values == READ


def test_times_and_booleans_in_ods(surely):
    ods("t.ods", [("seen", "done"), (datetime.combine(date(2024, 1, 2), time(13, 5)), True)])
    assert surely("query", "SELECT * FROM t", "-d", "t.ods").values == [("2024-01-02 13:05:00", True)]


def test_a_formula_without_a_result_in_xls(surely):
    xls("t.xls", [("id", "twice"), (1, xlwt.Formula("B3*2"))])
    result = surely("query", "SELECT * FROM t", "-d", "t.xls")
    assert result.values == [(1, None)] and result.says("row 3", "formula")


def test_an_export_that_only_calls_itself_xls(surely, write):
    write("t.xls", "id\titem\n1\tbolt\n")
    assert surely("query", "SELECT * FROM t", "-d", "t.xls").values == [(1, "bolt")]
    write("t.xls", "<html><table>")
    assert surely("tables", "-d", "t.xls").says("t.xls", "HTML")


@pytest.mark.parametrize("writer", [xls, ods, xlsb])
def test_a_workbook_gives_way_to_its_export(surely, write, writer):
    write("folder/stock.csv", "id\n5\n")
    writer(f"folder/stock.{writer.__name__}", ROWS)
    result = surely("query", "SELECT id FROM stock", "-d", "folder")
    assert result.values == [(5,)]
    assert result.says(f"stock.{writer.__name__}", "left out", "stock.csv")
