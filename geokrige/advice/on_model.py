"""Whether a model suits the samples, the mean and the transform that it is used with."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.core.crs import crs_label, same_crs
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, notify
from geokrige.model.mean import Mean
from geokrige.model.model import Model
from geokrige.model.transforms.definitions import BoxCox, Transform, describe_transform
from geokrige.problem import Observations

_FEWEST_TO_COMPARE, _MOST_COMPARED = 30, 5000
_WRONG_SCALE = 100


def check_model(model: Model, samples: Samples, mean: Mean, transform: Transform) -> None:
    model._require_dimension(samples.dimension)
    if model.total_sill == 0:
        raise GeokrigeError("The model has no variance. Give it a nugget or a structure with a partial sill.")
    if not 1e-250 < model.total_sill < 1e250:
        raise GeokrigeError(
            f"A sill of {model.total_sill:g} is beyond computing with. Change the unit of the values."
        )
    if model.crs and samples.crs is not None and not same_crs(model.crs, samples.crs):
        raise GeokrigeError(
            f"The model was fitted in {crs_label(model.crs)}, but the working CRS is "
            f"{crs_label(samples.crs)}, in which its ranges and angles mean something else. Give the model's "
            "CRS as --to-crs, or fit anew."
        )
    for structure in model.structures:
        if len(structure.ranges) == 1 and any(structure.angles):
            notify(
                f"The {structure.kind} structure has one range, so its angle ({structure.angles[0]:g}) has "
                "no effect. For anisotropy give several ranges; a nugget is a term of its own."
            )
    if len(mean.varying_terms) < len(model.residuals_of):
        notify(
            f"The model describes the residuals after {', '.join(model.residuals_of)}, but this run has "
            f"{', '.join(mean.varying_terms) or 'a constant mean'}, so its variance is likely too low. Give "
            "the --trend, --drift or --mean of the fit, or fit anew."
        )
    if model._order < 0:
        _check_length_unit(model, samples)
        return
    kind = max(model.structures, key=lambda structure: structure._order).kind
    if mean.known is not None or mean.prior is not None:
        raise GeokrigeError(
            f"A {kind} model has no sill, so its mean must be estimated freely. Leave out --mean and --prior."
        )
    if mean.trend < model._order:
        raise GeokrigeError(f"A {kind} model is valid only with a linear drift. Give --trend {model._order}.")
    if model._order > 0 and type(transform) is not Transform:
        raise GeokrigeError(
            f"A {kind} model leaves the variance of the field undefined, and the way back from a transform "
            "needs it. Leave out --transform, or use a model with a sill."
        )


def _check_length_unit(model: Model, samples: Samples) -> None:
    """Ranges in degrees or kilometres, used with metres, give a flat map."""
    longest = max((max(structure.ranges) for structure in model.structures), default=np.inf)
    if 100 * longest * len(samples) ** 0.5 < np.ptp(samples.coords, axis=0).max():
        spacing = np.median(KDTree(samples.coords, balanced_tree=False).query(samples.coords, k=[2])[0])
        if 10 * longest < spacing:
            notify(
                f"The model's range ({longest:g}) is far below the distance between samples ({spacing:.4g}), "
                "so the map is flat. Check that it is in the unit of the working CRS."
            )


def check_scale(model: Model, observations: Observations) -> None:
    """Another column's model gives a plausible prediction, and a variance in the wrong unit."""
    if len(observations) < _FEWEST_TO_COMPARE or model._order > 0:
        return
    rows = np.random.default_rng(0).permutation(len(observations))[:_MOST_COMPARED]
    values, terms, coords = observations.residuals[rows], observations.terms[rows], observations.coords[rows]
    if terms.shape[1] > 1:
        values = values - terms @ np.linalg.lstsq(terms, values, rcond=1e-10)[0]
    found = float(np.mean(np.diff(values) ** 2)) / 2
    expected = float(
        model.semivariance(np.diff(coords, axis=0)).mean() + np.median(observations.errors[rows])
    )
    if found > 0 and not found / _WRONG_SCALE < expected < found * _WRONG_SCALE:
        notify(
            f"The model expects the samples to vary by {expected:.3g}, but their variance is {found:.3g}, so "
            "the kriging variance is far off. Check that it belongs to this column, unit and transform."
        )


def agreed_transform(model: Model, given: Transform) -> Transform:
    """The transform to use: the given one, with the Box-Cox power that the model was fitted with."""
    recorded = model.transform
    if recorded is None or recorded == given or (recorded == BoxCox() and type(given) is BoxCox):
        return given
    if given == BoxCox() and type(recorded) is BoxCox:
        return recorded

    def words(transform: Transform) -> str:
        options = describe_transform(transform).items()
        return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options)

    raise GeokrigeError(
        f"The model was fitted with {words(recorded)}, so it does not describe the values under "
        f"{words(given)}. Give {words(recorded)}, or fit anew."
    )
