import numpy as np

import geokrige as gk
from tests.oracles import dense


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
