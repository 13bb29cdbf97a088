import tracemalloc

import numpy as np
import pytest

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_SAMPLES, notice


@pytest.mark.slow
def test_nothing_grows_with_the_square_of_the_samples():
    table = np.random.default_rng(0).uniform(0, 1000, (600_000, 3))
    # A smaller job compiles the kernels first, because tracing makes the compiler very slow.
    few = gk.Samples(table[:5000, :2], table[:5000, 2])
    gk.Kriging(few, CORNER_MODEL).predict(gk.Grid.around(few, cell_size=50))
    tracemalloc.start()
    samples = gk.Samples(table[:, :2], table[:, 2])
    # Each further thread has scratch space of a fixed size.
    estimate = gk.Kriging(samples, CORNER_MODEL).predict(gk.Grid.around(samples, cell_size=50), threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600 * len(table)
    assert np.isfinite(estimate.prediction).all()
    with pytest.raises(gk.GeokrigeError, match="limit is 20,000"):
        gk.Kriging(samples, CORNER_MODEL, search=gk.Search("all")).predict([[5, 5]])


def test_an_empty_search_is_nodata_and_no_search_follows_the_range():
    with notice("targets-unestimated"):
        estimate = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL, search=gk.Search(radius=1)).predict(
            [[5, 5], [0, 0.5]]
        )
    assert list(estimate.status) == [gk.Status.TOO_FEW_SAMPLES, gk.Status.OK]
    assert gk.Kriging(CORNER_SAMPLES, gk.Spherical(1, 1), search=gk.Search(4)).predict(
        [[5, 5]]
    ).prediction == pytest.approx(2.5)
