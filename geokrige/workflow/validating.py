"""Cross-validating each band, and its results as entries of a summary and as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geokrige.base.arrays import Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import by_band, notify, silenced
from geokrige.data.crs import reproject
from geokrige.data.samples import Samples
from geokrige.io.tables.table_writer import with_columns, write_table
from geokrige.kriging.estimator import CONSTANT_MODEL
from geokrige.kriging.indicators import class_probabilities
from geokrige.kriging.tasks import Band
from geokrige.kriging.validation.cross_validation import (
    Validation,
    check_intervals,
    pooled_scores,
    validate_estimator,
)
from geokrige.kriging.validation.folds import chosen_folds
from geokrige.kriging.validation.probabilities import (
    HeldOutIndicators,
    class_scores,
    hold_out_indicators,
    threshold_scores,
)
from geokrige.targets.status import status_column
from geokrige.workflow.modelling import Modelling, Place
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Validating


class BandValidation(NamedTuple):
    samples: Samples
    #: The entries of the summary.
    scores: dict[str, Any]
    #: The fold of each sample, counted from 0.
    folds: Integers
    #: The estimates of the left-out values, or else of their classes. Both are in the order of the samples.
    errors: Validation | None = None
    classes: HeldOutIndicators | None = None


def validate_bands(modelling: Modelling) -> dict[Place, BandValidation]:
    run, bands = modelling.run, modelling.ready
    if run.has_bands and not run.bands.classes:
        bands = {place: band for place, band in bands.items() if band.estimator.model is not CONSTANT_MODEL}
    largest = max((len(band.estimator.problem) for band in bands.values()), default=0)

    def validate(place: Place) -> BandValidation | None:
        try:
            return (_of_classes if run.bands.classes else _of_values)(modelling, place, bands[place])
        except GeokrigeError as refusal:
            if len(bands[place].estimator.problem) == largest:
                raise
            notify("validation-failed", f"This band has no cross-validation. {refusal}")
            return None

    return {place: found for place, found in modelling.each(bands, validate, "validating").items() if found}


def _of_values(modelling: Modelling, place: Place, band: Band) -> BandValidation:
    run, fit, problem = modelling.run, modelling.fits.get(place), band.estimator.problem
    errors = validate_estimator(
        band.estimator,
        **run.settings[Validating].given,
        progress=modelling.progress_in_a_band,
        alone=fit.alone.model if fit and fit.alone else None,
    )
    scores = {
        "scheme": errors.scheme,
        "folds": len(np.unique(errors.fold)),
        "fold_size": errors.fold_size,
        **errors.scores,
        "coverage_by_level": errors.coverage_by_level,
        "baselines": errors.baselines,
    }
    if run.thresholds:
        with silenced():
            scores["thresholds"] = threshold_scores(
                band.estimator, band.indicators, run.thresholds, errors.fold[problem.order]
            )
    return BandValidation(errors.samples, scores, errors.fold, errors)


def _of_classes(modelling: Modelling, place: Place, band: Band) -> BandValidation:
    assert band.indicators is not None  # nosec B101
    given, problem = modelling.run.settings[Validating], band.estimator.problem
    folds, fold_size = chosen_folds(problem, **given.given)
    found, back = (
        hold_out_indicators(band.indicators, folds, modelling.progress_in_a_band),
        np.argsort(problem.order),
    )
    scores = {
        "scheme": given.scheme,
        "folds": int(folds.max()) + 1,
        "fold_size": fold_size,
        **class_scores(found),
    }
    return BandValidation(
        problem.samples, scores, folds[back], classes=HeldOutIndicators._make(one[..., back] for one in found)
    )


def check_coverage(run: Run, validations: Mapping[Place, BandValidation]) -> None:
    """Warn about wrong intervals, unless the fit has already done so."""
    if run.is_calibrated or any(notice.code == "intervals-wrong" for notice in run.notices):
        return
    names = run.bands.variables if len(run.values) > 1 else [""]
    with by_band(names) as band:
        for index, name in enumerate(names):
            if own := [
                one.errors for place, one in validations.items() if place.variable == index and one.errors
            ]:
                with band(name):
                    check_intervals(own)


def pooled(validations: Iterable[BandValidation]) -> dict[str, Any]:
    """The scores of all labels of one variable together."""
    bands = list(validations)
    # By default, each band chooses its own size of blocks.
    sizes = {one.scores["fold_size"] for one in bands}
    found = {"scheme": bands[0].scores["scheme"], "fold_size": sizes.pop() if len(sizes) == 1 else None}
    if classes := [one.classes for one in bands if one.classes]:
        return found | class_scores(
            HeldOutIndicators(*(np.concatenate(parts, axis=-1) for parts in zip(*classes, strict=True)))
        )
    found |= pooled_scores([one.errors for one in bands if one.errors])
    if "thresholds" in bands[0].scores:
        counts = [one.scores["count"] for one in bands]
        found["thresholds"] = [
            {
                **rows[0],
                "samples_above": sum(row["samples_above"] for row in rows),
                **{
                    key: float(np.average([row[key] for row in rows], weights=counts))
                    for key in rows[0]
                    if key.startswith("brier")
                },
            }
            for rows in zip(*(one.scores["thresholds"] for one in bands), strict=True)
        ]
    return found


def write_residuals(run: Run, validations: Mapping[Place, BandValidation]) -> None:
    """Write a row for each sample. In a stack, the first columns say which band it belongs to."""
    tables = [_table(run, one) for one in validations.values()]
    table, found, keys = pd.concat(tables, ignore_index=True), run.bands, {}
    if found.labelling:
        keys[found.labelling.by] = [found.labelling.labels[place.label] for place in validations]
    if len(found.variables) > 1:
        keys["value"] = [found.variables[place.variable] for place in validations]
    for column, labels in keys.items():
        table.insert(0, column + "_input" * (column in table), np.repeat(labels, list(map(len, tables))))
    samples = next(iter(validations.values())).samples
    write_table(
        table,
        run.output,
        overwrite=run.overwrite,
        coords=table[list("xyz"[: samples.dimension])].to_numpy(),
        crs=samples.source_crs or samples.crs,
        legends=dict.fromkeys(("observed", "prediction"), run.legend) if run.legend else {},
    )


def _table(run: Run, validation: BandValidation) -> pd.DataFrame:
    samples, columns = validation.samples, {"fold": validation.folds + 1}
    if errors := validation.errors:
        names = ("observed", "prediction", "variance", "residual", "standardized")
        columns |= {name: getattr(errors, name) for name in names}
        status = errors.status
    elif found := validation.classes:
        labels, probability = np.array(run.bands.classes, dtype=object), class_probabilities(found.kriged)
        likeliest = labels[probability.argmax(axis=0)]
        likeliest[np.isnan(probability[0])] = None
        columns |= {"observed": labels[found.observed.argmax(axis=0)], "prediction": likeliest}
        columns |= {f"probability_{label}": row for label, row in zip(labels, probability, strict=True)}
        status = found.status
    # Use the CRS of the input, so that the table lines up with it on a map.
    coords = reproject(samples.coords, samples.crs, samples.source_crs)
    groups = {} if samples.groups is None else {"group": samples.groups}
    table = pd.DataFrame({"row": samples.rows + 1, **dict(zip("xyz", coords.T, strict=False)), **groups})
    return with_columns(table, {**columns, "status": status_column(status, run.output)})
