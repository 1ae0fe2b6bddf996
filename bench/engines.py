#!/usr/bin/env python3
"""Run the queries of TPC-H or TPC-DS with --engine, compare with the local answers, and count the rows that travel.

It loads the tables with rivals that tpc.py has left in a folder, such as target/tpc/tpch-1, into a scratch database:
PostgreSQL, Spark, or a DuckDB file. Tables of the same names are replaced there.
"""

import argparse
import io
import json
import math
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.csv
import pyarrow.parquet

TIMEOUT = 120


def load_postgres(url: str, files: list[Path]) -> None:
    import psycopg

    with psycopg.connect(url, autocommit=True) as db:
        for file in files:
            described = duckdb.execute("DESCRIBE FROM read_parquet(?)", [str(file)]).fetchall()
            columns = ", ".join(f"{name} {kind}" for name, kind, *_ in described)
            db.execute(f"DROP TABLE IF EXISTS {file.stem}; CREATE TABLE {file.stem} ({columns})")
            text = io.BytesIO()
            pyarrow.csv.write_csv(pyarrow.parquet.read_table(file), text)
            with db.cursor().copy(f"COPY {file.stem} FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(text.getvalue())
            db.execute(f"ANALYZE {file.stem}")


def load_spark(url: str, files: list[Path]) -> None:
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.remote(url).getOrCreate()
    for file in files:
        spark.sql(f"DROP TABLE IF EXISTS {file.stem}")
        spark.sql(f"CREATE TABLE {file.stem} USING parquet LOCATION '{file.resolve()}'")


def load_duckdb(path: str, files: list[Path]) -> None:
    with duckdb.connect(path) as db:
        for file in files:
            db.execute(f"CREATE OR REPLACE TABLE {file.stem} AS FROM read_parquet(?)", [str(file)])


def ask(command: list[str], sql: str) -> tuple[list[list[Any]] | None, str]:
    """The rows, if the query has answers, and the messages."""
    options = ["--answers", "all", "--timeout", str(TIMEOUT), "--format", "json", "-"]
    done = subprocess.run([*command, *options], input=sql, capture_output=True, text=True)
    rows = [list(row.values()) for row in json.loads(done.stdout)] if done.stdout else None
    return rows, done.stderr


def same(a: list[list[Any]], b: list[list[Any]]) -> bool:
    def is_near(x: Any, y: Any) -> bool:
        return x == y or float in (type(x), type(y)) and None not in (x, y) and math.isclose(x, y, rel_tol=1e-12)

    return len(a) == len(b) and all(all(map(is_near, x, y)) for x, y in zip(a, b, strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("url", help="postgres://…, sc://… or a DuckDB file")
    parser.add_argument("--surely", default="target/release/surely", metavar="PATH", help="the program to run")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="the numbers of the queries to run")
    args = parser.parse_args()
    suite, files = json.loads((args.folder / "suite.json").read_text()), sorted(args.folder.glob("dirty/*.parquet"))
    loaders = {"postgres": load_postgres, "postgresql": load_postgres, "sc": load_spark}
    loaders.get(args.url.partition("://")[0], load_duckdb)(args.url, files)
    sizes = {file.stem: pyarrow.parquet.read_metadata(file).num_rows for file in files}
    command, tally = [args.surely, "query", *suite["keys"]], Counter[str]()
    print("| Query | Answers | Rows in its tables | Rows fetched | Outcome |\n| --- | --- | --- | --- | --- |")
    for number, sql in suite["queries"]:
        if args.only is not None and number not in args.only:
            continue
        local, _ = ask([*command, "--data", str(args.folder / "dirty")], sql)
        rows, messages = ask([*command, "--engine", args.url], sql)
        if rows is None or local is None:
            outcome = "failing in both" if rows is local else "DIFFERENT"
        elif same(rows, local):
            outcome = "equal"
        else:
            is_open = all(any(row[-1] == "undecided" for row in side) for side in (rows, local))
            outcome = "undecided in both" if is_open else "DIFFERENT"
        tally[outcome] += 1
        fetched = re.search(r"fetched ([\d,]+) rows?|([\d,]+) rows? fetched", messages)
        count = (fetched[1] or fetched[2]) if fetched else "-"
        size = sum(size for table, size in sizes.items() if re.search(rf"\b{table}\b", sql))
        print(f"| {number} | {len(rows or []):,} | {size:,} | {count} | {outcome} |", flush=True)
        if outcome != "equal":
            print(messages, file=sys.stderr)
    print(f"\n{tally['equal']} of {tally.total()} equal")
    return int(tally["DIFFERENT"] > 0)


if __name__ == "__main__":
    sys.exit(main())
