"""Kriging: samples, a model, a mean and a search. Every variant is this one class."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from geokrige import __version__
from geokrige.advice.on_model import agreed_transform, check_model, check_scale
from geokrige.arrays import Floats
from geokrige.core.samples import Samples, describe_samples
from geokrige.errors import GeokrigeError, notify
from geokrige.io.model_file import ModelLike, as_model, model_to_dict
from geokrige.kriging.estimate import Estimate, Wanted
from geokrige.kriging.posterior import Posterior, posterior_of, require_few_targets
from geokrige.kriging.weights import Weights, weights_of
from geokrige.model.mean import Mean, PriorLike, Source
from geokrige.model.model import Model
from geokrige.model.transforms.definitions import Transform, as_transform, describe_transform
from geokrige.problem import Observations
from geokrige.running import Progress
from geokrige.simulation.conditioning import SimulationJob
from geokrige.solving.aiming import Placing
from geokrige.solving.default_search import default_search
from geokrige.solving.estimator import Estimator
from geokrige.solving.jobs import KrigingJob, run_on_grid, run_on_targets
from geokrige.solving.regression import Coefficients, drift_coefficients, regression
from geokrige.solving.search import Search
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Grid
from geokrige.targets.targets import Targets


class Kriging:
    """An estimator. What is said of the mean decides its kind; with nothing said it is ordinary kriging.

    Args:
        samples: The measurements, with their measurement error if they have one.
        model: A `Model`, a lone structure, or the path of a model file.
        search: The neighbourhood. By default one is chosen to suit the data.
        mean: A known mean, for simple kriging: a number, a raster, a covariate's name or a function.
        trend: The degree of a polynomial trend in the coordinates, 1 or 2, for universal kriging.
        drift: External drifts: rasters, names of the samples' covariates, or functions. A function takes
            working coordinates (n, 2 or 3) and returns n numbers.
        prior: A Gaussian prior on the drift coefficients, for Bayesian kriging.
        transform: "log", "boxcox", "normal-score" or a `BoxCox`. The model, the mean and the prior are then
            those of the transformed values, and results come back in the original units.
    """

    def __init__(
        self,
        samples: Samples,
        model: ModelLike,
        *,
        search: Search | None = None,
        mean: float | Source | None = None,
        trend: int = 0,
        drift: Source | Sequence[Source] = (),
        prior: PriorLike | None = None,
        transform: str | Transform | None = None,
    ) -> None:
        if not isinstance(samples, Samples):
            raise GeokrigeError(f"Kriging takes Samples, not {type(samples).__name__}. See read_samples.")
        if not isinstance(search, Search | None):
            raise GeokrigeError(f"search is a Search, such as Search(max_samples=32); not {search!r}.")
        self._model = as_model(model)
        assumed = Mean.from_options(samples, mean, trend, drift, prior)
        agreed = agreed_transform(self._model, as_transform(transform))
        check_model(self._model, samples, assumed, agreed)
        self._observations = Observations(samples, assumed, agreed)
        check_scale(self._model, self._observations)
        self._given_search = search and search._resolved(len(self.samples), samples.dimension, self._model)
        values = self.samples.values
        if values.min() == values.max() and assumed.known is None and assumed.prior is None:
            notify(f"Every sample has the value {values[0]:g}, so every estimate has it too.")

    @property
    def samples(self) -> Samples:
        """The samples in use: those given, less any at which a drift has no value."""
        return self._observations.samples

    @property
    def model(self) -> Model:
        return self._model

    @property
    def search(self) -> Search:
        """The search, with whatever was left to choose filled in."""
        return self._given_search or self._default_search

    @cached_property
    def _default_search(self) -> Search:
        return default_search(self._observations, self.model)

    @property
    def settings(self) -> dict[str, Any]:
        """The resolved settings, as outputs record them."""
        return {
            "geokrige": __version__,
            **describe_samples(self.samples),
            "model": model_to_dict(self.model),
            **self._observations.mean.describe(),
            **describe_transform(self._observations.transform),
            "measurement_error": bool(self.samples.error.any()),
            "search": self.search._describe(),
        }

    def __repr__(self) -> str:
        return f"<Kriging: {self._observations.mean.method}, {len(self.samples):,} samples, {self.model}>"

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self._observations, self.model, self.search)

    def predict(
        self,
        targets: Any,
        *,
        support: str | None = None,
        discretize: int | Sequence[int] | None = None,
        block_size: float | Sequence[float] | None = None,
        mask: Any = None,
        elevation: float | None = None,
        crs: Any = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        quantiles: Iterable[float] | float = (),
        thresholds: Iterable[float] | float = (),
        observation_error: float = 0.0,
        threads: int | None = None,
        tile_size: int | None = None,
        progress: Progress | None = None,
    ) -> Estimate:
        """Estimate a grid's cells, or points, blocks or polygons.

        Args:
            targets: A `Grid`; coordinates (n, 2 or 3); or a table or layer of points or polygons.
            support: For a grid, "block" (the default) estimates each cell's average and "point" its centre.
            discretize: Nodes along each axis of a block: 4 by default, and 16 to 64 for a polygon.
            block_size: Makes each point the centre of a block of this size.
            mask: For a grid, polygons (a path, a layer or a geometry) outside which cells are nodata.
            elevation: The z of a grid or of polygons, when the samples are 3D.
            crs: The CRS of targets that carry none. Arrays are in the working CRS by default, and tables
                in the CRS that the samples came in.
            covariates: Values at the targets for drifts that are columns, if the targets are no table.
            quantiles: Shares such as 0.5, for `Estimate.quantiles`.
            thresholds: Values, for `Estimate.exceedance`.
            observation_error: The error variance of a new measurement. The variance is then that of such
                a measurement, not of the field.
            threads: By default, one for each core.
            tile_size: Cells along a tile's side. Like `threads`, it changes no bit of the result.
            progress: Called with a stage, the work done and its total. It may raise `Cancelled`.
        """
        wanted = Wanted.checked(quantiles, thresholds, observation_error)
        placing = Placing(support, discretize, block_size, mask, elevation, crs, covariates)
        kriging, places = self._aimed_at(targets, placing)
        job = KrigingJob(kriging._estimator, wanted)
        if isinstance(places, Cells):
            return Estimate._from_layers(
                run_on_grid(job, places, threads, tile_size, progress), wanted, places.grid
            )
        return Estimate._from_layers(run_on_targets(job, places, threads, progress)[0], wanted)

    def simulate(
        self,
        targets: Any,
        realizations: int = 1,
        *,
        seed: int = 0,
        conditional: bool = True,
        threads: int | None = None,
        tile_size: int | None = None,
        progress: Progress | None = None,
        **placing: Any,
    ) -> Floats:
        """Realisations in the original units: (realisations, targets) or (realisations, rows, columns).

        Conditional ones honour the data. Unconditional ones share only their model and mean. `targets`, and
        the keywords from `support` to `covariates`, are as for `predict`.
        """
        kriging, places = self._aimed_at(targets, Placing(**placing))
        job = SimulationJob(kriging._estimator, realizations, seed, conditional, threads, progress)
        if isinstance(places, Cells):
            return run_on_grid(job, places, threads, tile_size, progress)["realizations"]
        return run_on_targets(job, places, threads, progress)[0]["realizations"]

    def weights(self, targets: Any, **placing: Any) -> Weights:
        """Each target's neighbours, weights and Lagrange multipliers. Arguments are as for `simulate`."""
        return weights_of(*self._aimed_at_all(targets, Placing(**placing))[:2])

    def posterior(self, targets: Any, **placing: Any) -> Posterior:
        """The predictions at a small set of targets, with the full covariance of their errors."""
        return posterior_of(*self._aimed_at_all(targets, Placing(**placing)))

    def coefficients(self) -> Coefficients:
        """The drift coefficients and their covariance, from all samples whatever the search.

        Under a model without a sill, the constant is NaN, and under a thin-plate the linear terms too.
        """
        return drift_coefficients(self._observations, self.model)

    def log_likelihood(self, *, restricted: bool = False) -> float:
        """The exact log-likelihood of the model, for the transformed values if there is a transform.

        An unknown drift is taken at its best fit, or if `restricted`, filtered out as REML does. With a
        prior, both are the marginal likelihood. Repeated samples count as the one that they were merged into,
        so this is the likelihood of the merged data: it ranks models, but not measurement errors.
        """
        if self.model._order >= 0 and not restricted:
            raise GeokrigeError(
                "A model without a sill has only a restricted likelihood: give restricted=True."
            )
        fitted = regression(self._observations, self.model)
        return float(fitted.restricted_log_likelihood if restricted else fitted.log_likelihood)

    def _aimed_at(self, targets: Any, placing: Placing) -> tuple[Kriging, Cells | Targets]:
        """The targets, with this estimator or the same with a search that suits them better."""
        is_given = self._given_search is not None
        if isinstance(targets, Grid):
            return self, placing.cells(
                targets, self._observations, self.model, self.search, is_given=is_given
            )
        places, search = placing.features(
            targets, self._observations, self.model, self.search, is_given=is_given
        )
        if search == self.search:
            return self, places
        other = copy.copy(self)
        other._given_search = search
        vars(other).pop("_estimator", None)
        return other, places

    def _aimed_at_all(self, targets: Any, placing: Placing) -> tuple[Estimator, Targets, tuple[int, ...]]:
        """All targets at once, and the shape that results for them take."""
        kriging, places = self._aimed_at(targets, placing)
        if not isinstance(places, Cells):
            return kriging._estimator, places, (len(places),)
        require_few_targets(places.grid.width * places.grid.height)
        return kriging._estimator, places.all_targets(), places.grid.shape
