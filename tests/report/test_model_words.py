from dataclasses import replace

import pytest

import geokrige as gk
from geokrige.cli.summary_text import ranking_table
from geokrige.report.model_words import add_ranking_table
from geokrige.report.page import Page
from tests.cases import STREAKED


@pytest.mark.slow
def test_candidates_that_were_passed_over_show_their_errors():
    fit = gk.fit_model(STREAKED)
    first, second = (
        replace(entry, left_out_error=error) for entry, error in zip(fit.ranking, (0.7, 0.5), strict=False)
    )
    fit = replace(fit, ranking=(second, replace(first, remark="passed over")))
    add_ranking_table(page := Page("Ranking"), fit, "m")
    assert all(
        words in page.html() for words in ("Left-out error", "70.0%", "50.0%", "* marks those passed over")
    )
    assert "passed over, with 40.0% more error" in ranking_table({"fit": fit.describe()})
