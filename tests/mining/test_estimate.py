import copy
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests import dense
from tests.support import write_raster

MODEL = gk.Nugget(0.1) + gk.Spherical(1, (90, 60, 30), (35, -20, 15))
BLOCKS = gk.mining.BlockModel((10, 30, 0), (12, 10, 8), (6, 5, 4), azimuth=25)
NEAR = {
    "radii": [40, 30, 15],
    "angles": [35, -20, 15],
    "max_samples": 16,
    "max_per_hole": 3,
    "min_holes": 3,
    "octants": True,
}


@pytest.fixture
def plan(tmp_path):
    rng = np.random.default_rng(0)
    coords = np.repeat(np.c_[rng.uniform(0, 100, (20, 2)), np.zeros(20)], 12, axis=0)
    coords += np.tile(np.arange(12)[:, None] * [0.4, 0.1, 3], (20, 1))
    table = pd.DataFrame(coords, columns=list("xyz")).assign(
        hole=np.repeat(np.arange(20), 12),
        au=rng.lognormal(size=240),
        domain=np.where(coords[:, 0] < 45, "west", "east"),
    )
    passes = [dict(NEAR), {"radius": 100, "max_samples": 10}]
    return {
        "units": {"length": "ft", "grade": "g/t"},
        "composites": {"file": table, "value": "au"},
        "blocks": {**vars(BLOCKS), "discretize": [3, 2, 2]},
        "domain": [
            {"name": "west", "density": 2.0, "model": MODEL, "cap": 3, "pass": passes},
            {"name": "east", "density": 3.0, "model": MODEL, "pass": copy.deepcopy(passes)},
        ],
        "output": {"csv": tmp_path / "blocks.csv", "cutoffs": [0, 1.2, 99]},
    }


def run(plan, **options):
    summary = gk.estimate(plan, overwrite=True, **options)
    return summary, pd.read_csv(plan["output"]["csv"])


@pytest.mark.parametrize(
    ("length", "expected"),
    [(50, (0.850266, 0.644599, 0.241886, 0.869905)), (100, (0.924808, 0.280341, 0.696866, 1.112035))],
)
def test_the_published_check_of_efficiency_and_slope(plan, length, expected):
    corners = {
        "x": [-20, 20, -20, 20],
        "y": [-20, -20, 20, 20],
        "z": 0.0,
        "hole": list("abcd"),
        "au": [1, 2, 3, 4],
    }
    plan["composites"]["file"] = pd.DataFrame(corners)
    plan["blocks"] = {
        "origin": [-5, -5, -1],
        "size": [10, 10, 2],
        "count": [1, 1, 1],
        "discretize": [4, 4, 1],
    }
    plan["domain"] = [{"density": 2, "model": gk.Spherical(1, length), "pass": [{"radius": 99}]}]
    block = run(plan)[1].iloc[0]
    own = block["variance"] / (1 - block["efficiency"])
    assert_allclose((own, block["variance"], block["efficiency"], block["slope"]), expected, atol=1e-6)


