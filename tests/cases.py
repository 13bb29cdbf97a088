"""Samples, models and tables that the tests of several modules start from."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely import Point

import geokrige as gk
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import read_mean
from geokrige.kriging.preparation import prepare_problem
from geokrige.model.covariance.model import Nugget
from geokrige.model.covariance.structures import Spherical
from geokrige.model.marginal.transforms import as_transform
from geokrige.solvers.compiled import CompiledSolver
from geokrige.solvers.dense import DenseSolver
from geokrige.targets.targets import as_blocks, point_targets
from tests.oracles import dense
from tests.support import CORNER_VALUES, CORNERS

PLACES = [(500_000, 5_600_000), (500_100, 5_600_000), (500_000, 5_600_100)]

SQUARE = [(0, 0), (10, 0), (0, 10), (10, 10)]

_RANDOM = np.random.default_rng(0)
SURVEY = pd.DataFrame(
    {
        "name": [f"P{n}" for n in range(40)],
        "x": _RANDOM.integers(181_000, 184_000, 40),
        "y": _RANDOM.integers(331_000, 334_000, 40),
        "v": _RANDOM.integers(100, 1900, 40),
    }
)

FAMILIES = [
    gk.Spherical,
    gk.Exponential,
    gk.Gaussian,
    gk.Cubic,
    lambda *given: gk.Matern(*given, smoothness=0.3),
    lambda *given: gk.Matern(*given, smoothness=2.7),
    lambda *given: gk.Stable(*given, exponent=0.6),
    lambda *given: gk.Stable(*given, exponent=1.7),
    gk.Linear,
    lambda *given: gk.Power(*given, exponent=0.4),
    lambda *given: gk.Power(*given, exponent=1.9),
    gk.ThinPlate,
]
LAYOUTS = ["uniform", "lattice", "clusters"]

ZINC_MODEL = gk.Nugget(2e4) + gk.Spherical(1e5, 900)

FIELD_MODEL = gk.Nugget(0.05) + gk.Exponential(0.95, 20)

COLLARS = pd.DataFrame({"HoleID": ["A"], "Easting": [100.0], "Northing": [200.0], "RL": [50.0]})

PLAN_MODEL = gk.Nugget(0.1) + gk.Spherical(1, (90, 60, 30), (35, -20, 15))
PLAN_BLOCKS = gk.mining.BlockModel((10, 30, 0), (12, 10, 8), (6, 5, 4), azimuth=25)
NEAR_PASS = {
    "radii": [40, 30, 15],
    "angles": [35, -20, 15],
    "max_samples": 16,
    "max_per_hole": 3,
    "min_holes": 3,
    "octants": True,
}

DECAYING = [
    gk.Exponential(2, 50),
    gk.Gaussian(2, 50),
    gk.Stable(2, 50, exponent=0.7),
    *(gk.Matern(2, 50, smoothness=smoothness) for smoothness in (0.05, 0.5, 1, 3.3, 50)),
]
EVERY_KIND = [
    *DECAYING,
    gk.Spherical(2, 50),
    gk.Cubic(2, 50),
    gk.Power(2, 50, exponent=1.5),
    gk.Linear(2, 50),
    gk.ThinPlate(2, 50),
]

AROUND_CORNERS = gk.Grid.from_bounds(-2, -2, 12, 12, cell_size=1)
LINE = np.c_[np.arange(20.0), np.zeros(20)]

STREAKED_COORDS = np.random.default_rng(0).uniform(0, 1000, (150, 2))


def exact_field(model, coords, seed):
    factor = np.linalg.cholesky(model.covariance(coords[:, None] - coords))
    return factor @ np.random.default_rng(seed).standard_normal(len(coords))


STREAKED = gk.Samples(
    STREAKED_COORDS, exact_field(gk.Nugget(0.05) + gk.Exponential(1, (450, 150), (60,)), STREAKED_COORDS, 1)
)

TRUE_MODEL = gk.Nugget(0.1) + gk.Exponential(1, (45, 15), (60,))

ANISOTROPIC = Nugget(0.1) + Spherical(1, (300, 100), (120,))
LATTICE = np.indices((16, 13)).reshape(2, -1).T * 50.0

SOLVERS = pytest.mark.parametrize("solver", [CompiledSolver, DenseSolver])


def scatter(west, south, east, north):
    return np.random.default_rng(1).uniform((west, south), (east, north), (60, 2))


def point_layer(shapes=None, crs=32631):
    shapes = shapes or [Point(*place, 10 * i) for i, place in enumerate(PLACES)]
    return geopandas.GeoDataFrame({"v": np.arange(1.0, len(shapes) + 1)}, geometry=shapes, crs=crs)


def in_a_row(values, **options):
    return Samples([(i, i % 3) for i in range(len(values))], values, **options)


def random_layout(name, dimension, rng):
    count = int(rng.integers(40, 400))
    if name == "uniform":
        return rng.uniform(0, 100, (count, dimension))
    if name == "clusters":
        centres = rng.uniform(0, 100, (6, dimension))
        return centres[rng.integers(6, size=count)] + rng.normal(
            0, rng.choice([0.3, 3, 10], (count, 1)), (count, dimension)
        )
    steps = [np.arange(0, 100, 6.0 if dimension == 2 else 16.0)] * dimension
    points = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, dimension)
    return rng.permutation(points)[: int(0.9 * len(points))]


def random_ellipsoid(dimension, rng, *, square=False):
    if rng.random() < 0.3:
        return (rng.uniform(20, 80),), ()
    if square:
        # Exact ratios and right angles keep a lattice's ties exact.
        return (64.0, 32.0, 16.0)[:dimension], (90.0 * rng.integers(4),)
    return tuple(rng.uniform(15, 80, dimension)), tuple(rng.uniform(-180, 360, 2 * dimension - 3))


def field_samples(count, seed=0, change=lambda scores: scores):
    coords = np.random.default_rng(seed).uniform(0, 100, (count, 2))
    return gk.Samples(coords, change(gk.random_field(FIELD_MODEL, coords, seed=seed)[0]))


def laid_out(name, dimension, count=400):
    rng = np.random.default_rng(dimension)
    if name == "lattice":
        coords = 10.0 * np.indices((14, 12, 3)[:dimension]).reshape(dimension, -1).T
    else:
        coords = rng.uniform(0, 150, (count, dimension))
    if name == "clustered":
        coords[: count * 3 // 4] = rng.normal(60, 2, (count * 3 // 4, dimension))
    return Samples(coords, np.sin(coords[:, 0] / 20) + rng.normal(0, 0.3, len(coords)))


def all_pairs(samples):
    tail, head = np.triu_indices(len(samples), 1)
    return samples.coords[head] - samples.coords[tail], (samples.values[head] - samples.values[tail]) ** 2 / 2


def drawn_samples(model, count, seed=0, dimension=2, error=0.0):
    rng = np.random.default_rng(seed)
    coords = rng.uniform(0, 100, (count, dimension))
    lower = np.linalg.cholesky(dense.covariance(model, coords, coords) + error * np.eye(count))
    return gk.Samples(coords, lower @ rng.normal(size=count), error=error)


def field_at(model, coords, seed=0):
    rng = np.random.default_rng(seed)
    if isinstance(coords, tuple):
        coords = rng.uniform(0, 1000, coords)
    factor = np.linalg.cholesky(model.covariance(coords[:, None] - coords))
    return Samples(coords, factor @ rng.normal(size=len(coords)))


def engine_targets(centres, block_size=None):
    """Points, or blocks with two nodes along each axis, as a solver takes them."""
    dimension = centres.shape[1]
    targets = point_targets(np.pad(centres, ((0, 0), (0, 3 - dimension))))
    if block_size is None:
        return targets
    return as_blocks(targets, np.eye(3)[:dimension] * np.reshape(block_size, (-1, 1)), [2] * dimension)


def problem_of(samples, transform=None, values=None, **mean):
    return prepare_problem(samples, read_mean(samples, **mean), as_transform(transform), values)


def corner_table(**columns):
    return pd.DataFrame(CORNERS, columns=["x", "y"]).assign(**{"v": CORNER_VALUES, **columns})


def patchy_samples(*, with_zeros=False):
    """Heavily skewed values that are rough where they are high, which a transform suits."""
    seed = 21 if with_zeros else 0
    coords = np.random.default_rng(seed).uniform(0, 100, (660, 2))
    scores = gk.random_field(gk.Nugget(0.05) + gk.Exponential(1, 40), coords, seed=seed)[0, :60]
    return Samples(coords[:60], np.maximum(scores, 0) ** 2 if with_zeros else np.exp(1.2 * scores))


def smooth_peak(lowest=0):
    """Heavily skewed values, many of them the lowest. A strong transform spoils them."""
    coords = np.random.default_rng(2).uniform(0, 100, (100, 2))
    return Samples(coords, lowest + (40 * np.exp(-((coords - (40, 60)) ** 2).sum(axis=1) / 200)).round(1))
