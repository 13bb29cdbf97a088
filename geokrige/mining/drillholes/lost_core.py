"""Intervals that are logged as lost core. They are not a kind of rock."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from geokrige.io.tables.coordinate_names import words_of
from geokrige.mining.drillholes.assays import Intervals
from geokrige.mining.drillholes.compositing import covering

_PHRASE = re.compile(
    r"(sgn|significant|total)?(co?re?|sample)(lo?ss|lost|missing)|(lost|lossof|missing|no)(core|sample)"
    r"|(no|zero)(core|sample)?(rec|recov|recovery|recovered|return)|(core)?notrecovered|lost|loss|kernverlust"
    r"|sin(recuperacion|testigo|muestra)|sem(recuperacao|testemunho)|pertedecarottes?|carotteperdue"
)
#: These may also be rocks: CL is a usual code for clay.
_ABBREVIATIONS = "cl", "lc", "nc", "nr", "ncr", "nsr"


def lost_labels(logs: Mapping[str, Intervals], assayed: Mapping[str, Intervals]) -> list[str]:
    """Return the labels that mean lost core."""
    labels = sorted({label for log in logs.values() for label in log.values.tolist()})
    return [
        label
        for label in labels
        if _PHRASE.fullmatch(letters := "".join(words_of(label)))
        or (letters in _ABBREVIATIONS and _is_a_gap(label, logs, assayed))
    ]


def _is_a_gap(label: str, logs: Mapping[str, Intervals], assayed: Mapping[str, Intervals]) -> bool:
    """Whether most intervals with this label have no assay, and have the same domain above and below."""
    votes = []
    for hole, log in logs.items():
        starts = np.flatnonzero(np.r_[True, log.values[1:] != log.values[:-1]])
        labels, middles = log.values[starts], (log.tops + log.bottoms)[starts] / 2
        is_bare = covering(assayed[hole], middles) < 0 if hole in assayed else np.ones(len(starts), bool)
        votes += [
            is_bare[run] and 0 < run < len(starts) - 1 and labels[run - 1] == labels[run + 1]
            for run in np.flatnonzero(labels == label)
        ]
    return bool(np.mean(votes) > 0.5)


def split_off(
    logs: Mapping[str, Intervals], labels: list[str]
) -> tuple[dict[str, Intervals], dict[str, Intervals]]:
    """Return the logs with lost core in the domain above it (or else below it), and the lost intervals."""
    mended, lost = {}, {}
    for hole, log in logs.items():
        is_lost = np.isin(log.values, labels)
        if is_lost.any():
            lost[hole] = log.only(is_lost)
        if len(kept := np.flatnonzero(~is_lost)):
            above = np.maximum.accumulate(np.where(is_lost, kept[0], np.arange(len(is_lost))))
            mended[hole] = log._replace(values=log.values[above])
    return mended, lost
