"""From drillhole tables to a file of composites."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from pandas import DataFrame

from geokrige import __version__
from geokrige.api.commands.whole_job import whole_job
from geokrige.base.notices import collect_notices, notice_keys
from geokrige.base.running import Progress
from geokrige.data.crs import crs_text
from geokrige.io.staging import require_apart, require_writable
from geokrige.io.tables.row_choice import Assignments
from geokrige.io.tables.table_writer import table_path, write_table
from geokrige.mining.drillholes.database import Drillholes, length_column
from geokrige.mining.drillholes.database_reader import read_drillholes
from geokrige.mining.grade_statistics import describe_grades
from geokrige.workflow.settings import FilePath, Settings


@whole_job
def composite(
    *,
    collars: FilePath | DataFrame,
    surveys: FilePath | DataFrame | None = None,
    assays: FilePath | DataFrame,
    value: str | Sequence[str],
    length: float,
    output: FilePath,
    min_length: float | None = None,
    merge_short: bool = False,
    solid: Assignments | None = None,
    domain: str | None = None,
    domain_intervals: FilePath | DataFrame | None = None,
    overlaps: str | None = None,
    below_detection: str | None = None,
    over_limit: str | None = None,
    unassayed: float | Assignments | None = None,
    non_numeric: str | None = None,
    nodata: float | str | Sequence[float | str] | None = None,
    dip_down: str | None = None,
    overwrite: bool = False,
    hole_column: str | None = None,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    end_column: str | None = None,
    depth_column: str | None = None,
    azimuth_column: str | None = None,
    dip_column: str | None = None,
    from_column: str | None = None,
    to_column: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Turn drillhole tables into a file of composites, as `geokrige composite` does.

    It is the first step of a resource estimate. For a DataFrame, use `geokrige.mining.read_drillholes`.

    Args:
        collars: The table of collars: a file or a DataFrame.
        surveys: The table of surveys. Without it, the holes are straight.
        assays: The table of assays.
        value: The column of grades, or a list of such columns.
        length: The length of a composite.
        output: The .csv, .gpkg or GSLIB .dat file to write.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A summary of the run as a dictionary, the same that `--json` prints.

    Examples:
        >>> tables = {"collars": "collars.csv", "surveys": "surveys.csv", "assays": "assays.csv"}
        >>> done = gk.composite(**tables, value="cu", length=8, below_detection="half", output="cu.csv")
    """
    given = Settings("composite", locals()).given
    overwrite = given.pop("overwrite", False)
    cutting = {name: given.pop(name) for name in ("min_length", "merge_short", "solid") if name in given}
    require_apart([table_path(output)], [collars, surveys, assays, given.get("domain_intervals")])
    require_writable([table_path(output)], overwrite=overwrite)
    with collect_notices() as notices:
        holes = read_drillholes(collars=collars, surveys=surveys, assays=assays, value=value, **given)
        table = holes.composite(length, **cutting)
        write_table(
            table, output, overwrite=overwrite, coords=table[["x", "y", "z"]].to_numpy(), crs=holes.crs
        )
    table = table[table["length"] > 0]
    each = {name: _described(holes, table, name) for name in holes.values}
    return {
        "geokrige": __version__,
        "value": holes.value,
        "crs": crs_text(holes.crs),
        "dip_down": holes.dip_down,
        "holes": int(table["hole"].nunique()),
        "composites": len(table),
        **each[holes.value],
        **({"variables": each} if len(each) > 1 else {}),
        "outputs": {"composites": os.fspath(output)},
        **notice_keys(notices),
    }


def _described(holes: Drillholes, table: DataFrame, name: str) -> dict[str, Any]:
    table, length = table[table[name].notna()], length_column(holes.values, name)
    metal = float(table[length] @ table[name])
    domains = table.groupby("domain") if "domain" in table else [("all", table)]
    return {
        "metal_assayed": holes.metal_of(name),
        "metal_composited": metal,
        "metal_dropped": holes.metal_of(name) - metal,
        "domains": {
            label: describe_grades(part[name].to_numpy(), part[length].to_numpy()) for label, part in domains
        },
    }
