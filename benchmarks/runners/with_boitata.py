"""boitata, which spreads its work over all cores by itself."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from jobs import NODES, SIDE, Array, Job
from runners.common import CannotRun, Run, plain_model


def run(job: Job, centres: Array) -> Run:
    try:
        import boitata
    except ImportError:
        raise CannotRun("not installed") from None
    coords, values = job.samples()
    start = perf_counter()
    variogram = boitata.Variogram([plain_model(job)], nugget=job.model.nugget)
    # boitata requires a radius. This one excludes nothing. A smaller one with the same results is no faster.
    search = boitata.Search(2 * SIDE, max_samples=job.neighbours)
    if job.support == "block":
        size = (job.cell_size, job.cell_size, 0)
        kriging = boitata.BlockKriging(variogram, search, size, discretization=(NODES, NODES, 1))
    else:
        kriging = boitata.OrdinaryKriging(variogram, search)
    # Plain cell centres are as fast as a BlockModel, whose 2D cells would lie half a unit above the samples.
    prediction, variance = kriging.fit(coords, values).predict(centres, return_variance=True)
    return Run(perf_counter() - start, np.asarray(prediction), np.asarray(variance))
