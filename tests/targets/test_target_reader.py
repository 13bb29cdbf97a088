import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.targets.target_reader import read_targets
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


CORNER = np.array([5e5, 58e5, 300])
BLOCKS = CORNER + np.array([[5, 5, 5], [15, 5, 5], [25, 5, 5], [5, 15, 5], [5, 5, 15], [15, 25, 15]])
HOLES = gk.Samples(CORNER + np.random.default_rng(0).uniform(0, 40, (9, 3)), range(9), 32631)


@pytest.mark.parametrize(
    "names",
    [
        "XC YC ZC",
        "XCENTRE YCENTRE ZCENTRE",
        "xcen ycen zcen",
        "centroid_x centroid_y centroid_z",
        "XCENTROID YCENTROID ZCENTROID",
        "xworld yworld zworld",
        "MIDX MIDY MIDZ",
        "XPT YPT ZPT",
        "Block_X Block_Y Block_Z",
        "EAST NORTH RL",
    ],
)
def test_the_names_of_block_models(names):
    sizes = dict.fromkeys(
        ["XINC", "YINC", "ZINC", "dim_x", "dim_y", "dim_z", "NX", "NY", "XMORIG", "YMORIG"], 10
    )
    table = pd.DataFrame(BLOCKS, columns=names.split()).assign(**sizes)
    assert_allclose(read_targets(table, HOLES).coords, BLOCKS)


def test_the_real_coordinates_are_preferred_to_those_from_the_origin_of_the_model():
    names = [axis + kind for kind in ("centre", "world") for axis in "xyz"]
    table = pd.DataFrame(np.hstack([BLOCKS - CORNER, BLOCKS]), columns=names)
    assert_allclose(read_targets(table, HOLES).coords, BLOCKS)


def test_an_elevation_is_not_taken_for_a_depth():
    with pytest.raises(gk.GeokrigeError, match="no column 'z'"):
        read_targets(pd.DataFrame(BLOCKS + np.array([0, 0, 900]), columns=["x", "y", "elevation"]), HOLES)


def test_unclear_targets_get_a_remedy_that_works():
    table = pd.DataFrame(BLOCKS, columns=["a", "b", "z"])
    with pytest.raises(gk.GeokrigeError, match="name its columns 'x' and 'y'"):
        read_targets(table, HOLES)
    assert_allclose(read_targets(table.rename(columns={"a": "x", "b": "y"}), HOLES).coords, BLOCKS)


@pytest.mark.parametrize("axis", "xz")
def test_text_among_the_coordinates_gets_a_remedy_that_works(axis):
    table = pd.DataFrame(BLOCKS, columns=list("xyz")).astype(str)
    table.loc[3, axis] = "about 5"
    with pytest.raises(gk.GeokrigeError, match="leave them empty"):
        read_targets(table, HOLES)
    table.loc[3, axis] = ""
    assert np.isnan(read_targets(table, HOLES).coords[:, 0]).tolist() == [row == 3 for row in range(6)]
