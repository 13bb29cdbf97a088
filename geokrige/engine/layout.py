"""The arrays that go into the kriging kernels and come out of them.

Targets travel in batches of eight, one in each lane of a vector, and batches in patches of 32. Work is
shared inside a patch and never across patches, so the bits of a result depend on its patch alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Floats, Integers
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
    #: Targets within this squared distance of a sample are on it.
    coincident: float
    #: A system whose estimated condition number passes this is ILL_CONDITIONED.
    condition_limit: float
    #: Added to the diagonal, as a share of it.
    jitter: float
    coupling: Coupling


class Batches(NamedTuple):
    """Targets. The last axis is the lane; `offsets`, `weights` and `own` may hold one batch for all.

    A target has one output, the weighted mean over its nodes, or else one output for each node.
    """

    #: (batches, 3, 8)
    centres: Floats
    #: (batches,): a bit for each lane that is to be estimated.
    active: Integers
    #: (batches, nodes, 3, 8), from the centre.
    offsets: Floats
    #: (batches, nodes, 8)
    weights: Floats
    #: (batches, outputs, terms, 8)
    drift: Floats
    #: (batches, outputs × (outputs + 1) / 2, 8): the covariances among the outputs.
    own: Floats
    #: Whether a target on a sample shares its nugget, as a point does and a block does not.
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
    #: (samples,): scratch for merging lists, holding a position plus one. Its user leaves it all zero.
    slots: NDArray[np.int32]
