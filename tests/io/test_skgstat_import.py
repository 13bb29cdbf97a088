import inspect

import numpy as np
import pytest
import skgstat

import geokrige as gk
from tests.skgstat_cases import DISTANCES, LAG_VECTORS, their_variogram
from tests.support import notice

# scikit-gstat divides by zero while it fits.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.slow
@pytest.mark.parametrize("nugget", [True, False])
@pytest.mark.parametrize("kind", ["spherical", "exponential", "gaussian", "cubic", "stable", "matern"])
def test_their_fit_is_converted_exactly(isotropic, kind, nugget):
    variogram = their_variogram(isotropic, model=kind, use_nugget=nugget)
    model = gk.Kriging(isotropic, variogram).model
    np.testing.assert_allclose(model.semivariance(LAG_VECTORS), variogram.fitted_model(DISTANCES), rtol=1e-10)


def test_what_has_no_equal_is_refused(isotropic):
    with pytest.raises(gk.GeokrigeError, match="cityblock"):
        gk.Kriging(isotropic, their_variogram(isotropic, dist_func="cityblock"))
    with pytest.raises(gk.GeokrigeError, match="one range"):
        (gk.Nugget(0) + gk.Spherical(1, (9, 3))).to_skgstat(isotropic)


@pytest.mark.parametrize("options", [{"model": "stable+gaussian", "use_nugget": True}, {"normalize": True}])
def test_their_sums_and_normalized_fits_are_converted_exactly(isotropic, options):
    variogram = their_variogram(isotropic, **options)
    model = gk.Kriging(isotropic, variogram).model
    np.testing.assert_allclose(model.semivariance(LAG_VECTORS), variogram.fitted_model(DISTANCES), rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "harmonize"}, "no exact equivalent"),
        ({"estimator": "entropy"}, "not a semivariance"),
        ({"fit_method": None}, "not fitted"),
        ({"fit_method": "manual", "fit_range": 9, "fit_sill": 1, "fit_nugget": -1}, "nugget.*'trf'"),
    ],
)
def test_a_curve_that_is_no_model_is_refused(isotropic, options, cause):
    variogram = their_variogram(isotropic, **options)
    with pytest.raises(gk.GeokrigeError, match=cause):
        gk.Kriging(isotropic, variogram)


def test_a_cross_variogram_is_refused(isotropic):
    cross = skgstat.Variogram(np.array(isotropic.coords), np.outer(isotropic.values, [1, 2]))
    with pytest.raises(gk.GeokrigeError, match="cross-variogram"):
        gk.Kriging(isotropic, cross)


@pytest.mark.filterwarnings("ignore:Perform analysis")
@pytest.mark.skipif(
    "multivariate" not in inspect.signature(skgstat.Variogram).parameters,
    reason="older versions have no aggregates",
)
def test_an_aggregate_of_variables_is_refused(isotropic):
    values = np.outer(isotropic.values, [1, 2, 3])
    aggregate = skgstat.Variogram(np.array(isotropic.coords), values, multivariate="aggregate")
    with pytest.raises(gk.GeokrigeError, match="several variables"):
        gk.Kriging(isotropic, aggregate)


def test_a_sum_that_lost_its_parameters_is_refused_until_refitted(isotropic):
    variogram = (gk.Gaussian(0.5, 10) + gk.Spherical(1, 60)).to_skgstat(isotropic)
    variogram.n_lags = 7
    with pytest.raises(gk.GeokrigeError, match="too few parameters"):
        gk.Kriging(isotropic, variogram)
    variogram.fit_method = "trf"
    assert len(gk.Kriging(isotropic, variogram).model.structures) == 2


def test_a_function_that_borrows_a_familys_name_is_refused(isotropic):
    @skgstat.models.variogram
    def gaussian(h, r, c0):
        return c0 * h / (h + r)

    variogram = their_variogram(isotropic, model=gaussian, fit_bounds=([1, 0], [50, 2]))
    with pytest.raises(gk.GeokrigeError, match="no exact equivalent"):
        gk.Kriging(isotropic, variogram)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options", "code"),
    [
        (skgstat.DirectionalVariogram, {"azimuth": 30}, "variogram-directional"),
        (skgstat.Variogram, {"estimator": "genton"}, "variogram-genton"),
    ],
)
def test_a_misleading_curve_is_converted_with_a_notice(isotropic, kind, options, code):
    variogram = kind(np.array(isotropic.coords), np.array(isotropic.values), maxlag=30, **options)
    with notice(code):
        model = gk.Kriging(isotropic, variogram).model
    np.testing.assert_allclose(model.semivariance(LAG_VECTORS), variogram.fitted_model(DISTANCES), rtol=1e-10)
