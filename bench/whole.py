"""TPC-H's 22 queries as DuckDB ships them, raced against DuckDB on the same files, and checked against it."""

import json
import re
import subprocess
from pathlib import Path

import duckdb

import race
import tpc

KEYS = race.WORKLOAD["keys"]["tpch"]


def texts(path: Path) -> dict[int, str]:
    """The queries by number, from the file that `tpc.py --texts` writes."""
    return {number: sql.strip().rstrip(";").strip() for number, sql in json.loads(path.read_text())}


def query_of(sql: str) -> dict:
    """A query as the workload has them."""
    return {"data": "tpch", "from": [table for table in KEYS if re.search(rf"\b{table}\b", sql)], "sql": sql}


def command(binary: str, folder: Path, query: dict) -> list[str]:
    return [*race.command_of(binary, folder, query), "--timeout", str(tpc.TIMEOUT)]


def run(job: list[str], out: Path) -> bool:
    """Whether every status and range is exact."""
    with out.open("w") as file:
        done = subprocess.run(job, stdout=file, stderr=subprocess.DEVNULL)
    if done.returncode != 3:
        done.check_returncode()
    return done.returncode == 0


def check(binary: str, folder: Path, query: dict, is_clean: bool) -> None:
    """The answers, without a LIMIT, must fit one repair. Without conflicts they must be its rows."""
    db, sql = duckdb.connect(), tpc.LIMIT.sub("", query["sql"])
    for table in query["from"]:
        source = f"read_parquet('{folder}/{table}.parquet', file_row_number = true)"
        last = f"QUALIFY file_row_number = max(file_row_number) OVER (PARTITION BY {', '.join(KEYS[table])})"
        db.execute(f"CREATE VIEW {table} AS SELECT * EXCLUDE file_row_number FROM {source} {'' if is_clean else last}")
    answers, _ = tpc.ask(db, [binary, "query", *race.data_options(folder, query)], sql)
    tpc.compare(answers, tpc.fetch(db, sql), "in one repair", is_clean)
