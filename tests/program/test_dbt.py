"""The project in examples/dbt, built by real dbt. SURELY_TEST_DBT names that program."""

import contextlib
import os
import shutil
import subprocess
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pytest
from servers import PASSWORD, postgres, sql, url

DBT = os.environ.get("SURELY_TEST_DBT", "dbt")
EXAMPLE = Path(__file__).parents[2] / "examples" / "dbt"
# Each model's status, and its rows and columns in doubt.
VERDICTS = {
    "stg_customers": ("doubtful", 2, ["region"]),
    "stg_orders": ("sure", 0, []),
    "numbered_orders": ("doubtful", 2, ["recency"]),
    "latest_orders": ("doubtful", 2, ["amount"]),
    "last_visits": ("sure", 0, []),
    "revenue": ("doubtful", 2, ["revenue"]),
    "top_orders": ("doubtful", 2, ["order_id"]),
    "paid_orders": ("sure", 0, []),
    "running_sales": ("sure", 0, []),
}


@dataclass
class Project:
    folder: Path
    target: str
    data: str
    schema: str
    environment: dict[str, str]

    def dbt(self, *arguments):
        environment = {**os.environ, "DBT_SEND_ANONYMOUS_USAGE_STATS": "false", **self.environment}
        command = [DBT, *arguments, "--target", self.target]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def sql(self, script):
        if self.target == "postgres":
            return sql(self.data, script)
        with duckdb.connect(self.data) as connection:
            return connection.execute(script).fetchall()

    def results(self):
        stored = [model for model in VERDICTS if model != "numbered_orders"]
        return {model: Counter(self.sql(f"SELECT * FROM {self.schema}.{model}")) for model in stored}

    def reorder(self, table, order):
        name = f"{self.schema}.{table}"
        self.sql(f"CREATE TEMP TABLE kept AS SELECT * FROM {name}; TRUNCATE {name};"
                 f"INSERT INTO {name} SELECT * FROM kept ORDER BY {order}")  # fmt: skip


@pytest.fixture(scope="module", params=["duckdb", "postgres"])
def project(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param) / "shop"
    shutil.copytree(EXAMPLE, folder, ignore=shutil.ignore_patterns("target", "logs", "*.duckdb*"))
    with contextlib.ExitStack() as stack:
        if request.param == "duckdb":
            built = Project(folder, "duckdb", str(folder / "shop.duckdb"), "main", {})
        else:
            port = stack.enter_context(postgres())
            server = {"PGHOST": "127.0.0.1", "PGPORT": str(port), "PGDATABASE": "postgres", "PGGSSENCMODE": "disable"}
            built = Project(
                folder, "postgres", url(port), "shop", {**server, "PGUSER": "admin", "PGPASSWORD": PASSWORD}
            )
        built.dbt("build")
        yield built


def check(surely, project, *arguments):
    result = surely("dbt", project.folder, "--data", project.data, *arguments)
    assert result.rows is not None, result.stderr
    return result, {model["model"]: model for model in result.rows}


def test_every_model_gets_its_verdict_and_its_cause(surely, project):
    result, models = check(surely, project)
    assert {name: (own["status"], own["rows"], own["columns"]) for name, own in models.items()} == VERDICTS
    assert result.code == 4 and "warning" not in result.stderr
    assert models["revenue"]["causes"] == [
        f"the key (customer_id) of {'shop.' * (project.target == 'postgres')}stg_customers is violated: 1 conflict, "
        "as at customer_id = 2; the rows disagree on region (1)"
    ]
    assert models["revenue"]["sample"] == [
        {"region": "North", "revenue_min": 200, "revenue_max": 700, "_status": "certain"},
        {"region": "South", "revenue_min": 300, "revenue_max": 800, "_status": "certain"},
    ]
    for name, construct in [("latest_orders", "row_number()"), ("top_orders", "order by")]:
        [cause], file = models[name]["causes"], models[name]["file"]
        lines = (project.folder / file).read_text().splitlines()
        [line] = [number for number, text in enumerate(lines, 1) if construct in text]
        assert f"at line {line} of {file}: 1 tie" in cause


def test_a_model_that_changes_when_its_parents_are_shuffled_was_flagged(surely, project):
    _, models = check(surely, project)
    before = project.results()
    for table in ["raw_customers", "raw_orders", "raw_payments", "order_history"]:
        project.reorder(table, "1 DESC, 3 DESC")
    project.dbt("run", "--full-refresh")
    changed = {name for name, rows in project.results().items() if rows != before[name]}
    assert changed and all(models[name]["status"] == "doubtful" for name in changed)
    assert {name: own["status"] for name, own in check(surely, project)[1].items()} == {
        name: verdict[0] for name, verdict in VERDICTS.items()
    }


@pytest.mark.parametrize("project", ["duckdb"], indirect=True)
def test_an_incremental_run_reads_the_model_itself(surely, project):
    project.dbt("compile", "--target-path", "next")
    result = surely("dbt", project.folder / "next", "--data", project.data, "--select", "paid_orders")
    assert (result.code, result.rows[0]["status"]) == (0, "sure")
    assert result.says("paid_orders", "next incremental run", "dbt compile --full-refresh")


@pytest.mark.parametrize("project", ["duckdb"], indirect=True)
def test_a_manifest_that_is_only_parsed_names_the_command(surely, project):
    project.dbt("parse", "--target-path", "parsed")
    result = surely("dbt", project.folder / "parsed" / "manifest.json", "--data", project.data)
    assert result.code == 1 and result.says("not compiled", "run dbt compile")
