"""Time the proportions of blocks inside wireframes, and test locally varying anisotropy in a folded vein.

python benchmarks/wireframes.py [--data FOLDER]
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import trimesh

import geokrige as gk
from geokrige.mining.blocks.block_model import slabs_of
from geokrige.mining.blocks.shares import Shares
from holdouts import add_data_option


def babbitt(folder: Path) -> None:
    holes = gk.mining.read_drillholes(
        collars=folder / "collar_BABBITT.csv",
        surveys=folder / "survey_BABBITT.csv",
        assays=folder / "assay_BABBITT.csv.gz",
        value="CU",
    )
    blocks = gk.mining.BlockModel((2_289_300, 415_100, -660), (100, 100, 30), (137, 93, 79))
    model, table = gk.Nugget(0.03) + gk.Spherical(0.08, (1000, 1000, 250)), holes.composite(20)
    start = time.perf_counter()
    solid = gk.mining.Solid(folder / "Mpz.stl.xz")
    shares = Shares(blocks, [solid], None, [], has_rest=False)
    total = sum(shares.of(np.array(numbers)).sum() for numbers in slabs_of(blocks)) * np.prod(blocks.size)
    cutting = time.perf_counter() - start
    plan = {
        "units": {"length": "ft", "grade": "%"},
        "composites": {"file": table, "value": "CU"},
        "blocks": vars(blocks),
        "domain": [{"density": 2.9, "model": model, "pass": [{"radius": 20_000}]}],
        "output": {},
    }
    gk.estimate(plan | {"blocks": {**vars(blocks), "count": (137, 93, 1)}})  # Compiling is not timed.
    start = time.perf_counter()
    gk.estimate(plan)
    estimating = time.perf_counter() - start
    print(
        f"{len(blocks):,} blocks: reading the solid and finding the proportions take {cutting:.1f} s, which "
        f"is {cutting / estimating:.2f} of estimating them. They hold {total / solid.volume:.6f} of its "
        "volume."
    )


def fold(x: Any) -> Any:
    return 100 + 45 * np.sin(x / 45)


def folded_vein(work: Path, seed: int) -> list[float]:
    """The RMSE of the blocks with a fixed and with a locally varying orientation. Both models are fitted."""
    random, along = np.random.default_rng(seed), np.linspace(-20, 420, 221)
    surface = trimesh.Trimesh(
        [(x, y, fold(x)) for x in along for y in (-20, 220)],
        [
            (first + step, first + step + 1, first + step + 2)
            for first in range(0, 2 * len(along) - 2, 2)
            for step in (0, 1)
        ],
    )
    surface.export(work / "fold.ply")
    collars = np.array([(x, y) for x in range(0, 401, 25) for y in range(0, 201, 40)]) + random.uniform(
        -5, 5, (102, 2)
    )
    coords = np.array([(x, y, fold(x) + depth) for x, y in collars for depth in np.arange(-14, 15, 2.0)])
    blocks = gk.mining.BlockModel((0, 0, 40), (8, 20, 3), (50, 10, 40))
    centres = blocks.centres(np.arange(len(blocks)))
    centres = centres[np.abs(centres[:, 2] - fold(centres[:, 0])) < 14]
    # The grades are layered in the rock as it lay before it was folded.
    points = np.vstack([coords, centres])
    flat = np.column_stack([points[:, :2], points[:, 2] - fold(points[:, 0])])
    grades = 5 + gk.random_field(gk.Spherical(1, (150, 150, 12)), flat, seed=seed).ravel()
    assays = grades[: len(coords)] + random.normal(0, 0.2, len(coords))
    plan: dict[str, Any] = {
        "units": {"length": "m", "grade": "%"},
        "composites": {
            "file": pd.DataFrame(coords, columns=list("xyz")).assign(
                hole=np.arange(len(coords)) // 15, cu=assays
            ),
            "value": "cu",
        },
        "blocks": {
            **vars(blocks),
            "discretize": [1, 1, 1],
            "domain_table": pd.DataFrame(centres, columns=list("xyz")),
        },
        "output": {"csv": work / "blocks.csv"},
    }
    errors = []
    for rules in ({}, {"follow": work / "fold.ply"}):
        domain = {
            "density": 3,
            "fit": {"kind": "spherical", "structures": 1},
            "pass": [{"radius": 2000}],
            **rules,
        }
        gk.estimate(plan | {"domain": [domain]}, overwrite=True)
        errors.append(
            float(np.sqrt(np.mean((pd.read_csv(work / "blocks.csv")["grade"] - grades[len(coords) :]) ** 2)))
        )
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as work:
        for seed in range(3):
            print(
                "Folded vein: RMSE {:.3f} fixed, {:.3f} turning.".format(*folded_vein(Path(work), seed)),
                flush=True,
            )
        babbitt(data / "drillholes_babbitt")


if __name__ == "__main__":
    main()
