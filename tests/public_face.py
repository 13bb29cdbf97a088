"""What the package offers today. `python -m tests.public_face` records it in `releases/`."""

import enum
import inspect
import json
import os
import subprocess
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path

import geokrige as gk
from geokrige.base.notice_codes import INFORMATION, WARNINGS
from geokrige.cli import main
from tests.summaries import summary_keys

ROOT = Path(__file__).parent.parent
RELEASES = ROOT / "tests/releases"
_LIST_ALGORITHMS = """
import json
from qgis.core import QgsApplication
from qgis_plugin.algorithms.provider import Provider

application = QgsApplication([], False)
provider = Provider()
application.processingRegistry().addProvider(provider)
print(json.dumps({
    algorithm.id(): {
        entry.name(): entry.options() if entry.type() == "enum" else entry.type()
        for entry in [*algorithm.outputDefinitions(), *algorithm.parameterDefinitions()]
    }
    for algorithm in provider.algorithms()
}), flush=True)
"""

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def algorithms():
    with tempfile.TemporaryDirectory() as home:
        variables = {"HOME": home, "QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"}
        words = [QGIS_PYTHON, "-B", "-c", _LIST_ALGORITHMS]
        done = subprocess.run(words, cwd=ROOT, env=variables, capture_output=True, text=True, timeout=120)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def notice_codes():
    return sorted({*WARNINGS, *INFORMATION})


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    # `numbering` takes a private type.
    kept = [one.replace(annotation=one.empty) for one in parameters if one.name not in ("self", "numbering")]
    return str(inspect.Signature(kept))


def _members(kind):
    if issubclass(kind, enum.Enum):
        return [f"{entry.name} = {entry.value}" for entry in kind]
    own = [owner for owner in kind.__mro__ if owner.__module__.startswith("geokrige")]
    names = {name for owner in own for name in vars(owner) if not name.endswith("_request")}
    names |= {entry.name for entry in (fields(kind) if is_dataclass(kind) else ())}
    return [
        name + _signature(member) if callable(member := getattr(kind, name, None)) else name
        for name in sorted(names)
        if not name.startswith("_")
    ]


def _python_names(released):
    found = {}
    for prefix, module in (("gk", gk), ("gk.mining", gk.mining), ("gk.plot", gk.plot)):
        for name in module.__all__:
            thing, entry = getattr(module, name), f"{prefix}.{name}"
            is_class = inspect.isclass(thing)
            # The constructors of results are private.
            has_call = not is_class or entry not in released
            found[entry + _signature(thing) if has_call else entry] = _members(thing) if is_class else []
    return found


if __name__ == "__main__":
    first = json.loads((RELEASES / "0.1.json").read_text(encoding="utf-8"))
    record = {
        "python": _python_names(first["python"]),
        "commands": {
            name: [flag for entry in command.params for flag in (*entry.opts, *entry.secondary_opts)]
            for name, command in main.commands.items()
        },
        "processing": algorithms(),
        "summaries": summary_keys(),
        "notices": notice_codes(),
    }
    path = RELEASES / f"{gk.__version__.rpartition('.')[0]}.json"
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
