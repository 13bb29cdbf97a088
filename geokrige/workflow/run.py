"""One run of a command on points: its settings, its notices, and what it reads."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from geokrige.base.errors import GeokrigeError, as_list, require_path
from geokrige.base.notices import collect_notices, log, option
from geokrige.base.phrases import counted
from geokrige.base.running import Progress, using_threads
from geokrige.data.classes import declared_classes
from geokrige.data.samples import Samples
from geokrige.fitting.options import fits_directions
from geokrige.io.band_reader import BandSamples, Labelling, read_bands
from geokrige.io.drift_sources import column_and_raster, needed_columns, read_mean
from geokrige.io.model_file import any_model
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.samples_reader import read_samples
from geokrige.io.staging import PAGE_ENDINGS, require_apart, require_writable
from geokrige.kriging.calibration import wants_calibration
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.preparation import suited_samples
from geokrige.model.covariance.model import Model
from geokrige.model.mean import Mean
from geokrige.model.secondary import Secondary
from geokrige.output.class_raster import class_legend
from geokrige.solvers.search import Search
from geokrige.workflow.combinations import require_meaningful
from geokrige.workflow.secondaries import read_secondaries, secondary_files
from geokrige.workflow.settings import (
    Classifying,
    Cokriging,
    Fitting,
    GivenModel,
    LocalAnisotropySettings,
    MeanSettings,
    Reading,
    Reporting,
    Running,
    Scoring,
    Searching,
    Settings,
    Stacking,
    Uncertainty,
)

#: The output of a run that writes nothing.
IN_MEMORY = "<memory>"

AnyRun = TypeVar("AnyRun", bound="Run")


class Run(ExitStack):
    """One run. Each input is read once, when first needed. The `with` block collects the notices."""

    def __init__(
        self, settings: Settings, source: Any, value: Any, output: Any, progress: Progress | None
    ) -> None:
        super().__init__()
        require_meaningful(settings, value)
        self.settings, self.source, self.output, self.progress = settings, source, output, progress
        self.values = [] if value is None else as_list(value)
        self.overwrite = settings[Running].overwrite
        if hasattr(source, "predict"):
            raise GeokrigeError(
                "This function takes a layer or Samples. Pass a Kriging to cross_validate or write_geotiff "
                "instead."
            )
        if isinstance(source, Samples) and len(self.values) == 1 and self.values[0] != source.name:
            raise GeokrigeError(
                f"The Samples hold {source.name!r}, so value={value!r} cannot apply. Leave it out. To name "
                "a file to write, use output=."
            )
        if output is not None:
            require_path(option("output"), output)
        if not output and settings.command in ("krige", "simulate"):
            raise GeokrigeError(
                'Name the file to write, as in output="map.tif". For a map in memory, see interpolate.'
            )

    def __enter__(self: AnyRun) -> AnyRun:
        self.enter_context(using_threads(self.settings[Running].threads))
        self.notices = self.enter_context(
            collect_notices(self.source.notices if isinstance(self.source, Samples) else ())
        )
        return self

    def check_outputs(self, paths: Sequence[Path]) -> None:
        """Check the output paths now, so that the run does not fail after the work is done."""
        if (report := self.settings[Reporting].report) is not None:
            require_path(option("report"), report)
            if Path(report).suffix.lower() not in PAGE_ENDINGS:
                raise GeokrigeError(
                    f"The report is a web page, so its name must end in .html. The given name is {report}."
                )
            paths = [*paths, Path(report)]
        named = "model", "mean", "drift", "prior", "like", "mask", "at", "azimuths"
        inputs = [raster_as_path(one) for name in named for one in as_list(self.settings.given.get(name))]
        inputs += [column_and_raster(declared_classes(one)[0])[1] for one in inputs if isinstance(one, str)]
        require_apart(
            paths, [self.source, *inputs, *secondary_files(as_list(self.settings[Cokriging].secondary))]
        )
        require_writable(paths, overwrite=self.overwrite)

    @property
    def reading_options(self) -> dict[str, Any]:
        mean = self.settings[MeanSettings]
        return {
            **self.settings[Reading].given,
            "covariates": needed_columns([*as_list(mean.drift), mean.mean]),
        }

    @property
    def has_bands(self) -> bool:
        return len(self.values) > 1 or self.settings[Stacking].by is not None

    @cached_property
    def bands(self) -> BandSamples:
        stacking, as_classes = self.settings[Stacking], self.settings[Classifying].classes
        if isinstance(self.source, Samples) and (self.has_bands or as_classes):
            raise GeokrigeError(
                "Bands and classes are read from a table or a layer. Give one as the source, and name its "
                f"column with {option('value')}."
            )
        if isinstance(self.source, Samples):
            self.settings[Reading].refuse("Samples have been read already")
            return BandSamples.of(self.source)
        if not self.values:
            raise GeokrigeError("Name the column to krige with value=.")
        if self.has_bands or as_classes:
            labelling = (
                None if stacking.by is None else Labelling(stacking.by, stacking.date_order, stacking.period)
            )
            found = read_bands(self.source, self.values, labelling, as_classes, **self.reading_options)
        else:
            found = BandSamples.of(read_samples(self.source, self.values[0], **self.reading_options))
        count = sum(len(one) for own in found.samples for one in own if one)
        subject = (
            f"for {counted(len(found.names), 'band')}" if self.has_bands else f"of {found.places.name!r}"
        )
        log.info("Read %s %s at %s.", counted(count, "sample"), subject, found.places.location)
        return found

    @cached_property
    def samples(self) -> Samples:
        """The samples of a plain run, or the places of all bands."""
        return self.suited(self.bands.places)

    def suited(self, samples: Samples) -> Samples:
        fitting, mean = self.settings[Fitting], self.settings[MeanSettings]
        if not samples.on_sphere:
            return samples
        is_anisotropic = fits_directions(samples, fitting.anisotropy, fitting.fixed) or bool(
            self.settings[LocalAnisotropySettings].given
        )
        return suited_samples(
            samples, self.given_model, self.search, is_anisotropic, mean.trend and mean.prior
        )

    @cached_property
    def secondaries(self) -> list[list[Secondary]]:
        """The secondary variables of each label."""
        entries = as_list(self.settings[Cokriging].secondary)
        return read_secondaries(
            entries, self.source, self.bands._replace(places=self.samples), self.reading_options
        )

    @cached_property
    def given_model(self) -> Model | None:
        if (model := self.settings[GivenModel].model) is None:
            return None
        self.settings[Fitting].refuse(f"with {option('model')} nothing is fitted")
        self.settings[Stacking].refuse(f"with {option('model')} nothing is fitted", "fit_each")
        return any_model(model)

    @cached_property
    def mean(self) -> Mean:
        return read_mean(self.samples, **self.settings[MeanSettings].given)

    @property
    def search(self) -> Search:
        given = self.settings[Searching].given
        return Search(**{name.removeprefix("search_"): value for name, value in given.items()})

    @property
    def is_calibrated(self) -> bool:
        return wants_calibration(self.settings[Uncertainty].variance)

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        return OutputLayers.checked(thresholds=self.settings[Scoring].thresholds).thresholds

    @property
    def legend(self) -> dict[int, str] | None:
        """The label of each code, if the values are classes."""
        return class_legend(self.bands.classes) if self.bands.classes else None
