"""Run by the engine's interpreter, never by QGIS. With --probe, it says whether that interpreter would do."""

from __future__ import annotations

import json
import re
import sys
from importlib import metadata, util
from pathlib import Path

HERE = Path(__file__).resolve().parent


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def _is_met(requirement: str) -> bool:
    wanted, _, condition = requirement.partition(";")
    # The only condition in use is for a backport.
    if condition and list(sys.version_info[:2]) >= _numbers(condition):
        return True
    name, _, least = wanted.partition(">=")
    try:
        return _numbers(metadata.version(name)) >= _numbers(least)
    except metadata.PackageNotFoundError:
        return False


def probe() -> dict[str, object]:
    requirements = (HERE / "requirements.txt").read_text().splitlines()
    return {
        "version": list(sys.version_info[:2]),
        "missing": [line.partition(";")[0] for line in requirements if not _is_met(line)],
        "makes_environments": util.find_spec("ensurepip") is not None,
    }


if __name__ == "__main__":
    if "--probe" in sys.argv:
        print(json.dumps(probe()))
    else:
        sys.path.insert(0, str(HERE))
        from geokrige.cli.worker import main

        main()
