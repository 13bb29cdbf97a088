import json
import subprocess
import sys

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil

import geokrige as gk
from tests.support import band, codes_of, command, refusal_of, summary_of, with_options


@pytest.fixture
def meuse(sample_rasters, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [sample_rasters / "meuse.gpkg", "--value", "zinc"]


def test_the_main_job_needs_no_other_argument(meuse, tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "geokrige", "krige", *meuse, "-o", "zinc.tif", "--json"],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    summary = json.loads(run.stdout)
    assert (summary["samples_used"], summary["crs"], summary["search"]["max_samples"]) == (
        155,
        "EPSG:28992",
        "all",
    )
    structure = max(summary["model"]["structures"], key=lambda entry: entry["partial_sill"])
    assert structure["ranges"][0] > 1.3 * structure["ranges"][1]
    assert 15 < structure["angles"][0] < 60, "the river runs to the north-east"
    assert "100%" in run.stderr
    assert "left" in run.stderr
    points = geopandas.read_file(meuse[0])
    with rasterio.open("zinc.tif") as raster:
        mapped = np.ravel(list(raster.sample(points.get_coordinates().to_numpy())))
    assert np.corrcoef(mapped, points.zinc)[0, 1] > 0.95
    assert band("zinc_variance.tif").min() > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["zinc.tif", "zinc_variance.tif"]


@pytest.mark.slow
def test_a_fitted_model_file_and_python_give_the_same_map(meuse):
    fitted = summary_of("fit", *meuse, "-o", "m.json")
    assert summary_of("krige", *meuse, "-o", "a.tif")["model"] == fitted["model"]
    summary_of("krige", *meuse, "--model", "m.json", "-o", "b.tif")
    gk.krige(geopandas.read_file(meuse[0]), value="zinc", output="c.tif")
    np.testing.assert_array_equal(band("a.tif"), band("b.tif"))
    np.testing.assert_array_equal(band("a.tif"), band("c.tif"))
    assert "fitted in EPSG:28992" in refusal_of(
        "krige", *meuse, "--model", "m.json", "--to-crs", "32631", "-o", "d.tif"
    )


def test_grid_and_search_options_reach_the_engine(meuse, sample_rasters):
    model = gk.Nugget(2e4) + gk.Spherical(1.3e5, 900)
    gk.write_model(model, "m.json")
    options = "--cell-size 50,40 --bounds 179000 330000 181000 333000 --discretize 3"
    options += " --max-samples 12 --min-samples 3"
    options += " --radius 400 --sectors 4 --search-ranges 2,1 --search-angles 30 --dtype float64 --threads 1"
    summary = summary_of("krige", *meuse, "--model", "m.json", "-o", "z.tif", *options.split())
    kriging = gk.Kriging(
        gk.read_samples(meuse[0], "zinc"),
        model,
        search=gk.Search(12, min_samples=3, radius=400, sectors=4, ranges=(2, 1), angles=(30,)),
    )
    estimate = kriging.predict(
        gk.Grid.from_bounds(179000, 330000, 181000, 333000, cell_size=(50, 40)), discretize=3
    )
    np.testing.assert_array_equal(band("z.tif"), estimate.prediction)
    assert summary["statuses"]["too_few_samples"] == np.isnan(estimate.prediction).sum() > 0

    like, mask = sample_rasters / "meuse_distance.tif", sample_rasters / "meuse_outline.gpkg"
    summary_of("krige", *meuse, "--model", "m.json", "-o", "m.tif", "--like", like, "--mask", mask)
    with rasterio.open(like) as template, rasterio.open("m.tif") as raster:
        assert raster.transform == template.transform
        np.testing.assert_array_equal(raster.read_masks(1), template.read_masks(1))


@pytest.mark.slow
def test_longitude_and_latitude_in_with_targets_and_bounds_likewise(meuse):
    points = geopandas.read_file(meuse[0]).to_crs(4326)
    pd.DataFrame({"a": points.geometry.x, "b": points.geometry.y, "zinc": points.zinc}).to_csv(
        "p.csv", index=False
    )
    given = ["krige", "p.csv", "--value", "zinc", "--x", "a", "--y", "b", "--crs", "EPSG:4326"]
    summary = summary_of(*given, "--at", "p.csv", "-o", "at.gpkg")
    assert summary["crs"] == "EPSG:32631"
    found = geopandas.read_file("at.gpkg")
    assert found.crs == 4326
    np.testing.assert_allclose(found.prediction, points.zinc)
    summary = summary_of(*given, "--bounds", 5.72, 50.95, 5.77, 51.0, "-o", "z.tif")
    assert "crs-inferred" in codes_of(summary)
    assert band("z.tif").max() > 1000


def test_targets_keep_their_rows_and_gain_three_columns(corners, tmp_path):
    (tmp_path / "t.csv").write_text(
        "id,x,y,status,note\n007,5,5,new,=1+1\n008,,5,old,-4\n009,0,0,new,\n010,90,0,old,a\n"
    )
    summary = summary_of(*corners, "--at", "t.csv", "--radius", 20, "-o", "out.csv")
    table = pd.read_csv("out.csv", dtype={"id": str})
    assert list(table.columns) == ["id", "x", "y", "status_input", "note", "prediction", "variance", "status"]
    assert table.id.tolist() == ["007", "008", "009", "010"]
    assert table.note.tolist()[:2] == ["'=1+1", "-4"]
    assert table.status.tolist() == ["ok", "no_location", "ok", "too_few_samples"]
    assert table.prediction.tolist() == pytest.approx([2.5, np.nan, 1, np.nan], nan_ok=True)
    assert summary["statuses"] == {"ok": 2, "too_few_samples": 1, "no_location": 1}


@pytest.mark.slow
def test_a_layer_of_targets_in_another_crs(meuse):
    points = geopandas.read_file(meuse[0])
    points.iloc[::-1].to_crs(3035).assign(fid=range(155, 0, -1)).to_file("t.geojson")
    summary_of("krige", *meuse, "--at", "t.geojson", "--block-size", "1,1", "-o", "out.csv")
    table = pd.read_csv("out.csv")
    assert np.corrcoef(table.prediction, table.zinc)[0, 1] > 0.95


def test_what_is_skipped_and_merged_is_reported(corners, tmp_path):
    with (tmp_path / "q.csv").open("a") as file:
        file.write("0,0,5\n3,3,\n")
    result = command(*corners, "-o", "z.tif", "--json")
    summary = json.loads(result.stdout)
    assert [summary[f"samples_{what}"] for what in ("used", "merged", "skipped")] == [4, 1, 1]
    details = {one["code"]: one for one in summary["notice_details"]}
    assert (details["samples-merged"]["rows"], details["missing-skipped"]["rows"]) == ([0, 4], [5])
    assert f"Notice: {details['samples-merged']['text']}" in result.stderr
    assert f"Notice: {details['missing-skipped']['text']}" in result.stderr
    assert f"Warning: {details['crs-missing']['text']}" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o z.png", "must end in .tif"),
        ("-o nowhere/z.tif", "does not exist"),
        ("-o q.csv --at q.csv --overwrite", "is an input"),
        ("-o z.tif --at q.csv", "must end in .csv or .gpkg"),
        ("-o z.csv --at q.csv --cell-size 1", "Leave out --cell-size"),
        ("-o z.tif --block-size 1,1", "Leave out --block-size"),
        ("-o z.tif --kind gaussian", "with --model nothing is fitted"),
        ("-o z.tif --cell-size 0", "cell size must be above 0"),
        ("-o z.tif --cell-size 1e-5", "cell size of 1e-05"),
        ("-o z.tif --cell-size 1e-320", "cell size of"),
        ("-o z.tif --bounds 10 0 0 10", "west, south, east, north"),
        ("-o z.tif --like q.json", "as a raster"),
        ("-o z.tif --mask q.csv", "polygon layer"),
        ("-o z.tif --max-samples many", "whole number or 'all'"),
        ("-o z.tif --max-samples 2 --min-samples 3", "cannot exceed"),
        ("-o z.tif --radius nan", "finite"),
        ("-o z.tif --support cell", "--support must be block or point"),
        ("-o z.tif --dtype int16", "float32 or float64"),
        ("-o z.tif --threads 0", "threads must be"),
        ("-o z.tif --discretize 100", "limit"),
        ("-o z.tif --elevation 3", "these are 2D"),
        ("-o z.tif --value w", "'v'"),
    ],
)
def test_bad_input_is_refused_with_status_2_and_nothing_written(corners, tmp_path, options, message):
    assert message in refusal_of(*with_options(corners, options))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["q.csv", "q.json"]


def test_help_loads_none_of_the_heavy_libraries():
    script = "import sys, geokrige.cli; print(*{'numpy', 'numba', 'rasterio', 'pandas'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "\n"
    )
    assert "--cell-size" in command("krige", "--help").stdout
