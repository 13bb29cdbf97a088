import numpy as np
import pytest
from scipy import optimize

import geokrige as gk
from geokrige.fitting.likelihood import Data, Exact, Vecchia, entries
from geokrige.fitting.parameters import Candidate, Parameters, Scales
from tests import dense
from tests.support import command, no_notices, refusal_of, summary_of

TRUTH = gk.Nugget(0.1) + gk.Exponential(1, (45, 15), (60,))


def simulated(model, count, seed=0, dimension=2, error=0.0):
    rng = np.random.default_rng(seed)
    coords = rng.uniform(0, 100, (count, dimension))
    lower = np.linalg.cholesky(dense.covariance(model, coords, coords) + error * np.eye(count))
    return gk.Samples(coords, lower @ rng.normal(size=count), error=error)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize("count", [31, 90])
def test_both_deviances_and_their_gradients(dimension, restricted, count):
    """Of 31 samples each has all earlier ones as neighbours, so the approximation is exact."""
    parameters = Parameters(
        Candidate(("matern", "spherical"), True, True), Scales(1.0, 100.0, 1.0, dimension), {}
    )
    vector = np.random.default_rng(1).uniform(-1, 0.4, len(parameters))
    vector[0] = 0.2
    model = parameters.model(vector)
    samples = simulated(model, count, dimension=dimension, error=0.05)
    data = Data(
        samples.coords, np.c_[dense.polynomial(samples.coords, 1), samples.values], samples.error, restricted
    )
    expected = -2 * gk.Kriging(samples, model, trend=1).log_likelihood(restricted=restricted)
    exact, approximate = Exact(data), Vecchia(data, np.eye(dimension), 1)
    assert exact(model).value == pytest.approx(expected, rel=1e-10)
    assert approximate(model).value == pytest.approx(expected, rel=1e-10 if count == 31 else 0.01)
    for deviance in (exact, approximate):
        gradient = deviance(model).gradient
        for step in 1e-5 * np.eye(len(vector)):
            ahead, behind = parameters.model(vector + step), parameters.model(vector - step)
            change = deviance(ahead, slopes=False).value - deviance(behind, slopes=False).value
            assert gradient @ (entries(ahead) - entries(behind)) == pytest.approx(change, rel=1e-4, abs=1e-10)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_fit_is_the_maximum_of_the_exact_likelihood(method):
    samples = simulated(TRUTH, 150, error=0.05)
    fit = gk.fit_model(samples, method=method, kind="exponential", structures=1, anisotropy=True, trend=1)

    def deviance(x):
        model = gk.Nugget(x[0] ** 2) + gk.Exponential(np.exp(x[1]), np.exp(x[2:4]), (x[4] * 100,))
        return -gk.Kriging(samples, model, trend=1).log_likelihood(restricted=method == "reml")

    best = optimize.minimize(deviance, [0.3, 0, np.log(45), np.log(15), 0.6], method="Powell", tol=1e-9)
    assert fit.ranking[0].log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    found = gk.Kriging(samples, fit.model, trend=1).log_likelihood(restricted=method == "reml")
    assert found == pytest.approx(fit.ranking[0].log_likelihood, abs=1e-6)


def test_a_large_set_gives_back_nested_structures_and_their_angles():
    coords = np.random.default_rng(0).uniform(0, 1000, (4000, 2))
    truth = gk.Nugget(0.05) + gk.Spherical(0.5, (40, 20), (110,)) + gk.Spherical(1, (300, 150), (110,))
    fit = gk.fit_model(gk.Samples(coords, gk.random_field(truth, coords)[0]))
    lags = np.array([[10, 0], [0, 10], [30, -10], [10, 30], [60, 0]])
    np.testing.assert_allclose(fit.model.semivariance(lags), truth.semivariance(lags), rtol=0.2)
    assert len(fit.model.structures) == 2
    assert fit.model.structures[0].angles[0] == pytest.approx(110, abs=8)
    assert [entry.criterion for entry in fit.ranking] == sorted(entry.criterion for entry in fit.ranking)


def test_smoothness_and_a_tilted_ellipsoid_are_recovered():
    smooth = gk.fit_model(simulated(gk.Nugget(0.001) + gk.Matern(1, 30, smoothness=2), 400)).model.structures[
        0
    ]
    assert smooth.smoothness == pytest.approx(2, rel=0.3)
    truth = gk.Nugget(0.02) + gk.Exponential(1, (150, 60, 15), (40, -25, 20))
    solid = gk.fit_model(simulated(truth, 500, dimension=3)).model.main_structure
    assert abs(dense.rotation(solid.angles)[2] @ dense.rotation((40, -25, 20))[2]) > np.cos(np.radians(8))


