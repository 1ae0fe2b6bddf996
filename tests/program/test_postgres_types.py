"""PostgreSQL's types, as a source and as an engine. The key of the table `t` is its column `id`."""

import secrets
import subprocess
from decimal import Decimal

import duckdb
import pytest
from conftest import PROGRAM
from servers import PASSWORD, postgres, sql, url

both_ways = pytest.mark.parametrize("way", ["--data", "--engine"])
UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a1"
TYPES = """
    CREATE EXTENSION citext; CREATE TYPE severity AS ENUM ('low', 'medium', 'high');
    CREATE DOMAIN quantity AS numeric(5, 1); CREATE DOMAIN stock AS quantity;
    CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
"""


@pytest.fixture(scope="module")
def port():
    with postgres() as port:
        sql(url(port), TYPES + f"CREATE USER reader PASSWORD '{PASSWORD}'")
        yield port


class Schema:
    """An empty schema, first on the search path."""

    def __init__(self, port, surely):
        self.port, self.surely, self.name = port, surely, f"test_{secrets.token_hex(4)}"
        self.run(f"CREATE SCHEMA {self.name}; GRANT USAGE ON SCHEMA {self.name} TO reader")

    def url(self, user="admin"):
        return f"{url(self.port, user=user)}?options=-csearch_path%3D{self.name},public"

    def run(self, script):
        return sql(self.url(), script)

    def load(self, kind, first, rival, other):
        self.run(
            f"CREATE TABLE t (id int, v {kind}); INSERT INTO t VALUES (1, '{first}'), (1, '{rival}'), (2, '{other}')"
        )

    def ask(self, way, query, *options, key="id", user="admin"):
        return self.surely("query", query, way, self.url(user), f"--key=t={key}", *options)


@pytest.fixture
def db(port, surely):
    return Schema(port, surely)


@both_ways
@pytest.mark.parametrize(
    "kind, values, condition",
    [
        ("numeric(50, 0)", ["9", "10", "200"], "v < '100'"),
        ("numeric(50, 0)", ["9", "10", "2" + "0" * 40], "CAST(v AS DOUBLE PRECISION) < 100"),
        ("stock", ["9", "10", "200"], "v < 100"),
        ("time", ["09:30", "11:00:00.5", "08:00"], "v BETWEEN '9:30' AND '11:00:00.50'"),
        ("uuid", [f"{UUID}1", f"{UUID}2", f"{UUID}3"], f"v IN ('{UUID.upper()}1', '{{{UUID}2}}')"),
        ("char(4)", ["ab", "cd", "ef"], "v IN ('ab  ', 'cd')"),
        ("char(4)", ["ab", "ac", "ef"], "v LIKE 'a%' AND length(v) = 2"),
        ("severity", ["medium", "high", "low"], "CASE v WHEN 'low' THEN 0 ELSE 1 END > 0"),
        ("citext", ["Ann", "ANN", "Bob"], "lower(CAST(v AS TEXT)) = 'ann'"),
        ("citext", ["Ann", "Ann", "ANN"], "CAST(v AS TEXT) = 'Ann'"),
        ("smallint", ["-32768", "30000", "1"], "v * v > 1 AND abs(v) + v + -v > 1"),
        ("int", ["2000000000", "2000000001", "1"], "v + id > 9"),
    ],
)
def test_comparison_follows_the_type(db, way, kind, values, condition):
    db.load(kind, *values)
    assert db.ask(way, f"SELECT id FROM t WHERE {condition}", "--answers=possible").values == [(1,)]
    assert db.ask(way, f"SELECT id FROM t WHERE {condition}").values == [(1,)]


@pytest.mark.parametrize(
    "kind, values, condition, named",
    [
        ("numeric(50, 0)", ["9", "10", "2" + "0" * 40], "v < 100", "numeric"),
        ("numeric", ["9", "10", "200." + "3" * 40], "v = '9.0'", "numeric"),
        ("severity", ["medium", "high", "low"], "v >= 'medium'", "enum severity"),
        ("money", ["9", "10", "200"], "v = '9'", "money"),
        ("inet", ["10.0.0.9", "10.0.0.10", "10.0.0.200"], "v = '10.0.0.9'", "inet"),
        ("jsonb", ["1.0", "1.00", "2"], "v = '1'", "jsonb"),
        ("citext", ["Ann", "ANN", "Bob"], "v LIKE 'a%'", "citext"),
        ("char(4)", ["ab", "cb", "ef"], "v LIKE '%b'", "char(n)"),
        ("time", ["09:30", "11:00", "08:00"], "v > '9 am'", "time"),
        ("text COLLATE caseless", ["Oslo", "OSLO", "Bergen"], "CAST(v AS TEXT) = 'oslo'", "collation caseless"),
    ],
)
def test_comparison_is_refused(db, kind, values, condition, named):
    db.load(kind, *values)
    for way in ["--data", "--engine"]:
        assert db.ask(way, f"SELECT id FROM t WHERE {condition}").says("error", "t.v", named)
        assert len(db.ask(way, "SELECT v FROM t WHERE v IS NOT NULL", "--answers=possible").values) == 3


