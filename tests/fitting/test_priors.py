import numpy as np
import pytest

import geokrige as gk
from tests.cases import STREAKED, STREAKED_COORDS, exact_field


@pytest.mark.slow
def test_the_sill_of_skewed_values_stays_near_their_variance():
    def highest_sill(method):
        skewed = (
            STREAKED.with_values(np.exp(exact_field(gk.Exponential(1, 900), STREAKED_COORDS, seed)))
            for seed in range(8)
        )
        return max(
            gk.fit_model(each, method=method, kind="exponential", structures=1).model.total_sill
            / each.values.var()
            for each in skewed
        )

    assert highest_sill("auto") < 2 < highest_sill("reml")
