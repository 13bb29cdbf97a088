import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import geokrige as gk
from geokrige.io.samples_reader import read_samples
from tests.cases import SURVEY
from tests.io.tables.cases import csv_line
from tests.support import codes_and_rows, no_notices, notice, notice_of

SURVEY_NUMBERS = SURVEY[["x", "y", "v"]]


def test_closing_rows_of_statistics_are_not_samples():
    frame = pd.DataFrame(
        {"id": [*"abc", "Total", "Mean"], "x": [0, 3, 6, 9, 3], "y": [0, 3, 0, 3, 1], "v": 1}
    )
    with notice_of("summary-rows-skipped", rows=[3, 4]):
        assert list(read_samples(frame, "v").rows) == [0, 1, 2]
    assert len(read_samples(frame.assign(id="total"), "v")) == 5


@pytest.mark.parametrize(
    "closing",
    [
        csv_line("Mean", SURVEY_NUMBERS.mean())
        + csv_line("Min", SURVEY_NUMBERS.min())
        + csv_line("Max", SURVEY_NUMBERS.max())
        + csv_line("P95", SURVEY_NUMBERS.quantile(0.95)),
        csv_line("Mean", SURVEY_NUMBERS.mean()) + "Source: the laboratory,,,\n",
        csv_line("", SURVEY_NUMBERS.sum()),
    ],
)
def test_closing_statistics_are_no_samples(samples_of, closing):
    with notice("summary-rows-skipped"):
        assert_array_equal(samples_of(SURVEY.to_csv(index=False) + closing).values, SURVEY["v"])


def test_samples_that_only_resemble_a_summary_are_kept(samples_of):
    for name in ("Max", "Total", "average"):
        with notice_of("summary-row-suspected", rows=[40]):
            assert len(samples_of(SURVEY.to_csv(index=False) + csv_line(name, (182_000, 332_000, 500)))) == 41
    with no_notices():
        assert (
            len(
                samples_of(
                    SURVEY.to_csv(index=False) + csv_line("middle", (*SURVEY_NUMBERS.mean()[:2], 1800))
                )
            )
            == 41
        )
        assert (
            len(samples_of(SURVEY.assign(name=["dissolved"] * 35 + ["total"] * 5).to_csv(index=False))) == 40
        )


@pytest.mark.parametrize(
    ("label", "rule", "count", "codes"),
    [
        ("平均", None, 41, ["summary-row-suspected"]),
        ("", None, 41, ["summary-row-suspected"]),
        ("平均", "skip", 40, ["summary-rows-skipped"]),
        ("平均", "keep", 41, []),
        ("Mean", "keep", 41, []),
    ],
)
def test_a_row_at_the_mean_without_a_known_label_goes_only_by_the_switch(
    samples_of, label, rule, count, codes
):
    text = SURVEY.to_csv(index=False) + csv_line(label, SURVEY_NUMBERS.mean().round(1))
    samples = samples_of(text, summary_rows=rule)
    assert len(samples) == count
    assert_array_equal(samples.values[:40], SURVEY["v"])
    assert [pair for pair in codes_and_rows(samples.notices) if pair[0].startswith("summary")] == [
        (code, (40,)) for code in codes
    ]


@pytest.mark.parametrize("statistic", [np.sum, np.mean])
def test_a_summary_row_is_found_under_a_long_table(statistic):
    columns = np.random.default_rng(0).uniform(0, 900, (12_000, 3))
    table = pd.DataFrame(np.vstack([columns, statistic(columns, axis=0)]), columns=["x", "y", "v"])
    assert len(gk.read_samples(table, "v", summary_rows="skip")) == 12_000
