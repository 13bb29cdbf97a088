"""The general solver, with every combination of measurements, against an independent dense solve."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.base.notices import collect_notices
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.validation.holdout import hold_out
from geokrige.solvers.compiled import PerTargetSolver
from geokrige.solvers.dense import DenseSolver
from geokrige.targets.targets import point_targets
from tests.cases import engine_targets, problem_of
from tests.joint_fields import dense_covariance
from tests.oracles import dense
from tests.support import notice

_RANDOM = np.random.default_rng(0)
_AT = _RANDOM.uniform(0, 100, (50, 2))
PRIMARY = gk.Samples(_AT[:25], 3 + np.sin(_AT[:25, 0] / 15) + _RANDOM.normal(0, 0.3, 25), name="a")
SECONDARY = gk.Samples(_AT[15:], 900 * np.sin(_AT[15:, 0] / 15), name="b", error=40.0)
GRADIENTS = np.vstack([_AT[:3], _RANDOM.uniform(0, 100, (9, 2))]), _RANDOM.normal(0, 0.05, (12, 2))
TARGETS = np.vstack([_RANDOM.uniform(10, 90, (3, 2)), _AT[[1, 30]]])
MODEL = gk.Coregionalization(
    ["a", "b"], [[0.1, 20], [20, 5e4]], [(gk.Gaussian(1, (40, 20), 25), [[1, 700], [700, 1e6]])]
)
PRIOR = gk.Prior([2.5, 0.4], [[0.3, 0.05], [0.05, 0.1]])
FEATURES = "secondary", "gradients", "azimuths", "prior", "search"
COMBINATIONS = [
    chosen
    for count in range(1, 6)
    for chosen in itertools.combinations(FEATURES, count)
    if {"secondary", "gradients"} & set(chosen)
]


def azimuths(at):
    return at[:, 0] + 2 * at[:, 1]


def wave(at):
    return np.cos(at[:, 1] / 20)


def kriging_with(features, primary=PRIMARY, **others):
    given = {
        "secondary": SECONDARY,
        "gradients": gk.Gradients(*GRADIENTS),
        "azimuths": azimuths,
        "prior": PRIOR,
        "search": gk.Search(8),
    }
    options = {
        "search": gk.Search("all"),
        "drift": wave,
        **{name: given[name] for name in features},
        **others,
    }
    return gk.Kriging(primary, MODEL if "secondary" in features else MODEL.marginal(), **options)


def expected(features, search, target, variables=(PRIMARY, SECONDARY), gradients=GRADIENTS, nodes=None):
    return dense.joint(
        variables[: 1 + ("secondary" in features)],
        MODEL,
        search,
        target,
        nodes=nodes,
        gradients=gradients if "gradients" in features else None,
        azimuth=azimuths(target[None])[0] if "azimuths" in features else None,
        terms=lambda at: np.column_stack([np.ones(len(at)), wave(at)]),
        prior=PRIOR if "prior" in features else None,
    )


def tolerance(features):
    # The oracle takes gradients as finite differences.
    return 3e-5 if "gradients" in features else 1e-9


@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
def test_points_blocks_and_nodes_equal_the_dense_solve(features):
    kriging = kriging_with(features)
    estimator, nodes = estimator_of(kriging, "the test"), dense.block_nodes((6, 6), 2)
    points, blocks = kriging.predict(TARGETS), kriging.predict(TARGETS, block_size=6, discretize=2)
    targets, drift, base = estimator.prepare(engine_targets(TARGETS, [6.0, 6.0]), by_node=True)
    by_node = estimator.solver.solve(targets, drift)
    for index, target in enumerate(TARGETS):
        for found, offsets in ((points, None), (blocks, nodes)):
            values, errors = expected(features, kriging.search, target, nodes=offsets)
            own = found.prediction[index], found.variance[index]
            assert_allclose(own, [values.mean(), errors.mean()], atol=tolerance(features))
        assert_allclose((by_node.prediction + base)[0, :, index], values, atol=tolerance(features))
        assert_allclose(by_node.covariance[:, index], errors[np.tril_indices(4)], atol=tolerance(features))


@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
def test_holding_out_a_place_equals_the_dense_solve_without_it(features):
    estimator = estimator_of(kriging_with(features), "the test")
    found = hold_out(estimator, np.arange(len(PRIMARY)))
    # The first of these has a gradient, and the second has a secondary sample.
    for sample in (1, 20):
        place, row = _AT[sample], estimator.problem.order.tolist().index(sample)
        variables = [one.subset((one.coords != place).any(axis=1)) for one in (PRIMARY, SECONDARY)]
        gradients = tuple(part[(GRADIENTS[0] != place).any(axis=1)] for part in GRADIENTS)
        value, error = expected(features, estimator.search, place, variables, gradients)
        assert_allclose(
            [found.score[0, row], found.variance[row]], [*value, *error[0]], atol=tolerance(features)
        )


@pytest.mark.parametrize("features", COMBINATIONS, ids="+".join)
def test_weights_and_the_predictor_take_each_measurement_in_its_own_unit(features):
    estimator = estimator_of(kriging_with(features), "the test")
    problem, (targets, drift, _) = estimator.problem, estimator.prepare(engine_targets(TARGETS))
    solved, columns = estimator.solver.solve(targets, drift, weights=True), problem.all_residuals * [1, -2]
    assert_array_equal(columns[len(problem) :, 0][:35], problem.parts[1].residuals[:35, 0])
    for found in (solved.weighted(columns), estimator.solver.predictor(columns)(targets, drift)[0]):
        assert_allclose(found, solved.prediction[0] * [[1], [-2]], atol=1e-9)


@pytest.mark.parametrize("features", [("secondary",), ("secondary", "search"), FEATURES], ids="+".join)
def test_several_columns_are_kriged_as_each_would_be_alone(features):
    columns = np.column_stack([PRIMARY.values, PRIMARY.values > 3])
    alone = [kriging_with(features, PRIMARY.with_values(column)) for column in columns.T]
    one = estimator_of(alone[0], "the test").problem
    problem = problem_of(PRIMARY, None, columns, drift=wave, prior=one.mean.prior)
    problem = problem.joined_by(one.secondaries, one.gradients).localised(one.local_anisotropy)
    found = Estimator(problem, MODEL, alone[0].search).estimate(engine_targets(TARGETS), OutputLayers())
    assert_allclose(found["prediction"], [each.predict(TARGETS).prediction for each in alone], atol=1e-9)


def test_everything_together_is_described_and_has_the_same_bits_for_any_tiles():
    kriging, grid = kriging_with(FEATURES), gk.Grid.from_bounds(0, 0, 90, 15, cell_size=5)
    first, second = kriging.predict(grid, tile_size=16, threads=2), kriging.predict(grid, threads=1)
    assert_array_equal([first.prediction, first.variance], [second.prediction, second.variance])
    assert "solver-slow" in {one.code for one in first.notices}
    settings = kriging.settings
    assert (settings["secondary"][0]["value"], settings["slopes_used"], settings["turned_by"]) == (
        "b",
        24,
        "azimuths",
    )


def test_gradients_with_all_samples_are_not_called_slow():
    assert "solver-slow" not in {one.code for one in kriging_with(["gradients"]).predict(TARGETS).notices}


def test_a_calibrated_variance_keeps_the_prediction():
    plain, calibrated = (
        kriging_with(FEATURES, variance=kind).predict(TARGETS[:3]) for kind in ("kriging", "calibrated")
    )
    assert_array_equal(calibrated.prediction, plain.prediction)
    assert (calibrated.variance != plain.variance).all()


def test_a_known_mean_that_varies_is_subtracted_from_the_gradients():
    places, vectors = GRADIENTS
    found = kriging_with(["gradients"], drift=(), mean=wave).predict(TARGETS)
    rest = gk.Gradients(places, vectors + np.outer(np.sin(places[:, 1] / 20) / 20, [0, 1]))
    residuals = PRIMARY.with_values(PRIMARY.values - wave(PRIMARY.coords))
    plain = kriging_with([], residuals, drift=(), mean=0, gradients=rest).predict(TARGETS)
    assert_allclose(found.prediction, plain.prediction + wave(TARGETS), atol=1e-7)


def test_a_drift_that_is_only_a_column_has_no_gradient():
    samples = gk.Samples(PRIMARY.coords, PRIMARY.values, covariates={"depth": wave(PRIMARY.coords)})
    with pytest.raises(gk.GeokrigeError, match="depth"):
        kriging_with(["gradients"], samples, drift="depth")


def test_gradients_at_samples_are_transformed_by_the_chain_rule():
    places, vectors = GRADIENTS[0][:3], GRADIENTS[1][:3]
    values = PRIMARY.with_values(np.exp(PRIMARY.values))
    with collect_notices() as notices:
        given = gk.Gradients(places, vectors * values.values[:3, None])
        kriging = kriging_with([], values, gradients=given, transform="log")
    assert "error-transformed" not in {one.code for one in notices}
    scores = [
        expected(["gradients"], kriging.search, at, gradients=(places, vectors))[0][0] for at in TARGETS
    ]
    assert_allclose(np.log(kriging.predict(TARGETS, quantiles=0.5).quantiles[0.5]), scores, atol=3e-5)


@pytest.mark.parametrize("transform", ["log", "normal-score"])
def test_a_gradient_between_samples_is_transformed_with_the_kriged_value(transform):
    coords = 12.0 * np.indices((9, 9)).reshape(2, -1).T + np.random.default_rng(1).uniform(0, 1, (81, 2))
    values, place = np.exp(coords @ [0.02, 0.005]), np.array([[54.0, 54]])
    if transform == "normal-score":
        # With these values the transform is a straight line, so it has a slope to compare with.
        values = 10 + 3 * stats.norm.ppf((stats.rankdata(values) - 0.5) / 81)
    given = gk.Gradients(place, [[0.08, 0.02]])
    with notice("error-transformed"):
        kriging = gk.Kriging(
            gk.Samples(coords, values), gk.Cubic(1, 150), gradients=given, transform=transform
        )
    around = place + 0.01 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    east, west, north, south = kriging.predict(around, quantiles=0.5).quantiles[0.5]
    assert_allclose(np.array([east - west, north - south]) / 0.02, [0.08, 0.02], atol=1e-4)


@pytest.mark.parametrize("has_prior", [False, True])
def test_the_coefficients_and_the_likelihood_use_the_secondary_samples_in_their_own_unit(has_prior):
    kriging, both = kriging_with(["secondary", "prior"][: 1 + has_prior]), [PRIMARY, SECONDARY]
    matrix = dense_covariance(MODEL, both, both) + np.diag(np.append(PRIMARY.error, SECONDARY.error))
    terms = linalg.block_diag(*(np.column_stack([np.ones(len(one)), wave(one.coords)]) for one in both))
    values, precision = np.append(PRIMARY.values, SECONDARY.values), np.zeros((4, 4))
    precision[:2, :2] = has_prior * np.linalg.inv(PRIOR.covariance)
    weighted = np.linalg.solve(matrix, terms)
    spread = np.linalg.inv(precision + terms.T @ weighted)
    mean = spread @ (weighted.T @ values + precision[:, :2] @ PRIOR.mean)
    assert_allclose(kriging.coefficients().mean, mean[:2])
    assert_allclose(kriging.coefficients().covariance, spread[:2, :2])
    if has_prior:
        matrix, mean[:2] = matrix + terms[:, :2] @ PRIOR.covariance @ terms[:, :2].T, PRIOR.mean
    assert_allclose(kriging.log_likelihood(), stats.multivariate_normal(terms @ mean, matrix).logpdf(values))
    contrasts = linalg.null_space(terms[:, 2 * has_prior :].T).T
    density = stats.multivariate_normal(contrasts @ terms @ mean, contrasts @ matrix @ contrasts.T)
    assert_allclose(kriging.log_likelihood(restricted=True), density.logpdf(contrasts @ values))


class _Planes:
    name = "planes"

    def directions(self, points):
        return np.column_stack(
            [np.sin(points[:, 0] / 30) * 0.6, np.cos(points[:, 0] / 30) * 0.6, 0 * points[:, 0] + 0.8]
        )


@pytest.mark.parametrize("search", [gk.Search(12), gk.Search(16, sectors=8, radius=30)])
def test_local_rules_in_3d_among_many_samples_give_the_result_of_the_engine(search):
    random = np.random.default_rng(2)
    samples = gk.Samples(random.uniform(0, 100, (2500, 3)), random.normal(size=2500))
    problem = problem_of(samples).localised(_Planes(), random.choice([8, np.inf], 2500))
    model = gk.Nugget(0.1) + gk.Spherical(1, (30, 60, 10), (20, -30, 40))
    search = replace(search, ranges=(30, 60, 10), angles=(20, -30, 40))
    targets = point_targets(random.uniform(0, 100, (20, 3)))
    found, engine = (
        solver(problem, model, search).solve(targets, np.ones((1, 1, 1)))
        for solver in (DenseSolver, PerTargetSolver)
    )
    assert_allclose(
        [found.prediction[0], found.covariance], [engine.prediction[0], engine.covariance], atol=1e-9
    )


@dataclass(frozen=True)
class Faulted(gk.Exponential):
    kind = "faulted-for-tests"
    easting: float = field(default=50.0, kw_only=True)

    def correlation_between(self, first, second):
        return ((first[:, :1] < self.easting) == (second[:, 0] < self.easting)) * super().correlation_between(
            first, second
        )


@pytest.mark.parametrize("options", [{}, {"search": gk.Search("all", radius=1e3)}, {"azimuths": azimuths}])
@pytest.mark.parametrize("size", [None, 4])
def test_a_covariance_that_depends_on_the_places_separates_two_sides(options, size):
    west, targets = PRIMARY.subset(PRIMARY.coords[:, 0] < 50), [[47.0, 40], [20, 70]]
    found, alone = (
        gk.Kriging(samples, gk.Nugget(0.1) + family(1, (60, 30), 10), mean=3, **options).predict(
            targets, block_size=size
        )
        for samples, family in ((PRIMARY, Faulted), (west, gk.Exponential))
    )
    assert_allclose([found.prediction, found.variance], [alone.prediction, alone.variance], atol=1e-10)


def test_a_covariance_that_depends_on_the_places_is_stored_and_cross_validated(tmp_path):
    west = PRIMARY.coords[:, 0] < 70
    gk.write_model(gk.Nugget(0.1) + Faulted(1, 60, easting=70), tmp_path / "model.json")
    found = gk.cross_validate(gk.Kriging(PRIMARY, tmp_path / "model.json", mean=3))
    alone = gk.cross_validate(
        gk.Kriging(PRIMARY.subset(west), gk.Nugget(0.1) + gk.Exponential(1, 60), mean=3)
    )
    assert_allclose(found.prediction[west], alone.prediction)


def test_a_covariance_that_depends_on_the_places_is_never_taken_for_its_parent():
    model = Faulted(1, 60)
    for work in (
        lambda: gk.Kriging(PRIMARY, model).simulate(TARGETS),
        lambda: gk.Kriging(PRIMARY, model, gradients=gk.Gradients(*GRADIENTS)),
        lambda: gk.fit_model(PRIMARY, kind=Faulted.kind),
    ):
        with pytest.raises(gk.GeokrigeError, match=Faulted.kind):
            work()
