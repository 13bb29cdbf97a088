"""The predictions of each package with its default settings, and their scores."""

from __future__ import annotations

import hashlib
import os
import platform
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import geokrige as gk
import machine
from holdouts import Case, Split
from jobs import Array
from runners import with_gstat

GSTAT_SCRIPT = Path(__file__).resolve().with_name("defaults_gstat.R")
GSTAT_METHOD = (
    "gstat: fit.variogram over Sph, Exp, Gau and Mat with kappa fitted, on its default variogram; "
    "ordinary kriging from all samples up to 1,000, and from the nearest 64 beyond."
)
_Z_95 = 1.959964


@dataclass(frozen=True)
class Answer:
    prediction: Array
    variance: Array
    model: str = ""
    #: The steps that were needed in addition to the default call.
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Score:
    """Errors pooled over the splits. A missing prediction is never skipped, and makes the RMSE NaN."""

    rmse: float
    coverage: float
    models: list[str]
    remarks: list[str]


def score(method: Callable[[Split], Answer], case: Case) -> Score:
    answers = [method(split) for split in case.splits]
    errors = np.concatenate([answer.prediction for answer in answers]) - case.truth
    variances = np.concatenate([answer.variance for answer in answers])
    remarks = Counter(remark for answer in answers for remark in answer.remarks)
    return Score(
        rmse=float(np.sqrt(np.mean(errors**2))),
        coverage=float(np.mean(errors**2 <= _Z_95**2 * variances)),
        models=[answer.model for answer in answers],
        remarks=[f"{remark} ({count} of {len(answers)} fits)" for remark, count in remarks.items()],
    )


def by_geokrige(split: Split) -> Answer:
    samples = gk.Samples(split.coords, split.values)
    model = gk.fit_model(samples).model
    estimate = gk.Kriging(samples, model).predict(split.targets)
    return Answer(estimate.prediction, estimate.variance, str(model))


def by_inverse_distance(split: Split) -> Answer:
    """Inverse squared distance over the nearest 32 samples. It has no variance."""
    distances, nearest = KDTree(split.coords).query(split.targets, 32)
    prediction = np.average(split.values[nearest], axis=1, weights=distances**-2.0)
    return Answer(prediction, np.full(len(prediction), np.nan))


def by_gstat(split: Split) -> Answer:
    """Run gstat. The result is cached in the system's temporary folder, under a hash of all its inputs."""
    inputs = {
        "samples.bin": np.column_stack([split.coords, split.values]).tobytes(),
        "targets.bin": split.targets.tobytes(),
        "script.R": GSTAT_SCRIPT.read_bytes(),
        "version.txt": str(with_gstat.version()).encode(),
    }
    digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in inputs.values())).hexdigest()
    kept = Path(tempfile.gettempdir()) / "geokrige-gstat-answers" / f"{digest}.npz"
    if not kept.exists():
        kept.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=kept.parent) as name:
            folder = Path(name)
            for file, contents in inputs.items():
                (folder / file).write_bytes(contents)
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
            # gstat prints advice on every trial fit. Errors still reach standard error.
            subprocess.run(
                ["Rscript", "script.R"], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL
            )
            lines = (folder / "model.txt").read_text().splitlines()
            np.savez(folder / "answer.npz", numbers=np.fromfile(folder / "result.bin"), lines=lines)
            (folder / "answer.npz").replace(kept)
    with np.load(kept) as answer:
        prediction, variance = answer["numbers"].reshape(2, -1)
        model, *remarks = answer["lines"].tolist()
    return Answer(prediction, variance, model, tuple(remarks))


def print_table(header: list[str], rows: list[list[str]], text_columns: int = 1) -> None:
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    for row in (header, rule, *rows):
        print(f"| {' | '.join(row)} |")
    print()


def setting() -> str:
    """The hardware and the versions."""
    found = {"geokrige": gk.__version__, "gstat": with_gstat.version(), "Python": platform.python_version()}
    found |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    versions = ", ".join(f"{name} {version}" for name, version in found.items() if version)
    return f"{machine.description()}. {versions}."
