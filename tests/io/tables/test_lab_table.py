"""One set of wells, written in the ways that laboratories do. Each must give the same samples."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.io.band_reader import Labelling, read_bands
from tests.support import codes_and_rows, notice

COUNT = 40
_random = np.random.default_rng(3)
PLACES = {
    "well": [f"W{n}" for n in range(COUNT)],
    "x": _random.uniform(0, 500, COUNT).round(1),
    "y": _random.uniform(0, 500, COUNT).round(1),
}
LIMIT = np.where(np.arange(COUNT) % 4, 1.0, 2.0)
TRUE = np.exp(_random.normal(1, 1.5, COUNT)).round(2) + 0.003
BELOW = TRUE < LIMIT
ROWS = tuple(np.flatnonzero(BELOW))
SHOWN = np.where(BELOW, LIMIT, TRUE)
HALF = np.where(BELOW, LIMIT / 2, TRUE)
DEPTH = _random.uniform(2, 30, COUNT).round(2)


def either(non_detect, detection):
    return np.where(BELOW, np.asarray(non_detect, dtype=object), np.asarray(detection, dtype=object))


def read(columns, value="lead", **options):
    return gk.read_samples(pd.DataFrame({**PLACES, **columns}), value, crs="none", **options)


def warnings_of(samples):
    return codes_and_rows(one for one in samples.notices if one.level == "warning")


IN_THE_CELL = {
    "prefix": {"lead": either([f"ND<{limit:g}" for limit in LIMIT], TRUE)},
    "letters": {
        "lead": either(
            [f"{limit:g} U" for limit in LIMIT], [f"{value:.4f} J" if value < 3 else value for value in TRUE]
        )
    },
    "code and limit": {"lead": either("ND", TRUE), "LOQ": LIMIT},
}
BESIDE_THE_CELL = {
    "sign before": {"depth": DEPTH, "op": either("<", ""), "lead": SHOWN},
    "sign after": {"lead": SHOWN, "op": either("<", "="), "depth": DEPTH},
    "letter": {"lead": SHOWN, "lab_qual": either("UJ", np.where(TRUE < 3, "J", "")), "depth": DEPTH},
    "named far away": {"lead_flag": either("U", ""), "depth": DEPTH, "lead": SHOWN},
    "detected": {"lead": SHOWN, "detect_flag": either("N", "Y")},
    "censored": {"lead": SHOWN, "censored": BELOW},
    "blank": {"Condition": either("Not Detected", ""), "lead": either("", TRUE), "DetectionLimit": LIMIT},
    "remark codes": {"parm_cd": 1049, "remark_cd": either("<", ""), "lead": SHOWN},
    "ProUCL": {"lead": SHOWN, "depth": DEPTH, "d_lead": either(0, 1), "d_depth": 1},
    "joined name": {"depth": DEPTH, "leadCen": BELOW, "lead": SHOWN},
    "phrase": {"lead": SHOWN, "remarque": either("Résultat < au seuil de quantification", "> LQ")},
    "two limits": {"lead": either("", TRUE), "flag": either("U", ""), "MDL": LIMIT / 5, "RL": LIMIT},
    "after a dilution": {"lead": SHOWN, "Dilution": 1, "Qualifier": either("U", "")},
    "after another result": {"lead": SHOWN, "tin": DEPTH, "Qualifier": either("U", "")},
    "zero": {"lead": either(0, TRUE), "flag": either("ND", ""), "MDL": LIMIT},
    "halved already": {"lead": HALF, "flag": either("U", ""), "MDL": LIMIT},
    "only a limit": {"lead": either("", TRUE), "reporting_limit": either(LIMIT, "")},
    "equal to the limit": {"lead": SHOWN, "lead_DL": LIMIT},
    "negative": {"lead": np.where(BELOW, -LIMIT, TRUE)},
}


@pytest.mark.parametrize("form", IN_THE_CELL | BESIDE_THE_CELL)
def test_every_form_gives_half_the_limit(form, tmp_path):
    pd.DataFrame(PLACES | (IN_THE_CELL | BESIDE_THE_CELL)[form]).to_csv(tmp_path / "wells.csv", index=False)
    samples = gk.read_samples(tmp_path / "wells.csv", "lead", crs="none", non_numeric="half")
    assert_allclose(samples.values, HALF, rtol=1e-12)
    assert ("limits-replaced", ROWS) in codes_and_rows(samples.notices)


@pytest.mark.parametrize("form", BESIDE_THE_CELL)
def test_marks_that_are_not_used_get_a_warning_that_can_be_turned_off(form):
    assert ("limits-unused", ROWS) in warnings_of(read(BESIDE_THE_CELL[form]))
    as_written = read(BESIDE_THE_CELL[form], censored="none", non_numeric="half")
    assert_array_equal(as_written.values, pd.to_numeric(pd.Series(BESIDE_THE_CELL[form]["lead"])).dropna())
    assert "limits-unused" not in dict(warnings_of(as_written))


@pytest.mark.parametrize("form", [form for form in BESIDE_THE_CELL if "depth" in BESIDE_THE_CELL[form]])
def test_flags_do_not_apply_to_another_column(form):
    samples = read(BESIDE_THE_CELL[form], "depth", non_numeric="half")
    assert_array_equal(samples.values, DEPTH)
    assert samples.notices == ()


@pytest.mark.parametrize(
    "columns",
    [
        {"lead": TRUE, "setting": either("U", "R")},
        {"lead": TRUE, "state": either("ND", "SD")},
        {"lead": TRUE, "pumped": either("N", "Y")},
        {"lead": np.where(TRUE.max() == TRUE, 5000, TRUE), "legal_limit": 5000},
        {"lead": TRUE, "unit": either("Kg", "Mg")},
        {"lead": TRUE, "units": either("mg/L", "MG/L")},
        {"lead": TRUE, "units": either("ppm", "mg/kg")},
        {"lead": TRUE, "depth": DEPTH, "depth_unit": either("ft", "m")},
        {"lead": np.where(BELOW, 0, TRUE + 100), "RL": DEPTH},
        {"lead": TRUE, "unit": either("M", "Km")},
        {"lead": np.where(BELOW, -LIMIT, np.ceil(DEPTH))},
        {"lead": np.round(DEPTH - 8)},
        {"lead": np.round(DEPTH - 8, 1)},
    ],
)
def test_columns_that_only_look_like_marks_change_nothing(columns):
    samples = read(columns, non_numeric="half")
    assert_array_equal(samples.values, columns["lead"])
    assert {code for code, _ in warnings_of(samples)} <= {"values-absurd"}


def test_each_of_several_results_has_its_own_flags():
    columns = {"lead": SHOWN, "Q": either("U", ""), "zinc": SHOWN[::-1], "Q_2": either("U", "")[::-1]}
    assert_allclose(read(columns, non_numeric="half").values, HALF)
    assert_allclose(read(columns, "zinc", non_numeric="half").values, HALF[::-1])


def test_flags_can_be_named():
    columns = {"lead": SHOWN, "depth": DEPTH, "k": BELOW.astype(int)}
    assert_allclose(read(columns, censored="k", non_numeric="half").values, HALF)
    assert_array_equal(read(columns, censored="k", non_numeric="skip").values, TRUE[~BELOW])
    with pytest.raises(gk.GeokrigeError, match="non_numeric="):
        read(columns, censored="k")
    with pytest.raises(gk.GeokrigeError, match="'depth' holds no flags"):
        read(columns, censored="depth", non_numeric="half")


def test_negative_limits_can_be_declared_or_substituted_and_a_nodata_code_is_no_limit():
    lead = np.array([-0.37, 4, 9, -9999, *TRUE[4:]])
    expected = [0.185, 4, 9, *TRUE[4:]]
    assert_allclose(read({"lead": lead}, censored="negative", non_numeric="half").values, expected)
    samples = read(BESIDE_THE_CELL["negative"], substitute=["-1=0.5", "-2=1"])
    assert_allclose(samples.values, HALF)
    assert warnings_of(samples) == []


def test_high_and_rejected_results():
    columns = {"lead": [">20", "35 J", "9 R", "3 mg", *TRUE[4:]]}
    samples = read(columns, non_numeric="half")
    assert_array_equal(samples.values, [20, 35, *TRUE[4:]])
    assert warnings_of(samples) == [("upper-limits-used", (0,)), ("results-skipped", (3,))]
    assert warnings_of(read(columns, non_numeric="skip")) == [("results-skipped", (0, 1, 3))]


def test_a_high_limit_is_named_and_can_be_replaced_however_it_is_written():
    row = ROWS[2]
    columns = {"lead": np.where(np.arange(COUNT) == row, 9000, SHOWN), "flag": either("U", "")}
    assert ("limits-high", (row,)) in warnings_of(read(columns, non_numeric="half"))
    samples = read(columns, non_numeric="half", substitute={"<9000": HALF[row]})
    assert_allclose(samples.values, HALF)
    assert warnings_of(samples) == []


IS_HIGH = np.sort(TRUE)[-6] < TRUE


def test_units_are_converted_with_their_errors_and_limits():
    scale = np.where(IS_HIGH | (np.arange(COUNT) == ROWS[0]), 1000, 1)
    columns = {
        "op": either("<", ""),
        "lead": SHOWN / scale,
        "units": np.where(scale > 1, "mg/L", "µg/l"),
        "error": 0.04 / scale**2,
    }
    samples = read(columns, non_numeric="half", error="error")
    assert_allclose(samples.values, HALF)
    assert_allclose(samples.error, 0.04)
    assert warnings_of(samples) == [("units-converted", tuple(np.flatnonzero(scale > 1)))]


def test_a_limit_may_have_a_unit_of_its_own():
    columns = {
        "ResultDetectionConditionText": either("Not Detected", ""),
        "ResultMeasureValue": either("", TRUE),
        "ResultMeasure/MeasureUnitCode": either("", "ug/l"),
        "ResultDepthHeightMeasure/MeasureValue": DEPTH,
        "ResultDepthHeightMeasure/MeasureUnitCode": either("ft", "m"),
        "DetectionQuantitationLimitMeasure/MeasureValue": LIMIT / 1000,
        "DetectionQuantitationLimitMeasure/MeasureUnitCode": "mg/l",
    }
    assert len(ROWS) < COUNT / 2
    assert_allclose(read(columns, "ResultMeasureValue", non_numeric="half").values, HALF)


@pytest.mark.parametrize("others", [["mg/kg"], ["mg/l as N"], ["NTU"], ["ug/l", ""]])
def test_units_that_cannot_be_converted_are_refused(others):
    columns = {"lead": TRUE, "units": [*others, *["mg/l"] * (COUNT - len(others))]}
    with pytest.raises(gk.GeokrigeError, match=r"'units'.*where='units=mg/l'"):
        read(columns)
    assert_array_equal(read(columns, where="units=mg/l").values, TRUE[len(others) :])


@pytest.mark.parametrize(
    ("labels", "scale", "code"),
    [(["2023", "2024"], 1000, "units-converted"), (["lead", "nitrate"], 1, "units-differ")],
)
def test_dates_get_one_unit_but_substances_keep_their_own(labels, scale, code):
    is_second = np.arange(COUNT) >= 25
    frame = pd.DataFrame(
        {
            **PLACES,
            "band": np.where(is_second, *labels[::-1]),
            "v": TRUE,
            "units": np.where(is_second, "mg/l", "ug/l"),
        }
    )
    with notice(code):
        one, other = read_bands(frame, ["v"], Labelling("band"), crs="none").samples[0]
    assert_allclose(one.values, TRUE[:25])
    assert_allclose(other.values, TRUE[25:] * scale)


def test_units_beside_another_result_are_reported_and_can_be_named_or_turned_off():
    written, units = np.where(IS_HIGH, TRUE / 1000, TRUE), np.where(IS_HIGH, "mg/l", "ug/l")
    assert_allclose(read({"lead": written, "Dilution": 1, "Units": units}).values, TRUE)
    columns = {"lead": written, "tin": DEPTH, "Units": units}
    assert "units-unused" in dict(warnings_of(read(columns)))
    assert_allclose(read(columns, units="Units").values, TRUE)
    unchanged = read(columns, "tin", units="none")
    assert_array_equal(unchanged.values, DEPTH)
    assert unchanged.notices == ()


def test_lengths_are_converted_or_refused():
    assert_allclose(read({"lead": either(DEPTH / 0.3048, DEPTH), "unit": either("ft", "m")}).values, DEPTH)
    with pytest.raises(gk.GeokrigeError, match="cannot be converted"):
        read({"lead": DEPTH, "unit": either("ft AMSL", "mAOD")})


@pytest.mark.parametrize(("sign", "number_format"), [(1, '"<"0.0'), (1, r"\<General"), (-1, '0.0;"< "0.0')])
def test_a_workbook_can_show_the_sign_in_its_format(sign, number_format, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["x", "y", "lead"])
    for row, cells in enumerate(
        zip(PLACES["x"], PLACES["y"], np.where(BELOW, sign * LIMIT, TRUE), strict=True)
    ):
        book.active.append(cells)
        if BELOW[row] or sign < 0:
            book.active.cell(row + 2, 3).number_format = number_format
    book.save(tmp_path / "wells.xlsx")
    samples = gk.read_samples(tmp_path / "wells.xlsx", "lead", non_numeric="half", censored="none")
    assert_allclose(samples.values, HALF)


def test_a_blank_result_with_an_unknown_flag_is_a_non_detect_if_it_has_a_limit():
    flags = either("ND", "")
    flags[ROWS[0]] = "ej påvisad"
    samples = read({"flag": flags, "lead": either("", TRUE), "LOD": LIMIT}, non_numeric="half")
    assert_allclose(samples.values, HALF)
    assert warnings_of(samples) == [("limits-inferred", ROWS[:1])]
