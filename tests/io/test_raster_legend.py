import geopandas
import numpy as np
import pyogrio
import pytest
import rasterio
from affine import Affine
from matplotlib import colormaps
from scipy.spatial import KDTree

import geokrige as gk
from geokrige.io.raster_legend import read_legend
from tests.support import band, notice, write_raster

PLACE, MODEL = Affine(10, 0, 0, 0, -10, 600), gk.Exponential(1, 100)
ROWS, COLUMNS = np.indices((60, 60))
HILL = (np.sin(ROWS / 15) * np.cos(COLUMNS / 20) + 1) / 2
NAMES = {1: "sand", 2: "clay", 3: "peat"}
RAMP = {code: colormaps["terrain"](code, bytes=True) for code in range(256)}
MIXED = {
    code: (*shade, 255) for code, shade in enumerate(np.random.default_rng(1).integers(256, size=(256, 3)))
}


def patches(count):
    seeds = np.random.default_rng(0).uniform(0, 60, (3 * count + 6, 2))
    return KDTree(seeds).query(np.dstack([ROWS, COLUMNS]))[1] % count + 1


def coloured(path, cells, colours):
    with rasterio.open(write_raster(path, cells.astype("uint8"), PLACE), "r+") as raster:
        raster.write_colormap(1, colours)
    return str(path)


def with_sidecar(path, cells, xml):
    write_raster(path, cells, PLACE)
    text = f'<PAMDataset><PAMRasterBand band="1">{xml}</PAMRasterBand></PAMDataset>'
    path.with_suffix(".tif.aux.xml").write_text(text)
    return str(path)


def attribute_table(fields, rows):
    heads = (
        f'<FieldDefn index="{index}"><Name>{name}</Name><Type>{kind}</Type><Usage>{usage}</Usage></FieldDefn>'
        for index, (name, kind, usage) in enumerate(fields)
    )
    lines = (
        f'<Row index="{i}">{"".join(f"<F>{one}</F>" for one in row)}</Row>' for i, row in enumerate(rows)
    )
    return f"<GDALRasterAttributeTable>{''.join([*heads, *lines])}</GDALRasterAttributeTable>"


def soil_map(kind, folder):
    path, cells = folder / "soil.tif", patches(3).astype("uint8")
    if kind == "colours":
        return coloured(path, cells, MIXED)
    if kind == "categories":
        names = "".join(f"<Category>{name}</Category>" for name in ("", *NAMES.values()))
        return with_sidecar(path, cells, f"<CategoryNames>{names}</CategoryNames>")
    if kind == "table":
        return with_sidecar(path, cells, attribute_table([("Value", 0, 5), ("Soil", 2, 2)], NAMES.items()))
    write_raster(path, cells, PLACE)
    if kind == "dbf":
        table = geopandas.GeoDataFrame({"VALUE": list(NAMES), "COUNT": 1, "SOIL": list(NAMES.values())})
        pyogrio.write_dataframe(table, folder / "soil.tif.vat.dbf", driver="ESRI Shapefile")
    if kind == "flags":
        with rasterio.open(path, "r+") as raster:
            raster.update_tags(1, flag_values="{1,2,3}", flag_meanings="sand clay peat")
    return str(path)


def soil_samples():
    """The values are the means of the classes, which do not rise with their codes."""
    truth = np.array([np.nan, 10, 30, 5])[patches(3)]
    rows, columns = np.random.default_rng(2).integers(60, size=(2, 50))
    return gk.Samples(np.column_stack([10 * columns + 5, 595 - 10 * rows]), truth[rows, columns]), truth


@pytest.mark.parametrize("kind", ["colours", "categories", "table", "dbf", "flags"])
def test_classes_from_another_program_each_get_their_own_mean(kind, tmp_path):
    path, (samples, truth) = soil_map(kind, tmp_path), soil_samples()
    with notice("raster-classes"):
        kriging = gk.Kriging(samples, MODEL, drift=path)
    np.testing.assert_allclose(kriging.predict(gk.Grid.like(path)).prediction, truth)
    with rasterio.open(path) as dataset:
        assert read_legend(dataset).labels == ({} if kind == "colours" else NAMES)


