"""The part of a report that shows cross-validation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from geokrige.checks.intervals import Coverage
from geokrige.data.samples import origin_of
from geokrige.kriging.validation.cross_validation import Validation, coverage_of
from geokrige.report.distributions import draw_reliability, observed_against_predicted, standardized_errors
from geokrige.report.maps import residual_map
from geokrige.report.page import Chart, Page
from geokrige.report.text import MISSING, number, number_beside, percent

_HIDDEN = {
    "leave-one-out": "Each sample in turn was hidden and predicted from the others.",
    "k-fold": "The samples were split at random into {folds:,} folds, and each fold was predicted from the "
    "others.",
    "spatial-blocks": "The area was divided into blocks, which were split into {folds:,} folds. Each fold "
    "was predicted from the others.",
    "groups": "Each of {folds:,} groups in turn was hidden and predicted from the others.",
}
_BASELINES = {
    "secondary_at_target": "Cokriging, with the secondary variables at the target",
    "kriging_alone": "Kriging without the secondary variables",
    "inverse_distance": "Inverse distance",
    "mean": "The mean",
}
_PROBABILITIES = {
    "brier_indicator": "Indicator kriging",
    "brier_gaussian": "From the variance",
    "brier_share": "The overall share",
}
_WORST = 5


def add_validation(page: Page, validation: Validation, *, is_transformed: bool = False) -> None:
    """Add the method, the scores of kriging and of the baselines, the plots and the largest errors."""
    scores, baselines = validation.scores, validation.baselines
    how = _HIDDEN[validation.scheme].format(folds=len(np.unique(validation.fold)))
    page.paragraph(
        f"{how} The model stayed the same throughout. The scores apply to places that are as close to "
        "samples as the hidden ones were. Expect larger errors farther away."
    )
    if is_transformed:
        page.paragraph(
            "Errors are in the original units. Standardised errors refer to the transformed values."
        )
    own = [number(scores["crps"]), number(scores["msse"]), percent(scores["coverage_95"], 1)]
    page.table(
        ["Method", "RMSE", "MAE", "Bias", "CRPS", "MSSE", "95% coverage"],
        [
            ["Cokriging" if "kriging_alone" in baselines else "Kriging", *_errors(scores), *own],
            *(
                [title, *_errors(baselines[name]), *[MISSING] * len(own)]
                for name, title in _BASELINES.items()
                if name in baselines
            ),
        ],
        note="RMSE is the root mean square error, and MAE is the mean absolute error. CRPS scores the "
        "prediction and its uncertainty together. For all three, lower is better. Bias is the mean of "
        "prediction minus observation. MSSE is the mean squared standardised error. It is near 1 when the "
        "stated variance is right, and above 1 when it is too small.",
        marked=(0,),
    )
    page.figures(
        Chart(
            "Observed against predicted",
            lambda ax: observed_against_predicted(validation, ax=ax),
            "Good predictions lie near the line. Kriging smooths, so the highest values tend to lie above "
            "the line and the lowest below it.",
            height=3.7,
        ),
        Chart(
            "Errors against their stated size",
            lambda ax: standardized_errors(validation, ax=ax),
            "Each error is divided by its kriging standard error. If the bars spread wider than the curve, "
            "the uncertainty is understated. If they are narrower, it is overstated.",
            height=3.7,
        ),
        Chart(
            "Where the errors are",
            lambda ax: residual_map(validation, ax=ax),
            "Red samples are higher than predicted, and blue ones lower. The colours should be mixed: a "
            "patch of one colour is a pattern that the model misses.",
            wide=True,
            height=4.2,
        ),
    )
    add_coverage(page, coverage_of([validation]))
    _add_surprises(page, validation)


def add_coverage(page: Page, coverage: Coverage) -> None:
    page.figures(
        Chart(
            "Reliability of the intervals",
            lambda ax: draw_reliability(coverage, ax),
            "A curve below the dotted line shows intervals that are too narrow. A curve above it shows "
            "intervals that are too wide.",
            height=3.9,
        )
    )
    if coverage.has_levels:
        levels = coverage.by_level()
        page.table(
            ["Fifth of the predictions", *(level["fifth"].capitalize() for level in levels)],
            [
                ["Samples", *(f"{level['count']:,}" for level in levels)],
                ["Inside the 90% interval", *(percent(level["coverage_90"]) for level in levels)],
            ],
            title="Coverage by level",
        )


def add_threshold_scores(page: Page, scores: Sequence[Mapping[str, float]]) -> None:
    if not scores:
        return
    keys = [key for key in _PROBABILITIES if key in scores[0]]
    page.table(
        ["Threshold", "Samples above", *map(_PROBABILITIES.__getitem__, keys)],
        [
            [f"{one['threshold']:.10g}", f"{one['samples_above']:,}", *(number(one[key]) for key in keys)]
            for one in scores
        ],
        title="The probabilities",
        note="These are Brier scores: the mean squared error of the probability at the hidden samples. "
        "Lower is better.",
    )


def _errors(scores: Mapping[str, float]) -> list[str]:
    return [number_beside(scores[name], scores["rmse"]) for name in ("rmse", "mae", "bias")]


def _add_surprises(page: Page, validation: Validation) -> None:
    samples, scores = validation.samples, validation.standardized
    numbering = origin_of(samples).numbering
    # NaN sorts last, so samples without an estimate come only after all the others.
    worst = [
        index for index in np.argsort(-np.abs(scores), kind="stable")[:_WORST] if np.isfinite(scores[index])
    ]
    # Use enough decimals to identify a sample, even on a small site far from the origin.
    decimals = max(0, 3 - math.floor(math.log10(np.ptp(samples.coords, axis=0).max() or 1.0)))
    page.table(
        [
            f"Input {numbering.word}",
            *"xyz"[: samples.dimension],
            "Observed",
            "Predicted",
            "Standardised error",
        ],
        [
            [
                numbering.of(samples.rows[index]),
                *(f"{place:,.{decimals}f}".replace("-", "−") for place in samples.coords[index]),
                number(validation.observed[index], 4),
                number(validation.prediction[index], 4),
                number(scores[index], 2),
            ]
            for index in worst
        ],
        title="The samples that fit worst",
        note="Check these samples for mistakes. Coordinates are in the working CRS.",
    )
