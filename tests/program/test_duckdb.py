"""DuckDB files, as a source and as an engine."""

import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
from conftest import PROGRAM

both_ways = pytest.mark.parametrize("way", ["--data", "--engine"])
UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a1"
SHOP = """
    CREATE TABLE people (id int, name text); INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob'), (2, 'Rob');
    CREATE SCHEMA sales; CREATE TABLE sales.orders (day date, id int, buyer int, PRIMARY KEY (id, day));
    INSERT INTO sales.orders VALUES ('2024-01-02', 10, 1), ('2024-01-02', 11, 2);
    CREATE VIEW sales.buyers AS SELECT p.* FROM people p JOIN sales.orders o ON o.buyer = p.id
"""


@pytest.fixture
def database(tmp_path):
    def make(script, name="shop.duckdb"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with duckdb.connect(tmp_path / name, config={"autoinstall_known_extensions": False}) as connection:
            connection.execute(script)
        return tmp_path / name

    return make


@pytest.fixture
def ask(surely):
    return lambda way, query, *options: surely("query", query, way, "shop.duckdb", "--key=t=id", *options)


@both_ways
@pytest.mark.parametrize(
    "name", ["people", "main.people", "shop.people", '"shop"."main"."people"', "shop.sales.buyers"]
)
def test_names(surely, database, way, name):
    path = database(SHOP)
    before = path.read_bytes()
    result = surely("query", f"SELECT name FROM {name}", way, path.name, "-k", "people=id", "-k", "sales.buyers=id")
    assert result.values == [("Ann",)]
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_another_database_is_unknown(surely, database):
    database(SHOP)
    assert surely("query", "SELECT name FROM other.main.people", "--data=shop.duckdb").says("unknown table")


def test_schema_named_as_the_file(surely, database):
    path = database(SHOP)
    path.rename(path.with_stem("sales"))
    assert surely("query", "SELECT id FROM sales.orders", "--data=sales.duckdb").values == [(10,), (11,)]


@pytest.mark.parametrize(
    "file, source",
    [
        ("shop.duckdb", "shop.duckdb#people"),
        ("shop.duckdb", "people=shop.duckdb#sales.buyers"),
        ("shop.db", "shop.db"),
        ("shop", "shop"),
        ("all/shop.duckdb", "all"),
    ],
)
def test_sources(surely, database, file, source):
    database(SHOP, file)
    assert surely("query", "SELECT name FROM people", "--data", source, "--key=people=id").values == [("Ann",)]


def test_primary_key_is_the_default(surely, database):
    database(SHOP)
    result = surely("query", "SELECT buyer FROM sales.orders", "--data=shop.duckdb")
    assert result.values == [(1,), (2,)] and not result.says("has a key")


@both_ways
def test_values(ask, database, way):
    database("""CREATE TABLE t AS SELECT 1::utinyint AS id, 1.50 AS price, DATE '2024-01-02' AS day, 2::hugeint AS big,
        TIMESTAMPTZ '2024-01-02 03:04:05+01' AS moment, TIME '9:00' AS clock, INTERVAL 2 DAY AS span, [1, 2] AS items,
        'a'::ENUM ('a') AS label, 0.5::real AS share, true AS ok, {'a': 1} AS nested""")
    row = (1, 1.5, "2024-01-02", 2, "2024-01-02 02:04:05+00:00", "09:00:00", "2 days", "[1, 2]", "a", 0.5, True)
    assert ask(way, "SELECT * FROM t").values == [(*row, "{'a': 1}")]


def load(database, kind, first, rival, other):
    database(f"CREATE TABLE t (id int, v {kind}); INSERT INTO t VALUES (1, '{first}'), (1, '{rival}'), (2, '{other}')")


@both_ways
@pytest.mark.parametrize(
    "kind, values, condition",
    [
        ("hugeint", ["9", "10", "200"], "< 100"),
        ("uhugeint", ["9", "10", "200"], "< 100"),
        ("time", ["09:30", "11:00", "08:00"], "> '9:00'"),
        ("uuid", [f"{UUID}1", f"{UUID}2", f"{UUID}3"], f"<= '{UUID.upper()}2'"),
        ("ENUM ('low', 'medium', 'high')", ["medium", "high", "low"], "<> 'low'"),
    ],
)
def test_comparison_follows_the_type(ask, database, way, kind, values, condition):
    load(database, kind, *values)
    assert ask(way, f"SELECT id FROM t WHERE v {condition}").values == [(1,)]


@both_ways
@pytest.mark.parametrize(
    "kind, values, condition, named",
    [
        ("hugeint", ["9", "10", "1" + "0" * 38], "< 100", "38 digits"),
        ("ENUM ('low', 'medium', 'high')", ["medium", "high", "low"], "> 'low'", "enum"),
        ("interval", ["1 day", "24 hours", "2 days"], "= '1 day'", "interval"),
        ("text COLLATE nocase", ["a", "A", "b"], "= 'a'", "collation"),
        ("text COLLATE de", ["a", "A", "b"], "< 'B'", "collation"),
        ("text COLLATE noaccent", ["a", "á", "b"], "= 'a'", "collation"),
    ],
)
def test_comparison_is_refused(ask, database, way, kind, values, condition, named):
    load(database, kind, *values)
    assert ask(way, f"SELECT id FROM t WHERE v {condition}").says("t.v", named)
    assert len(ask(way, "SELECT id, v FROM t", "--answers=possible").values) == 3


@both_ways
@pytest.mark.parametrize("kind", ["date", "timestamp"])
def test_infinity(ask, database, way, kind):
    load(database, kind, "infinity", "-infinity", "2024-01-02")
    assert ask(way, "SELECT v FROM t", "--answers=possible").says("error", "infinity")
    assert ask(way, "SELECT id FROM t").values == [(1,), (2,)]


@both_ways
def test_error_after_many_rows(ask, database, way):
    database(
        "CREATE VIEW t AS SELECT i AS id, CASE WHEN i > 900000 THEN error('late') END AS v FROM range(1000000) r(i)"
    )
    assert ask(way, "SELECT id FROM t WHERE v IS NULL").says("error", "shop.duckdb", "late")


def test_timeout(database):
    path = database("CREATE VIEW t AS SELECT i AS id FROM range(1000000000000) r(i) WHERE md5(i::text) = ''")
    command = [PROGRAM, "query", "SELECT id FROM t", "--engine", path, "--timeout=2"]
    assert "time ran out" in subprocess.run(command, capture_output=True, text=True, timeout=100).stderr


@both_ways
def test_bad_files(ask, write, database, way):
    assert ask(way, "SELECT 1").says("shop.duckdb", "no such file")
    whole = database(SHOP).read_bytes()
    write("shop.duckdb", whole[:5000])
    assert ask(way, "SELECT 1").says("error", "shop.duckdb")
    write("shop.duckdb", "id\n1\n")
    assert ask(way, "SELECT 1").says("shop.duckdb", "no DuckDB file")


def test_file_in_use(ask, database):
    with duckdb.connect(database(SHOP)):
        assert ask("--data", "SELECT 1").says("shop.duckdb", "close the program")


def test_finding_the_driver(surely, database, monkeypatch):
    def count():
        return surely("query", "SELECT count(*) FROM people", "--data=shop.duckdb")

    database(SHOP)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("SURELY_DUCKDB", sys.executable)
    assert count().values == [(3, 3)]
    monkeypatch.setenv("SURELY_DUCKDB", str(Path("libduckdb.so").resolve()))
    assert count().says("driver was not found", "pip install duckdb")
    monkeypatch.delenv("SURELY_DUCKDB")
    monkeypatch.setenv("VIRTUAL_ENV", sys.prefix)
    assert count().values == [(3, 3)]


@both_ways
def test_output_never_replaces_the_file(surely, database, way):
    database(SHOP)
    assert surely("query", "SELECT 1", way, "shop.duckdb", "-o", "./shop.duckdb").says("only ever read")