def test_every_figure_of_every_block_equals_a_dense_solve(plan):
    summary, blocks = run(plan)
    table = plan["composites"]["file"]
    assert set(blocks["pass"]) == {1, 2}
    turn = np.radians(25)
    axes = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    nodes = np.array([(x, y, z) for x in (-4, 0, 4) for y in (-2.5, 2.5) for z in (-2, 2)]) @ axes
    searches = [
        gk.Search(
            16, radius=40, sectors=8, ranges=(40, 30, 15), angles=(35, -20, 15), max_per_group=3, min_groups=3
        ),
        gk.Search(10, radius=100, ranges=(90, 60, 30), angles=(35, -20, 15)),
    ]
    own = dense.covariance(MODEL, nodes, nodes, nugget=False).mean()
    for block in blocks.to_dict("records"):
        centre = (
            np.array([10, 30, 0]) + (np.array([block[index] for index in "ijk"]) - 0.5) * (12, 10, 8) @ axes
        )
        assert_allclose([block[axis] for axis in "xyz"], centre, rtol=1e-11)
        assert (
            block["domain"] == table["domain"][np.linalg.norm(table[list("xyz")] - centre, axis=1).argmin()]
        )
        part = table[table["domain"] == block["domain"]]
        coords, holes = part[list("xyz")].to_numpy(), part["hole"].to_numpy()
        grades = np.minimum(part["au"].to_numpy(), 3 if block["domain"] == "west" else np.inf)
        number, search, used = next(
            (number, search, used)
            for number, search in enumerate(searches, 1)
            if len(set(holes[used := dense.neighbours(coords, centre, search, holes)])) >= search.min_groups
        )
        among = dense.covariance(MODEL, coords[used], coords[used])
        to_block = dense.covariance(MODEL, coords[used], centre + nodes, nugget=False).mean(axis=1)
        ones = np.ones((len(used), 1))
        weights = np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), np.r_[to_block, 1])[:-1]
        variance = own - 2 * weights @ to_block + weights @ among @ weights
        reach = np.linalg.norm(dense.along_axes(coords[used] - centre, search.ranges, search.angles), axis=1)
        expected = {
            "pass": number,
            "samples": len(used),
            "holes": len(set(holes[used])),
            "grade": weights @ grades[used],
            "variance": variance,
            "efficiency": 1 - variance / own,
            "slope": weights @ to_block / (weights @ among @ weights),
            "negative_weights": weights[weights < 0].sum(),
            "nearest_distance": np.linalg.norm(coords[used] - centre, axis=1).min(),
            "mean_distance": np.linalg.norm(coords[used] - centre, axis=1).mean(),
            "nearest": grades[used][reach.argmin()],
            "inverse_distance": np.average(grades[used], weights=reach**-2),
        }
        assert {name: block[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    tonnes = 12 * 10 * 8 * 0.3048**3 * blocks["density"]
    for row in summary["grade_tonnage"]:
        ore = blocks["grade"] >= row["cutoff"]
        assert (row["tonnes"], row["metal"]) == pytest.approx(
            (tonnes[ore].sum(), (tonnes * blocks["grade"])[ore].sum())
        )
    west = blocks[blocks["domain"] == "west"]
    assert summary["domains"]["west"]["estimate"]["relative_bias"] == pytest.approx(
        west["grade"].sum() / west["nearest"].sum() - 1
    )


@pytest.mark.parametrize("slab", [14, 70])
def test_every_format_holds_the_same_blocks_in_the_same_places(plan, tmp_path, monkeypatch, slab):
    monkeypatch.setattr("geokrige.mining.block_model._SLAB", slab)
    plan["blocks"]["topography"] = write_raster(
        tmp_path / "ground.tif", np.full((2, 2), 21.0), Affine(200, 0, -100, 0, -200, 300)
    )
    names = {"parquet": "b.parquet", "geotiff": "b.tif", "vtk": "b.vti", "gslib": "b.dat"}
    plan["output"] |= {kind: tmp_path / name for kind, name in names.items()}
    summary, blocks = run(plan)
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
    pd.testing.assert_frame_equal(run(plan, threads=1)[1], blocks, check_exact=True)


def test_domains_from_a_block_table_and_from_polygons(plan):
    centres = pd.DataFrame(BLOCKS.centres(np.arange(len(BLOCKS))), columns=list("xyz"))
    listed = centres.assign(domain=np.where(centres["x"] < 50, "west", "east"))[centres["z"] < 16]
    plan["blocks"]["domain_table"] = listed.sample(frac=1, random_state=0)
    from_table = run(plan)[1]
    assert from_table["domain"].tolist() == listed["domain"].tolist()
    plan["blocks"]["domain_table"] = listed.assign(x=listed["x"] + 5)
    with pytest.raises(gk.GeokrigeError, match="no block's centre"):
        run(plan)
    del plan["blocks"]["domain_table"]
    shapes = [shapely.box(-99, -99, 50, 199), shapely.box(50, -99, 199, 199)]
    plan["blocks"]["domain_polygons"] = geopandas.GeoDataFrame(
        {"domain": ["west", "east"], "top": 16, "bottom": 0}, geometry=shapes
    )
    pd.testing.assert_frame_equal(run(plan)[1], from_table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda plan: plan["domain"][1]["pass"][0].update(max_sample=9),
            'domain 2, pass 1: .*Did you mean "max_samples"',
        ),
        (lambda plan: plan["domain"][0].update(density=2700), "tonnes per cubic metre"),
        (lambda plan: plan["domain"][0].update(name="West"), "No composite is of the domain 'West'"),
        (lambda plan: plan.pop("units"), '"units" is missing'),
        (lambda plan: plan.update(version=2), "version 2"),
        (lambda plan: plan["composites"].update(crs="EPSG:32633"), "plan says 'ft'"),
        (lambda plan: plan["blocks"].update(origin=[9000, 0, 0]), "No block could be estimated"),
        (lambda plan: plan["blocks"].update(count=[9000, 9000, 9000]), "pass the limit"),
    ],
)
def test_a_mistake_in_the_plan_is_named_and_writes_nothing(plan, tmp_path, change, message):
    change(plan)
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.estimate(plan)
    assert not list(tmp_path.iterdir())


def test_blocks_of_an_ungraded_domain_are_left_out(plan):
    table = plan["composites"]["file"]
    plan["composites"]["file"] = table.assign(
        domain=table["domain"].mask(table["z"] > 16, "cover"), au=table["au"].mask(table["z"] > 16)
    )
    assert run(plan)[1]["z"].max() == 12


def test_numbered_domains_keep_their_numbers_in_gslib(plan, tmp_path):
    plan["composites"]["file"]["domain"] = plan["composites"]["file"]["domain"].map({"west": 2, "east": 1})
    plan["domain"][0]["name"], plan["domain"][1]["name"], plan["output"]["gslib"] = 2, 1, tmp_path / "b.dat"
    blocks = run(plan)[1]
    assert read_table(tmp_path / "b.dat")["domain"].tolist() == blocks["domain"].tolist()


def test_negative_composites_are_refused_until_settled(plan):
    plan["composites"]["file"].loc[[4, 9], "au"] = -9
    with pytest.raises(gk.GeokrigeError, match="negative grades in rows 5, 10"):
        run(plan)
    plan["composites"]["nodata"] = -9
    assert run(plan)[0]["samples_used"] == 238


def test_a_domain_table_of_larger_blocks_is_refused(plan):
    plan["blocks"] |= {"domain_table": run(plan)[1], "size": (4, 10, 8), "count": (18, 5, 4)}
    with pytest.raises(gk.GeokrigeError, match="only one block in 3 along x"):
        run(plan)


def test_messages_speak_of_the_plan_and_not_of_flags(plan):
    plan["domain"][0]["model"] = gk.Nugget(50) + gk.Spherical(1, 3)
    notices = run(plan)[0]["notices"]
    assert any("times the kriging variance" in text for text in notices)
    assert any("discretize under [blocks]" in text for text in notices)
    plan["composites"]["file"].pop("hole")
    with pytest.raises(gk.GeokrigeError, match=r"hole under \[composites\]"):
        run(plan)
