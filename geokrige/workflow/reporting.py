"""Gathering what a finished run knows for its report."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from geokrige.errors import GeokrigeError, notify, silenced
from geokrige.io.staging import GEOTIFF_ENDINGS
from geokrige.report import TargetEstimates, kriging_report
from geokrige.validation.cross_validation import Validation, cross_validate
from geokrige.workflow.command_line import Options

if TYPE_CHECKING:
    from geokrige.workflow.run import Run


def report_of(run: Run, summary: dict[str, Any], validation: Validation | None) -> str:
    kriging = run.kriging
    try:
        with silenced():
            validation = validation or cross_validate(kriging, progress=run.progress)
    except GeokrigeError as problem:
        notify(f"The report has no cross-validation. {problem}")
    rasters = {
        name: path for name, path in summary["outputs"].items() if path.lower().endswith(GEOTIFF_ENDINGS)
    }
    # The outputs exist by the time anyone repeats the run.
    again = Options(run.options.command, {**run.options.given, "overwrite": True})
    words = again.arguments(run.source, run.value, run.output)
    return kriging_report(
        summary={**kriging.settings, **summary},
        samples=kriging.samples,
        residuals=run.fit.residuals if run.fit else kriging._observations.detrended(),
        model=kriging.model,
        fit=run.fit,
        validation=validation,
        rasters=rasters or None,
        estimates=TargetEstimates(*run.estimates) if run.estimates else None,
        notices=list(run.notices),
        command=again.command_line(run.source, run.value, run.output),
        is_typable=not any(re.fullmatch(r"<\w+>", word) for word in words if word != run.value),
    )
