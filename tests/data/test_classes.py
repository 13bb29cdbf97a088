"""Categorical drifts."""

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.data.classes import as_classes
from tests.support import band, codes_of, notice, write_raster

MODEL = gk.Nugget(0.01) + gk.Exponential(0.01, 30)
#: The value of each code. It is no straight line through them.
LEVELS = {1: 5.0, 2: 20.0, 3: -4.0, 7: 0.0}


@pytest.fixture
def zones(tmp_path):
    """Stripes of 25 units with the codes 1, 2, 3 and 7. No sample lies in the last."""
    codes = np.tile(np.repeat(np.array([1, 2, 3, 7], dtype="uint8"), 5), (20, 1))
    return write_raster(tmp_path / "zones.tif", codes, Affine(5, 0, 0, 0, -5, 100))


@pytest.fixture
def table():
    x, y = np.random.default_rng(0).uniform(0, 1, (2, 700)) * [[75], [100]]
    code = 1 + (x // 25).astype(int)
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "v": [LEVELS[one] for one in code],
            "code": code,
            "name": np.array(["", "sand", "clay", "peat"])[code],
        }
    )


def test_labels_are_in_natural_order_and_numbers_have_one_spelling():
    found = as_classes(["unit 10", 2.0, None, "unit 2", "2", np.nan, 10, " unit 2 "])
    assert found.labels == ("2", "10", "unit 2", "unit 10")
    assert_allclose(found.indices, [3, 0, np.nan, 2, 0, np.nan, 1, 2])
    assert as_classes(pd.Categorical(["b", "a"], categories=["c", "b", "a"])).labels == ("b", "a")


@pytest.mark.parametrize("count", [60, 700])
@pytest.mark.parametrize("form", ["{}|classes", "code={}|classes"])
def test_a_raster_of_classes_gives_each_class_its_level_and_a_block_its_shares(
    tmp_path, table, zones, form, count
):
    options = {"crs": "none", "model": MODEL, "bounds": (0, 0, 100, 100), "cell_size": 10}
    summary = gk.krige(table[:count], "v", tmp_path / "o.tif", drift=form.format(zones), **options)
    assert_allclose(
        band(tmp_path / "o.tif")[4], [5, 5, 12.5, 20, 20, -4, -4, np.nan, np.nan, np.nan], atol=1e-3
    )
    assert list(summary["drift_classes"].values()) == [["1", "2", "3"]]
    assert "targets-unestimated" in codes_of(summary)


@pytest.mark.parametrize("drift", ["name", "code|classes", "kind"])
def test_text_a_categorical_and_declared_numbers_are_classes_at_targets(tmp_path, table, drift):
    table = table[:60].assign(kind=pd.Categorical(table.code[:60]))
    targets = pd.DataFrame(
        {"x": 5.0, "y": 5.0, "name": ["peat", "clay", "rock", None], "code": [3.0, 2.0, 9.0, np.nan]}
    )
    gk.krige(
        table,
        "v",
        tmp_path / "o.csv",
        crs="none",
        model=MODEL,
        drift=drift,
        at=targets.assign(kind=targets.code),
    )
    assert_allclose(pd.read_csv(tmp_path / "o.csv").prediction, [-4, 20, np.nan, np.nan], atol=1e-9)


def test_the_coefficients_are_named_after_the_classes(table):
    samples = gk.read_samples(table[:60], "v", crs="none", covariates=["name"])
    found = gk.Kriging(samples, MODEL, drift="name").coefficients()
    assert found.names == ("constant", "name: peat", "name: sand")
    assert_allclose(found.mean, [20, -24, -15])


def test_merged_samples_keep_a_class_and_not_a_mean_of_classes():
    with notice("samples-merged") as notices:
        samples = gk.Samples([[0, 0], [0, 0], [1, 1]], [1, 2, 3], covariates={"soil": ["c", "a", "b"]})
    assert [samples.classes["soil"][int(index)] for index in samples.covariates["soil"]] == ["a", "b"]
    assert "first class" in notices[0].text


def test_stacks_take_the_classes_of_all_bands(tmp_path, table, zones):
    table = table[:90].assign(
        w=lambda own: own.v.where(own.code > 1), day=lambda own: np.where(own.code > 1, own.index % 2, 1)
    )
    for name, value, by in (("a.tif", ["w", "v"], None), ("b.tif", "v", "day")):
        gk.krige(
            table,
            value,
            tmp_path / name,
            by=by,
            crs="none",
            model=MODEL,
            drift=f"code={zones}|classes",
            like=zones,
        )
        assert_allclose(
            [band(tmp_path / name, index)[3, [2, 7, 12]] for index in (1, 2)],
            [[np.nan, 20, -4], [5, 20, -4]],
            atol=1e-3,
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drift": "name={}"}, "holds numbers"),
        ({"drift": "x|classes"}, "at most 64"),
        ({"mean": "name"}, "known mean"),
    ],
)
def test_classes_that_cannot_serve_are_refused(table, zones, options, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        gk.validate(
            table, "v", crs="none", model=MODEL, **{key: text.format(zones) for key, text in options.items()}
        )
