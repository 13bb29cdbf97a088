import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from tests.oracles import dense


def test_the_error_covariance_follows_its_formula(scene):
    samples, model, targets = scene
    targets = np.r_[targets, samples.coords[:1], targets[:1]]
    inverse = np.linalg.inv(dense.covariance(model, samples.coords, samples.coords))
    terms, cross = dense.polynomial(samples.coords, 1), dense.covariance(model, samples.coords, targets)
    left = dense.polynomial(targets, 1).T - terms.T @ inverse @ cross
    expected = dense.covariance(model, targets, targets) - cross.T @ inverse @ cross
    expected += left.T @ np.linalg.solve(terms.T @ inverse @ terms, left)
    np.testing.assert_allclose(
        gk.Kriging(samples, model, trend=1).posterior(targets).covariance, expected, atol=1e-10
    )


@pytest.mark.parametrize("model", [gk.Nugget(0.2) + gk.Spherical(1, 50), gk.Linear(0.02)])
def test_a_moving_search_has_its_own_variances_on_the_diagonal(scene, model):
    samples, _, _ = scene
    kriging = gk.Kriging(samples, model, search=gk.Search(8, radius=30.0))
    grid, level = (
        gk.Grid.from_bounds(0, 0, 150, 60, cell_size=15),
        {"elevation": 50} if samples.dimension == 3 else {},
    )
    posterior, estimate = kriging.posterior(grid, **level), kriging.predict(grid, **level)
    assert np.isnan(estimate.prediction).any()
    dense.assert_same(estimate, (posterior.mean.ravel(), np.diag(posterior.covariance)))
    assert np.isnan(posterior.draw(2)).tolist() == [np.isnan(estimate.prediction).tolist()] * 2


def test_exact_draws_and_their_truncation(scene):
    samples, model, targets = scene
    posterior = gk.Kriging(samples, model).posterior(np.r_[targets, targets + 3, samples.coords[:2]])
    draws = posterior.draw(40_000, seed=1)
    np.testing.assert_allclose(draws[:, -2:], np.tile(samples.values[:2], (40_000, 1)), atol=1e-6)
    # Five standard errors of a mean and of a covariance, for variances of about 1.
    np.testing.assert_allclose(draws.mean(axis=0), posterior.mean, atol=5 / 200)
    np.testing.assert_allclose(np.cov(draws.T), posterior.covariance, atol=5 * 2**0.5 / 200)
    np.testing.assert_array_equal(draws, posterior.draw(40_000, seed=1))

    expansion = posterior.karhunen_loeve(share=0.8)
    count = len(expansion.variances)
    assert posterior.karhunen_loeve(count - 1).share < 0.8 <= expansion.share
    assert expansion.share == pytest.approx(expansion.variances.sum() / np.trace(posterior.covariance))
    np.testing.assert_allclose(expansion.modes @ expansion.modes.T, np.eye(count), atol=1e-12)
    np.testing.assert_allclose(
        expansion.modes @ posterior.covariance, expansion.variances[:, None] * expansion.modes, atol=1e-12
    )
    assert expansion.draw(40_000).var(axis=0).sum() == pytest.approx(expansion.variances.sum(), rel=0.02)


@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(8)], ids=["global", "moving"])
def test_the_posterior_and_the_weights_include_secondary_samples_and_gradients(search):
    random, sills = np.random.default_rng(0), [[1, 70], [70, 1e4]]
    a, b = (gk.Samples(random.uniform(0, 100, (15, 2)), random.normal(size=15), name=name) for name in "ab")
    model = gk.Coregionalization(["a", "b"], np.diag([0.1, 500]), [(gk.Gaussian(1, 40), sills)])
    gradients = random.uniform(0, 100, (4, 2)), random.normal(0, 0.05, (4, 2))
    kriging = gk.Kriging(a, model, secondary=b, gradients=gk.Gradients(*gradients), search=search)
    # These are so close that they have the same neighbours.
    centre, nodes = np.array([40.0, 50]), np.array([[0.0, 0], [0.3, 0], [0, 0.3]])
    mean, covariance = dense.joint([a, b], model, kriging.search, centre, nodes=nodes, gradients=gradients)
    found = kriging.posterior(centre + nodes)
    assert_allclose(found.mean, mean, atol=1e-5)
    assert_allclose(found.covariance, covariance + 0.1 * np.eye(3), atol=1e-5)
    weights = kriging.weights([centre])
    values = np.concatenate([a.values, b.values, gradients[1][np.argsort(gradients[0][:, 0])].T.ravel()])
    assert weights.weights[0] @ values[weights.neighbours[0]] == pytest.approx(mean[0], abs=1e-5)
