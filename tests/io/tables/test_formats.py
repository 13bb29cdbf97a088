import gzip
import random
import zipfile
from importlib import metadata

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from packaging.version import Version
from shapely import box

import geokrige as gk
from geokrige.base.errors import GeokrigeError
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.table_reader import read_table
from geokrige.io.tables.value_columns import numeric_column
from tests.cases import PLACES, SURVEY, point_layer
from tests.fuzzing import ROUNDS
from tests.io.tables.cases import CLEAN_NUMBERS, EUROPEAN, numbers_in, write_workbook
from tests.support import notice

SOUND_TABLE = pd.DataFrame(
    {"lon": [5.1, 5.25, 5.3, 5.4], "lat": [50, 50.2, 50.1, 50.3], "v": [1.5, 2, 30, 4]}
)
TROUBLE = [*(bytes([c]) for c in b'"\n\r\t ,;.#<-\0\xff9e'), b"1e308", b"1e999", b"nan", b"-9999", b"sep="]


def write_sound_file(path):
    points = geopandas.GeoDataFrame(
        SOUND_TABLE, geometry=geopandas.points_from_xy(SOUND_TABLE.lon, SOUND_TABLE.lat), crs=4326
    )
    match path.suffix:
        case ".csv":
            SOUND_TABLE.assign(note='a, "b"').to_csv(path, index=False)
        case ".txt":
            SOUND_TABLE.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")
        case ".dat":
            path.write_text(
                "Title\n3\nlon\nlat\nv\n" + SOUND_TABLE.to_csv(index=False, header=False, sep=" ")
            )
        case ".gz":
            path.write_bytes(gzip.compress(SOUND_TABLE.to_csv().encode(), mtime=0))
        case ".xlsx":
            SOUND_TABLE.to_excel(path)
        case ".xls" | ".ods":
            write_workbook(path, [list(SOUND_TABLE), *SOUND_TABLE.to_numpy().tolist()])
        case ".parquet":
            pytest.importorskip("pyarrow")
            points.to_parquet(path)
        case _:
            points.to_file(path)


def mutate(content, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([rng.choice(TROUBLE), rng.randbytes(1), content[at // 2 : at][:40], b""])
        content = content[:at] + piece + content[at + rng.choice([0, len(piece), len(piece), 7]) :]
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content


@pytest.mark.slow
@pytest.mark.parametrize(
    "suffix", ["csv", "txt", "dat", "gz", "xlsx", "xls", "ods", "parquet", "geojson", "shp", "gpkg"]
)
def test_mutated_files(tmp_path, suffix):
    """Damaged files give samples or a refusal, never another exception."""
    if suffix == "xls" and Version(metadata.version("python-calamine")) < Version("0.9"):
        pytest.skip("this python-calamine runs out of memory on a damaged .xls file")
    write_sound_file(path := tmp_path / f"points.{suffix}")
    original, rng = path.read_bytes(), random.Random(suffix)
    assert len(read_samples(path, "v")) == 4
    for _ in range(25 * ROUNDS):
        path.write_bytes(mutate(original, rng))
        try:
            read_table(path)
            samples = read_samples(path, "v", non_numeric=rng.choice([None, "half"]))
        except GeokrigeError:
            continue
        assert np.isfinite(samples.coords).all()
        assert np.isfinite(samples.values).all()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "sqlite", "parquet"])
def test_layer_formats(tmp_path, suffix):
    path = tmp_path / f"pöints 1.{suffix}"
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
        point_layer().to_parquet(path)
    else:
        point_layer().to_file(path)
    samples = read_samples(path, "v")
    assert_array_equal(samples.coords, PLACES)
    assert samples.crs.to_epsg() == 32631
    for word in ("geometry", "z"):
        assert_array_equal(read_samples(path, "v", z=word).coords[:, 2], [0, 10, 20])


def test_shapefile_with_parts_missing(tmp_path):
    point_layer().to_file(path := tmp_path / "points.shp")
    path.with_suffix(".prj").unlink()
    with notice("crs-missing"):
        assert read_samples(path, "v").crs is None
    assert read_samples(path, "v", crs=32631).crs.to_epsg() == 32631
    path.with_suffix(".dbf").unlink()
    with pytest.raises(GeokrigeError, match=r"\.dbf"):
        read_samples(path, "v")


def test_several_layers(tmp_path):
    path = tmp_path / "site.gpkg"
    point_layer([box(0, 0, 1, 1)]).to_file(path, layer="outline")
    point_layer().to_file(path, layer="wells")
    with notice("layer-chosen"):
        assert len(read_samples(path, "v")) == 3
    point_layer().head(2).to_file(path, layer="springs")
    with pytest.raises(GeokrigeError, match=r"layer=.*'springs'"):
        read_samples(path, "v")
    assert len(read_samples(path, "v", layer="springs")) == 2


def test_formulas_without_results_are_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y", "v"], [1, 2, 3], [2, 5, "=C2*2"], [7, 1, 4]):
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    with notice("formulas-unsaved"):
        gk.read_samples(tmp_path / "in.xlsx", "v")


def test_a_shapefile_in_a_zipped_folder_is_read(tmp_path):
    geopandas.GeoDataFrame(
        SURVEY, geometry=geopandas.points_from_xy(SURVEY["x"], SURVEY["y"]), crs=28992
    ).to_file(tmp_path / "in.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in tmp_path.glob("in.*"):
            archive.write(path, f"delivery/{path.name}")
    assert_array_equal(gk.read_samples(tmp_path / "all.zip", "v").values, SURVEY["v"])


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["Survey"], [], [None, "x", "y", "Höhe", "id"], *([None, *row, 7] for row in CLEAN_NUMBERS)]:
        sheet.append(row)
    sheet["E4"].number_format = "000"
    book.save(path := tmp_path / "book.xlsx")
    assert_array_equal(numbers_in(read_table(path)), CLEAN_NUMBERS)
    assert read_table(path)["id"][0] == "007"

    book.copy_worksheet(sheet)["D4"] = 1.234
    book.save(path)
    with pytest.raises(GeokrigeError, match=r"layer=.*'Data Copy'"):
        read_table(path)
    assert read_table(path, layer="data copy", decimal=",")["Höhe"][0] == 1.234

    for cell in ("D4", "D5", "D6"):
        sheet[cell] = "1.234"
    book.save(path)
    with pytest.raises(GeokrigeError, match="decimal="):
        numeric_column(read_table(path, layer="Data"), "Höhe")


def test_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("folder/table.csv", EUROPEAN)
    assert_array_equal(read_table(tmp_path / "table.zip"), CLEAN_NUMBERS)


def test_long_integers_of_parquet_keep_their_digits_beside_a_null(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"id": [10**17 + 1, None]}), tmp_path / "a.parquet")
    assert int(read_table(tmp_path / "a.parquet")["id"][0]) == 10**17 + 1
