"""Every output adds up to the resource table. Each file is read back without geokrige."""

from xml.etree import ElementTree

import numpy as np
import omf
import pandas as pd
import pytest
import rasterio

import geokrige as gk
from tests.mining.cases import box, run_plan, sheet, write_obj
from tests.oracles import dense
from tests.support import codes_of

SIZE, COUNT = (20, 25, 10), (5, 4, 3)
MODEL = gk.Nugget(0.1) + gk.Spherical(1, 60)
FILES = {"parquet": "b.parquet", "gslib": "b.dat", "vtk": "b.vti", "omf": "b.omf", "geotiff": "b.tif"}
FEATURES = "vein", "table", "ground", "pit", "stope", "density", "grades", "gaps", "barren", "one_density"


def read_gslib(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    count = int(lines[1].split()[0])
    return pd.DataFrame(np.loadtxt(lines[2 + count :]), columns=lines[2 : 2 + count]).replace(-999, np.nan)


def read_vtk(path):
    head, _, data = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    arrays = ElementTree.fromstring(head + b"</VTKFile>").iter("DataArray")
    return pd.DataFrame(
        {
            one.get("Name"): np.frombuffer(data, "<f4", np.prod(COUNT), int(one.get("offset")) + 8)
            for one in arrays
        }
    )


def read_omf(path):
    (element,) = omf.OMFReader(str(path)).get_project().elements
    return pd.DataFrame({one.name: one.array.array for one in element.data})


def read_geotiffs(path):
    found = {}
    for one in path.parent.glob("b*.tif"):
        with rasterio.open(one) as raster:
            found[one.stem.removeprefix("b_") if one != path else "au"] = raster.read().ravel()
    return pd.DataFrame(found)


READERS = {
    "csv": pd.read_csv,
    "parquet": pd.read_parquet,
    "gslib": read_gslib,
    "vtk": read_vtk,
    "omf": read_omf,
    "geotiff": read_geotiffs,
}


def varied(plan, folder, features, rng):
    """A plan with these features, and with random shapes and searches."""
    table, grades = plan["composites"]["file"], ["au", "cu"] if "grades" in features else ["au"]
    # Each grade has holes of its own, so either can be estimated where the other cannot.
    table["cu"] = rng.lognormal(size=len(table)) * np.where(table["hole"] % 3 == 0, np.nan, 1)
    table["au"] = table["au"].mask(table["hole"] % 5 == 1)
    table["sg"] = rng.uniform(2, 4, len(table)) * np.where(table["y"] > 50, np.nan, 1)
    names = [*grades, *["sg"] * ("density" in features)]

    def domain(name, **keys):
        return {
            "name": name,
            "density": 2.5 if "one_density" in features else rng.uniform(2, 4),
            "model": dict.fromkeys(names, MODEL),
            "pass": [{"radius": rng.uniform(15, 25) if "gaps" in features else 200}],
        } | keys

    def surface(name, level):
        slope = rng.uniform(-0.1, 0.1)
        return write_obj(folder / name, sheet([-99, 199], [-99, 199], lambda x, y: level + slope * (x - 50)))

    plan |= {
        "version": 1 if features <= {"table", "gaps", "grades", "density"} else 2,
        "units": {"length": "m", "grade": "g/t"},
        "composites": {"file": table, "value": grades} | ({"density": "sg"} if "sg" in names else {}),
        "blocks": {"origin": [0, 0, 0], "size": SIZE, "count": COUNT, "discretize": [2, 2, 1]},
        "domain": [domain("west"), domain("east")],
        "output": {kind: folder / name for kind, name in FILES.items()}
        | {"csv": folder / "b.csv", "resource": folder / "r.csv", "cutoffs": [-99]},
    }
    if "barren" in features:
        plan["domain"][0]["pass"] = [{"radius": 0.1, "min_samples": 9}]
    if "vein" in features:
        vein = box((-90, -90, -4), (90, 90, 4)) @ dense.rotation(rng.uniform(0, 20, 3)) + (50, 50, 15)
        plan["domain"].append(domain("vein", solid=write_obj(folder / "vein.obj", vein)))
    if "table" in features:
        centres = gk.mining.BlockModel((0, 0, 0), SIZE, COUNT).centres(np.arange(60).repeat(2))
        plan["blocks"]["domain_table"] = pd.DataFrame(centres, columns=list("xyz")).assign(
            domain=["west", "east"] * 60, proportion=rng.uniform(0, 0.5, 120)
        )
    if "ground" in features:
        plan["blocks"]["topography"] = surface("ground.obj", 24)
    pits = {
        "pit": surface("pit.obj", 14),
        "stope": write_obj(folder / "s.obj", box((12, 9, 4), (77, 60, 17))),
    }
    if chosen := [{"name": name, "surface": path} for name, path in pits.items() if name in features]:
        plan["pit"] = chosen
    if "grades" in features:
        plan["equivalent"] = {"name": "eq", "weights": {"au": 1, "cu": 0.5}}
    return plan


def drawn(seed):
    return {name for name in FEATURES if np.random.default_rng([seed, FEATURES.index(name)]).random() < 0.6}


@pytest.mark.parametrize(
    "features",
    [
        {"vein", "barren"},
        {"table", "gaps", "grades"},
        {"gaps", "grades"},
        {"vein", "pit", "density", "grades", "gaps"},
        *(pytest.param(drawn(seed), marks=pytest.mark.slow) for seed in range(12)),
    ],
    ids=lambda features: "-".join(sorted(features)),
)
def test_every_output_adds_up_to_the_resource_table(plan, tmp_path, monkeypatch, features):
    monkeypatch.setattr("geokrige.mining.blocks.block_model._SLAB", 40)
    monkeypatch.setattr("geokrige.mining.blocks.shares._ALL_LINES", 4096)
    monkeypatch.setattr("geokrige.mining.blocks.domain_run.neighbourhood_analysis", lambda *given: [])
    plan = varied(
        plan, tmp_path, features, np.random.default_rng(list(map(FEATURES.index, sorted(features))))
    )
    run_plan(plan)
    totals = pd.read_csv(tmp_path / "r.csv").query("Domain == 'Total'")
    assert len(totals) == 1 + len(plan.get("pit", ()))
    for kind, read in READERS.items():
        blocks = read(plan["output"][kind]).select_dtypes("number").astype(float)
        for _, row in totals.iterrows():
            pit = row.get("Pit", "Whole model")
            share, end = ("proportion", "") if pit == "Whole model" else (f"in_{pit}", f"_in_{pit}")
            density = blocks.get(f"density{end}", blocks.get("density", 2.5))
            tonnes = pd.Series(np.prod(SIZE) * blocks.get(share, 1) * density, blocks.index)
            assert tonnes[blocks["au"].notna()].sum() == pytest.approx(row["Tonnes (t)"], rel=1e-6), kind
            for name in ("au", "cu", "eq") if "grades" in features else ("au",):
                ounces = (tonnes * blocks.get(name + end, blocks[name])).sum() / 31.1034768
                assert ounces == pytest.approx(row[f"{name} metal (troy oz)"], rel=1e-6), (kind, pit, name)


def test_a_partly_estimated_block_describes_its_estimated_part(plan, tmp_path):
    plan = varied(plan, tmp_path, {"one_density"}, np.random.default_rng(0))
    vein = write_obj(tmp_path / "vein.obj", box((-1, -1, 11), (101, 101, 13)))
    plan["domain"] = [
        plan["domain"][0] | {"name": "waste", "pass": [{"radius": 0.1, "min_samples": 9}]},
        plan["domain"][0] | {"name": "vein", "solid": vein},
    ]
    summary = run_plan(plan)[0]
    blocks = read_gslib(tmp_path / "b.dat").dropna(subset="au")
    np.testing.assert_allclose(
        blocks[["z", "proportion", "domain", "pass"]], [[15, 0.2, 2, 1]] * 20, rtol=1e-6
    )
    assert "blocks-partial" in codes_of(summary)
