import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from tests.cases import field_samples
from tests.support import codes_of, refusal_of, summary_of


def test_targets_follow_the_samples_columns_and_datum(tmp_path):
    samples = field_samples(40)
    table = pd.DataFrame({"lon": -113 + samples.coords[:, 0] / 1e3, "lat": 43 + samples.coords[:, 1] / 1e3})
    table.assign(v=samples.values, rl=samples.values * 9).to_csv(tmp_path / "in.csv", index=False)
    table.to_csv(tmp_path / "at.csv", index=False)
    gk.write_model(gk.Spherical(1, 2000), tmp_path / "model.json")
    given = ["krige", tmp_path / "in.csv", "--value", "v", "--crs", "EPSG:4267", "--at", tmp_path / "at.csv"]
    given += ["--model", tmp_path / "model.json", "-o", tmp_path / "out.csv"]
    assert "'rl'" in refusal_of(*given, "--z", "rl")
    assert "degrees-assumed" not in codes_of(summary_of(*given))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["prediction"], samples.values, atol=1e-9)


@pytest.mark.parametrize("crs", ["EPSG:4230", "EPSG:4267"], ids=["ED50", "NAD27"])
@pytest.mark.parametrize("names", [("lon", "lat"), ("a", "b")])
def test_every_method_reads_a_table_of_degrees_on_the_datum_of_the_samples(crs, names, tmp_path):
    random = np.random.default_rng(0)
    corner = (-3.7, 40.4) if crs == "EPSG:4230" else (-113.0, 43.0)
    table = pd.DataFrame(corner + random.uniform(0, 0.01, (20, 2)), columns=names).assign(v=random.random(20))
    reading = {"crs": crs, **({"x": "a", "y": "b"} if "a" in names else {})}
    kriging = gk.Kriging(gk.read_samples(table, "v", **reading), gk.Spherical(0.1, 300))
    table.to_csv(tmp_path / "at.csv", index=False)
    gk.krige(table, "v", tmp_path / "out.csv", at=table, model=kriging.model, **reading)
    for found in (
        kriging.predict(table).prediction,
        kriging.predict(tmp_path / "at.csv").prediction,
        kriging.posterior(table).mean,
        kriging.simulate(table)[0],
        pd.read_csv(tmp_path / "out.csv")["prediction"],
    ):
        assert_allclose(found, table["v"], atol=1e-6)
