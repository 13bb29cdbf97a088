import numpy as np
import pytest

import geokrige as gk
from geokrige.api.fit import fit_model
from geokrige.base.notices import Wording, worded, wording
from geokrige.data.samples import Samples
from tests.cases import (
    ANISOTROPIC,
    LATTICE,
    STREAKED,
    TRUE_MODEL,
    drawn_samples,
    field_at,
    patchy_samples,
    smooth_peak,
)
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


def codes_and_named_transforms(samples):
    """The wording is the test's own, so it shows each transform that any message names."""
    named = []

    def spell(name, value):
        named.extend([value] * (name == "transform"))
        return name

    with worded(Wording(spell)):
        return {one.code for one in fit_model(samples).notices}, named


@pytest.mark.slow
def test_a_transform_is_named_only_where_it_predicts_better():
    codes, named = codes_and_named_transforms(patchy_samples())
    assert (len(codes & {"values-skewed", "intervals-wrong"}), named) == (1, ["auto"])
    codes, named = codes_and_named_transforms(smooth_peak(-1))
    assert (codes & {"values-skewed", "values-extreme"}, named) == ({"values-extreme"}, [])


@pytest.mark.slow
def test_no_transform_is_tried_for_a_reader_who_cannot_give_one(monkeypatch):
    monkeypatch.setattr("geokrige.fitting.fit_checks.helpful_transforms", lambda *_: pytest.fail("tried"))
    with worded(wording()._replace(lacking=("transform",))), notice("values-skewed"):
        fit_model(smooth_peak())


def hills(coords):
    return np.sin(coords[:, 0] / 90) * np.cos(coords[:, 1] / 70)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slope", "given", "error", "code"),
    [
        (20, {"drift": hills}, 0, "residuals-pure-nugget"),
        (20, {"drift": hills}, 1.2, "residuals-pure-nugget"),
        (20, {"mean": lambda coords: 20 * hills(coords)}, 0, "residuals-pure-nugget"),
        (0, {"drift": hills}, 0, "model-pure-nugget"),
    ],
)
def test_pure_nugget_is_no_fault_after_a_drift_that_explains_the_values(slope, given, error, code):
    values = slope * hills(LATTICE) + np.random.default_rng(3).normal(size=len(LATTICE))
    fit = fit_model(Samples(LATTICE, values, error=error), structures=1, kind="exponential", **given)
    assert [one.code for one in fit.notices] == [code]
