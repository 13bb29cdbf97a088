"""Direct sums of a covariance over all weighted samples."""

from __future__ import annotations

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import kernel
from geokrige.engine.covariance import Covariance, add_covariances, load_point
from geokrige.engine.lanes import fma, load, splat, store


@kernel
def sum_covariances(
    covariance: Covariance,
    points: Floats,
    every: Integers,
    weights: Floats,
    positions: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Add the sums at positions (batches, 3, 8) to `out` (batches, 8). `work` is (samples, 8)."""
    count = len(every)
    for batch in range(len(positions)):
        for row in range(count):
            store(work, row, 0.0)
        add_covariances(covariance, points, every, count, load_point(positions, batch), splat(1.0), work, 0)
        total = load(out, batch)
        for row in range(count):
            total = fma(weights[row], load(work, row), total)
        store(out, batch, total)
