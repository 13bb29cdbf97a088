"""Starts the engine. It runs in the engine's Python, never in QGIS.

With --probe, it only reports whether this Python is suitable.
"""

from __future__ import annotations

import json
import re
import sys
from importlib import metadata, util
from pathlib import Path

HERE = Path(__file__).resolve().parent


def _release(version: str) -> list[int]:
    """Return the first three numbers of a version, so that 0.70, 0.70.0 and 0.70.0rc1 are equal."""
    found = re.search(r"\d+(\.\d+)*", version)
    return [*map(int, found.group().split(".") if found else []), 0, 0, 0][:3]


def is_met(requirement: str) -> bool:
    """Return whether this Python meets a requirement such as `numba>=0.60,<0.70`."""
    wanted, _, condition = requirement.partition(";")
    # The only requirement with a condition is a backport, which a newer Python does not need.
    if condition and list(sys.version_info[:3]) >= _release(condition):
        return True
    try:
        # Installed packages have underscores in their names, and an old Python does not convert hyphens.
        installed = _release(metadata.version(re.split("[<>]", wanted)[0].replace("-", "_")))
    except metadata.PackageNotFoundError:
        return False
    return all(
        installed >= _release(bound) if sign == ">=" else installed < _release(bound)
        for sign, bound in re.findall(r"(>=|<)([\d.]+)", wanted)
    )


def probe() -> dict[str, object]:
    requirements = (HERE / "requirements.txt").read_text().splitlines()
    return {
        "version": list(sys.version_info[:2]),
        "missing": [line.partition(";")[0] for line in requirements if not is_met(line)],
        "makes_environments": util.find_spec("ensurepip") is not None,
    }


if __name__ == "__main__":
    if "--probe" in sys.argv:
        print(json.dumps(probe()))
    else:
        sys.path.insert(0, str(HERE))
        from geokrige.cli.worker import main

        main()
