"""Fitting a model to a point layer, and writing its file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from geokrige.data.samples import describe_samples
from geokrige.errors import collect_notices
from geokrige.model.file import model_to_dict, write_model
from geokrige.running import Progress
from geokrige.workflow import steps
from geokrige.workflow.options import Options


def fit(
    source: Any,
    value: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do what `geokrige fit` does, and return the summary that `--json` prints."""
    given = Options("fit", options)
    with collect_notices() as notices:
        steps.check_outputs([Path(output)] if output else [], source, given)
        samples = steps.load_samples(source, value, given)
        result = steps.fitted(samples, given, progress)
        if output:
            write_model(result.model, output, overwrite=given.get("overwrite", False))
    return {
        **describe_samples(samples),
        "model": model_to_dict(result.model),
        "method": result.method,
        "outputs": {"model": os.fspath(output)} if output else {},
        "notices": notices,
    }
