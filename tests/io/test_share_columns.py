import numpy as np
import pytest

from geokrige.base.phrases import BY_POSITION
from geokrige.io.share_columns import find_shares

PARTS = np.random.default_rng(0).dirichlet([4, 2, 1], 50).T


def found_in(*columns):
    found = find_shares("abcdefgh"[: len(columns)], np.array(columns, float), np.arange(50), BY_POSITION)
    return sorted(("".join(one.names), round(one.whole, 4), one.odd_rows.tolist()) for one in found)


@pytest.mark.parametrize(
    ("parts", "whole"),
    [
        (PARTS, 1),
        (PARTS.round(2), 1),
        ((100 * PARTS).round(), 100),
        ((100 * PARTS).round(1).astype("float32"), 100),
        ((24 * PARTS).astype("float32"), 24),
        (np.vectorize(lambda share: float(f"{share:.4g}"))(1000 * PARTS), 1000),
    ],
)
def test_any_whole_is_found_within_rounding(parts, whole):
    assert found_in(*parts) == [("abc", pytest.approx(whole, rel=2e-5), [])]


def test_shares_are_found_among_other_columns():
    trace, wet = np.random.default_rng(1).random((2, 50))
    found = found_in(trace / 1000, *(100 * PARTS).round(1), wet, 1 - wet, np.zeros(50))
    assert found == [("bcd", 100, []), ("ef", 1, [])]


def test_rows_with_a_gap_or_a_wrong_sum_are_listed():
    parts = PARTS.copy()
    parts[0, 3], parts[1, 7], parts[:, 9] = np.nan, 5, np.nan
    assert found_in(*parts) == [("abc", 1, [3, 7])]


def test_other_columns_are_not_shares():
    random = np.random.default_rng(2)
    assert found_in(*PARTS[:2]) == []
    assert found_in(*random.integers(0, 2, (6, 50))) == []
    assert found_in(*random.integers(1000, 1003, (3, 50))) == []
