"""Tables that read without complaint as something else than was meant."""

import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import geokrige as gk
from tests.support import no_notices, notice

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "name": [f"P{n}" for n in range(40)],
        "x": RANDOM.integers(181_000, 184_000, 40),
        "y": RANDOM.integers(331_000, 334_000, 40),
        "v": RANDOM.integers(100, 1900, 40),
    }
)
NUMBERS = TABLE[["x", "y", "v"]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8")
        return gk.read_samples(tmp_path / "in.csv", "v", crs=28992, **options)

    return read


def line(label, numbers):
    return ",".join([label, *map(str, numbers)]) + "\n"


@pytest.mark.parametrize("separator", ["\t", ",", "|"])
def test_dots_between_thousands_are_not_taken_for_decimal_points(read, separator):
    text = TABLE.assign(v=[f"{value:,}".replace(",", ".") for value in TABLE["v"]]).to_csv(
        sep=separator, index=False
    )
    with pytest.raises(gk.GeokrigeError, match="--decimal"):
        read(text)
    assert_array_equal(read(text, decimal=",").values, TABLE["v"])
    with no_notices():
        assert_array_equal(
            read(
                TABLE.assign(v=TABLE["v"] / 1000).to_csv(sep=separator, index=False, float_format="%.3f")
            ).values,
            TABLE["v"] / 1000,
        )


@pytest.mark.parametrize(
    "closing",
    [
        line("Mean", NUMBERS.mean())
        + line("Min", NUMBERS.min())
        + line("Max", NUMBERS.max())
        + line("P95", NUMBERS.quantile(0.95)),
        line("Mean", NUMBERS.mean()) + "Source: the laboratory,,,\n",
        line("平均", NUMBERS.mean().round(1)),
        line("", NUMBERS.sum()),
    ],
)
def test_closing_statistics_are_no_samples(read, closing):
    with notice("for a summary"):
        assert_array_equal(read(TABLE.to_csv(index=False) + closing).values, TABLE["v"])


def test_decimals_among_whole_numbers_of_their_size_keep_their_point(read):
    assert read("x,y,v\n0,0,1\n9,0,2\n0,9,3.125\n").values.tolist() == [1, 2, 3.125]
    assert read("x,y,v\n0,0,100\n9,0,366.667\n0,9,900\n").values.tolist() == [100, 366.667, 900]


def test_samples_that_only_resemble_a_summary_are_kept(read):
    for name in ("Max", "Total", "average"):
        with notice("Kept row 41"):
            assert len(read(TABLE.to_csv(index=False) + line(name, (182_000, 332_000, 500)))) == 41
    with no_notices():
        assert len(read(TABLE.to_csv(index=False) + line("middle", (*NUMBERS.mean()[:2], 1800)))) == 41
        assert len(read(TABLE.assign(name=["dissolved"] * 35 + ["total"] * 5).to_csv(index=False))) == 40


def test_a_second_table_is_refused_but_a_repeated_header_is_not(read):
    moved = TABLE.assign(x=TABLE["x"] + 5000)
    assert len(read(TABLE.to_csv(index=False) + moved.to_csv(index=False))) == 80
    for other in (moved.rename(columns={"v": "w"}), moved[["name", "y", "x", "v"]]):
        with pytest.raises(gk.GeokrigeError, match="second table starts in row 41"):
            read(TABLE.to_csv(index=False) + other.to_csv(index=False))


def test_a_title_with_numbers_is_no_sample(read):
    assert_array_equal(read("Project,2024,17,3\n" + TABLE.to_csv(index=False)).values, TABLE["v"])


@pytest.mark.parametrize("code", [9999, -8888, -1])
def test_a_doubtful_code_is_named(read, code):
    with notice(f"is {code} in row 3.*--nodata {code}"):
        read(TABLE.assign(v=TABLE["v"].mask(TABLE.index == 2, code)).to_csv(index=False))


def test_swapped_coordinates_are_named(read):
    with notice("row 41 lies far from all the others"):
        read(TABLE.to_csv(index=False) + line("swapped", (332_000, 182_000, 500)))
    with notice("the northing comes first"):
        read(
            TABLE.rename(columns={"x": "Easting", "y": "Northing"}).to_csv(index=False),
            x="Northing",
            y="Easting",
        )


def test_formulas_without_results_are_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y", "v"], [1, 2, 3], [2, 5, "=C2*2"], [7, 1, 4]):
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    with notice("formulas without saved results"):
        gk.read_samples(tmp_path / "in.xlsx", "v")


def test_a_shapefile_in_a_zipped_folder_is_read(tmp_path):
    geopandas.GeoDataFrame(
        TABLE, geometry=geopandas.points_from_xy(TABLE["x"], TABLE["y"]), crs=28992
    ).to_file(tmp_path / "in.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in tmp_path.glob("in.*"):
            archive.write(path, f"delivery/{path.name}")
    assert_array_equal(gk.read_samples(tmp_path / "all.zip", "v").values, TABLE["v"])
