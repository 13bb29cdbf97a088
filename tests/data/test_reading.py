import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from shapely import LineString, MultiPoint, Point, box

from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.locating import locate_rows
from geokrige.notices import collect_notices

PLACES = [(500_000, 5_600_000), (500_100, 5_600_000), (500_000, 5_600_100)]
X, Y = np.transpose(PLACES)
LON, LAT = [3.0, 3.001, 3.0], [50.55, 50.55, 50.551]


def layer(shapes=None, crs=32631):
    shapes = shapes or [Point(*place, 10 * i) for i, place in enumerate(PLACES)]
    return gpd.GeoDataFrame({"v": np.arange(1.0, len(shapes) + 1)}, geometry=shapes, crs=crs)


def test_the_meuse_sample(sample_rasters):
    samples = read_samples(sample_rasters / "meuse.gpkg", "ZINC", covariates=["om", "dist"], group="soil")
    assert (len(samples), samples.name, samples.crs.to_epsg()) == (153, "zinc", 28992)
    assert (*samples.coords[0], samples.values[0], samples.groups[0]) == (181072, 333611, 1022, "1")
    with rasterio.open(sample_rasters / "meuse_distance.tif") as raster:
        assert_allclose(np.ravel(list(raster.sample(samples.coords))), samples.covariates["dist"], atol=0.05)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "sqlite", "parquet"])
def test_layer_formats(tmp_path, suffix):
    path = tmp_path / f"pöints 1.{suffix}"
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
        layer().to_parquet(path)
    else:
        layer().to_file(path)
    samples = read_samples(path, "v")
    assert_array_equal(samples.coords, PLACES)
    assert samples.crs.to_epsg() == 32631
    for word in ("geometry", "z"):
        assert_array_equal(read_samples(path, "v", z=word).coords[:, 2], [0, 10, 20])


def test_shapefile_with_parts_missing(tmp_path):
    layer().to_file(path := tmp_path / "points.shp")
    path.with_suffix(".prj").unlink()
    with pytest.warns(GeokrigeWarning, match="no CRS"):
        assert read_samples(path, "v").crs is None
    assert read_samples(path, "v", crs=32631).crs.to_epsg() == 32631
    path.with_suffix(".dbf").unlink()
    with pytest.raises(GeokrigeError, match=r"\.dbf"):
        read_samples(path, "v")


def test_several_layers(tmp_path):
    path = tmp_path / "site.gpkg"
    layer([box(0, 0, 1, 1)]).to_file(path, layer="outline")
    layer().to_file(path, layer="wells")
    with pytest.warns(GeokrigeWarning, match="layer 'wells'"):
        assert len(read_samples(path, "v")) == 3
    layer().head(2).to_file(path, layer="springs")
    with pytest.raises(GeokrigeError, match=r"--layer.*'springs'"):
        read_samples(path, "v")
    assert len(read_samples(path, "v", layer="springs")) == 2


def test_multipoints_and_empty_geometries():
    with collect_notices() as notices:
        samples = read_samples(layer([None, MultiPoint(PLACES[:2]), Point(), Point(PLACES[2])]), "v")
    assert (list(samples.values), list(samples.rows), samples.skipped) == ([2, 2, 4], [1, 1, 3], 2)
    assert "1 MultiPoint into 2" in notices[0]
    assert "rows 1, 3" in notices[1]


def test_lines_are_refused():
    with pytest.raises(GeokrigeError, match="LineString in row 2"):
        read_samples(layer([Point(PLACES[0]), LineString(PLACES)]), "v")


def test_wkt_column():
    assert_array_equal(read_samples(pd.DataFrame(layer().to_wkt()), "v").coords, PLACES)


def test_a_column_named_z_counts_only_when_asked_for():
    frame = layer().assign(Z=[5, 6, 7])
    assert read_samples(frame, "v").dimension == 2
    assert_array_equal(read_samples(frame, "v", z="z").coords[:, 2], [5, 6, 7])


def test_crs_overrules_a_layer_only_where_that_is_evidently_wrong():
    with pytest.raises(GeokrigeError, match="--to-crs"):
        read_samples(layer(), "v", crs=32632)
    degrees = layer([Point(place) for place in zip(LON, LAT, strict=True)])
    for mistagged, right in [(degrees, 4326), (layer(crs=4326), 32631)]:
        with pytest.warns(GeokrigeWarning, match="overrules"):
            assert_allclose(read_samples(mistagged, "v", crs=right).coords, PLACES, atol=300)


