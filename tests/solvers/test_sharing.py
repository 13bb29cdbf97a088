import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import KrigingJob, run_job
from geokrige.kriging.layers import OutputLayers
from geokrige.model.covariance.model import scaled_model
from geokrige.solvers.sharing import sharing_solvers
from geokrige.targets.cells import Cells
from tests.cases import problem_of
from tests.oracles import dense

GRID = gk.Grid.from_bounds(0, 0, 100, 60, cell_size=5)
SEARCH = gk.Search("all", ranges=(1.0,))
SHAPE = gk.Nugget(0.1) + gk.Exponential(1, (50, 30), 20)


def bands(places=60, count=12):
    """Bands with all places, with a few missing, with few places, and with measurement errors."""
    random = np.random.default_rng(0)
    coords = np.vstack([[2.5, 57.5], random.uniform(0, 100, (places - 1, 2))])
    kept = [slice(None), slice(3, None), slice(0, None, 3), slice(None), *[slice(None)] * (count - 4)]
    return [
        gk.Samples(coords[rows], random.lognormal(size=places)[rows], error=0.01 * (band == 3))
        for band, rows in enumerate(kept)
    ]


def kriged(solver, cells, tile_size=None, shares=True):
    estimator = Estimator(solver.problem, solver.model, SEARCH)
    job = KrigingJob(estimator.solved_by(solver) if shares else estimator, OutputLayers())
    found = run_job(job, cells, tile_size, None)
    return np.array([found["prediction"], found["variance"]])


def shared(samples, cells, **options):
    models = [scaled_model(SHAPE, 1 + band / 10) for band in range(len(samples))]
    return sharing_solvers([problem_of(one, **options) for one in samples], models, SEARCH, cells)


@pytest.mark.parametrize("support", ["point", "block"])
@pytest.mark.parametrize("mean", [{}, {"mean": 1.0}, {"trend": 1}], ids=str)
def test_each_band_equals_its_dense_solve(support, mean):
    samples = bands()
    cells = Cells(GRID, samples[0], support=support, discretize=2)
    nodes, centres = None if support == "point" else dense.block_nodes((5, 5), 2), dense.cell_centres(GRID)
    for one, solver in zip(samples[:5], shared(samples, cells, **mean), strict=False):
        expected = dense.krige(one, solver.model, SEARCH, centres[::40], nodes=nodes, **mean)
        assert_allclose(kriged(solver, cells).reshape(2, -1)[:, ::40], expected, atol=1e-10)


@pytest.mark.parametrize("support", ["point", "block"])
@pytest.mark.parametrize("mean", [{}, {"prior": gk.Prior([0.2], [[0.1]])}], ids=["ordinary", "prior"])
def test_transformed_bands_equal_their_own_solvers_with_the_same_bits_for_any_tiles(support, mean):
    samples = bands()
    cells = Cells(GRID, samples[0], support=support, discretize=2)
    for solver in shared(samples, cells, transform="log", **mean)[:5]:
        found = kriged(solver, cells)
        assert_allclose(found, kriged(solver, cells, shares=False), rtol=1e-9, atol=1e-10)
        assert_array_equal(found, kriged(pickle.loads(pickle.dumps(solver)), cells, tile_size=16))


def test_many_places_share_one_system_unless_the_cells_are_so_many_that_it_is_slower():
    samples = bands(1600, 10)[4:]
    solvers = shared(samples, Cells(GRID, samples[0]))
    assert len({solver.pattern for solver in solvers}) == 1
    assert not any(shared(samples, Cells(gk.Grid.from_bounds(0, 0, 100, 100, cell_size=0.05), samples[0])))


def test_bands_with_a_secondary_variable_keep_their_own_solvers():
    problems = [problem_of(one) for one in bands()]
    problems[5] = problems[5].joined_by(problems[:1])
    assert not any(sharing_solvers(problems, [SHAPE] * len(problems), SEARCH))
