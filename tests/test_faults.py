"""What goes wrong for people who krige, kind by kind. Q is the four `CORNERS`."""

import tracemalloc

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod

import geokrige as gk
from geokrige.notices import collect_notices
from tests.support import CORNER_MODEL, CORNER_VALUES, CORNERS, band, command, refusal_of, summary_of

Q = gk.Samples(CORNERS, CORNER_VALUES)
AROUND_Q = gk.Grid.from_bounds(-2, -2, 12, 12, cell_size=1)
LINE = np.c_[np.arange(20.0), np.zeros(20)]


def says(words):
    return pytest.warns(gk.GeokrigeWarning, match=words)


@pytest.fixture
def krige_table(tmp_path):
    """The arguments that krige a table of x, y and v with Q's model."""

    def arguments(rows, columns=("x", "y", "v"), model=CORNER_MODEL):
        pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "in.csv", index=False)
        given = ["krige", tmp_path / "in.csv", "--value", "v", "-o", tmp_path / "out.tif", "--overwrite"]
        if model is None:
            return given
        gk.write_model(model, tmp_path / "model.json", overwrite=True)
        return [*given, "--model", tmp_path / "model.json"]

    return arguments


@pytest.mark.parametrize("most", [1, 2, 3, 5, "all"])
@pytest.mark.parametrize("gap", [0, 1e-9])
def test_twins_are_merged_and_leave_no_hole(gap, most):
    with says("Merged 2 coincident"):
        samples = gk.Samples([*CORNERS, (gap, 0)], [*CORNER_VALUES, 5])
    kriging = gk.Kriging(samples, CORNER_MODEL, search=gk.Search(most))
    assert (samples.merged, kriging.predict([[0, 0]]).prediction[0]) == (1, pytest.approx(3))
    assert not kriging.predict(AROUND_Q).status.any()


@pytest.mark.parametrize("most", [8, "all"])
def test_a_singular_model_is_regularised_aloud_and_never_fitted(most):
    samples = gk.Samples(LINE, np.arange(20) % 2)
    with says("regularised by raising the diagonal by 1e-06"):
        estimate = gk.Kriging(samples, gk.Gaussian(1, 100), search=gk.Search(most)).predict(
            LINE[:-1] + np.array([0.5, 0])
        )
    assert np.abs(estimate.prediction - 0.5).max() < 1
    assert np.linalg.cond(gk.fit_model(samples).model.covariance(LINE[:, None] - LINE)) < 1e3


def test_a_drift_that_the_neighbours_cannot_determine_gives_a_status():
    step = gk.Samples(LINE, LINE[:, 0], covariates={"c": LINE[:, 0] > 9})
    for samples, most, mean, more in [
        (Q, 2, {"trend": 1}, {}),
        (step.subset(slice(5)), 5, {"trend": 1}, {}),
        (step, 4, {"drift": "c"}, {"covariates": {"c": [1]}}),
    ]:
        with says("cannot determine the drift"):
            estimate = gk.Kriging(samples, CORNER_MODEL, search=gk.Search(most), **mean).predict(
                [[2, 3]], **more
            )
        assert estimate.status[0] == gk.Status.SINGULAR_DRIFT
        assert np.isnan([estimate.prediction, estimate.variance]).all()
    assert (
        gk.Kriging(step, CORNER_MODEL, search=gk.Search(4), drift="c")
        .predict([[2, 3]], covariates={"c": [0]})
        .variance
        > 0
    )


