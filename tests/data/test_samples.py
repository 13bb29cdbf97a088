import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.notices import collect_notices

SQUARE = [(0, 0), (10, 0), (0, 10), (10, 10)]


def in_a_row(values, **options):
    return Samples([(i, i % 3) for i in range(len(values))], values, **options)


def test_clean_samples_pass_unchanged_and_in_silence():
    with collect_notices() as notices:
        samples = Samples(np.asfortranarray(SQUARE), [1, 2, 3, 4])
    assert notices == []
    assert_array_equal(samples.coords, SQUARE)
    assert samples.coords.flags.c_contiguous
    assert_array_equal(samples.error, [0, 0, 0, 0])
    assert (len(samples), samples.dimension, samples.bounds) == (4, 2, (0, 0, 10, 10))
    assert samples._tolerance == pytest.approx(1e-9 * 200**0.5)


def test_samples_are_immutable_even_after_pickling():
    values = np.arange(4.0)
    original = Samples(SQUARE, values, 28992, covariates={"height": values}, groups=list("aabb"))
    values[0] = 99
    for samples in (original, pickle.loads(pickle.dumps(original)), original.subset([0, 1])):
        assert samples.values[0] == 0
        assert samples.crs.to_epsg() == 28992
        for array in (samples.coords, samples.values, samples.groups, samples.covariates["height"]):
            assert not array.flags.writeable
        with pytest.raises(AttributeError):
            samples.name = "other"
        with pytest.raises(TypeError):
            samples.covariates["other"] = values


def test_arrays_need_no_pandas():
    script = "import sys, geokrige; geokrige.Kriging; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_missing_rows_are_skipped_and_named():
    coords = [(0, 0), (np.nan, 1), (2, 2), (3, 0), (4, 1), (5, 2), (6, 0)]
    with collect_notices() as notices:
        samples = Samples(
            coords,
            np.ma.array([1, 2, np.inf, 4, 5, 6, 7], mask=[0, 0, 0, 1, 0, 0, 0]),
            error=[0, 0, 0, 0, None, 0, 0],
            covariates={"height": pd.Series([1, 1, 1, 1, 1, pd.NA, 2], dtype="Int64")},
        )
    assert_array_equal(samples.rows, [0, 6])
    assert samples.skipped == 5
    assert [notice.split(": ")[1] for notice in notices] == ["row 2.", "rows 3, 4.", "row 5.", "row 6."]


@pytest.mark.parametrize("code", [-99, -999, -9999, -99999, 99999, np.float32(-999.99), -3.4e38, 1e30])
def test_a_likely_nodata_code_is_skipped(code):
    with pytest.warns(GeokrigeWarning, match="likely nodata code .* row 2"):
        assert_array_equal(in_a_row([5, code, 700, 0]).values, [5, 700, 0])
    assert len(in_a_row([5, code, 700, 0], nodata=())) == 4


@pytest.mark.parametrize(
    "values", [[-1200, -999, -640], [-98, -99, -97], [4000, 9999, 20], [1e29, 1e30, 3e30]]
)
def test_a_code_among_the_other_values_is_a_measurement(values):
    assert_array_equal(in_a_row(values).values, values)


def test_a_repeated_code_among_the_other_values_is_pointed_out():
    with pytest.warns(GeokrigeWarning, match="--nodata -999"):
        assert len(in_a_row([-1200, -999, -999, -640, 15])) == 5


def test_declared_nodata_spares_coordinates_and_errors():
    assert_array_equal(in_a_row([1, 0, 2, -9999], nodata=0, error=0).values, [1, 2, -9999])
    assert_array_equal(in_a_row([1, 0, 2, -9999], nodata=[0, -9999]).values, [1, 2])


def test_codes_in_coordinates():
    places = [(10 + i / 10, 50 + i % 2 / 10) for i in range(6)]
    assert Samples([*places, (-999, -999), (0, 0)], range(8), 4326).skipped == 2
    assert Samples([(-99, 0), (5, 5), (80, 9999)], range(3)).skipped == 0


@pytest.mark.parametrize("twin", [(0, 0), (1e-9, 0), (-1e-9, 1e-9)])
def test_coincident_samples_merge_into_their_mean(twin):
    with pytest.warns(GeokrigeWarning, match="Merged 2 coincident samples at 1 place.*rows 1, 5"):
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
        assert not KDTree(samples.coords).query_pairs(samples._tolerance)
        return table[np.lexsort(table.T)]

    assert len(merged(np.arange(900))) == len(np.unique(coords.round(), axis=0))
    assert_array_equal(merged(rng.permutation(900)), merged(np.arange(900)))


def test_very_many_near_repeats_make_no_pairs():
    rng = np.random.default_rng(0)
    coords = rng.integers(0, 2, (200_000, 2)) + rng.uniform(0, 1e-10, (200_000, 2))
    assert_array_equal(Samples(coords, np.full(200_000, 0.1)).values, [0.1] * 4)


def test_subset_and_with_values_are_silent():
    samples = in_a_row([1, np.nan, 3, 4], error=0.5, groups=list("abcd"))
    with collect_notices() as notices:
        part = samples.subset(samples.values > 1).with_values([-9999, 0])
    assert notices == []
    assert (list(part.rows), list(part.groups), list(part.values)) == ([2, 3], ["c", "d"], [-9999, 0])
    assert_array_equal(part.error, [0.5, 0.5])
    assert_array_equal(part.with_values([1, 2], error=0).error, [0, 0])
    with pytest.raises(GeokrigeError, match="row 4"):
        part.with_values([1, np.nan])


@pytest.mark.parametrize(
    ("coords", "values", "options", "message"),
    [
        ([], [], {}, "no samples"),
        (SQUARE, [np.nan] * 4, {}, "no usable samples"),
        (SQUARE, [-9999] * 4, {}, "no usable samples"),
        (np.transpose(SQUARE), range(4), {}, r"\(2, 4\)"),
        (SQUARE, range(3), {}, "one entry for each of the 4"),
        (SQUARE, list("abcd"), {}, "real numbers"),
        (SQUARE, range(4), {"error": [0, -1, 0, 0]}, "negative in row 2"),
        (SQUARE, range(4), {"error": -1}, "0 or more"),
        (SQUARE, range(4), {"nodata": "abc"}, "--nodata"),
    ],
)
def test_refusals(coords, values, options, message):
    with pytest.raises(GeokrigeError, match=message):
        Samples(coords, values, **options)
