import numpy as np
import rasterio
import rasterio.crs
import rasterio.shutil

import geokrige as gk
from tests.support import summary_of


def test_the_command_writes_a_band_or_a_column_for_each(sample_rasters, tmp_path):
    points, model = sample_rasters / "meuse.gpkg", gk.Nugget(0.05) + gk.Spherical(0.6, 900)
    gk.write_model(model, tmp_path / "m.json")
    given = [
        "simulate",
        points,
        "--value",
        "zinc",
        "--model",
        tmp_path / "m.json",
        "--transform",
        "log",
        "--realizations",
        3,
        "--seed",
        5,
    ]
    summary = summary_of(
        *given,
        "--cell-size",
        100,
        "--discretize",
        2,
        "--dtype",
        "float64",
        "--tile-size",
        16,
        "-o",
        tmp_path / "s.tif",
    )
    assert (summary["realizations"], summary["seed"], summary["conditional"]) == (3, 5, True)
    kriging = gk.Kriging(gk.read_samples(points, "zinc"), model, transform="log")
    with rasterio.open(tmp_path / "s.tif") as raster:
        expected = kriging.simulate(gk.Grid.like(tmp_path / "s.tif"), 3, seed=5, discretize=2)
        np.testing.assert_array_equal(raster.read(), expected)
        assert raster.descriptions[2] == "zinc realisation 3"
    summary_of(*given, "--at", points, "-o", tmp_path / "s.csv")
    table = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["realization_3"], table["zinc"])
