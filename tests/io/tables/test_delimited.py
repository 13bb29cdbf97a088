import gzip

import pytest
from numpy.testing import assert_array_equal

from geokrige.base.errors import GeokrigeError
from tests.io.tables.cases import CLEAN, CLEAN_NUMBERS, EUROPEAN, SPACED, numbers_in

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


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_numbers(table_of, form, as_text):
    assert_array_equal(numbers_in(table_of(FORMS[form], as_text=as_text)), CLEAN_NUMBERS)


def test_a_named_encoding(table_of):
    assert list(table_of("x,цинк\n1,2\n".encode("cp1251"), encoding="cp1251")) == ["x", "цинк"]
    with pytest.raises(GeokrigeError, match="encoding="):
        table_of(CLEAN, encoding="klingon")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (CLEAN + "1,2,3,5\n", "line 5 has 4 cells"),
        (CLEAN + "1,2,3\n" * 600 + "1,2,3,5,6,7\n", "line 605 has 6 cells"),
        (SPACED + "1 2\n", "line 5 has 2 cells"),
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


@pytest.mark.parametrize(
    "text",
    [
        "\n\n# Title\nx,y,v,note\n\n1,2,3,a\n# 9,9\n\n4,5,BAD,b\n",
        'x,y,v,note\r\n1,2,3,"two\r\nlines"\r\n\r\n4,5,BAD,b',
        "sep=;\nx;y;v\n;;\n1;2;3\n4;5;BAD\n",
        "x y v\n  \n1 2 3\n\n4 5 BAD\n",
        "Title\n3\nx\ny\nv\n1 2 3\n\n4 5 BAD\n",
    ],
)
def test_messages_give_the_line_that_an_editor_shows(read_text, text):
    line = text[: text.index("BAD")].count("\n") + 1
    with pytest.raises(GeokrigeError, match=f"'BAD' in line {line}\\."):
        read_text(text)
