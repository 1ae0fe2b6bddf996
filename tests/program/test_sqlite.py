"""What SQLite declares of a column, and what it stores there nonetheless."""

import sqlite3
from contextlib import closing

import pytest


@pytest.fixture
def query(surely):
    def run(script, sql, *options):
        with closing(sqlite3.connect("t.sqlite")) as database:
            database.executescript(f"DROP TABLE IF EXISTS t; {script}")
        return surely("query", sql, "-d", "t.sqlite", *options)

    return run


@pytest.mark.parametrize("condition", ["active", "active = true", "active = 1", "active <> 0", "active IN (1)"])
@pytest.mark.parametrize("values", ["(1, 1), (2, 0)", "(1, 't'), (2, 'f'), (3, '')"])
def test_booleans(query, condition, values):
    script = f"CREATE TABLE t (id, active BOOLEAN); INSERT INTO t VALUES {values}"
    assert query(script, f"SELECT id FROM t WHERE {condition}").values == [(1,)]


def test_a_boolean_that_holds_other_numbers_is_an_integer(query):
    script = "CREATE TABLE t (active BOOLEAN); INSERT INTO t VALUES (1), (2)"
    assert query(script, "SELECT active FROM t").values == [(1,), (2,)]


def test_empty_text_among_numbers_is_null(query):
    result = query("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (9), (100), ('')", "SELECT MAX(n) AS m FROM t")
    assert result.values == [(100, 100)] and result.says("n has empty text", "NULL")


def test_other_text_among_numbers_is_named(query):
    script, sql = "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (9), (100), ('lost')", "SELECT MAX(n) AS m FROM t"
    assert query(script, sql).says("'lost'", "row 3", "--null")
    assert query(script, sql, "--null", "lost").values == [(100, 100)]


@pytest.mark.parametrize("collation, rival", [("NOCASE", "A1"), ("RTRIM", "a1 ")])
@pytest.mark.parametrize("table", ["t", "v"])
def test_a_key_follows_its_collation(query, collation, rival, table):
    script = f"""CREATE TABLE t (sku TEXT COLLATE {collation}, stock); CREATE VIEW v AS SELECT * FROM t;
                 INSERT INTO t VALUES ('a1', 5), ('{rival}', 6), ('b2', 8)"""
    result = query(script, f"SELECT stock FROM {table}", "-k", f"{table}=sku")
    assert result.values == [(8,)] and result.says("sku", collation)


def test_a_comparison_that_ignores_a_collation_is_reported(query):
    script = "CREATE TABLE t (sku TEXT COLLATE NOCASE, stock); INSERT INTO t VALUES ('a1', 5)"
    assert query(script, "SELECT stock FROM t WHERE sku = 'A1'").says("NOCASE", "lower(sku)")
    assert not query(script, "SELECT stock FROM t").says("NOCASE")
