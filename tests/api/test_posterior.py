import numpy as np
import pytest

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
