"""Shares through the program: its options, `surely.toml`, the shell, `why` and the report."""

import subprocess
from pathlib import Path

import pytest
from conftest import PROGRAM

GATES = "SELECT gate FROM reports"
DATA = ["-d", "reports.csv", "-k", "reports=flight"]


@pytest.fixture(autouse=True)
def reports(write):
    write("reports.csv", "flight,site,gate,trust\n1,a,A,1\n1,b,A,1\n1,c,A,1\n1,d,B,7\n2,a,C,1\n")


def test_each_different_row_is_equally_likely(surely):
    result = surely("query", f"{GATES} ORDER BY share", *DATA, "--share")
    assert result.values == [("B", 0.25), ("A", 0.75), ("C", 1)]


def test_weights_and_a_least_share(surely):
    result = surely("query", GATES, *DATA, "--weight", "reports=trust", "--min-share", "0.5")
    assert result.values == [("B", 0.7), ("C", 1)]


def test_a_sum_has_a_mean(surely):
    result = surely("query", "SELECT SUM(trust) AS total FROM reports", *DATA, "--share")
    assert result.rows == [{"total_min": 2, "total_max": 8, "total_mean": 3.5, "share": 1}]


@pytest.mark.parametrize("weights", [("", "1"), ("-2", "1"), ("0", "0")])
def test_a_bad_weight_shows_its_row(surely, write, weights):
    write("reports.csv", "flight,gate,trust\n1,A,{}\n1,B,{}\n".format(*weights))
    result = surely("query", GATES, *DATA, "--share", "--weight", "reports=trust")
    assert result.rows is None and result.says("trust", "reports.csv", "line 2")


def test_the_settings_file(surely, write):
    write("surely.toml", 'min_share = 0.5\n[tables.reports]\nkey = ["flight"]\nweight = "trust"\n')
    result = surely("query", GATES, "-d", "reports.csv", "--schema", "surely.toml")
    assert result.values == [("B", 0.7), ("C", 1)]


@pytest.mark.parametrize(
    ("arguments", "typed", "shown"),
    [
        (["shell"], f".share on\n{GATES};\n", "0.7500"),
        (["shell"], f".weight reports=trust\n.min-share 0.5\n{GATES};\n", "0.7000"),
        (["why", GATES, "--answer", "B"], "", "0.25"),
        (["query", GATES, "--share", "--format", "html"], "", "0.2500"),
    ],
)
def test_where_else_a_share_shows(tmp_path: Path, arguments, typed, shown):
    done = subprocess.run([PROGRAM, *arguments, *DATA], input=typed, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and shown in done.stdout, done.stdout + done.stderr
