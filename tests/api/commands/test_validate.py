import geopandas
import numpy as np
import pytest

from tests.support import command, refusal_of, summary_of


@pytest.mark.slow
def test_the_command_prints_scores_and_writes_residuals(sample_rasters, tmp_path):
    given = ["validate", sample_rasters / "meuse.gpkg", "--value", "zinc"]
    summary = summary_of(*given, "--scheme", "groups", "--group", "soil", "-o", tmp_path / "r.gpkg")
    layer = geopandas.read_file(tmp_path / "r.gpkg")
    assert (layer.crs, len(layer), summary["folds"]) == (28992, 155, 3)
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean(layer.residual**2)))
    summary = summary_of(*given)
    assert (
        summary["rmse"]
        < summary["baselines"]["inverse_distance"]["rmse"]
        < summary["baselines"]["mean"]["rmse"]
    )
    assert 0.88 < summary["coverage_95"] < 0.99
    assert f"{summary['rmse']:.4g}" in command(*given).stdout
    assert "--group" in refusal_of(*given, "--scheme", "groups")
    assert "--folds can be used only with" in refusal_of(*given, "--folds", 5)
    assert "No sample could be estimated" in refusal_of(*given, "--radius", 1)
