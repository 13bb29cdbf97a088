"""The child process of the QGIS plugin. It reads one JSON request per line, and replies in JSON lines.

A request is {"task": NAME, "labels": {OPTION: LABEL}, ...arguments}. Any number of replies follow whose
"kind" is "progress", "step", "information" or "warning". The last is of kind "result", "refusal" or
"failure". A refusal, and each notice of a result, lists as "remedies" the settings that its text proposes.
The plugin is shipped together with this code, so the protocol is private.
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
from geokrige.base.errors import memory_guard
from geokrige.base.notices import Wording, log, silenced
from geokrige.base.phrases import with_commas
from geokrige.base.running import Progress, using_threads
from geokrige.cli.console import messages_to
from geokrige.engine.compiler import on_compilation
from geokrige.io.model_file import model_to_dict
from geokrige.io.rasters import open_raster
from geokrige.workflow.command_line import command_words, shell_line
from geokrige.workflow.preview import Preview
from geokrige.workflow.settings import COMMANDS, Settings


def _check(progress: Progress) -> dict[str, Any]:
    """Test the installation with a small job that uses every library. This also compiles the engine."""
    places = np.random.default_rng(0).uniform(0, 0.1, (80, 2))
    with tempfile.TemporaryDirectory() as folder, silenced():
        samples = gk.Samples(np.add(places, (5.7, 50.9)), np.sin(40 * places).sum(axis=1), crs="EPSG:4326")
        model = gk.fit_model(samples, kind="exponential", progress=progress).model
        for search in (gk.Search("all"), gk.Search(16)):
            kriging = gk.Kriging(samples, model, search=search)
            if not np.allclose(kriging.predict(samples.coords).prediction, samples.values):
                raise gk.GeokrigeError(
                    "This installation does not reproduce its own samples. Set it up again."
                )
        path = Path(folder, "check.tif")
        gk.write_geotiff(kriging, gk.Grid.around(samples, cell_size=500), path)
        with open_raster(path) as raster:
            if raster.crs.from_epsg(4326).to_epsg() != 4326:
                raise gk.GeokrigeError(
                    "This installation cannot look up coordinate systems. Set it up again."
                )
    return {"geokrige": gk.__version__, "python": sys.version.split()[0]}


def _run(progress: Progress, command: str, arguments: dict[str, Any]) -> Any:
    if command not in COMMANDS:
        raise gk.GeokrigeError(f"There is no command {command!r}.")
    return getattr(gk, command)(**arguments, progress=progress)


@lru_cache(maxsize=1)
def _read(data: str) -> Preview:
    return Preview(**json.loads(data))


def _preview(data: Mapping[str, Any]) -> Preview:
    layer = {key: data[key] for key in ("source", "value", "options")}
    return _read(json.dumps(layer)).choose(data.get("band", ""))


_TASKS: dict[str, Callable[..., Any]] = {
    "check": _check,
    "run": _run,
    "describe": lambda progress, data: _preview(data).describe(),
    "rows": lambda progress, data, low, high: _preview(data).rows_between(low, high),
    "fit": lambda progress, data, options: _preview(data).fit(options, progress),
    "variograms": lambda progress, data, **view: _preview(data).variograms(**view),
    "grid": lambda progress, data, options: _preview(data).grid(options),
    "map": lambda progress, data, model, options: _preview(data).map(model, options, progress),
    "read_model": lambda progress, path: model_to_dict(gk.read_model(path)),
    "command_line": lambda progress, options, **job: shell_line(
        command_words(Settings("krige", options), **job)
    ),
}


class _Words:
    """Names the options by their labels in QGIS, and remembers each setting that a message has proposed."""

    def __init__(self) -> None:
        #: The keys are the names of options, and NAME=VALUE for the entries of a drop-down list.
        self.labels: Mapping[str, str] = {}
        self._proposed: dict[str, dict[str, Any]] = {}
        self._named: dict[str, str] = {}

    def spell(self, name: str, value: object) -> str:
        # Most labels are just the option's name in words.
        phrase = self.labels.get(name, f"“{name.replace('_', ' ').capitalize()}”")
        if value is None:
            self._named[phrase] = name
            return phrase
        if name == "where":
            column, _, label = str(value).partition("=")
            column, label = column.replace('"', '""'), label.replace("'", "''")
            return f"the layer the filter \"{column}\" = '{label}'"
        if isinstance(value, tuple | float):
            value = with_commas(value) if isinstance(value, tuple) else repr(value).removesuffix(".0")
        if value is not True:
            phrase += f" as “{self.labels.get(f'{name}={value}', value)}”"
        self._proposed[phrase] = {"option": name, "value": value}
        return phrase

    def remedies_in(self, text: str) -> list[dict[str, Any]]:
        return [self._proposed[phrase] for phrase in sorted(self._proposed, key=text.find) if phrase in text]

    def option_in(self, text: str) -> str | None:
        """The option at fault: that of the first remedy, or else the last one that the text names."""
        named = [self._named[phrase] for phrase in sorted(self._named, key=text.rfind) if phrase in text]
        return next((one["option"] for one in self.remedies_in(text)), named[-1] if named else None)


class _Stages:
    """A progress callback that also reports when the engine is compiling."""

    def __init__(self, send: Callable[..., None]) -> None:
        self.send, self.last, self.is_compiling = send, ("", 0.0), False

    def __call__(self, stage: str, done: int, total: int) -> None:
        self.last = stage, done / max(total, 1)
        if not self.is_compiling:
            self.compile(False)

    def compile(self, is_compiling: bool) -> None:
        self.is_compiling = is_compiling
        stage, share = ("compiling", 0.0) if is_compiling else self.last
        self.send(stage=stage, share=share)


def main() -> None:
    # Send anything that a library prints to standard error, so that it is not mistaken for a reply.
    channel = os.fdopen(os.dup(1), "w", encoding="utf-8", buffering=1)
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    log.propagate = False

    def send(kind: str, **contents: Any) -> None:
        try:
            channel.write(json.dumps({"kind": kind, **contents}) + "\n")
        except OSError:
            # QGIS has closed the pipe. Raising an exception removes the unfinished outputs.
            raise KeyboardInterrupt from None

    stages, words = _Stages(partial(send, "progress")), _Words()

    try:
        for line in sys.stdin:
            try:
                request = json.loads(line)
                words.labels, stages.last = request.pop("labels", {}), ("", 0.0)
                with (
                    using_threads(None),
                    memory_guard(),
                    messages_to(lambda kind, text: send(kind, text=text), Wording(words.spell)),
                    on_compilation(stages.compile),
                ):
                    answer = _TASKS[request.pop("task")](stages, **request)
                for notice in answer.get("notice_details", ()) if isinstance(answer, dict) else ():
                    notice["remedies"] = words.remedies_in(notice["text"])
                send("result", value=answer)
            except gk.GeokrigeError as refusal:
                send(
                    "refusal",
                    text=str(refusal),
                    remedies=words.remedies_in(str(refusal)),
                    option=words.option_in(str(refusal)),
                )
            except Exception:
                send("failure", text=traceback.format_exc())
    except KeyboardInterrupt:
        sys.exit(130)
