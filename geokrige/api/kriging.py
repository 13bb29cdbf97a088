"""The `Kriging` class, which combines samples, a model, a mean and a search for every variant of kriging."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from geokrige.api.coefficients import Coefficients, drift_coefficients
from geokrige.api.estimate import Estimate
from geokrige.api.in_memory import estimate_at
from geokrige.api.posterior import Posterior, posterior_of, require_few_targets
from geokrige.api.weights import Weights, weights_of
from geokrige.base.arrays import Floats
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, require_type
from geokrige.base.notices import Notice, collect_notices
from geokrige.base.running import Progress, using_threads
from geokrige.data.gradients import Gradients
from geokrige.data.samples import Samples, require_samples
from geokrige.io.drift_sources import PriorLike, read_mean
from geokrige.io.model_file import ModelLike, any_model
from geokrige.kriging.calibration import (
    Fitted,
    calibrated,
    model_draws,
    require_kriging_variance,
    wants_calibration,
)
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import run_job
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.preparation import (
    agreed_transform,
    prepare_estimator,
    prepare_problem,
    suited_samples,
    with_azimuths,
    with_gradients,
    with_secondaries,
)
from geokrige.kriging.simulation.conditioning import SimulationJob
from geokrige.kriging.stack import Stack
from geokrige.kriging.target_setup import TargetOptions, for_weights, prepare_targets
from geokrige.kriging.tasks import Band, Prediction
from geokrige.model.covariance.coregionalization import for_variables
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.limits import Limits, LimitsLike
from geokrige.model.marginal.transforms import Transform, with_power
from geokrige.model.mean import Source
from geokrige.model.secondary import SecondaryLike, as_secondaries
from geokrige.solvers.default_search import is_default_search
from geokrige.solvers.dense_system import regression
from geokrige.solvers.search import Search
from geokrige.targets.cells import Cells
from geokrige.targets.targets import Targets
from geokrige.workflow.settings import Searching, Settings


class Kriging(Displayed):
    """Samples and a model, ready to estimate any targets. Use it when you work step by step.

    It uses ordinary kriging by default. Give `mean` for simple kriging, `trend` or `drift` for universal
    kriging, or `prior` for Bayesian kriging.

    Args:
        samples: The measurements, with their measurement error if they have one.
        model: A `Model`, a single structure, the path of a model file, or the result of `fit` or `fit_model`.
        search: Which samples each target is estimated from. Default: a search that suits the data.
        max_samples, min_samples, radius, sectors, search_ranges, search_angles, max_per_group, min_groups:
            The fields of the `Search`, as `krige` names them. Each replaces that field of `search`.
        mean: A known mean, for simple kriging: a number, a raster, a covariate's name or a function.
        trend: The degree of a polynomial trend in the coordinates, 1 or 2, for universal kriging.
        drift: External drifts: rasters, names of the samples' covariates, or functions. A function takes
            working coordinates (n, 2 or 3) and returns n numbers.
        prior: A Gaussian prior on the drift coefficients, for Bayesian kriging.
        transform: "log", "boxcox", "normal-score" or a `BoxCox`. The model, the mean and the prior then
            describe the transformed values. The results are back-transformed to the original units. Default:
            the transform that the model was fitted with.
        boxcox_power: The power of the transform "boxcox". Default: it is fitted.
        limits: Physical limits, such as (0, 100) or (0, None). Values are censored at the limits, so that
            predictions, quantiles and realisations stay within them.
        secondary: For cokriging, the `Samples` or a `Secondary` of each further variable. The model is then a
            `Coregionalization`, and the search selects neighbours from each variable.
        gradients: Measured slopes of the value, which need a differentiable model.
        azimuths: A raster, or a function as for `drift`, of degrees clockwise from north. At each target, the
            major axes of the model and of the search turn to that direction.
        variance: "kriging" for the standard kriging variance, or "calibrated". The second adjusts the
            variance, quantiles and probabilities to match the errors in cross-validation. If the model is a
            fit, they then also include the uncertainty of the fit. The prediction does not change.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> kriging.predict([[179_500, 331_000]]).prediction.shape
        (1,)
    """

    def __init__(
        self,
        samples: Samples,
        model: ModelLike,
        *,
        search: Search | None = None,
        max_samples: int | Literal["all", "auto"] | None = None,
        min_samples: int | None = None,
        radius: float | None = None,
        sectors: int | None = None,
        search_ranges: float | Sequence[float] | None = None,
        search_angles: float | Sequence[float] | None = None,
        max_per_group: int | None = None,
        min_groups: int | None = None,
        mean: float | Source | None = None,
        trend: int = 0,
        drift: Source | Sequence[Source] = (),
        prior: PriorLike | None = None,
        transform: str | Transform | None = None,
        boxcox_power: float | None = None,
        limits: LimitsLike | None = None,
        secondary: SecondaryLike | None = None,
        gradients: Gradients | None = None,
        azimuths: Source | None = None,
        variance: str = "kriging",
    ) -> None:
        require_samples(samples, "Kriging")
        if not isinstance(search, Search | None):
            raise GeokrigeError(f"search must be a Search, such as Search(max_samples=32), not {search!r}.")
        if parts := Settings("krige", locals())[Searching].given:
            search = replace(
                search or Search(), **{name.removeprefix("search_"): parts[name] for name in parts}
            )
        transform = with_power(transform, boxcox_power)
        with collect_notices(samples.notices) as self._notices:
            draw = model_draws(model) if isinstance(model, Fitted) else None
            model, is_calibrated = any_model(model), wants_calibration(variance)
            samples = suited_samples(samples, model, search, False, trend and prior, gradients is not None)
            others = as_secondaries(secondary, samples)
            model = for_variables(model, [samples.name, *(other.samples.name for other in others)])
            assumed = read_mean(samples, mean, trend, drift, prior)
            problem = prepare_problem(
                samples, assumed, agreed_transform(model, transform), limits=Limits.parse(limits)
            )
            problem = with_gradients(with_secondaries(problem, others, model), gradients, model, search)
            self._estimator = prepare_estimator(with_azimuths(problem, azimuths, model), model, search)
            if is_calibrated:
                with using_threads(None):
                    self._estimator = calibrated(self._estimator, draw, None)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The notices from reading the samples and from setting up this estimator."""
        return tuple(self._notices)

    @property
    def samples(self) -> Samples:
        """The samples in use. Samples at which a drift has no value are left out."""
        return self._estimator.problem.samples

    @property
    def model(self) -> Model:
        """The variogram model in use."""
        return self._estimator.model

    @property
    def search(self) -> Search:
        """The search in use, with all automatic choices filled in."""
        return self._estimator.search

    @property
    def settings(self) -> dict[str, Any]:
        """All settings, including the automatic choices, as the outputs record them."""
        return self._estimator.settings

    def __repr__(self) -> str:
        return (
            f"<Kriging: {self._estimator.problem.mean.method}, {len(self.samples):,} samples, {self.model}>"
        )

    def _facts(self) -> Mapping[str, object]:
        return {
            "method": self._estimator.problem.mean.method,
            "samples": f"{len(self.samples):,} of {self.samples.name!r}",
            "model": self.model,
        }

    def predict(
        self,
        targets: Any,
        *,
        support: str | None = None,
        discretize: int | Sequence[int] | None = None,
        block_size: float | Sequence[float] | None = None,
        mask: Any = None,
        max_distance: float | None = None,
        elevation: float | None = None,
        at_crs: Any = None,
        crs: Any = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        quantiles: Iterable[float] | float = (),
        thresholds: Iterable[float] | float = (),
        standard_error: bool = False,
        observation_error: float = 0.0,
        threads: int | None = None,
        tile_size: int | None = None,
        progress: Progress | None = None,
    ) -> Estimate:
        """Estimate the values in the cells of a grid, or at points, blocks or polygons.

        The result is kept in memory. For a grid that is too large for that, use `write_geotiff`.

        Args:
            targets: A `Grid`; coordinates (n, 2 or 3); or a table or layer of points or polygons.
            support: For a grid, "block" (the default) estimates each cell's average and "point" its centre.
            discretize: The number of points (nodes) along each axis that a block is averaged over. Default:
                4, or 16 to 64 for a polygon.
            block_size: Estimate the average over a block of this size, centred on each point.
            mask: For a grid, the area to estimate. Cells outside it are nodata. Give polygons (a path, a
                layer or a geometry), the path of a raster, or "hull" for the convex hull of the samples.
            max_distance: Targets farther than this from every sample are nodata. The others do not change.
            elevation: The z of a grid or of polygons, when the samples are 3D.
            at_crs: The CRS of targets that have none of their own. Default: the working CRS for arrays, and
                the input CRS of the samples for tables. If the CRS is ambiguous, an error is raised.
            crs: Another name for `at_crs`.
            covariates: The values at the targets of each drift that is a column, by name. They are needed if
                the targets are not a table.
            quantiles: The quantiles to compute, such as 0.5 for the median. See `Estimate.quantiles`.
            thresholds: The values for which to compute the probability of exceeding them. See
                `Estimate.exceedance`.
            standard_error: Whether the standard error is among `Estimate.layers`, and so is exported too.
            observation_error: The error variance of a new measurement. The variance is then reported for such
                a measurement instead of for the true value.
            threads: The number of threads. Default: one for each core.
            tile_size: The number of cells along the side of a tile. Neither this nor `threads` changes the
                result.
            progress: A function that is called with the name of the stage, the work done and the total work.
                It can raise `Cancelled` to stop the job.

        Returns:
            An `Estimate`, with the prediction and the variance of each target.
        """
        wanted = OutputLayers.checked(quantiles, thresholds, observation_error, standard_error)
        target_options = TargetOptions(
            support, discretize, block_size, mask, elevation, _one_crs(crs, at_crs), covariates, max_distance
        )
        with using_threads(threads), collect_notices(self._notices) as notices:
            stack = Stack.of(Band(self._estimator))
            estimate = estimate_at(stack, Prediction(wanted), targets, target_options, tile_size, progress)
        return replace(estimate, notices=tuple(notices))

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
        **target_options: Any,
    ) -> Floats:
        """Simulate equally likely realisations. By default they match the samples.

        Use it when a result depends on the local variation that kriging smooths away.

        Args:
            targets: A `Grid`, coordinates (n, 2 or 3), or a table or layer of points or polygons.
            realizations: The number of realisations.
            seed: The seed of the random numbers. The same seed gives the same result.
            conditional: Whether the realisations match the measured values at the samples.
            threads: The number of threads. Default: one for each core.
            tile_size: The number of cells along the side of a tile. It does not change the result.
            progress: A function that is called with the name of the stage, the work done and the total work.
                It can raise `Cancelled` to stop the job.
            **target_options: The keywords of `Kriging.predict` from `support` to `covariates`.

        Returns:
            An array of (realisations, targets) or (realisations, rows, columns), in the original units.
        """
        with using_threads(threads):
            estimator, places = prepare_targets(
                self._estimator, targets, _target_options(**target_options), progress
            )
            job = SimulationJob(estimator, realizations, seed, conditional, progress)
            return run_job(job, places, tile_size, progress)["realizations"]

    def weights(self, targets: Any, **target_options: Any) -> Weights:
        """Find the neighbours of each target, and their weights. Use it to see how an estimate was made.

        Args:
            targets: A `Grid`, coordinates (n, 2 or 3), or a table or layer of points or polygons.
            **target_options: The keywords of `Kriging.predict` from `support` to `covariates`.

        Returns:
            The `Weights`, with one row for each target.
        """
        with collect_notices(self._notices) as notices:
            found = weights_of(*self._aimed_at_all(targets, _target_options(**target_options))[:2])
        return replace(found, notices=tuple(notices))

    def posterior(self, targets: Any, **target_options: Any) -> Posterior:
        """Predict a small set of targets, with the covariances between all their errors.

        Use it for the uncertainty of a sum or a difference of targets, or for exact realisations.

        Args:
            targets: A `Grid`, coordinates (n, 2 or 3), or a table or layer of points or polygons.
            **target_options: The keywords of `Kriging.predict` from `support` to `covariates`.

        Returns:
            A `Posterior`.
        """
        require_kriging_variance(self._estimator, "The posterior")
        with collect_notices(self._notices) as notices:
            found = posterior_of(*self._aimed_at_all(targets, _target_options(**target_options)))
        return replace(found, notices=tuple(notices))

    def coefficients(self) -> Coefficients:
        """Estimate the drift coefficients and their covariance. All samples are used, whatever the search is.

        If the model has no sill, the constant is NaN. With a thin-plate model, the linear terms are NaN too.

        Returns:
            The `Coefficients`.
        """
        return drift_coefficients(self._estimator.problem, self.model)

    def log_likelihood(self, *, restricted: bool = False) -> float:
        """Compute the exact log-likelihood of the model. Use it to compare models on the same samples.

        With a transform, it is the likelihood of the transformed values.

        An unknown drift is set to its best fit. If `restricted` is True, it is filtered out instead, as in
        REML. With a prior, both choices give the marginal likelihood.

        Samples at the same location count as the one sample that they were merged into. The result is
        therefore the likelihood of the merged data. It can compare models, but not different measurement
        errors.

        Args:
            restricted: Whether the drift is filtered out.

        Returns:
            The log-likelihood.
        """
        if self.model.drift_degree >= 0 and not restricted:
            raise GeokrigeError(
                "A model without a sill has only a restricted likelihood: give restricted=True."
            )
        fitted = regression(self._estimator.problem, self.model)
        return float(fitted.restricted_log_likelihood if restricted else fitted.log_likelihood)

    def _aimed_at_all(
        self, targets: Any, target_options: TargetOptions
    ) -> tuple[Estimator, Targets, tuple[int, ...]]:
        """Prepare all targets at once. Returns the estimator, the targets and the shape of their results."""
        problem = self._estimator.problem
        # With other measurements or with azimuths, the default solver can give weights itself.
        is_default = (
            is_default_search(self._estimator.asked) and problem.is_univariate and not problem.is_per_target
        )
        # The exact estimator places the targets without any set-up.
        estimator, places = prepare_targets(
            self._estimator.exact if is_default else self._estimator, targets, target_options
        )
        if isinstance(places, Cells):
            require_few_targets(math.prod(places.grid.shape))
        listed = places.all_targets() if isinstance(places, Cells) else places.without_clipped()
        shape = places.grid.shape if isinstance(places, Cells) else (len(places),)
        return for_weights(self._estimator, len(listed)) if is_default else estimator, listed, shape


def _one_crs(crs: Any, at_crs: Any) -> Any:
    if crs is not None and at_crs is not None:
        raise GeokrigeError("crs and at_crs both give the CRS of the targets. Leave out crs.")
    return crs if at_crs is None else at_crs


def _target_options(crs: Any = None, at_crs: Any = None, **others: Any) -> TargetOptions:
    return TargetOptions(crs=_one_crs(crs, at_crs), **others)


def estimator_of(kriging: Kriging, user: str) -> Estimator:
    """Return the estimator of a `Kriging`. `user` names the public function, for the error message."""
    require_type(kriging, Kriging, f"{user} takes a Kriging, such as Kriging(samples, estimate.model)")
    return kriging._estimator
