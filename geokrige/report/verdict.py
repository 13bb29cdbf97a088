"""What cross-validation shows, in words for a reader who is not a geostatistician."""

from __future__ import annotations

import math
from typing import NamedTuple

from geokrige.checks.samples import HEAVY_SKEW, skewness
from geokrige.data.near_repeats import near_repeats
from geokrige.kriging.validation.cross_validation import Validation, coverage_of
from geokrige.report.page import Tile, Tone
from geokrige.report.text import number, percent

# Limits for kriging's RMSE, divided by the RMSE of the mean. Above the first, kriging has no skill. Above the
# second, it has little skill.
_NO_SKILL, _LITTLE_SKILL = 0.98, 0.8
# RMSEs that differ by less than this share are reported as the same.
_SAME = 0.02
# The coverage is reported as wrong only if it misses 95% by more than this and by over two standard errors.
_COVERAGE_SLACK = 0.03
_FEWEST_TO_JUDGE = 20
# With this many samples, even skewed data have enough extreme values to give stable scores.
_ENOUGH_EXTREMES = 1000


class Verdict(NamedTuple):
    headline: str
    paragraphs: list[str]
    tone: Tone


def judge(validation: Validation) -> Verdict:
    scores = validation.scores
    rmse, count, coverage = scores["rmse"], scores["count"], scores["coverage_95"]
    by_distance, by_mean = (validation.baselines[name]["rmse"] for name in ("inverse_distance", "mean"))
    slack = max(_COVERAGE_SLACK, 2 * math.sqrt(0.95 * 0.05 / count))
    is_narrow, is_wide = coverage < 0.95 - slack, coverage > 0.95 + slack
    paragraphs = [
        f"When it predicts samples that were hidden from it, kriging is typically off by {number(rmse)} "
        f"(RMSE). That is {_compared(rmse, by_distance)} inverse distance weighting "
        f"({number(by_distance)}), and {_compared(rmse, by_mean)} the plain mean ({number(by_mean)}). Its "
        f"95% intervals contain {percent(coverage, 1)} of the hidden values. Far from samples, expect "
        "larger errors."
    ]
    if missed := len(validation.samples) - count:
        paragraphs.append(f"This leaves out {missed:,} of the samples, which the others could not predict.")
    if count < _FEWEST_TO_JUDGE:
        return Verdict("There are too few samples to judge the predictions.", paragraphs, "caution")
    if rmse >= _NO_SKILL * by_mean:
        return Verdict("Kriging predicts no better than the plain mean.", paragraphs, "poor")

    tone: Tone = "caution"
    if rmse > (1 + _SAME) * by_distance:
        skill = "predicts better than the mean but worse than inverse distance"
    elif rmse > _LITTLE_SKILL * by_mean:
        skill = "predicts only a little better than the mean"
    elif rmse > (1 - _SAME) * by_distance:
        skill, tone = "predicts better than the mean and as well as inverse distance", "good"
    else:
        skill, tone = "predicts better than inverse distance and the mean", "good"
    if is_narrow or is_wide:
        honesty, tone = f"It {'understates' if is_narrow else 'overstates'} its uncertainty.", "caution"
    elif finding := coverage_of([validation]).finding():
        honesty, tone = (
            "Its intervals are right on average, but not for all levels of the predicted value.",
            "caution",
        )
        paragraphs.append(finding)
    else:
        honesty = "Its 95% intervals are about right."
    if abs(skewness(validation.observed)) > HEAVY_SKEW and count < _ENOUGH_EXTREMES:
        honesty, tone = f"{honesty} But a few extreme values dominate these scores.", "caution"
        paragraphs.append(
            "The model was chosen with those values included, so new samples may be predicted worse."
        )
    if near_repeats(validation.samples).any():
        honesty, tone = f"{honesty} But repeated samples make these scores look too good.", "caution"
    return Verdict(f"Kriging {skill}. {honesty}", paragraphs, tone)


def _compared(rmse: float, other: float) -> str:
    if abs(rmse - other) <= _SAME * other:
        return "about the same as with"
    if rmse > 2 * other:
        return "more than twice the error of"
    # Rounding up to 100% would claim that there is no error at all.
    share = min(abs(rmse / other - 1), 0.99)
    return f"{percent(share)} {'less' if rmse < other else 'more'} than with"


def headline_numbers(validation: Validation) -> list[Tile]:
    scores, baselines = validation.scores, validation.baselines
    return [
        Tile("Kriging", number(scores["rmse"]), "typical error (RMSE)"),
        Tile("Inverse distance", number(baselines["inverse_distance"]["rmse"]), "typical error (RMSE)"),
        Tile("The mean", number(baselines["mean"]["rmse"]), "typical error (RMSE)"),
        Tile("Coverage", percent(scores["coverage_95"], 1), "inside the 95% intervals"),
    ]
