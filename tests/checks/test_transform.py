import numpy as np

import geokrige as gk
from tests.support import notice


def test_a_logarithm_that_inflates_the_map_is_noticed():
    random = np.random.default_rng(0)
    places = random.uniform(0, 1000, (150, 2))
    values = np.exp(gk.random_field(gk.Nugget(0.3) + gk.Exponential(1, 300), places).ravel())
    assert "transform-biased" not in [
        one.code for one in gk.fit_model(gk.Samples(places, values), transform="log").notices
    ]
    values[::5] = 1e-3
    samples = gk.Samples(places, values)
    with notice("transform-biased"):
        fit = gk.fit_model(samples, transform="log")
    with notice("transform-biased"):
        validation = gk.cross_validate(gk.Kriging(samples, fit.model))
    assert validation.prediction.mean() > 2 * values.mean()
