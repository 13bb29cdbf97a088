"""Unconditional realisations from a model alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.base.running import Progress, using_threads
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import read_mean
from geokrige.io.model_file import ModelLike, as_model
from geokrige.kriging.jobs import run_job
from geokrige.kriging.preparation import prepare_estimator, prepare_problem
from geokrige.kriging.simulation.conditioning import SimulationJob
from geokrige.kriging.simulation.unconditional import require_sill
from geokrige.kriging.target_setup import TargetOptions, prepare_targets
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import Transform
from geokrige.targets.grid import Grid


def random_field(
    model: ModelLike,
    targets: Any,
    realizations: int = 1,
    *,
    seed: int = 0,
    mean: float = 0.0,
    threads: int | None = None,
    tile_size: int | None = None,
    progress: Progress | None = None,
    **target_options: Any,
) -> Floats:
    """Simulate Gaussian fields from a model alone. Use it to make test data.

    Args:
        model: A model with a sill.
        targets: A `Grid`, or planar coordinates (n, 2 or 3) in the unit of the model.
        realizations: The number of realisations.
        seed: The seed of the random numbers. The same seed gives the same result.
        mean: The mean of the fields.
        threads: The number of threads. Default: one for each core.
        tile_size: The number of cells along the side of a tile. It does not change the result.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.
        **target_options: The keywords of `Kriging.predict` from `support` to `covariates`.

    Returns:
        An array of (realisations, targets), or for a grid (realisations, rows, columns).

    Examples:
        >>> grid = gk.Grid.from_bounds(0, 0, 100, 50, cell_size=10)
        >>> gk.random_field(gk.Exponential(1, 30), grid, 3).shape
        (3, 5, 10)
    """
    bare = as_model(model)
    require_sill(bare)
    if target_options.get("max_distance") is not None:
        raise GeokrigeError(
            "A random field has no samples to measure a distance from. Leave out max_distance."
        )
    has_three_axes = not isinstance(targets, Grid) and np.shape(targets)[-1:] == (3,)
    is_solid = has_three_axes or target_options.get("elevation") is not None
    if isinstance(targets, Grid):
        targets = Grid(targets.transform, targets.width, targets.height)
    # Without conditioning, this dummy sample only sets the dimension.
    anchor = Samples(np.zeros((1, 3 if is_solid else 2)), [require_number("mean", mean)], nodata=())
    problem = prepare_problem(anchor, read_mean(anchor, mean), Transform())
    estimator = prepare_estimator(problem, Model(bare.nugget, bare.structures), None)
    with using_threads(threads):
        estimator, places = prepare_targets(estimator, targets, TargetOptions(**target_options))
        job = SimulationJob(estimator, realizations, seed, False, progress)
        # The dummy sample says nothing about the range of the values.
        job.diagnostics = replace(job.diagnostics, lowest=-np.inf, highest=np.inf)
        return run_job(job, places, tile_size, progress)["realizations"]
