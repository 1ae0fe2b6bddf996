#!/usr/bin/env python3
"""Race `surely` against DuckDB on the same Parquet files: race.py FOLDER [--surely BINARY] [QUERY...].

A QUERY is a name or a group: core (the default), hostile, aggregate, negation or nested.

plain   DuckDB runs the query as if there were no conflicts (wrong answers; the cost users are used to).
dedup   DuckDB first keeps one arbitrary row per key (what users do today; arbitrary answers).
peer    the fastest known way to the right answers: a rewriting in DuckDB, or a DuckDB join and CaDiCaL.
surely  the whole process, start-up included. Its answers must equal the peer's.

Every contender writes its answers as CSV. Figures are medians of interleaved runs, in seconds.
"""

import argparse
import csv
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import duckdb
from pysat.solvers import Cadical195

WORKLOAD = tomllib.loads((Path(__file__).parent / "workload.toml").read_text())


def sql_of(query: dict) -> str:
    return (
        query.get("sql") or f"SELECT DISTINCT {query['select']} FROM {', '.join(query['from'])} WHERE {query['where']}"
    )


def quiet_duckdb() -> duckdb.DuckDBPyConnection:
    return duckdb.connect().execute("SET enable_progress_bar = false")


def connect(folder: Path, query: dict, view: Callable[[str, str], str]) -> duckdb.DuckDBPyConnection:
    db = quiet_duckdb()
    for table in query["from"]:
        key = ", ".join(WORKLOAD["keys"][query["data"]][table])
        ending = query.get("format", "parquet")
        source = f"read_{ending}('{folder}/{table}.{ending}')"
        db.execute(f"CREATE VIEW {table} AS {view(source, key)}")
    return db


def as_is(source: str, key: str) -> str:
    return f"FROM {source}"


def one_per_key(source: str, key: str) -> str:
    return f"FROM {source} QUALIFY row_number() OVER (PARTITION BY {key}) = 1"


def numbered(source: str, key: str) -> str:
    return (
        f"SELECT *, row_number() OVER w AS nth, count(*) OVER w AS size FROM {source} WINDOW w AS (PARTITION BY {key})"
    )


def run_sql(folder: Path, query: dict, view: Callable[[str, str], str], sql: str, out: Path) -> None:
    connect(folder, query, view).execute(f"COPY ({sql}) TO '{out}' (HEADER)")


def run_sat(folder: Path, query: dict, out: Path) -> None:
    """Settle in SQL every answer with a conflict-free witness; give each other answer to the solver."""
    db, tables = connect(folder, query, numbered), query["from"]
    facts = ", ".join(f"{t}.k, {t}.nth, {t}.size" for t in tables)
    clean = " AND ".join(f"{t}.size = 1" for t in tables)
    db.execute(
        f"CREATE TABLE witness AS SELECT {query['select']} AS answer, {clean} AS clean, [{facts}] AS facts "
        f"FROM {', '.join(tables)} WHERE {query['where']}"
    )
    db.execute("CREATE TABLE settled AS SELECT DISTINCT answer FROM witness WHERE clean")
    certain = [answer for (answer,) in db.execute("FROM settled").fetchall()]
    for answer, witnesses in db.execute(
        "SELECT answer, list(facts) FROM witness ANTI JOIN settled USING (answer) GROUP BY 1"
    ).fetchall():
        first: dict[tuple[int, int], int] = {}
        variables = 0
        with Cadical195() as solver:
            for witness in witnesses:
                clause = []
                for table in range(len(tables)):
                    key, nth, size = witness[3 * table : 3 * table + 3]
                    if (table, key) not in first:
                        first[table, key] = variables
                        solver.add_clause(list(range(variables + 1, variables + size + 1)))
                        variables += size
                    clause.append(-(first[table, key] + nth))
                solver.add_clause(clause)
            if not solver.solve():
                certain.append(answer)
    out.write_text("answer\n" + "".join(f"{answer}\n" for answer in certain))


