"""Covariances between samples of several variables, under a linear model of coregionalisation."""

from __future__ import annotations

from typing import NamedTuple

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import routine
from geokrige.engine.covariance import CUBIC_FORM, Covariance, correlation, cubic, six_from, squared_distance
from geokrige.engine.lanes import LANES, Lanes, fma, item, load, store, where

MOST_VARIABLES = 8


class Coupling(NamedTuple):
    """The sills between variables.

    With one variable, `variables` is empty. Targets always belong to variable 0.
    """

    #: (samples,): the variable of each sample.
    variables: Integers
    #: (variables, 1 + structures, variables): the sill matrices. The first is that of the nugget.
    sills: Floats
    #: (1 + structures, variables, 8): `sills[0]` in every lane.
    of_targets: Floats
    #: (samples of variable 0, variables − 1), or empty: the secondary samples that a target uses whenever it
    #: uses each primary sample.
    companions: Integers


@routine
def add_coupled(
    covariance: Covariance,
    variables: Integers,
    points: Floats,
    samples: Integers,
    count: int,
    position: tuple[Lanes, Lanes, Lanes],
    weight: Lanes,
    sills: Floats,
    coincident: float,
    out: Floats,
    start: int,
) -> None:
    """Like `add_covariances`, but for several variables.

    `sills` (1 + structures, variables, 8) holds the sills between each lane and each variable. The nugget is
    added within the squared distance `coincident`. Pass a negative number to add no nugget.
    """
    x, y, z = position
    for structure in range(len(covariance.sills)):
        metric = six_from(covariance.metrics, structure * 6)
        terms = six_from(covariance.polynomials, structure * LANES)
        is_cubic, first = covariance.forms[structure] == CUBIC_FORM, (1 + structure) * sills.shape[1]
        for row in range(count):
            at = 3 * samples[row]
            dx, dy, dz = item(points, at) - x, item(points, at + 1) - y, item(points, at + 2) - z
            squared = squared_distance(metric, dx, dy, dz)
            value = cubic(terms, squared) if is_cubic else correlation(covariance, structure, squared)
            share = weight * load(sills, first + variables[samples[row]])
            store(out, start + row, fma(share, value, load(out, start + row)))
    for row in range(count if coincident >= 0 else 0):
        at = 3 * samples[row]
        dx, dy, dz = item(points, at) - x, item(points, at + 1) - y, item(points, at + 2) - z
        on_sample = fma(dx, dx, fma(dy, dy, dz * dz)) <= coincident
        if on_sample:
            nugget = where(on_sample, load(sills, variables[samples[row]]), 0.0)
            store(out, start + row, load(out, start + row) + nugget)
