"""Several bands, against runs of each band alone."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.io.model_file import model_from_dict
from tests.support import band, codes_of, refusal_of, summary_of, write_raster

MODEL = gk.Nugget(0.1) + gk.Exponential(1, 400)
DAYS = ["2024-01-09", "2024-01-10", "2024-02-01", "2024-11-30"]
GRID = {"crs": 32633, "bounds": (5e5, 5e6, 5e5 + 1000, 5e6 + 800), "cell_size": 20, "dtype": "float64"}


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Sixty stations on the centres of cells, with gaps. The rows are in no order."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    places = 10 + 20 * np.transpose(np.divmod(random.choice(50 * 40, 60, replace=False), 40))
    heights = np.sin(np.arange(60) / 9)[None] + np.arange(50)[:, None] / 30
    write_raster("dem.tif", heights, Affine(20, 0, 5e5 - 100, 0, -20, 5e6 + 900), 32633)
    fields = gk.random_field(MODEL, places, 4) * [[1], [3], [0.5], [2]] + 20
    days = [
        pd.DataFrame(places + np.array([5e5, 5e6]), columns=["x", "y"]).assign(
            day=day, v=field, elev=random.random(60)
        )
        for day, field in zip(DAYS, fields, strict=True)
    ]
    return pd.concat(days).sample(frac=0.85, random_state=0)


def bands_of(path):
    with rasterio.open(path) as raster:
        return raster.read(), raster.descriptions


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"support": "point", "error": 0.2},
        {"support": "point", "mask": "hull", "max_distance": 90},
        {"drift": "dem.tif", "trend": 1, "thresholds": 20},
        {"drift": "elev=dem.tif"},
        {"mean": 20},
        {"transform": "log", "max_samples": 12},
    ],
)
def test_each_label_equals_its_rows_alone(table, options):
    model = gk.Nugget(0.001) + gk.Exponential(0.01, 400) if "transform" in options else MODEL
    summary = gk.krige(table, "v", "all.tif", by="day", model=model, **GRID, **options)
    assert bands_of("all.tif")[1] == tuple(DAYS)
    for index, day in enumerate(DAYS):
        alone = gk.krige(
            table, "v", "one.tif", where={"day": day}, model=model, overwrite=True, **GRID, **options
        )
        for layer, path in summary["outputs"].items():
            assert_allclose(band(path, index + 1), band(alone["outputs"][layer]), rtol=1e-9, atol=1e-11)
    assert sum(summary["statuses"].values()) == 4 * 50 * 40


def test_each_column_equals_its_run_alone_on_one_grid(table):
    wide = table.pivot(index=["x", "y"], columns="day", values="v").reset_index()
    wide.loc[wide.x > 500_600, DAYS[1]] = None
    wide.to_csv("wide.csv", index=False)
    given = ["krige", "wide.csv", "--crs", 32633, "--overwrite"]
    summary = summary_of(
        *given, "--value", DAYS[1], "--value", DAYS[0], "-o", "both.tif", "--report", "both.html"
    )
    assert bands_of("both.tif")[1] == (DAYS[1], DAYS[0]) == tuple(summary["value"])
    assert gk.Grid.like("both.tif").bounds[2] > 500_900
    for index, day in enumerate(summary["value"], 1):
        summary_of(*given, "--value", day, "--like", "both.tif", "-o", "one.tif")
        assert_array_equal(band("both.tif", index), band("one.tif"))
        assert_array_equal(band("both_variance.tif", index), band("one_variance.tif"))


def test_one_shape_is_fitted_with_a_sill_for_each_band():
    random, sills = np.random.default_rng(1), np.geomspace(0.01, 100, 24)
    places = random.uniform(0, 1000, (80, 2))
    fields = gk.random_field(MODEL, places, 24) * np.sqrt(sills / 1.1)[:, None]
    frame = pd.DataFrame(np.tile(places, (24, 1)), columns=["x", "y"]).assign(
        v=fields.ravel(), n=np.repeat(range(24), 80)
    )
    summary = gk.validate(frame, "v", by="n", crs="none", kind="exponential")
    models = [model_from_dict(one["model"]) for one in summary["bands"]]
    assert {model.structures[0].ranges for model in models} == {models[0].structures[0].ranges}
    assert models[0].structures[0].ranges == pytest.approx([400], rel=0.25)
    assert np.abs(np.log([model.total_sill for model in models] / sills)).mean() < 0.2
    assert summary["msse"] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("options", [{}, {"fit_each": True}, {"drift": "dem.tif", "transform": "log"}])
def test_dry_thin_and_empty_days_never_stop_the_run(table, options):
    first = table[table.day == DAYS[0]]
    odd = [
        first.assign(day="2023-01-01", v=0.0),
        first.head(2).assign(day="2023-01-02"),
        first.assign(day="2023-01-03", v=None),
    ]
    summary = gk.krige(pd.concat([table, *odd]), "v", "a.tif", by="day", report="a.html", **GRID, **options)
    found = bands_of("a.tif")[0]
    assert (found[0] == 0).all()
    assert np.isnan(found[1:3]).all()
    assert np.isfinite(found[3:]).all()
    assert len(codes_of(summary)) <= len(set(codes_of(summary))) + 4
    assert "bands-empty" in codes_of(summary)


def test_equal_values_alone_give_a_constant_map(table):
    summary = gk.krige(table[table.day == DAYS[0]].assign(v=0.0), "v", "a.tif", report="a.html", **GRID)
    assert (band("a.tif") == 0).all()
    assert "values-constant" in codes_of(summary)


def test_a_table_of_dates_without_by_is_named(table):
    summary = gk.krige(table, "v", "a.tif", model=MODEL, **GRID)
    text = summary["notices"][codes_of(summary).index("places-revisited")]
    assert all(word in text for word in ("'day'", "by=", "where="))


def test_targets_get_columns_for_each_band(table):
    at = [(500_100, 5_000_300), (500_700, 5_000_100)]
    gk.krige(table, "v", "at.csv", by="day", at=at, crs=32633, model=MODEL)
    found = pd.read_csv("at.csv")
    expected = gk.Kriging(gk.read_samples(table, "v", crs=32633, where={"day": DAYS[2]}), MODEL).predict(at)
    assert_allclose(
        found[[f"{DAYS[2]}_prediction", f"{DAYS[2]}_variance"]].T, [expected.prediction, expected.variance]
    )
    assert list(found[f"{DAYS[2]}_status"]) == ["ok", "ok"]


def test_validation_pools_the_residuals_of_all_bands(table):
    summary = gk.validate(table, "v", "r.csv", by="day", crs=32633, model=MODEL, report="r.html")
    residuals = pd.read_csv("r.csv")
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean(residuals.residual**2)))
    assert residuals.groupby("day").size().tolist() == [one["count"] for one in summary["bands"]]


def test_the_bits_are_the_same_for_tiles_threads_and_a_resume(table):
    given = {"by": "day", "model": MODEL, "drift": "dem.tif", **GRID}
    gk.krige(table, "v", "a.tif", **given)

    def stop(stage, done, total):
        if stage == "kriging" and done > total / 3:
            raise KeyboardInterrupt

    for name in "b.tif", "b.nc":
        with pytest.raises(KeyboardInterrupt):
            gk.krige(table, "v", name, tile_size=16, threads=1, progress=stop, **given)
        assert "nothing-to-resume" not in codes_of(gk.krige(table, "v", name, resume=True, **given))
    assert_array_equal(bands_of("b_variance.tif")[0], bands_of("a_variance.tif")[0])
    assert_array_equal(bands_of('NETCDF:"b.nc":prediction')[0], bands_of("a.tif")[0])


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_bits(table):
    distributed, given = (
        pytest.importorskip("distributed"),
        {"by": "day", "model": MODEL, "drift": "dem.tif", **GRID},
    )
    gk.krige(table, "v", "a.tif", **given)
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        gk.krige(table, "v", "b.tif", scheduler=client, tile_size=32, **given)
    assert_array_equal(bands_of("b.tif")[0], bands_of("a.tif")[0])


@pytest.mark.parametrize("grid", [GRID, {"crs": 32633, "grid_crs": 4326, "cell_size": 0.001}])
def test_netcdf_opens_with_its_times_and_its_place(table, grid):
    xarray = pytest.importorskip("xarray")
    for name in "a.nc", "a.tif":
        gk.krige(table, "v", name, by="day", model=MODEL, report=f"{name}.html", **grid)
    with xarray.open_dataset("a.nc") as found:
        assert_array_equal(found.time, np.array(DAYS, "datetime64[ns]"))
        assert_array_equal(found.variance.transpose("time", "y", "x"), bands_of("a_variance.tif")[0])
    with rasterio.open('NETCDF:"a.nc":prediction') as found, rasterio.open("a.tif") as expected:
        assert (found.crs.to_epsg(), found.count) == (expected.crs.to_epsg(), 4)
        assert found.transform.almost_equals(expected.transform, 1e-8)


def test_netcdf_of_columns_labels_and_realisations(table):
    xarray, given = pytest.importorskip("xarray"), {"model": MODEL, **GRID}
    gk.krige(
        table.assign(kind=table.day.map(dict(zip(DAYS, "badc", strict=True)))),
        "v",
        "a.nc",
        by="kind",
        **given,
    )
    gk.krige(table, ["v", "elev"], "b.nc", where={"day": DAYS[0]}, report="b.html", **given)
    gk.simulate(table, "v", "c.nc", where={"day": DAYS[0]}, realizations=3, **given)
    labelled, columns, drawn = map(xarray.load_dataset, ["a.nc", "b.nc", "c.nc"])
    assert list(labelled.label.values) == list("abcd")
    assert_allclose(columns.v_prediction, labelled.prediction.isel(kind=1))
    assert drawn.realizations.shape == (3, 40, 50)


@pytest.mark.parametrize("support", ["point", "block"])
def test_station_heights_serve_at_the_samples_and_the_raster_at_the_cells(table, support):
    write_raster(
        "dem.tif", np.random.default_rng(0).random((50, 60)), gk.Grid.like("dem.tif").transform, 32633
    )
    stations = table[table.day == DAYS[0]]
    stations = stations.assign(
        v=20 - 6.5 * stations.elev + np.random.default_rng(0).normal(0, 0.001, len(stations))
    )
    gk.krige(stations, "v", "a.tif", crs=32633, drift="elev=dem.tif", like="dem.tif", support=support)
    assert_allclose(band("a.tif"), 20 - 6.5 * band("dem.tif"), atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fit-each", "goes with --by"),
        ("--period month", "goes with --by"),
        ("--value elev --period month", "goes with --by"),
        ("--by day --period week", "month or quarter or year"),
        ("--by x --period year", "leave out --period"),
        ("--drift elev", "--drift elev=RASTER"),
        ("--drift elev=dem.tif --bounds 510000 5000000 511000 5001000", "no value on the grid"),
    ],
)
def test_refusals_come_before_any_fit(table, options, message):
    table.to_csv("in.csv", index=False)
    said = refusal_of("krige", "in.csv", "--value", "v", "--crs", 32633, "-o", "a.tif", *options.split())
    assert message in said
    assert "Fitting" not in said


@pytest.mark.parametrize("level", [0.0, 0.1])
@pytest.mark.parametrize("options", [{}, {"support": "point", "limits": (0, None)}, {"error": 0.01}])
@pytest.mark.parametrize("by", ["day", None])
def test_equal_values_are_certain_in_every_layer(table, level, options, by):
    dry = table[table.day == DAYS[0]].assign(day="2023-01-01", v=level)
    given = {"thresholds": [level - 0.01, level], "quantiles": [0.05, 0.95], "standard_error": True}
    source = pd.concat([dry, table]) if by else dry
    paths = gk.krige(source, "v", "a.tif", by=by, kind="exponential", **given, **GRID, **options)["outputs"]
    found = [np.unique(band(path)).tolist() for path in paths.values()]
    assert found == [[level], [0], [0], [level], [level], [1], [0]]


def test_a_new_observation_of_a_constant_has_only_its_own_error(table):
    dry = table.assign(v=0.0)
    gk.krige(
        dry, "v", "a.csv", by="day", at=[(500_100, 5_000_300)], crs=32633, thresholds=2, observation_error=4
    )
    found = pd.read_csv("a.csv").iloc[0]
    assert found[f"{DAYS[0]}_variance"] == 4
    assert found[f"{DAYS[0]}_exceedance_2"] == pytest.approx(0.158655, abs=1e-6)


def test_validation_of_bands_records_the_size_of_its_blocks(table):
    summary = gk.validate(
        table, "v", by="day", crs=32633, model=MODEL, scheme="spatial-blocks", fold_size=250
    )
    assert summary["fold_size"] == 250


@pytest.mark.parametrize(
    ("period", "names", "months"),
    [
        ("month", ["2024-01", "2024-02", "2024-11"], [1, 2, 11]),
        ("quarter", ["2024-Q1", "2024-Q4"], [1, 10]),
        ("year", ["2024"], [1]),
    ],
)
def test_each_period_equals_its_rows_alone(table, period, names, months):
    xarray, given = pytest.importorskip("xarray"), {"by": "day", "period": period, "model": MODEL}
    last = table[pd.to_datetime(table.day).dt.month >= months[-1]]
    gk.krige(last, "v", "one.tif", model=MODEL, **GRID)
    for name in "a.tif", "a.nc":
        assert gk.krige(table, "v", name, **given, **GRID)["period"] == period
    assert bands_of("a.tif")[1] == tuple(names)
    assert_allclose(band("a.tif", len(names)), band("one.tif"), rtol=1e-9)
    times = xarray.load_dataset("a.nc").time
    assert_array_equal(times, np.array([f"2024-{month:02}-01" for month in months], "datetime64[ns]"))
    gk.krige(table, "v", "at.csv", at=[(500_010, 5_000_790)], crs=32633, **given)
    assert [f"{name}_prediction" for name in names] == list(pd.read_csv("at.csv").filter(like="prediction"))
    assert [one["name"] for one in gk.validate(table, "v", crs=32633, **given)["bands"]] == names


def test_times_within_one_second_have_bands_of_their_own(table):
    xarray = pytest.importorskip("xarray")
    times = pd.Timestamp("2024-01-01 10:00") + pd.to_timedelta([0, 250, 500, 750], "ms")
    timed = table.assign(day=table.day.map(dict(zip(DAYS, times, strict=True))))
    gk.krige(timed, "v", "a.nc", by="day", model=MODEL, **GRID)
    assert np.abs(xarray.load_dataset("a.nc").time.values - times.values).max() < np.timedelta64(1, "us")


def test_a_target_with_a_date_gets_the_estimate_of_that_date(table):
    days = sorted(table["day"].astype(str).unique())
    at = table[["x", "y"]].head(3).add(3.0).assign(day=[days[1], days[0] + " 00:00", "1999-01-01"])
    summary = gk.krige(table, "v", "out.csv", by="day", crs=32633, model=gk.Exponential(1, 300), at=at)
    found = pd.read_csv("out.csv")
    own = [found[f"{days[1]}_prediction"][0], found[f"{days[0]}_prediction"][1], np.nan]
    np.testing.assert_array_equal(found["prediction"], own)
    assert ("targets-unestimated", [2]) in [(one["code"], one["rows"]) for one in summary["notice_details"]]


@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_rasters_have_an_axis_for_the_dates_and_one_for_the_classes(table, ending):
    table = table.assign(soil=np.where(table["v"] > table["v"].median(), "sand", "clay"))
    options = {"classes": True, "crs": 32633, "model": gk.Exponential(1, 300), "cell_size": 200}
    days, bounds = sorted(table["day"].unique()), (*table[["x", "y"]].min(), *table[["x", "y"]].max())
    gk.krige(table, "soil", f"all.{ending}", by="day", bounds=bounds, **options)
    gk.krige(table, "soil", "one.tif", where={"day": days[1]}, bounds=bounds, **options)
    paths = ["all.tif", "all_probability.tif"]
    if ending == "nc":
        paths = [f'NETCDF:"all.nc":{name}' for name in ("prediction", "probability")]
    np.testing.assert_array_equal(band(paths[0], 2), band("one.tif"))
    np.testing.assert_allclose(band(paths[1], 4), band("one_probability.tif", 2), atol=1e-6)


def test_a_simulation_counts_its_negative_cells(table):
    table = table.assign(v=table["v"] - table["v"].min())
    options = {"crs": 32633, "model": gk.Exponential(50, 100), "cell_size": 100, "realizations": 3}
    summary = gk.simulate(table, "v", "s.tif", by="day", **options)
    with rasterio.open("s.tif") as raster:
        cells = raster.read().reshape(-1, 3, *raster.shape)
    assert summary["negative_estimates"] == (cells < 0).any(axis=1).sum() > 0
    assert "estimates-negative" in codes_of(summary)


def test_a_joint_simulation_keeps_the_bands_that_one_variable_lacks(table):
    table = table.assign(w=table["v"] + table["elev"])
    table.loc[table["day"] == DAYS[0], "v"] = 7.0
    table.loc[table["day"] == DAYS[1], "v"] = np.nan
    at = table[table["day"] == DAYS[1]].head(2)
    fit = {"kind": "exponential", "structures": 1, "anisotropy": False}
    gk.simulate(table, ["v", "w"], "s.csv", by="day", crs=32633, at=at[["x", "y"]], **fit)
    found = pd.read_csv("s.csv")
    assert [name for name in found if found[name].isna().any()] == [f"v {DAYS[1]}_realization_1"]
    assert_allclose(found[f"v {DAYS[0]}_realization_1"], 7)
    assert_allclose(found[f"w {DAYS[1]}_realization_1"], at["w"])


def test_bands_without_the_secondary_variable_are_reported(table):
    model = gk.Coregionalization(["v", "elev"], structures=[(gk.Exponential(1, 400), [[1, 0.1], [0.1, 0.1]])])
    options = {"by": "day", "crs": 32633, "model": model, "secondary": "other.csv|value=elev"}
    table[table["day"] != DAYS[2]].to_csv("other.csv", index=False)
    summary = gk.validate(table, "v", **options)
    assert "secondary-skipped" in codes_of(summary)
    assert [len(band["secondary"]) for band in summary["bands"]] == [1, 1, 0, 1]
    table.assign(day="1999-01-01").to_csv("other.csv", index=False)
    with pytest.raises(gk.GeokrigeError, match="No row of the secondary"):
        gk.validate(table, "v", **options)
