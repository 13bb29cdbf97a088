import numpy as np
import pytest

import geokrige as gk
from tests.cases import FIELD_MODEL, field_samples
from tests.support import CORNER_SAMPLES, no_notices, notice


def test_a_model_of_residuals_remembers_its_terms(tmp_path):
    samples = field_samples(60)
    gk.write_model(gk.fit_model(samples, trend=1, kind="exponential").model, tmp_path / "model.json")
    with no_notices():
        assert gk.Kriging(samples, tmp_path / "model.json", trend=1).model.residuals_of == ("x", "y")
    with notice("model-of-residuals"):
        gk.Kriging(samples, tmp_path / "model.json")


def test_doubtful_settings_get_a_notice():
    samples = field_samples(60, change=np.exp)
    with notice("drift-extrapolated"):
        gk.Kriging(samples, FIELD_MODEL, trend=1, transform="log").predict([[400, 400]])
    with notice("range-too-short"):
        gk.Kriging(samples, gk.Spherical(1, 0.02))
    with pytest.raises(TypeError, match="'suport'"):
        gk.Kriging(samples, FIELD_MODEL).weights([[1, 1]], suport="point")


def test_an_angle_without_anisotropy_is_reported():
    with notice("angle-without-effect"):
        gk.Kriging(CORNER_SAMPLES, gk.Spherical(1, 900, 0.1))


def test_a_model_of_another_column_is_reported(sample_rasters):
    zinc = gk.Nugget(20_000) + gk.Spherical(130_000, 900)
    with no_notices():
        gk.Kriging(gk.read_samples(sample_rasters / "meuse.gpkg", "zinc"), zinc)
    with notice("model-scale-wrong"):
        gk.Kriging(gk.read_samples(sample_rasters / "meuse.gpkg", "cadmium"), zinc)
