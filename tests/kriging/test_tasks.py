import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.support import band, codes_of, refusal_of, summary_of

MODEL = gk.Nugget(0.01) + gk.Cubic(0.2, 45)
GRID = gk.Grid.from_bounds(0, 0, 100, 100, cell_size=5, crs="EPSG:32633")
OPTIONS = {"crs": "EPSG:32633", "classes": True, "model": MODEL}
LABELS = ["clay", "löss <2>", "sand"]


def soils(count=90):
    x, y = np.random.default_rng(0).uniform(0, 100, (2, count))
    return pd.DataFrame(
        {"x": x, "y": y, "soil": np.where(x < 35, "sand", np.where(y < 50, "clay", LABELS[1]))}
    )


def probabilities(path):
    with rasterio.open(path) as raster:
        assert list(raster.descriptions) == LABELS
        return raster.read()


@pytest.mark.parametrize("count", [90, 600])
def test_probabilities_are_the_kriged_indicators_made_to_sum_to_one(tmp_path, count):
    table = soils(count)
    gk.krige(table, "soil", tmp_path / "o.tif", like=GRID, dtype="float64", **OPTIONS)
    raw = np.array(
        [
            gk.Kriging(gk.Samples(table[["x", "y"]], table.soil == label), MODEL, search=gk.Search("all"))
            .predict(GRID)
            .prediction
            for label in LABELS
        ]
    )
    found = probabilities(tmp_path / "o_probability.tif")
    assert raw.min() < -0.01
    assert_allclose(found, raw.clip(0) / raw.clip(0).sum(axis=0), atol=1e-9 if count < 500 else 2e-3)
    assert_allclose(found.sum(axis=0), 1)
    assert_array_equal(band(tmp_path / "o.tif"), 1 + found.argmax(axis=0))


@pytest.mark.parametrize("cog", [False, True])
def test_the_raster_has_whole_numbers_with_names_and_colours_and_serves_as_a_drift(tmp_path, cog):
    path, table = tmp_path / "o.tif", soils()
    summary = gk.krige(table, "soil", path, like=GRID, mask="hull", cog=cog, **OPTIONS)
    assert summary["classes"] == dict(zip(LABELS, (1, 2, 3), strict=True))
    with rasterio.open(path) as raster:
        assert (raster.dtypes, raster.nodata, raster.tags(1)["CLASS_2"]) == (("uint8",), 255, LABELS[1])
        assert set(np.unique(raster.read(1))) == {1, 2, 3, 255}
        assert len({raster.colormap(1)[code] for code in (1, 2, 3)}) == 3
        assert json.loads(raster.tags()["GEOKRIGE_SETTINGS"])["classes"] == summary["classes"]
    assert [name.text for name in ElementTree.parse(f"{path}.aux.xml").iter("Category")] == [None, *LABELS]
    assert {entry.name for entry in tmp_path.iterdir()} == {"o.tif", "o.tif.aux.xml", "o_probability.tif"}
    checked = gk.validate(table, "x", x="x", y="y", crs="EPSG:32633", model=MODEL, drift=f"soil={path}")
    assert list(checked["drift_classes"].values()) == [LABELS]


def test_codes_are_kept_and_a_nodata_code_is_no_class(tmp_path):
    table = soils().replace({"soil": dict(zip(LABELS, (300, 0, 20), strict=True))}).astype(float)
    table.loc[0, "soil"] = -9999
    summary = gk.krige(table, "soil", tmp_path / "o.tif", like=GRID, **OPTIONS)
    assert set(np.unique(band(tmp_path / "o.tif"))) == {0, 20, 300}
    assert summary["samples_skipped"] == 1


def test_overviews_hold_only_classes(tmp_path):
    table = soils(20).replace({"soil": dict(zip(LABELS, (10, 50, 90), strict=True))})
    gk.krige(
        table, "soil", tmp_path / "o.tif", bounds=(0, 45, 100, 47), cell_size=0.04, support="point", **OPTIONS
    )
    with rasterio.open(tmp_path / "o.tif", overview_level=1) as raster:
        assert len(found := set(np.unique(raster.read(1)))) > 1
        assert found <= {10, 50, 90}


def test_netcdf_has_flags_and_an_axis_of_classes(tmp_path):
    xarray = pytest.importorskip("xarray")
    for name in ("o.nc", "o.tif"):
        gk.krige(soils(), "soil", tmp_path / name, like=GRID, **OPTIONS)
    with xarray.open_dataset(tmp_path / "o.nc") as found:
        assert found.prediction.flag_meanings == "clay löss_2 sand"
        assert_array_equal(found.prediction, band(tmp_path / "o.tif"))
        assert_array_equal(found.probability, probabilities(tmp_path / "o_probability.tif"))


