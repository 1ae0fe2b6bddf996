"""Each operation and option does what it does in the program, which the wheel holds too."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import surely

SOUTH = "SELECT name FROM customers WHERE region = 'South'"
REVENUE = Path("examples/shop/revenue.sql")
SHOP = ["-d", "examples/shop"]


def program(*arguments):
    return subprocess.run([sys.executable, "-m", "surely", *arguments], capture_output=True).stdout


def test_every_option_of_the_program_has_its_argument():
    elsewhere = {"help", "file", "output", "format", "escape_formulas", "graph", "summary"}
    renamed = {"key": "keys", "type": "types", "from": "problem"}
    shared = {"data", *surely._setup.DataOptions.__annotations__}
    commands = set(re.findall(r"^  ([a-z]+)  ", program("--help").decode(), re.M)) - {
        "shell",
        "completions",
        "man",
        "help",
    }
    assert "query" in commands
    for command in commands:
        flags = re.findall(r"^ +(?:-\w, )?--([a-z-]+)", program(command, "--help").decode(), re.M)
        own = surely._question.QueryOptions if command == "query" else getattr(surely.Session, command)
        wanted = {renamed.get(flag, flag.replace("-", "_")) for flag in flags}
        assert "keys" in wanted and wanted - elsewhere - shared <= set(own.__annotations__), command


@pytest.mark.filterwarnings("ignore:which answers make the LIMIT")
@pytest.mark.parametrize(
    ("sql", "options", "flags"),
    [
        (SOUTH, {"answers": "possible", "method": "sat", "threads": 1}, "--answers possible"),
        (REVENUE.name, {"share": True}, "--share"),
        (SOUTH, {"min_share": 0.6}, "--min-share 0.6"),
        (SOUTH, {"share": True, "answers": "all", "weight": {"customers": "id"}}, "--share --answers all"),
        (SOUTH, {"prefer": {"customers": ["region DESC", "name"]}}, "--prefer|customers=region DESC, name"),
        (SOUTH, {"keys": {"customers": "id, region"}}, "-k customers=id,region"),
        (SOUTH + " ORDER BY name LIMIT 1", {"strict_limit": True}, "--strict-limit"),
        ("SELECT id / 2 FROM orders", {"dialect": "duckdb"}, "--dialect duckdb"),
        ("SELECT id FROM orders", {"types": {"orders.id": "text"}}, "--type id=text"),
        ("SELECT id FROM orders", {"types": {"orders": {"id": "text"}}}, "--type id=text"),
        ("SELECT region FROM customers", {"null": ["West", "NA"]}, "--null West"),
    ],
)
def test_options_of_a_query(sql, options, flags):
    sql = REVENUE.read_text() if sql == REVENUE.name else sql
    surely.query(sql, "examples/shop", **options).write("own.json")
    surely.query(sql, "examples/shop").write("plain.json")
    expected = program("query", sql, *SHOP, *flags.split("|" if "|" in flags else " "), "--format", "json")
    assert Path("own.json").read_bytes() == expected != Path("plain.json").read_bytes()


def test_options_for_reading_text():
    Path("t.dat").write_bytes("title\n1|caf\xe9 |1,5|01/02/2024\nend\n".encode("latin-1"))
    reading = {"separator": "|", "encoding": {"t": "windows-1252"}, "header": False, "skip": 1, "footer": {"t": 1}}
    reading |= {"decimal": "comma", "date_order": "dmy", "trim": False, "quoting": False, "input_format": "csv"}
    (row,) = surely.query("SELECT * FROM t", {"t": "t.dat"}, **reading)
    assert list(map(str, row)) == ["1", "caf\xe9 ", "1.5", "2024-02-01"]


def test_declarations():
    Path("t.csv").write_text("id,v,w\n,a,1\n,b,3\n")
    Path("keys.sql").write_text("CREATE TABLE t (id int PRIMARY KEY, v text, w int);")
    declared = {"schema": Path("keys.sql"), "null_keys": "equal"}
    assert list(surely.query("SELECT v FROM t", "t.csv", **declared, weight={"t": "w"}, share=True)) == [
        ("a", 0.25),
        ("b", 0.75),
    ]
    with pytest.raises(surely.DataError):
        surely.query("SELECT v FROM t", "t.csv", **declared, consistent="t")
    Path("surely.toml").write_text('share = true\nnull_keys = "equal"\nschema = ["keys.sql"]\ndata = ["t.csv"]')
    assert list(surely.query("SELECT v FROM t")) == [("a", 0.5), ("b", 0.5)]
    assert list(surely.query("SELECT v FROM t", share=False)) == []


def test_a_check(shop):
    assert shop.query("SELECT id FROM customers", check=True).doubtful == 0
    with pytest.raises(surely.CheckError, match="1 of the answers in doubt") as failure:
        shop.query(SOUTH, check=True)
    assert list(failure.value.answers) == [("Cedar Books",)]


def test_duckdb_as_data_and_as_engine():
    with duckdb.connect("shop.duckdb") as connection:
        connection.sql("CREATE TABLE customers AS FROM 'examples/shop/customers.csv'")
    keys = {"customers": "id"}
    remote = surely.query(SOUTH, keys=keys, engine=Path("shop.duckdb"))
    session = surely.Session("shop.duckdb", keys=keys)
    assert list(remote) == list(session.query(SOUTH)) == [("Cedar Books",)] and remote.fetched
    with pytest.raises(surely.DataError, match="one of the sources"):
        remote.write("shop.duckdb")
    with pytest.raises(surely.UsageError, match="engine"):
        session.query(SOUTH, engine="shop.duckdb")
    with duckdb.connect("shop.duckdb") as connection:
        connection.sql("DELETE FROM customers WHERE region = 'North'")
    assert len(session.query(SOUTH)) == 2
    assert program("query", SOUTH, "-d", "shop.duckdb") == b"name\nBirch Tools\nCedar Books\n"


def test_why(shop):
    why = shop.why(SOUTH, "Birch Tools", repair=True)
    assert (why.status, why.share) == ("possible", 0.5)
    assert why.to_dict() == json.loads(program("why", SOUTH, *SHOP, "--answer", "Birch Tools", "--format", "json"))
    why.write_repair("repair")
    assert list(surely.query(SOUTH, "repair")) == list(surely.query(SOUTH, why.repair)) == [("Cedar Books",)]
    assert shop.why(SOUTH, "Nobody").status == "impossible"
    with pytest.raises(surely.UsageError, match="one value for each of name"):
        shop.why(SOUTH)


def test_why_takes_the_rows_of_answers():
    sql = (
        "SELECT NULLIF(id, 101), amount / 8.0, id > 102, DATE '2024-01-01', TIMESTAMP '2024-01-01 10:00:00' FROM orders"
    )
    session = surely.Session("examples/shop")
    assert [session.why(sql, row).status for row in session.query(sql)] == ["certain"] * 4
    assert session.why("SELECT 'NULL' FROM orders", None).status == "impossible"


def test_conflicts_and_tables(shop):
    for rows, arguments in [
        (shop.conflicts(), ["conflicts"]),
        (shop.conflicts().counts, ["conflicts", "--summary"]),
        (shop.conflicts("customers", limit=1), ["conflicts", "customers", "--limit", "1"]),
        (shop.conflicts(query=REVENUE, all_columns=True), ["conflicts", "-f", REVENUE, "--all-columns"]),
        (shop.tables(["orders"]), ["tables", "orders"]),
    ]:
        assert rows and rows.to_list() == json.loads(program(*arguments, *SHOP, "--format", "json"))


def test_dbt(shop):
    queries = {"regions": "SELECT id, region FROM customers", "<ids>": "SELECT id FROM customers"}
    nodes = {name: {"resource_type": "model", "name": name, "compiled_code": sql} for name, sql in queries.items()}
    Path("manifest.json").write_text(json.dumps({"metadata": {"adapter_type": "duckdb"}, "nodes": nodes}))
    report = shop.dbt("manifest.json")
    assert list(report.models.values()) == json.loads(program("dbt", "manifest.json", *SHOP, "--format", "json"))
    assert {row["model"]: row["status"] for row in report.to_list()} == {"regions": "doubtful", "<ids>": "sure"}
    assert not report.is_sure and shop.dbt("manifest.json", select="<ids>").is_sure
    report.write("report.html")
    assert "&lt;ids&gt;" in Path("report.html").read_text() and "<ids>" not in report._repr_html_()
    with pytest.raises(surely.DataError, match="one of the sources"):
        report.write("manifest.json")


def test_classify_rewrite_report_and_generate(shop):
    rule = "q() :- R(x | y), S(y | x)"
    surely.Session().classify(rule).write("graph.gv", graph="markov")
    assert Path("graph.gv").read_bytes() == program("classify", rule, "--format", "dot", "--graph", "markov")
    assert shop.rewrite(SOUTH, "asp", facts=True).encode() == program("rewrite", SOUTH, *SHOP, "--to", "asp", "--facts")
    assert shop.report(SOUTH).html.encode() == program("query", SOUTH, *SHOP, "--format", "html")
    surely.Session().generate(rule, "own", size=9, seed=4)
    program("generate", rule, "--out", "theirs", "--size", "9", "--seed", "4")
    assert Path("own/R.csv").read_text() == Path("theirs/R.csv").read_text()


@pytest.mark.parametrize("ending", ["csv", "ndjson", "parquet", "xlsx"])
def test_written_files_read_back(shop, ending):
    answers = shop.query(REVENUE)
    answers.write(f"out.{ending}")
    assert list(surely.query("SELECT * FROM t", {"t": f"out.{ending}"})) == list(answers)


def test_a_file_is_written_whole_and_never_over_a_source(shop):
    answers = shop.query("SELECT '=1' AS v")
    os.symlink("examples/shop/orders.csv", "link.csv")
    for path in ["examples/shop/orders.csv", "examples/shop/surely.toml", "link.csv", "examples", "no/folder.csv"]:
        with pytest.raises(surely.DataError, match=path):
            answers.write(path)
    answers.write("out", escape_formulas=True)
    assert Path("out").read_text() == "v\n'=1\n"
    assert sorted(os.listdir()) == ["examples", "link.csv", "out"]


def test_a_session_follows_its_files_and_not_the_working_folder(shop):
    assert len(shop.query(SOUTH)) == 1
    Path("examples/shop/customers.csv").write_text("id,name,region\n1,A,South\n2,B,South\n")
    os.chdir("examples")
    assert list(shop.query(SOUTH)) == [("A",), ("B",)]


def test_warnings_point_at_the_caller_and_name_arguments():
    Path("t.csv").write_text("v\n1\n2\nNA\n")
    with pytest.warns(surely.DataWarning, match='null="NA"') as caught:
        answers = surely.query("SELECT v FROM t", "t.csv")
    assert {own.filename for own in caught} == {__file__}
    assert answers.warnings == [str(own.message) for own in caught]
    with pytest.warns(surely.DataWarning, match="weight has no effect"):
        surely.query(SOUTH, "examples/shop", weight={"customers": "id"})


@pytest.mark.parametrize(
    "options",
    [
        {"key": {"customers": "id"}},
        {"keys": "id"},
        {"answers": "some"},
        {"answers": 1},
        {"min_share": 2},
        {"timeout": -1},
        {"timeout": "soon"},
        {"threads": 0},
        {"memory_limit": "much"},
        {"memory_limit": -1},
        {"dialect": "cobol"},
        {"types": {"id": int}},
        {"schema": 1},
    ],
    ids=str,
)
def test_a_bad_option_is_a_usage_error(options):
    with pytest.raises(surely.UsageError):
        surely.query(SOUTH, "examples/shop", **options)


def test_other_errors(shop):
    with pytest.raises(surely.QueryError, match="nme"):
        shop.query("SELECT nme FROM customers")
    with pytest.raises(surely.DataError, match="missing.csv"):
        surely.Session("missing.csv")
    assert len(shop.query(SOUTH)) == 1
