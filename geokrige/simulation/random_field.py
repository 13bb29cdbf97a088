"""Unconditional realisations from a model alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.arrays import Floats
from geokrige.core.samples import Samples
from geokrige.errors import require_number
from geokrige.io.model_file import ModelLike, as_model
from geokrige.kriging.kriging import Kriging
from geokrige.model.model import Model
from geokrige.simulation.conditioning import require_sill
from geokrige.targets.grid import Grid


def random_field(
    model: ModelLike, targets: Any, realizations: int = 1, *, seed: int = 0, mean: float = 0.0, **options: Any
) -> Floats:
    """Gaussian realisations with a model's covariance, on a `Grid` or at coordinates (n, 2 or 3).

    Coordinates are taken as planar, in the units of the model. Other options are those of `Kriging.simulate`.
    """
    bare = as_model(model)
    require_sill(bare)
    is_solid = "elevation" in options or (not isinstance(targets, Grid) and np.shape(targets)[-1:] == (3,))
    if isinstance(targets, Grid):
        targets = Grid(targets.transform, targets.width, targets.height)
    # Without conditioning, a sample only tells the dimension.
    anchor = Samples(np.zeros((1, 3 if is_solid else 2)), [require_number("mean", mean)], nodata=())
    kriging = Kriging(anchor, Model(bare.nugget, bare.structures), mean=mean)
    return kriging.simulate(targets, realizations, seed=seed, conditional=False, **options)
