"""Reading the secondary variables, each from a column of the same table or of another file."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from geokrige.base.errors import GeokrigeError, as_list
from geokrige.base.notices import (
    Wording,
    about,
    collect_notices,
    notify,
    option,
    repeat,
    silenced,
    worded,
    wording,
)
from geokrige.base.phrases import quoted
from geokrige.data.classes import code_of
from geokrige.data.crs import crs_label
from geokrige.data.samples import Samples
from geokrige.io.assumed_crs import likely_crs, notify_of_assumed_crs
from geokrige.io.band_reader import BandSamples, Labelling, read_bands
from geokrige.io.sample_table import ON_COORDINATES
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.locating import locate
from geokrige.io.tables.table_reader import find_column, matching_columns, read_table
from geokrige.model.marginal.transforms import BoxCox
from geokrige.model.secondary import Secondary

_OF_THE_VARIABLE = "mean", "transform", "boxcox_power"
_OF_ITS_TABLE = (
    "x",
    "y",
    "z",
    "crs",
    "layer",
    "error",
    "group",
    "nodata",
    "non_numeric",
    "substitute",
    "censored",
    "units",
    "where",
    "encoding",
    "decimal",
)
# A secondary file inherits these options from the main file.
_INHERITED = "nodata", "non_numeric", "substitute", "repeats"
_ON_PLACES = {
    *ON_COORDINATES,
    "rows-chosen",
    "crs-missing",
    "crs-misfit",
    "distortion-large",
    "distortion-moderate",
}


def read_secondaries(
    entries: Sequence[Any], source: Any, primary: BandSamples, options: Mapping[str, Any]
) -> list[list[Secondary]]:
    """The secondary variables of each label. The primary samples were read from `source` with `options`."""
    if len(set(texts := [entry for entry in entries if isinstance(entry, str)])) < len(texts):
        raise GeokrigeError(f"{option('secondary')} names a variable twice. Give each one once.")
    count, found = (
        len(primary.samples[0]),
        [_read_secondary(one, source, primary, options) for one in entries],
    )
    # A variable without labels, such as the elevation, serves all of them.
    return [[one for own in found if (one := own[label % len(own)])] for label in range(count)]


def _read_secondary(
    given: Any, source: Any, bands: BandSamples, options: Mapping[str, Any]
) -> list[Secondary | None]:
    if isinstance(given, Samples | Secondary):
        return [given if isinstance(given, Secondary) else Secondary(given)]
    primary = bands.places
    own = _parsed(given)
    described = {key: own.pop(key) for key in _OF_THE_VARIABLE if key in own}
    file, value = own.pop("file", None), own.pop("value")
    outer = wording()
    own_words = Wording(
        lambda name, setting: (
            f'"|{name}={"" if setting is None else setting}"'
            if name in _OF_ITS_TABLE
            else outer.spell(name, setting)
        ),
        (*outer.lacking, "classes", "by"),
    )
    with about(f"Secondary {value!r}"), worded(own_words), silenced(), collect_notices() as heard:
        if file is not None:
            found = _read(*_another_file(file, primary, options, own), value, bands.labelling)
        elif isinstance(source, Samples):
            raise GeokrigeError(
                "The source is Samples and has no columns. Give the secondary variable as Samples too."
            )
        else:
            # A column of errors, flags or units describes the primary variable alone.
            words = {
                name: [one for one in as_list(options.get(name)) if one in ("none", "negative")][:1]
                for name in ("censored", "units")
            }
            options = {**options, "error": None, **words, "to_crs": primary.space, **own}
            found = _read(source, options, value, bands.labelling)
    if file is None and list(found.variables) == list(bands.variables) and "where" not in own:
        raise GeokrigeError(
            f"{found.variables[0]!r} is the primary variable. Give another column as {option('secondary')}."
        )
    told = {(notice.code, notice.rows) for notice in primary.notices}
    repeat(
        one
        for one in heard
        if file is not None or (one.code not in _ON_PLACES and (one.code, one.rows) not in told)
    )
    if found.labelling:
        _report_gaps(value, found.samples[0], bands)
    transform = described.get("transform")
    if "boxcox_power" in described:
        if transform not in (None, "boxcox"):
            raise GeokrigeError(f"In {given!r}, boxcox_power goes with transform=boxcox.")
        transform = BoxCox(described["boxcox_power"])
    return [
        Secondary(one, mean=described.get("mean"), transform=transform) if one else None
        for one in found.samples[0]
    ]


def _report_gaps(value: str, own: Sequence[Samples | None], primary: BandSamples) -> None:
    assert primary.labelling is not None  # nosec B101
    by, labels = primary.labelling.by, primary.labelling.labels
    if not any(own):
        raise GeokrigeError(
            f"No row of the secondary variable {value!r} has a {by!r} that the samples have, such as "
            f"{labels[0]!r}. Correct that column. To use all its rows for every band, remove the column."
        )
    is_mapped = [any(of_label) for of_label in zip(*primary.samples, strict=True)]
    if lacking := [
        label for label, one, used in zip(labels, own, is_mapped, strict=True) if used and not one
    ]:
        notify(
            "secondary-skipped",
            f"The secondary variable {value!r} has no samples for {quoted(lacking, 5)}. Those bands are made "
            "without it.",
        )


def _read(source: Any, options: Mapping[str, Any], value: str, labelling: Labelling | None) -> BandSamples:
    if labelling is None or (isinstance(source, pd.DataFrame) and not matching_columns(source, labelling.by)):
        return BandSamples.of(read_samples(source, value, **options))
    return read_bands(source, [value], labelling, **options)


def secondary_files(entries: list[Any]) -> list[str]:
    return [file for given in entries if isinstance(given, str) and (file := _parsed(given).get("file"))]


def _parsed(given: Any) -> dict[str, Any]:
    """Parse COL or FILE, followed by any number of |KEY=VALUE."""
    forms = 'Write COL, or "FILE|value=COL".'
    if not isinstance(given, str | os.PathLike):
        raise GeokrigeError(
            f"{option('secondary')} takes text, Samples or a Secondary, not {type(given).__name__}."
        )
    first, *pairs = re.split(r"\|(?=\s*[\w-]+\s*=)", os.fspath(given))
    found: dict[str, Any] = {}
    for name, _, text in (pair.partition("=") for pair in pairs):
        key = name.strip().replace("-", "_").replace("layername", "layer")
        if key not in (known := ("value", *_OF_THE_VARIABLE, *_OF_ITS_TABLE)):
            raise GeokrigeError(
                f"{given!r} has the unknown key {name!r}. {forms} The keys are {', '.join(known)}."
            )
        if key in ("nodata", "substitute", "where"):
            found.setdefault(key, []).append(text)
        elif key in ("mean", "boxcox_power"):
            if math.isnan(code_of(text.strip())):
                raise GeokrigeError(f"In {given!r}, {key} must be a number.")
            found[key] = float(text)
        else:
            found[key] = text.strip()
    if "value" not in found and os.path.isfile(first) and os.path.splitext(first)[1]:
        raise GeokrigeError(f"{first} is a file, so {option('secondary')} needs its column. {forms}")
    return {"file" if "value" in found else "value": first, **found}


def _another_file(
    file: str, primary: Samples, main: Mapping[str, Any], own: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table and its options. It takes the coordinate columns and the CRS of the main one by default."""
    reading = {key: own.pop(key, None) for key in ("layer", "encoding", "decimal")}
    frame = read_table(file, **reading, as_text=True)
    options = {key: main[key] for key in _INHERITED if key in main}
    for axes in (("x", "y"), ("z",)):
        with suppress(GeokrigeError, KeyError), silenced():
            options |= {
                axis: main[axis] if main[axis] == "geometry" else find_column(frame, main[axis])
                for axis in axes
            }
    options |= own
    with silenced():
        stated = locate(
            frame, *(options.get(key) for key in ("x", "y", "z", "crs", "non_numeric")), takes_lines=True
        )
    if primary.crs is None:
        notify_of_assumed_crs(file, stated.crs, None, primary.coords)
        options["crs"] = "none"
    elif stated.crs is None:
        options["crs"] = likely_crs(
            stated.coords, primary, "Its coordinates", f"Add {option('crs', 'CRS')}.", as_given=True
        )
        notify("crs-inferred", f"{file} has no CRS, and is taken to be in {crs_label(options['crs'])}.")
    return frame, {**options, "to_crs": primary.space}
