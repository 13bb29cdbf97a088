from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
from affine import Affine
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.mining.cases import run_plan
from tests.support import write_raster


@pytest.mark.slow
@pytest.mark.parametrize("slab", [14, 70])
def test_every_format_holds_the_same_blocks_in_the_same_places(plan, tmp_path, monkeypatch, slab):
    monkeypatch.setattr("geokrige.mining.blocks.block_model._SLAB", slab)
    plan["blocks"]["topography"] = write_raster(
        tmp_path / "ground.tif", np.full((2, 2), 21.0), Affine(200, 0, -100, 0, -200, 300)
    )
    names = {"parquet": "b.parquet", "geotiff": "b.tif", "vtk": "b.vti", "gslib": "b.dat"}
    plan["output"] |= {kind: tmp_path / name for kind, name in names.items()}
    summary, blocks = run_plan(plan)
    assert (summary["blocks_left_out"]["above_topography"], blocks["z"].max()) == (30, 20)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "b.parquet"), blocks, check_dtype=False)
    with rasterio.open(tmp_path / "b.tif") as raster:
        benches = np.array(list(raster.sample(blocks[["x", "y"]].to_numpy())))
    assert_allclose(benches[np.arange(90), blocks["k"] - 1], blocks["grade"], rtol=1e-6)
    assert np.isnan(benches[:, 3]).all()
    again = gk.read_samples(tmp_path / "b.dat", "grade", z="z")
    assert_allclose(np.c_[again.coords, again.values], blocks[["x", "y", "z", "grade"]], rtol=1e-10)
    head, _, data = (tmp_path / "b.vti").read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    image = ElementTree.fromstring(head + b"</VTKFile>")[0]
    start = int(image.find(".//DataArray[@Name='slope']").get("offset"))
    assert_allclose(np.frombuffer(data, "<f4", 90, start + 8), blocks["slope"], rtol=1e-6)
    origin, spacing, direction = (
        np.array(image.get(key).split(), float) for key in ("Origin", "Spacing", "Direction")
    )
    assert_allclose(
        origin + direction.reshape(3, 3) @ (spacing / 2), blocks.loc[0, list("xyz")].astype(float)
    )
    pd.testing.assert_frame_equal(run_plan(plan, threads=1)[1], blocks, check_exact=True)


def test_numbered_domains_keep_their_numbers_in_gslib(plan, tmp_path):
    plan["composites"]["file"]["domain"] = plan["composites"]["file"]["domain"].map({"west": 2, "east": 1})
    plan["domain"][0]["name"], plan["domain"][1]["name"], plan["output"]["gslib"] = 2, 1, tmp_path / "b.dat"
    blocks = run_plan(plan)[1]
    assert read_table(tmp_path / "b.dat")["domain"].tolist() == blocks["domain"].tolist()
