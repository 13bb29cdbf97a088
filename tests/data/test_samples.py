import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices
from geokrige.data.samples import Samples, origin_of
from tests.cases import SQUARE, in_a_row
from tests.support import codes_and_rows


def test_clean_samples_pass_unchanged_and_in_silence():
    with collect_notices() as notices:
        samples = Samples(np.asfortranarray(SQUARE), [1, 2, 3, 4])
    assert notices == []
    assert_array_equal(samples.coords, SQUARE)
    assert samples.coords.flags.c_contiguous
    assert_array_equal(samples.error, [0, 0, 0, 0])
    assert (len(samples), samples.dimension, samples.bounds) == (4, 2, (0, 0, 10, 10))
    assert origin_of(samples).tolerance == pytest.approx(1e-9 * 200**0.5)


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


@pytest.mark.slow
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
    assert codes_and_rows(notices) == [("missing-skipped", rows) for rows in [(1,), (2, 3), (4,), (5,)]]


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
        (SQUARE, range(4), {"nodata": "abc"}, "nodata="),
    ],
)
def test_refusals(coords, values, options, message):
    with pytest.raises(GeokrigeError, match=message):
        Samples(coords, values, **options)
