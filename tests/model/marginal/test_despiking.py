import numpy as np
import pytest

import geokrige as gk
from tests.cases import FIELD_MODEL, field_samples


@pytest.mark.slow
def test_normal_scores_of_mostly_zeros_keep_the_mean():
    ratios = []
    for seed in range(4):
        samples = field_samples(400, seed, lambda scores: np.maximum(np.exp(scores) - 2.3, 0))
        model = gk.fit_model(samples, transform="normal-score", kind="exponential", structures=1).model
        kriging = gk.Kriging(samples, model, transform="normal-score")
        estimate = kriging.predict(gk.Grid.from_bounds(0, 0, 100, 100, cell_size=3), support="point")
        ratios.append(estimate.prediction.mean() / samples.values.mean())
        np.testing.assert_allclose(kriging.predict(samples.coords).prediction, samples.values, atol=1e-4)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_tied_scores_do_not_depend_on_the_order_of_rows():
    samples = field_samples(80, change=lambda scores: np.maximum(scores, 0.5))
    first, second = (
        gk.Kriging(given, FIELD_MODEL, transform="normal-score").predict(samples.coords + 1).prediction
        for given in (samples, samples.subset(slice(None, None, -1)))
    )
    np.testing.assert_array_equal(first, second)
