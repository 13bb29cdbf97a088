"""One run of a command: the steps from its options to samples, a model, an estimator and a report."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from geokrige.core.crs import crs_label
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, collect_notices
from geokrige.fitting.model_fit import Fit, fit_model
from geokrige.io.model_file import as_model
from geokrige.io.samples_reader import read_samples
from geokrige.io.staging import PAGE_ENDINGS, require_apart, require_writable, staged
from geokrige.kriging.kriging import Kriging
from geokrige.model.transforms.definitions import BoxCox, Transform, as_transform
from geokrige.phrases import counted
from geokrige.running import Progress, using_threads
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import within_limit
from geokrige.targets.targets import node_counts
from geokrige.validation.cross_validation import Validation
from geokrige.workflow.command_line import Options

#: Says what is being done, at the INFO level. The command line shows it.
log = logging.getLogger("geokrige")

_RASTER_ENDINGS = (".tif", ".tiff", ".vrt", ".asc", ".img", ".nc", ".grd")


class Run(ExitStack):
    """Each step is taken once, when it is first needed. The `with` block keeps the notices."""

    def __init__(
        self,
        command: str,
        source: Any,
        value: str | None,
        output: Any,
        options: Mapping[str, Any],
        progress: Progress | None,
    ) -> None:
        super().__init__()
        self.source, self.value, self.output, self.progress = source, value, output, progress
        self.options = Options(command, options)
        self.overwrite: bool = self.options.get("overwrite", False)
        if isinstance(source, Kriging):
            raise GeokrigeError(
                "A whole job starts from a layer or Samples. A Kriging goes to cross_validate or "
                "write_geotiff."
            )
        if isinstance(source, Samples) and value not in (None, source.name):
            raise GeokrigeError(
                f"The Samples hold {source.name!r}, so value={value!r} cannot apply. Leave it out; a file to "
                "write goes under output=."
            )
        if not output and command in ("krige", "simulate"):
            raise GeokrigeError('Name the file to write, as in output="map.tif". For arrays, see Kriging.')
        #: The centres (targets, axes) of the targets of --at and their layers, for the report to map.
        self.estimates: tuple[Any, Mapping[str, Any]] | None = None

    def __enter__(self) -> Run:
        self.enter_context(using_threads(self.options.get("threads")))
        self.notices = self.enter_context(collect_notices())
        return self

    def check_outputs(self, paths: Sequence[Path]) -> None:
        """Refuse now what would be refused when the work is done."""
        if "report" in self.options:
            report = Path(self.options.get("report"))
            if report.suffix.lower() not in PAGE_ENDINGS:
                raise GeokrigeError(
                    f"The report is a web page, so its name must end in .html, unlike {report}."
                )
            paths = [*paths, report]
        named = "model", "mean", "drift", "prior", "like", "mask", "at"
        require_apart(paths, [self.source, *(given for name in named for given in self.options.listed(name))])
        require_writable(paths, overwrite=self.overwrite)

    @cached_property
    def samples(self) -> Samples:
        if isinstance(self.source, Samples):
            self.options.refuse(("Input",), "Samples have been read already")
            return self.source
        if self.value is None:
            raise GeokrigeError("Name the column to krige with value=.")
        # A name is a column's unless it is a file's, or looks like one.
        columns = [
            name
            for name in (*self.options.listed("drift"), *self.options.listed("mean"))
            if isinstance(name, str) and not (os.path.exists(name) or name.lower().endswith(_RASTER_ENDINGS))
        ]
        samples = read_samples(self.source, self.value, covariates=columns, **self.options.pick("Input"))
        log.info("Read %s of %r; %s.", counted(len(samples), "sample"), samples.name, crs_label(samples.crs))
        return samples

    @property
    def transform(self) -> Transform:
        transform = as_transform(self.options.get("transform"))
        if transform == BoxCox():
            return BoxCox(self.options.get("boxcox_power"))
        self.options.refuse(("boxcox_power",), "it goes with --transform boxcox")
        return transform

    @cached_property
    def fit(self) -> Fit | None:
        """None if a model was given."""
        if "model" in self.options:
            self.options.refuse(("Fit",), "with --model nothing is fitted")
            return None
        given = self.options.pick("Fit", "Mean")
        fit = fit_model(self.samples, transform=self.transform, progress=self.progress, **given)
        log.info("Fitted %s.", fit.model)
        return fit

    @cached_property
    def kriging(self) -> Kriging:
        given = {name.removeprefix("search_"): value for name, value in self.options.pick("Search").items()}
        search = Search(**given) if given else None
        # Limits are checked before the fit, which can take a while.
        if search and search._takes_all(len(self.samples)):
            within_limit(len(self.samples))
        axes = self.samples.dimension if "block_size" in self.options else 2
        node_counts(self.options.get("discretize"), axes)
        model = self.fit.model if self.fit else as_model(self.options.get("model"))
        return Kriging(
            self.samples, model, search=search, transform=self.transform, **self.options.pick("Mean")
        )

    def finish(self, summary: dict[str, Any], validation: Validation | None = None) -> dict[str, Any]:
        """Complete the summary, and write the report if one is wanted."""
        if self.fit:
            summary = {**summary, "fit": self.fit.describe()}
        if "report" in self.options:
            from geokrige.workflow.reporting import report_of

            path, page = Path(self.options.get("report")), report_of(self, summary, validation)
            with staged([path], overwrite=self.overwrite) as (draft,):
                draft.write_text(page, encoding="utf-8")
            summary = {**summary, "outputs": {**summary["outputs"], "report": os.fspath(path)}}
        return {**summary, "notices": self.notices}