def test_columns_of_a_layer_share_its_crs_only_if_they_repeat_its_geometry():
    frame = layer().assign(a=X, b=Y, c=X - 499_000, d=Y - 5_599_000)
    assert read_samples(frame, "v", x="a", y="b").crs.to_epsg() == 32631
    assert read_samples(frame, "v", x="c", y="d").crs is None


@pytest.mark.parametrize(
    "names",
    ["Easting (m),Northing (m)", "XCOLLAR,YCOLLAR", "POINT_X,POINT_Y", "x_rd,y_rd", "UTM_E,UTM_N"],
)
def test_usual_coordinate_names(names):
    x, y = names.split(",")
    with pytest.warns(GeokrigeWarning, match="Took x and y"):
        assert_array_equal(read_samples(pd.DataFrame({"v": 1, y: Y, x: X}), "v").coords, PLACES)


@pytest.mark.parametrize(("crs", "source"), [(None, 4326), (4258, 4258), (32631, 32631), ("none", None)])
def test_the_pair_that_suits_the_crs_is_taken(crs, source):
    frame = pd.DataFrame(
        {"X offset": 0, "Y offset": 0, "lat": LAT, "lon": LON, "east": X, "north": Y, "v": 1}
    )
    samples = read_samples(frame, "v", crs=crs)
    assert (samples.source_crs and samples.source_crs.to_epsg()) == source
    assert_allclose(samples.coords, PLACES, atol=300)


def test_misleading_longitude_and_latitude():
    with pytest.warns(GeokrigeWarning, match="too large for degrees"):
        assert read_samples(pd.DataFrame({"Lon": X, "Lat": Y, "v": 1}), "v").crs is None
    frame = pd.DataFrame({"lon": LON, "lat": LAT, "v": 1})
    with pytest.warns(GeokrigeWarning, match="latitude comes first"):
        read_samples(frame, "v", x="lat", y="lon")
    assert_array_equal(read_samples(frame, "v", crs="none").coords[:, 0], LON)
    with pytest.raises(GeokrigeError, match="Latitude seems to come first"):
        read_samples(frame.assign(lat=[138, 139, 140]), "v")


def test_text_among_the_values():
    frame = pd.DataFrame({"x": range(5), "y": 0, "v": ["2", "<0.5", "n.d.", "NULL", "< 4"]})
    with pytest.raises(GeokrigeError, match=r"'<0.5', 'n.d.'.* rows 2, 3, 5.*--non-numeric skip\|half\|zero"):
        read_samples(frame, "v")
    for rule, expected in [("skip", [2]), ("half", [2, 0.25, 2]), ("zero", [2, 0, 0])]:
        assert_array_equal(read_samples(frame, "v", non_numeric=rule).values, expected)


def test_rows_of_units_and_totals_are_skipped(tmp_path):
    (path := tmp_path / "lab.csv").write_text("x,y,v\nm,m,ppm\n0,0,1\n5,0,2\nTotal,,3\n")
    with pytest.warns(GeokrigeWarning, match="missing coordinates: rows 1, 4"):
        assert_array_equal(read_samples(path, "v").values, [1, 2])


def test_closing_rows_of_statistics_are_not_samples():
    frame = pd.DataFrame(
        {"id": [*"abc", "Total", "Mean"], "x": [0, 3, 6, 9, 3], "y": [0, 3, 0, 3, 1], "v": 1}
    )
    with pytest.warns(GeokrigeWarning, match="rows 4, 5 for a summary.*labelled 'Total'"):
        assert list(read_samples(frame, "v").rows) == [0, 1, 2]
    assert len(read_samples(frame.assign(id="total"), "v")) == 5


def test_error_is_a_column_or_a_number():
    frame = layer().assign(noise=[0.1, 0.2, 0.3])
    for error, expected in [("Noise", [0.1, 0.2, 0.3]), (0.5, 0.5), ("0.5", 0.5)]:
        assert_array_equal(read_samples(frame, "v", error=error).error, expected)


def test_locate_rows_keeps_every_row():
    coords, crs = locate_rows(layer([Point(PLACES[0]), None, MultiPoint(PLACES[1:2])]))
    assert_array_equal(coords, [PLACES[0], (np.nan, np.nan), PLACES[1]])
    assert crs.to_epsg() == 32631
    with pytest.raises(GeokrigeError, match="MultiPoint in row 1"):
        locate_rows(layer([MultiPoint(PLACES)]))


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


def test_gslib_file(shared_data):
    samples = read_samples(shared_data / "gslib" / "cluster.dat", "primary")
    assert (len(samples), round(samples.values.mean(), 4)) == (140, 4.3504)
