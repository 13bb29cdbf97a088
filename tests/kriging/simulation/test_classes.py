import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.base.running import using_threads
from geokrige.io.drift_sources import read_mean
from geokrige.kriging.estimator import CONSTANT_MODEL
from geokrige.kriging.indicators import ClassJob, Indicators
from geokrige.kriging.jobs import run_job
from geokrige.kriging.preparation import prepare_estimator, prepare_problem, with_azimuths, with_secondaries
from geokrige.kriging.simulation.classes import ClassSimulationJob
from geokrige.kriging.target_setup import TargetOptions, prepare_targets
from geokrige.model.marginal.transforms import Transform

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")

LEGEND = {3: "clay", 7: "sand", 20: "peat"}
CODES = np.array(list(LEGEND))
COORDS = np.random.default_rng(0).uniform(0, 100, (120, 2))
MODEL = gk.Nugget(0.01) + gk.Exponential(0.2, (40, 20), 90)
GRID = gk.Grid.from_bounds(0, 0, 100, 100, cell_size=2.5)


@pytest.fixture(scope="module")
def columns():
    fields = gk.random_field(gk.Matern(1, (35, 17), 90, smoothness=1.5), COORDS, 3, seed=4)
    return np.eye(3)[(fields + np.c_[[0.4, 0, -0.4]]).argmax(axis=0)]


def indicators_of(columns, models=(MODEL,), coords=COORDS, change=lambda problem: problem, **mean):
    """One model serves all classes. Otherwise each class has its own."""
    estimators = []
    for model, values in zip(models, np.hsplit(columns, len(models)), strict=True):
        samples = gk.Samples(coords, values[:, 0], name="class")
        problem = prepare_problem(samples, read_mean(samples, **mean), Transform(), values)
        estimators.append(prepare_estimator(change(problem), model, None))
    return Indicators(estimators)


def computed(job, indicators, targets, tile_size=None, **options):
    places = prepare_targets(indicators.estimators[0], targets, TargetOptions(**options))[1]
    return run_job(job, places, tile_size, None)


def simulated(indicators, targets, count, conditional=True, **options):
    job = ClassSimulationJob(indicators, LEGEND, count, 1, conditional, None)
    return computed(job, indicators, targets, **options)["realizations"]


def changes(maps, rows, columns):
    """The share of the pairs of cells at this lag that differ in class."""
    height, width = maps.shape[1:]
    return (maps[:, rows:, columns:] != maps[:, : height - rows, : width - columns]).mean()


@pytest.mark.parametrize("models", [[MODEL], [MODEL, gk.Nugget(0) + gk.Spherical(1, 30), gk.Nugget(1)]])
def test_realisations_match_the_samples(columns, models):
    found = simulated(indicators_of(columns, models), COORDS + 1e-13, 3)
    assert_array_equal(found, np.tile(CODES[columns.argmax(axis=1)], (3, 1)))


def test_realisations_have_the_shares_the_variogram_and_the_probabilities(columns):
    indicators = indicators_of(columns)
    maps = simulated(indicators, GRID, 40)
    kriged = computed(ClassJob(indicators, LEGEND), indicators, GRID, support="point")["probability"]
    frequencies = (maps == CODES[:, None, None, None]).mean(axis=1)
    assert_allclose(frequencies.mean(axis=(1, 2)), kriged.mean(axis=(1, 2)), atol=0.03)
    assert np.abs(frequencies - kriged).mean() < 0.08
    # The indicators' semivariances add up to the chance that two places differ in class.
    scale = columns.var(axis=0).sum() / MODEL.semivariance(COORDS[:, None] - COORDS).mean()
    for rows, across in [(0, 1), (1, 0), (0, 4), (4, 0), (0, 12)]:
        expected = scale * MODEL.semivariance([[2.5 * across, 2.5 * rows]])[0]
        assert changes(maps, rows, across) == pytest.approx(expected, rel=0.15)
    touching = {*zip(maps[0, 1:].ravel().tolist(), maps[0, :-1].ravel().tolist(), strict=True)}
    assert len(touching) == 9


def test_unconditional_realisations_keep_the_shares_but_not_the_samples(columns):
    found = simulated(indicators_of(columns), COORDS, 60, conditional=False)
    assert_allclose((found == CODES[:, None, None]).mean(axis=(1, 2)), columns.mean(axis=0), atol=0.06)
    assert (found == CODES[columns.argmax(axis=1)]).mean() < 0.5


def stripes(points):
    return np.sin(points[:, 0] / 3)


def classes_of(points):
    return np.digitize(stripes(points), [-0.5, 0.5])


