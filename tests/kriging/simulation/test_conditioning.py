import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import linalg

import geokrige as gk
from geokrige.kriging.jobs import run_job
from geokrige.kriging.simulation.conditioning import SimulationJob
from geokrige.targets.targets import point_targets
from tests.oracles import dense
from tests.support import assert_mean_is, no_notices, notice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "block_size"),
    [
        ({}, None),
        ({"search": gk.Search(10), "trend": 1}, 15),
        ({"prior": gk.Prior([4], [[0.5]]), "search": gk.Search(4)}, None),
        ({"mean": 5.0, "error": 0.4}, None),
        ({"model": gk.Linear(0.02)}, None),
        ({"model": gk.ThinPlate(1, 40), "trend": 1}, 15),
    ],
)
def test_realisations_have_the_posterior_mean_and_covariance(scene, options, block_size):
    samples, model, targets = scene
    options, targets = dict(options), np.r_[targets[:5], targets[:2] + 4]
    samples = samples.with_values(samples.values, error=options.pop("error", 0))
    kriging = gk.Kriging(samples, options.pop("model", model), **options)
    posterior = kriging.posterior(targets, block_size=block_size, discretize=2)
    errors = kriging.simulate(targets, 2500, seed=1, block_size=block_size, discretize=2) - posterior.mean
    assert_mean_is(errors, 0)
    assert_mean_is(errors[:, :, None] * errors[:, None], posterior.covariance)


@pytest.mark.parametrize("transform", [None, "log", "boxcox", "normal-score"])
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(8)])
def test_realisations_honour_the_data(scene, transform, search):
    samples, model, _ = scene
    # A rounding error away from a sample is still on it.
    found = gk.Kriging(samples, model, transform=transform, search=search).simulate(samples.coords + 1e-13, 3)
    np.testing.assert_allclose(found, np.tile(samples.values, (3, 1)), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("transform", "mean"), [("log", 1.6), (gk.BoxCox(0.5), 2.5), ("normal-score", 0.0)])
def test_back_transformed_blocks_and_polygons_average_to_their_estimates(scene, transform, mean):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, transform=transform, mean=mean)
    areas = [shapely.box(10, 10, 40, 30), shapely.Polygon([(50, 50), (90, 60), (60, 95)])]
    how = {"discretize": 3, "elevation": 40 if samples.dimension == 3 else None}
    estimate, found = kriging.predict(areas, **how), kriging.simulate(areas, 2500, **how)
    assert_mean_is(found, estimate.prediction)
    assert_mean_is((found - estimate.prediction) ** 2, estimate.variance)


def test_a_realisation_depends_on_its_seed_and_place_only(scene):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, search=gk.Search(12))
    how = {"support": "point", "elevation": 40 if samples.dimension == 3 else None}
    grid, part = (gk.Grid.from_bounds(west, 0, 100, 80, cell_size=2) for west in (0, 30))
    whole = kriging.simulate(grid, 3, seed=9, **how)
    np.testing.assert_array_equal(
        kriging.simulate(grid, 2, seed=9, tile_size=16, threads=3, **how), whole[:2]
    )
    np.testing.assert_allclose(kriging.simulate(part, 3, seed=9, **how), whole[:, :, 15:], atol=1e-10)
    assert np.abs(kriging.simulate(grid, 3, seed=10, **how) - whole).mean() > 0.3


@pytest.mark.slow
def test_unconditional_fields_keep_the_fitted_trend_but_not_the_data(scene):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, trend=1)
    found = kriging.simulate(samples.coords[:6], 2000, conditional=False)
    trend = dense.polynomial(samples.coords[:6], 1) @ kriging.coefficients().mean
    assert_mean_is(found, trend)
    assert_mean_is((found - trend) ** 2, model.total_sill)


@pytest.mark.parametrize("shape", ["polygon", "block", "cell"])
@pytest.mark.parametrize("conditional", [True, False])
def test_each_node_of_a_transformed_block_takes_the_trend_at_its_own_place(shape, conditional):
    coords = np.random.default_rng(0).uniform(0, 1000, (30, 2))
    samples, model = gk.Samples(coords, np.exp(coords @ [0.004, -0.002])), gk.Exponential(1e-6, 100)
    target, how = {
        "polygon": ([shapely.box(100, 100, 900, 900)], {}),
        "block": ([[500, 500]], {"block_size": 800}),
        "cell": (gk.Grid.from_bounds(100, 100, 900, 900, cell_size=800), {}),
    }[shape]
    kriging = gk.Kriging(samples, model, transform="log", trend=1)
    found = kriging.simulate(target, 3, conditional=conditional, discretize=4, **how)
    # The field is nearly its trend, whose mean over the nodes is 57% above its value at the centre.
    expected = np.exp((500 + dense.block_nodes((800, 800))) @ [0.004, -0.002]).mean()
    assert_allclose(found.ravel(), expected, rtol=2e-3)


