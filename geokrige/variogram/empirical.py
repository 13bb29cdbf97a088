"""Empirical variograms, over all directions or along one."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geokrige.base.arrays import Floats, Integers
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import Notice, collect_notices, notify
from geokrige.data.samples import Samples, on_a_plane, require_samples
from geokrige.engine.pairs import CONE, COUNT, LENGTH, SQUARE, Binning
from geokrige.model.covariance.model import Model
from geokrige.variogram.direction import TOLERANCE, Direction
from geokrige.variogram.model_lags import axis_directions
from geokrige.variogram.pair_sampling import MAX_PAIRS, diagonal, sorted_columns, tally_pairs
from geokrige.variogram.robust import BINNINGS, ESTIMATORS, MOST_LAGS, robust_bins, rule_edges

LAGS = 15


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalVariogram(Displayed):
    """The result of `empirical_variogram`: the semivariance of pairs of samples, in bins of lag.

    The lag is the distance between two samples. The semivariance is half the mean squared difference between
    their values. A bin without pairs holds NaN.

    Attributes:
        edges: Bin k takes the lags above `edges[k]`, up to and including `edges[k + 1]`.
        distance: The mean lag of each bin.
        semivariance: The estimate of each bin. It includes any measurement error.
        pairs: The number of pairs counted in each bin.
        direction: The `Direction` of the pairs, or None for all directions.
        sampled_fraction: For each bin, the probability that a pair was counted. It is 1 unless there are many
            samples.
    """

    edges: Floats
    distance: Floats
    semivariance: Floats
    pairs: Integers
    direction: Direction | None
    sampled_fraction: Floats
    notices: tuple[Notice, ...] = ()


def empirical_variogram(
    samples: Samples,
    *,
    lags: int | ArrayLike = LAGS,
    max_lag: float | None = None,
    azimuth: float | None = None,
    dip: float = 0.0,
    tolerance: float = TOLERANCE,
    bandwidth: float | None = None,
    estimator: str = "matheron",
    binning: str = "even",
    max_pairs: int = MAX_PAIRS,
    seed: int = 0,
) -> EmpiricalVariogram:
    """Measure how much samples differ at each distance, in all directions or along one.

    Use it to explore the data, or to check a model.

    Args:
        samples: 2D or 3D samples.
        lags: The number of equal bins, or their edges.
        max_lag: The distance at which equal bins end. The default is a third of the diagonal of the samples'
            bounding box.
        azimuth: The direction, in degrees clockwise from north. By default all directions are used.
        dip: Degrees, positive upward; for 3D samples.
        tolerance: The largest angle between a pair and the direction, in degrees.
        bandwidth: The largest distance of a lag from the direction's line.
        estimator: "matheron", or one of scikit-gstat's robust estimators: "cressie", "dowd" or "genton". The
            robust ones use at most about 3 million pairs. "genton" compares every pair with every other, so
            it uses at most 600 pairs per bin.
        binning: "even", or one of scikit-gstat's rules: "uniform" (equal pair counts), "kmeans", "ward", or
            "sturges", "scott", "fd", "sqrt" and "doane", which also choose the number of bins.
        max_pairs: The approximate limit on the number of pairs. If there are more, a random subset is used.
            Long lags are thinned the most.
        seed: The seed for that random subset.

    Returns:
        An `EmpiricalVariogram`.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> gk.empirical_variogram(samples, lags=5, max_lag=1000).semivariance.shape
        (5,)
    """
    require_samples(samples, "A variogram")
    samples = samples if azimuth is None else on_a_plane(samples, "a variogram along a direction")
    edges = _edges(lags, max_lag, diagonal(samples))
    direction = None
    if azimuth is not None:
        direction = Direction(azimuth, dip, tolerance, bandwidth)
        if dip != 0 and samples.dimension == 2:
            raise GeokrigeError("A dip needs 3D samples: leave it out, or name the z column.")
    elif (dip, tolerance, bandwidth) != (0, TOLERANCE, None):
        raise GeokrigeError(
            "dip, tolerance and bandwidth describe a direction: give an azimuth too (any, if the dip is 90)."
        )
    max_pairs, seed = checked_sampling(max_pairs, seed)
    for name, given, known in (("estimator", estimator, ESTIMATORS), ("binning", binning, BINNINGS)):
        if given not in known:
            raise GeokrigeError(f"{name} must be one of {', '.join(known)}, not {given!r}.")
    columns = sorted_columns(samples)
    if binning != "even":
        if not isinstance(lags, numbers.Number):
            raise GeokrigeError("The edges in lags already give the bins: leave binning out.")
        edges = rule_edges(columns, binning, len(edges) - 1, edges[-1], direction, seed)
    if estimator == "matheron":
        variogram = estimate_variogram(columns, edges, direction, max_pairs, seed)
    else:
        distance, semivariance, pairs, fraction = map(
            read_only, robust_bins(columns, edges, direction, estimator, max_pairs, seed)
        )
        variogram = EmpiricalVariogram(read_only(edges), distance, semivariance, pairs, direction, fraction)
    return replace(variogram, notices=report_pairs(samples, variogram.pairs, variogram.sampled_fraction))


def estimate_variogram(
    columns: Floats, edges: Floats, direction: Direction | None, max_pairs: int = MAX_PAIRS, seed: int = 0
) -> EmpiricalVariogram:
    """The variogram of `sorted_columns`, without checks or notices."""
    binning = Binning()
    if direction is not None:
        band = float(direction.bandwidth or math.inf)
        sine = math.sin(math.radians(direction.tolerance))
        binning = Binning(CONE, (*direction.vector, sine * sine, band * band))
    tally = tally_pairs(columns, edges, binning, max_pairs, seed)
    sums = tally.sums[:, 0]
    return EmpiricalVariogram(
        edges=read_only(edges),
        distance=read_only(per_pair(sums, LENGTH)),
        semivariance=read_only(per_pair(sums, SQUARE) / 2),
        pairs=read_only(sums[:, COUNT].astype(np.int64)),
        direction=direction,
        sampled_fraction=read_only(tally.fraction),
    )


def per_pair(sums: Floats, which: int) -> Floats:
    """The mean of one of the sums over each bin's pairs; NaN where there are none."""
    return sums[..., which] / np.where(sums[..., COUNT] > 0, sums[..., COUNT], np.nan)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that cannot be changed."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def checked_sampling(max_pairs: object, seed: object) -> tuple[int, int]:
    """Return the options of pair sampling as integers, or refuse them."""
    return require_count("max_pairs", max_pairs), require_count("seed", seed, least=0)


