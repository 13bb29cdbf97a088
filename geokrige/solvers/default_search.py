"""Choose the search settings that the user did not give.

If no limit is given, all samples are used. If a moving search is needed, we take the cheapest one that loses
almost no accuracy. The kriging variance does not depend on the values, so the model alone shows what more
neighbours or sectors would gain. They help where the nugget is large, where samples lie along lines, and
across gaps.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.base.running import Progress
from geokrige.model.covariance.anisotropy import require_dimension
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.choice import best_solver, first_solver, needs_of
from geokrige.solvers.interface import Solver
from geokrige.solvers.iterative.dual_system import OutOfTolerance
from geokrige.solvers.iterative.sketch_solver import SketchSolver
from geokrige.solvers.iterative.solver import IterativeSolver
from geokrige.solvers.search import (
    MAX_GLOBAL_SAMPLES,
    MAX_NEIGHBOURS,
    PairedSearch,
    Search,
    most_neighbours,
    uses_groups,
)
from geokrige.targets.polygons import polygon_spans
from geokrige.targets.status import is_estimated
from geokrige.targets.targets import Targets, point_targets

# Up to this many samples, all samples are used as neighbours, which avoids discontinuities in the map.
SMALL_SET = 1_000
# For each dimension, the exact solver is the default for up to this many samples. In 2D, it is faster than
# the fast solver up to that size.
_EXACT_SAMPLES = {2: 500, 3: 2000}
# If the fast solver cannot do a 2D job, the exact solver takes over for up to this many samples. It then
# needs about a millisecond for each target.
_AFFORDABLE = 5000
# With secondary variables, the exact solver is the default for up to this many samples of all variables
# together.
_EXACT_JOINTLY = 3000
# On the sphere every sample is summed at every node, so the time grows with their product.
_MOST_ON_THE_SPHERE = 20_000
_NEIGHBOURS = 32
#: Numbers of neighbours and sectors to try, cheapest first. Sectors are never added to a search that the user
#: gave, so such a search may need more neighbours.
_LADDER = (32, 1), (32, 8), (64, 1), (64, 8), (128, 8)
_GIVEN_COUNTS = 32, 64, 128, 256
_PROBES = 256
# A cheaper search is taken if its mean variance is at most this share above the best one's.
_LOSS = 0.01
# For polygons among up to this many samples, one factorisation of all is cheaper than large neighbourhoods.
_ALL_FOR_POLYGONS = 5000


class Choice(NamedTuple):
    search: Search
    #: None for an exact solver, which is built when it is needed.
    fast: IterativeSolver | None = None
    #: Why the default does not use all samples, if it does not.
    obstacle: str = ""


def is_default_search(asked: Search) -> bool:
    """Whether a search sets no limit, so that the default applies."""
    return (
        asked.max_samples == "auto" and asked.radius is None and asked.sectors == 1 and not uses_groups(asked)
    )


def choose(asked: Search, problem: Problem, model: Model, progress: Progress | None) -> Choice:
    if problem.is_per_target or not problem.is_univariate:
        return _joint_choice(asked, problem, model)
    if not is_default_search(asked) or asked.min_samples > len(problem):
        return Choice(suited_search(asked, problem, model))
    everything = plain_search(replace(asked, max_samples="all"), problem, model)
    if len(problem) <= _EXACT_SAMPLES[problem.samples.dimension]:
        return Choice(everything)
    if not (obstacle := _obstacle_to_fast(problem, model)):
        try:
            return Choice(everything, IterativeSolver(problem, model, everything, progress))
        except OutOfTolerance as failure:
            obstacle = f"the fast method cannot reach its tolerance: {failure}"
    if problem.samples.dimension == 2 and len(problem) <= _AFFORDABLE:
        return Choice(everything)
    return Choice(suited_search(asked, problem, model), None, obstacle)


def _obstacle_to_fast(problem: Problem, model: Model) -> str:
    if problem.samples.dimension == 3:
        return f"in 3D it can use at most {_EXACT_SAMPLES[3]:,} samples"
    if problem.samples.on_sphere and len(problem) > _MOST_ON_THE_SPHERE:
        return f"on the sphere it can use at most {_MOST_ON_THE_SPHERE:,} samples"
    if first_solver(needs_of(problem, model)) is not IterativeSolver:
        return "the compiled engine cannot evaluate this model"
    return ""


def sketch_of_default(moving: Solver, progress: Progress | None) -> Solver:
    """A quick solver with the default's prediction.

    If the default also uses a moving search, return `moving` itself.
    """
    if not _obstacle_to_fast(moving.problem, moving.model):
        with suppress(OutOfTolerance):
            return SketchSolver(moving, progress)
    return moving


def _joint_choice(asked: Search, problem: Problem, model: Model) -> Choice:
    """Choose for a problem with other measurements or with local rules."""
    search = plain_search(asked, problem, model)
    if not is_default_search(asked):
        return Choice(search)
    moving = search
    if problem.secondaries:
        moving = PairedSearch(
            search.max_samples, min_samples=search.min_samples, ranges=search.ranges, angles=search.angles
        )
    if problem.is_per_target:
        # A locally rotated ellipsoid is valid only near its target, so distant samples would be misleading.
        return Choice(moving)
    # With gradients a moving search is slow too, so all measurements are used for as long as they fit.
    most, case = (
        (MAX_GLOBAL_SAMPLES, "with gradients") if problem.gradients else (_EXACT_JOINTLY, "in cokriging")
    )
    if problem.size <= most:
        return Choice(replace(search, max_samples="all"))
    return Choice(moving, None, f"{case} it can use at most {most:,} measurements of all kinds together")


def plain_search(asked: Search, problem: Problem, model: Model, neighbours: int = _NEIGHBOURS) -> Search:
    """Fill in missing search settings with the model's anisotropy and a standard number of neighbours."""
    search, main = asked, model.main_structure
    if search.ranges is None:
        search = replace(search, ranges=main.ranges if main else (1.0,), angles=main.angles if main else ())
    require_dimension(search.ranges or (), problem.dimension, "The search")
    if search.max_samples != "auto":
        return search
    if problem.size <= SMALL_SET and search.sectors == 1 and not problem.is_per_target:
        return replace(search, max_samples="all")
    most = max(neighbours, search.min_samples, search.min_groups)
    return replace(search, max_samples=-(-most // search.sectors) * search.sectors)


def suited_search(asked: Search, problem: Problem, model: Model) -> Search:
    """Return the search with every setting chosen."""
    plain = plain_search(asked, problem, model)
    if asked.max_samples != "auto" or len(problem) <= SMALL_SET:
        return plain
    if is_default_search(asked):
        # Sectors lie around the z axis, which is not the vertical on the sphere.
        ladder = [(most, 1) for most in _GIVEN_COUNTS[:3]] if problem.samples.on_sphere else _LADDER
        searches = [replace(plain, max_samples=most, sectors=sectors) for most, sectors in ladder]
    else:
        searches = [plain_search(asked, problem, model, most) for most in _GIVEN_COUNTS]
    probes, drift = probes_among(problem)
    solver = best_solver(problem, model, plain)
    results = [solver.with_search(search).solve(probes, drift) for search in searches]
    variances = np.array(
        [np.where(is_estimated(found.status), found.covariance[0], np.inf) for found in results]
    )
    known = np.isfinite(variances[-1]) & (variances[-1] > 0)
    if not known.any():
        return plain
    means = variances[:, known].mean(axis=1)
    return searches[int(np.argmax(means <= means.min() * (1 + _LOSS)))]


def probes_among(problem: Problem) -> tuple[Targets, Floats]:
    """Return test points that are distributed like the cells of a map, and their drift."""
    # Points between two random samples lie among the data. They fall in a gap more often if the gap is large.
    generator = np.random.default_rng(0)
    first, second = generator.integers(len(problem), size=(2, _PROBES))
    share = generator.uniform(0.2, 0.8, (_PROBES, 1))
    probes = point_targets(problem.points[first] * share + problem.points[second] * (1 - share))
    # A covariate is not known everywhere, so a probe takes the value at its nearest sample.
    nearest = (
        KDTree(problem.points, balanced_tree=False).query(probes.centres.T)[1]
        if len(problem.covariates)
        else first
    )
    return probes, problem.drift_terms(probes.centres, problem.covariates[:, nearest])[None]


def search_for_polygons(asked: Search, search: Search, targets: Targets, problem: Problem) -> Search:
    """Return `search`, or a larger search if the polygons span about as many samples as `search` uses."""
    _, _, inside, around = polygon_spans(targets, problem.samples)
    most = most_neighbours(search, len(problem))
    # A long, thin or bent polygon needs the samples along it, however few lie inside.
    if asked.max_samples != "auto" or most == len(problem) or (np.maximum(around, 2 * inside) <= most).all():
        return search
    most += int(1.2 * around.max())
    if asked.ranges is None and asked.radius is None:
        search = replace(search, ranges=(1.0,), angles=())
    search = replace(search, sectors=asked.sectors)
    is_cheaper = problem.size <= min(_ALL_FOR_POLYGONS, 10 * most) and not problem.is_per_target
    if asked.sectors == 1 and (is_cheaper or (most > MAX_NEIGHBOURS and problem.size <= MAX_GLOBAL_SAMPLES)):
        return replace(search, max_samples="all")
    return replace(search, max_samples=min(most, MAX_NEIGHBOURS))
