"""Fitting a model to samples in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from geokrige.api.result_plots import plot_fit
from geokrige.base.notices import Notice, collect_notices
from geokrige.base.running import Progress, using_threads
from geokrige.data.samples import Samples, require_samples
from geokrige.fitting.fit_checks import Advice
from geokrige.fitting.model_fit import FitResult, fit_problem
from geokrige.fitting.options import fits_directions
from geokrige.fitting.transform_trial import auto_transform
from geokrige.io.drift_sources import PriorLike, read_mean
from geokrige.kriging.preparation import prepare_problem, suited_samples, with_azimuths, with_secondaries
from geokrige.model.marginal.transforms import Transform, as_transform, means_auto, with_power
from geokrige.model.mean import Source
from geokrige.model.secondary import SecondaryLike, as_secondaries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitResult):
    """A fitted model, and the evidence for it.

    `fit_model` returns it. Use it to inspect the model and the other candidates, or pass it to `Kriging` as
    the model.

    Attributes:
        model: The model, without the samples' measurement error.
        notices: The notices about the samples, and any reasons not to trust the model.
        method: The fitting method that was used. It is never "auto".
        ranking: Every candidate that was fitted, best first.
        independence: The test of whether the residuals have any spatial dependence.
        residuals: The samples with the values that the model describes. These are the transformed values
            minus the drift.
        alone: With secondary variables, the fit of the primary variable by itself.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> ax = gk.fit_model(samples, kind="exponential", structures=1).plot()
    """

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model over the empirical variogram. Use it to check the fit by eye.

        Args:
            ax: The matplotlib axis to draw on. By default, a new figure is created.

        Returns:
            The axis.
        """
        return plot_fit(self.model, self.residuals, ax)


def public_fit(result: FitResult, notices: Iterable[Notice] = ()) -> Fit:
    own: dict[str, Any] = {entry.name: getattr(result, entry.name) for entry in fields(result)}
    own.update(notices=tuple(notices), alone=result.alone and public_fit(result.alone))
    return Fit(**own)


def fit_model(
    samples: Samples,
    *,
    method: str = "auto",
    kind: str | Iterable[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
    mean: float | Source | None = None,
    trend: int = 0,
    drift: Source | Sequence[Source] = (),
    prior: PriorLike | None = None,
    transform: str | Transform | None = None,
    boxcox_power: float | None = None,
    secondary: SecondaryLike | None = None,
    azimuths: Source | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit a variogram model to samples. Whatever you do not give is chosen from the data.

    Use it to inspect the model, or to reuse one model for several maps.

    Args:
        samples: 2D or 3D samples.
        method: "penalized-reml", "reml", "ml", "least-squares", or "auto". Currently "auto" means
            "penalized-reml".
        kind: The family, or the families to choose among: spherical, exponential, gaussian, cubic, matern
            or stable. You can also give the `kind` of a `Structure` subclass of your own.
        structures: The number of nested structures, not counting the nugget.
        anisotropy: Whether ranges differ by direction.
        fixed: The parameters to keep fixed, such as `{"nugget": 0, "azimuth": 30, "range_2": 900}`.
        mean, trend, drift, prior, transform: As for `Kriging`. The model then describes the residuals of
            the transformed values. The transform "auto" uses a Box-Cox transform if that is clearly better
            in cross-validation, and otherwise no transform. A prior does not affect the fit.
        boxcox_power: As for `Kriging`.
        secondary: As for `Kriging`. The model is then a `Coregionalization` of all the variables.
        azimuths: As for `Kriging`. The ranges are then fitted along and across the local direction.
        threads: The number of threads. By default there is one for each core.
        progress: A function that is called with the name of the stage, the work done and the total work.
            It may raise `Cancelled`.

    Returns:
        A `Fit`, which you can pass to `Kriging` as its model.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> fit = gk.fit_model(samples, kind="spherical", structures=1)
        >>> fit.model.structures[0].kind
        'spherical'
    """
    require_samples(samples, "fit_model")
    transform = with_power(transform, boxcox_power)
    with using_threads(threads), collect_notices(samples.notices) as notices:
        samples = suited_samples(
            samples,
            None,
            None,
            azimuths is not None or fits_directions(samples, anisotropy, fixed),
            trend and prior,
        )
        assumed, is_auto = read_mean(samples, mean, trend, drift, prior), means_auto(transform)
        problem = prepare_problem(
            samples, assumed, auto_transform([samples], assumed) if is_auto else as_transform(transform)
        )
        problem = with_azimuths(with_secondaries(problem, as_secondaries(secondary, samples), None), azimuths)
        fit = fit_problem(
            problem, method, kind, structures, anisotropy, fixed, progress, Advice(True, not is_auto)
        )
    return public_fit(fit, notices)