def report_pairs(samples: Samples, pairs: Integers, fraction: Floats) -> tuple[Notice, ...]:
    """Tell the user if the pairs were sampled, or if there were none. Return all notices of the variogram."""
    with collect_notices(samples.notices) as notices:
        if fraction.min() < 1:
            notify(
                "pairs-sampled",
                f"The variogram uses a random subset of the pairs: from {100 * fraction.min():.2g}% to "
                f"{100 * fraction.max():.3g}%, depending on the lag. Raise max_pairs to use more. A robust "
                "estimator also has its own limit.",
            )
        if not pairs.any():
            notify(
                "pairs-none",
                "No pair of samples falls in any bin of the variogram. Use longer lags or a wider direction.",
            )
    return tuple(notices)


def _edges(lags: int | ArrayLike, max_lag: float | None, extent: float) -> Floats:
    if isinstance(lags, numbers.Number):
        longest = extent / 3 if max_lag is None else require_number("max_lag", max_lag, above=0)
        return np.linspace(0.0, longest, require_count("lags", lags, most=MOST_LAGS) + 1)
    if max_lag is not None:
        raise GeokrigeError("The edges in lags already say where the bins end: leave max_lag out.")
    try:
        edges = np.array(lags, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    listed = edges.ndim == 1 and 2 <= len(edges) <= MOST_LAGS + 1 and np.isfinite(edges).all()
    if not listed or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise GeokrigeError(
            f"lags takes a number of bins, or the edges of up to {MOST_LAGS:,} bins, such as [0, 50, 100, "
            "200]. The edges must increase, and cannot be negative."
        )
    return edges


def axis_variograms(
    residuals: Samples, model: Model, max_pairs: int = MAX_PAIRS
) -> tuple[EmpiricalVariogram, ...]:
    """Empirical variograms along the axes of the model's main structure."""
    directions: Sequence[Direction | None] = axis_directions(model.main_structure, residuals.dimension) or [
        None
    ]
    columns, edges = sorted_columns(residuals), np.linspace(0.0, diagonal(residuals) / 3, LAGS + 1)
    return tuple(estimate_variogram(columns, edges, direction, max_pairs) for direction in directions)
