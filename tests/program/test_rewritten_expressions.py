"""Expressions on which DuckDB or SQLite have a meaning of their own keep Surely's when they are rewritten."""

import math
import sqlite3
import subprocess
from datetime import date

import duckdb
import pytest
from conftest import PROGRAM

TEXTS = ["Straße ﬁ", "ΟΔΟΣ ΑΣ. Σ", "\xa0İıa e\u0301 ", "", "\u017f\u212aǅ😀\t", "ÉTÉ", "plain", None]
IN_BOTH = [
    "upper(s)",
    "lower(s)",
    "upper(s) = 'STRASSE FI'",
    "lower(s) IN ('été', 'plain')",
    "upper(s) LIKE '%SS%'",
    "s ILIKE '%οδοσ%'",
    "s ILIKE 'sk%'",
    "s ILIKE '%i%'",
    "trim(s)",
    "ltrim(s)",
    "rtrim(s)",
    "1.0 / (k - 1) > 5",
    "k <> 'abc'",
    "(k, s) < (7, 'a')",
]
IN_DUCKDB = ["reverse(s)", "1 / (CAST(k AS FLOAT) * -1) > 0"]


def rewrite(query, target):
    command = [PROGRAM, "rewrite", query, "-d", "t.parquet", "-k", "t=k", "--to", target]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def in_duckdb(query):
    connection = duckdb.connect()
    connection.execute("CREATE TABLE t AS FROM 't.parquet'")
    return sorted(connection.execute(rewrite(query, "duckdb").stdout).fetchall())


@pytest.mark.parametrize("value", IN_BOTH + IN_DUCKDB)
def test_text_and_numbers(surely, write, value):
    write("t.parquet", {"k": range(len(TEXTS)), "s": TEXTS})
    query = f"SELECT k, {value} AS v FROM t"
    answers = surely("query", query, "-d", "t.parquet", "-k", "t=k").values
    assert in_duckdb(query) == answers
    if value in IN_BOTH:
        connection = sqlite3.connect(":memory:")
        connection.execute("CREATE TABLE t (k, s)")
        connection.executemany("INSERT INTO t VALUES (?, ?)", enumerate(TEXTS))
        assert sorted(connection.execute(rewrite(query, "sqlite").stdout)) == answers


@pytest.mark.parametrize("test", ["at = '2024-01-01 00:00:00.000000001'", "at < DATE '9999-12-31'", "at < day"])
def test_nanoseconds(surely, test):
    at = "CAST('2024-01-01 00:00:00.000000001' AS TIMESTAMP_NS)"
    duckdb.execute(f"COPY (SELECT 1 AS k, {at} AS at, DATE '{date.max}' AS day) TO 't.parquet'")
    assert in_duckdb(f"SELECT k FROM t WHERE {test}") == [(1,)]


def test_a_range_that_nan_would_move_is_refused(surely, write):
    write("t.parquet", {"k": [1, 1, 1], "f": [1.0, 5.0, math.nan]})
    assert "whose bounds a NaN would move" in rewrite("SELECT -max(f) FROM t", "duckdb").stderr
    [(least, greatest)] = in_duckdb("SELECT max(f) * 2 + 1 FROM t")
    assert least == 3 and math.isnan(greatest)
