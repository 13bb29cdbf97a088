import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import geokrige as gk
from geokrige.fitting.likelihood import Data, JointVecchia, entries
from geokrige.fitting.model_fit import fit_problem
from geokrige.fitting.parameters import Candidate, JointParameters, Parameters, Scales
from geokrige.fitting.priors import joint_priors
from geokrige.model.covariance.local_anisotropy import unrotation
from tests.joint_fields import MODEL, around, curved_samples, dense_covariance, joint_samples, problem_of
from tests.support import notice


def likelihood(variables, matrices=None):
    sets = [
        Data(
            one.coords, np.column_stack([np.ones(len(one)), one.values]), one.error, True, unrotation=matrices
        )
        for one in variables
    ]
    return JointVecchia(sets, np.eye(variables[0].dimension), 1e-9)


def exact_deviance(model, variables):
    matrix, values = (
        dense_covariance(model, variables, variables),
        np.concatenate([one.values for one in variables]),
    )
    contrasts = linalg.null_space(linalg.block_diag(*(np.ones((1, len(one))) for one in variables)))
    matrix, values = contrasts.T @ matrix @ contrasts, contrasts.T @ values
    return (
        len(values) * np.log(2 * np.pi)
        + np.linalg.slogdet(matrix)[1]
        + values @ np.linalg.solve(matrix, values)
    )


def test_with_all_neighbours_the_deviance_is_the_exact_one(monkeypatch):
    monkeypatch.setattr("geokrige.fitting.likelihood._FEWEST_OWN", 60)
    monkeypatch.setattr("geokrige.fitting.likelihood._MOST_OWN", 60)
    a, b, c = joint_samples(30)
    variables = a.subset(slice(20)), b.subset(slice(10, None)), c
    assert likelihood(variables)(MODEL).value == pytest.approx(exact_deviance(MODEL, variables), abs=1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_gradients_of_the_deviance_and_of_the_prior_match_differences(dimension):
    a, b, c = joint_samples(70, dimension=dimension)
    deviance = likelihood([a.subset(slice(50)), b, c.subset(slice(30, None))])
    single = Parameters(
        Candidate(("matern", "spherical"), True, True), Scales(1.0, 140.0, 5.0, dimension), {}
    )
    parameters = JointParameters(single, "abc", MODEL.sills.sum(axis=0))
    vector = np.random.default_rng(0).uniform(-0.9, -0.2, len(parameters))
    gradient, prior = (
        deviance(parameters.model(vector)).gradient,
        joint_priors(parameters, vector, 1.0).gradient,
    )
    for index, step in enumerate(1e-5 * np.eye(len(vector))):
        up, down = parameters.model(vector + step), parameters.model(vector - step)
        change = deviance(up, derivatives=False).value - deviance(down, derivatives=False).value
        assert gradient @ (entries(up) - entries(down)) == pytest.approx(change, rel=1e-3, abs=1e-8)
        change = (
            joint_priors(parameters, vector + step, 1.0).value
            - joint_priors(parameters, vector - step, 1.0).value
        )
        assert 2e-5 * prior[index] == pytest.approx(change, rel=1e-5, abs=1e-12)


@pytest.mark.slow
def test_the_fit_finds_the_correlations_and_is_as_likely_as_the_truth():
    a, *others = variables = joint_samples(300, seed=3)
    fit = gk.fit_model(a, secondary=others)
    assert_allclose(fit.model.correlations, MODEL.correlations, atol=0.15)
    assert exact_deviance(fit.model, variables) < exact_deviance(MODEL, variables) + 2
    assert fit.alone.model == gk.fit_model(a).model


@pytest.mark.slow
def test_variables_without_shared_places_get_their_correlation_and_no_cross_nugget():
    a, b, _ = joint_samples(500, seed=4)
    model = gk.fit_model(
        a.subset(slice(150)), secondary=b.subset(slice(150, None)), kind="exponential", anisotropy=False
    ).model
    assert model.correlations[0, 1] > 0.55
    assert abs(model.sills[0, 0, 1]) < 0.02 * np.sqrt(model.sills[0, 0, 0] * model.sills[0, 1, 1])


def test_a_copy_of_the_primary_variable_still_gives_a_usable_model():
    a = joint_samples(60)[0]
    twin = gk.Samples(a.coords, -3 * a.values, name="a")
    with notice("secondary-gain"):
        model = gk.fit_model(a, secondary=twin, kind="exponential", structures=1, anisotropy=False).model
    assert model.variables == ("a", "a_2")
    assert model.correlations[0, 1] < -0.99
    assert np.isfinite(gk.Kriging(a, model, secondary=twin).predict([[50, 50]]).prediction).all()


def test_fixed_shapes_hold_and_fixed_sills_are_refused():
    a, b, _ = joint_samples(60)
    model = gk.fit_model(
        a, secondary=b, kind="spherical", structures=1, fixed={"nugget": 0, "ranges": (50, 25), "azimuth": 30}
    ).model
    assert not model.sills[0].any()
    assert (model.structures[0].ranges, model.structures[0].angles) == ((50, 25), (30,))
    for options, words in (({"fixed": {"nugget": 1}}, "matrix"), ({"method": "least-squares"}, "likelihood")):
        with pytest.raises(gk.GeokrigeError, match=words):
            gk.fit_model(a, secondary=b, **options)
    with pytest.raises(gk.GeokrigeError, match=r"^b: All values are equal"):
        gk.fit_model(a, secondary=b.with_values(np.ones(60)), kind="spherical")


def test_a_local_anisotropy_that_is_the_same_everywhere_gives_the_deviance_of_the_rotated_model():
    variables, sills = joint_samples(40)[:2], MODEL.sills[:, :2, :2]
    north, turned = (
        gk.Coregionalization(["a", "b"], sills[0], [(gk.Exponential(1, (60, 15), (angle,)), sills[1])])
        for angle in (0, 35)
    )
    matrices = unrotation([0.0], np.tile([np.sin(np.radians(35)), np.cos(np.radians(35))], (40, 1)))
    found = likelihood(variables, matrices)(north).value
    assert found == pytest.approx(likelihood(variables)(turned).value, abs=1e-6)
    assert found == pytest.approx(exact_deviance(turned, variables), abs=1)


def test_with_secondary_variables_a_local_anisotropy_fits_like_the_straightened_samples():
    variables, options = curved_samples(300), {"kind": "exponential", "structures": 1}
    x, y = variables[0].coords.T
    places = np.column_stack([np.hypot(x, y), 100 * np.arctan2(y, x)])
    straight = problem_of(*(gk.Samples(places, one.values, name=one.name) for one in variables))
    with notice("secondary-gain"):
        found = fit_problem(problem_of(*variables, azimuths=around), **options).model
        expected = fit_problem(straight, fixed={"azimuth": 0}, **options).model
    assert_allclose(found.structures[0].ranges, expected.structures[0].ranges, rtol=0.25)
    assert found.correlations[0, 1] == pytest.approx(0.8, abs=0.06)
