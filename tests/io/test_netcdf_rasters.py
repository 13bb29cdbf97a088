import netCDF4
import numpy as np
import pytest
import xarray
from pyproj import CRS, Transformer

import geokrige as gk
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.rasters import Surface
from tests.support import band, notice

UTM = CRS(32631)
LON, LAT = np.arange(2.0, 4.1, 0.25), np.arange(51.0, 53.6, 0.25)
PLACES = np.random.default_rng(0).uniform((460_000, 5_700_000), (540_000, 5_850_000), (20, 2))
SAMPLES = gk.Samples(PLACES, np.arange(20.0), UTM)
IN_DEGREES = np.array(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*PLACES.T))


def field(x, y):
    return 3 * x - 7 * y


def write(path, axes, mapping=None, **attributes):
    """`axes` has the centres and the attributes of each dimension. "east" or "lon" is x."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (centres, own) in axes.items():
            file.createDimension(name, len(centres))
            file.createVariable(name, "f8", (name,))[:] = centres
            file[name].setncatts(own)
        at = dict(zip(axes, np.meshgrid(*(one[0] for one in axes.values()), indexing="ij"), strict=True))
        variable = file.createVariable("t", "f8", tuple(axes), fill_value=-9999.0)
        variable[:] = field(at.get("lon", at.get("east")), at.get("lat", at.get("north"))) + at.get("time", 0)
        variable.setncatts(attributes)
        if mapping:
            file.createVariable("crs", "i4").setncatts(mapping)
            variable.grid_mapping = "crs"
        file.createVariable("other", "f4", tuple(axes))
    return f'NETCDF:"{path}":t'


def read(name, form, **opening):
    if form == "file":
        return Surface(name, SAMPLES)(PLACES)
    with xarray.open_dataset(name.split('"')[1], **opening) as data:
        return Surface(raster_as_path(data["t"]), SAMPLES)(PLACES)


@pytest.mark.parametrize("form", ["file", "array"])
@pytest.mark.parametrize("order", ["lat lon", "lon lat", "time lon lat", "lat lon time", "lon time lat"])
def test_longitudes_and_latitudes_are_degrees_in_any_order(order, form, tmp_path):
    axes = {"lon": (LON, {"units": "degrees_east"}), "lat": (LAT, {}), "time": ([0.0, 100.0], {})}
    name = write(tmp_path / "t.nc", {one: axes[one] for one in order.split()})
    with notice("raster-axes-read"):
        np.testing.assert_allclose(read(name, form), field(*IN_DEGREES))
    kriging = gk.Kriging(gk.Samples(PLACES, field(*IN_DEGREES), UTM), gk.Exponential(1, 1e4), drift=name)
    middle = Transformer.from_crs(4326, UTM, always_xy=True).transform(3, 52)
    assert kriging.predict([middle]).prediction == pytest.approx(field(3, 52))
    grid = gk.Grid.like(name)
    assert (grid.crs, grid.shape, grid.transform.e) == (CRS(4326), (len(LAT), len(LON)), -0.25)


def test_axes_in_metres_are_no_degrees_because_of_their_names(tmp_path):
    axes = {"lat": (np.arange(5.6e6, 6e6, 1e4), {}), "lon": (np.arange(4e5, 6e5, 1e4), {})}
    with notice("crs-assumed"):
        np.testing.assert_allclose(read(write(tmp_path / "t.nc", axes), "file"), field(*PLACES.T))


@pytest.mark.parametrize("form", ["file", "array"])
@pytest.mark.parametrize("unit", ["km", "kilometer"])
@pytest.mark.parametrize("changes", [{}, {"crs_wkt": None}, {"crs_wkt": None, "false_easting": 500.0}])
def test_axes_in_kilometres_are_scaled(changes, unit, form, tmp_path):
    axes = {
        "north": (np.arange(5600.0, 6000, 10), {"units": unit, "standard_name": "projection_y_coordinate"}),
        "east": (np.arange(400.0, 600, 10), {"units": unit, "standard_name": "projection_x_coordinate"}),
    }
    mapping = {key: value for key, value in (UTM.to_cf() | changes).items() if value is not None}
    np.testing.assert_allclose(read(write(tmp_path / "t.nc", axes, mapping), form), field(*PLACES.T / 1000))


@pytest.mark.filterwarnings("ignore:variable 't' has multiple fill values")
@pytest.mark.parametrize("form", ["file", "array", "undecoded array"])
@pytest.mark.parametrize("gaps", [{"missing_value": -356.5}, {"valid_range": [-365.0, -350.0]}])
def test_cells_that_the_attributes_exclude_are_gaps(gaps, form, tmp_path):
    name = write(tmp_path / "t.nc", {"lat": (LAT, {}), "lon": (LON, {})}, **gaps)
    cells = field(LON, LAT[::-1, None])
    expected = cells == -356.5 if "missing_value" in gaps else (cells < -365) | (cells > -350)
    with xarray.open_dataset(tmp_path / "t.nc", mask_and_scale=form == "array") as data:
        source = name if form == "file" else data["t"].sortby("lat", ascending=False)
        gk.fill(source, tmp_path / "out.tif", model=gk.Exponential(10, 1e5))
    assert expected.any()
    np.testing.assert_array_equal(band(tmp_path / "out_variance.tif") > 0, expected)


def test_a_valid_range_of_whole_numbers_refers_to_the_packed_cells():
    packed = xarray.DataArray(
        np.array([[0, 50], [100, 120]], "int16"),
        {"y": [1.0, 0.0], "x": [0.0, 2.0]},
        attrs={"scale_factor": 0.1, "add_offset": 200.0, "valid_range": np.array([1, 100], "int16")},
    )
    for array in (packed, xarray.decode_cf(packed.to_dataset(name="t"))["t"]):
        np.testing.assert_allclose(band(raster_as_path(array)), [[np.nan, 205], [210, np.nan]])


def test_our_own_file_keeps_its_crs_in_plain_xarray(tmp_path):
    grid = gk.Grid.around(SAMPLES, cell_size=20_000, crs=3035)
    gk.write_geotiff(gk.Kriging(SAMPLES, gk.Exponential(30, 1e5)), grid, tmp_path / "map.nc")
    with xarray.open_dataset(tmp_path / "map.nc") as data:
        assert CRS(data["prediction"].spatial_ref.crs_wkt) == CRS(3035)
        assert gk.Grid.like(data["prediction"]) == grid
    assert gk.Grid.like(f"NETCDF:{tmp_path / 'map.nc'}:variance") == grid
