import numpy as np
import pytest
from scipy import linalg, stats

import geokrige as gk
from tests.oracles import dense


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
