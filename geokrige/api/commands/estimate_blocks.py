"""From a plan to a block model and its report."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any

from geokrige.api.commands.whole_job import whole_job
from geokrige.base.notices import collect_notices, notice_keys, worded, wording
from geokrige.base.running import Progress, using_threads
from geokrige.io.staging import require_apart, staged
from geokrige.mining.blocks.block_columns import Layout
from geokrige.mining.blocks.block_files import WRITERS, raster_paths, require_parquet
from geokrige.mining.blocks.plan_run import Estimation
from geokrige.mining.blocks.resource import write_resource
from geokrige.mining.plans.plan_reader import plan_wording, read_plan
from geokrige.mining.review.resource_page import mining_report
from geokrige.mining.solids.mesh_files import require_library
from geokrige.workflow.command_line import shell_line


@whole_job
def estimate(
    plan: str | os.PathLike[str] | Mapping[str, Any],
    *,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Estimate the block model of a plan, as `geokrige estimate` does.

    Use it after `composite` and `plan`. It writes the outputs that the plan names.

    Args:
        plan: A plan file, or a mapping with the same keys. In a mapping, you can give a DataFrame instead of
            the path of a table, and a `Model` instead of the path of a model file.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A summary of the run as a dictionary, the same that `--json` prints.

    Examples:
        >>> tables = {"collars": "collars.csv", "surveys": "surveys.csv", "assays": "assays.csv"}
        >>> done = gk.composite(**tables, value="cu", length=8, below_detection="half", output="cu.csv")
        >>> search, model = {"radius": 150}, gk.Nugget(0.05) + gk.Spherical(0.2, 120)
        >>> plan = {
        ...     "version": 2,
        ...     "units": {"length": "m", "grade": "%"},
        ...     "composites": {"file": "cu.csv", "value": "cu"},
        ...     "blocks": {"origin": [0, 0, 190], "size": [40, 40, 20], "count": [11, 8, 6]},
        ...     "domain": [{"density": 2.7, "model": model, "pass": [search]}],
        ...     "output": {"csv": "blocks.csv"},
        ... }
        >>> gk.estimate(plan)["outputs"]["csv"]
        'blocks.csv'
    """
    words = plan_wording(wording())
    with worded(words):
        given = read_plan(plan)
    outputs = dict(given.outputs)
    if "geotiff" in outputs:
        outputs |= raster_paths(Layout(given, given.cuts_blocks))
    if "parquet" in outputs:
        require_parquet()
    if "omf" in outputs:
        require_library("omf")
    require_apart(list(outputs.values()), given.inputs)
    with (
        collect_notices() as notices,
        using_threads(threads),
        worded(words),
        staged(list(outputs.values()), overwrite=overwrite) as paths,
    ):
        drafts, estimation = dict(zip(outputs, paths, strict=True)), Estimation(given, progress)
        with ExitStack() as stack:
            writers = [
                stack.enter_context(
                    WRITERS[kind](
                        estimation.layout,
                        [path for name, path in drafts.items() if name.startswith(kind)],
                        estimation.settings,
                    )
                )
                for kind in drafts
                if kind in WRITERS
            ]
            for slab in stack.enter_context(closing(estimation.slabs())):
                for write in writers:
                    write(slab)
        summary = estimation.finish()
        if "resource" in drafts:
            write_resource(given, summary["resource"], notices, drafts["resource"])
        if "report" in drafts:
            command = shell_line(
                ["geokrige", "estimate", "PLAN" if isinstance(plan, Mapping) else os.fspath(plan)]
            )
            drafts["report"].write_text(
                mining_report(estimation, summary, notices, command), encoding="utf-8"
            )
    return {**summary, "outputs": {kind: str(path) for kind, path in outputs.items()}, **notice_keys(notices)}
