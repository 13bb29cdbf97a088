import numpy as np
import pytest

import geokrige as gk
from tests.skgstat_cases import DISTANCES, LAG_VECTORS

# scikit-gstat divides by zero while it fits.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_a_nested_model_goes_there_and_back(isotropic, tmp_path):
    model = gk.Nugget(0.2) + gk.Gaussian(0.5, 10) + gk.Matern(1, 60, smoothness=1.3)
    variogram = model.to_skgstat(isotropic)
    np.testing.assert_allclose(variogram.fitted_model(DISTANCES), model.semivariance(LAG_VECTORS), rtol=1e-12)
    summary = gk.krige(isotropic, output=tmp_path / "out.tif", model=variogram, cell_size=20)
    assert [entry["ranges"][0] for entry in summary["model"]["structures"]] == pytest.approx([10, 60])


def test_our_model_outlasts_a_change_of_their_bins(isotropic):
    model = gk.Nugget(0.2) + gk.Matern(1, 60, smoothness=1.3)
    variogram = model.to_skgstat(isotropic)
    variogram.n_lags = 7
    np.testing.assert_allclose(variogram.fitted_model(DISTANCES), model.semivariance(LAG_VECTORS), rtol=1e-12)


def test_their_data_are_on_the_scale_of_our_model(isotropic):
    model = gk.Model(0.1, (gk.Spherical(1, 40),), transform="log")
    variogram = model.to_skgstat(gk.Samples(isotropic.coords, np.exp(isotropic.values)))
    np.testing.assert_allclose(variogram.values, isotropic.values)
    with pytest.raises(gk.GeokrigeError, match="above zero"):
        model.to_skgstat(isotropic)
