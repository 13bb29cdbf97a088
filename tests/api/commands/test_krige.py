import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil

import geokrige as gk
from tests.cases import ZINC_MODEL
from tests.support import refusal_of, summary_of, with_options


def test_a_column_as_drift_with_a_prior_and_further_layers(zinc, zinc_job, tmp_path):
    targets = pd.DataFrame(
        {"x": [179_500, 180_000, 180_100], "y": [331_000, 331_500, 332_000], "elev": [7.5, None, 9]}
    )
    targets.to_csv("t.csv", index=False)
    prior = {"mean": [1500, -120], "covariance": [[1e5, -1e3], [-1e3, 400]]}
    (tmp_path / "p.json").write_text(json.dumps(prior))
    options = "--drift elev --prior p.json --error 900 --observation-error 900"
    options += " --quantile 0.975 --threshold 500 --standard-error"
    summary_of(*zinc_job, *options.split(), "--at", "t.csv", "-o", "out.csv")
    table = pd.read_csv("out.csv")
    kriging = gk.Kriging(zinc.with_values(zinc.values, error=900), ZINC_MODEL, drift="elev", prior=prior)
    expected = kriging.predict(
        targets[["x", "y"]].to_numpy(),
        covariates={"elev": targets.elev},
        thresholds=500,
        observation_error=900,
    )
    assert table.status.tolist() == ["ok", "no_covariate", "ok"]
    np.testing.assert_allclose(table.prediction, expected.prediction)
    np.testing.assert_allclose(table.standard_error**2, expected.variance)
    np.testing.assert_allclose(table["quantile_0.975"], table.prediction + 1.959964 * table.standard_error)
    np.testing.assert_allclose(table.exceedance_500, expected.exceedance[500])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--prior short.json --trend 1", "drift has 3: constant, x, y"),
        ("--prior flat.json", "positive definite"),
        ("--mean 400 --trend 1", "cannot be used with --trend"),
        ("--mean 400 --transform log", "Give the transformed mean"),
        ("--drift elev", "Give it as a raster"),
        ("--drift elevation", "'elev'"),
        ("--drift gone.tif", "as a raster"),
        ("--trend 3", "from 0 to 2"),
        ("--quantile 50", "between 0 and 1"),
        ("--transform sqrt", "log, boxcox, normal-score"),
        ("--boxcox-power 0.5", "goes with --transform boxcox"),
        ("--value dist --transform log", "zero or negative in rows"),
        ("--model plate.json", "thin-plate model is valid only with a linear drift"),
        ("--model line.json --mean 400", "linear model has no sill"),
    ],
)
def test_bad_input_is_named(zinc_job, tmp_path, options, message):
    (tmp_path / "short.json").write_text('{"mean": [1], "covariance": [[1]]}')
    (tmp_path / "flat.json").write_text('{"mean": [1], "covariance": [[0]]}')
    gk.write_model(gk.ThinPlate(1), "plate.json")
    gk.write_model(gk.Linear(1), "line.json")
    assert message in refusal_of(*with_options(zinc_job, options), "-o", "z.tif")


@pytest.mark.slow
def test_the_idaho_wells_with_the_dem_as_drift(shared_data, tmp_path):
    folder = shared_data / "esrp_groundwater"
    wells = pd.read_csv(folder / "esrp_wells.csv")
    options = {"x": "lon", "y": "lat", "crs": "EPSG:4269", "drift": folder / "esrp_dem.tif"}
    gk.krige(wells[::2], "water_level", tmp_path / "level.tif", **options)
    with rasterio.open(tmp_path / "level.tif") as raster:
        assert raster.crs.to_epsg() == 26912
        found = np.ravel(list(raster.sample(wells[1::2][["x", "y"]].to_numpy())))
    assert np.nanmedian(np.abs(found - wells.water_level[1::2])) < 0.05 * wells.water_level.std()
