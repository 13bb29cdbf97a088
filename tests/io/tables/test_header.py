import pytest
from numpy.testing import assert_array_equal

import geokrige as gk
from tests.cases import SURVEY
from tests.io.tables.cases import CLEAN, CLEAN_NUMBERS, EUROPEAN, SPACED, numbers_in
from tests.support import notice


def test_a_second_table_is_refused_but_a_repeated_header_is_not(samples_of):
    moved = SURVEY.assign(x=SURVEY["x"] + 5000)
    assert len(samples_of(SURVEY.to_csv(index=False) + moved.to_csv(index=False))) == 80
    for other in (moved.rename(columns={"v": "w"}), moved[["name", "y", "x", "v"]]):
        with pytest.raises(gk.GeokrigeError, match="second table starts in line 42"):
            samples_of(SURVEY.to_csv(index=False) + other.to_csv(index=False))


def test_a_title_with_numbers_is_no_sample(samples_of):
    assert_array_equal(samples_of("Project,2024,17,3\n" + SURVEY.to_csv(index=False)).values, SURVEY["v"])


@pytest.mark.parametrize("text", [CLEAN, EUROPEAN, SPACED])
def test_no_header(table_of, text):
    with notice("header-missing"):
        table = table_of(text.split("\n", 1)[1])
    assert_array_equal(numbers_in(table, ["column_1", "2", "3"]), CLEAN_NUMBERS)


def test_years_as_column_names(table_of):
    assert list(table_of("x,y,2019,2020,2021\n1,2,3,4,5\n").columns) == ["x", "y", "2019", "2020", "2021"]
