import numpy as np
import pytest

import geokrige as gk
from tests.cases import field_samples
from tests.support import no_notices, notice


@pytest.mark.parametrize("kind", ["blocks", "cells"])
def test_blocks_that_are_large_against_the_range_get_a_notice(kind):
    kriging = gk.Kriging(field_samples(20), gk.Spherical(1, 6), mean=0)

    def variance(size, **how):
        if kind == "blocks":
            return kriging.predict([[125, 50]], block_size=size, **how).variance.item()
        grid = gk.Grid.from_bounds(110, 0, 110 + size, size, cell_size=size)
        return kriging.predict(grid, **how).variance.item()

    with notice("nodes-too-few"):
        assert variance(30) == pytest.approx(1 / 16)
    with no_notices():
        assert variance(30, discretize=16) == pytest.approx(0.9 * np.pi * 6**2 / 5 / 30**2, rel=0.05)
        assert variance(6) == pytest.approx(variance(6, discretize=32), rel=0.06)


def test_the_nodes_of_cells_in_degrees_are_judged_in_metres_along_each_axis():
    samples = field_samples(20)
    samples = gk.Samples(samples.coords * 10 + [500_000, 0], samples.values, crs="EPSG:32631")
    kriging = gk.Kriging(samples, gk.Spherical(1, (5000, 100), (90,)))
    grid = gk.Grid.from_bounds(3, 0, 3.01, 0.01, cell_size=0.005, crs="EPSG:4326")
    with notice("nodes-too-few"):
        kriging.predict(grid, discretize=(32, 2))
    with no_notices():
        kriging.predict(grid, discretize=(2, 32))
