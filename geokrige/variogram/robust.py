"""scikit-gstat's robust estimators and binning rules, fed with a bounded number of pairs."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.variogram.direction import Direction, in_direction
from geokrige.variogram.pair_sampling import listed_pairs

ESTIMATORS = ("matheron", "cressie", "dowd", "genton")
_HISTOGRAM_RULES = ("sturges", "scott", "fd", "sqrt", "doane")
BINNINGS = ("even", "uniform", "kmeans", "ward", *_HISTOGRAM_RULES)

MOST_LAGS = 10_000

# These pairs are held in memory.
_MOST_PAIRS = 3_000_000
# Genton's estimator compares every pair with every other.
_MOST_GENTON_PAIRS = 600
_MOST_BINNED_PAIRS = 1_000_000
_MOST_CLUSTERED = {"kmeans": 20_000, "ward": 3000}


def rule_edges(
    columns: Floats, rule: str, count: int, longest: float, direction: Direction | None, seed: int
) -> Floats:
    """The edges that a binning rule makes of the distances between `sorted_columns` in the direction."""
    from skgstat import binning

    # A single ring is sampled as a single scale, so every pair has the same probability.
    ((_, (tails, heads), _),) = listed_pairs(columns, np.array([0.0, longest]), _MOST_BINNED_PAIRS, seed)
    steps = (columns[:3, heads] - columns[:3, tails]).T
    distances = np.linalg.norm(steps if direction is None else steps[in_direction(direction, steps)], axis=1)
    within = distances[(distances > 0) & (distances <= longest)]
    distinct = len(np.unique(within))
    if distinct < (2 if rule in _HISTOGRAM_RULES else count):
        raise GeokrigeError(
            f"The pairs have too few distinct distances ({distinct}) for {rule} bins. "
            "Raise max_lag, ask for fewer lags, or use binning='even'."
        )
    if len(within) > _MOST_CLUSTERED.get(rule, len(within)):
        within = np.random.default_rng(seed).choice(within, _MOST_CLUSTERED[rule], replace=False)
    if rule in _HISTOGRAM_RULES:
        if rule == "fd":
            _require_few_fd_bins(within)
        upper = binning.auto_derived_lags(within, rule, None)[0]
    else:
        upper = getattr(binning, "uniform_count_lags" if rule == "uniform" else rule)(within, count, None)[0]
    # On a lattice, several quantiles can be one distance.
    return np.unique(np.append(0.0, upper))


def _require_few_fd_bins(distances: Floats) -> None:
    """Refuse too many Freedman-Diaconis bins. A tight cluster can create enough to fill the memory."""
    width = 2 * np.ptp(np.percentile(distances, [25, 75])) / len(distances) ** (1 / 3)
    if 0 < width * MOST_LAGS < np.ptp(distances):
        raise GeokrigeError(
            f"Most pairs are so much closer than the rest that the fd rule asks for over {MOST_LAGS:,} bins. "
            "Lower max_lag, or use binning='uniform'."
        )


def robust_bins(
    columns: Floats, edges: Floats, direction: Direction | None, estimator: str, max_pairs: int, seed: int
) -> tuple[Floats, Floats, Integers, Floats]:
    """Each bin's mean distance, semivariance, pairs and sampled fraction."""
    from skgstat import estimators

    count, generator = len(edges) - 1, np.random.default_rng(seed)
    distance, semivariance = np.full((2, count), np.nan)
    pairs, fraction = np.zeros(count, dtype=np.int64), np.ones(count)
    for rings, (tails, heads), share in listed_pairs(columns, edges, min(max_pairs, _MOST_PAIRS), seed):
        steps = columns[:, heads] - columns[:, tails]
        lengths = np.linalg.norm(steps[:3], axis=0)
        places = np.searchsorted(edges, lengths) - 1
        if direction is not None:
            places[~in_direction(direction, steps[:3].T)] = -1
            steps *= np.where(direction.vector @ steps[:3] < 0, -1, 1)
        for ring in rings:
            members, fraction[ring] = np.flatnonzero(places == ring), share
            if estimator == "genton" and len(members) > _MOST_GENTON_PAIRS:
                fraction[ring] *= _MOST_GENTON_PAIRS / len(members)
                members = generator.choice(members, _MOST_GENTON_PAIRS, replace=False)
            if len(members):
                # Genton's estimator needs signed differences. Absolute ones would give a third of the result.
                differences = steps[3, members] if estimator == "genton" else np.abs(steps[3, members])
                semivariance[ring] = getattr(estimators, estimator)(differences)
                distance[ring], pairs[ring] = lengths[members].mean(), len(members)
    return distance, semivariance, pairs, fraction