@pytest.mark.parametrize("method", ["reml", "least-squares"])
@pytest.mark.parametrize(
    ("fixed", "held"),
    [
        ({"nugget": 0}, lambda m: m.nugget == 0),
        (
            {"azimuth": 200, "ratio": 0.5},
            lambda m: (
                (m.structures[0].angles, m.structures[0].ranges[1] / m.structures[0].ranges[0])
                == ((200,), 0.5)
            ),
        ),
        (
            {"ranges": (40, 10), "partial_sill": 3},
            lambda m: (m.structures[0].ranges, m.structures[0].partial_sill) == ((40, 10), 3),
        ),
        ({"ranges": 30}, lambda m: m.structures[0].ranges == (30,)),
        ({"smoothness": 7.5}, lambda m: m.structures[0].smoothness == 7.5),
        (
            {"range_2": 70, "azimuth_2": 5},
            lambda m: (m.structures[1].ranges[0], m.structures[1].angles) == (70, (5,)),
        ),
    ],
)
def test_any_parameter_can_be_held_fixed(method, fixed, held):
    assert held(gk.fit_model(simulated(TRUTH, 100), method=method, fixed=fixed).model)


def test_holding_the_best_value_changes_nothing():
    samples, how = simulated(TRUTH, 200), {"kind": "exponential", "structures": 1, "anisotropy": True}
    free = gk.fit_model(samples, **how)
    held = gk.fit_model(
        samples, fixed={"angles": free.model.structures[0].angles, "nugget": free.model.nugget}, **how
    )
    assert held.ranking[0].parameters == free.ranking[0].parameters - 2
    assert held.model.structures[0].ranges == pytest.approx(free.model.structures[0].ranges, rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda at, z, rng: rng.normal(size=len(z)), "pure nugget|no better than their plain mean"),
        (lambda at, z, rng: z + at[:, 0] / 10, "strong trend"),
        (lambda at, z, rng: z / 5 + np.hypot(*(at - 50).T) ** 2 / 100, "beyond the data"),
        (lambda at, z, rng: np.exp(1.5 * z), "heavily skewed.*--transform log"),
    ],
)
def test_weak_models_are_named_in_plain_words(change, message):
    samples = simulated(TRUTH, 200)
    with pytest.warns(gk.GeokrigeWarning, match=message):
        gk.fit_model(samples.with_values(change(samples.coords, samples.values, np.random.default_rng(1))))


def test_a_good_fit_says_nothing_and_a_useless_one_is_caught():
    samples = simulated(TRUTH, 200)
    with no_notices():
        assert gk.fit_model(samples).independence.p_value == 0.001
    noise = samples.with_values(np.random.default_rng(1).normal(size=200))
    with pytest.warns(gk.GeokrigeWarning, match="no better than their plain mean"):
        gk.fit_model(noise, kind="exponential", structures=1, fixed={"nugget": 0, "range": 50})


def test_the_permutation_test_is_calibrated():
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 1, (60, 2))
    tests = [
        gk.independence_test(gk.Samples(coords, rng.exponential(size=60)), permutations=99)
        for _ in range(200)
    ]
    # Under independence the ratio has mean 1, and p is uniform: these are five standard errors.
    assert np.mean([test.ratio for test in tests]) == pytest.approx(1, abs=0.07)
    assert np.mean([test.p_value for test in tests]) == pytest.approx(0.5, abs=0.1)


def test_the_command_prints_the_ranking_and_takes_fixed_parameters(sample_rasters):
    given = ["fit", sample_rasters / "meuse.gpkg", "--value", "zinc"]
    summary = summary_of(*given, "--fix", "nugget=0", "--fix", "ranges=1200,600", "--kind", "spherical")
    assert (summary["model"]["nugget"], summary["model"]["structures"][0]["ranges"]) == (0, [1200, 600])
    assert summary["fit"]["ranking"][0]["model"] == summary["model"]
    assert "matern" in command(*given).stdout
    assert "no parameter 'sill'" in refusal_of(*given, "--fix", "sill=1")
    assert "has those parameters" in refusal_of(*given, "--fix", "smoothness=1", "--kind", "cubic")


def test_an_overconfident_smooth_model_gives_way(shared_data):
    wells = gk.read_samples(shared_data / "esrp_groundwater/esrp_wells.csv", "water_level", x="x", y="y")
    fit = gk.fit_model(wells)
    passed_over = fit.ranking[1]
    assert passed_over.remark
    assert passed_over.criterion < fit.ranking[0].criterion
    chosen, other = (gk.cross_validate(gk.Kriging(wells, m)).scores for m in (fit.model, passed_over.model))
    assert chosen["rmse"] < other["rmse"]
    assert chosen["msse"] < 1.25 < other["msse"]
