"""The results of a validation, as entries of a summary and as a table."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from geokrige.data.crs import reproject
from geokrige.data.samples import Samples
from geokrige.io.tables.gslib import Legends
from geokrige.io.tables.table_writer import write_table
from geokrige.kriging.validation.cross_validation import Validation
from geokrige.targets.status import status_column
from geokrige.workflow.settings import FilePath


def describe_validation(validation: Validation) -> dict[str, Any]:
    return {
        "scheme": validation.scheme,
        "folds": len(np.unique(validation.fold)),
        "fold_size": validation.fold_size,
        **validation.scores,
        "coverage_by_level": validation.coverage_by_level,
        "baselines": validation.baselines,
    }


def write_residuals(
    validations: Mapping[str, Validation], column: str | None, output: FilePath, overwrite: bool
) -> None:
    """Write the residuals to a table. `column` is the column for the name of each validation."""
    tables = [_table(validation, output) for validation in validations.values()]
    table = pd.concat(tables, ignore_index=True)
    if column is not None:
        table.insert(
            0, column + "_input" * (column in table), np.repeat(list(validations), list(map(len, tables)))
        )
    write_sample_table(table, next(iter(validations.values())).samples, output, overwrite)


def _table(validation: Validation, output: FilePath) -> pd.DataFrame:
    names = ("observed", "prediction", "variance", "residual", "standardized")
    columns = {name: getattr(validation, name) for name in names}
    return sample_table(
        validation.samples,
        {"fold": validation.fold + 1, **columns, "status": status_column(validation.status, output)},
    )


def sample_table(samples: Samples, columns: Mapping[str, Any]) -> pd.DataFrame:
    # Use the CRS of the input, so that the table lines up with it on a map.
    coords = reproject(samples.coords, samples.crs, samples.source_crs)
    groups = {} if samples.groups is None else {"group": samples.groups}
    return pd.DataFrame(
        {"row": samples.rows + 1, **dict(zip("xyz", coords.T, strict=False)), **groups, **columns}
    )


def write_sample_table(
    table: pd.DataFrame,
    samples: Samples,
    output: FilePath,
    overwrite: bool,
    legends: Legends = MappingProxyType({}),
) -> None:
    coords = table[list("xyz"[: samples.dimension])].to_numpy()
    write_table(
        table,
        output,
        overwrite=overwrite,
        coords=coords,
        crs=samples.source_crs or samples.crs,
        legends=legends,
    )
