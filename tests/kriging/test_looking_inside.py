import numpy as np
import pytest
from scipy import linalg, stats

import geokrige as gk
from tests import dense


@pytest.mark.parametrize(
    "search", [gk.Search("all"), gk.Search(14), gk.Search(30, radius=45.0, min_samples=8)]
)
@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize("intrinsic", [False, True])
def test_weights_and_multipliers_solve_the_system(scene, search, block, intrinsic):
    samples, model, targets = scene
    model = gk.Nugget(0.1) + gk.ThinPlate(1, 50) if intrinsic else model
    # Some targets lie close together, so that they share a factorisation.
    targets = np.r_[targets, 50 + np.random.default_rng(0).uniform(0, 12, (16, samples.dimension))]
    kriging = gk.Kriging(samples, model, search=search, trend=1)
    found = kriging.weights(targets, block_size=6 if block else None)
    offsets = dense.block_nodes([6] * samples.dimension) if block else 0
    for target, neighbours, weights, multipliers in zip(
        targets, found.neighbours, found.weights, found.multipliers, strict=True
    ):
        chosen = np.sort(dense.neighbours(samples.coords, target, kriging.search))
        assert neighbours[neighbours >= 0].tolist() == chosen.tolist()
        if len(chosen):
            near, weights, nodes = (
                samples.coords[chosen],
                weights[: len(chosen)],
                np.atleast_2d(target + offsets),
            )
            left = dense.covariance(model, near, near) @ weights + dense.polynomial(near, 1) @ multipliers
            np.testing.assert_allclose(left, dense.covariance(model, near, nodes).mean(axis=1), atol=1e-9)
            np.testing.assert_allclose(weights @ dense.polynomial(near, 1), np.r_[1, target], atol=1e-9)


def test_coefficients_are_gls_in_the_users_own_terms(scene):
    samples, model, _ = scene
    heights = np.random.default_rng(0).normal(900, 40, len(samples))
    samples = gk.Samples(samples.coords, samples.values, covariates={"height": heights}, error=0.05)
    terms = np.c_[dense.polynomial(samples.coords, 2), heights]
    inverse = np.linalg.inv(
        dense.covariance(model, samples.coords, samples.coords) + 0.05 * np.eye(len(samples))
    )
    for prior in (None, gk.Prior(np.full(terms.shape[1], 1e-3), 0.01 * np.eye(terms.shape[1]))):
        precision = np.linalg.inv(prior.covariance) if prior else np.zeros((terms.shape[1],) * 2)
        covariance = np.linalg.inv(precision + terms.T @ inverse @ terms)
        found = gk.Kriging(samples, model, trend=2, drift="height", prior=prior).coefficients()
        assert found.names[:3] == ("constant", "x", "y")
        assert found.names[-1] == "height"
        np.testing.assert_allclose(found.covariance, covariance, rtol=1e-7)
        expected = covariance @ (precision.sum(axis=1) * 1e-3 + terms.T @ inverse @ samples.values)
        np.testing.assert_allclose(found.mean, expected, rtol=1e-7)


def test_likelihoods_are_gaussian_densities(scene):
    samples, model, _ = scene
    terms, matrix = (
        dense.polynomial(samples.coords, 1),
        dense.covariance(model, samples.coords, samples.coords),
    )
    kriging = gk.Kriging(samples, model, trend=1)
    best = stats.multivariate_normal(terms @ kriging.coefficients().mean, matrix).logpdf(samples.values)
    assert kriging.log_likelihood() == pytest.approx(best, rel=1e-10)

    contrasts = linalg.null_space(terms.T)
    for any_model in (
        model,
        gk.Nugget(0.1) + gk.Power(0.1, exponent=1.5),
        gk.Nugget(0) + gk.ThinPlate(1, 10),
    ):
        among = contrasts.T @ dense.covariance(any_model, samples.coords, samples.coords) @ contrasts
        expected = stats.multivariate_normal(cov=among).logpdf(samples.values @ contrasts)
        assert gk.Kriging(samples, any_model, trend=1).log_likelihood(restricted=True) == pytest.approx(
            expected, rel=1e-8
        )

    marginal = stats.multivariate_normal(np.full(len(samples), 4.0), matrix + 2).logpdf(samples.values)
    assert gk.Kriging(samples, model, prior=gk.Prior([4], [[2]])).log_likelihood() == pytest.approx(
        marginal, rel=1e-10
    )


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
