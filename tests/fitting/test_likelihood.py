import numpy as np
import pytest
from scipy import optimize

import geokrige as gk
from geokrige.engine.covariance import tabulate
from geokrige.engine.vecchia import look_up_all
from geokrige.fitting.likelihood import Data, Exact, Vecchia, entries
from geokrige.fitting.parameters import Candidate, Parameters, Scales
from tests.cases import TRUE_MODEL, drawn_samples
from tests.oracles import dense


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
    samples = drawn_samples(model, count, dimension=dimension, error=0.05)
    data = Data(
        samples.coords, np.c_[dense.polynomial(samples.coords, 1), samples.values], samples.error, restricted
    )
    expected = -2 * gk.Kriging(samples, model, trend=1).log_likelihood(restricted=restricted)
    exact, approximate = Exact(data), Vecchia(data, np.eye(dimension))
    assert exact(model).value == pytest.approx(expected, rel=1e-10)
    assert approximate(model).value == pytest.approx(expected, rel=1e-10 if count == 31 else 0.01)
    for deviance in (exact, approximate):
        gradient = deviance(model).gradient
        for step in 1e-5 * np.eye(len(vector)):
            ahead, behind = parameters.model(vector + step), parameters.model(vector - step)
            change = deviance(ahead, derivatives=False).value - deviance(behind, derivatives=False).value
            assert gradient @ (entries(ahead) - entries(behind)) == pytest.approx(change, rel=1e-4, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_fit_is_the_maximum_of_the_exact_likelihood(method):
    samples = drawn_samples(TRUE_MODEL, 150, error=0.05)
    fit = gk.fit_model(samples, method=method, kind="exponential", structures=1, anisotropy=True, trend=1)

    def deviance(x):
        model = gk.Nugget(x[0] ** 2) + gk.Exponential(np.exp(x[1]), np.exp(x[2:4]), (x[4] * 100,))
        return -gk.Kriging(samples, model, trend=1).log_likelihood(restricted=method == "reml")

    best = optimize.minimize(deviance, [0.3, 0, np.log(45), np.log(15), 0.6], method="Powell", tol=1e-9)
    assert fit.ranking[0].log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    found = gk.Kriging(samples, fit.model, trend=1).log_likelihood(restricted=method == "reml")
    assert found == pytest.approx(fit.ranking[0].log_likelihood, abs=1e-6)


@pytest.mark.slow
def test_a_large_set_gives_back_nested_structures_and_their_angles():
    coords = np.random.default_rng(0).uniform(0, 1000, (4000, 2))
    truth = gk.Nugget(0.05) + gk.Spherical(0.5, (40, 20), (110,)) + gk.Spherical(1, (300, 150), (110,))
    fit = gk.fit_model(gk.Samples(coords, gk.random_field(truth, coords)[0]))
    lags = np.array([[10, 0], [0, 10], [30, -10], [10, 30], [60, 0]])
    np.testing.assert_allclose(fit.model.semivariance(lags), truth.semivariance(lags), rtol=0.2)
    assert len(fit.model.structures) == 2
    assert fit.model.structures[0].angles[0] == pytest.approx(110, abs=8)
    assert [entry.criterion for entry in fit.ranking] == sorted(entry.criterion for entry in fit.ranking)


@pytest.mark.slow
def test_smoothness_and_a_tilted_ellipsoid_are_recovered():
    smooth = gk.fit_model(
        drawn_samples(gk.Nugget(0.001) + gk.Matern(1, 30, smoothness=2), 400)
    ).model.structures[0]
    assert smooth.smoothness == pytest.approx(2, rel=0.3)
    truth = gk.Nugget(0.02) + gk.Exponential(1, (150, 60, 15), (40, -25, 20))
    solid = gk.fit_model(drawn_samples(truth, 500, dimension=3)).model.main_structure
    assert abs(dense.rotation(solid.angles)[2] @ dense.rotation((40, -25, 20))[2]) > np.cos(np.radians(8))


@pytest.mark.parametrize("smoothness", [0.1, 0.5, 1.0, 2.14, 10.0])
def test_a_smooth_function_is_tabulated_from_few_nodes(smoothness):
    correlation = gk.Matern(1, 1, smoothness=smoothness).correlation
    squared, found = np.geomspace(1e-11, 4000, 4000), np.empty(4000)
    look_up_all(tabulate(correlation, (-40, 12), is_smooth=True)[None], 0, squared, found)
    np.testing.assert_allclose(found, correlation(np.sqrt(squared)), rtol=0, atol=1e-13)
