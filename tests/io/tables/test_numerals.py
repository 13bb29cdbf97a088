import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import geokrige as gk
from geokrige.base.errors import GeokrigeError
from geokrige.io.tables.table_reader import read_table
from geokrige.io.tables.value_columns import numeric_column
from tests.cases import SURVEY
from tests.support import no_notices, notice


@pytest.mark.parametrize("separator", ["\t", ",", "|"])
def test_dots_between_thousands_are_not_taken_for_decimal_points(samples_of, separator):
    text = SURVEY.assign(v=[f"{value:,}".replace(",", ".") for value in SURVEY["v"]]).to_csv(
        sep=separator, index=False
    )
    with pytest.raises(gk.GeokrigeError, match="decimal="):
        samples_of(text)
    assert_array_equal(samples_of(text, decimal=",").values, SURVEY["v"])
    with no_notices():
        assert_array_equal(
            samples_of(
                SURVEY.assign(v=SURVEY["v"] / 1000).to_csv(sep=separator, index=False, float_format="%.3f")
            ).values,
            SURVEY["v"] / 1000,
        )


def test_decimals_among_whole_numbers_of_their_size_keep_their_point(samples_of):
    assert samples_of("x,y,v\n0,0,1\n9,0,2\n0,9,3.125\n").values.tolist() == [1, 2, 3.125]
    assert samples_of("x,y,v\n0,0,100\n9,0,366.667\n0,9,900\n").values.tolist() == [100, 366.667, 900]


def test_floats_are_exact(table_of):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-30, 30, (500, 2))
    text = "a;b\n" + "".join(f"{a!r};{b!r}\n" for a, b in numbers.tolist())
    assert_array_equal(table_of(text), numbers)
    assert_array_equal(table_of(text.replace(".", ",")), numbers)


def test_ambiguous_marks_are_refused_until_settled(table_of):
    for text in ('x,v\n1,"1,234"\n2,"5,678"\n', "x;v\n1;1.234\n2;5.678\n"):
        own, other = (",", ".") if '"' in text else (".", ",")
        with pytest.raises(GeokrigeError, match=r"line 2, which may be 1\.234 or 1234.*decimal="):
            numeric_column(table_of(text), "v")
        assert list(numeric_column(table_of(text, decimal=own), "v")) == [1.234, 5.678]
        assert list(numeric_column(table_of(text, decimal=other), "v")) == [1234, 5678]


def test_other_columns_settle_the_mark_with_a_notice(table_of):
    with notice("decimal-guessed"):
        assert list(numeric_column(table_of("x;v\n1,5;1.234\n"), "v")) == [1234]


def test_stored_numbers_are_never_regrouped():
    table = read_table(pd.DataFrame({"v": [1.234, "2,5", None]}), decimal=",")
    assert_array_equal(numeric_column(table, "v"), [1.234, 2.5, np.nan])
