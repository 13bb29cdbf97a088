import numpy as np
import pytest
from scipy import integrate, stats

import geokrige as gk


@pytest.mark.slow
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(5, ranges=1)])
def test_scores_and_baselines_follow_their_definitions(scene, search):
    samples, model, _ = scene
    found = gk.cross_validate(gk.Kriging(samples, model, search=search))
    errors, known = found.prediction - samples.values, stats.norm(found.prediction, np.sqrt(found.variance))
    steps = np.linspace(-10, 20, 300_001)[:, None]
    low, high = known.interval(0.95)
    assert found.scores == pytest.approx(
        {
            "count": 40,
            "rmse": np.sqrt(np.mean(errors**2)),
            "mae": np.abs(errors).mean(),
            "bias": errors.mean(),
            "msse": np.mean(errors**2 / found.variance),
            "crps": integrate.trapezoid(
                (known.cdf(steps) - (steps >= samples.values)) ** 2, steps, axis=0
            ).mean(),
            "coverage_95": np.mean((low < samples.values) & (samples.values < high)),
        },
        rel=1e-4,
    )
    distance = np.linalg.norm(samples.coords[:, None] - samples.coords, axis=-1) + np.diag([np.inf] * 40)
    weights = distance**-2.0 * (distance <= np.sort(distance)[:, [38 if search.max_samples == "all" else 4]])
    by_distance, by_mean = (
        weights @ samples.values / weights.sum(axis=1),
        (samples.values.sum() - samples.values) / 39,
    )
    assert found.baselines["inverse_distance"]["bias"] == pytest.approx(np.mean(by_distance - samples.values))
    assert found.baselines["mean"]["mae"] == pytest.approx(np.abs(by_mean - samples.values).mean())
    shifted = gk.cross_validate(gk.Kriging(samples, model, search=search, transform=gk.BoxCox(1)))
    assert shifted.scores == pytest.approx(found.scores, rel=1e-3)