@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT v FROM t",
        "SELECT count(*) FROM t GROUP BY v",
        "SELECT count(DISTINCT v) FROM t",
        "SELECT max(v) FROM t",
        "SELECT sum(v) FROM t",
        "SELECT v FROM t ORDER BY v",
        "SELECT id FROM t ORDER BY coalesce(v, '0')",
        "SELECT id FROM (SELECT id FROM t ORDER BY v LIMIT 1) s",
        "SELECT rank() OVER (PARTITION BY v ORDER BY id) FROM t",
        "SELECT DISTINCT ON (id) id FROM t ORDER BY id, v",
        "SELECT v FROM t UNION SELECT v FROM t",
        "SELECT v FROM t INTERSECT SELECT v FROM t",
        "SELECT v FROM t EXCEPT ALL SELECT v FROM t",
        "SELECT a.id FROM t a JOIN t b USING (v)",
        "SELECT a.id FROM t a LEFT JOIN t b ON a.v = b.v",
        "SELECT id FROM t WHERE v IN (SELECT v FROM t)",
        "SELECT id FROM t a WHERE EXISTS (SELECT 1 FROM t WHERE a.v = '1 day')",
        "WITH s AS (SELECT b.v AS w FROM t a LEFT JOIN t b ON a.id = b.id) SELECT 1 FROM s WHERE w > '1 day'",
        "SELECT 1 FROM (SELECT lag(v) OVER (ORDER BY id) AS w FROM t) s WHERE w = '1 day'",
        "SELECT 1 FROM (SELECT NULL AS w UNION ALL SELECT v FROM t) s WHERE w = '1 day'",
        "q(x) :- t(x | '1 day')",
    ],
)
def test_every_use_is_checked(db, query):
    db.load("interval", "1 day", "24 hours", "9 days")
    assert db.ask("--data", query).says("error", "t.v", "interval")


@both_ways
def test_keys_and_preferences(db, way):
    db.load("citext", "Ann", "ann", "Bob")
    assert db.ask(way, "SELECT id FROM t", key="v").says("error", "key", "t.v", "citext")
    assert db.ask(way, "SELECT id FROM t", "--type=v=text", key="v").values == [(1,), (2,)]
    for order in ["v DESC", "coalesce(v, v)", "v = 'ann'"]:
        assert db.ask(way, "SELECT id FROM t", f"--prefer=t={order}").says("error", "t.v", "citext")
    assert db.ask(way, "SELECT v FROM t", "--prefer=t=CAST(v AS TEXT)").values == [("Ann",), ("Bob",)]
    db.run("DELETE FROM t WHERE id = 1; ALTER TABLE t ADD PRIMARY KEY (v)")
    assert db.ask(way, "SELECT id FROM t", key="v").values == [(2,)]


def test_other_commands_check_too(db, surely):
    db.load("citext", "Ann", "ann", "Bob")
    assert surely("conflicts", "--data", db.url(), "--key=t=v").says("error", "t.v", "citext")
    command = [PROGRAM, "rewrite", "SELECT id FROM t WHERE v = 'ann'", "--to=postgres", "--data", db.url()]
    assert "citext" in subprocess.run(command, capture_output=True, text=True).stderr


@both_ways
def test_uuids_are_keys_and_are_joined(db, way):
    db.load("uuid", f"{UUID}1", f"{UUID}2", f"{UUID}2")
    db.run(f"CREATE TABLE u AS SELECT '{UUID}1'::uuid AS v, '{UUID}1' AS spelt")
    assert db.ask(way, "SELECT t.id, v FROM t JOIN u USING (v)", key="v").values == [(1, f"{UUID}1")]
    result = db.ask(way, "SELECT id FROM t JOIN u ON t.v = u.spelt", key="v")
    assert result.values == [(1,)] and result.says("t.v", "lower case")


