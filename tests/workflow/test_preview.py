import base64

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from geokrige.base.running import no_progress
from geokrige.io.model_file import model_to_dict
from geokrige.workflow.preview import Preview

NESTED = gk.Nugget(0.1) + gk.Spherical(1, 300) + gk.Exponential(1, (9000, 4000), 30)


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.uniform(0, 20_000, (400, 2)), columns=["x", "y"])
    table = pd.concat([table, table + random.normal(0, 60, table.shape)], ignore_index=True)
    return table.assign(v=np.sin(table.x / 3000) + random.normal(0, 0.2, len(table)))


def preview_of(table, band="", **options):
    return Preview(table, "v", {"crs": "EPSG:32631", **options}).choose(band)


def test_the_histogram_leads_to_the_rows_of_the_table(table):
    table.loc[[0, 5, 77], "v"] = np.nan, 9.0, -30.0
    preview = preview_of(table)
    found = preview.describe()["histogram"]
    assert [(one["row"], one["value"]) for one in found["extremes"]] == [(77, -30), (5, 9)]
    bars = [preview.rows_between(*edges) for edges in zip(found["edges"], found["edges"][1:], strict=False)]
    assert list(map(len, bars)) == found["counts"]
    assert (bars[0], bars[-1]) == ([77], [5])


def test_each_structure_has_a_plot_unless_the_lag_is_given(table):
    preview, model = preview_of(table), model_to_dict(NESTED)
    short, long = preview.variograms(model)["plots"]
    assert [one["name"] for one in short["directions"]] == ["All directions"]
    assert [one["name"] for one in long["directions"]] == ["Azimuth 30°", "Azimuth 120°"]
    assert sum(distance < 300 for distance, _, _ in short["directions"][0]["bins"]) >= 5
    (own,) = preview.variograms(model, lag=500, direction=100)["plots"]
    expected = gk.empirical_variogram(preview.samples, max_lag=7500, azimuth=10)
    np.testing.assert_allclose(np.array(own["directions"][1]["bins"])[:, 1], expected.semivariance)


def test_the_map_is_that_of_the_run_with_its_clipping_and_limits(table):
    table = table[:300].assign(v=table.v.clip(lower=-0.5))
    options = {"bounds": [0, 0, 20_000, 10_000], "cell_size": 500, "limits": "-0.5,", "max_distance": 900}
    preview = preview_of(table)
    found = preview.map(model_to_dict(NESTED), options, no_progress)
    grid = gk.Grid.from_bounds(*options["bounds"], cell_size=500)
    own = gk.Kriging(preview.samples, NESTED, limits=(-0.5, None)).predict(
        grid, support="point", max_distance=900
    )
    for name, layer in found["layers"].items():
        shades = np.frombuffer(base64.b64decode(layer["cells"]), np.uint8).reshape(grid.shape)
        step = (layer["high"] - layer["low"]) / 254
        shown = np.where(shades, layer["low"] + (shades - 1.0) * step, np.nan)
        np.testing.assert_allclose(
            shown, getattr(own, name).clip(layer["low"], layer["high"]), atol=0.51 * step
        )
    np.testing.assert_allclose(grid.position(*found["samples"][0]), preview.samples.coords[0], atol=5)


def test_a_band_has_its_own_samples_and_the_model_of_the_run(table, tmp_path):
    table = table[:150]
    table = pd.concat([table.assign(day="2024-01-01"), table.assign(day="2024-01-02", v=3 * table.v)])
    preview = preview_of(table, "2024-01-02", by="day")
    assert preview.describe()["highest"] == table.v.max()
    run = gk.krige(table, "v", tmp_path / "out.tif", crs="EPSG:32631", by="day", cell_size=5000)
    assert [band["time"] for band in run["bands"]] == ["2024-01-01T00:00:00", "2024-01-02T00:00:00"]
    for band in run["bands"]:
        assert preview.choose(band["name"]).fit({}, no_progress)["model"] == band["model"]


def test_the_prediction_of_many_samples_comes_from_all_of_them(table):
    bounds = [-20_000, -20_000, 40_000, 40_000]
    preview = preview_of(table)
    found = preview.map(model_to_dict(NESTED), {"bounds": bounds, "cell_size": 1000}, no_progress)
    assert (found["neighbours"], found["is_prediction_quick"]) == (48, False)
    grid = gk.Grid.from_bounds(*bounds, cell_size=1000)
    kriging = gk.Kriging(preview.samples, NESTED, search=gk.Search(max_samples="all"))
    layer = found["layers"]["prediction"]
    step = (layer["high"] - layer["low"]) / 254
    shown = layer["low"] + (np.frombuffer(base64.b64decode(layer["cells"]), np.uint8) - 1.0) * step
    expected = kriging.predict(grid, support="point").prediction.clip(layer["low"], layer["high"])
    np.testing.assert_allclose(shown, expected.ravel(), atol=step)


def test_a_map_far_from_the_samples_is_noticed_before_the_run(table):
    found = preview_of(table[:100]).map(model_to_dict(NESTED), {"bounds": [5e5, 5e5, 6e5, 6e5]}, no_progress)
    assert [notice["code"] for notice in found["notice_details"]] == ["targets-remote"]
