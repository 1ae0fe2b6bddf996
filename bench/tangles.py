"""Connected tangles of conflicts for the polynomial method: tables that no clean row settles."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from make_data import write

SHAPES = ["path", "ring", "star", "chain of triangles", "ring of triangles", "strip of triangles"]


def cycles(shape: str, count: int) -> list[np.ndarray]:
    """The cycles of the tangle: for each variable, its value in each cycle."""
    i = np.arange(count)
    match shape:
        case "path":
            return [(i + 1) // 2, i // 2]
        case "ring":
            return [(i + 1) // 2 % (count // 2), i // 2]
        case "star":
            return [i * 0, i]
        case "strip of triangles":
            # Each triangle shares an edge with the next.
            return [(i + 2 - colour) // 3 for colour in range(3)]
    # Triangle i shares its vertex of colour i % 3 with the next.
    values = [np.where((i - 1) % 3 == colour, i - 1, i) for colour in range(3)]
    return [value % count if shape.startswith("ring") else value + 1 for value in values]


def write_tangle(folder: Path, shape: str, rows: int) -> tuple[str, bool]:
    """Writes about so many rows in all. Gives the rule, and whether it is certain."""
    per_cycle = {"chain of triangles": 3, "ring of triangles": 3}.get(shape, 2)
    values = cycles(shape, rows // per_cycle // 6 * 6)
    rng, atoms = np.random.default_rng(1), []
    for i, own in enumerate(values):
        following = (i + 1) % len(values)
        pairs = rng.permutation(np.unique(np.stack([own, values[following]], axis=1), axis=0))
        write(folder / f"r{i}.parquet", pa.table({"k": pairs[:, 0], "v": pairs[:, 1]}))
        atoms.append(f"r{i}(x{i} | x{following})")
    return f"q() :- {', '.join(atoms)}", not shape.startswith("ring")
