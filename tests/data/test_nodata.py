import numpy as np
import pandas as pd
import pytest
from affine import Affine
from numpy.testing import assert_array_equal

import geokrige as gk
from geokrige.data.nodata import absurd_values
from geokrige.data.samples import Samples
from geokrige.mining import read_drillholes
from tests.cases import FIELD_MODEL, SURVEY, in_a_row
from tests.support import codes_and_rows, notice_of, write_raster


@pytest.mark.parametrize("code", [-99, -999, -9999, -99999, 99999, np.float32(-999.99), -3.4e38, 1e30])
def test_a_likely_nodata_code_is_skipped(code):
    with notice_of("nodata-guessed", rows=[1]):
        assert_array_equal(in_a_row([5, code, 700, 0]).values, [5, 700, 0])
    assert len(in_a_row([5, code, 700, 0], nodata=())) == 4


@pytest.mark.parametrize(
    "values", [[-1200, -999, -640], [-98, -99, -97], [4000, 9999, 20], [1e29, 1e30, 3e30]]
)
def test_a_code_among_the_other_values_is_a_measurement(values):
    assert_array_equal(in_a_row(values).values, values)


def test_a_repeated_code_among_the_other_values_is_pointed_out():
    with notice_of("nodata-suspected", rows=[1, 2]):
        assert len(in_a_row([-1200, -999, -999, -640, 15])) == 5


def test_declared_nodata_spares_coordinates_and_errors():
    assert_array_equal(in_a_row([1, 0, 2, -9999], nodata=[0, "none"], error=0).values, [1, 2, -9999])
    assert_array_equal(in_a_row([1, 0, 2, -9999], nodata=[0, -9999]).values, [1, 2])


def test_codes_in_coordinates():
    places = [(10 + i / 10, 50 + i % 2 / 10) for i in range(6)]
    assert Samples([*places, (-999, -999), (0, 0)], range(8), 4326).skipped == 2
    assert Samples([(-99, 0), (5, 5), (80, 9999)], range(3)).skipped == 0


@pytest.mark.parametrize("code", [9999, -8888, -1])
def test_a_doubtful_code_is_named(samples_of, code):
    with notice_of("nodata-suspected", rows=[2]):
        samples_of(SURVEY.assign(v=SURVEY["v"].mask(SURVEY.index == 2, code)).to_csv(index=False))


@pytest.mark.parametrize(
    ("nodata", "kept", "notices"),
    [
        (None, [5, 0, 7], [("nodata-guessed", (3,))]),
        (0, [5, 7], [("nodata-skipped", (1,)), ("nodata-guessed", (3,))]),
        ([0, "none"], [5, 7, -9999], [("nodata-skipped", (1,))]),
        ("none", [5, 0, 7, -9999], []),
    ],
)
def test_declared_codes_add_to_the_guessed_ones_unless_none_is_among_them(nodata, kept, notices):
    samples = in_a_row([5, 0, 7, -9999], nodata=nodata)
    assert samples.values.tolist() == kept
    assert codes_and_rows(samples.notices) == notices


@pytest.mark.parametrize("nodata", [None, 0.5, "none"])
def test_none_also_stops_the_guessing_in_drifts_and_collars(nodata, tmp_path):
    is_guessing = nodata != "none"
    expected = [gk.Status.NO_COVARIATE if is_guessing else gk.Status.OK, gk.Status.OK]
    heights = np.add.outer(np.arange(100.0), np.arange(100.0)) + 500
    heights[:10, :10] = -9999
    path = write_raster(tmp_path / "dem.tif", heights, Affine(1, 0, 0, 0, -1, 100))
    coords = np.random.default_rng(0).uniform(20, 80, (30, 2))
    samples = gk.Samples(coords, np.sin(coords[:, 0]), covariates={"dem": 500 + coords[:, 0]}, nodata=nodata)
    for drift, how in ((path, {}), ("dem", {"covariates": {"dem": [-9999, 510]}})):
        estimate = gk.Kriging(samples, FIELD_MODEL, drift=drift).predict([[5, 95], [50, 50]], **how)
        assert estimate.status.tolist() == expected
        assert ("nodata-guessed" in {one.code for one in estimate.notices}) == is_guessing

    collars = pd.DataFrame({"hole": list("ABCD"), "x": [5e5, 5.001e5, 0, 5.002e5], "y": [7e6, 7e6, 0, 7e6]})
    found = read_drillholes(
        collars=collars.assign(z=[100, 101, 102, -9999]),
        assays=collars[["hole"]].assign(start=0, to=2, au=1),
        value="au",
        nodata=nodata,
    )
    assert found.holes == list("AB" if is_guessing else "ABCD")


@pytest.mark.parametrize("odd", [[215.0], [-180.0], [870.0, 912.0], [4000.0, -3000.0]])
def test_absurd_values_are_named(odd):
    random = np.random.default_rng(0)
    values = np.append(odd, random.normal(20, 2, 40))
    with notice_of("values-absurd", rows=range(len(odd))):
        assert len(gk.Samples(random.random((len(values), 2)), values)) == len(values)


def test_long_tails_are_seldom_called_absurd():
    random = np.random.default_rng(0)
    draws = [random.lognormal(0, 1.5, size) for size in random.integers(15, 300, 400)]
    assert np.mean([absurd_values(values).any() for values in draws]) < 0.02
