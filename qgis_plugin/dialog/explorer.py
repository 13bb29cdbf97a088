"""Updates the histogram, the variograms and the preview when the settings change."""

from __future__ import annotations

import copy
import shutil
from pathlib import Path
from typing import Any, Callable

from ..processes import Listener, Problem
from .jobs import Job, Work
from .session import Exported, Session


class Explorer:
    """Asks the engine about the samples. The engine caches them, so later requests are fast."""

    def __init__(self, session: Session) -> None:
        self.session, self.jobs, self.board = session, session.jobs, session.board
        #: The samples as last exported, once the engine has accepted them.
        self._read: Exported | None = None
        session.data.histogram.picked.connect(lambda row: self._select([row]))
        session.data.histogram.bar_picked.connect(self._select_bar)

    def _ask(
        self,
        task: str,
        arguments: Callable[[], dict[str, Any] | None],
        done: Callable[[Any], None],
        refused: Callable[[Problem], None] | None = None,
        title: str = "",
    ) -> None:
        """Send a request about the samples. An argument that is a function is called on a worker thread."""

        def prepare() -> Work | None:
            if self._read is None or (given := arguments()) is None:
                return None
            data = {**self._read.data, "band": self.session.preview.band.currentText()}

            def work(listener: Listener) -> Any:
                ready = {name: one(listener) if callable(one) else one for name, one in given.items()}
                return self.session.engine.ask(listener, task, data=data, **ready)

            return work

        self.jobs.submit(Job(task, prepare, done, title, refused))

    def _select(self, rows: list[int]) -> None:
        self.session.select(self._read and self._read.snapshot, rows)

    def _select_bar(self, low: float, high: float) -> None:
        self._ask("rows", lambda: {"low": low, "high": high}, self._select)

    def forget_samples(self) -> None:
        """Discard the samples, and everything that was computed from them."""
        if self._read is not None:
            shutil.rmtree(Path(self._read.data["source"]).parent, ignore_errors=True)
        self._read = None
        for key in ("read", "describe", "rows", "fit", "variograms", "grid", "map"):
            self.jobs.drop(key)
        self.board.clear("read", "fit", "map")
        self.session.data.show_histogram(None)
        self.session.preview.fade()
        if not self.session.variogram.is_own:
            self.session.variogram.set_model(None, "")

    def read_samples(self) -> None:
        def prepare() -> Work:
            samples, band = self.session.samples(), self.session.preview.band.currentText()
            self.session.data.summary.setText("Reading…")
            return lambda listener: (
                read := samples(listener),
                self.session.engine.ask(listener, "describe", data={**read.data, "band": band}),
            )

        def done(result: tuple[Exported, dict[str, Any]]) -> None:
            self._read = result[0]
            self._show_samples(result[1])

        self.jobs.submit(Job("read", prepare, done, "Reading the samples", self._refuse_samples))

    def change_band(self) -> None:
        self.session.preview.fade()
        self._ask("describe", dict, self._show_samples, self._refuse_samples)

    def _show_samples(self, found: dict[str, Any]) -> None:
        self.session.preview.show_bands(found["bands"], found["band"])
        self.session.data.show_samples(found, self.board.post("read", found))
        self.size_grid()
        self.draw_model() if self.session.variogram.is_own else self.fit()

    def _refuse_samples(self, problem: Problem) -> None:
        session = self.session
        self.board.refuse("read", problem)
        session.data.summary.clear()
        session.output.size.clear()
        session.variogram.status.setText("There are no samples to show. See the error on the marked tab.")
        session.preview.show_map(None)

    def fit(self) -> None:
        page = self.session.variogram

        def arguments() -> dict[str, Any] | None:
            # A pending run fits its own model.
            if self.jobs.has("run"):
                return None
            page.status.setText("Fitting…")
            return {"options": page.fit_options()}

        def done(found: dict[str, Any]) -> None:
            self._show_fit(found["model"], found["candidates"], self.board.post("fit", found))

        def refused(problem: Problem) -> None:
            self.board.refuse("fit", problem)
            self.session.preview.show_map(None)

        self._ask("fit", arguments, done, refused, "Fitting the variogram")

    def _show_fit(self, model: dict[str, Any], candidates: int, information: list[str]) -> None:
        told = self.session.data.summary.text()
        origin = (
            f"This is the best of {candidates} models that were tried."
            if candidates
            else "This is the automatic model."
        )
        status = f"{origin} It is fitted directly to the samples, so the curve may not go through the dots."
        if self.session.preview.band.count():
            status = (
                "All bands use the shape of this model. If you edit the model, they also use the same sill."
            )
        self.session.variogram.set_model(
            model, "\n".join([status, *(text for text in information if text not in told)])
        )

    def follow_run(self, summary: dict[str, Any]) -> None:
        """Update the dialog after a run.

        A run reads the layer and fits the model again, so it reveals changes that QGIS did not signal.
        """
        information, page = self.board.post("run", summary), self.session.variogram
        if page.model is None and "fit" in summary:
            self._show_fit(summary["model"], len(summary["fit"]["ranking"]), information)
        elif page.model is None:
            self.fit()
        elif "fit" in summary and page.model != summary["model"]:
            self.session.data.changed.emit("features")

    def _model(self) -> dict[str, Any] | None:
        model = self.session.variogram.model
        return model and {"model": copy.deepcopy(model)}

    def draw_model(self) -> None:
        self.draw_variograms()
        self.draw_map()

    def draw_variograms(self) -> None:
        page = self.session.variogram
        self._ask(
            "variograms",
            lambda: (model := self._model()) and {**model, **page.view()},
            page.show_variograms,
            lambda problem: page.status.setText(str(problem)),
        )

    def draw_map(self) -> None:
        session = self.session

        def arguments() -> dict[str, Any] | None:
            if (model := self._model()) is None:
                return None
            grid = session.grid()
            options = {
                **session.method.estimate_options(),
                "max_distance": session.output.max_distance.value() or None,
            }
            return {**model, "options": lambda listener: {**options, **grid(listener)}}

        def done(found: dict[str, Any]) -> None:
            session.preview.show_map(found)
            self.board.post("map", found)

        def refused(problem: Problem) -> None:
            session.preview.show_map(None, "There is no preview. See the error on the marked tab.")
            self.board.refuse("map", problem)

        session.preview.fade()
        self._ask("map", arguments, done, refused)

    def size_grid(self) -> None:
        page = self.session.output
        self._ask(
            "grid",
            lambda: {"options": self.session.grid()},
            page.show_grid,
            lambda problem: page.size.setText(str(problem)),
        )