def test_nothing_grows_with_the_square_of_the_samples():
    table = np.random.default_rng(0).uniform(0, 1000, (600_000, 3))
    gk.Kriging(Q, CORNER_MODEL, search=gk.Search(2)).predict([[5, 5]])
    tracemalloc.start()
    samples = gk.Samples(table[:, :2], table[:, 2])
    estimate = gk.Kriging(samples, CORNER_MODEL).predict(gk.Grid.around(samples, cell_size=50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600 * len(table)
    assert np.isfinite(estimate.prediction).all()
    with pytest.raises(gk.GeokrigeError, match="limit is 20,000"):
        gk.Kriging(samples, CORNER_MODEL, search=gk.Search("all")).predict([[5, 5]])


def test_a_vast_grid_is_sized_first_and_refused_by_its_cell_size(krige_table):
    given = krige_table(np.c_[np.r_[CORNERS, CORNERS + 1e5], np.arange(8)])
    assert "A cell size of 1 " in refusal_of(*given, "--cell-size", 1)
    said = command(*given, "--cell-size", 1000).stderr
    assert said.index("10,302 cells") < said.index("MB") < said.index("Kriging")


def test_an_empty_search_is_nodata_and_no_search_follows_the_range():
    with says("too few samples"):
        estimate = gk.Kriging(Q, CORNER_MODEL, search=gk.Search(radius=1)).predict([[5, 5], [0, 0.5]])
    assert list(estimate.status) == [gk.Status.TOO_FEW_SAMPLES, gk.Status.OK]
    assert gk.Kriging(Q, gk.Spherical(1, 1), search=gk.Search(4)).predict(
        [[5, 5]]
    ).prediction == pytest.approx(2.5)


@pytest.mark.parametrize(
    "box", [(10, 60, 11, 60.5), (3, 45, 18, 47), (179, -17, 181, -16), (-180, 88, 180, 89.5)]
)
def test_degrees_are_kriged_in_metres(box):
    lon, lat = np.random.default_rng(0).uniform(box[:2], box[2:], (40, 2)).T
    lon = (lon + 180) % 360 - 180
    with says("distort|within"):
        samples = gk.Samples(np.c_[lon, lat], lat + np.sin(np.radians(lon)), crs=4326)
    true = Geod(ellps="WGS84").inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]
    assert_allclose(np.linalg.norm(np.diff(samples.coords, axis=0), axis=1), true, rtol=0.005)
    kriging = gk.Kriging(samples, gk.fit_model(samples, kind="exponential", structures=1).model)
    assert kriging.model.crs == kriging.settings["crs"]
    assert_allclose(kriging.predict(np.c_[lon, lat], crs=4326).prediction, samples.values, rtol=1e-9)


@pytest.mark.parametrize(
    ("corner", "step", "columns", "crs", "words"),
    [
        ((5.7, 50.9), 0.001, ("x", "y"), ["--crs", "EPSG:32631"], "degrees"),
        ((5e5, 16e5), 1, ("Lon", "Lat"), [], "degrees"),
        ((43.0, -113.0), 0.001, ("x", "y"), ["--crs", "EPSG:4326"], "Latitude seems to come first"),
    ],
)
def test_coordinates_are_never_taken_for_what_they_are_not(krige_table, corner, step, columns, crs, words):
    result = command(*krige_table(np.c_[corner + step * CORNERS, CORNER_VALUES], (*columns, "v")), *crs)
    assert words in result.stderr


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_neither_origin_nor_unit_costs_digits(scale):
    def estimate(shift, factor):
        model = gk.Spherical(factor**2, (30, 12), (25,))
        found = gk.Kriging(
            gk.Samples(CORNERS + shift, np.array([1, 2, 3, 7]) * factor), model, trend=1
        ).predict([np.add((3, 6), shift)])
        return found.prediction / factor, found.variance / factor**2

    assert_allclose(estimate(np.array([500_000, 6_000_000]), scale), estimate(np.zeros(2), 1), rtol=1e-9)


def test_nugget_and_measurement_error_differ():
    exact = gk.Kriging(Q, gk.Nugget(0.5) + CORNER_MODEL).predict([[0, 0]])
    assert (exact.prediction[0], exact.variance[0]) == pytest.approx((1, 0), abs=1e-12)
    noisy = gk.Kriging(Q.with_values(Q.values, error=0.5), CORNER_MODEL).predict([[0, 0]])
    assert noisy.prediction > 1.2
    assert 0.1 < noisy.variance < 0.5
    vague, absent = (
        gk.Kriging(part, CORNER_MODEL).predict(AROUND_Q)
        for part in (Q.with_values(Q.values, error=[1e9, 0, 0, 0]), Q.subset([1, 2, 3]))
    )
    assert_allclose([vague.prediction, vague.variance], [absent.prediction, absent.variance], atol=1e-8)


def test_missing_values_are_skipped_by_row_and_never_zero():
    shapes = [
        *shapely.points(CORNERS),
        *shapely.points([[1, 1], [2, 2], [3, 3], [4, 4]]),
        shapely.Point(),
        None,
    ]
    layer = geopandas.GeoDataFrame(
        {"v": pd.Series([1, 2, 3, 4, None, np.nan, np.inf, -9999, 7, 7], dtype=object)}, geometry=shapes
    )
    with collect_notices() as notices:
        samples = gk.read_samples(layer, "v")
    assert (samples.skipped, gk.Kriging(samples, CORNER_MODEL).predict([[5, 5]]).prediction[0]) == (
        6,
        pytest.approx(2.5),
    )
    assert all(rows in " ".join(notices) for rows in ("rows 9, 10", "rows 5, 6, 7", "row 8"))


def test_text_among_numbers_names_its_rows_and_the_option(krige_table):
    message = refusal_of(*krige_table([(0, 0, "1"), (1, 0, "<0.5"), (0, 1, "n.d."), (1, 1, "2")]))
    assert "rows 2, 3" in message
    assert "--non-numeric" in message


def test_degenerate_samples_get_a_plain_message_or_a_flagged_map(krige_table, tmp_path):
    for count in range(3):
        assert "samples" in refusal_of(*krige_table(np.c_[CORNERS, CORNER_VALUES][:count], model=None))
    assert "values are equal" in refusal_of(*krige_table(np.c_[LINE, np.full(20, 7)], model=None))
    for rows in (np.c_[LINE, np.full(20, 7)], [(0, 0, 7)]):
        assert "Every sample has the value 7" in str(
            summary_of(*krige_table(rows), "--bounds", 0, 0, 9, 9)["notices"]
        )
        assert (band(tmp_path / "out.tif") == 7).all()
    assert "one line" in str(
        summary_of(*krige_table(np.c_[LINE, np.sin(LINE[:, 0] / 3)], model=None))["notices"]
    )


def test_impossible_values_are_counted_and_not_clipped():
    samples = gk.Samples(LINE[:3], [100, 0, 0])
    with says("1 of 1 targets have a negative estimate.*--transform"):
        assert gk.Kriging(samples, gk.Gaussian(1, 5)).predict([[1.5, 0]]).prediction < -5
    with pytest.raises(gk.GeokrigeError, match="rows 2, 3"):
        gk.Kriging(samples, CORNER_MODEL, transform="log")


def test_outputs_are_north_up_in_register_and_share_a_mask(tmp_path):
    folder = tmp_path / "Höhe über dem Meer"
    folder.mkdir()
    grid = gk.Grid.from_bounds(-0.5, -0.5, 14.5, 10.5, cell_size=1)
    gk.write_geotiff(
        gk.Kriging(Q, CORNER_MODEL),
        grid,
        folder / "é.tif",
        mask=shapely.box(-1, -1, 12.4, 11),
        support="point",
    )
    with rasterio.open(folder / "é.tif") as prediction, rasterio.open(folder / "é_variance.tif") as variance:
        assert_allclose(np.ravel(list(prediction.sample(CORNERS))), CORNER_VALUES)
        assert (prediction.shape, prediction.read(1)[0, 0], prediction.transform) == (
            (11, 15),
            3,
            variance.transform,
        )
        assert (prediction.read_masks(1) == variance.read_masks(1)).all()
        assert np.isnan(prediction.read(1)).sum() == 22
        assert prediction.descriptions + variance.descriptions == ("value prediction", "value variance")


@pytest.mark.parametrize("beyond", [("--max-samples", "all"), ("--max-samples", 2001), ("--discretize", 65)])
def test_a_limit_is_refused_before_the_fit(krige_table, beyond):
    message = refusal_of(
        *krige_table(np.random.default_rng(0).uniform(0, 100, (20_001, 3)), model=None), *beyond
    )
    assert "Fit" not in message
    assert any(limit in message for limit in ("20,000", "2,000", "4,096"))
