"""A timetable that many sites report, each with its own errors, and CP-SAT as a peer for ranges over it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from ortools.sat.python import cp_model

from make_data import write

AIRPORTS, SITES = 200, 38
Models = Iterator[tuple[int, cp_model.CpModel, cp_model.LinearExprT]]


def write_timetable(path: Path, days: int = 30, flights: int = 1200) -> None:
    """About twenty sites report each flight of each day. Most flights leave from a hub, or go to one."""
    rng = np.random.default_rng(1)
    traffic = 1 / np.arange(2, AIRPORTS + 2) ** 1.1
    traffic /= traffic.sum()
    origin = rng.choice(AIRPORTS, flights, p=traffic)
    dest = rng.choice(AIRPORTS, flights, p=traffic)
    dest = np.where(dest == origin, (origin + 1) % AIRPORTS, dest)
    leaves = rng.integers(60, 250, flights) * 5
    lands = leaves + rng.integers(45, 300, flights)

    key = np.repeat(np.arange(days * flights), rng.binomial(SITES, 0.58, days * flights))
    flight = key % flights

    def reported(truth: np.ndarray, error: int, wrong: float, missing: float) -> pa.Array:
        """Sites copy from each other, so a flight has at most three wrong values. One flight in ten lacks none."""
        errors = rng.integers(-error, error + 1, (days * flights, 3))[key, rng.integers(3, size=len(key))]
        is_missing = (rng.random(len(key)) < missing) & (rng.random(days * flights) < 0.9)[key]
        return pa.array(abs(truth + errors * (rng.random(len(key)) < wrong)), mask=is_missing)

    gate = rng.integers(3 + (traffic[origin] * 2500).astype(int), size=(days, flights)).ravel()[key]
    delay = rng.exponential(15, days * flights).astype(int)[key]
    columns = {
        "day": key // flights,
        "flight": flight,
        "origin": origin[flight],
        "dest": dest[flight],
        "gate": reported(gate, 6, 0.2, 0.6),
        "planned_departure": reported(leaves[flight], 60, 0.01, 0.3),
        "planned_arrival": reported(lands[flight], 20, 0.06, 0.3),
        "departure": reported(leaves[flight] + delay, 20, 0.3, 0.2),
        "arrival": reported(lands[flight] + delay, 15, 0.4, 0.2),
    }
    write(path, pa.table(columns))


def choices(path: Path, airport: str, column: str, where: str) -> dict[int, list[list[int | None]]]:
    """For each airport, the values among which each of its flights chooses."""
    sql = f"SELECT {airport}, list(DISTINCT {column}) FROM read_parquet(?) WHERE {where} GROUP BY 1, day, flight"
    found = defaultdict(list)
    for name, values in duckdb.execute(sql, [str(path)]).fetchall():
        found[name].append(values)
    return found


def one_of(model: cp_model.CpModel, values: list[int | None]) -> dict[int, cp_model.IntVar]:
    flags = {value: model.new_bool_var("") for value in values}
    model.add_exactly_one(flags.values())
    return {value: flag for value, flag in flags.items() if value is not None}


@dataclass
class Distinct:
    """How many values of a column each airport has."""

    column: str

    def sql(self) -> str:
        return f"SELECT origin, COUNT(DISTINCT {self.column}) AS n FROM t GROUP BY origin"

    def models(self, path: Path) -> Models:
        for airport, flights in choices(path, "origin", self.column, "true").items():
            model, holders = cp_model.CpModel(), defaultdict(list)
            for values in flights:
                for value, flag in one_of(model, values).items():
                    holders[value].append(flag)
            occurs = {value: model.new_bool_var("") for value in holders}
            for value, flag in occurs.items():
                model.add_max_equality(flag, holders[value])
            yield airport, model, sum(occurs.values())


@dataclass
class Connections:
    """The pairs of an arrival and a departure 30 to 120 minutes later, on one day: their count, or their waits."""

    arrival: str
    departure: str
    sums_waits: bool = False

    def sql(self) -> str:
        wait = f"b.{self.departure} - a.{self.arrival}"
        return (
            f"SELECT a.dest, {f'SUM({wait})' if self.sums_waits else 'COUNT(*)'} AS n FROM t a JOIN t b "
            f"ON a.dest = b.origin AND a.day = b.day AND {wait} BETWEEN 30 AND 120 WHERE a.day = 0 GROUP BY a.dest"
        )

    def models(self, path: Path) -> Models:
        outbound = choices(path, "origin", self.departure, "day = 0")
        for airport, inbound in choices(path, "dest", self.arrival, "day = 0").items():
            model, pairs = cp_model.CpModel(), []
            departures = [one_of(model, values) for values in outbound[airport]]
            for lands, landed in (option for values in inbound for option in one_of(model, values).items()):
                for flight in departures:
                    # The departures of one flight that weigh the same share a variable.
                    alike = defaultdict(list)
                    for leaves in (time for time in flight if 30 <= time - lands <= 120):
                        alike[leaves - lands if self.sums_waits else 1].append(flight[leaves])
                    for weight, flags in alike.items():
                        connects = model.new_bool_var("")
                        model.add_implication(connects, landed)
                        model.add_linear_constraint(landed + sum(flags) - connects, 0, 1)
                        model.add(connects <= sum(flags))
                        pairs.append((weight, connects))
            if pairs:
                yield airport, model, sum(weight * connects for weight, connects in pairs)


QUERIES: dict[str, Distinct | Connections] = {
    "distinct gates": Distinct("gate"),
    "distinct departure times": Distinct("departure"),
    "planned connections": Connections("planned_arrival", "planned_departure"),
    "actual connections": Connections("arrival", "departure"),
    "sum of planned waits": Connections("planned_arrival", "planned_departure", sums_waits=True),
}


def solve(models: Models) -> tuple[list[list[str]], float]:
    """Each airport with its proven range, as sorted rows of text, and the seconds that CP-SAT spent solving."""
    rows, seconds = [], 0.0
    for airport, model, total in models:
        row = [str(airport)]
        for aim in (model.minimize, model.maximize):
            aim(total)
            solver = cp_model.CpSolver()
            solver.parameters.num_workers = 8
            if solver.solve(model) != cp_model.OPTIMAL:
                raise RuntimeError(f"CP-SAT did not solve airport {airport}")
            row.append(str(round(solver.objective_value)))
            seconds += solver.wall_time
        rows.append(row)
    return sorted(rows), seconds


def command(binary: str, path: Path, sql: str) -> list[str]:
    return [binary, "query", sql, f"--data=t={path}", "--key=t=day,flight", "--answers=possible", "--format=csv"]
