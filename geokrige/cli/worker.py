"""The QGIS plugin's child process: a JSON request on each line in, and JSON lines out until its answer.

A request is {"task": NAME, "labels": {OPTION: LABEL}, ...arguments}. Any number of replies follow whose
"kind" is "progress", "step", "information" or "warning". The last is of kind "result", "refusal" or
"failure". The plugin ships with this source, so the protocol is private.
"""

from __future__ import annotations

import json
import os
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import geokrige as gk
from geokrige.cli.console import messages_to
from geokrige.errors import memory_guard
from geokrige.io.model_file import model_to_dict
from geokrige.io.rasters import open_raster
from geokrige.notices import Wording, log, silenced
from geokrige.phrases import with_commas
from geokrige.running import Progress
from geokrige.workflow.command_line import command_words, shell_line
from geokrige.workflow.preview import Preview
from geokrige.workflow.settings import COMMANDS, Settings


def _check(progress: Progress) -> dict[str, Any]:
    """Prove the installation on a small job through every library, which also compiles the engine."""
    places = np.random.default_rng(0).uniform(0, 0.1, (80, 2))
    with tempfile.TemporaryDirectory() as folder, silenced():
        samples = gk.Samples(np.add(places, (5.7, 50.9)), np.sin(40 * places).sum(axis=1), crs="EPSG:4326")
        model = gk.fit_model(samples, kind="exponential", progress=progress).model
        for search in (gk.Search("all"), gk.Search(16)):
            kriging = gk.Kriging(samples, model, search=search)
            if not np.allclose(kriging.predict(samples.coords).prediction, samples.values):
                raise gk.GeokrigeError(
                    "This installation does not reproduce its own samples. Set it up anew."
                )
        path = Path(folder, "check.tif")
        gk.write_geotiff(kriging, gk.Grid.around(samples, cell_size=500), path)
        with open_raster(path) as raster:
            if raster.crs.from_epsg(4326).to_epsg() != 4326:
                raise gk.GeokrigeError("This installation cannot look up coordinate systems. Set it up anew.")
    return {"geokrige": gk.__version__, "python": sys.version.split()[0]}


def _run(progress: Progress, command: str, arguments: dict[str, Any]) -> Any:
    if command not in COMMANDS:
        raise gk.GeokrigeError(f"There is no command {command!r}.")
    return getattr(gk, command)(**arguments, progress=progress)


@lru_cache(maxsize=1)
def _preview(data: str) -> Preview:
    return Preview(**json.loads(data))


_TASKS: dict[str, Callable[..., Any]] = {
    "check": _check,
    "run": _run,
    "describe": lambda progress, data: _preview(json.dumps(data)).describe(),
    "variograms": lambda progress, data, model: _preview(json.dumps(data)).variograms(model),
    "grid": lambda progress, data, options: _preview(json.dumps(data)).grid(options),
    "read_model": lambda progress, path: model_to_dict(gk.read_model(path)),
    "command_line": lambda progress, options, **job: shell_line(
        command_words(Settings("krige", options), **job)
    ),
}


def _as_label(labels: Mapping[str, str], name: str, value: object) -> str:
    """An option in a message. Most labels are just its name in words."""
    label = labels.get(name, f"“{name.replace('_', ' ').capitalize()}”")
    value = f"“{with_commas(value)}”" if isinstance(value, tuple) else value
    return label if value is None or value is True else f"{label} as {value}"


def main() -> None:
    # Whatever a library prints goes to standard error, where it cannot be taken for an answer.
    channel = os.fdopen(os.dup(1), "w", encoding="utf-8", buffering=1)
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    log.propagate = False

    def send(kind: str, **contents: Any) -> None:
        try:
            channel.write(json.dumps({"kind": kind, **contents}) + "\n")
        except OSError:
            # QGIS has gone. Unwinding removes half-made outputs.
            raise KeyboardInterrupt from None

    def progress(stage: str, done: int, total: int) -> None:
        send("progress", stage=stage, share=done / max(total, 1))

    try:
        for line in sys.stdin:
            try:
                request = json.loads(line)
                words = Wording(partial(_as_label, request.pop("labels", {})))
                with memory_guard(), messages_to(lambda kind, text: send(kind, text=text), words):
                    send("result", value=_TASKS[request.pop("task")](progress, **request))
            except gk.GeokrigeError as refusal:
                send("refusal", text=str(refusal))
            except Exception:
                send("failure", text=traceback.format_exc())
    except KeyboardInterrupt:
        sys.exit(130)
