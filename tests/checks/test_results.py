import numpy as np
import pytest

import geokrige as gk
from tests.cases import FIELD_MODEL, LINE, field_samples
from tests.support import CORNER_MODEL, CORNER_SAMPLES, no_notices, notice


def test_extrapolation_is_no_fault_under_a_linear_transform():
    samples = field_samples(60, change=lambda scores: scores + 100)
    targets = [[50, 50], [300, 300]]
    with no_notices():
        gk.Kriging(samples, FIELD_MODEL, trend=1, transform=gk.BoxCox(1)).predict(targets)
    with notice("drift-extrapolated"):
        gk.Kriging(samples, FIELD_MODEL, trend=1, transform="log").predict(targets)


@pytest.mark.parametrize("most", [8, "all"])
def test_a_singular_model_is_regularised_aloud_and_never_fitted(most):
    samples = gk.Samples(LINE, np.arange(20) % 2)
    with notice("systems-regularized"):
        estimate = gk.Kriging(samples, gk.Gaussian(1, 100), search=gk.Search(most)).predict(
            LINE[:-1] + np.array([0.5, 0])
        )
    assert np.abs(estimate.prediction - 0.5).max() < 1
    assert np.linalg.cond(gk.fit_model(samples).model.covariance(LINE[:, None] - LINE)) < 1e3


def test_a_drift_that_the_neighbours_cannot_determine_gives_a_status():
    step = gk.Samples(LINE, LINE[:, 0], covariates={"c": LINE[:, 0] > 9})
    for samples, most, mean, more in [
        (CORNER_SAMPLES, 2, {"trend": 1}, {}),
        (step.subset(slice(5)), 5, {"trend": 1}, {}),
        (step, 4, {"drift": "c"}, {"covariates": {"c": [1]}}),
    ]:
        with notice("targets-unestimated"):
            estimate = gk.Kriging(samples, CORNER_MODEL, search=gk.Search(most), **mean).predict(
                [[2, 3]], **more
            )
        assert estimate.status[0] == gk.Status.SINGULAR_DRIFT
        assert np.isnan([estimate.prediction, estimate.variance]).all()
    assert (
        gk.Kriging(step, CORNER_MODEL, search=gk.Search(4), drift="c")
        .predict([[2, 3]], covariates={"c": [0]})
        .variance
        > 0
    )


def test_impossible_values_are_counted_and_not_clipped():
    samples = gk.Samples(LINE[:3], [100, 0, 0])
    with notice("estimates-negative"):
        assert gk.Kriging(samples, gk.Gaussian(1, 5)).predict([[1.5, 0]]).prediction < -5
    with pytest.raises(gk.GeokrigeError, match="rows 2, 3"):
        gk.Kriging(samples, CORNER_MODEL, transform="log")
