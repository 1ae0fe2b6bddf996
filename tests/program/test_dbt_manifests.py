"""The dbt command on manifests that are written here, over a folder of files."""

import json
import subprocess
from pathlib import Path

import pytest
from conftest import PROGRAM

PEOPLE = "id,email,city,age\n1,a,Mons,30\n1,b,Lyon,30\n2,c,Mons,40\n3,d,Lyon,40\n"
TABLE = '"db"."raw"."people"'


def source(name, schema="raw"):
    return {"resource_type": "source", "name": name, "identifier": name, "database": "db", "schema": schema}


def unique(node, column):
    return {"resource_type": "test", "attached_node": node, "column_name": column, "test_metadata": {"name": "unique"}}


@pytest.fixture
def dbt(surely, write):
    """Checks some models, each given as its SQL or as its fields. By default they read the source `people`."""

    def check(models, *arguments, people=PEOPLE, keys=("id",), adapter="duckdb", more=None):
        nodes = {f"test.p.{key}": unique("source.p.raw.people", key) for key in keys} | (more or {})
        for name, fields in models.items():
            nodes[f"model.p.{name}"] = {
                "resource_type": "model",
                "name": name,
                "package_name": "p",
                "database": "db",
                "schema": "main",
                "original_file_path": f"models/{name}.sql",
                "depends_on": {"nodes": ["source.p.raw.people"]},
                **({"compiled_code": fields} if isinstance(fields, str) else fields),
            }
        metadata = {"adapter_type": adapter, "project_name": "p"}
        manifest = {"metadata": metadata, "nodes": nodes, "sources": {"source.p.raw.people": source("people")}}
        write("target/manifest.json", json.dumps(manifest))
        write("data/people.csv", people)
        return surely("dbt", "--data", "data", *arguments)

    return check


def verdicts(result):
    assert result.rows is not None, result.stderr
    return {own["model"]: (own["status"], own["rows"], own["columns"]) for own in result.rows}


def test_doubt_is_in_rows_in_measures_and_in_copies(dbt):
    result = dbt(
        {
            "ages": f"select id, age from {TABLE}",
            "cities": f"select distinct city from {TABLE}",
            "copies": f"select city from {TABLE}",
            "counts": f"select city, count(*) as n, max(age) as oldest from {TABLE} group by 1",
            "homes": f"select id, city, age from {TABLE}",
            "locals": f"select id, age from {TABLE} where city = 'Mons'",
            "nothing": "select cast(null as integer) as id where false",
            "some": f"select id from {TABLE} limit 1",
        }
    )
    assert result.code == 4
    assert verdicts(result) == {
        "ages": ("sure", 0, []),
        "cities": ("sure", 0, []),
        "copies": ("doubtful", 2, ["_copies"]),
        "counts": ("doubtful", 2, ["n"]),
        "homes": ("doubtful", 2, ["city"]),
        "locals": ("doubtful", 1, ["id", "age"]),
        "nothing": ("sure", 0, []),
        "some": ("doubtful", 3, ["id"]),
    }


def test_a_tie_that_only_changes_the_copies_keeps_its_line(dbt):
    sql = f"select city\nfrom {TABLE}\nqualify row_number() over (partition by age order by age) = 1"
    [model] = dbt({"m": sql}, people=PEOPLE + "4,e,Mons,50\n5,f,Lyon,60\n", keys=()).rows
    assert (model["status"], model["columns"]) == ("doubtful", ["_copies"])
    assert "at line 3 of target/compiled/p/models/m.sql: 2 ties" in model["causes"][0]


def test_a_large_tie_is_doubtful_even_if_its_ranges_are_out_of_reach(dbt):
    people = "id,city\n" + "".join(f"{n},c{n}\n" for n in range(40))
    result = dbt({"m": f"select string_agg(city, ',') as cities from {TABLE}"}, people=people)
    assert verdicts(result) == {"m": ("doubtful", 1, ["cities"])}


def test_two_repairs_prove_doubt_where_the_search_gives_up(dbt):
    people = "id,city\n" + "".join(f"{n},c{n % 2}\n" for n in range(2000))
    sql = f"""with numbered as (select id, row_number() over (order by city) as n from {TABLE}),
        harmless as (select id, rank() over (order by city) as place from {TABLE})
        select a.id, place, b.id as next
        from numbered a join numbered b on b.n = a.n + 1 join harmless h on h.id = a.id"""
    [model] = dbt({"m": sql}, people=people).rows
    [cause] = model["causes"]
    assert model["status"] == "doubtful" and "next" in model["columns"] and "two repairs" in model["warnings"][0]
    assert "row_number() OVER (ORDER BY city) at line 1" in cause and "ordering by id too" in cause


def test_rows_that_only_trade_their_measures_are_sure(dbt):
    sql = f"select age, row_number() over (order by age) as n, sum(id) over (order by age) as ids from {TABLE}"
    assert verdicts(dbt({"m": sql}, keys=())) == {"m": ("sure", 0, [])}


def test_each_kind_of_tie_is_broken_in_a_trial(dbt):
    models = {
        "mode": f"select mode(age) as v from {TABLE}",
        "any": f"select any_value(email) as v from {TABLE}",
        "lag": f"select email, lag(email) over (order by age) as v from {TABLE}",
    }
    result = dbt(models, "--timeout", "0", keys=())
    assert {name: (own[0], own[2]) for name, own in verdicts(result).items()} == dict.fromkeys(
        models, ("doubtful", ["v"])
    )


