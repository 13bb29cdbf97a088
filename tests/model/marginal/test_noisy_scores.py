import numpy as np
import pytest

import geokrige as gk
from tests.support import notice


def test_a_small_measurement_error_is_carried_through_the_transform_by_its_slope(scene):
    samples, model, _ = scene
    with notice("error-transformed"):
        kriging = gk.Kriging(samples.with_values(samples.values, error=1e-4), model, transform="log")
    logs = samples.with_values(np.log(samples.values), error=1e-4 / samples.values**2)
    np.testing.assert_allclose(
        np.diag(kriging.posterior(samples.coords).covariance),
        gk.Kriging(logs, model).predict(samples.coords).variance,
        rtol=1e-3,
    )


def test_measurement_error_passes_unchanged_through_a_linear_transform(scene):
    samples, model, targets = scene
    errors = np.resize([0, 1e-12, 1e-5, 0.01, 2, 50], 40)
    samples = samples.with_values(samples.values + 100 + 30 * (np.arange(40) == 4), error=errors)
    found = gk.Kriging(samples, model, transform=gk.BoxCox(1)).posterior(targets)
    np.testing.assert_allclose(found.mean + 1, gk.Kriging(samples, model).predict(targets).prediction)


def test_a_sample_with_a_vast_error_has_no_say(scene):
    samples, model, targets = scene
    found, without = (
        gk.Kriging(given, model, transform="log").predict(targets).prediction
        for given in (
            samples.with_values(samples.values, error=[1e8] + [0] * 39),
            samples.subset(slice(1, None)),
        )
    )
    np.testing.assert_allclose(found, without, rtol=1e-5)


def test_a_large_measurement_error_does_not_raise_a_lognormal_map():
    """The slope at the measured values gives a map about 15% too high."""
    rng, model = np.random.default_rng(0), gk.Exponential(0.25, 10)
    coords = rng.uniform(0, 100, (3000, 2))
    truth = 12 * np.exp(gk.random_field(model, coords, seed=0)[0])
    noisy = np.maximum(truth + rng.normal(0, 4, 3000), 1e-9)
    clean, found = (
        gk.Kriging(samples, model, transform="log", search=gk.Search(16)).predict(coords + 1).prediction
        for samples in (gk.Samples(coords, truth), gk.Samples(coords, noisy, error=16))
    )
    assert found.mean() == pytest.approx(clean.mean(), rel=0.02)
