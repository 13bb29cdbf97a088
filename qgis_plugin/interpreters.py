"""Finds a Python for the engine, or builds an environment for it."""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QStandardPaths

from .engine import Engine
from .processes import CHILD, Child, Listener, Problem, clean_environment

OVERRIDE = "GEOKRIGE_PYTHON"
_SETTING = "geokrige/python"
_OLDEST = [3, 10]
_NEEDED_BYTES = 1_500_000_000
_NO_BASE = (
    "No suitable Python was found. The set-up needs Python 3.10 or later, with its venv module. Install "
    "Python from python.org, or install uv. On Debian and Ubuntu, you can install the package python3-venv "
    "instead. Then try again."
)


def chosen_python() -> str:
    """Return the path of the engine's Python, or an empty string before the set-up."""
    remembered = QgsSettings().value(_SETTING, "")
    return os.environ.get(OVERRIDE) or (remembered if os.path.exists(remembered) else "")


def remember(python: str) -> None:
    QgsSettings().setValue(_SETTING, python)


def private_folder() -> Path:
    """Return the folder of the private environment.

    It is outside the plugin's folder, because an upgrade replaces that folder. Its path is short, because
    Windows limits the length of paths.
    """
    return Path(
        QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation),
        "geokrige",
        "env",
    )


def _python_in(environment: Path) -> str:
    return str(environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def _folders() -> list[str]:
    # A program started from the desktop often has only the system folders in its PATH.
    usual = [str(Path.home() / ".local/bin"), "/opt/homebrew/bin", "/usr/local/bin"]
    return [folder for folder in [*clean_environment()["PATH"].split(os.pathsep), *usual] if folder]


def _program(name: str) -> str | None:
    return shutil.which(name, path=os.pathsep.join(_folders()))


def _candidates() -> list[str]:
    # On Windows and macOS, sys.executable is QGIS itself. The Python in a macOS bundle cannot load other
    # packages.
    own = (
        [Path(sys.prefix, "python.exe"), Path(sys.prefix, "bin/python3")] if ".app/" not in sys.prefix else []
    )
    # Every folder is searched, since on macOS the system's old python3 comes before any newer one.
    found = [path for folder in _folders() for path in sorted(Path(folder).glob("python*"))]
    listed = [path for path in found if re.fullmatch(r"python(3(\.\d\d+)?)?(\.exe)?", path.name)]
    installed = Path(os.environ.get("LOCALAPPDATA", Path.home())).glob("Programs/Python/Python3*/python.exe")
    paths = [Path(_python_in(private_folder())), *own, *listed, *installed]
    # A link to the same Python from another folder may be a different environment, so keep it. Links in the
    # same folder are duplicates.
    distinct = {
        (os.path.realpath(path.parent), os.path.realpath(path)): str(path)
        for path in reversed(paths)
        if os.path.isfile(path)
    }
    return [path for path in dict.fromkeys(map(str, paths)) if path in distinct.values()]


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
    raise Problem(f"{python} is not a working Python of version 3.10 or later. Choose another Python.")


def require_usable(listener: Listener, python: str) -> None:
    if missing := _probe(listener, python)["missing"]:
        raise Problem(
            f"{python} lacks {', '.join(missing)}. Install these with its pip, or choose another Python."
        )


def find_usable(listener: Listener) -> str:
    """Return a Python that has every dependency, or an empty string if there is none."""
    for python in _candidates():
        try:
            require_usable(listener, python)
            return python
        except Problem as problem:
            listener.say("step", str(problem).partition(" Install")[0])
    return ""


def check(listener: Listener, python: str) -> dict[str, str]:
    """Test a Python with a small job. This also compiles the engine."""
    require_usable(listener, python)
    listener.say("step", "Checking the engine.")
    engine = Engine(python)
    try:
        return dict(engine.ask(listener, "check"))
    finally:
        engine.close()


class _NoWheels(Problem):
    """A package is not published for this Python on this machine. Another Python may work."""


def _run(listener: Listener, *arguments: str | Path) -> None:
    child, log = Child(arguments), ""
    for line in child.lines(listener.is_cancelled):
        listener.say("step", line)
        log += line + "\n"
    if not child.end():
        return
    # Without a network, pip also reports a missing package, but it prints "Retrying" first.
    if (lacking := re.search(r"No matching distribution found for ([\w.-]+)", log)) and "Retrying" not in log:
        raise _NoWheels(
            f"The set-up failed, and was undone. The package {lacking[1]} is not published for this Python "
            "on this kind of computer. Install Python 3.12 from python.org, or uv, and try again. On Windows "
            "for ARM, use the x86-64 Python."
        )
    raise Problem(
        "The set-up failed, and was undone. The log says why. If it mentions the network, check your "
        "connection. If you use a proxy, set the variable HTTPS_PROXY before you start QGIS."
    )


def _base_pythons(listener: Listener) -> Iterator[str]:
    """Yield the Pythons that can create an environment, one for each version."""
    versions = []
    for python in _candidates():
        try:
            found = _probe(listener, python)
        except Problem:
            continue
        if (
            python != _python_in(private_folder())
            and found["makes_environments"]
            and found["version"] not in versions
        ):
            versions.append(found["version"])
            yield python


def _install(listener: Listener, folder: Path) -> None:
    # omf 1 and its two dependencies are pure Python, but have no wheels.
    wanted = [
        "--only-binary",
        ":all:",
        *(f"--no-binary={name}" for name in ("omf", "properties", "vectormath")),
    ]
    wanted += ["-r", str(CHILD / "requirements.txt"), "-r", str(CHILD / "mining.txt")]
    python, failure = _python_in(folder), Problem(_NO_BASE)
    for base in _base_pythons(listener):
        listener.say("step", f"Making an environment from {base}.")
        _run(listener, base, "-I", "-m", "venv", folder)
        quiet = ["--no-input", "--disable-pip-version-check", "--progress-bar", "off"]
        try:
            return _run(listener, python, "-I", "-u", "-X", "utf8", "-m", "pip", "install", *quiet, *wanted)
        except _NoWheels as problem:
            failure = problem
            shutil.rmtree(folder)
    if not (uv := _program("uv")):
        raise failure
    _run(listener, uv, "venv", "--python", "3.12", folder)
    _run(listener, uv, "pip", "install", "--python", python, *wanted)


def build_private(listener: Listener) -> str:
    """Install only the dependencies. The name `geokrige` on PyPI belongs to someone else's package."""
    folder = private_folder()
    draft = folder.with_name("new")
    try:
        shutil.rmtree(draft, ignore_errors=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(folder.parent).free < _NEEDED_BYTES:
            raise Problem(f"The set-up needs {_NEEDED_BYTES / 1e9:g} GB of free space in {folder.parent}.")
        listener.progress("installing", 0.0)
        _install(listener, draft)
        check(listener, _python_in(draft))
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    except OSError as problem:
        raise Problem(f"Cannot write {folder}: {problem.strerror}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return _python_in(folder)
