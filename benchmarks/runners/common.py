"""The result, the exception and the models that all runners share."""

from __future__ import annotations

from dataclasses import dataclass

from jobs import Array, Job


@dataclass(frozen=True)
class Run:
    """Answers in the order of the cells, and the time from samples in memory to answers in memory."""

    seconds: float
    prediction: Array
    variance: Array


class CannotRun(Exception):
    """The peer cannot do this job. The table shows the message instead of a rate."""


def plain_model(job: Job) -> tuple[str, float, float]:
    """Kind, partial sill and practical range of the job's only structure."""
    structure, *others = job.model.structures
    if others or len(structure.ranges) > 1 or structure.kind not in ("spherical", "exponential"):
        raise CannotRun("not set up for this model")
    return structure.kind, structure.partial_sill, structure.ranges[0]
