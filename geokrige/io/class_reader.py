"""Reading samples whose value is a class."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices, joined, option
from geokrige.data.nodata import NodataRule
from geokrige.data.samples import Samples
from geokrige.io.sample_table import ON_COORDINATES, SampleTable

MAX_CLASSES = 64


class ClassSamples(NamedTuple):
    #: The positions of the samples. Their `values` are not used.
    samples: Samples
    labels: tuple[str, ...]
    #: The shape is (samples, classes). Each entry is 1 or 0, or the fraction of the class in a merged sample.
    indicators: Floats


def read_classes(source: Any, value: str, **options: Any) -> ClassSamples:
    with collect_notices() as notices, joined(*ON_COORDINATES):
        table = SampleTable(source, [value], **options)
        classes = table.classes(value)
        if len(classes.labels) > MAX_CLASSES:
            raise GeokrigeError(
                f"The column {value!r} has {len(classes.labels):,} different entries, and a map takes at "
                f"most {MAX_CLASSES} classes. Group them, or leave out {option('classes', True)} if they are "
                "measurements."
            )
        # As covariates, the indicators are skipped and merged together with their rows.
        columns = {
            f"{value}={label}": 1.0 * (classes.indices == index) for index, label in enumerate(classes.labels)
        }
        guesses = None if NodataRule.parse(options.get("nodata")).guesses else ()
        samples = table.samples(value, values=classes.indices, covariates=columns, nodata=guesses)
        table.report_repeated_places(samples)
    indicators = np.column_stack([samples.covariates[name] for name in columns])
    labels = tuple(
        label for label, occurs in zip(classes.labels, indicators.sum(axis=0), strict=True) if occurs
    )
    if len(labels) < 2:
        raise GeokrigeError(
            f"Every sample has the class {labels[0]!r}, so there is nothing to map. Check {option('value')}."
        )
    return ClassSamples(table.as_read(samples, notices), labels, indicators[:, indicators.any(axis=0)])
