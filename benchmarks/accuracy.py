"""Compare the held-out RMSE and 95% coverage of geokrige's defaults with gstat's, in a Markdown table.

Both packages get the same splits, and fit a new model in each split. gstat's results are cached in the
system's temporary folder, so a second run only runs geokrige.
"""

from __future__ import annotations

import argparse
import sys
import warnings

import numpy as np

import geokrige as gk
from defaults import GSTAT_METHOD, Score, by_geokrige, by_gstat, print_table, score, setting
from holdouts import CASES, Case, add_data_option
from runners import with_gstat

HEADER = ["Case", "Design", "Samples", "RMSE", "gstat's RMSE", "Ratio", "Coverage", "gstat's coverage"]


def table_row(name: str, case: Case, ours: Score, theirs: Score) -> list[str]:
    figures = f"{ours.rmse:.4g} {theirs.rmse:.4g} {ours.rmse / theirs.rmse:.3f}".split()
    fitted = f"{len(case.splits[0].values):,}"
    return [name, case.design, fitted, *figures, f"{ours.coverage:.3f}", f"{theirs.coverage:.3f}"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--models", action="store_true", help="show every fitted model on standard error")
    add_data_option(parser)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if not arguments.data.is_dir():
        parser.error(f"there is no folder {arguments.data}; name the public data sets with --data")
    if with_gstat.version() is None:
        parser.error("this needs Rscript with the package gstat")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    rows, ratios, remarks = [], [], []
    for name in arguments.cases or CASES:
        case = CASES[name](arguments.data)
        ours, theirs = score(by_geokrige, case), score(by_gstat, case)
        rows.append(table_row(name, case, ours, theirs))
        ratios.append(ours.rmse / theirs.rmse)
        remarks += [f"- {name}: gstat {remark}." for remark in theirs.remarks]
        print(f"{name}: {ratios[-1]:.3f}", file=sys.stderr)
        if arguments.models:
            for our_model, their_model in zip(ours.models, theirs.models, strict=True):
                print(f"  {our_model}\n    gstat: {their_model}", file=sys.stderr)

    print_table(HEADER, rows, text_columns=2)
    print(f"Geometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}.", end=" ")
    print(f"Median: {np.median(ratios):.3f}. Largest: {np.max(ratios):.3f}.")
    print("Samples are those of one fit. Coverage is that of the 95% interval.")
    print(GSTAT_METHOD, setting(), sep="\n")
    if remarks:
        print("", *remarks, sep="\n")


if __name__ == "__main__":
    main()