PLACES = np.random.default_rng(5).uniform(0, 100, (30, 2))
SHAPE = gk.Cubic(1, (90, 45), 30)
# The second variable has a much larger unit, and it comes first in the alphabet.
NUGGETS, SILLS = np.array([[0.1, -6], [-6, 1000]]), np.array([[1, -80], [-80, 10_000]])
JOINT = gk.Coregionalization(["zinc", "lead"], NUGGETS, [(SHAPE, SILLS)])
ZINC = gk.Samples(PLACES[:10], 3 + np.sin(PLACES[:10, 0] / 30), name="zinc", error=0.05)
LEAD = gk.Samples(PLACES[5:22], 500 - 90 * np.sin(PLACES[5:22, 0] / 30), name="lead", error=400)
# One target is on a sample of both variables, and one on a sample of lead alone.
TARGETS = PLACES[[7, 12, 25, 26]]


def joint_covariance(first, its, second, their):
    same = (first[:, None] == second).all(axis=-1)
    return (
        SILLS[its][:, their] * dense.covariance(gk.Nugget(0) + SHAPE, first, second)
        + NUGGETS[its][:, their] * same
    )


def assert_follows_posterior(found, among, cross, own, terms, their_terms, values):
    system = np.block([[among, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
    right = np.vstack([cross, their_terms.T])
    solution = np.linalg.solve(system, right)
    errors = found - values @ solution[: len(values)]
    assert_mean_is(errors, 0)
    assert_mean_is(errors[:, :, None] * errors[:, None], own - solution.T @ right)


def test_jobs_for_each_variable_give_one_joint_realisation():
    found = [
        gk.Kriging(one, JOINT, secondary=other).simulate(TARGETS, 1500, seed=2)
        for one, other in ((ZINC, LEAD), (LEAD, ZINC))
    ]
    known = np.vstack([ZINC.coords, LEAD.coords]), np.repeat([0, 1], [len(ZINC), len(LEAD)])
    wanted = np.vstack([TARGETS, TARGETS]), np.repeat([0, 1], len(TARGETS))
    assert_follows_posterior(
        np.hstack(found),
        joint_covariance(*known, *known) + np.diag(np.r_[ZINC.error, LEAD.error]),
        joint_covariance(*known, *wanted),
        joint_covariance(*wanted, *wanted),
        np.eye(2)[known[1]],
        np.eye(2)[wanted[1]],
        np.r_[ZINC.values, LEAD.values],
    )


def test_unconditional_variables_have_the_cross_covariance():
    found = np.hstack(
        [
            gk.Kriging(one, JOINT, secondary=other).simulate(TARGETS, 1500, conditional=False)
            for one, other in ((ZINC, LEAD), (LEAD, ZINC))
        ]
    )
    errors, wanted = found - found.mean(axis=0), (np.vstack([TARGETS, TARGETS]), np.repeat([0, 1], 4))
    assert_mean_is(errors[:, :, None] * errors[:, None], joint_covariance(*wanted, *wanted))


def test_gradients_condition_the_realisations():
    model, slopes = gk.Nugget(0) + SHAPE, np.array([[0.03, -0.02], [0.0, 0.04], [-0.02, 0.01]])
    gradients = gk.Gradients(TARGETS[1:] + 4, slopes, error=1e-4)
    found = gk.Kriging(ZINC, model, gradients=gradients, trend=1).simulate(TARGETS, 1500)
    # A slope is the difference between two close points.
    steps = 0.005 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    points = np.vstack([ZINC.coords, (gradients.coords[:, None] + steps).reshape(-1, 2)])
    measure = linalg.block_diag(np.eye(len(ZINC)), *[[[100, -100]]] * slopes.size)
    assert_follows_posterior(
        found,
        measure @ dense.covariance(model, points, points) @ measure.T
        + np.diag(np.r_[ZINC.error, [1e-4] * 6]),
        measure @ dense.covariance(model, points, TARGETS),
        dense.covariance(model, TARGETS, TARGETS),
        measure @ dense.polynomial(points, 1),
        dense.polynomial(TARGETS, 1),
        np.r_[ZINC.values, slopes.ravel()],
    )


@pytest.mark.parametrize("block_size", [None, 20])
def test_local_anisotropy_gives_the_posterior_of_the_rotated_model(block_size):
    model, rotated = (gk.Nugget(0.05) + gk.Spherical(1, (90, 30), angle) for angle in (0, 71))
    kriging = gk.Kriging(ZINC, model, azimuths=lambda points: 71.0)
    found = kriging.simulate(TARGETS, 600, block_size=block_size, discretize=2)
    expected = dense.krige(
        ZINC, rotated, gk.Search(10, ranges=1), TARGETS, nodes=block_size and dense.block_nodes((20, 20), 2)
    )
    assert_mean_is(found, expected[0])
    assert_mean_is((found - expected[0]) ** 2, expected[1])


def bend(points):
    return 60 + 0.3 * points[:, 0]


FEATURES = {
    "secondary": {"secondary": LEAD},
    "gradients": {"gradients": gk.Gradients(TARGETS[1:] + 4, [[0.03, -0.02], [0.0, 0.04], [-0.02, 0.01]])},
    "azimuths": {"azimuths": bend},
    "calibrated": {"variance": "calibrated"},
    "drift": {"drift": lambda points: np.cos(points[:, 1] / 40)},
    "prior": {"prior": gk.Prior([3], [[0.2]]), "max_samples": 4},
}


def kriging_with(*names, **options):
    options |= {key: value for name in names for key, value in FEATURES[name].items()}
    return gk.Kriging(ZINC, JOINT if "secondary" in names else JOINT.marginal(0), **options)


@pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
@pytest.mark.parametrize(
    ("names", "block_size"),
    [
        (["calibrated"], None),
        (["calibrated", "secondary", "drift"], 20),
        (["secondary", "gradients", "prior"], None),
        (["gradients", "drift", "azimuths"], 20),
        (["secondary", "azimuths", "calibrated"], None),
    ],
    ids=str,
)
def test_features_combine_with_the_mean_and_variance_of_kriging(names, block_size):
    kriging, how = kriging_with(*names), {"block_size": block_size, "discretize": 2}
    estimate, found = kriging.predict(TARGETS, **how), kriging.simulate(TARGETS, 500, **how)
    assert_mean_is(found, estimate.prediction)
    assert_mean_is((found - estimate.prediction) ** 2, estimate.variance)


@pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
@pytest.mark.parametrize("block_size", [None, 20])
def test_calibration_scales_the_scores_of_a_transform(block_size):
    how = {"block_size": block_size, "discretize": 1}
    plain, calibrated = (
        np.log(kriging_with(*names, transform="log").simulate(TARGETS, 20, **how))
        for names in ([], ["calibrated"])
    )
    logarithms = ZINC.with_values(np.log(ZINC.values), error=ZINC.error / ZINC.values**2)
    before, after = (
        gk.Kriging(logarithms, JOINT.marginal(0), variance=variance).predict(TARGETS, **how).variance
        for variance in ("kriging", "calibrated")
    )
    assert (after < 0.3 * before).all()
    assert_allclose(calibrated.var(axis=0) / plain.var(axis=0), after / before, rtol=0.05)


def test_unconditional_fields_are_not_calibrated():
    kriging = kriging_with("calibrated")
    with notice("option-ignored"):
        found = kriging.simulate(TARGETS, 2, conditional=False)
    np.testing.assert_array_equal(found, kriging_with().simulate(TARGETS, 2, conditional=False))


@pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
def test_all_features_at_once_keep_their_bits_for_any_tiles_and_threads():
    kriging = kriging_with("secondary", "gradients", "azimuths", "calibrated", transform="log", limits=(0, 4))
    grid = gk.Grid.from_bounds(0, 0, 90, 15, cell_size=5)
    whole = kriging.simulate(grid, 2, discretize=2, threads=1)
    assert whole.min() > 0
    assert whole.max() <= 4
    np.testing.assert_array_equal(kriging.simulate(grid, 2, discretize=2, tile_size=16, threads=2), whole)


def test_streams_are_independent_and_survive_pickling():
    estimator, targets = kriging_with("secondary", "azimuths")._estimator, np.c_[TARGETS, np.zeros(4)]
    jobs = [SimulationJob(estimator, 200, 1, True, None, stream) for stream in (0, 1)]
    first, second, again = (
        run_job(job, point_targets(targets), None, None)["realizations"]
        for job in [*jobs, pickle.loads(pickle.dumps(jobs[1]))]
    )
    assert_mean_is((first - first.mean(axis=0)) * (second - second.mean(axis=0)), 0)
    np.testing.assert_array_equal(again, second)


def test_a_notice_tells_when_sharp_turns_widen_the_realisations():
    def circles(points):
        return 90 + np.degrees(np.arctan2(*(points - 50).T))

    coords = np.random.default_rng(0).uniform(0, 100, (150, 2))
    samples, shape = gk.Samples(coords, np.sin(np.hypot(*(coords - 50).T) / 3)), gk.Gaussian(1, (30, 6))
    with notice("variance-overstated"):
        gk.Kriging(samples, gk.Nugget(1e-4) + shape, azimuths=circles).simulate(TARGETS, 4)
    with no_notices():
        gk.Kriging(samples, gk.Nugget(0.3) + shape, azimuths=circles).simulate(TARGETS, 4)
