import numpy as np
from numpy.testing import assert_array_equal

import geokrige as gk
from geokrige.solvers import system_cache
from geokrige.solvers.system_cache import Cache
from tests.cases import FIELD_MODEL, drawn_samples


def test_many_caches_hold_no_more_than_one_limit_together(monkeypatch):
    monkeypatch.setattr(system_cache, "_BYTES_OF_ALL", 1e6)
    monkeypatch.setattr(system_cache, "_ALWAYS_KEPT", 2)
    caches = [Cache(lambda array: array.nbytes) for _ in range(100)]
    for cache in caches:
        cache.get("key", lambda: np.zeros(12_500))
    assert [len(cache.entries) for cache in caches] == [0] * 90 + [1] * 10


def test_a_factor_that_was_dropped_gives_the_same_bits_again(monkeypatch):
    monkeypatch.setattr(system_cache, "_BYTES_OF_ALL", 0)
    monkeypatch.setattr(system_cache, "_ALWAYS_KEPT", 1)
    one, other = (gk.Kriging(drawn_samples(FIELD_MODEL, 120, seed), FIELD_MODEL) for seed in (0, 1))
    grid = gk.Grid.from_bounds(0, 0, 100, 100, cell_size=25)
    before = one.predict(grid).variance
    other.predict(grid)
    assert len(system_cache._in_use) == 1
    assert_array_equal(one.predict(grid).variance, before)
