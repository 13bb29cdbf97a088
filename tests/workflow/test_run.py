import numpy as np
import pytest

import geokrige as gk
from tests.cases import LINE
from tests.support import (
    CORNER_MODEL,
    CORNER_SAMPLES,
    CORNER_VALUES,
    CORNERS,
    band,
    codes_of,
    refusal_of,
    summary_of,
)


@pytest.mark.slow
def test_degenerate_samples_get_a_plain_message_or_a_flagged_map(krige_table, tmp_path):
    for count in range(3):
        assert "samples" in refusal_of(*krige_table(np.c_[CORNERS, CORNER_VALUES][:count], model=None))
    constant = krige_table(np.c_[LINE, np.full(20, 7)], model=None)
    assert "values are equal" in refusal_of("fit", *constant[1:4])
    assert "values-constant" in codes_of(summary_of(*constant))
    for rows in (np.c_[LINE, np.full(20, 7)], [(0, 0, 7)]):
        assert "values-constant" in codes_of(summary_of(*krige_table(rows), "--bounds", 0, 0, 9, 9))
        assert (band(tmp_path / "out.tif") == 7).all()
    assert "samples-on-line" in codes_of(
        summary_of(*krige_table(np.c_[LINE, np.sin(LINE[:, 0] / 3)], model=None))
    )


@pytest.mark.parametrize("beyond", [("--max-samples", "all"), ("--max-samples", 2001), ("--discretize", 65)])
def test_a_limit_is_refused_before_the_fit(krige_table, beyond):
    message = refusal_of(
        *krige_table(np.random.default_rng(0).uniform(0, 100, (20_001, 3)), model=None), *beyond
    )
    assert "Fit" not in message
    assert any(limit in message for limit in ("20,000", "2,000", "4,096"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gk.validate(CORNER_SAMPLES, "residuals.csv", model=CORNER_MODEL), "to write, use output="),
        (lambda: gk.krige(CORNER_SAMPLES, model=CORNER_MODEL), "Name the file to write"),
        (lambda: gk.validate(gk.Kriging(CORNER_SAMPLES, CORNER_MODEL)), "cross_validate"),
        (lambda: gk.validate(CORNER_SAMPLES, model="spherical"), "kind='spherical'"),
    ],
)
def test_a_wrong_guess_is_pointed_to_the_right_call(call, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        call()
