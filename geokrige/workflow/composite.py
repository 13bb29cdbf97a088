"""From drillhole tables to a file of composites."""

from __future__ import annotations

import os
from typing import Any

from geokrige import __version__
from geokrige.core.crs import crs_text
from geokrige.errors import collect_notices
from geokrige.io.staging import require_apart, require_writable
from geokrige.io.tables.table_writer import table_path, write_table
from geokrige.mining.drillholes.database import read_drillholes
from geokrige.mining.grade_statistics import describe_grades
from geokrige.running import Progress
from geokrige.workflow.command_line import Options


def composite(
    *,
    collars: Any,
    surveys: Any = None,
    assays: Any,
    value: str,
    length: float,
    output: str | os.PathLike[str],
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do the whole job as `geokrige composite` does, and return the summary that `--json` prints.

    For the composites as a DataFrame, see `geokrige.mining.read_drillholes`.
    """
    given = Options("composite", options).given
    overwrite, min_length = given.pop("overwrite", False), given.pop("min_length", None)
    require_apart([table_path(output)], [collars, surveys, assays, given.get("domain_intervals")])
    require_writable([table_path(output)], overwrite=overwrite)
    with collect_notices() as notices:
        holes = read_drillholes(collars=collars, surveys=surveys, assays=assays, value=value, **given)
        table = holes.composite(length, min_length=min_length)
        write_table(
            table, output, overwrite=overwrite, coords=table[["x", "y", "z"]].to_numpy(), crs=holes.crs
        )
    table = table[table["length"] > 0]
    metal = float(table["length"] @ table[holes.value])
    domains = table.groupby("domain") if "domain" in table else [("all", table)]
    return {
        "geokrige": __version__,
        "value": holes.value,
        "crs": crs_text(holes.crs),
        "dip_down": holes.dip_down,
        "holes": int(table["hole"].nunique()),
        "composites": len(table),
        "metal_assayed": holes.metal,
        "metal_composited": metal,
        "metal_dropped": holes.metal - metal,
        "domains": {
            name: describe_grades(part[holes.value].to_numpy(), part["length"].to_numpy())
            for name, part in domains
        },
        "outputs": {"composites": os.fspath(output)},
        "notices": notices,
    }
