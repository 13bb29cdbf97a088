"""Measure the speed of the default solver, which uses all samples, and compare it with the exact solver."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

import geokrige as gk
import machine
from holdouts import CASES, add_data_option
from jobs import REFERENCE, SIDE, Job
from peers import PEERS, fastest, time_peer
from runners import with_geokrige
from runners.common import Run

sys.path.append(str(Path(__file__).resolve().parent.parent))
from tests.layouts import MODELS, SMOOTH_MODELS, differences, grid_over, samples_of

_WILD = "oise", "berlin", "texas", "soil-eu", "soil-si", "guatemala", "yield-1", "yield-2"
_COMPARED_CELLS = 1500


def _compared(samples: gk.Samples, model: gk.Model, grid: gk.Grid) -> list[float]:
    """Krige the whole grid with the default solver, and compare some cells with the exact solver."""
    trend = max(model.drift_degree, 0)
    found = gk.Kriging(samples, model, trend=trend).predict(grid)
    rows, columns = np.random.default_rng(0).integers(grid.shape, size=(_COMPARED_CELLS, 2)).T
    centres = np.column_stack(grid.position(columns + 0.5, rows + 0.5))
    exact = gk.Kriging(samples, model, trend=trend, search=gk.Search("all"))
    some = replace(found, prediction=found.prediction[rows, columns], variance=found.variance[rows, columns])
    errors, ratios = differences(some, exact.predict(centres, block_size=grid.cell_size))
    inside = np.mean((ratios >= 0.97) & (ratios <= 1.15))
    return [np.sqrt(np.mean(errors**2)), np.abs(errors).max(), ratios.min(), ratios.max(), inside]


def _agreement_rows(data: Path) -> Iterator[tuple[str, list[list[float]]]]:
    for name in _WILD:
        split = CASES[name](data).splits[0]
        samples = gk.Samples(np.vstack([split.coords, split.targets]), np.append(split.values, split.truth))
        yield name, [_compared(samples, gk.fit_model(samples).model, grid_over(samples, 400))]
    tracks = data.parent / "cases/tracks"
    samples = gk.read_samples(tracks / "tracks.csv", "depth")
    yield "tracks", [_compared(samples, gk.read_model(tracks / "M.json"), grid_over(samples, 100))]
    for layout in "clusters", "lines", "gaps":
        fields = [
            (samples_of(layout, model, 2500, seed), model) for seed, model in enumerate(MODELS.values(), 1)
        ]
        yield (
            f"{layout}, worst of {len(MODELS)} models",
            [_compared(*one, grid_over(one[0], 100)) for one in fields],
        )
    for title, layout, sizes in (
        ("large cells", "gaps", (40, 13, 4)),
        ("tight clusters", "tight_clusters", (100,)),
    ):
        fields = [(samples_of(layout, model, 2500), model) for model in SMOOTH_MODELS.values()]
        yield (
            f"{title}, worst of {len(fields)} smooth models",
            [_compared(*one, grid_over(one[0], cells)) for one in fields for cells in sizes],
        )


def agreement(data: Path) -> None:
    print("| Samples | RMS | Largest | Standard error | Within 0.97 to 1.15 |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, results in _agreement_rows(data):
        (_, _, low, _, inside), (rms, most, _, high, _) = np.min(results, axis=0), np.max(results, axis=0)
        print(f"| {name} | {rms:.4f} | {most:.4f} | {low:.3f} to {high:.3f} | {inside:.1%} |", flush=True)


def _by_default(job: Job) -> Run:
    coords, values = job.samples()
    start = perf_counter()
    grid = gk.Grid.from_bounds(0, 0, SIDE, SIDE, cell_size=job.cell_size)
    estimate = gk.Kriging(gk.Samples(coords, values), job.model).predict(grid, support=job.support)
    return Run(perf_counter() - start, estimate.prediction.ravel(), estimate.variance.ravel())


def speed() -> None:
    _by_default(replace(REFERENCE, sample_count=3000, cells_a_side=50))
    peer, _ = time_peer(PEERS[0], REFERENCE, with_geokrige.run(REFERENCE), 3)
    ours = fastest(lambda: _by_default(REFERENCE), 3).seconds
    print("| Job | Seconds | Beside |\n| --- | ---: | --- |")
    print(f"| {REFERENCE.title} | {ours:.1f} | {peer / ours:.1f} × boitata with 32 neighbours |", flush=True)
    for title, job in {
        "4 × 4 blocks": replace(REFERENCE, support="block"),
        "Four times the cells": replace(REFERENCE, cells_a_side=4000),
        "Ten times the samples": replace(REFERENCE, sample_count=100_000),
    }.items():
        seconds = _by_default(job).seconds
        print(f"| {title} | {seconds:.1f} | {seconds / ours:.1f} × the time of the first row |", flush=True)
    print(f"\nThe first row is the best of 3. {machine.description()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("agreement", "speed"))
    add_data_option(parser)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    agreement(arguments.data) if arguments.part == "agreement" else speed()


if __name__ == "__main__":
    main()
