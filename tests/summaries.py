"""The keys of the summary of each command."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import geokrige as gk

ROOT = Path(__file__).parent.parent


def _dotted_keys(summary: dict[str, Any], start: str = "") -> Iterator[str]:
    """Every key at any depth. The first entry of a list stands for all."""
    for key, value in summary.items():
        yield start + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict) and key not in ("model", "statuses"):
            yield from _dotted_keys(inner, f"{start}{key}.")


@cache
def summary_keys() -> dict[str, list[str]]:
    """The keys that a small run of each command returns."""
    meuse = ROOT / "sample_rasters/meuse.gpkg"
    given = {"source": meuse, "value": "zinc", "model": gk.Spherical(1e5, 900)}
    holes = pd.DataFrame({"hole": ["A"], "x": 1, "y": 2, "z": 3, "from": 0, "to": 4, "au": 1})
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", gk.GeokrigeWarning)
        folder = shutil.copytree(ROOT / "tests/stored", Path(scratch, "runs"))
        gk.krige(**given, output=folder / "holed.tif", cell_size=500, mask="hull")
        found = {
            "krige": gk.krige(**given, output=folder / "a.tif", cell_size=500),
            "krige --at": gk.krige(**given, output=folder / "a.csv", at=meuse),
            "simulate": gk.simulate(**given, output=folder / "b.tif", cell_size=500),
            "fill": gk.fill(folder / "holed.tif", folder / "d.tif", model=given["model"]),
            "validate": gk.validate(**given),
            "fit": gk.fit(meuse, "zinc", kind="exponential", structures=1),
            "composite": gk.composite(
                collars=holes, assays=holes, value="au", length=2, output=folder / "c.csv"
            ),
            "estimate": gk.estimate(folder / "plan-1.toml"),
        }
    found["estimate"]["domains"] = {"all": next(iter(found["estimate"]["domains"].values()))}
    return {name: list(_dotted_keys(summary)) for name, summary in found.items()}
