"""Fitting a model to a point layer, and writing its file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from geokrige import __version__
from geokrige.core.samples import describe_samples
from geokrige.io.model_file import model_to_dict, write_model
from geokrige.running import Progress
from geokrige.workflow.run import Run


def fit(
    source: Any,
    value: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do what `geokrige fit` does, and return the summary that `--json` prints.

    For a `Model` to krige with, see `fit_model`.
    """
    with Run("fit", source, value, output, options, progress) as run:
        run.check_outputs([Path(output)] if output else [])
        assert run.fit is not None, "this command takes no --model"
        if output:
            write_model(run.fit.model, output, overwrite=run.overwrite)
        outputs = {"model": os.fspath(output)} if output else {}
        return run.finish(
            {
                "geokrige": __version__,
                **describe_samples(run.kriging.samples),
                "model": model_to_dict(run.fit.model),
                "outputs": outputs,
            }
        )
