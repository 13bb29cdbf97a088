"""R's gstat, through with_gstat.R. Starting R and passing the arrays are not timed."""

from __future__ import annotations

import os
import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from jobs import NODES, Array, Job
from machine import core_count
from runners.common import CannotRun, Run, plain_model

#: gstat's name for each kind, and the practical range in units of gstat's range.
FAMILIES = {"spherical": ("Sph", 1), "exponential": ("Exp", 3)}


@cache
def version() -> str | None:
    """The versions of gstat and R, or None if either is missing."""
    if shutil.which("Rscript") is None:
        return None
    question = 'cat(format(packageVersion("gstat")), "on R", format(getRversion()))'
    answer = subprocess.run(["Rscript", "-e", question], capture_output=True, text=True)
    return answer.stdout if answer.returncode == 0 else None


def run(job: Job, centres: Array) -> Run:
    if version() is None:
        raise CannotRun("not installed")
    kind, partial_sill, practical_range = plain_model(job)
    family, scales_a_range = FAMILIES[kind]
    settings = {
        "family": family,
        "partial_sill": partial_sill,
        "range": practical_range / scales_a_range,
        "nugget": job.model.nugget,
        "neighbours": job.neighbours,
        "block_size": job.cell_size if job.support == "block" else 0,
        "nodes": NODES,
        "processes": min(core_count(), len(centres)),
    }
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "settings.dcf").write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
        np.column_stack(job.samples()).tofile(folder / "samples.bin")
        centres.tofile(folder / "centres.bin")
        # The processes already use all cores, so extra BLAS threads would only compete with them.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        script = Path(__file__).resolve().with_suffix(".R")
        subprocess.run(["Rscript", script], cwd=folder, env=environment, check=True)
        result = np.fromfile(folder / "result.bin")
    prediction, variance = result[1:].reshape(2, -1)
    return Run(float(result[0]), prediction, variance)
