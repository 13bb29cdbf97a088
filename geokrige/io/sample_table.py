"""A table whose rows have been located once, and from which samples of any column can be taken."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices, finite_rows
from geokrige.base.errors import GeokrigeError, as_list, require_choice, require_number
from geokrige.base.notices import Notice, if_offered, notify, option, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.data.classes import AS_CLASSES, Classes, code_of, declared_classes, is_categorical, report_alike
from geokrige.data.near_repeats import near_repeats
from geokrige.data.nodata import NodataRule, holds_code
from geokrige.data.samples import Samples, as_read, without
from geokrige.io.tables.geometry_points import geometry_points
from geokrige.io.tables.lab_table import LabTable
from geokrige.io.tables.locating import Located, locate, means_geometry_z, placeless_rows, report_missing_crs
from geokrige.io.tables.numerals import is_number, parse_numbers
from geokrige.io.tables.row_choice import chosen_rows, parse_substitutes, with_others_blank
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import (
    find_column,
    matching_columns,
    numbering_of,
    read_table,
    text_column,
)
from geokrige.io.tables.value_columns import (
    class_column,
    is_class_column,
    means_no_class,
    numeric_column,
    values_of,
)

#: One notice reports all that was done to the coordinates. It uses the first of these codes that applies.
ON_COORDINATES = "zones-read", "degrees-assumed", "degrees-too-large", "coordinates-chosen", "reprojected"
# Places were visited several times if merging removes this share of the rows.
_OFTEN_REPEATED = 0.25
_CLASS_NAME = re.compile(
    r"(?i)class|categor|lith|facies|land_?(use|cover)|(?<![a-z])(code|type|unit|zone)$|^(soil|rock|geology)(_?(code|type))?$"
)
_FEW_CODES = 20


class SampleTable:
    """A table of samples. It takes the options of `read_samples`. `values` are the columns to be read."""

    def __init__(self, source: Any, values: Sequence[str], needs_labels: bool = True, **options: Any) -> None:
        self._options = given = defaultdict(lambda: None, options)
        require_choice(option("repeats"), given["repeats"], "keep", "skip")
        reading = {name: given[name] for name in ("layer", "encoding", "decimal")}
        frame = read_table(source, **reading, as_text=True, needs_labels=needs_labels)
        if len(frame) == 0:
            raise GeokrigeError("There are no samples: the table has no rows.")
        self.names = {
            value: "height" if means_geometry_z(frame, value) else find_column(frame, value)
            for value in (one if isinstance(one, Hashable) else find_column(frame, one) for one in values)
        }
        chosen = chosen_rows(frame, given["where"])
        self.frame = with_others_blank(frame, chosen)
        located = locate(
            self.frame,
            given["x"],
            given["y"],
            given["z"],
            given["crs"],
            given["non_numeric"],
            takes_lines=True,
            values=list(self.names.values()),
        )
        unplace_summary_rows(self.frame, located.coords, given["summary_rows"])
        self._kept = chosen[located.rows]
        self.located = Located(located.coords[self._kept], located.rows[self._kept], located.crs)
        report_missing_crs(self.located, given["crs"])
        self._placeless = placeless_rows(self.located.coords, self.located.rows, len(frame))
        self._values: dict[str, Floats] = {}
        self._factors: dict[str, Floats | None] = {}
        self._censored, self._units = (_for_each(values, name, given[name]) for name in ("censored", "units"))

    def _numbers(self, column: str, rule: str | None, **more: Any) -> Floats:
        return numeric_column(self.frame, column, non_numeric=rule, ignore=self._placeless, **more)[
            self.located.rows
        ]

    @cached_property
    def _laboratory(self) -> LabTable:
        nodata = NodataRule.parse(self._options["nodata"])
        return LabTable(self.frame, ~self._placeless, self.located.coords, nodata, self._options["by"])

    def _results(self, value: str, if_classes: str) -> Floats:
        rule, substitutes = self._options["non_numeric"], parse_substitutes(self._options["substitute"])
        codes = [code_of(text.strip()) for text in substitutes if is_number(text)]
        column = self._laboratory.column(
            value, self._censored.get(value), self._units.get(value), rule, codes
        )
        self._factors[value] = column.factors
        return values_of(
            self.frame,
            column,
            non_numeric=rule,
            substitutes=substitutes,
            ignore=self._placeless,
            if_classes=if_classes,
        )[self.located.rows]

    def values(self, value: str) -> Floats:
        """Return the column's value at each point, or NaN where it is missing."""
        if value not in self._values:
            remedy = if_offered(
                "classes",
                f" To map classes such as soil types, give {option('classes', True)}.",
                f" Classes can serve as a {option('drift')}.",
            )
            self._values[value] = (
                self._heights() if means_geometry_z(self.frame, value) else self._results(value, remedy)
            )
        return self._values[value]

    def report_likely_classes(self, samples: Samples) -> None:
        """Warn if the values look like class codes. A map of averaged codes looks plausible, but is wrong."""
        if (
            _CLASS_NAME.search(samples.name)
            and len(codes := np.unique(samples.values)) <= _FEW_CODES
            and len(samples) > 3 * len(codes) > 6
            and not (codes % 1).any()
        ):
            notify(
                "values-classes",
                f"{samples.name!r} holds only {len(codes)} whole numbers, which may be codes of classes. A "
                "mean of codes has no "
                f"meaning. If they are classes, give {option('classes', True)}.",
            )

    def _heights(self) -> Floats:
        with silenced():
            points, rows = geometry_points(self.frame, True, takes_lines=True)
        if len(rows) != len(self._kept):
            raise GeokrigeError(
                f"A row has several heights, but {option('x')} and {option('y')} give it only one position. "
                "Leave them out to use the geometry."
            )
        return points[self._kept, 2]

    def labels(self, column: str) -> NDArray[np.str_]:
        return text_column(self.frame, column)[self.located.rows]

    def _errors(self, value: str) -> Floats:
        """A column of error variances is in the unit of its own row, and one number is in that of the map."""
        factors, error = self._factors.get(value), self._options["error"]
        if factors is None or not (isinstance(error, str) and matching_columns(self.frame, error)):
            return self._variances
        return self._variances * factors[self.located.rows] ** 2

    @cached_property
    def _variances(self) -> Floats:
        error, decimal = self._options["error"], self._options["decimal"]
        if not isinstance(error, str):
            variance = 0.0 if error is None else require_number(option("error"), error, least=0)
        elif is_number(error) and error not in self.frame.columns:
            variance = require_number(
                option("error"), parse_numbers([error], option("error"), decimal=decimal).numbers[0], least=0
            )
        else:
            return self._numbers(error, self._options["non_numeric"] and "skip")
        return np.full(len(self.located.rows), variance)

    @cached_property
    def _covariates(self) -> dict[str, Floats | Classes]:
        names = self._options["covariates"]
        names = [names] if isinstance(names, str) else () if names is None else names
        found: dict[str, Floats | Classes] = {}
        for name, is_declared in (
            declared_classes(one) if isinstance(one, str) else (one, False) for one in names
        ):
            if is_declared or is_class_column(self.frame, name):
                found[name] = self.classes(name)
            else:
                remedy = (
                    f" If it holds classes, name it as {name + AS_CLASSES!r}."
                    if isinstance(name, str)
                    else ""
                )
                found[name] = self._numbers(name, self._options["non_numeric"], if_classes=remedy)
        return found

    def read_covariates(self) -> None:
        """Read the covariates now, so that their notices are given even if later steps are silenced."""
        _ = self._covariates

    def classes(self, column: str) -> Classes:
        """Return the class of each point. A label that is a nodata code counts as missing."""
        found = class_column(self.frame, column).take(self.located.rows)
        labels, rule = found.present, NodataRule.parse(self._options["nodata"])
        codes = np.array(list(map(code_of, labels)))
        is_code = holds_code(codes, rule.codes if column in self.names else ())
        is_code[~np.isnan(codes)] |= rule.likely(codes[~np.isnan(codes)])
        if rule.guesses and not is_categorical(self.frame[find_column(self.frame, column)]):
            is_code |= np.array(list(map(means_no_class, labels)), dtype=bool)
        if is_code.any():
            keeping = f" To keep such classes, give {option('nodata', 'none')}." * rule.guesses
            notify(
                "text-skipped",
                f"In {column!r}, {quoted(np.array(labels)[is_code])} is taken as missing.{keeping}",
            )
        labels = tuple(label for label, is_nodata in zip(labels, is_code, strict=True) if not is_nodata)
        report_alike(labels, column)
        return Classes(labels, found.among(labels))

    @cached_property
    def _groups(self) -> NDArray[np.str_] | None:
        return None if self._options["group"] is None else self.labels(self._options["group"])

    def samples(self, value: str, points: Indices | slice = slice(None), **changes: Any) -> Samples:
        """The samples of a column, at all points or at some. `changes` are keywords for `Samples`."""
        keywords = {"to_crs": self._options["to_crs"], "nodata": self._options["nodata"], **changes}
        samples = Samples(
            self.located.coords[points],
            keywords.pop("values") if "values" in keywords else self.values(value)[points],
            self.located.crs,
            error=self._errors(value)[points],
            covariates={**self._covariates_at(points), **keywords.pop("covariates", {})},
            groups=None if self._groups is None else self._groups[points],
            name=self.names[value],
            rows=self.located.rows[points],
            numbering=numbering_of(self.frame),
            **keywords,
        )
        if self._options["repeats"] == "skip" and (twins := near_repeats(samples)).any():
            notify(
                "repeats-skipped",
                f"Skipped {counted(int(twins.sum()), 'sample')} that repeat the value of another at almost "
                f"the same place: {samples.named_rows(twins)}.",
                samples.rows[twins],
            )
            samples = without(samples, twins)
        return samples

    def places(self, points: Indices) -> Samples:
        """Return samples at the given points, with their covariates and with all values set to zero."""
        return Samples(
            self.located.coords[points],
            np.zeros(len(points)),
            self.located.crs,
            to_crs=self._options["to_crs"],
            covariates=self._covariates_at(points),
            nodata=None if NodataRule.parse(self._options["nodata"]).guesses else (),
        )

    def _covariates_at(self, points: Indices | slice) -> dict[str, Floats | Classes]:
        return {
            name: column.take(points) if isinstance(column, Classes) else column[points]
            for name, column in self._covariates.items()
        }

    def as_read(self, samples: Samples, notices: Iterable[Notice]) -> Samples:
        return as_read(
            samples,
            notices,
            columns=tuple((axis, self._options[axis]) for axis in "xyz" if self._options[axis]),
            summary_rows=self._options["summary_rows"],
            are_heights=any(means_geometry_z(self.frame, value) for value in self.names),
        )

    def report_repeated_places(self, samples: Samples) -> None:
        """Give a notice that names the column, such as a date, in which the merged samples differ."""
        if samples.merged < _OFTEN_REPEATED * (len(samples) + samples.merged):
            return
        placed = finite_rows(self.located.coords)
        places = np.unique(self.located.coords[placed], axis=0, return_inverse=True)[1].ravel()
        found = {}
        for name in self.frame.columns:
            if name == samples.name or name == getattr(self.frame, "active_geometry_name", None):
                continue
            labels, which = np.unique(self.labels(name)[placed], return_inverse=True)
            # In such a column, many places share each label, and a label rarely occurs twice at one place.
            if 1 < len(labels) <= len(which) / 3 and len(
                np.unique(places * len(labels) + which)
            ) > 0.95 * len(which):
                found[name] = labels
        if found:
            name = min(found, key=lambda name: len(found[name]))
            notify(
                "places-revisited",
                f"The places were sampled for several values of {name!r} ({quoted(found[name], 3)}), and "
                "the map shows their mean. To map one of them, give "
                f"{option('where', f'{name}={found[name][0]}')}."
                f" To get one band for each value, give {option('by', name)}.",
            )


def _for_each(values: Sequence[str], name: str, entries: str | Sequence[str] | None) -> dict[str, str]:
    """The entry of the option `name` for each column of values. One entry serves them all."""
    given = as_list(entries or [])
    if len(given) not in (0, 1, len(values)):
        raise GeokrigeError(
            f"{option(name)} names {counted(len(given), 'column')} for "
            f"{counted(len(values), 'column')} of values. Name one for each, in the same order."
        )
    return dict(zip(values, given * len(values), strict=False))
