"""Declustering, weighted statistics and the downhole variogram."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.data.samples import Samples, require_samples
from geokrige.model.covariance.anisotropy import azimuth_and_dip
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import EmpiricalVariogram

_ORIGINS = 8
_SIZES = 24


@dataclass(frozen=True, eq=False, repr=False)
class Declustering(Displayed):
    """The result of `decluster`: weights for the statistics of clustered samples.

    The weights are not used in kriging.

    Attributes:
        weights: The weight of each sample. The weights sum to 1.
        mean: The weighted mean of the values.
        cell_size: The cell size that was used.
        sizes, means: The cell sizes that were tried, and the weighted mean at each.
    """

    weights: Floats
    mean: float
    cell_size: float
    sizes: Floats
    means: Floats


def _cell_weights(coords: Floats, size: float) -> Floats:
    weights, corner = np.zeros(len(coords)), coords.min(axis=0)
    for origin in range(_ORIGINS):
        # The origins are spread through the cell, not along its diagonal. They also avoid the lines of a
        # regular sampling grid.
        shift = (origin * np.array([1, 3, 5])[: coords.shape[1]] % _ORIGINS + 0.37) / _ORIGINS
        cells = np.floor((coords - corner) / size + shift)
        keys = cells @ np.cumprod(np.r_[1.0, cells.max(axis=0)[:-1] + 1])
        _, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
        weights += 1 / (counts[cell] * len(counts) * _ORIGINS)
    return weights


def decluster(samples: Samples, cell_size: float | None = None) -> Declustering:
    """Find weights for the statistics of clustered samples. Use it before you compare means.

    The area is divided into cells. A sample gets a lower weight if its cell contains many samples. The
    weights are averaged over several shifted grids of cells.

    Args:
        samples: The `Samples`.
        cell_size: The side of a cell. Default: the size that changes the mean most, among sizes up to a
            quarter of the extent.

    Returns:
        A `Declustering`.

    Examples:
        >>> tables = {"collars": "collars.csv", "surveys": "surveys.csv", "assays": "assays.csv"}
        >>> holes = gk.mining.read_drillholes(**tables, value="cu", below_detection="half")
        >>> samples = gk.read_samples(holes.composite(8), "cu", z="z", group="hole")
        >>> round(float(gk.mining.decluster(samples, 50).weights.sum()), 6)
        1.0
    """
    require_samples(samples, "decluster")
    largest = float(np.ptp(samples.coords, axis=0).max()) / 4 or 1.0
    sizes = np.geomspace(largest / 50, largest, _SIZES)
    means = np.array([_cell_weights(samples.coords, size) @ samples.values for size in sizes])
    if cell_size is None:
        cell_size = sizes[np.argmax(np.abs(means - samples.values.mean()))]
    size = require_number("The declustering cell", cell_size, above=largest * 1e-5)
    weights = _cell_weights(samples.coords, size)
    return Declustering(weights, float(weights @ samples.values), size, sizes, means)


def describe_grades(values: Floats, weights: Floats | None = None) -> dict[str, Any]:
    mean = float(np.average(values, weights=weights))
    deviation = float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
    return {
        "count": len(values),
        "mean": mean,
        "standard_deviation": deviation,
        "cv": deviation / mean if mean > 0 else None,
        "minimum": float(values.min()),
        "maximum": float(values.max()),
    }


def downhole_variogram(
    samples: Samples, *, lags: int = 15, lag_width: float | None = None
) -> EmpiricalVariogram:
    """Compute the variogram of pairs in the same hole. Use it to find the nugget.

    Args:
        samples: `Samples` whose groups are the holes.
        lags: The number of distance bins. Default: 15.
        lag_width: The width of a bin. The bins are centred on its multiples. Default: the median distance
            between neighbouring samples in a hole.

    Returns:
        An `EmpiricalVariogram` in the mean downward direction of the holes.

    Examples:
        >>> tables = {"collars": "collars.csv", "surveys": "surveys.csv", "assays": "assays.csv"}
        >>> holes = gk.mining.read_drillholes(**tables, value="cu", below_detection="half")
        >>> samples = gk.read_samples(holes.composite(8), "cu", z="z", group="hole")
        >>> len(gk.mining.downhole_variogram(samples, lags=5).pairs)
        5
    """
    if not isinstance(samples, Samples) or samples.groups is None or samples.dimension != 3:
        raise GeokrigeError("A downhole variogram needs 3D Samples with the holes as their groups.")
    lags = require_count("lags", lags, most=1000)
    holes = np.unique(samples.groups.astype(str), return_inverse=True)[1]
    # A fourth coordinate moves the holes far apart, so that pairs form only within a hole.
    apart = 4 * float(np.ptp(samples.coords, axis=0).max() + 1) * (lags + 1)
    tree = KDTree(np.column_stack([samples.coords - samples.coords.min(axis=0), holes * apart]))
    steps = tree.query(tree.data, k=[2])[0]
    if not (steps < apart).any():
        raise GeokrigeError("No hole has two samples, so there is no downhole variogram.")
    step = (
        float(np.median(steps[steps < apart]))
        if lag_width is None
        else require_number("lag_width", lag_width, above=0)
    )
    edges = np.r_[0.0, step * (np.arange(lags) + 1.5)]
    first, second = tree.query_pairs(min(edges[-1], apart / 2), output_type="ndarray").T
    vectors = samples.coords[first] - samples.coords[second]
    lengths = np.linalg.norm(vectors, axis=1)
    bins = np.clip(np.searchsorted(edges, lengths) - 1, 0, lags - 1)
    pairs = np.bincount(bins, minlength=lags)
    squares = (samples.values[first] - samples.values[second]) ** 2
    distance, semivariance = (
        np.bincount(bins, part, lags) / np.where(pairs, pairs, np.nan) for part in (lengths, squares / 2)
    )
    azimuth, dip = azimuth_and_dip(np.linalg.eigh(vectors.T @ vectors)[1][:, -1])
    direction = Direction(azimuth + 180, -dip) if dip > 0 else Direction(azimuth, dip)
    return EmpiricalVariogram(edges, distance, semivariance, pairs, direction, np.ones(lags))


def round_cutoffs(highest: float) -> tuple[float, ...]:
    if not highest > 0:
        return (0.0,)
    power = math.floor(math.log10(highest / 10))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power >= highest / 10)
    return tuple(
        float(f"{step * index}e{power}") for index in range(math.ceil(highest / step / 10.0**power) + 1)
    )
