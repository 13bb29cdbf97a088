"""Time the jobs that peers.py does not cover. Each is compared with a reference in the same run."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import boitata
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import geokrige as gk
import machine
from agreement import TOLERANCE
from holdouts import add_data_option
from jobs import REFERENCE, SIDE

Row = tuple[str, str, str]
COORDS, VALUES = REFERENCE.samples()
GRID = gk.Grid.from_bounds(0, 0, SIDE, SIDE, cell_size=REFERENCE.cell_size)
MEUSE = Path(__file__).resolve().parent.parent / "sample_rasters/meuse.gpkg"


def in_turns(*works: Callable[[], Any], repeats: int) -> NDArray[np.float64]:
    """Return the seconds, with shape (repeats, works).

    The works take turns, so that a slow period of the machine affects them equally.
    """

    def seconds(work: Callable[[], Any]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return np.array([[seconds(work) for work in works] for _ in range(repeats)])


def fastest(*works: Callable[[], Any], repeats: int = 3) -> list[float]:
    return in_turns(*works, repeats=repeats).min(axis=0).tolist()


def reference(
    model: Any = REFERENCE.model, sectors: int = 1, trend: int = 0, threads: int | None = None
) -> Any:
    kriging = gk.Kriging(
        gk.Samples(COORDS, VALUES), model, search=gk.Search(32, sectors=sectors), trend=trend
    )
    return kriging.predict(GRID, support="point", threads=threads)


def require_close(ours: Any, theirs: Any, what: str) -> None:
    if not (difference := np.abs(ours - theirs).max() / np.abs(theirs).max()) <= TOLERANCE:
        sys.exit(f"FAILED. {what} differ by {difference:.1e} of their scale.")


def variants(arguments: argparse.Namespace) -> Iterator[Row]:
    nugget = gk.Nugget(0.1)
    changes: dict[str, dict[str, Any]] = {
        "an exponential model": {"model": nugget + gk.Exponential(1, 1500)},
        "a Matérn model": {"model": nugget + gk.Matern(1, 1500, smoothness=1.3)},
        "two nested anisotropic structures": {
            "model": nugget + gk.Spherical(0.4, (500, 250), (110,)) + gk.Exponential(0.6, (2000, 800), (35,))
        },
        "a linear trend": {"trend": 1},
        "8 sectors": {"sectors": 8},
    }
    for title, change in changes.items():
        plain, changed = fastest(reference, lambda change=change: reference(**change))
        yield (
            f"Reference with {title}",
            f"{4 / changed:.2f} M cells/s",
            f"{plain / changed:.0%} of the reference",
        )


def threads(arguments: argparse.Namespace) -> Iterator[Row]:
    one, two = in_turns(lambda: reference(threads=1), lambda: reference(threads=2), repeats=21).T
    # The machine's speed varies by more than the possible gain, and the best times may come from different
    # periods. So also report the ratio of each turn.
    low, median, high = np.percentile(one / two, [25, 50, 75])
    yield (
        "Reference on two threads",
        f"{4 / two.min():.2f} M cells/s",
        f"{one.min() / two.min():.2f} × one thread, best against best; turn by turn, a median of "
        f"{median:.2f} × with quartiles {low:.2f} and {high:.2f}",
    )


def everything(arguments: argparse.Namespace) -> Iterator[Row]:
    count, grid = 2000, gk.Grid.from_bounds(0, 0, SIDE, SIDE, cell_size=SIDE / 512)
    samples, square = gk.Samples(COORDS[:count], VALUES[:count]), np.ones((2, 4000, 4000))
    ours, product = fastest(
        lambda: gk.Kriging(samples, REFERENCE.model, search=gk.Search("all")).predict(grid, support="point"),
        # The pause lets BLAS's spinning threads go to sleep before the next turn.
        lambda: (square[0] @ square[1], time.sleep(0.3)),
    )
    rate, flops = 512**2 / ours, 2 * 4000**3 / (product - 0.3)
    yield (
        "2,000 samples, all as neighbours",
        f"{rate:,.0f} cells/s",
        f"{rate * count**2 / flops:.0%} of dgemm's {flops / 1e9:.0f} Gflop/s, at n² flops a cell",
    )


def drillholes(arguments: argparse.Namespace) -> Iterator[Row]:
    folder = arguments.data / "drillholes_babbitt"
    files = {
        "collars": "collar_BABBITT.csv",
        "surveys": "survey_BABBITT.csv",
        "assays": "assay_BABBITT.csv.gz",
    }
    table = gk.mining.read_drillholes(
        **{key: folder / name for key, name in files.items()}, value="CU"
    ).composite(10)
    # Add a tiny random offset to break ties between equal distances. It also separates twinned holes, which
    # the packages would merge differently.
    coords = (
        table[["x", "y", "z"]].to_numpy()
        - (2_296_000, 417_000, 0)
        + np.random.default_rng(0).uniform(0, 0.01, (len(table), 3))
    )
    grades, holes = table["CU"].to_numpy(), table["hole"].to_numpy(str)
    blocks = gk.mining.BlockModel((0, 0, 0), (50, 50, 20), (100, 80, 50))
    centres, model, found = (
        blocks.centres(np.arange(len(blocks))),
        gk.Nugget(0.05) + gk.Spherical(0.1, 1000),
        {},
    )
    # Take whole benches, spread through the model.
    some = np.flatnonzero(np.arange(len(blocks)) // 8000 % 10 == 5)

    def ours() -> None:
        kriging = gk.Kriging(
            gk.Samples(coords, grades, groups=holes), model, search=gk.Search(24, max_per_group=6)
        )
        found["ours"] = kriging.predict(centres, block_size=blocks.size, discretize=(4, 4, 2))

    def theirs(targets: Any) -> None:
        variogram = boitata.Variogram([("spherical", 0.1, 1000)], nugget=0.05)
        kriging = boitata.BlockKriging(
            variogram,
            boitata.Search(1e5, max_samples=24, max_per_hole=6),
            blocks.size,
            discretization=(4, 4, 2),
        )
        found["theirs"] = kriging.fit(coords, grades, holes=holes.tolist()).predict(
            targets, return_variance=True
        )

    own, set_up, part = fastest(ours, lambda: theirs(centres[:2]), lambda: theirs(centres[some]))
    require_close(found["ours"].prediction[some], np.asarray(found["theirs"][0]), "The grades")
    require_close(found["ours"].variance[some], np.asarray(found["theirs"][1]), "The variances")
    whole = set_up + (part - set_up) * len(blocks) / len(some)
    yield (
        "Babbitt blocks: 24 samples, 6 a hole, 4 × 4 × 2 nodes",
        f"{len(blocks) / own:,.0f} blocks/s",
        f"{whole / own:.1f} × boitata",
    )


def variogram(arguments: argparse.Namespace) -> Iterator[Row]:
    found = {}
    ours, theirs = fastest(
        lambda: found.update(
            ours=gk.empirical_variogram(gk.Samples(COORDS, VALUES), lags=15, max_lag=15_000)
        ),
        lambda: found.update(theirs=boitata.experimental_variogram(COORDS, VALUES, 1000, 15_000)),
    )
    filled = found["ours"].pairs > 0
    require_close(
        found["ours"].semivariance[filled],
        np.asarray(found["theirs"].gammas)[: filled.sum()],
        "The variograms",
    )
    yield "Variogram of all pairs of 10,000 samples", f"{ours:.2f} s", f"{theirs / ours:.1f} × boitata"


def commands(arguments: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def command(*words: object, **variables: str) -> Callable[[], Any]:
            line = [sys.executable, "-m", "geokrige", *map(str, words)]
            return lambda: subprocess.run(line, check=True, capture_output=True, env=os.environ | variables)

        pd.DataFrame(np.c_[COORDS, VALUES], columns=["x", "y", "v"]).to_csv(folder / "in.csv", index=False)
        gk.write_model(REFERENCE.model, folder / "model.json")
        output = ["-o", folder / "out.tif", "--overwrite"]
        given = [
            "krige",
            folder / "in.csv",
            "--value",
            "v",
            "--model",
            folder / "model.json",
            "--max-samples",
            32,
        ]
        given += ["--support", "point", "--bounds", 0, 0, SIDE, SIDE, *output, "--cell-size"]
        memory, whole, start = fastest(
            reference, command(*given, REFERENCE.cell_size), command(*given, SIDE), repeats=7
        )
        yield (
            "Reference through the command line",
            f"{whole:.2f} s",
            f"{(whole - start) / memory:.2f} × the time in memory, plus {start:.2f} s for one cell",
        )
        demo = ["krige", MEUSE, "--value", "zinc", *output]
        yield "`geokrige --help`", f"{fastest(command('--help'))[0]:.2f} s", ""
        yield "The Meuse demo", f"{fastest(command(*demo))[0]:.1f} s", ""
        yield (
            "Its first run, with compiling",
            f"{fastest(command(*demo, NUMBA_CACHE_DIR=name), repeats=1)[0]:.0f} s",
            "",
        )


PARTS = {part.__name__: part for part in (drillholes, variants, everything, variogram, threads, commands)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    add_data_option(parser)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    print("| Job | geokrige | Beside |\n| --- | ---: | --- |")
    for name in arguments.parts or PARTS:
        for row in PARTS[name](arguments):
            print(f"| {' | '.join(row)} |", flush=True)
    print(f"\n{machine.description()}")


if __name__ == "__main__":
    main()
