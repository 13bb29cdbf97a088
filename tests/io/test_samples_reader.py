import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices
from geokrige.io.samples_reader import read_samples
from tests.cases import point_layer
from tests.support import CORNER_MODEL, CORNERS, codes_and_rows, notice_of, refusal_of


def test_the_meuse_sample(sample_rasters):
    samples = read_samples(sample_rasters / "meuse.gpkg", "ZINC", covariates=["om", "dist"], group="soil")
    assert (len(samples), samples.name, samples.crs.to_epsg()) == (153, "zinc", 28992)
    assert (*samples.coords[0], samples.values[0], samples.groups[0]) == (181072, 333611, 1022, "1")
    with rasterio.open(sample_rasters / "meuse_distance.tif") as raster:
        assert_allclose(np.ravel(list(raster.sample(samples.coords))), samples.covariates["dist"], atol=0.05)


def test_text_among_the_values():
    frame = pd.DataFrame({"x": range(5), "y": 0, "v": ["2", "<0.5", "n.d.", "NULL", "< 4"]})
    with pytest.raises(GeokrigeError, match=r"'<0.5', 'n.d.'.* rows 2, 3, 5.*non_numeric="):
        read_samples(frame, "v")
    for rule, expected in [("skip", [2]), ("half", [2, 0.25, 2]), ("zero", [2, 0, 0])]:
        assert_array_equal(read_samples(frame, "v", non_numeric=rule).values, expected)


def test_rows_of_units_and_totals_are_skipped(tmp_path):
    (path := tmp_path / "lab.csv").write_text("x,y,v\nm,m,ppm\n0,0,1\n5,0,2\nTotal,,3\n")
    with notice_of("missing-skipped", rows=[0, 3]):
        assert_array_equal(read_samples(path, "v").values, [1, 2])


def test_error_is_a_column_or_a_number():
    frame = point_layer().assign(noise=[0.1, 0.2, 0.3])
    for error, expected in [("Noise", [0.1, 0.2, 0.3]), (0.5, 0.5), ("0.5", 0.5)]:
        assert_array_equal(read_samples(frame, "v", error=error).error, expected)


@pytest.mark.parametrize(
    ("name", "value", "crs", "rows", "skipped"),
    [
        ("wild/alluvium_oise/Oise_Thickness.csv", "Thickness", 2154, 1025, 0),
        ("wild/compaction_guatemala/Compac.txt", "Com_psi", None, 66, 0),
        ("wild/groundwater_berlin/Ammonium_Hoppegarten.csv", "NH4", 25833, 64, 0),
        ("wild/precipitation_shapefile/Precipitation_subset.shp", "Precip_in", None, 39, 0),
        ("wild/soil_co2_xlsx/geo_fco2.xlsx", "FCO2", None, 188, 0),
        ("wild/yield_csiro/area1_yield_ascii_wgs84.csv", "Yield", 28354, 14_756, 1000),
        ("wild/yield_csiro/area2_yield_ISO-8859-1.csv", "Yld Mass(Dry)(tonne/ha)", None, 1543, 0),
        ("pykrige_answers/test_data.txt", "3", None, 15, 0),
    ],
)
def test_files_as_their_authors_saved_them(shared_data, name, value, crs, rows, skipped):
    samples = read_samples(shared_data / name, value, crs=crs)
    assert (len(samples) + samples.merged + samples.skipped, samples.skipped) == (rows, skipped)
    assert samples.dimension == 2


def test_missing_values_are_skipped_by_row_and_never_zero():
    shapes = [
        *shapely.points(CORNERS),
        *shapely.points([[1, 1], [2, 2], [3, 3], [4, 4]]),
        shapely.Point(),
        None,
    ]
    layer = geopandas.GeoDataFrame(
        {"v": pd.Series([1, 2, 3, 4, None, np.nan, np.inf, -9999, 7, 7], dtype=object)}, geometry=shapes
    )
    with collect_notices() as notices:
        samples = gk.read_samples(layer, "v")
    assert (samples.skipped, gk.Kriging(samples, CORNER_MODEL).predict([[5, 5]]).prediction[0]) == (
        6,
        pytest.approx(2.5),
    )
    assert set(codes_and_rows(notices)) >= {
        ("missing-skipped", (8, 9)),
        ("missing-skipped", (4, 5, 6)),
        ("nodata-guessed", (7,)),
    }


def test_text_among_numbers_names_its_rows_and_the_option(krige_table):
    message = refusal_of(*krige_table([(0, 0, "1"), (1, 0, "<0.5"), (0, 1, "n.d."), (1, 1, "2")]))
    assert "lines 3, 4" in message
    assert "--non-numeric" in message
