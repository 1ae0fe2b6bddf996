"""Tables large enough for the work to be cut into tasks, with answers that DuckDB can work out another way."""

import duckdb
import pytest

ROWS = 150_000


def ends(value):
    """SQL for each key's least and greatest value of an expression."""
    return f"(SELECT id, min({value}) AS low, max({value}) AS high FROM 't.parquet' GROUP BY id)"


@pytest.fixture(params=["in order", "shuffled"])
def query(request, surely):
    """Runs SQL on t, in which some keys have a rival or two that a later load brought."""
    every = 11 if request.param == "in order" else 2
    rows = f"""SELECT i AS id, 0 AS load FROM range({ROWS}) r(i)
               UNION ALL SELECT i, 1 FROM range(0, {ROWS}, {every}) r(i)
               UNION ALL SELECT i, 2 FROM range(0, {ROWS}, 99) r(i)"""
    cells = """(hash(id, load) % 300)::INT AS amount, 'a long name, number ' || id AS name,
               'a long name, number ' || hash(load, id) % 170000 AS other"""
    order = "load, id" if request.param == "in order" else "hash(id, load)"
    duckdb.sql(f"SELECT id, {cells} FROM ({rows}) ORDER BY {order}").write_parquet("t.parquet", row_group_size=20_000)
    return lambda sql, *options: surely("query", sql, "-d", "t.parquet", *(options or ["-k", "t=id"])).values


def test_one_long_sum(query):
    shares = ends("CASE WHEN amount % 5 > 0 THEN amount - 40 ELSE 0 END")
    expected = duckdb.sql(f"SELECT sum(low), sum(high) FROM {shares}").fetchall()
    assert query("SELECT sum(amount - 40) FROM t WHERE amount % 5 > 0") == expected


def test_many_short_sums(query):
    sums = f"SELECT id - id % 3, sum(low), sum(high) FROM {ends('amount')} GROUP BY 1 ORDER BY 1"
    assert query("SELECT id - id % 3 AS first, sum(amount) FROM t GROUP BY 1") == duckdb.sql(sums).fetchall()


def test_a_join_on_long_texts(query):
    good = "SELECT name FROM 't.parquet' GROUP BY name HAVING min(amount) > 3"
    certain = f"SELECT name FROM 't.parquet' GROUP BY name HAVING bool_and(other IN ({good})) ORDER BY name"
    sql = "SELECT DISTINCT t.name FROM t JOIN u ON t.other = u.name WHERE u.amount > 3"
    found = query(sql, "-d", "u=t.parquet", "-k", "t=name", "-k", "u=name")
    assert found == duckdb.sql(certain).fetchall() and ROWS / 2 < len(found) < ROWS


def test_a_key_of_long_texts_that_the_query_does_not_read(query):
    good = "SELECT name FROM 't.parquet' GROUP BY name HAVING min(amount) > 3"
    certain = f"SELECT id FROM 't.parquet' GROUP BY id HAVING bool_and(other IN ({good})) ORDER BY id"
    sql = "SELECT DISTINCT t.id FROM u JOIN t ON t.other = u.name WHERE u.amount > 3"
    found = query(sql, "-d", "u=t.parquet", "-k", "t=name", "-k", "u=name", "--threads", "1")
    assert found == duckdb.sql(certain).fetchall() and ROWS / 2 < len(found) < ROWS