def test_an_unsupported_model_neither_stops_the_others_nor_passes(dbt):
    result = dbt(
        {
            "a": "select random() as r",
            "b": {"language": "python", "compiled_code": "def model(dbt, session): ..."},
            "c": {},
            "d": {"compiled_code": 'select * from "db"."main"."a"', "depends_on": {"nodes": ["model.p.a"]}},
            "e": {"compiled_code": f"select id from {TABLE}", "depends_on": {"nodes": ["model.p.a"]}},
        }
    )
    assert result.code == 3
    assert [own["status"] for own in result.rows] == ["unsupported"] * 4 + ["sure"]
    for model, words in zip(result.rows, ["random", "python", "run dbt compile", "lacks db.main.a"], strict=False):
        assert words in model["causes"][0]
    assert "5/5 e: sure" in result.stderr and "5 models: 1 sure, 4 unsupported" in result.stderr


def test_the_time_limit_is_for_each_model(dbt):
    people = "id,age\n" + "".join(f"{n // 2},{n * n % 97}\n" for n in range(200))
    hard = f"select count(*) > 0 as yes from (select stddev(age) as s from {TABLE}) where s = 28.25"
    result = dbt({"a": hard, "b": f"select id from {TABLE}"}, "--timeout", "0", people=people)
    assert result.code == 3 and [own["status"] for own in result.rows] == ["undecided", "sure"]
    assert "--timeout" in result.rows[0]["causes"][0]


def test_of_several_keys_the_violated_one_counts(dbt):
    models = {"m": f"select city from {TABLE} where id = 1"}
    assert "the key (id) of people" in dbt(models, keys=("email", "id")).rows[0]["causes"][0]
    assert "the key (city) of people" in dbt({"m": f"select id from {TABLE}"}, keys=("id", "city")).rows[0]["causes"][0]
    [neither] = dbt({"m": f"select distinct 1 as n from {TABLE}"}, keys=("id", "city")).rows
    assert neither["status"] == "undecided" and "separate keys" in neither["causes"][0]
    assert dbt(models, "--key", "people=email", keys=("id", "city")).code == 0


def test_options_win_over_the_project(dbt):
    models = {"m": f"select id, city from {TABLE} where 1 / 2 > 0"}
    assert dbt(models).code == 4
    assert dbt(models, adapter="postgres").code == 0
    assert dbt(models, "--dialect", "postgres").code == 0
    assert dbt(models, "--prefer", "people=email").code == 0
    assert dbt(models, adapter="bigquery").says("bigquery", "--dialect")
    assert dbt(models, "--dialect", "duckdb", adapter="bigquery").code == 4


def test_a_file_cannot_stand_for_two_relations(dbt):
    child = {"compiled_code": 'select * from "db"."main"."people"', "depends_on": {"nodes": ["model.p.people"]}}
    result = dbt({"people": f"select id from {TABLE}", "child": child})
    assert [own["status"] for own in result.rows] == ["unsupported"] * 2
    assert "would both be the table people" in result.rows[0]["causes"][0]


@pytest.mark.parametrize(
    ("selectors", "names"),
    [
        (["b"], "b"),
        (["a", "other"], "a other"),
        (["+b"], "a b"),
        (["b+"], "b c"),
        (["tag:daily"], "c"),
        (["models/marts"], "b"),
        (["marts oth*"], "other b"),
    ],
)
def test_select(dbt, selectors, names):
    one = {"compiled_code": "select 1 as n"}
    models = {
        "a": one,
        "b": {**one, "depends_on": {"nodes": ["model.p.a"]}, "original_file_path": "models/marts/b.sql"},
        "c": {**one, "depends_on": {"nodes": ["model.p.b"]}, "tags": ["daily"]},
        "other": one,
    }
    assert list(verdicts(dbt(models, "--select", *selectors))) == names.split()


def test_errors_name_the_way_out(dbt, surely, write):
    write("t.csv", "a\n1\n")
    assert surely("dbt", "--data", "t.csv").says("manifest.json", "run dbt compile")
    assert dbt({"orders": {}}).says("not compiled", "run dbt compile")
    unknown = dbt({"orders": "select 1"}, "--select", "order")
    assert unknown.code == 2 and unknown.says("did you mean orders?")
    assert surely("dbt").says("--data")
    assert dbt({"orders": "select 1"}, "-o", "target/manifest.json").says("this is the manifest")


def test_warnings_tell_what_is_not_checked(dbt, write):
    write("dbt_project.yml", "name: p\n")
    write("models/m.sql", "select 2")
    inner = {"compiled_code": "select 1 as id", "config": {"materialized": "ephemeral"}}
    outer = {"compiled_code": "select 1", "raw_code": "select 1", "depends_on": {"nodes": ["model.p.e"]}}
    result = dbt({"e": inner, "m": outer}, more={"test.p.e": unique("model.p.e", "id")})
    assert result.rows[1]["warnings"] == [
        "e is ephemeral, so its key does not apply; those of its parents do",
        "m has changed since it was compiled; run dbt compile",
    ]


def test_the_table_and_the_page_keep_text_as_text(dbt):
    dbt({"<b>m": f'select id, city as "<i>" from {TABLE}'}, people=PEOPLE.replace("Lyon", "<script>\x1b"))
    command = [PROGRAM, "dbt", "--data", "data"]
    table = subprocess.run([*command, "--format", "table"], capture_output=True, text=True)
    assert table.returncode == 4 and "<b>m is doubtful\n  the key (id) of people is violated" in table.stdout
    assert subprocess.run([*command, "-o", "report.html"], capture_output=True).returncode == 4
    page = Path("report.html").read_text()
    assert "<mark>&lt;script&gt;" in page and "&lt;b&gt;m" in page
    assert not any(text in page for text in ["<script", "<b>", "<i>", "\x1b"])
