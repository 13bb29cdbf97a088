import numpy as np
import pandas as pd
import pytest

from geokrige.io.tables.qualifiers import Qualifier, read_results

FORMS = {
    Qualifier.NONE: ["2.5"],
    Qualifier.BELOW: [
        *("<2.5", "< 2.5", "<=2.5", "≤2,5", "＜2.5", "ND<2.5", "nd (<2.5)", "ND(2.5)", "ND @ 2.5", "2.5 ND"),
        *("2.5 U", "2.5U", "2.5 UJ", "<2.5 J", "<LOD (2.5)", "LT 2.5", "less than 2.5", "<25e-1", "BDL<2.5"),
    ],
    Qualifier.ABOVE: [">2.5", ">= 2.5", "≥2.5", "GT 2.5", ">2.5 E"],
    Qualifier.REMARK: ["2.5 J", "2.5J", "2.5 J+", "2.5 JB", "E 2.5", "2.5*", "~2.5", "2.5 (J)"],
    Qualifier.REJECTED: ["2.5 R", "2.5 UR"],
}


def read(*cells):
    return read_results(pd.DataFrame({"v": ["7", *cells]}), "v")


@pytest.mark.parametrize(("cell", "qualifier"), [(cell, kind) for kind in FORMS for cell in FORMS[kind]])
def test_a_result_is_a_number_and_a_qualifier(cell, qualifier):
    numbers, qualifiers = read(cell)
    assert (numbers.tolist(), qualifiers.tolist()) == ([7, 2.5], [Qualifier.NONE, qualifier])


@pytest.mark.parametrize(
    "cell", ["ND", "n.d.", "<LOQ", "< BG", "BDL", "Not Detected", "não detectado", "trace", "below LOD"]
)
def test_a_non_detect_may_have_no_limit(cell):
    numbers, qualifiers = read(cell)
    assert np.isnan(numbers[1])
    assert qualifiers[1] == Qualifier.BELOW


@pytest.mark.parametrize("cell", ["dry", "5 K", "5 t", "5<", "B12", "2-5", "5 mg/l", "J", "(5)", "<1.2.3"])
def test_other_text_gives_no_number(cell):
    numbers, qualifiers = read(cell)
    assert np.isnan(numbers[1])
    assert qualifiers[1] == Qualifier.TEXT


def test_the_column_shows_the_decimal_mark_of_a_limit():
    assert read("0,25", "<1,500").numbers[2] == 1.5
    assert read("0.25", ">1,500").numbers[2] == 1500


def test_names_of_classes_are_not_results():
    assert (read_results(pd.DataFrame({"v": ["1B", "2D"]}), "v").qualifiers == Qualifier.TEXT).all()