def data_options(folder: Path, query: dict) -> list[str]:
    options = []
    for table in query["from"]:
        key = ",".join(WORKLOAD["keys"][query["data"]][table])
        options += ["--data", f"{folder}/{table}.{query.get('format', 'parquet')}"]
        options += [] if query.get("keyless") else ["--key", f"{table}={key}"]
    return options


def command_of(binary: str, folder: Path, query: dict) -> list[str]:
    return [binary, "query", sql_of(query), "--format", "csv", *data_options(folder, query)]


def run_command(command: list[str], out: Path) -> None:
    with out.open("w") as file:
        subprocess.run(command, stdout=file, stderr=subprocess.DEVNULL, check=True)


def rows(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return sorted(list(csv.reader(file))[1:])


def fits_one_repair(ours: Path, repair: Path) -> bool:
    """Whether every certain answer is among one repair's, with that repair's aggregates inside its ranges."""
    header = ours.read_text().partition("\n")[0].split(",")
    width = sum(not name.endswith(("_min", "_max")) for name in header)
    plain = {tuple(row[:width]): row[width:] for row in rows(repair)}
    return all(
        tuple(row[:width]) in plain
        and all(
            float(low) - 1e-9 <= float(value) <= float(high) + 1e-9
            for value, low, high in zip(plain[tuple(row[:width])], row[width::2], row[width + 1 :: 2], strict=True)
        )
        for row in rows(ours)
    )


def race(root: Path, query: dict, binary: str | None, runs: int, skip: list[str]) -> tuple[dict[str, float], int, bool]:
    """Each contender's median time, the number of certain answers, and whether `surely` found the same."""
    folder, sql = root / query["data"], sql_of(query)
    contenders: dict[str, Callable[[Path], None]] = {
        "plain": lambda out: run_sql(folder, query, as_is, sql, out),
        "dedup": lambda out: run_sql(folder, query, as_is if query.get("keyless") else one_per_key, sql, out),
        "peer": lambda out: (
            run_sql(folder, query, as_is, query["rewriting"], out)
            if "rewriting" in query
            else run_sat(folder, query, out)
        ),
    }
    if "sql" in query:
        del contenders["peer"]
        skip = []
    if binary:
        contenders["surely"] = lambda out: run_command(command_of(binary, folder, query), out)
    times: dict[str, list[float]] = {name: [] for name in contenders if name not in skip + query.get("skip", [])}
    with tempfile.TemporaryDirectory() as scratch:
        for _ in range(runs):
            for name, taken in times.items():
                start = time.perf_counter()
                contenders[name](Path(scratch, name))
                taken.append(time.perf_counter() - start)
        ours = Path(scratch, "surely")
        if "peer" in times:
            expected = rows(Path(scratch, "peer"))
            same = not binary or rows(ours) == expected
        else:
            expected, same = rows(ours), fits_one_repair(ours, Path(scratch, "dedup"))
    return {name: statistics.median(taken) for name, taken in times.items()}, len(expected), same


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="QUERY")
    parser.add_argument("--surely", metavar="BINARY")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--skip", action="append", default=[], choices=["plain", "dedup"])
    args = parser.parse_intermixed_args()
    ratios: dict[str, list[float]] = {}
    all_same = True
    for query in WORKLOAD["query"]:
        if not {query["name"], query.get("group", "core")} & set(args.names or ["core"]):
            continue
        if "sql" in query and not args.surely:
            parser.error(f"{query['name']} has no peer, so it needs --surely")
        median, answers, same = race(args.folder, query, args.surely, args.runs, args.skip)
        all_same &= same
        figures = "  ".join(f"{name} {seconds:6.3f}" for name, seconds in median.items())
        print(
            f"{query['name']:8}{query['class']:15}{answers:8} answers  {figures}{'' if same else '  WRONG ANSWERS'}",
            flush=True,
        )
        ours = "surely" if args.surely else "peer"
        for name in median.keys() - {ours}:
            ratios.setdefault(f"{ours}/{name}", []).append(median[ours] / median[name])
    print(
        "geometric means:",
        "  ".join(f"{name} {statistics.geometric_mean(r):.2f}" for name, r in sorted(ratios.items())),
    )
    return 0 if all_same else 1


if __name__ == "__main__":
    sys.exit(main())
