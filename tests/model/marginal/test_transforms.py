import numpy as np
import pytest
from scipy import special, stats

import geokrige as gk


def test_normal_scores_keep_tied_zeros_and_the_mean_of_the_data():
    rng = np.random.default_rng(0)
    values = np.maximum(rng.lognormal(size=400) - 1, 0)
    samples = gk.Samples(rng.uniform(0, 100, (400, 2)), values)
    kriging = gk.Kriging(samples, gk.Spherical(1, 5), mean=0, transform="normal-score")
    far = kriging.predict([[150, 150]], thresholds=(0, 1e3))
    assert far.prediction[0] == pytest.approx(values.mean(), rel=0.01)
    assert far.exceedance[0][0] == pytest.approx((values > 0).mean(), abs=1 / 400)
    assert far.exceedance[1e3][0] == 0
    np.testing.assert_allclose(kriging.predict(samples.coords).prediction, values, atol=1e-7)


@pytest.mark.slow
def test_the_box_cox_power_is_fitted_and_travels_with_the_model():
    rng = np.random.default_rng(0)
    samples = gk.Samples(rng.uniform(0, 100, (300, 2)), special.inv_boxcox(rng.normal(6, 2.5, 300), 0.3))
    model = gk.fit_model(samples, transform="boxcox").model
    assert model.transform.power == pytest.approx(
        stats.boxcox_normmax(samples.values, method="mle"), abs=0.026
    )
    assert (
        gk.Kriging(samples.subset(slice(20)), model, transform="boxcox").settings["boxcox_power"]
        == model.transform.power
    )
    for other in ("log", gk.BoxCox(1.5)):
        with pytest.raises(gk.GeokrigeError, match="fitted with transform='boxcox' boxcox_power="):
            gk.Kriging(samples, model, transform=other)
