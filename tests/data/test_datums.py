import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from pyproj import CRS, Transformer

import geokrige as gk
from geokrige.base.notices import collect_notices
from geokrige.data.datums import report_missing_shift
from tests.support import band, codes_of, notice, summary_of, write_raster

OLD, NEW = "EPSG:20255", "EPSG:7855"
CORNER = np.array([320_000.0, 5_810_000.0])
PLACES = CORNER + np.random.default_rng(0).uniform(0, 2000, (30, 2))
MODEL = gk.Exponential(1, 900)
# The map grid coordinates of Melbourne grew by about this much when AGD66 was replaced.
SHIFT = np.array([112.0, 184.0])


@pytest.fixture(autouse=True)
def _only_while_proj_lacks_the_shift():
    if np.allclose(Transformer.from_crs(OLD, NEW).transform(*CORNER) - CORNER, SHIFT, atol=10):
        pytest.skip("This version of PROJ knows the shift")


def warnings_for(crs, other, lonlat):
    place = Transformer.from_crs(4326, other, always_xy=True).transform(*lonlat)
    with collect_notices() as notices:
        report_missing_shift("It", CRS(crs), CRS(other), np.array([place]))
    return [one.text for one in notices]


def test_the_warning_gives_the_size_and_its_remedy_applies_the_shift(tmp_path):
    table = tmp_path / "in.csv"
    pd.DataFrame({"x": PLACES[:, 0], "y": PLACES[:, 1], "v": PLACES[:, 1] - CORNER[1]}).to_csv(table)
    gk.write_model(MODEL, model := tmp_path / "model.json")
    job = "krige", table, "--value", "v", "--crs", OLD, "--grid-crs", NEW, "--model", model, "--trend", 1
    job += "--cell-size", 100, "--bounds", *(CORNER + 950), *(CORNER + 1050)
    (text,) = (
        one["text"]
        for one in summary_of(*job, "-o", tmp_path / "a.tif")["notice_details"]
        if one["code"] == "datum-shift-missing"
    )
    assert float(re.search(r"about (\d+) m", text)[1]) == pytest.approx(np.hypot(*SHIFT), rel=0.1)
    remedy = re.search(r"--to-crs EPSG:\d+", text)[0].split()
    assert "datum-shift-missing" not in codes_of(summary_of(*job, *remedy, "-o", tmp_path / "b.tif"))
    assert band(tmp_path / "b.tif").item() == pytest.approx(1000 - SHIFT[1], abs=6)


@pytest.mark.parametrize(
    "role",
    [
        "to_crs",
        "like",
        "drift",
        "mask",
        "raster mask",
        "targets",
        pytest.param("secondary", marks=pytest.mark.slow),
    ],
)
def test_each_input_on_another_datum_is_reported(role, tmp_path):
    place = Affine(500, 0, CORNER[0] - 500, 0, -500, CORNER[1] + 2500)
    raster = write_raster(tmp_path / "r.tif", np.arange(36.0).reshape(6, 6), place, NEW)
    area = geopandas.GeoSeries([shapely.box(*CORNER, *(CORNER + 2000))], crs=NEW)
    values = np.sin(PLACES[:, 0] / 400)
    with notice("datum-shift-missing"):
        samples = gk.Samples(PLACES, values, OLD, to_crs=NEW if role == "to_crs" else None)
        if role == "secondary":
            other = gk.Samples(PLACES[::2] + 50, values[::2], NEW, name="other")
            gk.fit_model(samples, secondary=other, kind="exponential")
        kriging = gk.Kriging(samples, MODEL, drift=raster if role == "drift" else ())
        if role == "targets":
            kriging.predict(PLACES, crs=NEW)
        grid = gk.Grid.like(raster) if role == "like" else gk.Grid.around(samples, cell_size=500)
        kriging.predict(grid, mask={"mask": area.to_frame("geometry"), "raster mask": raster}.get(role))


@pytest.mark.parametrize(
    ("crs", "other", "lonlat", "is_reported"),
    [
        (4269, 6318, (-100, 40), False),
        (4490, 32649, (111, 30), False),
        (28992, 4326, (5, 52), False),
        ("+proj=utm +zone=31 +ellps=GRS80", 32631, (3, 52), False),
        ("+proj=longlat +R=6371229", 32631, (3, 52), False),
        ("+proj=utm +zone=31 +ellps=intl", 23031, (3, 52), False),
        ("+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121", 32631, (3, 52), False),
        ("+proj=utm +zone=31 +ellps=intl", 32631, (3, 52), True),
        (4610, 4490, (111, 30), True),
        (4277, 4326, (-1, 52), False),
        (4277, 4326, (-20, 52), True),
    ],
)
def test_only_a_shift_that_matters_is_reported(crs, other, lonlat, is_reported):
    assert len(warnings_for(crs, other, lonlat)) == is_reported


def test_a_stated_shift_survives_the_choice_of_a_projection():
    crs, lonlat = "+proj=longlat +ellps=intl +towgs84=-87,-98,-121", PLACES / 1e5 - [0, 6]
    samples = gk.Samples(lonlat, np.arange(30.0), crs)
    found = Transformer.from_crs(samples.crs, 4326, always_xy=True).transform(*samples.coords.T)
    np.testing.assert_allclose(found, Transformer.from_crs(crs, 4326, always_xy=True).transform(*lonlat.T))
