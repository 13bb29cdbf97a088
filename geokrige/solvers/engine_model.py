"""A model and targets as the arrays that the engine takes."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from geokrige.base.arrays import Flags, Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.engine.covariance import (
    CUBIC_FORM,
    EXPONENTIAL_FORM,
    SEPTIC_FORM,
    Covariance,
    node_covariances,
    tabulate,
)
from geokrige.engine.lanes import LANES, TABLE_PIECES, aligned_empty, to_lanes
from geokrige.engine.layout import Batches
from geokrige.engine.vecchia import look_up_all
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model, Structure, depends_on_lag_only, is_built_in, unit_structure
from geokrige.model.covariance.structures import Exponential
from geokrige.targets.targets import Targets

# A table whose error exceeds this does not count as exact.
_TABLE_ERROR = 1e-11
_UPPER = np.triu_indices(3)


@lru_cache(maxsize=16)
def _table(unit: Structure) -> Floats:
    # A user's formula may overflow at distances that never occur.
    with np.errstate(all="ignore"):
        return tabulate(unit.correlation)


def engine_metrics(model: Model) -> Floats:
    matrices = [scaling_matrix(entry.ranges, entry.angles) for entry in model.structures]
    return np.array([np.linalg.qr(one, "raw")[0].T[_UPPER] for one in matrices]).reshape(-1, 6)


def engine_covariance(model: Model) -> Covariance:
    structures = model.structures
    metrics, polynomials = engine_metrics(model), np.zeros((len(structures), LANES))
    forms: list[int] = []
    tabulated: list[Floats] = []
    for index, structure in enumerate(structures):
        if not depends_on_lag_only(type(structure)):
            raise GeokrigeError(
                f"This step needs a covariance that depends only on the lag, and the {structure.kind} family "
                "also depends on the places. Use another family."
            )
        polynomials[index, : len(structure.polynomial)] = structure.polynomial
        if structure.polynomial:
            forms.append(CUBIC_FORM if len(structure.polynomial) <= 4 else SEPTIC_FORM)
        elif type(structure) is Exponential:
            forms.append(EXPONENTIAL_FORM)
        else:
            forms.append(len(tabulated))
            tabulated.append(_table(unit_structure(structure)))
    tables = aligned_empty(len(tabulated), TABLE_PIECES, LANES)
    for index, table in enumerate(tabulated):
        tables[index] = table
    sills = np.array([structure.partial_sill for structure in structures], dtype=float)
    return Covariance(model.nugget, sills, metrics, np.array(forms, dtype=np.int64), polynomials, tables)


def is_tabulated_exactly(model: Model, coords: Floats) -> bool:
    """Whether the engine's tables are accurate at these samples' distances.

    A user's family may have corners or oscillations that the tables cannot follow.
    """
    # Targets lie beyond the samples too.
    span = 2 * float(np.linalg.norm(np.ptp(coords, axis=0)))
    for structure in model.structures:
        if not depends_on_lag_only(type(structure)):
            return False
        if not is_built_in(type(structure)) and not structure.polynomial:
            squares = (span / min(structure.ranges) * np.geomspace(1e-6, 1, 4096)) ** 2
            found = np.empty_like(squares)
            look_up_all(engine_covariance(Model(0.0, (structure,))).tables, 0, squares, found)
            if not np.allclose(found, structure.correlation(np.sqrt(squares)), _TABLE_ERROR, _TABLE_ERROR):
                return False
    return True


def lane_bits(flags: Flags) -> Integers:
    return np.packbits(flags.ravel(), bitorder="little").astype(np.int64)


def batches_of(covariance: Covariance, targets: Targets, drift: Floats) -> Batches:
    """Targets with their drift (outputs, terms, targets or 1 for all), eight to a batch."""
    offsets = to_lanes(targets.offsets)
    weights = to_lanes(np.broadcast_to(targets.weights, targets.offsets[:, 0].shape))
    own = np.empty((len(offsets), len(drift) * (len(drift) + 1) // 2, LANES))
    node_covariances(covariance, offsets, weights, own)
    if targets.is_point:
        own += covariance.nugget
    hidden = np.empty((0, LANES), dtype=np.int64) if targets.hidden is None else to_lanes(targets.hidden)
    active = lane_bits(targets.status == 0)
    return Batches(
        to_lanes(targets.centres), active, offsets, weights, to_lanes(drift), own, targets.is_point, hidden
    )
