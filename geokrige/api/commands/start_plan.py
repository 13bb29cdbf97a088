"""From composites to a starter plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from geokrige import __version__
from geokrige.api.commands.whole_job import whole_job
from geokrige.base.errors import GeokrigeError, as_list, require_path
from geokrige.base.notices import collect_notices, notice_keys, notify
from geokrige.base.phrases import quoted
from geokrige.base.running import Progress
from geokrige.io.staging import staged
from geokrige.io.tables.row_choice import Assignments
from geokrige.mining.drillholes.database import named_files
from geokrige.mining.plans.starter import StarterPlan
from geokrige.mining.unassayed_core import warn_of_unassayed
from geokrige.workflow.settings import FilePath


@whole_job
def plan(
    composites: FilePath,
    *,
    value: str | Sequence[str] | None = None,
    output: FilePath | None = None,
    length_unit: str | None = None,
    grade_unit: str | None = None,
    solid: Assignments | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a first plan for a block model, as `geokrige plan` does.

    Use it after `composite`, and check the plan before you give it to `estimate`.

    Args:
        composites: The file of composites.
        value: The column of grades, or a list of such columns. Default: all columns that look like grades.
        output: The plan file to write. Default: plan.toml.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A summary of the run as a dictionary, the same that `--json` prints.

    Examples:
        >>> tables = {"collars": "collars.csv", "surveys": "surveys.csv", "assays": "assays.csv"}
        >>> done = gk.composite(**tables, value="cu", length=8, below_detection="half", output="cu.csv")
        >>> summary = gk.plan("cu.csv", length_unit="m", grade_unit="%", output="first.toml")
    """
    require_path("The composites", composites)
    require_path("The output", output or "plan.toml")
    path = Path(output or "plan.toml")
    if path.suffix.lower() != ".toml":
        raise GeokrigeError(f"The name of a plan must end in .toml. The given name is {path.name}.")
    with collect_notices() as notices, staged([path], overwrite=overwrite) as (draft,):
        values, solids = as_list(value or []), named_files(solid or {}, "solid")
        starter = StarterPlan(composites, path.parent, values, length_unit, grade_unit, solids)
        draft.write_text(starter.text(path.stem), encoding="utf-8")
        if starter.guesses:
            notify(
                "plan-guessed",
                f"The plan guesses {' and '.join(starter.guesses)}. Check the lines that say CHECK.",
            )
        warn_of_unassayed(starter.unassayed)
        if starter.left_out:
            notify("domains-unplanned", f"The plan does not estimate {quoted(starter.left_out, 10)}.")
    return {
        "geokrige": __version__,
        "value": starter.grades,
        "density": starter.density,
        "hole_spacing": starter.spacing,
        "block_model": asdict(starter.blocks),
        "domains": [domain.name for domain in starter.domains],
        "outputs": {"plan": str(path)},
        **notice_keys(notices),
    }
