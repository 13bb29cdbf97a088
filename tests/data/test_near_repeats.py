import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from geokrige.data.near_repeats import near_repeats
from geokrige.report.verdict import judge
from tests.cases import STREAKED, STREAKED_COORDS
from tests.support import notice, notice_of


@pytest.mark.slow
def test_rows_entered_twice_do_not_change_the_fit():
    """That takes the switch. Without it they stay in the fit, with a warning."""
    twice = gk.Samples(
        np.r_[STREAKED_COORDS, STREAKED_COORDS[:20] + 0.05], np.r_[STREAKED.values, STREAKED.values[:20]]
    )
    table = pd.DataFrame(twice.coords, columns=["x", "y"]).assign(v=twice.values)
    with notice_of("repeats-skipped", rows=range(150, 170)):
        model = gk.fit_model(gk.read_samples(table, "v", repeats="skip")).model
    assert model == gk.fit_model(STREAKED).model
    with notice_of("repeats-suspected", rows=range(150, 170)):
        assert len(gk.fit_model(twice).residuals) == 170
    with notice("repeats-suspected"):
        verdict = judge(gk.cross_validate(gk.Kriging(twice, model)))
    assert verdict.tone == "caution"


@pytest.mark.parametrize("classes", [3, 30, 300])
def test_chance_ties_are_no_repeats(classes):
    random = np.random.default_rng(0)
    assert not near_repeats(
        gk.Samples(random.random((20_000, 2)), random.integers(classes, size=20_000))
    ).any()


@pytest.mark.parametrize("spread", [0.02, 0.3])
def test_close_pairs_with_rounded_values_all_stay_in_the_fit(spread):
    random = np.random.default_rng(3)
    coords = np.r_[STREAKED_COORDS, STREAKED_COORDS[:40] + 0.2]
    values = np.round(np.r_[STREAKED.values, STREAKED.values[:40] + random.normal(0, spread, 40)], 1)
    table = pd.DataFrame(coords, columns=["x", "y"]).assign(v=values)
    fit = gk.fit_model(gk.read_samples(table, "v"), kind="exponential", structures=1, anisotropy=False)
    assert sorted(fit.residuals.rows) == list(range(190))
