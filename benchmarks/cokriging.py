"""Measure the time of a cokriging fit, and how much cokriging reduces the error on Walker Lake.

python benchmarks/cokriging.py [--data FOLDER]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geokrige as gk


def simulated(variables: int, count: int) -> list[gk.Samples]:
    """Simulate variables at the same places. Each mixes short-range, long-range and white noise fields."""
    random = np.random.default_rng(count)
    coords, values = random.uniform(0, 100, (count, 2)), np.zeros((count, variables))
    for part, model in enumerate(
        (gk.Nugget(0.15), gk.Exponential(0.4, 10), gk.Spherical(0.6, (70, 35), (30,)))
    ):
        fields = np.array(
            [gk.random_field(model, coords, seed=10 * part + index).ravel() for index in range(variables)]
        )
        mixing = np.eye(variables) * 0.5 + random.uniform(0.3, 1, (variables, 1)) * np.eye(variables)[0]
        values += (mixing @ fields).T
    return [gk.Samples(coords, column, name=f"v{index}") for index, column in enumerate(values.T)]


def fit_times() -> None:
    print("| Variables | Places | Fit (s) | Fit of one variable (s) |\n|---:|---:|---:|---:|")
    first, *others = simulated(2, 50)
    gk.fit_model(first, secondary=others)  # Compiling is not timed.
    for variables, count in ((2, 400), (3, 400), (8, 400), (2, 20_000)):
        first, *others = simulated(variables, count)
        seconds = []
        for secondary in (others, []):
            start = time.perf_counter()
            gk.fit_model(first, secondary=secondary)
            seconds.append(time.perf_counter() - start)
        print(f"| {variables} | {count:,} | {seconds[0]:.1f} | {seconds[1]:.1f} |", flush=True)


def walker_lake(folder: Path) -> None:
    table, truth = (pd.read_csv(folder / name) for name in ("walker.csv", "walker_exhaustive.csv.gz"))
    u, v = (gk.Samples(table[["x", "y"]], table[name], name=name) for name in "uv")
    dense = gk.Samples(truth[["x", "y"]], truth.v, name="v")
    print("\n| Secondary variable | RMSE of U | Bias | In the 95% interval |\n|---|---:|---:|---:|")
    for name, secondary in (("None", []), ("V at 470 samples", [v]), ("V at all 78,000 nodes", [dense])):
        model = gk.fit_model(u, secondary=secondary).model
        found = gk.Kriging(u, model, secondary=secondary).predict(truth[["x", "y"]].to_numpy())
        errors = found.prediction - truth.u.to_numpy()
        covered = np.mean(np.abs(errors) <= 1.96 * found.standard_error)
        print(
            f"| {name} | {np.sqrt(np.mean(errors**2)):.0f} | {errors.mean():.0f} | {covered:.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    fit_times()
    walker_lake(arguments.data / "walker")
