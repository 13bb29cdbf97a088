"""geokrige, through its public API and on the whole grid."""

from __future__ import annotations

from time import perf_counter

import geokrige as gk
from jobs import NODES, SIDE, Job
from runners.common import Run


def run(job: Job) -> Run:
    coords, values = job.samples()
    start = perf_counter()
    kriging = gk.Kriging(gk.Samples(coords, values), job.model, search=gk.Search(max_samples=job.neighbours))
    grid = gk.Grid.from_bounds(0, 0, SIDE, SIDE, cell_size=job.cell_size)
    estimate = kriging.predict(
        grid, support=job.support, discretize=NODES if job.support == "block" else None
    )
    return Run(perf_counter() - start, estimate.prediction.ravel(), estimate.variance.ravel())
