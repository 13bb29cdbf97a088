"""Columns whose entries are classes, such as soil types."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import notify
from geokrige.base.phrases import quoted

#: Add this to the name of a column or a raster to declare that its numbers are classes.
AS_CLASSES = "|classes"
#: This declares the opposite, for a raster that seems to hold classes.
AS_NUMBERS = "|numbers"


class Classes(NamedTuple):
    labels: tuple[str, ...]
    #: For each entry, the index of its label, or NaN if it has no label.
    indices: Floats

    def among(self, labels: Sequence[str]) -> Floats:
        """Return the index of each entry in another list of labels, or NaN if it is not in that list."""
        places = {label: place for place, label in enumerate(labels)}
        moved = np.array([*(places.get(label, np.nan) for label in self.labels), np.nan])
        return moved[np.nan_to_num(self.indices, nan=-1).astype(np.intp)]

    @property
    def present(self) -> tuple[str, ...]:
        """The labels that occur."""
        return tuple(self.labels[int(index)] for index in np.unique(self.indices[~np.isnan(self.indices)]))

    def take(self, index: Any) -> Classes:
        return Classes(self.labels, self.indices[index])


def declared_classes(name: str) -> tuple[str, bool | None]:
    """Return the name without its suffix, and whether that declares classes. It is None without a suffix."""
    for suffix in (AS_CLASSES, AS_NUMBERS):
        if name.endswith(suffix):
            return name.removesuffix(suffix), suffix == AS_CLASSES
    return name, None


def is_categorical(data: object) -> bool:
    return getattr(getattr(data, "dtype", None), "name", "") == "category"


def holds_classes(data: Any) -> bool:
    """Whether an array is a pandas Categorical, or holds text and no numbers."""
    if isinstance(data, Classes) or is_categorical(data):
        return True
    array = np.asarray(data)
    if array.dtype.kind not in "OU":
        return False
    texts = set(map(_label, array.ravel().tolist())) - {""}
    return bool(texts) and all(np.isnan(code_of(text)) for text in texts)


def as_classes(data: Any) -> Classes:
    """Convert an array to classes. None, NaN and "" count as missing.

    A pandas Categorical keeps the order of its labels. Other labels are sorted in natural order.
    """
    if isinstance(data, Classes):
        return data
    cells = (
        np.ma.asarray(data if np.ma.isMaskedArray(data) else np.asarray(data, dtype=object)).ravel().tolist()
    )
    spelled = {cell: _label(cell) for cell in set(cells)}
    texts, which = np.unique(np.array([spelled[cell] for cell in cells], dtype=str), return_inverse=True)
    labels = sorted(filter(None, texts.tolist()), key=_natural)
    if is_categorical(data):
        labels = [label for label in dict.fromkeys(map(_label, data.dtype.categories)) if label in texts]
    return Classes(tuple(labels), Classes(tuple(texts.tolist()), which.astype(float)).among(labels))


def code_of(label: str) -> float:
    """Return the label as a number, or NaN if it is not a number."""
    return float(label) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", label) else np.nan


def report_alike(labels: Sequence[str], name: str) -> None:
    spellings: dict[str, list[str]] = {}
    for label in labels:
        bare = re.sub(r"[\s_\u0300-\u036f]+|[.,;]$", "", unicodedata.normalize("NFKD", label.casefold()))
        spellings.setdefault(bare, []).append(label)
    if alike := [label for group in spellings.values() if len(group) > 1 for label in group]:
        notify(
            "labels-alike",
            f"In {name!r}, the classes {quoted(alike, 8)} differ only in case, spacing, accents or "
            "punctuation. They are treated as different classes. If they are the same class, spell them "
            "the same way.",
        )


def _label(cell: object) -> str:
    """Return the label of a cell. The codes 2, 2.0 and "2.0" get the same label."""
    text = unicodedata.normalize("NFC", re.sub("[\x00\u200b\ufeff]", "", str(cell))).strip()
    if not isinstance(cell, str) and text in ("None", "nan", "<NA>", "NaT"):
        return ""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text)


def _natural(label: str) -> tuple[float, str, str]:
    """Numbers come first, by value. In text, "unit 2" comes before "unit 10"."""
    padded = re.sub(r"[0-9]+", lambda found: found[0].zfill(30), label.casefold())
    return float(np.nan_to_num(code_of(label), nan=np.inf)), padded, label
