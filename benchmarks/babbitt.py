"""Time the Babbitt drillhole job, from the raw tables to a million blocks and their report."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import machine
from commands import timed_command
from holdouts import add_data_option

PLAN = """
[units]
length = "ft"
grade = "%"

[composites]
file = "composites.csv"
value = "CU"

[blocks]
origin = [2292000, 414500, -400]
size = [100, 100, 20]
count = [125, 100, 80]
discretize = [4, 4, 2]

[[domain]]
density = 2.9
cap = 3.0

[[domain.pass]]
radii = [1000, 1000, 250]
max_samples = 24
max_per_hole = 6
min_holes = 3

[[domain.pass]]
radii = [12000, 12000, 3000]
max_samples = 24
max_per_hole = 6

[output]
csv = "blocks.csv"
geotiff = "blocks.tif"
report = "report.html"
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder to leave the outputs in")
    add_data_option(parser)
    arguments = parser.parse_args()
    tables = {
        "collars": "collar_BABBITT.csv",
        "surveys": "survey_BABBITT.csv",
        "assays": "assay_BABBITT.csv.gz",
    }
    given = [
        word
        for name, file in tables.items()
        for word in (f"--{name}", arguments.data / "drillholes_babbitt" / file)
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = arguments.keep or Path(name)
        (folder / "plan.toml").write_text(PLAN)
        first = timed_command(
            "composite", *given, "--value", "CU", "--length", 20, "-o", folder / "composites.csv"
        )
        second = timed_command("estimate", folder / "plan.toml")
    means = second.summary["domains"]["all"]["estimate"]
    print(f"{first.summary['composites']:,} composites: {first}.")
    print(f"{second.summary['blocks_estimated']:,} blocks, with the fit and the report: {second}.")
    print(
        f"Mean {means['grade']:.4f}% Cu, {means['relative_bias']:+.1%} from nearest neighbour; "
        f"{means['samples']:.1f} samples a block."
    )
    print(machine.description())


if __name__ == "__main__":
    main()
