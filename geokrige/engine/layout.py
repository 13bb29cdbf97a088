"""The arrays that go into the kriging kernels and come out of them.

Targets are processed in batches of eight, with one target in each lane of a vector. A patch is 32 batches.
Work is shared within a patch but never between patches, so the exact bits of a result depend only on its
patch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.coupling import Coupling
from geokrige.engine.covariance import Covariance
from geokrige.engine.lanes import LANES

PATCH_BATCHES = 32
PATCH_TARGETS = PATCH_BATCHES * LANES

SOLVED, TOO_FEW_SAMPLES, SINGULAR_DRIFT, ILL_CONDITIONED = 0, 2, 3, 4


class System(NamedTuple):
    """The samples and the model."""

    covariance: Covariance
    #: (samples, 3)
    points: Floats
    #: Measurement error variances.
    errors: Floats
    #: (samples, terms + 2): the drift terms, the value, and a random probe r. Since r'K⁻¹r estimates the
    #: trace of K⁻¹, carrying r through the solve measures the conditioning at almost no cost.
    columns: Floats
    #: (terms, terms): the prior precision Q of the drift coefficients, whose prior mean is zero.
    precision: Floats
    #: How many leading drift terms a generalised covariance needs; 0 for a model with a sill.
    intrinsic_terms: int
    #: A target within this squared distance of a sample coincides with that sample.
    coincident: float
    #: A system whose estimated condition number exceeds this is ILL_CONDITIONED.
    condition_limit: float
    #: This share of the diagonal is added to the diagonal.
    jitter: float
    coupling: Coupling


class Batches(NamedTuple):
    """The targets. The last axis is the lane.

    `offsets`, `weights` and `own` may hold a single batch that applies to all batches.

    A target has either one output, which is the weighted mean over its nodes, or one output for each node.
    """

    #: (batches, 3, 8)
    centres: Floats
    #: (batches,): a bit for each lane that is to be estimated.
    active: Integers
    #: (batches, nodes, 3, 8): the position of each node relative to the centre.
    offsets: Floats
    #: (batches, nodes, 8)
    weights: Floats
    #: (batches, outputs, terms, 8)
    drift: Floats
    #: (batches, outputs × (outputs + 1) / 2, 8): the covariances among the outputs.
    own: Floats
    #: Whether a target on a sample shares that sample's nugget. A point does, and a block does not.
    is_point: bool
    #: (batches, 8), or empty: samples with this label are hidden from the target.
    hidden: Integers


class Solutions(NamedTuple):
    """Results, written for active lanes only. `multipliers` and `weights` are empty unless wanted."""

    #: (batches, outputs, 8)
    prediction: Floats
    #: (batches, outputs × (outputs + 1) / 2, 8): the error covariances among the outputs.
    covariance: Floats
    #: (batches, 8)
    status: NDArray[np.uint8]
    #: (batches, outputs, terms, 8): μ in Kw + Fμ = c.
    multipliers: Floats
    #: (batches, 8, most samples), padded with -1.
    neighbours: Integers
    #: (batches, 8, most samples), padded with 0.
    weights: Floats


class Members(NamedTuple):
    """The neighbours of one patch: for each batch, every sample that any of its lanes uses."""

    #: (32, width)
    samples: Integers
    #: (32, width): a bit for each lane that uses the sample.
    lanes: Integers
    #: (32,): how much of each row is filled.
    sizes: Integers
    #: (32,): a bit for each lane that has enough neighbours.
    live: Integers
    #: (samples,): scratch space for merging lists. An entry is a position plus one. Code that uses it must
    #: reset it to zero.
    slots: NDArray[np.int32]
