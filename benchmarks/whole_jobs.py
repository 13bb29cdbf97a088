"""Time whole default jobs on real files, and compare with another checkout such as release 0.1.

Each job runs in a process of its own. A small job first loads the libraries and the compiled kernels.
The checkouts take turns, and the best time of each is reported.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import machine
from holdouts import add_data_option

ROOT = Path(__file__).resolve().parent.parent
_START = """
import sys, time, warnings
import numpy as np, pandas as pd
import geokrige as gk
from holdouts import satellite_pixels
from pathlib import Path
warnings.simplefilter("ignore")
data, meuse = Path(sys.argv[1]), sys.argv[2]
wild = data / "wild"
def krige(source, value, **options):
    return gk.krige(source, value, "out.tif", overwrite=True, **options)
for count in (100, 1200):
    points = np.random.default_rng(0).uniform(0, 1000, (count, 3))
    krige(pd.DataFrame(points, columns=["x", "y", "v"]), "v", cell_size=40, kind="exponential", structures=1)
"""
_YIELD = 'wild / "yield_csiro/area1_yield_ascii_wgs84.csv", "Yield", x="Lon", y="Lat", crs=4326'
_OISE = 'wild / "alluvium_oise/Oise_Thickness.csv"'
#: The title of each job, what prepares it, and what is timed.
JOBS = {
    "yield-fit": (
        "Fit of 12,880 yield samples",
        f"samples = gk.read_samples({_YIELD})",
        "gk.fit_model(samples)",
    ),
    "pixels-fit": (
        "Fit of 105,569 satellite pixels",
        "samples = gk.Samples(*satellite_pixels(data))",
        "gk.fit_model(samples)",
    ),
    "oise-985": (
        "Oise cut to 986 samples",
        f'table = pd.read_csv({_OISE}, sep=";", decimal=",")[:1000]',
        'krige(table, "Thickness", crs=2154)',
    ),
    "oise": ("Oise: 1,010 samples along a valley", "", f'krige({_OISE}, "Thickness", crs=2154)'),
    "yield-1": ("Yield: 12,880 samples", "", f"krige({_YIELD})"),
    "yield-2": (
        "Yield: 1,543 samples",
        "",
        'krige(wild / "yield_csiro/area2_yield_ISO-8859-1.csv", "Yld Mass(Dry)(tonne/ha)", crs=4326)',
    ),
    "soil": ("Soil CO2: 188 samples", "", 'krige(wild / "soil_co2_xlsx/geo_fco2.xlsx", "FCO2")'),
    "guatemala": ("Compaction: 66 samples", "", 'krige(wild / "compaction_guatemala/Compac.txt", "Com_psi")'),
    "berlin": (
        "Groundwater: 64 samples",
        "",
        'krige(wild / "groundwater_berlin/Ammonium_Hoppegarten.csv", "NH4", crs=25833)',
    ),
    "texas": (
        "Precipitation: 39 samples",
        "",
        'krige(wild / "precipitation_shapefile/Precipitation_subset.shp", "Precip_in")',
    ),
    "scores": (
        "Meuse normal scores onto 5 m blocks",
        'krige(meuse, "zinc", transform="normal-score", cell_size=500)',
        'krige(meuse, "zinc", transform="normal-score", cell_size=5)',
    ),
}


def seconds_of(name: str, checkout: Path, data: Path) -> float:
    _, preparation, work = JOBS[name]
    program = (
        f"{_START}{preparation}\nstart = time.perf_counter()\n{work}\nprint(time.perf_counter() - start)"
    )
    folders = os.pathsep.join(map(str, (checkout.resolve(), ROOT / "benchmarks")))
    words = [sys.executable, "-c", program, str(data.resolve()), str(ROOT / "sample_rasters/meuse.gpkg")]
    with tempfile.TemporaryDirectory() as scratch:
        return float(subprocess.check_output(words, cwd=scratch, env={**os.environ, "PYTHONPATH": folders}))


def demo_seconds(checkout: Path) -> list[float]:
    """The demo's command with an empty cache of kernels, and the best of three later runs."""
    words = [sys.executable, "-m", "geokrige", "krige", str(ROOT / "sample_rasters/meuse.gpkg")]
    words += ["--value", "zinc", "-o", "zinc.tif", "--overwrite"]
    with tempfile.TemporaryDirectory() as scratch:
        variables = {**os.environ, "PYTHONPATH": str(checkout.resolve()), "NUMBA_CACHE_DIR": scratch}
        # An installed package has its bytecode.
        variables.pop("PYTHONDONTWRITEBYTECODE", None)
        run = partial(subprocess.run, words, cwd=scratch, env=variables, check=True, capture_output=True)
        first, *later = timeit.repeat(run, number=1, repeat=4)
    return [first, min(later)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument(
        "jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}, demo; all by default"
    )
    parser.add_argument("--repeats", type=int, default=2, help="runs of each checkout; the fastest counts")
    add_data_option(parser)
    arguments = parser.parse_args()
    print("| Job | Seconds | The other checkout | Ratio |\n| --- | ---: | ---: | ---: |")
    for name in arguments.jobs or [*JOBS, "demo"]:
        titles = ["The demo's first run", "Later runs of the demo"] if name == "demo" else JOBS[name][:1]
        turns = [
            [
                demo_seconds(checkout) if name == "demo" else [seconds_of(name, checkout, arguments.data)]
                for checkout in (ROOT, arguments.other)
            ]
            for _ in range(arguments.repeats)
        ]
        for title, own, other in zip(titles, *np.min(turns, axis=0), strict=True):
            print(f"| {title} | {own:.2f} | {other:.2f} | {other / own:.2f} × |", flush=True)
    print(f"\n{machine.description()}")


if __name__ == "__main__":
    main()
