"""Ranges over a table in which every key has rivals, against CP-SAT; and what a long search says."""

import itertools
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import PROGRAM

sys.path.append(str(Path(__file__).parents[2] / "bench"))
import timetable


@pytest.mark.parametrize("name", timetable.QUERIES)
def test_ranges_are_those_that_cp_sat_proves(surely, tmp_path, name):
    path, query = tmp_path / "t.parquet", timetable.QUERIES[name]
    timetable.write_timetable(path, days=2, flights=250)
    expected, _ = timetable.solve(query.models(path))
    result = surely("query", query.sql(), "-d", path, "-k", "t=day,flight", "--answers", "possible")
    assert result.code == 0
    assert sorted([str(cell) for cell in row] for row in result.values) == expected


def test_a_long_search_says_once_how_many_answers_are_open(write, tmp_path):
    """Two groups are MAX-CUT on a dense graph, with two measures each. The third is easy."""
    rng, pairs = random.Random(1), list(itertools.combinations(range(150), 2))
    edges = [(group, *pair) for group, count in enumerate([2000, 2000, 3]) for pair in rng.sample(pairs, count)]
    write("e.parquet", dict(zip("gab", zip(*edges, strict=True), strict=True)))
    write("c.parquet", {"v": [*range(150)] * 2, "colour": [0] * 150 + [1] * 150})
    sql = "SELECT g, count(*), count(a) FROM e, c x, c y WHERE a = x.v AND b = y.v AND x.colour = y.colour GROUP BY g"
    command = [PROGRAM, "query", sql, "-d", tmp_path, "-k", "c=v", "--answers", "possible"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            note = process.stderr.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
        finally:
            process.send_signal(signal.SIGINT)
        assert note.startswith("2 answers are still open after 10 s") and "--timeout" in note
        assert set(process.stderr.read().splitlines()) == {"error: cancelled"}


def test_a_time_limit_that_has_not_passed_gets_no_blame(surely, write):
    write("t.csv", "id,x\n" + "".join(f"{i},{i * i % 97}\n{i},{i * 31 % 89 + 100}\n" for i in range(60)))
    result = surely("query", "SELECT STDDEV(x) FROM t", "-d", "t.csv", "-k", "t=id", "--timeout", "250")
    assert result.code == 3 and "too many repairs" in result.stderr and "time ran out" not in result.stderr


def test_many_groups_against_one_total(surely, write):
    # The total lies between 20,100 and 26,100, and a group of size n has n or n + 30.
    write("t.csv", "id,x\n" + "".join(f"{n},{n}\n{n},{n + 30}\n" for n in range(1, 201)))
    sql = "SELECT id FROM t GROUP BY id HAVING SUM(x) * 200 > (SELECT SUM(x) FROM t)"
    result = surely("query", sql, "-d", "t.csv", "-k", "t=id", "--answers", "all")
    possible = [n for n in range(1, 201) if (n + 30) * 200 > 20_100 + 30]
    assert result.values == [(n, "certain" if n * 200 > 26_100 - 30 else "possible") for n in possible]
