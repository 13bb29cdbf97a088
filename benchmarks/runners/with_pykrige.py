"""PyKrige's compiled backend. It has no threads, so the cells are shared among processes."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from time import perf_counter

import numpy as np

from jobs import Array, Job
from machine import core_count, memory_bytes
from runners.common import CannotRun, Run, plain_model

# PyKrige builds the matrix of all samples even for a moving window, and holds up to four such arrays at once.
BYTES_A_SAMPLE_PAIR = 4 * 8


def run(job: Job, centres: Array) -> Run:
    if find_spec("pykrige") is None:
        raise CannotRun("not installed")
    if job.support == "block":
        raise CannotRun("has no blocks")
    bytes_a_process = BYTES_A_SAMPLE_PAIR * job.sample_count**2
    processes = min(core_count(), len(centres), memory_bytes() // 2 // bytes_a_process)
    if processes == 0:
        raise CannotRun(f"needs about {bytes_a_process / 1e9:.0f} GB")
    # Forking is unsafe once other packages have started threads.
    with ProcessPoolExecutor(processes, mp_context=get_context("spawn")) as pool:
        shares = list(pool.map(partial(_run_share, job), np.array_split(centres, processes)))
    return Run(
        max(share.seconds for share in shares),
        np.concatenate([share.prediction for share in shares]),
        np.concatenate([share.variance for share in shares]),
    )


def _run_share(job: Job, centres: Array) -> Run:
    from pykrige import OrdinaryKriging

    kind, partial_sill, practical_range = plain_model(job)
    parameters = {"psill": partial_sill, "range": practical_range, "nugget": job.model.nugget}
    coords, values = job.samples()
    start = perf_counter()
    # PyKrige always computes an empirical variogram. A single lag wastes the least time.
    kriging = OrdinaryKriging(*coords.T, values, kind, parameters, nlags=1)
    prediction, variance = kriging.execute("points", *centres.T, backend="C", n_closest_points=job.neighbours)
    return Run(perf_counter() - start, np.asarray(prediction), np.asarray(variance))
