"""The search for a large set when none is given: the cheapest that loses almost nothing.

The kriging variance needs no values, so the model itself can tell what more neighbours, or sectors, would
gain. They pay where the nugget is large, where samples lie along lines, and across gaps.
"""

from __future__ import annotations

import numpy as np

from geokrige.kriging.estimate import is_estimated
from geokrige.model.model import Model
from geokrige.problem import Observations
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import Solver, in_three_dimensions
from geokrige.targets.targets import Targets

_LADDER = Search(32), Search(32, sectors=8), Search(64), Search(64, sectors=8), Search(128, sectors=8)
_PROBES = 256
# A cheaper search is taken if its mean variance is at most this share above the best one's.
_LOSS = 0.01


def default_search(observations: Observations, model: Model) -> Search:
    count, dimension = observations.coords.shape
    plain = Search()._resolved(count, dimension, model)
    if plain._takes_all(count):
        return plain
    # Points between two samples lie among the data, and in their gaps as often as these are large.
    random = np.random.default_rng(0)
    first, second = random.integers(count, size=(2, _PROBES))
    share = random.uniform(0.2, 0.8, (_PROBES, 1))
    coords = observations.coords[first] * share + observations.coords[second] * (1 - share)
    probes = Targets(in_three_dimensions(coords).T, np.zeros(_PROBES, dtype=np.uint8))
    # A covariate is not known everywhere, so a probe borrows that of its nearest sample.
    solver = Solver(observations, model, plain)
    unknown = np.zeros((1, observations.terms.shape[1], 1))
    nearest = solver.with_search(Search(1)).solve(probes, unknown, weights=True).neighbours[:, 0]
    drift = observations.drift_terms(probes.centres, observations.covariates[:, nearest])[None]

    searches = [search._resolved(count, dimension, model) for search in _LADDER]
    results = [solver.with_search(search).solve(probes, drift) for search in searches]
    variances = np.array(
        [np.where(is_estimated(found.status), found.covariance[0], np.inf) for found in results]
    )
    known = np.isfinite(variances[-1]) & (variances[-1] > 0)
    if not known.any():
        return plain
    means = variances[:, known].mean(axis=1)
    return searches[int(np.argmax(means <= means.min() * (1 + _LOSS)))]
