"""Measure the automatic fit: its detection of anisotropy, its cost, and its errors in gaps of dense data."""

from __future__ import annotations

import argparse
import multiprocessing
import re
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import geokrige as gk
from defaults import GSTAT_METHOD, by_geokrige, by_gstat, by_inverse_distance, print_table, score, setting
from holdouts import GAP_MOVES, add_data_option, behind_clouds, satellite_pixels
from jobs import Array
from runners import with_gstat

SIDE = 1000.0
FAMILIES = (
    (gk.Spherical, {}),
    (gk.Exponential, {}),
    (gk.Matern, {"smoothness": 1.5}),
    (gk.Gaussian, {}),
)
#: Fractions of the total sill. Their count has no common factor with the number of families, so every
#: combination occurs.
NUGGETS = (0.01, 0.1, 0.3)
SIZES = ("500", "10000", "pixels", "1000000")


def simulated_field(index: int, ratio: float) -> tuple[gk.Samples, float]:
    """1,000 scattered samples of an exact Gaussian field, and the azimuth of its major axis."""
    random = np.random.default_rng([index, int(ratio)])
    family, shape = FAMILIES[index % len(FAMILIES)]
    nugget = NUGGETS[index % len(NUGGETS)]
    azimuth, major = random.uniform(0, 180), random.uniform(0.15, 0.45) * SIDE
    model = gk.Nugget(nugget) + family(1 - nugget, (major, major / ratio), (azimuth,), **shape)
    coords = random.uniform(0, SIDE, (1000, 2))
    factor = np.linalg.cholesky(model.covariance(coords[:, None] - coords))
    return gk.Samples(coords, factor @ random.standard_normal(len(coords))), azimuth


def angle_error(model: gk.Model, azimuth: float) -> float:
    """Return the angle between the fitted and the true major axis, or 90 degrees if the fit is isotropic."""
    directed = [structure for structure in model.structures if len(structure.ranges) > 1]
    if not directed:
        return 90.0
    main = max(directed, key=lambda structure: structure.partial_sill)
    fitted = (main.angles[0] if main.angles else 0.0) + 90 * (main.ranges[0] < main.ranges[1])
    return abs((fitted - azimuth + 90) % 180 - 90)


def is_isotropic(model: gk.Model) -> bool:
    return all(len(structure.ranges) == 1 for structure in model.structures)


def anisotropy(arguments: argparse.Namespace) -> None:
    errors, found, called_isotropic = [], [], []
    for index in range(arguments.fields):
        print(f"field {index + 1} of {arguments.fields}", file=sys.stderr)
        samples, azimuth = simulated_field(index, ratio=3)
        model = gk.fit_model(samples).model
        errors.append(angle_error(model, azimuth))
        found.append(not is_isotropic(model))
        called_isotropic.append(is_isotropic(gk.fit_model(simulated_field(index, ratio=1)[0]).model))
    rows = [
        ["3:1 fields: median angle error", f"{np.median(errors):.1f}°"],
        ["3:1 fields: 90th percentile of the angle error", f"{np.percentile(errors, 90):.1f}°"],
        ["3:1 fields called anisotropic", f"{sum(found)} of {arguments.fields}"],
        ["Isotropic fields called isotropic", f"{sum(called_isotropic)} of {arguments.fields}"],
    ]
    print_table(["Simulated fields of 1,000 samples", "Result"], rows)


def scattered_samples(count: int) -> tuple[Array, Array]:
    coords = np.random.default_rng(count).uniform(0, SIDE, (count, 2))
    model = gk.Nugget(0.1) + gk.Exponential(0.9, (0.3 * SIDE, 0.15 * SIDE), (30,))
    return coords, gk.random_field(model, coords).ravel()


def peak_bytes() -> float:
    """This process's largest resident size. getrusage would count that of its parent too."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return 1024 * int(peak[1]) if peak else np.nan


def timed_fit(coords: Array, values: Array) -> tuple[float, float, str]:
    """Seconds, peak bytes and the model. Loading compiled kernels is timed; importing modules is not."""
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    samples, fit_model = gk.Samples(coords, values), gk.fit_model
    start = time.perf_counter()
    model = fit_model(samples).model
    return time.perf_counter() - start, peak_bytes(), str(model)


def cost(arguments: argparse.Namespace) -> None:
    # Both the exact and the approximate likelihood leave their kernels compiled on disk.
    for count in (200, 3000):
        timed_fit(*scattered_samples(count))
    rows = []
    for size in arguments.sizes:
        print(f"fitting {size}", file=sys.stderr)
        is_real = size == "pixels"
        coords, values = satellite_pixels(arguments.data) if is_real else scattered_samples(int(size))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, peak, model = fresh.submit(timed_fit, coords, values).result()
        title = f"{len(values):,} {'satellite pixels' if is_real else 'simulated'}"
        rows.append([title, model, f"{seconds:.1f}", f"{peak / 1e6:,.0f}"])
    print_table(["Samples", "Model", "Seconds", "Peak MB"], rows, text_columns=2)
    print("Each fit runs in a fresh process, and the memory is that of the whole process.\n")


def gaps(arguments: argparse.Namespace) -> None:
    methods = {"geokrige": by_geokrige, "gstat": by_gstat, "inverse distance": by_inverse_distance}
    if with_gstat.version() is None:
        del methods["gstat"]
    rows, remarks = [], []
    for move in GAP_MOVES:
        case = behind_clouds(arguments.data, move)
        for name, method in methods.items():
            result = score(method, case)
            print(f"{move}: {name} {result.models[0]}", file=sys.stderr)
            coverage = "–" if method is by_inverse_distance else f"{result.coverage:.3f}"
            rows.append([move, name, f"{len(case.truth):,}", f"{result.rmse:.3f}", coverage])
            remarks += [f"- Gaps {move}: {name} {remark}." for remark in result.remarks]
    print_table(["Cloud gaps", "Method", "Hidden pixels", "RMSE (°C)", "95% coverage"], rows, text_columns=2)
    print(GSTAT_METHOD, "Inverse distance: squared, over the nearest 32.", "", *remarks, "", sep="\n")


PARTS = {"anisotropy": anisotropy, "cost": cost, "gaps": gaps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument(
        "--fields", type=int, default=60, help="anisotropy: the number of fields of each kind"
    )
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=SIZES, help="cost: which sets to fit")
    add_data_option(parser)
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := [name for name in parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if arguments.fields < 1:
        parser.error("--fields must be at least 1")
    needs_data = "gaps" in parts or ("cost" in parts and "pixels" in arguments.sizes)
    if needs_data and not arguments.data.is_dir():
        parser.error(f"there is no folder {arguments.data}; name the public data sets with --data")
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    for name in parts:
        PARTS[name](arguments)
    print(setting())


if __name__ == "__main__":
    main()
