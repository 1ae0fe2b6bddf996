#!/usr/bin/env python3
"""Write the benchmark's tables as Parquet: make_data.py FOLDER [SCALE] [SEED].

Scale 1 is TPC-H scale factor 1 and about a million rows in each synthetic table.
One key in twenty gets a second, conflicting row.
"""

import subprocess
import sys
import tempfile
import tomllib
import uuid
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

KEYS = tomllib.loads((Path(__file__).parent / "workload.toml").read_text())["keys"]
ROW_GROUP = 122_880


def write(path: Path, table: pa.Table) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path, row_group_size=ROW_GROUP, compression="snappy")


def with_conflicts(table: pa.Table, key: list[str], rng: np.random.Generator) -> pa.Table:
    """Append rivals: copies of rows in which about a third of the non-key cells come from other rows."""
    rows = rng.choice(len(table), len(table) // 20, replace=False)
    donors = rng.integers(len(table), size=len(rows))
    rivals = {
        name: table[name].take(rows if name in key else np.where(rng.random(len(rows)) < 1 / 3, donors, rows))
        for name in table.column_names
    }
    return pa.concat_tables([table, pa.table(rivals, schema=table.schema)])


def tpch(folder: Path, clean_folder: Path | None, scale: float, rng: np.random.Generator) -> None:
    with tempfile.TemporaryDirectory() as clean:
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([generator, "parquet", "-s", str(scale), "--output-dir", clean], check=True, capture_output=True)
        for name, key in KEYS["tpch"].items():
            table = duckdb.read_parquet(f"{clean}/{name}.parquet").to_arrow_table()
            write(folder / f"{name}.parquet", with_conflicts(table, key, rng))
            if clean_folder:
                write(clean_folder / f"{name}.parquet", table)


def synthetic(folder: Path, scale: float, rng: np.random.Generator) -> None:
    n = int(1_000_000 * scale)
    ids = np.arange(n)

    def table(name: str, k: np.ndarray, v: np.ndarray, w: np.ndarray) -> None:
        order = rng.permutation(len(k))
        write(folder / f"{name}.parquet", pa.table({"k": k[order], "v": v[order], "w": w[order]}))

    def near(values: np.ndarray) -> np.ndarray:
        """Another id from the same run of eight, so that conflicts interlock."""
        return np.minimum(values // 8 * 8 + rng.integers(8, size=len(values)), n - 1)

    for name in ("p1", "p2", "p3"):
        k = np.concatenate([ids, rng.choice(n, n // 20, replace=False)])
        table(name, k, rng.integers(n * 11 // 10, size=len(k)), k % (n // 4))

    # Cycles: c1/c2 point at each other, t1/t2/t3 form triangles. The answer column is the run of eight.
    # In one run in ten every row is disputed, so those answers are not settled by any single clean row.
    disputed = ids[(ids // 8) % 10 == 0]
    again = np.concatenate([disputed, disputed[rng.random(len(disputed)) < 0.05]])
    x, y = np.concatenate([ids, again]), np.concatenate([ids, near(again)])
    tree = disputed[disputed % 8 > 0]
    in_tree_run = np.isin(x, disputed) & ((x // 80) % 2 == 0) & (np.arange(len(x)) >= n)
    tree = tree[(tree // 80) % 2 == 0]
    x, y = np.concatenate([x[~in_tree_run], tree]), np.concatenate([y[~in_tree_run], tree - 1])
    table("c1", x, y, x // 8)
    table("c2", y, x, y // 8)
    table("t1", x, y, x // 8)
    table("t2", y, x, y // 8)
    table("t3", ids, ids, ids // 8)

    # A join of two non-key columns: the coNP-complete shape.
    for name in ("h1", "h2"):
        k = np.concatenate([ids, disputed])
        table(name, k, near(k), k // 8)

    # A path whose plain join has scale * 10**9 rows; the certain answers need only linear time.
    hub = ids % max(1, n // 1000)
    k = np.concatenate([ids, ids[::20]])
    table("f1", k, np.concatenate([hub, rng.integers(2 * hub.max() + 2, size=len(ids[::20]))]), k)
    table("f2", hub, ids, ids % 7)


def hostile(folder: Path, scale: float, rng: np.random.Generator) -> None:
    """Pairs of tables joined by v = k, each unfriendly in one way."""
    n = int(1_000_000 * scale)
    ids = np.arange(n)

    def pair(name: str, k: np.ndarray, spell: Callable[[np.ndarray], pa.Array] = pa.array) -> None:
        keys = int(k.max()) + 1
        for suffix in "12":
            own = rng.permutation(k)
            w = own // 4 if suffix == "1" else rng.integers(len(k) // keys * 200, size=len(k))
            columns = {"k": spell(own), "v": spell(rng.integers(keys, size=len(k))), "w": w}
            write(folder / f"{name}{suffix}.parquet", pa.table(columns))

    def twentieth() -> np.ndarray:
        return np.concatenate([ids, rng.choice(n, n // 20, replace=False)])

    uuids = pa.array(str(uuid.UUID(bytes=rng.bytes(16), version=4)) for _ in ids)
    sparse = pa.array(rng.integers(-(2**63), 2**63 - 1, size=n))
    pair("uuid", twentieth(), uuids.take)
    pair("sparse", twentieth(), sparse.take)
    pair("half", np.concatenate([ids, rng.choice(n, n // 2, replace=False)]))
    pair("block", ids // 100)

    # A tenth of the rows on each side hold the value zero.
    k = twentieth()
    spokes = np.where(rng.random(len(k)) < 0.1, 0, rng.integers(n, size=len(k)))
    write(folder / "hub1.parquet", pa.table({"k": k, "v": spokes, "w": k // 4}))
    write(folder / "hub2.parquet", pa.table({"k": np.where(k % 10, k, 0), "v": k, "w": rng.integers(200, size=len(k))}))


def as_csv(folder: Path, tables: list[str]) -> None:
    for name in tables:
        duckdb.sql(f"COPY (FROM '{folder}/{name}.parquet') TO '{folder}/{name}.csv' (HEADER)")


def main(root: Path, scale: float, seed: int, friendly_only: bool = False) -> None:
    duckdb.execute("SET enable_progress_bar = false")
    rng = np.random.default_rng(seed)
    tpch(root / "tpch", None if friendly_only else root / "clean", scale, rng)
    synthetic(root / "synthetic", scale, rng)
    if not friendly_only:
        hostile(root / "hostile", scale, rng)
        as_csv(root / "tpch", ["customer", "orders", "lineitem"])


if __name__ == "__main__":
    main(
        Path(sys.argv[1]),
        float(sys.argv[2]) if len(sys.argv) > 2 else 1.0,
        int(sys.argv[3]) if len(sys.argv) > 3 else 1,
    )
