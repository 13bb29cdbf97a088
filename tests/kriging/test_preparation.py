from dataclasses import replace

import numpy as np
import pytest
from affine import Affine
from numpy.testing import assert_array_equal

import geokrige as gk
from tests.cases import FIELD_MODEL, field_samples
from tests.support import no_notices, notice, refusal_of, summary_of, write_raster


def test_samples_off_a_drift_are_skipped_or_refused(zinc, zinc_job):
    values = np.random.default_rng(0).random((40, 40))
    write_raster("most.tif", values, Affine(100, 0, 178_900, 0, -100, 333_700), "EPSG:28992")
    summary = summary_of(*zinc_job, "--drift", "most.tif", "-o", "z.tif")
    assert summary["samples_skipped"] == (zinc.coords[:, 0] < 178_900).sum() > 0
    write_raster("away.tif", values, Affine(100, 0, 100_000, 0, -100, 333_700), "EPSG:28992")
    assert "away.tif has no value at 155 of 155 samples" in refusal_of(
        *zinc_job, "--drift", "away.tif", "-o", "y.tif"
    )


@pytest.mark.parametrize("slope_variance", [1, 25, 400])
def test_a_slope_in_the_original_units_is_refused_under_a_vague_constant(slope_variance):
    def kriging(mean, variances):
        samples = field_samples(60, change=lambda scores: 400 * np.exp(scores))
        prior = gk.Prior(mean, np.diag(variances))
        return gk.Kriging(samples, FIELD_MODEL, transform="log", drift=lambda at: at[:, 0] / 100, prior=prior)

    with pytest.raises(gk.GeokrigeError, match="prior for the transformed"):
        kriging([400, -120], [1e6, slope_variance])
    with no_notices():
        kriging([400, -120], [1e6, 1e5])
        kriging([6, -2], [1e-6, 1e-6 * slope_variance])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (gk.ThinPlate(1), {"trend": 1, "transform": "log"}, "Leave out transform="),
        (FIELD_MODEL, {"prior": gk.Prior([400], [[2500]]), "transform": "log"}, "prior for the transformed"),
        (FIELD_MODEL, {"drift": lambda x, y: x}, "one array"),
        (FIELD_MODEL, {"mean": np.arange(50.0)}, "not ndarray"),
    ],
)
def test_contradictions_are_refused(model, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.Kriging(field_samples(50, change=lambda scores: 400 * np.exp(scores)), model, **options)


@pytest.mark.parametrize("transform", ["log", gk.BoxCox(0.5), "normal-score"], ids=str)
def test_kriging_takes_its_transform_from_the_model(scene, transform):
    samples, model, targets = scene
    with notice("transform-from-model"):
        implied = gk.Kriging(samples, replace(model, transform=transform)).predict(targets)
    assert_array_equal(
        implied.prediction, gk.Kriging(samples, model, transform=transform).predict(targets).prediction
    )
