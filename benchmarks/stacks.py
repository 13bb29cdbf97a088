"""Krige 120 months of Colorado's climate as one stack. Compare with a monthly loop in another checkout."""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import machine
from holdouts import add_data_option

# Each program runs in a process of its own, and first compiles what it needs on the first months.
_START = """
import json, sys, time, warnings
import pandas as pd
import geokrige as gk
warnings.simplefilter("ignore")
folder, value = sys.argv[1:]
table = pd.read_csv(f"{folder}/monthly.csv.gz").dropna(subset=value)
given = {"crs": 4326, "drift": f"{folder}/dem.tif"}
mapped = {**given, "like": f"{folder}/dem.tif", "overwrite": True}
"""
_LOOP = """
gk.krige(table[table.month == table.month.min()], value, "a.tif", **mapped)
start = time.perf_counter()
runs = [(rows, gk.krige(rows, value, "a.tif", **mapped)) for _, rows in table.groupby("month")]
seconds, scores = time.perf_counter() - start, []
for rows, summary in runs:
    with open("model.json", "w") as file:
        json.dump(summary["model"], file)
    scores.append(gk.validate(rows, value, model="model.json", **given))
"""
_STACK = """
gk.krige(table[table.month <= sorted(set(table.month))[3]], value, "a.tif", by="month", **mapped)
start = time.perf_counter()
gk.krige(table, value, "a.tif", by="month", **mapped)
seconds, scores = time.perf_counter() - start, gk.validate(table, value, by="month", **given)["bands"]
"""
_END = """
print(json.dumps([seconds, [[one[key] for key in ("count", "rmse", "coverage_95")] for one in scores]]))
"""


def measured(program: str, checkout: Path, folder: Path, value: str) -> tuple[float, float, float]:
    """The seconds, and the RMSE and the coverage of leave-one-out over all months."""
    with tempfile.TemporaryDirectory() as scratch:
        words = [sys.executable, "-c", _START + program + _END, str(folder.resolve()), value]
        output = subprocess.check_output(
            words, cwd=scratch, env={**os.environ, "PYTHONPATH": str(checkout.resolve())}
        )
    seconds, scores = json.loads(output)
    total = sum(count for count, _, _ in scores)
    rmse = math.sqrt(sum(count * error**2 for count, error, _ in scores) / total)
    return seconds, rmse, sum(count * share for count, _, share in scores) / total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of release 0.1")
    parser.add_argument("--values", nargs="+", default=["tmax", "ppt"])
    add_data_option(parser)
    given = parser.parse_args()
    print("| Value | Run | Seconds | RMSE | In 95% interval |\n| --- | --- | ---: | ---: | ---: |")
    for value in given.values:
        for title, program, checkout in (
            ("One stack", _STACK, Path(__file__).parents[1]),
            ("Loop of release 0.1", _LOOP, given.release),
        ):
            seconds, rmse, coverage = measured(program, checkout, given.data / "colorado_climate", value)
            print(f"| {value} | {title} | {seconds:.1f} | {rmse:.4f} | {coverage:.1%} |", flush=True)
    print(machine.description())


if __name__ == "__main__":
    main()
