"""Public data sets, each split into samples to fit and values to predict."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import geokrige as gk
from jobs import Array

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Split:
    """Planar coordinates and values to fit, and the places and true values to predict."""

    coords: Array
    values: Array
    targets: Array
    truth: Array


@dataclass(frozen=True)
class Case:
    design: str
    splits: list[Split]

    @property
    def truth(self) -> Array:
        return np.concatenate([split.truth for split in self.splits])


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public data sets")


def hide(coords: Array, values: Array, hidden: NDArray[np.bool_]) -> Split:
    return Split(coords[~hidden], values[~hidden], coords[hidden], values[hidden])


def cross_validation(samples: gk.Samples) -> Case:
    """Make ten random folds, or five for a large set.

    Coincident samples are already merged, so no sample is predicted from a duplicate of itself.
    """
    folds = 10 if len(samples) <= 1000 else 5
    dealt = np.random.default_rng(0).permutation(len(samples)) % folds
    # A very large set has enough samples in a single fold.
    if len(samples) > 5000:
        return Case("a fifth held out", [hide(samples.coords, samples.values, dealt == 0)])
    splits = [hide(samples.coords, samples.values, dealt == fold) for fold in range(folds)]
    return Case(f"{folds}-fold", splits)


def _folded(path: str, value: str, data: Path, **options: Any) -> Case:
    return cross_validation(gk.read_samples(data / path, value, **options))


def _against(design: str, train: str, test: str, value: str, data: Path) -> Case:
    known, unknown = (pd.read_csv(data / path)[["x", "y", value]].to_numpy(float) for path in (train, test))
    return Case(design, [_at_new_places(known, unknown)])


def _at_new_places(known: Array, unknown: Array) -> Split:
    """Make a split from rows of x, y and value.

    Targets at a sample's location are dropped. They test nothing, and their intervals have no width.
    """
    sampled = set(map(tuple, known[:, :2]))
    unknown = unknown[[tuple(place) not in sampled for place in unknown[:, :2]]]
    return Split(known[:, :2], known[:, 2], unknown[:, :2], unknown[:, 2])


def _gslib(data: Path) -> Case:
    known = np.loadtxt(data / "gslib/cluster.dat", skiprows=7)[:, :3]
    truth = np.loadtxt(data / "gslib/true.dat", skiprows=4)[:, 0]
    y, x = np.mgrid[:50, :50].reshape(2, -1) + 0.5
    return Case("exhaustive truth", [_at_new_places(known, np.column_stack([x, y, truth]))])


def _soil_plot(plot: str, data: Path) -> Case:
    """The sheet holds two plots, each with its own origin."""
    table = pd.read_excel(data / "wild/soil_co2_xlsx/geo_fco2.xlsx")
    return cross_validation(gk.read_samples(table[table["Tratamento"] == plot], "FCO2", crs="none"))


_sic = partial(_against, "test set", "sic2004/sic2004_train.csv", "sic2004/sic2004_test.csv")

CASES: dict[str, Callable[[Path], Case]] = {
    "sic-routine": partial(_sic, "routine"),
    "sic-joker": partial(_sic, "joker"),
    "walker": partial(
        _against, "exhaustive truth", "walker/walker.csv", "walker/walker_exhaustive.csv.gz", "v"
    ),
    "gslib": _gslib,
    **{
        f"meuse-{metal}": partial(_folded, "meuse/meuse.csv", metal)
        for metal in ("cadmium", "copper", "lead", "zinc")
    },
    "coalash": partial(_folded, "coalash/coalash.csv", "coalash", crs="none"),
    "idaho": partial(_folded, "esrp_groundwater/esrp_wells.csv", "water_level", x="x", y="y"),
    "oise": partial(_folded, "wild/alluvium_oise/Oise_Thickness.csv", "Thickness"),
    "berlin": partial(_folded, "wild/groundwater_berlin/Ammonium_Hoppegarten.csv", "NH4"),
    "texas": partial(_folded, "wild/precipitation_shapefile/Precipitation_subset.shp", "Precip_in"),
    "soil-eu": partial(_soil_plot, "EU"),
    "soil-si": partial(_soil_plot, "SI"),
    "guatemala": partial(
        _folded, "wild/compaction_guatemala/Compac.txt", "Com_psi", x="Lon", y="Lat", crs="none"
    ),
    "yield-1": partial(
        _folded, "wild/yield_csiro/area1_yield_ascii_wgs84.csv", "Yield", x="Lon", y="Lat", crs=4326
    ),
    "yield-2": partial(
        _folded, "wild/yield_csiro/area2_yield_ISO-8859-1.csv", "Yld Mass(Dry)(tonne/ha)", crs=4326
    ),
}


def satellite_pixels(data: Path) -> tuple[Array, Array]:
    """Coordinates and temperatures. The columns are called lon and lat, but are planar."""
    table = pd.read_csv(data / "heaton_satellite/train.csv.gz")
    return table[["lon", "lat"]].to_numpy(), table["temp"].to_numpy()


#: How the image's own cloud gaps are moved onto pixels whose values are known.
GAP_MOVES: dict[str, Callable[[NDArray[np.bool_]], NDArray[np.bool_]]] = {
    "mirrored north to south": np.flipud,
    "mirrored east to west": np.fliplr,
}


def behind_clouds(data: Path, move: str) -> Case:
    coords, values = satellite_pixels(data)
    column, row = (np.unique(axis.round(6), return_inverse=True)[1] for axis in coords.T)
    gaps = np.ones((row.max() + 1, column.max() + 1), dtype=bool)
    gaps[row, column] = False
    return Case(move, [hide(coords, values, GAP_MOVES[move](gaps)[row, column])])
