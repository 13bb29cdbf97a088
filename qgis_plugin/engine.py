"""Sends requests to the engine, which runs in a child process."""

from __future__ import annotations

import json
import re
from collections import deque
from pathlib import Path
from typing import Any, Iterable, Mapping

from .choices import LABELS
from .output_files import publish, require_closed, scratch_folder
from .processes import CHILD, Child, Listener, Problem


class Engine:
    """A client of the engine. Only one thread at a time may use it.

    The process starts at the first request. If it has ended, the next request starts it again.
    """

    def __init__(self, python: str) -> None:
        self.python = python
        self._child: Child | None = None

    def ask(self, listener: Listener, task: str, **arguments: Any) -> Any:
        if self._child is None or not self._child.is_alive:
            self.close()
            self._child = Child([self.python, "-I", "-u", "-X", "utf8", CHILD / "start.py"])
        child = self._child
        stray: deque[str] = deque(maxlen=20)
        child.send(json.dumps({"task": task, "labels": LABELS, **arguments}))
        for line in child.lines(listener.is_cancelled):
            if not line.startswith('{"kind": '):
                stray.append(line)
                continue
            try:
                reply = json.loads(line)
            except ValueError:  # The process died in the middle of a line.
                continue
            if reply["kind"] == "result":
                return reply["value"]
            if reply["kind"] == "refusal":
                raise Problem(reply["text"], reply["remedies"], reply["option"])
            if reply["kind"] == "failure":
                listener.say("step", reply["text"])
                raise Problem(
                    f"The engine failed: {reply['text'].splitlines()[-1]}. The log has the details."
                )
            if reply["kind"] == "progress":
                listener.progress(reply["stage"], reply["share"])
            else:
                listener.say(reply["kind"], reply["text"])
        if stray:
            listener.say("step", "\n".join(stray))
        cause = f"Its last message was: {stray[-1]}." if stray else "It may have run out of memory."
        raise Problem(
            f"The engine stopped unexpectedly (status {child.end()}), and wrote no output. {cause} "
            f"Try again, or check its Python ({self.python}) on the set-up page."
        )

    def run(self, listener: Listener, command: str, outputs: Mapping[str, str], **arguments: Any) -> Any:
        """Run a command. `outputs` has the path of each requested output, with the main output first."""
        main = Path(next(iter(outputs.values())))
        if "prediction" in outputs or "realizations" in outputs:
            _require_geotiffs(path for name, path in outputs.items() if path and name != "report")
        require_closed(filter(None, outputs.values()))
        # Use a scratch folder, because the engine derives the other file names from the first one, and
        # because a killed engine cannot delete its files.
        with scratch_folder(main.parent) as folder:
            if "report" in outputs:
                arguments["report"] = str(folder / "report.html")
            arguments["output"] = str(folder / f"result{main.suffix}")
            summary = self.ask(listener, "run", command=command, arguments=arguments)
            # The caller requests a layer such as exceedance_500 by its name without the number.
            made = {re.sub(r"_-?\d.*", "", name): draft for name, draft in summary["outputs"].items()}
            drafts = {name: draft for name, draft in made.items() if outputs.get(name)}
            publish({draft: outputs[name] for name, draft in drafts.items()})
            summary["outputs"] = {name: outputs[name] for name in drafts}
        return summary

    def close(self) -> None:
        if self._child is not None:
            self._child.end()
            self._child = None


def _require_geotiffs(paths: Iterable[str]) -> None:
    for path in paths:
        if not path.lower().endswith((".tif", ".tiff")):
            raise Problem(
                "The name of a raster must end in .tif, because it is written as a GeoTIFF. Change the name "
                f"{path}."
            )
