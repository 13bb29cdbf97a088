import pandas as pd
import pytest

from geokrige.base.errors import GeokrigeError
from geokrige.io.tables.table_reader import find_column, read_table
from tests.support import notice


def test_identifiers_survive(table_of):
    text = "a,b,hole,country,count,v\n007,433307112300001,1.10,NA,,1.5\n12,433307112300002,12E3,NL,3,2.5\n"
    table = table_of(text)
    assert table.to_csv(index=False, lineterminator="\n") == text
    assert [table[name].dtype.kind for name in table] == ["O", "O", "O", "O", "i", "f"]


def test_column_names(table_of):
    with notice("columns-renamed"):
        table = table_of("Water Level,zinc (ppm),Cu,Cu,CU\n1,2,3,4,5\n")
    assert list(table)[2:] == ["Cu", "Cu_2", "CU"]
    assert find_column(table, "water_level") == "Water Level"
    assert find_column(table, "CU") == "CU"
    for name, message in [("watr level", "mean 'Water Level'"), ("zinc", "mean 'zinc"), ("cu", "exact name")]:
        with pytest.raises(GeokrigeError, match=message):
            find_column(table, name)


def test_a_dataframe_is_left_alone():
    frame = pd.DataFrame({"x": [1, 2], 5: [3, 4]}, index=pd.Index(["a", "b"], name="well"))
    table = read_table(frame, decimal=",")
    assert (list(table.columns), list(table.index)) == (["well", "x", "5"], [0, 1])
    assert (list(frame.columns), frame.attrs) == (["x", 5], {})


def test_drillhole_table(shared_data):
    assays = read_table(shared_data / "drillholes_babbitt" / "assay_BABBITT.csv.gz")
    assert (len(assays), assays["CU"].isna().sum(), assays["BHID"][0]) == (35_616, 11_931, "34873")


@pytest.mark.parametrize("count", [1, 30])
def test_the_spaces_in_a_polygon_part_no_columns(table_of, count):
    table = table_of("id,wkt\n" + '1,"POLYGON ((0 0, 200 0, 200 200, 0 200, 0 0))"\n' * count)
    assert table.area.tolist() == [40_000] * count