def test_the_user_overrules_the_guess_both_ways(tmp_path):
    (tmp_path / "plain").mkdir()
    path, plain, (samples, _) = (
        soil_map("colours", tmp_path),
        soil_map("", tmp_path / "plain"),
        soil_samples(),
    )

    def mapped(**mean):
        return gk.Kriging(samples, MODEL, **mean).predict(gk.Grid.like(path)).prediction

    np.testing.assert_array_equal(mapped(drift=path + "|numbers"), mapped(drift=plain))
    np.testing.assert_array_equal(mapped(drift=plain + "|classes"), mapped(drift=path))
    np.testing.assert_array_equal(mapped(mean=path + "|numbers"), mapped(mean=plain))
    with pytest.raises(gk.GeokrigeError, match="numbers"):
        mapped(mean=path)
    with open(path, "rb") as file, rasterio.MemoryFile(file) as memory, memory.open() as held:
        np.testing.assert_array_equal(mapped(drift=held), mapped(drift=path))


@pytest.mark.parametrize(
    ("cells", "colours", "are_classes"),
    [
        (patches(2), RAMP, True),
        (patches(20), MIXED, True),
        (patches(20), RAMP, True),
        (patches(100), MIXED, True),
        (HILL * 8, MIXED, True),
        (HILL * 12, RAMP, False),
        (HILL * 40, RAMP, False),
        (HILL * 250, RAMP, False),
        (HILL * 250, MIXED, False),
        (ROWS, {code: RAMP[code // 10 * 10] for code in RAMP}, False),
        (np.random.default_rng(0).uniform(0, 250, HILL.shape), RAMP, False),
    ],
)
def test_a_colour_table_means_classes_only_if_the_cells_fit(cells, colours, are_classes, tmp_path):
    with rasterio.open(coloured(tmp_path / "a.tif", cells, colours)) as dataset, notice("raster-classes"):
        assert (read_legend(dataset) is not None) == are_classes


@pytest.mark.parametrize(
    "table",
    [
        attribute_table([("Value", 0, 5), ("Count", 0, 1)], [(code, 9) for code in range(20)]),
        attribute_table([("Min", 1, 3), ("Max", 1, 4), ("Zone", 2, 2)], [(0, 9, "low"), (9, 20, "high")]),
        attribute_table([("Value", 0, 5), ("Name", 2, 2)], [(0, "sea")]),
    ],
    ids=["histogram", "ranges", "one name"],
)
def test_not_every_attribute_table_lists_classes(table, tmp_path):
    with rasterio.open(with_sidecar(tmp_path / "a.tif", (HILL * 20).astype("uint8"), table)) as dataset:
        assert read_legend(dataset) is None


def test_flags_among_measurements_are_gaps(tmp_path):
    cells = np.where(ROWS == 30, 251, HILL * 100).astype("uint8")
    with rasterio.open(write_raster(path := tmp_path / "ice.tif", cells, PLACE), "r+") as raster:
        raster.update_tags(1, flag_values="{251,252}", flag_meanings="cloud land")
    gk.fill(path, tmp_path / "out.tif", model=gk.Exponential(500, 400))
    np.testing.assert_allclose(band(tmp_path / "out.tif"), HILL * 100, atol=2)


@pytest.mark.parametrize(
    ("cells", "suffix", "warns"),
    [
        (np.take([0, 112, 311, 512], patches(3)), "", True),
        (patches(12), "", True),
        (patches(12), "|numbers", False),
        (np.rint(15 * HILL), "", False),
    ],
)
def test_bare_patches_of_whole_numbers_get_a_warning(cells, suffix, warns, tmp_path):
    path = write_raster(tmp_path / "cover.tif", cells.astype("int16"), PLACE)
    samples = gk.Samples(np.random.default_rng(0).uniform(0, 600, (30, 2)), np.arange(30.0))
    notices = gk.Kriging(samples, MODEL, drift=f"{path}{suffix}").notices
    assert ("values-classes" in {one.code for one in notices}) == warns
