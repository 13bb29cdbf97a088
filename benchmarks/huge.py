"""Time the command that kriges a million samples onto 20,000 × 20,000 cells, and onto a tenth as many."""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import tempfile
from pathlib import Path

import machine
from commands import timed_command

SIDE = 20_000
MODEL = {
    "format": "geokrige-model",
    "version": 1,
    "nugget": 0.1,
    "structures": [{"kind": "spherical", "partial_sill": 1, "ranges": [1500]}],
}


def write_inputs(folder: Path) -> None:
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    x, y = random.uniform(0, SIDE, (2, 1_000_000))
    values = np.sin(x / 400) * np.cos(y / 700) + random.normal(0, 0.3, len(x))
    pd.DataFrame({"x": x, "y": y, "v": values}).to_csv(folder / "in.csv", index=False, float_format="%.3f")
    (folder / "model.json").write_text(json.dumps(MODEL))
    (folder / "mask.csv").write_text('id,wkt\n1,"POLYGON ((0 0, 200 0, 200 200, 0 200, 0 0))"\n')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="the folder for the 3 GB of temporary outputs")
    parser.add_argument("--max-samples", default="auto", help="as for `geokrige krige`")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        writer = multiprocessing.get_context("spawn").Process(target=write_inputs, args=(folder,))
        writer.start()
        writer.join()
        given = ["krige", folder / "in.csv", "--value", "v", "--model", folder / "model.json"]
        given += ["--max-samples", arguments.max_samples]
        given += ["--cell-size", 1, "-o", folder / "out.tif"]
        tenth = round(SIDE / math.sqrt(10))
        runs = {
            "100 × 100": timed_command(*given, "--bounds", 0, 0, 100, 100),
            f"{tenth:,} × {tenth:,}": timed_command(*given, "--bounds", 0, 0, tenth, tenth),
            f"{SIDE:,} × {SIDE:,}": timed_command(*given, "--bounds", 0, 0, SIDE, SIDE),
            "The same, 99.99% masked": timed_command(
                *given, "--bounds", 0, 0, SIDE, SIDE, "--mask", folder / "mask.csv"
            ),
        }
    print("| Cells | Seconds | Peak MB |\n| --- | ---: | ---: |")
    for title, run in runs.items():
        print(f"| {title} | {run.seconds:.1f} | {run.megabytes:,.0f} |")
    _, small, large, _ = runs.values()
    print(
        f"\nTen times the cells: {large.seconds / small.seconds:.1f} × the time, "
        f"{large.megabytes / small.megabytes:.2f} × the memory."
    )
    print(machine.description())


if __name__ == "__main__":
    main()
