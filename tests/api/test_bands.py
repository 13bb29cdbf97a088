import pickle
from datetime import date

import matplotlib
import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from tests.api.surveys import DATES, GRID, MODEL, survey

matplotlib.use("agg")
TABLE = survey()
RUNS = pytest.mark.parametrize(
    ("value", "options"),
    [
        ("rain", {"by": "date", "mask": "hull", "thresholds": 1, "standard_error": True}),
        ("rain", {"by": "date", "period": "month"}),
        (["rain", "wind"], {}),
        (["rain", "wind"], {"by": "crew"}),
        ("soil", {"classes": True}),
        ("soil", {"classes": True, "by": "date"}),
    ],
)


def test_each_band_is_the_estimate_from_its_own_rows():
    bands = gk.interpolate(TABLE, ["rain", "wind"], by="date", **GRID)
    assert list(bands) == [f"{value} {day}" for value in ("rain", "wind") for day in DATES]
    for value in ("rain", "wind"):
        for day in DATES[:3]:
            rows = TABLE[TABLE.date == day]
            kriging = gk.Kriging(
                gk.Samples(rows[["x", "y"]], rows[value], crs=32631), MODEL, max_samples="all"
            )
            expected, found = kriging.predict(bands.grid), bands[value, date.fromisoformat(day)]
            assert_allclose([found.prediction, found.variance], [expected.prediction, expected.variance])
            assert found.model == MODEL
        assert (bands[value, DATES[3]].status == gk.Status.TOO_FEW_SAMPLES).all()
    assert "bands-empty" in [notice.code for notice in bands.notices]
    assert "snow" not in bands


@RUNS
def test_the_exports_are_the_rasters_of_krige(value, options, tmp_path):
    xarray = pytest.importorskip("xarray")
    found = pickle.loads(pickle.dumps(gk.interpolate(TABLE, value, **GRID, **options)))
    assert len(repr(found)) < 250
    own = found.to_geotiff(tmp_path / "a.tif")
    written = gk.krige(TABLE, value, tmp_path / "b.tif", **GRID, **options).outputs
    assert list(own) == list(written)
    for name in own:
        with rasterio.open(own[name]) as first, rasterio.open(written[name]) as second:
            assert_array_equal(first.read(), second.read())
            assert (first.descriptions, first.dtypes) == (second.descriptions, second.dtypes)
            assert not {"red", "alpha"} & {kind.name for kind in first.colorinterp}
    gk.krige(TABLE, value, tmp_path / "c.nc", dtype="float64", **GRID, **options)
    dataset = found.to_xarray()
    with xarray.open_dataset(tmp_path / "c.nc") as stored:
        for name in (name for name in stored if "label" not in name):
            assert dataset[name].dims == stored[name].dims
            assert_array_equal(dataset[name], stored[name])
        assert_array_equal(dataset.coords.get("time", ()), stored.coords.get("time", ()))


@RUNS
def test_the_table_is_that_of_krige(value, options, tmp_path):
    at = pd.DataFrame({"x": [10, 50, 90], "y": [5, 30, 50]})
    options = {**options, "mask": None, "crs": 32631, "model": MODEL, "at": at}
    gk.krige(TABLE, value, tmp_path / "a.csv", **options)
    written, found = (
        pd.read_csv(tmp_path / "a.csv"),
        gk.interpolate(TABLE, value, **options).to_geodataframe(),
    )
    found.drop(columns="geometry").to_csv(tmp_path / "b.csv", index=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "b.csv"), written)


def test_labels_and_classes_select_from_the_dataset():
    pytest.importorskip("xarray")
    bands = gk.interpolate(TABLE, "soil", by="crew", classes=True, **GRID)
    chosen = bands.to_xarray().probability.sel({"crew": "8", "class": "sand"})
    assert_array_equal(chosen, bands[8].probability["sand"])


def test_a_class_estimate_has_labels_and_probabilities():
    soil = gk.interpolate(TABLE, "soil", classes=True, mask="hull", support="point", **GRID)
    kriged = [
        gk.interpolate(
            TABLE.assign(one=1.0 * (TABLE.soil == label)), "one", support="point", **GRID
        ).prediction
        for label in ("clay", "loam", "sand")
    ]
    inside, shares = soil.status == gk.Status.OK, np.maximum(kriged, 0)
    assert_allclose(soil.probability["loam"][inside], (shares[1] / shares.sum(axis=0))[inside], atol=1e-9)
    assert (soil.prediction[3, 1], soil.prediction[3, 8], soil.classes["sand"]) == ("clay", "sand", 3)
    assert set(soil.prediction[~inside]) <= {None}
    assert len(soil.to_geodataframe()) == inside.sum()
    assert [text.get_text().strip() for text in soil.plot().get_legend().get_texts()] == list(soil.classes)
    assert_array_equal(soil.plot("probability_sand").images[0].get_array(), soil.probability["sand"])
    pyplot.close("all")


def test_the_maps_of_one_value_share_a_colour_scale():
    bands = gk.interpolate(TABLE, ["rain", "wind"], by="date", **GRID)
    panels = bands.plot()
    for value in ("rain", "wind"):
        (ends,) = {panels[f"{value} {day}"].images[0].get_clim() for day in DATES[:3]}
        assert [bar.get_visible() for day in DATES for bar in panels[f"{value} {day}"].child_axes] == [
            False,
            False,
            True,
        ]
        cells = [bands[value, day].prediction for day in DATES]
        assert ends == (np.nanmin(cells), np.nanmax(cells))
    pyplot.close("all")


def test_twelve_of_many_bands_are_drawn():
    bands = gk.interpolate(TABLE.assign(lot=np.arange(92) // 4), "rain", by="lot", **GRID)
    assert list(bands.plot()) == [str(lot) for lot in range(0, 23, 2)]
    pyplot.close("all")
