import numpy as np
import pytest

import geokrige as gk
from geokrige.core.samples import Samples
from geokrige.fitting.model_fit import fit_model
from tests.cases import ANISOTROPIC, LATTICE, STREAKED, TRUE_MODEL, drawn_samples, field_at
from tests.support import no_notices, notice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fixed", "code"),
    [
        ({"nugget": 9}, "fixed-nugget-large"),
        ({"azimuth": 150}, "fixed-axis-minor"),
        ({"partial_sill": 1e-3}, "fixed-first-only"),
    ],
)
def test_held_values_that_backfire_are_reported(fixed, code):
    with notice(code):
        gk.fit_model(STREAKED, fixed=fixed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "codes"),
    [
        (lambda at, z, rng: rng.normal(size=len(z)), {"model-pure-nugget", "model-no-gain"}),
        (lambda at, z, rng: z + at[:, 0] / 10, {"trend-strong"}),
        (lambda at, z, rng: z / 5 + np.hypot(*(at - 50).T) ** 2 / 100, {"range-beyond-data"}),
        (lambda at, z, rng: np.exp(1.5 * z), {"values-skewed"}),
    ],
)
def test_weak_models_are_named_in_plain_words(change, codes):
    samples = drawn_samples(TRUE_MODEL, 200)
    fit = gk.fit_model(samples.with_values(change(samples.coords, samples.values, np.random.default_rng(1))))
    assert codes & {one.code for one in fit.notices}


@pytest.mark.slow
def test_a_good_fit_says_nothing_and_a_useless_one_is_caught():
    samples = drawn_samples(TRUE_MODEL, 200)
    with no_notices():
        assert gk.fit_model(samples).independence.p_value == 0.001
    noise = samples.with_values(np.random.default_rng(1).normal(size=200))
    with notice("model-no-gain"):
        gk.fit_model(noise, kind="exponential", structures=1, fixed={"nugget": 0, "range": 50})


@pytest.mark.slow
def test_error_beyond_the_variance_is_reported():
    samples = field_at(ANISOTROPIC, (100, 2))
    with notice("error-too-large"):
        assert 0 < fit_model(Samples(samples.coords, samples.values, error=50)).model.total_sill < 0.01


@pytest.mark.slow
def test_a_trend_is_reported():
    with notice("trend-strong"):
        fit_model(Samples(LATTICE, LATTICE @ [1, 1] + (LATTICE[:, 0] - LATTICE[:, 1]) ** 2 / 1000))
