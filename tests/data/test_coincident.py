import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import geokrige as gk
from geokrige.data.samples import Samples, origin_of
from tests.cases import AROUND_CORNERS, SQUARE
from tests.support import CORNER_MODEL, CORNER_VALUES, CORNERS, notice_of


@pytest.mark.parametrize("twin", [(0, 0), (1e-9, 0), (-1e-9, 1e-9)])
def test_coincident_samples_merge_into_their_mean(twin):
    with notice_of("samples-merged", rows=[0, 4]):
        samples = Samples([*SQUARE, twin], [1, 2, 3, 4, 5], covariates={"height": [10, 0, 0, 0, 20]})
    assert_array_equal(samples.values, [3, 2, 3, 4])
    assert_array_equal(samples.rows, [0, 1, 2, 3])
    assert (samples.merged, samples.covariates["height"][0]) == (1, 15)


def test_merging_weighs_by_precision_and_exact_samples_win():
    noisy = Samples([(0, 0)] * 2, [1, 5], error=[1, 3])
    assert_allclose([noisy.values[0], noisy.error[0]], [2, 0.75])
    mixed = Samples([(0, 0)] * 3, [-100, 2, 4], error=[1e-30, 0, 0])
    assert (mixed.values[0], mixed.error[0]) == (3, 0)


def test_samples_above_one_another_stay_apart():
    assert len(Samples([(0, 0, 0), (0, 0, 1), (0, 0, 1)], [1, 2, 3])) == 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_merging_gives_the_same_bits_in_any_row_order(dimension):
    rng = np.random.default_rng(dimension)
    coords = rng.integers(0, 6, (900, dimension)) + rng.uniform(0, 3e-9, (900, dimension))
    values, error, holes = rng.lognormal(size=900), rng.choice([0, 0.1, 0.7], 900), rng.integers(0, 9, 900)

    def merged(order):
        samples = Samples(coords[order], values[order], error=error[order], groups=holes[order])
        table = np.column_stack([samples.coords, samples.values, samples.error, samples.groups])
        assert not KDTree(samples.coords).query_pairs(origin_of(samples).tolerance)
        return table[np.lexsort(table.T)]

    assert len(merged(np.arange(900))) == len(np.unique(coords.round(), axis=0))
    assert_array_equal(merged(rng.permutation(900)), merged(np.arange(900)))


def test_very_many_near_repeats_make_no_pairs():
    rng = np.random.default_rng(0)
    coords = rng.integers(0, 2, (200_000, 2)) + rng.uniform(0, 1e-10, (200_000, 2))
    assert_array_equal(Samples(coords, np.full(200_000, 0.1)).values, [0.1] * 4)


@pytest.mark.parametrize("most", [1, 2, 3, 5, "all"])
@pytest.mark.parametrize("gap", [0, 1e-9])
def test_twins_are_merged_and_leave_no_hole(gap, most):
    with notice_of("samples-merged", rows=[0, 4]):
        samples = gk.Samples([*CORNERS, (gap, 0)], [*CORNER_VALUES, 5])
    kriging = gk.Kriging(samples, CORNER_MODEL, search=gk.Search(most))
    assert (samples.merged, kriging.predict([[0, 0]]).prediction[0]) == (1, pytest.approx(3))
    assert not kriging.predict(AROUND_CORNERS).status.any()
