import numpy as np
import pytest

import geokrige as gk


@pytest.mark.slow
def test_the_permutation_test_is_calibrated():
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 1, (60, 2))
    tests = [
        gk.independence_test(gk.Samples(coords, rng.exponential(size=60)), permutations=99)
        for _ in range(200)
    ]
    # Under independence the ratio has mean 1, and p is uniform: these are five standard errors.
    assert np.mean([test.ratio for test in tests]) == pytest.approx(1, abs=0.07)
    assert np.mean([test.p_value for test in tests]) == pytest.approx(0.5, abs=0.1)
