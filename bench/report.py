#!/usr/bin/env python3
"""Measure every figure of docs/performance.md, and print them as Markdown: report.py FOLDER BINARY [SECTION...].

The data is made in FOLDER if it is not there yet. The `spark` section runs only if it is named.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import clingo
import duckdb
import matplotlib.pyplot as plt

import make_data
import race
import spark
import star
import tangles
import timetable
import whole

ROOT = Path(__file__).resolve().parent.parent
FOLDER, BINARY = Path(sys.argv[1]).resolve(), sys.argv[2]
OUT = FOLDER / "out.csv"
Table = Iterator[list[object]]

# A process inherits the peak memory of the one that starts it, so a small one has to.
PEAK = """import os, sys
_, _, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_maxrss * 1024, file=sys.stderr)"""


def data(scale: float) -> Path:
    folder = FOLDER / f"scale-{scale}"
    if not (folder / "done").exists():
        make_data.main(folder, scale, 1, friendly_only=scale != 1)
        (folder / "done").touch()
    return folder


def queries(*groups: str) -> list[dict]:
    return [query for query in race.WORKLOAD["query"] if query.get("group", "core") in groups]


def command(query: dict, scale: float = 1) -> list[str]:
    return race.command_of(BINARY, data(scale) / query["data"], query)


def seconds(*jobs: list[str] | Callable[[], object], runs: int = 5) -> list[float]:
    """The median time of each command or function, over interleaved runs."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(runs):
        for job, taken in zip(jobs, times, strict=True):
            start = time.perf_counter()
            if isinstance(job, list):
                race.run_command(job, OUT)
            else:
                job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def megabytes(job: list[str]) -> int:
    launcher = [sys.executable, "-S", "-c", PEAK, *job]
    result = subprocess.run(launcher, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    return int(result.stderr.split()[-1]) // 10**6


def require(condition: bool, query: object) -> None:
    if not condition:
        sys.exit(f"wrong answers: {query}")


def races(group: str) -> Table:
    contenders = ["plain", "dedup", "surely"] + (["peer"] if group in ("core", "hostile") else [])
    rivals = [name for name in ("plain", "peer") if name in contenders]
    yield ["query", "class", "answers", *contenders, *(f"surely/{name}" for name in rivals), "MB"]
    medians = {}
    for query in queries(group):
        median, answers, same = race.race(data(1), query, BINARY, 5, [])
        require(same, query["name"])
        medians[query["name"]] = median
        ratios = [median["surely"] / median[name] if name in median else "" for name in rivals]
        times = [median.get(name, "") for name in contenders]
        yield [query["name"], query["class"], answers, *times, *ratios, megabytes(command(query))]
    means = [statistics.geometric_mean(m["surely"] / m[name] for m in medians.values() if name in m) for name in rivals]
    yield ["**geometric mean**", "", "", *("" for _ in contenders), *means, ""]
    if group == "core":
        plot(medians)


def plot(medians: dict[str, dict[str, float]]) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "surely"})
    figure, axes = plt.subplots(figsize=(9, 3.6), layout="constrained")
    styles = [
        ("surely", "Surely (exact)", "#c2410c"),
        ("plain", "DuckDB, ignoring conflicts", "#cbd5e1"),
        ("dedup", "DuckDB, any one row a key", "#94a3b8"),
        ("peer", "best known exact method", "#334155"),
    ]
    for place, (name, label, colour) in enumerate(styles):
        bars = [(i + (place - 1.5) * 0.2, times[name]) for i, times in enumerate(medians.values()) if name in times]
        axes.bar([bar[0] for bar in bars], [bar[1] for bar in bars], 0.2, label=label, color=colour)
    axes.set(xticks=range(len(medians)), xticklabels=list(medians), yscale="log", ylabel="seconds (log scale)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(FOLDER / "performance.svg", metadata={"Date": None, "Creator": None})


def tpch() -> Table:
    """All of TPC-H, with rivals and without."""
    yield ["query", "exact", "plain", "surely", "ratio", "MB", "no conflicts: plain", "surely", "ratio"]
    ratios: dict[str, list[float]] = {"tpch": [], "clean": []}
    for number, sql in whole.texts(FOLDER / "tpch.json").items():
        query, cells = whole.query_of(sql), list[object]([number])
        for kind, own in ratios.items():
            folder = data(1) / kind
            job = whole.command(BINARY, folder, query)
            whole.check(BINARY, folder, query, kind == "clean")
            plain = partial(race.run_sql, folder, query, race.as_is, sql, OUT)
            theirs, ours = seconds(plain, partial(whole.run, job, OUT), runs=3)
            own.append(ours / theirs)
            figures = [theirs, ours, ours / theirs]
            cells += figures if kind == "clean" else ["yes" if whole.run(job, OUT) else "no", *figures, megabytes(job)]
        yield cells
    with_rivals, without = map(statistics.geometric_mean, ratios.values())
    yield ["**geometric mean**", "", "", "", with_rivals, "", "", "", without]


def shares() -> Table:
    yield ["query", "--answers all", "--share", "ratio"]
    ratios = []
    for query in queries("core"):
        if "plain" not in query.get("skip", []):
            statuses, counted = seconds([*command(query), "--answers", "all"], [*command(query), "--share"], runs=3)
            ratios.append(counted / statuses)
            yield [query["name"], statuses, counted, counted / statuses]
    yield ["**geometric mean**", "", "", statistics.geometric_mean(ratios)]


def scaling() -> Table:
    yield ["query", "0.3: s", "3: s", "growth", "0.3: MB", "3: MB", "growth"]
    for query in queries("core", "aggregate", "negation", "nested"):
        jobs = [command(query, scale) for scale in (0.3, 3)]
        (small, large), (lean, fat) = seconds(*jobs), map(megabytes, jobs)
        yield [query["name"], small, large, f"{large / small:.1f}", lean, fat, f"{fat / lean:.1f}"]


def polynomial() -> Table:
    yield ["instance", "ptime", "sat", "ptime: MB", "ptime on a tenth", "growth"]
    for query in queries("core"):
        if query["class"] == "P":
            ptime, sat = ([*command(query), "--method", method] for method in ("ptime", "sat"))
            yield [query["name"], *seconds(ptime, sat), megabytes(ptime), "", ""]
    for shape in tangles.SHAPES:
        with tempfile.TemporaryDirectory(dir=FOLDER) as large, tempfile.TemporaryDirectory(dir=FOLDER) as small:
            rule, certain = tangles.write_tangle(Path(large), shape, 10**6)
            tangles.write_tangle(Path(small), shape, 10**5)
            ptime, tenth = ([BINARY, "query", rule, "-d", folder, "--method", "ptime"] for folder in (large, small))
            part, whole = seconds(tenth, ptime)
            require(race.rows(OUT) == [[str(certain).lower()]], shape)
            try:
                solver: object = seconds([*ptime[:-1], "sat", "--timeout", "20"], runs=1)[0]
            except subprocess.CalledProcessError:
                solver = "over 20"
            yield [shape, whole, solver, megabytes(ptime), part, f"{whole / part:.1f}"]


def joins(facts: int = 100_000) -> Table:
    """Left joins should cost in proportion to their number."""
    yield ["left joins", "certain answers", "seconds", "ratio to 2 joins"]
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
        certain = star.write_star(Path(folder), facts, 20)
        jobs = {count: star.command(BINARY, Path(folder), count) for count in (2, 10, 20)}
        for count, job in jobs.items():
            race.run_command(job, OUT)
            require(len(race.rows(OUT)) == certain[count], f"{count} joins")
        times = seconds(*jobs.values())
    for count, taken in zip(jobs, times, strict=True):
        yield [count, certain[count], taken, f"{taken / times[0]:.1f}"]


def ties() -> Table:
    """The first row of each partition should cost what a declared key does, and numbering tied rows a sort."""
    yield ["job", "rows", "seconds", "ratio"]
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:

        def job(rows: int, sql: str, *options: str) -> list[str]:
            path = Path(folder, str(rows), "t.parquet")
            path.parent.mkdir(exist_ok=True)
            cells = f"hash(i, 1) % {rows // 2} AS id, hash(i, 2) % 10 AS updated, hash(i, 3) % 5 AS tier"
            table = f"SELECT i AS n, {cells}, i // 1000 AS person FROM range({rows}) r(i)"
            duckdb.execute(f"COPY ({table}) TO ? (FORMAT parquet)", [str(path)])
            return [BINARY, "query", sql, "--format", "csv", "--data", str(path), *options]

        rows, select = 2_000_000, "SELECT id, tier FROM t"
        declared = job(rows, select, "--key", "t=id", "--prefer", "t=updated DESC")
        picked = job(rows, f"{select} QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY updated DESC) = 1")
        outputs = []
        for each in (declared, picked):
            race.run_command(each, OUT)
            outputs.append(OUT.read_bytes())
        require(outputs[0] == outputs[1], "the first row of each partition")
        by_key, by_window = seconds(declared, picked)
        yield ["--key with --prefer", rows, by_key, ""]
        yield ["QUALIFY ROW_NUMBER() … = 1", rows, by_window, f"{by_window / by_key:.2f}"]
        numbering, sizes = "SELECT n, ROW_NUMBER() OVER (ORDER BY person) AS place FROM t", (100_000, 1_000_000)
        times = seconds(*(job(size, numbering) for size in sizes), runs=3)
        for size, taken in zip(sizes, times, strict=True):
            yield ["ROW_NUMBER in ties of a thousand", size, taken, f"{taken / times[0]:.1f}"]


def ranges() -> Table:
    """Ranges where every key has about twenty rivals. CP-SAT proves the same ends; only its solving is timed."""
    yield ["query", "ranges", "CP-SAT", "surely", "ratio", "MB"]
    path = FOLDER / "timetable.parquet"
    timetable.write_timetable(path)
    for name, query in timetable.QUERIES.items():
        expected, peer = timetable.solve(query.models(path))
        job = timetable.command(BINARY, path, query.sql())
        [ours] = seconds(job, runs=3)
        require(race.rows(OUT) == expected, name)
        yield [name, len(expected), peer, ours, ours / peer, megabytes(job)]


def cautious(program: str, found: list[int]) -> None:
    control = clingo.Control(["0", "--enum-mode=cautious"])
    control.add(program)
    control.ground()
    control.solve(on_model=lambda model: found.append(len(model.symbols(shown=True))))


def against_clingo() -> Table:
    yield ["query", "clingo", "surely"]
    for query in queries("core"):
        if query["data"] == "synthetic" and query["name"] != "fanout":
            job, found = command(query, 0.01), list[int]()
            rewrite = [BINARY, "rewrite", job[2], *job[5:], "--to", "asp", "--facts"]
            times = seconds(partial(cautious, subprocess.check_output(rewrite, text=True), found), job, runs=1)
            require(found[-1] == len(race.rows(OUT)), query["name"])
            yield [query["name"], *times]


def rewritings() -> Table:
    yield ["query", "Surely's rewriting", "peer's rewriting", "ratio"]
    ratios = []
    for query in queries("core"):
        if "rewriting" in query:
            job, folder, theirs = command(query), data(1) / query["data"], FOLDER / "peer.csv"
            sql = subprocess.check_output([BINARY, "rewrite", job[2], *job[5:], "--to", "duckdb"], text=True)
            run = partial(race.run_sql, folder, query, race.as_is)
            ours, peer = seconds(partial(run, sql, OUT), partial(run, query["rewriting"], theirs))
            require(race.rows(OUT) == race.rows(theirs), query["name"])
            ratios.append(ours / peer)
            yield [query["name"], ours, peer, ours / peer]
    yield ["**geometric mean**", "", "", statistics.geometric_mean(ratios)]


def explaining() -> Table:
    yield ["query", "query --answers all", "conflicts --query", "why", "worse ratio"]
    for query in queries("core"):
        job = [*command(query), "--answers", "all"]
        race.run_command(job, OUT)
        answer = max(race.rows(OUT), key=lambda row: row[-1])[:-1]
        why = [BINARY, "why", job[2], *job[5:-2], *(f"--answer={value}" for value in answer)]
        times = seconds(job, [BINARY, "conflicts", "--query", *job[2:-2]], why, runs=3)
        yield [query["name"], *times, max(times[1:]) / times[0]]


def fetch(sql: str) -> list:
    return race.quiet_duckdb().execute(sql).fetchall()


def reading() -> Table:
    """A clean CSV of a gigabyte: lineitem, and as much of it again as that takes."""
    big = FOLDER / "big.csv"
    if not big.exists():
        shutil.copy(data(1) / "tpch/lineitem.csv", big)
        with big.open("ab") as out, (data(1) / "tpch/lineitem.csv").open("rb") as again:
            again.readline()
            out.writelines(again.readlines(10**9 - big.stat().st_size))
    columns = duckdb.read_csv(big).columns
    yield ["columns read", "DuckDB", "surely", "ratio", "MB"]
    for used in (["l_orderkey", "l_shipdate", "l_extendedprice"], columns):
        sql = f"SELECT DISTINCT l_linenumber FROM big WHERE {' AND '.join(f'{name} IS NOT NULL' for name in used)}"
        job = [BINARY, "query", sql, "-d", str(big)]
        theirs, ours = seconds(partial(fetch, sql.replace(" big ", f" '{big}' ")), job, runs=3)
        yield [len({*used, "l_linenumber"}), theirs, ours, ours / theirs, megabytes(job)]


def small() -> Table:
    ring = ", ".join(f"R{i}(x{i} | x{(i + 1) % 50})" for i in range(50))
    example = [BINARY, "query", "--file", str(ROOT / "examples/shop/revenue.sql"), "-d", str(ROOT / "examples/shop")]
    yield ["command", "ms"]
    for name, job in [("the README's query", example), ("classify, 50 atoms", [BINARY, "classify", f"q() :- {ring}"])]:
        yield [name, f"{seconds(job, runs=21)[0] * 1000:.0f}"]


def on_spark() -> Table:
    yield ["query", "class", "seconds", "rows fetched", "rows stored"]
    yield from spark.measure(BINARY, data(1), queries("core"), OUT, require)


def print_table(rows: Iterable[list[object]]) -> None:
    for number, row in enumerate(rows):
        cells = [f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row]
        print(
            f"| {' | '.join(cells)} |" + ("\n| --- |" + " ---: |" * (len(row) - 1) if number == 0 else ""), flush=True
        )


SECTIONS: dict[str, Callable[[], Table]] = {
    **{group: partial(races, group) for group in ("core", "hostile", "aggregate", "negation", "nested")},
    **{
        section.__name__: section
        for section in (tpch, shares, scaling, polynomial, joins, ties, ranges, rewritings, explaining, reading, small)
    },
    "clingo": against_clingo,
    "spark": on_spark,
}

if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    if unknown := set(sys.argv[3:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()}: there are {', '.join(SECTIONS)}")
    for name in sys.argv[3:] or list(SECTIONS)[:-1]:
        print(f"\n## {name}\n")
        print_table(SECTIONS[name]())