@both_ways
@pytest.mark.parametrize("collation", ["default", "C", "tr-x-icu"])
def test_letters_and_order_are_unicodes(db, way, collation):
    db.load(f'text COLLATE "{collation}"', "ißé", "Issé", "b")
    for condition in [
        "upper(v) = 'ISSÉ'",
        "v ILIKE 'I%É'",
        "v NOT BETWEEN 'J' AND 'c'",
        "lower(v) > upper(v) AND id = 1",
    ]:
        assert db.ask(way, f"SELECT id FROM t WHERE {condition}").values == [(1,)], condition


@both_ways
@pytest.mark.parametrize("rows", ["t", "t, (SELECT 1 FROM t WHERE id = 2) one"])
def test_reals_are_added_in_full(db, way, rows):
    db.run(
        "CREATE TABLE t (id int, v real); INSERT INTO t VALUES (1, 16777216), (2, 1), (3, 1), (4, 1), (5, 2), (5, 4)"
    )
    assert db.ask(way, f"SELECT sum(v) FROM {rows}").values == [(16777221, 16777223)]


@pytest.mark.parametrize("kind, value", [("timestamp", "infinity"), ("date", "0044-03-15 BC"), ("numeric", "NaN")])
def test_special_value_stops_only_a_query_that_reads_it(db, surely, kind, value):
    db.run(f"CREATE TABLE t (id int, n int, v {kind}); INSERT INTO t VALUES (1, 5, '{value}'), (1, 5, NULL)")
    assert db.ask("--data", "SELECT n FROM (SELECT * FROM t) s", "--prefer=t=n").values == [(5,)]
    assert db.ask("--data", "SELECT v FROM t").says("error", "t.v", value)
    assert value in str(surely("conflicts", "--data", db.url(), "--key=t=id").rows)


@both_ways
def test_column_without_a_grant(db, way):
    db.run("""CREATE TABLE t (id int, n int, salary numeric); GRANT SELECT (id, n) ON t TO reader;
        INSERT INTO t VALUES (1, 5, 100), (2, 6, 200), (2, 7, 200)""")
    result = db.ask(way, "SELECT sum(n) FROM t", "--prefer=t=n", user="reader")
    assert result.values == [(11, 11)] and result.says("permission", "salary")
    assert db.ask(way, "SELECT salary FROM t", user="reader").says("error", "permission", "salary")


def test_columns_that_are_fetched_apart_stay_with_their_rows(db):
    """Exact copies are found by the whole row, which comes in a second fetch, and in another order."""
    db.run("""CREATE VIEW t AS SELECT nullif(i % 7, 0) AS id, i % 5 AS n, i % 3 AS rest
        FROM generate_series(1, 210) AS i WHERE i % 7 = 0 ORDER BY random()""")
    assert db.ask("--data", "SELECT count(*), sum(n) FROM t").values == [(15, 15, 30, 30)]
    db.run("DROP VIEW t; CREATE VIEW t AS SELECT NULL::int AS id, random() AS n, 1 AS rest FROM generate_series(1, 2)")
    assert db.ask("--data", "SELECT sum(n) FROM t").says("error", "other rows")


@pytest.mark.parametrize("target", ["postgres", "duckdb"])
@pytest.mark.parametrize(
    "query, expected",
    [
        ("SELECT id FROM t WHERE coalesce(price, fee) > 5", [1, 2]),
        ("SELECT id FROM t WHERE CASE WHEN id > 0 THEN price ELSE 0.25 END > 5", [1, 2]),
        ("SELECT id FROM t WHERE price IN (5, 3.25)", []),
        ("SELECT id FROM t WHERE CAST(price AS DECIMAL(20, 2)) = 5", [1]),
        ("SELECT id FROM t WHERE price * price > 25", [1, 2]),
        ("SELECT id FROM t WHERE units * 2 + price > 8 AND coalesce(units, fee) > 1", [1]),
        ("SELECT sum(units) FROM t", [Decimal("2.5")]),
    ],
)
def test_rewriting_outgrows_its_sample(db, write, target, query, expected):
    write("t.csv", "id,price,fee,units\n1,1.5,0.25,1\n2,2.5,0.75,2\n")
    data = """CREATE TABLE t (id int, price decimal(18, 4), fee decimal(18, 4), units decimal(5, 1));
        INSERT INTO t VALUES (1, 5.004, 1, 1.5), (2, 123456789012.5, 1, 1);"""
    command = [PROGRAM, "rewrite", query, "--to", target, "--data=t.csv", "--key=t=id"]
    script = data + subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = db.run(script) if target == "postgres" else duckdb.connect().execute(script).fetchall()
    assert sorted(row[0] for row in rows) == expected
