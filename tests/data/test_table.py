import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.io.tables.table_reader import find_column, numeric_column, read_table

CLEAN = "x,y,Höhe\n1000.5,20,1.25\n1030,40.75,-3\n1050,60,1200.5\n"
NUMBERS = [[1000.5, 20, 1.25], [1030, 40.75, -3], [1050, 60, 1200.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", "   ")

FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and numbers in text": CLEAN.replace(",", "\t")
    .replace("\n", "\t5 Mar 2024\n")
    .replace("5 Mar 2024", "on", 1),
    "full-width digits": CLEAN.replace("1.25", "１．２５"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": SPACED.replace("\n1", "\n  1"),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "quoted decimal commas": 'x,y,Höhe\n"1000,5",20,"1,25"\n1030,"40,75",-3\n1050,60,"1200,5"\n',
    "thousands": EUROPEAN.replace("1000", "1.000").replace("1030", "1.030").replace("1200", "1\xa0200"),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran exponent": CLEAN.replace("1.25", "0.125D+01"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Survey of 2024, north field\nYear,2024\n\n" + CLEAN,
    "title as wide as the table": "Soil, north field, spring\n" + CLEAN,
    "title over spaces": "Survey 12 of 2024 in the north\n" + SPACED,
    "comments": "# x y and more\n" + CLEAN + "# the end\n#1,2,3\n",
    "commented header": "# " + SPACED,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "letter case": CLEAN.replace("x,y,Höhe", "X, Y ,HÖHE"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "r row names": '"x" "y" "Höhe"\n"1" 1000.5 20 1.25\n"2" 1030 40.75 -3\n"3" 1050 60 1200.5\n',
    "geo-eas": "A title\n3 1 1 1\nx\ny\nHöhe\n" + SPACED.split("\n", 1)[1],
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
}


@pytest.fixture
def table_of(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def numbers_in(table, names=("x", "y", "Höhe")):
    return np.column_stack([numeric_column(table, name) for name in names])


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_numbers(table_of, form, as_text):
    assert_array_equal(numbers_in(table_of(FORMS[form], as_text=as_text)), NUMBERS)


@pytest.mark.parametrize("text", [CLEAN, EUROPEAN, SPACED])
def test_no_header(table_of, text):
    with pytest.warns(GeokrigeWarning, match="no header"):
        table = table_of(text.split("\n", 1)[1])
    assert_array_equal(numbers_in(table, ["column_1", "2", "3"]), NUMBERS)


def test_years_as_column_names(table_of):
    assert list(table_of("x,y,2019,2020,2021\n1,2,3,4,5\n").columns) == ["x", "y", "2019", "2020", "2021"]


def test_floats_are_exact(table_of):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-30, 30, (500, 2))
    text = "a;b\n" + "".join(f"{a!r};{b!r}\n" for a, b in numbers.tolist())
    assert_array_equal(table_of(text), numbers)
    assert_array_equal(table_of(text.replace(".", ",")), numbers)


def test_identifiers_survive(table_of):
    text = "a,b,hole,country,count,v\n007,433307112300001,1.10,NA,,1.5\n12,433307112300002,12E3,NL,3,2.5\n"
    table = table_of(text)
    assert table.to_csv(index=False, lineterminator="\n") == text
    assert [table[name].dtype.kind for name in table] == ["O", "O", "O", "O", "i", "f"]


def test_ambiguous_marks_are_refused_until_settled(table_of):
    for text in ('x,v\n1,"1,234"\n2,"5,678"\n', "x;v\n1;1.234\n2;5.678\n"):
        own, other = (",", ".") if '"' in text else (".", ",")
        with pytest.raises(GeokrigeError, match=r"row 1, which may be 1\.234 or 1234.*--decimal"):
            numeric_column(table_of(text), "v")
        assert list(numeric_column(table_of(text, decimal=own), "v")) == [1.234, 5.678]
        assert list(numeric_column(table_of(text, decimal=other), "v")) == [1234, 5678]


def test_other_columns_settle_the_mark_with_a_notice(table_of):
    with pytest.warns(GeokrigeWarning, match="as 1234.*--decimal"):
        assert list(numeric_column(table_of("x;v\n1,5;1.234\n"), "v")) == [1234]


def test_stored_numbers_are_never_regrouped():
    table = read_table(pd.DataFrame({"v": [1.234, "2,5", None]}), decimal=",")
    assert_array_equal(numeric_column(table, "v"), [1.234, 2.5, np.nan])


def test_a_named_encoding(table_of):
    assert list(table_of("x,цинк\n1,2\n".encode("cp1251"), encoding="cp1251")) == ["x", "цинк"]
    with pytest.raises(GeokrigeError, match="--encoding"):
        table_of(CLEAN, encoding="klingon")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (CLEAN + "1,2,3,5\n", "row 4 has 4 cells"),
        (CLEAN + "1,2,3\n" * 600 + "1,2,3,5,6,7\n", "row 604 has 6 cells"),
        (SPACED + "1 2\n", "row 4 has 2 cells"),
        (CLEAN + '1,2,"3\n', "never closed"),
        ('x,y,note\n1,2,"a\n3,4,b\n5,6,c"\n7,8,d\n', "stray quote"),
        (gzip.compress(CLEAN.encode())[:30], "Cannot read"),
        (bytes(range(128)) * 2, "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_damaged_tables_are_refused(table_of, content, message):
    with pytest.raises(GeokrigeError, match=message):
        table_of(content)


def test_column_names(table_of):
    with pytest.warns(GeokrigeWarning, match="'Cu_2'"):
        table = table_of("Water Level,zinc (ppm),Cu,Cu,CU\n1,2,3,4,5\n")
    assert find_column(table, "water_level") == "Water Level"
    assert find_column(table, "CU") == "CU"
    for name, message in [("watr level", "mean 'Water Level'"), ("zinc", "mean 'zinc"), ("cu", "exact name")]:
        with pytest.raises(GeokrigeError, match=message):
            find_column(table, name)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["Survey"], [], [None, "x", "y", "Höhe", "id"], *([None, *row, 7] for row in NUMBERS)]:
        sheet.append(row)
    sheet["E4"].number_format = "000"
    book.save(path := tmp_path / "book.xlsx")
    assert_array_equal(numbers_in(read_table(path)), NUMBERS)
    assert read_table(path)["id"][0] == "007"

    book.copy_worksheet(sheet)["D4"] = 1.234
    book.save(path)
    with pytest.raises(GeokrigeError, match=r"--layer.*'Data Copy'"):
        read_table(path)
    assert read_table(path, layer="data copy", decimal=",")["Höhe"][0] == 1.234

    for cell in ("D4", "D5", "D6"):
        sheet[cell] = "1.234"
    book.save(path)
    with pytest.raises(GeokrigeError, match="--decimal"):
        numeric_column(read_table(path, layer="Data"), "Höhe")


def test_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("folder/table.csv", EUROPEAN)
    assert_array_equal(read_table(tmp_path / "table.zip"), NUMBERS)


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