def test_a_drift_guides_the_classes_between_the_samples():
    model, targets = gk.Nugget(0.1) + gk.Exponential(0.02, 10), np.c_[np.arange(100.0), np.full(100, 50)]
    found = simulated(indicators_of(np.eye(3)[classes_of(COORDS)], [model], drift=stripes), targets, 10)
    # Without the drift, about a third would be right.
    assert (found == CODES[classes_of(targets)]).mean() > 0.7


def test_a_secondary_variable_guides_the_classes_between_the_samples():
    targets = np.c_[np.arange(100.0), np.full(100, 50)]
    places = np.vstack([COORDS, targets + 0.3])
    secondary = [gk.Secondary(gk.Samples(places, 100 * stripes(places), name="height"))]
    models = [
        gk.Coregionalization(
            ["class", "height"], np.diag([0.05, 10]), [(gk.Gaussian(1, 8), [[0.17, link], [link, 5000]])]
        )
        for link in (-27, 0, 27)
    ]
    indicators = indicators_of(
        np.eye(3)[classes_of(COORDS)], models, change=lambda one: with_secondaries(one, secondary, None)
    )
    assert (simulated(indicators, targets, 10) == CODES[classes_of(targets)]).mean() > 0.7


def crossing(points):
    return np.where(points[:, 0] < 50, 0.0, 90.0)


def test_the_patches_follow_the_local_anisotropy(columns):
    model = gk.Nugget(0) + gk.Exponential(1, (40, 10))
    indicators = indicators_of(columns[:30], [model], COORDS[:30], lambda one: with_azimuths(one, crossing))
    west, east = np.split(simulated(indicators, GRID, 4), 2, axis=2)
    assert changes(west, 0, 1) > 2 * changes(west, 1, 0)
    assert changes(east, 1, 0) > 2 * changes(east, 0, 1)
    assert_array_equal(simulated(indicators, COORDS[:30], 1)[0], CODES[columns[:30].argmax(axis=1)])


def test_a_class_without_samples_never_appears(columns):
    two = np.c_[columns[:, 0], np.zeros(len(columns)), 1 - columns[:, 0]]
    assert set(simulated(indicators_of(two, [MODEL, CONSTANT_MODEL, MODEL]), GRID, 1).ravel()) == {3, 20}
    one = np.tile([0.0, 1, 0], (len(COORDS), 1))
    assert set(simulated(indicators_of(one, [CONSTANT_MODEL]), GRID, 1).ravel()) == {7}


def test_a_merged_sample_takes_its_classes_in_turn(columns):
    merged = np.vstack([[0.25, 0, 0.75], columns[1:20]])
    found = simulated(indicators_of(merged, coords=COORDS[:20]), COORDS[:1], 200)
    assert_allclose((found == CODES).mean(axis=0), merged[0], atol=0.12)


def test_a_polygon_takes_the_class_of_a_point_inside_it():
    distances = np.hypot(*(COORDS - 50).T)
    indicators = indicators_of(np.eye(3)[np.where(distances < 20, 0, 2)], [gk.Nugget(0) + gk.Linear(1)])
    ring = shapely.Point(50, 50).buffer(45) - shapely.Point(50, 50).buffer(38)
    found = simulated(indicators, [ring, shapely.Point(50, 50).buffer(5)], 20)
    assert ((found == [20, 3]).mean(axis=0) > 0.8).all()


def test_the_bits_depend_on_the_seed_and_the_stream_only(columns):
    indicators = indicators_of(columns, trend=1)
    with using_threads(1):
        job = ClassSimulationJob(indicators, LEGEND, 3, 1, True, None)
        whole = computed(job, indicators, GRID)["realizations"]
    assert_array_equal(computed(pickle.loads(pickle.dumps(job)), indicators, GRID, 16)["realizations"], whole)
    assert_array_equal(simulated(indicators, GRID, 2), whole[:2])
    other = ClassSimulationJob(indicators, LEGEND, 3, 1, True, None, stream=1)
    assert (computed(other, indicators, GRID)["realizations"] != whole).mean() > 0.2


@pytest.mark.slow
def test_many_samples_are_matched_by_a_job_that_was_pickled():
    coords = np.random.default_rng(1).uniform(0, 100, (700, 2))
    classes = np.digitize(coords[:, 0] + 20 * np.sin(coords[:, 1] / 10), [30, 60])
    indicators = indicators_of(np.eye(3)[classes], coords=coords)
    job = pickle.loads(pickle.dumps(ClassSimulationJob(indicators, LEGEND, 1, 1, True, None)))
    assert job.fields[0].estimator.settings["solver"] == "fast"
    assert_array_equal(computed(job, indicators, coords)["realizations"][0], CODES[classes])
