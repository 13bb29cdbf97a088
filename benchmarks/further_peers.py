"""Compare cokriging and conditional simulation with boitata and gstat, and CSV reading with pandas.

The packages take turns, and the best time of each is reported. Every package uses all cores.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import boitata
import numpy as np
import pandas as pd

import geokrige as gk
import machine
from jobs import REFERENCE, SIDE, Array
from speed import COORDS, VALUES, Row, fastest, require_close

_SILLS, _NUGGETS = [[1.0, 0.7], [0.7, 1.0]], [[0.1, 0.0], [0.0, 0.1]]
_REALIZATIONS = 10


def by_gstat(task: str, first: Array, second: Array, centres: Array) -> tuple[float, Array]:
    """The seconds and the results of further_peers.R."""
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (("first", first), ("second", second), ("centres", centres)):
            array.tofile(Path(folder, f"{name}.bin"))
        words = [
            "Rscript",
            Path(__file__).resolve().with_suffix(".R"),
            task,
            str(machine.core_count()),
            str(_REALIZATIONS),
        ]
        subprocess.run(words, cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)
        result = np.fromfile(Path(folder, "result.bin"))
    return float(result[0]), result[1:]


def _grid(side: int) -> tuple[gk.Grid, Array]:
    grid = gk.Grid.from_bounds(0, 0, SIDE, SIDE, cell_size=SIDE / side)
    rows, columns = np.divmod(np.arange(side * side), side)
    return grid, np.column_stack(grid.position(columns + 0.5, rows + 0.5))


def cokriging() -> Iterator[Row]:
    """Time cokriging. A peer kriges only some rows. Its time is scaled up, but its set-up is counted once."""
    generator, (grid, centres), found = np.random.default_rng(2), _grid(2000), dict[str, Any]()
    others, their_values = generator.uniform(0, SIDE, COORDS.shape), generator.normal(size=len(COORDS))
    some = REFERENCE.spread_cells(60_000)

    def ours() -> None:
        model = gk.Coregionalization(["a", "b"], _NUGGETS, [(gk.Spherical(1, 1500), _SILLS)])
        secondary = gk.Samples(others, their_values, name="b")
        kriging = gk.Kriging(
            gk.Samples(COORDS, VALUES, name="a"), model, secondary=secondary, search=gk.Search(32)
        )
        found["ours"] = kriging.predict(grid, support="point")

    def theirs(targets: Array) -> None:
        model = boitata.Coregionalization(_NUGGETS, structures=[("spherical", 1500, _SILLS)])
        # It takes 32 samples of both variables together, so its systems are half the size of the others.
        kriging = boitata.Cokriging(model, boitata.Search(1e5, max_samples=32))
        kriging.fit(
            np.vstack([COORDS, others]),
            np.append(VALUES, their_values),
            np.repeat([0, 1], len(COORDS)).tolist(),
        )
        kriging.predict(targets, return_variance=True)

    own, set_up, part = fastest(ours, lambda: theirs(centres[:2]), lambda: theirs(centres[some]), repeats=2)
    data = np.c_[COORDS, VALUES], np.c_[others, their_values]
    (gstat_set_up, _), (gstat_part, answer) = (
        by_gstat("cokrige", *data, at) for at in (centres[:8], centres[some])
    )
    require_close(found["ours"].prediction.ravel()[some], answer, "The predictions")
    wholes = [
        start + (end - start) * len(centres) / len(some)
        for start, end in ((set_up, part), (gstat_set_up, gstat_part))
    ]
    yield (
        "Cokriging of two variables, 32 neighbours each",
        f"{len(centres) / own:,.0f} cells/s",
        f"{wholes[0] / own:.1f} × boitata; {wholes[1] / own:.1f} × gstat",
    )


def simulation() -> Iterator[Row]:
    """Time simulation with normal scores and 32 neighbours. The random results cannot be compared."""
    grid, centres = _grid(500)
    scores, model = (VALUES - VALUES.mean()) / VALUES.std(), gk.Nugget(0.1) + gk.Spherical(0.9, 1500)
    variogram, search = (
        boitata.Variogram([("spherical", 0.9, 1500)], nugget=0.1),
        boitata.Search(1e5, max_samples=32),
    )

    def ours() -> None:
        kriging = gk.Kriging(
            gk.Samples(COORDS, scores), model, search=gk.Search(32), transform="normal-score", mean=0
        )
        kriging.simulate(grid, _REALIZATIONS, support="point")

    def theirs(method: Any) -> Any:
        return lambda: method.fit(COORDS, scores).simulate(centres, n=_REALIZATIONS, keep=True)

    own, bands, sequential = fastest(
        ours,
        theirs(boitata.TurningBands(variogram, search=search)),
        theirs(boitata.SGS(variogram, search)),
        repeats=2,
    )
    gstat = by_gstat("simulate", np.c_[COORDS, scores], np.empty(0), centres)[0]
    yield (
        f"{_REALIZATIONS} conditional realisations of 500 × 500 points",
        f"{own:.2f} s",
        f"{bands / own:.1f} × boitata's turning bands; {sequential / own:.1f} × its sequential method; "
        f"{gstat / own:.1f} × gstat",
    )


def reading() -> Iterator[Row]:
    columns = np.random.default_rng(0).uniform((4e5, 5e6, 0), (5e5, 5.1e6, 100), (1_000_000, 3)).round(2)
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns, columns=["x", "y", "v"]).to_csv(path := Path(folder, "in.csv"), index=False)
        own, plain = fastest(
            lambda: gk.read_samples(path, "v", crs=32631), lambda: pd.read_csv(path), repeats=5
        )
    yield (
        "Reading and checking a CSV of a million rows",
        f"{own:.2f} s",
        f"{own / plain:.1f} × the time of pandas",
    )


PARTS = {part.__name__: part for part in (cokriging, simulation, reading)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    print("| Job | geokrige | Beside |\n| --- | ---: | --- |")
    for name in parser.parse_args().parts or PARTS:
        for row in PARTS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
    print(f"\n{machine.description()}")


if __name__ == "__main__":
    main()
