import copy
import json
import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import geokrige as gk
from tests.api.surveys import DATES, GRID, MODEL, survey
from tests.support import band, write_raster

matplotlib.use("agg")
TABLE = survey()
QUICK_FIT = {"kind": "exponential", "structures": 1, "anisotropy": False}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def samples():
    return gk.read_samples(TABLE[:30], "rain", crs=32631)


@pytest.fixture(scope="module")
def fit(samples):
    return gk.fit(samples, **QUICK_FIT)


def cells_of(ax):
    return np.ma.filled(ax.images[0].get_array(), np.nan)


def test_a_summary_is_still_a_dictionary(fit):
    checked = {"crs": 32631, "model": MODEL}
    for summary in (
        fit,
        gk.krige(TABLE, "rain", "a.tif", **GRID),
        gk.krige(TABLE, "rain", "a.csv", at=[[5, 5]], by="date", **checked),
        gk.simulate(TABLE, "rain", "b.tif", **GRID),
        gk.fill("a.tif", "c.tif"),
        gk.validate(TABLE, "rain", **checked),
        gk.validate(TABLE, "soil", classes=True, by="date", **checked),
    ):
        plain = dict(summary)
        assert isinstance(summary, dict)
        assert summary == plain
        assert json.dumps(summary) == json.dumps(plain)
        for again in (pickle.loads(pickle.dumps(summary)), copy.copy(summary), copy.deepcopy(summary)):
            assert (again, type(again)) == (plain, type(summary))
            again.plot()
            pyplot.close("all")
        assert len(repr(summary)) < 300, repr(summary)
        assert summary.outputs == plain["outputs"]
        assert [notice.text for notice in summary.notices] == plain["notices"]
        assert not hasattr(summary, "colour")


def test_the_attributes_of_a_map_are_objects(tmp_path, monkeypatch):
    summary = gk.krige(TABLE, "rain", "a.tif", thresholds=1, **GRID)
    assert (summary.model, summary.grid, summary.bands) == (MODEL, gk.Grid.like("a.tif"), {})
    monkeypatch.chdir(tmp_path.parent)
    assert_allclose(cells_of(summary.plot("standard_error")) ** 2, band(tmp_path / "a_variance.tif"))
    with pytest.raises(gk.GeokrigeError, match="exceedance_1"):
        summary.plot("exceedance")


@pytest.mark.parametrize("output", ["a.tif", "a.nc"])
@pytest.mark.parametrize(
    ("value", "options", "name", "layer"),
    [
        (["rain", "wind"], {}, f"wind {DATES[1]}", "variance"),
        ("soil", {"classes": True}, DATES[2], "probability_loam"),
        ("soil", {"classes": True}, DATES[2], "prediction"),
    ],
)
def test_a_plot_finds_its_band_in_the_file(output, value, options, name, layer):
    summary = gk.krige(TABLE, value, output, by="date", **GRID, **options)
    expected = cells_of(gk.interpolate(TABLE, value, by="date", **GRID, **options)[name].plot(layer))
    assert_allclose(cells_of(summary.bands[name].plot(layer)), expected, rtol=1e-6)
    assert_allclose(cells_of(summary.plot(layer)[name]), expected, rtol=1e-6)
    assert summary.bands[name].model == MODEL
    with pytest.raises(gk.GeokrigeError, match=r"summary\.bands"):
        gk.write_model(summary, "model.json")


def test_a_simulation_plots_any_realisation():
    summary = gk.simulate(TABLE, "rain", "a.tif", realizations=3, **GRID)
    assert_array_equal(cells_of(summary.plot()), band("a.tif"))
    assert_array_equal(cells_of(summary.plot("realization_3")), band("a.tif", 3))


def test_a_table_plots_its_targets():
    rows = TABLE[30:35]
    summary = gk.krige(TABLE, "rain", "a.csv", by="date", at=rows[["x", "y"]], crs=32631, model=MODEL)
    dots = summary.plot()[DATES[1]].collections[0]
    assert_allclose(
        np.column_stack([dots.get_offsets(), dots.get_array()]), rows.sort_values("rain")[["x", "y", "rain"]]
    )


def test_a_validation_has_the_errors_of_each_band(samples):
    summary = gk.validate(TABLE, "rain", by="date", crs=32631, model=MODEL)
    first, expected = summary.bands[DATES[0]], gk.cross_validate(gk.Kriging(samples, MODEL))
    assert_allclose(first.validation.residual, expected.residual)
    assert first.rmse == pytest.approx(expected.scores["rmse"])
    assert not hasattr(summary.bands[DATES[3]], "rmse")
    assert len(summary.plot().collections[0].get_offsets()) == summary.count == 90
    assert list(gk.validate(TABLE, ["rain", "wind"], crs=32631, model=MODEL).plot()) == ["rain", "wind"]


def test_a_fit_goes_wherever_a_model_does(samples, fit):
    grid, model = gk.Grid.around(samples, cell_size=20), fit.model
    cells = gk.random_field(model, grid)[0]
    cells[1, 2] = np.nan
    write_raster("gap.tif", cells, grid.transform, 32631, np.nan)
    for given in (fit, gk.fit_model(samples, **QUICK_FIT), json.loads(json.dumps(fit)), fit["model"]):
        gk.write_model(given, "model.json", overwrite=True)
        assert gk.read_model("model.json") == gk.Kriging(samples, given).model == model
        assert gk.validate(samples, model=given).model == model
        assert gk.fill("gap.tif", "filled.tif", model=given, overwrite=True)["model"] == fit["model"]
        assert_array_equal(gk.random_field(given, grid), gk.random_field(model, grid))
        assert gk.plot.variogram(gk.empirical_variogram(samples), given).lines
    regressor = clone(gk.KrigingRegressor(model=fit, crs=32631)).fit(samples.coords, samples.values)
    assert regressor.kriging_.model == model


def test_a_calibrated_variance_includes_the_uncertainty_of_a_given_fit(samples, fit):
    def variance(**options):
        return gk.interpolate(samples, at=[[50, 30]], variance="calibrated", **options).variance

    assert_allclose(variance(model=fit), variance(**QUICK_FIT))
    assert_allclose(
        variance(model=fit), gk.Kriging(samples, fit, variance="calibrated").predict([[50, 30]]).variance
    )
    assert variance(model=fit) > variance(model=fit.model)


def test_a_fit_with_a_lambda_can_be_pickled(samples):
    fit = gk.fit(samples, drift=lambda coords: coords[:, 1], **QUICK_FIT)
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


def test_a_search_stands_for_its_keywords(samples):
    search = gk.Search(8, radius=70, ranges=(2, 1), angles=(30,))
    summary = gk.validate(samples, model=MODEL, search=search, max_samples=6)
    assert summary["search"] == gk.Kriging(samples, MODEL, search=search, max_samples=6).settings["search"]
    assert (summary["search"]["max_samples"], summary["search"]["ranges"]) == (6, [2, 1])