def test_a_table_has_the_class_and_merged_samples_share_their_place(tmp_path):
    table = pd.concat(
        [soils(), pd.DataFrame({"x": 10.0, "y": 10.0, "soil": ["clay", "sand", "sand", "sand"]})]
    )
    targets = pd.DataFrame({"x": [10, 80, np.nan], "y": [10, 80, 5]})
    gk.krige(table, "soil", tmp_path / "o.csv", at=targets, **OPTIONS)
    found = pd.read_csv(tmp_path / "o.csv")
    assert found.prediction.fillna("").tolist() == ["sand", LABELS[1], ""]
    assert_allclose(
        found.loc[0, [f"probability_{label}" for label in LABELS]].astype(float), [0.25, 0, 0.75], atol=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("more", [[], ["--fit-each"]])
def test_validation_scores_the_classes_and_the_report_shows_them(tmp_path, more):
    soils().to_csv(tmp_path / "s.csv", index=False)
    words = (
        tmp_path / "s.csv",
        "--value",
        "soil",
        "--crs",
        "none",
        "--classes",
        "--kind",
        "exponential",
        *more,
    )
    summary = summary_of("validate", *words, "-o", tmp_path / "r.csv")
    found = pd.read_csv(tmp_path / "r.csv")
    assert found.observed.tolist() == soils().soil.tolist()
    assert summary["accuracy"] == pytest.approx((found.observed == found.prediction).mean())
    assert summary["brier"] == pytest.approx(
        sum(((found[f"probability_{one}"] - (found.observed == one)) ** 2).mean() for one in LABELS)
    )
    assert (
        summary["brier"]
        < summary["baselines"]["inverse_distance"]["brier"]
        < summary["baselines"]["class_shares"]["brier"]
    )
    summary_of("krige", *words, "-o", tmp_path / "o.tif", "--report", tmp_path / "o.html")
    assert "predicts the classes better" in (tmp_path / "o.html").read_text()


def test_classes_as_an_ordinary_value_are_refused_with_the_remedy(tmp_path):
    soils().to_csv(tmp_path / "s.csv", index=False)
    assert "give --classes" in refusal_of(
        "krige", tmp_path / "s.csv", "--value", "soil", "-o", tmp_path / "o.tif"
    )
    coded = soils().assign(soil=lambda table: table.soil.astype("category").cat.codes)
    assert "values-classes" in codes_of(gk.validate(coded, "soil", crs="none", model=MODEL))
    with pytest.raises(gk.GeokrigeError, match="classes=True"):
        gk.validate(coded.astype({"soil": "category"}), "soil", crs="none", model=MODEL)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"quantiles": 0.5},
        {"thresholds": 1},
        {"mean": 0.3},
        {"error": 0.1},
        {"indicator": True},
    ],
)
def test_options_that_mean_nothing_for_classes_are_refused(tmp_path, options):
    with pytest.raises(gk.GeokrigeError, match=f"classes=True.*{next(iter(options))}="):
        gk.krige(soils(), "soil", tmp_path / "o.tif", **OPTIONS, **options)


def test_indicator_maps_are_ordered_and_leave_the_prediction_alone(tmp_path):
    table = soils().assign(v=lambda table: np.sin(table.x / 12) + table.y / 60)
    options = {
        "crs": "EPSG:32633",
        "like": GRID,
        "thresholds": [1.0, -5, 0.9, 9],
        "kind": "exponential",
        "anisotropy": False,
    }
    summary = gk.krige(
        table, "v", tmp_path / "i.tif", indicator=True, fit_each=True, report=tmp_path / "i.html", **options
    )
    gk.krige(table, "v", tmp_path / "g.tif", **options)
    assert_array_equal(band(tmp_path / "i.tif"), band(tmp_path / "g.tif"))
    found = np.array([band(tmp_path / f"i_exceedance_{level}.tif") for level in (-5, 0.9, 1, 9)])
    assert_allclose(found[[0, -1]].mean(axis=(1, 2)), [1, 0], atol=1e-9)
    assert (np.diff(found, axis=0) <= 0).all()
    assert len(summary["indicators"]) == 4
    assert "Indicator kriging" in (tmp_path / "i.html").read_text()
    with pytest.raises(gk.GeokrigeError, match="needs at least one"):
        gk.krige(table, "v", tmp_path / "n.tif", indicator=True)


