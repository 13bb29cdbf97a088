"""Finding a Python for the engine, or building one."""

from __future__ import annotations

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QStandardPaths

from .engine import Engine
from .processes import CHILD, Child, Listener, Problem, clean_environment

OVERRIDE = "GEOKRIGE_PYTHON"
_SETTING = "geokrige/python"
_OLDEST = [3, 10]
_NEEDED_BYTES = 1_500_000_000
_NO_BASE = (
    "No Python 3.10 or later that can make an environment was found. Install Python from python.org, or the "
    "package python3-venv on Debian and Ubuntu, or uv. Then try again."
)


def chosen_python() -> str:
    """The engine's interpreter; nothing before the set-up."""
    remembered = QgsSettings().value(_SETTING, "")
    return os.environ.get(OVERRIDE) or (remembered if os.path.exists(remembered) else "")


def remember(python: str) -> None:
    QgsSettings().setValue(_SETTING, python)


def private_folder() -> Path:
    """Outside the plugin's folder, which an upgrade replaces, and short, for Windows's limit on paths."""
    return Path(
        QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation),
        "geokrige",
        "env",
    )


def _python_in(environment: Path) -> str:
    return str(environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def _program(name: str) -> str | None:
    # A program started from the desktop often has a bare PATH.
    usual = [Path.home() / ".local/bin", "/opt/homebrew/bin", "/usr/local/bin"]
    return shutil.which(name, path=os.pathsep.join([clean_environment()["PATH"], *map(str, usual)]))


def _candidates() -> list[str]:
    # On Windows and macOS sys.executable is QGIS itself, and Python in a macOS bundle refuses other packages.
    own = (
        [Path(sys.prefix, "python.exe"), Path(sys.prefix, "bin/python3")] if ".app/" not in sys.prefix else []
    )
    names = ["python3", "python", *(f"python3.{minor}" for minor in range(14, 9, -1))]
    installed = Path(os.environ.get("LOCALAPPDATA", Path.home())).glob("Programs/Python/Python3*/python.exe")
    found = [_python_in(private_folder()), *own, *map(_program, names), *installed]
    return list(dict.fromkeys(str(path) for path in found if path and os.path.isfile(path)))


def _probe(listener: Listener, python: str) -> dict[str, Any]:
    child = Child([python, "-I", CHILD / "start.py", "--probe"])
    child.send("")
    lines = list(child.lines(listener.is_cancelled))
    child.end()
    for line in lines:
        if line.startswith('{"version": '):
            found: dict[str, Any] = json.loads(line)
            if found["version"] >= _OLDEST:
                return found
    raise Problem(f"{python} is not a working Python of version 3.10 or later.")


def require_usable(listener: Listener, python: str) -> None:
    if missing := _probe(listener, python)["missing"]:
        raise Problem(f"{python} lacks {', '.join(missing)}. Install these with its pip, or choose another.")


def find_usable(listener: Listener) -> str:
    """An interpreter that has every dependency; nothing if there is none."""
    for python in _candidates():
        try:
            require_usable(listener, python)
            return python
        except Problem as problem:
            listener.say("step", str(problem).partition(" Install")[0])
    return ""


def check(listener: Listener, python: str) -> dict[str, str]:
    """Prove an interpreter on a small job, which also compiles the engine."""
    require_usable(listener, python)
    listener.say("step", "Checking the engine.")
    engine = Engine(python)
    try:
        return dict(engine.ask(listener, "check"))
    finally:
        engine.close()


def _run(listener: Listener, *arguments: str | Path) -> None:
    child = Child(arguments)
    for line in child.lines(listener.is_cancelled):
        listener.say("step", line)
    if child.end():
        raise Problem(
            "The set-up failed, and was undone. The log says why. If it mentions the network, check the "
            "connection; behind a proxy, set the variable HTTPS_PROXY before starting QGIS."
        )


def _base_python(listener: Listener) -> str:
    for python in _candidates():
        try:
            if python != _python_in(private_folder()) and _probe(listener, python)["makes_environments"]:
                return python
        except Problem:
            continue
    return ""


def build_private(listener: Listener) -> str:
    """Install the dependencies, never the name `geokrige`, which on PyPI is someone else's package."""
    folder = private_folder()
    draft = folder.with_name("new")
    # The two packages behind omf are pure Python, but have no wheels.
    python, wanted = (
        _python_in(draft),
        ["--only-binary", ":all:", "--no-binary", "properties", "--no-binary", "vectormath"],
    )
    wanted += ["-r", str(CHILD / "requirements.txt"), "-r", str(CHILD / "mining.txt")]
    try:
        shutil.rmtree(draft, ignore_errors=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(folder.parent).free < _NEEDED_BYTES:
            raise Problem(f"The set-up needs {_NEEDED_BYTES / 1e9:g} GB of free space in {folder.parent}.")
        listener.progress("installing", 0.0)
        if base := _base_python(listener):
            listener.say("step", f"Making an environment from {base}.")
            _run(listener, base, "-I", "-m", "venv", draft)
            quiet = ["--no-input", "--disable-pip-version-check", "--progress-bar", "off"]
            _run(listener, python, "-I", "-u", "-X", "utf8", "-m", "pip", "install", *quiet, *wanted)
        elif uv := _program("uv"):
            _run(listener, uv, "venv", "--python", "3.12", draft)
            _run(listener, uv, "pip", "install", "--python", python, *wanted)
        else:
            raise Problem(_NO_BASE)
        check(listener, python)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    except OSError as problem:
        raise Problem(f"Cannot write {folder}: {problem.strerror}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return _python_in(folder)
