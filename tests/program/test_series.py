"""`generate_series` as a table, against the engines that have it."""

import duckdb
import pytest
from servers import postgres, sql, url

BOTH = [
    "SELECT n FROM generate_series(1, 3) AS s(n)",
    "SELECT generate_series AS n FROM generate_series(2 + 3, -4, -3)",
    "SELECT n FROM generate_series(3, 1) AS s(n)",
    "SELECT s.n * t.n AS m FROM generate_series(1, 2) AS s(n), generate_series(5, 5) AS t(n)",
    "SELECT d::text AS d FROM generate_series(DATE '2024-01-31', DATE '2024-04-30', INTERVAL '1 month') AS s(d)",
    "SELECT d::text FROM generate_series('2024-01-02'::timestamp, DATE '2024-01-01', INTERVAL '-9 hours') s(d)",
]


@pytest.fixture
def ours(surely, write):
    write("t.csv", "a\n1\n")
    return lambda query, dialect: surely("query", query, "-d", "t.csv", "--dialect", dialect)


def test_as_in_duckdb(ours):
    for query in [*BOTH, "SELECT s.generate_series FROM generate_series(1, 2) AS s"]:
        assert ours(query, "duckdb").values == sorted(duckdb.sql(query).fetchall()), query


def test_as_in_postgres(ours):
    with postgres(settings="-c timezone=UTC") as port:
        for query in [*BOTH, "SELECT s FROM generate_series(1, 2) AS s"]:
            assert ours(query, "postgres").values == sorted(sql(url(port), query)), query


@pytest.mark.parametrize(
    ("call", "words"),
    [("(1, a)", "constants"), ("(1, 2, 0)", "step"), ("(0.5, 2)", "integers"), ("(1, 1e12::bigint)", "rows")],
)
def test_other_series_are_refused(ours, call, words):
    assert ours(f"SELECT * FROM t, generate_series{call}", "postgres").says("generate_series", words)