def test_the_brier_score_of_a_threshold_is_that_of_the_left_out_indicator():
    table = soils().assign(v=lambda table: np.sin(table.x / 12) + table.y / 60)
    (found,) = gk.validate(table, "v", crs="none", model=MODEL, thresholds=1, indicator=True)["thresholds"]
    single = gk.cross_validate(gk.Kriging(gk.Samples(table[["x", "y"]], table.v > 1), MODEL))
    assert found["brier_indicator"] == pytest.approx(
        np.mean((single.prediction.clip(0, 1) - single.observed) ** 2)
    )
    assert found["brier_gaussian"] < found["brier_share"]


def test_none_and_sodium_are_classes_and_missing_words_are_named(tmp_path):
    table = soils().replace({"soil": dict(zip(LABELS, ("None", "Na", "Rulugeé"), strict=True))})
    table.loc[:1, "soil"] = "NA", "Rulugee\u0301"
    table.to_csv(tmp_path / "s.csv", index=False)
    summary = gk.validate(tmp_path / "s.csv", "soil", **OPTIONS)
    assert (list(summary["classes"]), summary["samples_skipped"]) == (["Na", "None", "Rulugeé"], 1)
    assert any("'NA' is taken as missing" in text for text in summary["notices"])
    assert "NA" in gk.validate(tmp_path / "s.csv", "soil", nodata="none", **OPTIONS)["classes"]


@pytest.mark.parametrize("raster", ["o.tif", 'NETCDF:"o.nc":prediction'])
def test_labels_like_numbers_match_their_own_raster_and_other_codes_get_a_warning(
    tmp_path, monkeypatch, raster
):
    monkeypatch.chdir(tmp_path)
    table = soils().replace({"soil": dict(zip(LABELS, ("1.1", "1.10", "01"), strict=True))})
    table.assign(v=table.x, other=np.where(table.soil == "01", 3, 1)).to_csv("s.csv", index=False)
    for name in ("o.tif", "o.nc"):
        gk.krige("s.csv", "soil", name, like=GRID, **OPTIONS)
    options = {"crs": "EPSG:32633", "model": MODEL}
    summary = gk.krige("s.csv", "v", "v.tif", like=GRID, drift=f"soil={raster}", **options)
    assert summary["statuses"] == {"ok": 400}
    assert "classes-differ" not in codes_of(summary)
    assert "classes-differ" in codes_of(gk.validate("s.csv", "v", drift=f"other={raster}", **options))
    with pytest.raises(gk.GeokrigeError, match="holds several rasters"):
        gk.validate("s.csv", "v", drift="o.nc", **options)


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "dat"])
def test_classes_that_differ_only_in_case_get_their_own_columns(tmp_path, suffix):
    table = soils(30).replace({"soil": dict(zip(LABELS, ("QA", "Qa", "Qa_2"), strict=True))})
    at, path = table[table.soil != "QA"].assign(Co=1, CO=2), tmp_path / f"o.{suffix}"
    summary = gk.krige(table, "soil", path, at=at, **OPTIONS)
    found = read_table(path)
    names = ["probability_QA", "probability_Qa_3", "probability_Qa_2"]
    assert_allclose(found[names], at.soil.to_numpy()[:, None] == ["QA", "Qa", "Qa_2"], atol=1e-9)
    assert (
        found.prediction.tolist()
        == (at.soil.map(summary["classes"]) if suffix == "dat" else at.soil).tolist()
    )
    gk.validate(table, "soil", output=(checked := tmp_path / f"v.{suffix}"), **OPTIONS)
    assert set(names) < set(read_table(checked))
    if suffix == "dat":
        assert "class-key-written" in codes_of(summary)
        for one in (path, checked):
            assert "prediction: 1 is 'QA', 2 is 'Qa', 3 is 'Qa_2'" in one.read_text().splitlines()[0]


def test_too_many_columns_are_refused_before_the_fit(tmp_path, monkeypatch):
    monkeypatch.delattr("geokrige.workflow.modelling.indicator_estimators")
    at = pd.DataFrame(np.ones((1, 1994))).rename(columns={0: "x", 1: "y"})
    with pytest.raises(gk.GeokrigeError, match="1,999 columns"):
        gk.krige(soils(), "soil", tmp_path / "o.gpkg", at=at, **OPTIONS)
