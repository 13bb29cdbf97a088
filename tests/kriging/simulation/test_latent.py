import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.kriging.simulation.latent import indicator_semivariances, latent_means, latent_model


def test_the_means_give_the_shares():
    shares = np.array([0.7, 0.01, 0.2, 0.09])
    winners = (np.random.default_rng(0).standard_normal((400_000, 4)) + latent_means(shares)).argmax(axis=1)
    assert_allclose(np.bincount(winners) / len(winners), shares, atol=0.003)


@pytest.mark.parametrize(
    "model",
    [
        gk.Nugget(0) + gk.Exponential(7, 50),
        gk.Nugget(0.05) + gk.Spherical(0.2, (60, 20), 40),
        gk.Exponential(0.1, 10) + gk.Spherical(0.15, (80, 40), 100),
    ],
    ids=str,
)
def test_two_equal_classes_get_the_variogram_of_the_model(model):
    coords = np.random.default_rng(0).uniform(0, 1000, (500, 2))
    latent = latent_model(model, indicator_semivariances(np.zeros(2))[0], coords)
    lags = np.geomspace(1, 150, 12)[:, None, None] * np.array([[1, 0], [0.6, 0.8], [-0.6, 0.8]])
    # Sheppard's formula gives the chance that two normal values differ in sign.
    found = np.arccos(latent.covariance(lags)) / (np.pi / 2)
    # The largest error is at the range of a spherical model, whose sharp bend no latent family has.
    assert_allclose(found, model.semivariance(lags) / model.total_sill, atol=0.06)
