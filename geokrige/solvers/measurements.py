"""All measurements of a problem as the rows of one linear system: its samples first, then any others."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.data.samples import describe_samples
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.derivatives import slope_covariances
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import describe_transform
from geokrige.model.problem import Problem
from geokrige.solvers.matrices import covariance_matrix
from geokrige.solvers.search import Search, takes_all

#: The label of a measurement that is never hidden. Negative labels of targets are no lower than −1.
NEVER_HIDDEN = -2
_SLOPES_AT_ONCE = 256


class Measurements(NamedTuple):
    """The rows of the system. Secondary variables and slopes are scaled to the primary variable's variance.

    The scaling does not change any estimate. It lets one rule check the conditioning, whatever the units are.
    """

    points: Floats
    #: The variable of each row. Slopes come last, and count as variable 0.
    variables: Integers
    errors: Floats
    #: (rows, terms): the terms of the primary variable, then those of each secondary one.
    terms: Floats
    #: (rows, k)
    residuals: Floats
    precision: Floats
    #: (1 + structures, variables, variables), with the nugget first.
    sills: Floats
    #: (slopes, 3)
    directions: Floats

    def padded(self, drift: Floats) -> Floats:
        """Pad the targets' drift (outputs, terms, targets) with zeros for the secondary variables' terms."""
        spare = self.terms.shape[1] - drift.shape[1]
        return np.pad(drift, ((0, 0), (0, spare), (0, 0))) if spare else drift


def measurements_of(problem: Problem, model: Model) -> Measurements:
    sills = np.array([model.nugget, *(one.partial_sill for one in model.structures)])[:, None, None]
    variables = np.repeat(
        np.arange(len(problem.variables), dtype=np.int64), list(map(len, problem.variables))
    )
    own = Measurements(
        problem.points,
        variables,
        problem.errors,
        problem.terms,
        problem.residuals,
        problem.precision,
        sills,
        np.empty((0, 3)),
    )
    if problem.slopes:
        return _with_slopes(own, problem, model)
    if not isinstance(model, Coregionalization):
        return own
    scales, parts = np.sqrt(model.total_sill / np.diag(model.sills.sum(axis=0))), problem.variables
    terms = linalg.block_diag(*(part.terms for part in parts))
    return own._replace(
        points=np.vstack([part.points for part in parts]),
        errors=np.concatenate([part.errors for part in parts]) * scales[variables] ** 2,
        terms=terms,
        residuals=np.vstack([part.residuals for part in parts]) * scales[variables, None],
        precision=np.zeros((terms.shape[1],) * 2),
        sills=model.sills * scales * scales[:, None],
    )


def _with_slopes(own: Measurements, problem: Problem, model: Model) -> Measurements:
    assert problem.slopes  # nosec B101
    points, directions, values, errors = problem.slopes
    variances = [
        slope_covariances(model, np.zeros((1, 3)), one[None], np.zeros((1, 3)), one[None])[0, 0]
        for one in directions
    ]
    scales = np.sqrt(model.total_sill / np.array(variances))
    directions, none = directions * scales[:, None], np.empty((0, len(points)))
    # A central difference is exact for a trend of up to the second degree, however long the step is.
    terms = (
        problem.drift_terms((points + directions).T, none)
        - problem.drift_terms((points - directions).T, none)
    ).T / 2
    return own._replace(
        points=np.vstack([own.points, points]),
        variables=np.zeros(problem.size, dtype=np.int64),
        errors=np.append(own.errors, errors * scales**2),
        terms=np.vstack([own.terms, terms]),
        residuals=np.vstack([own.residuals, (values * scales)[:, None] - terms @ problem.expected]),
        directions=directions,
    )


def joint_matrix(problem: Problem, model: Model) -> Floats:
    """Return the covariance matrix K of all measurements, including their errors."""
    rows = measurements_of(problem, model)
    count = len(rows.points) - len(rows.directions)
    points, variables, matrix = rows.points[:count], rows.variables[:count], np.diag(rows.errors)
    for structure, sills in zip(unit_sills(model), rows.sills[1:], strict=True):
        part = covariance_matrix(Model(0.0, (structure,)), points, points)
        part *= sills[np.ix_(variables, variables)]
        matrix[:count, :count] += part
    tree = KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, problem.coincident, output_type="ndarray")
    matrix[pairs["i"], pairs["j"]] += rows.sills[0, variables[pairs["i"]], variables[pairs["j"]]]
    for start in range(count, len(matrix), _SLOPES_AT_ONCE):
        some = slice(start, start + _SLOPES_AT_ONCE)
        slopes = rows.points[some], rows.directions[start - count :][:_SLOPES_AT_ONCE]
        matrix[some, :count] = slope_covariances(model, *slopes, points)
        matrix[:count, some] = matrix[some, :count].T
        matrix[some, count:] += slope_covariances(model, *slopes, rows.points[count:], rows.directions)
    return matrix


def labels_of_all(problem: Problem, labels: Integers, *, whole_places: bool = True) -> Integers:
    """Extend labels of the samples to all measurements.

    With `whole_places`, a measurement at a sample's location gets that sample's label.
    """
    others = [
        *(one.points for one in problem.secondaries),
        *([problem.slopes.points] if problem.slopes else []),
    ]
    under = [problem.sample_under(points.T) for points in others]
    return np.concatenate(
        [labels, *(np.where((rows >= 0) & whole_places, labels[rows], NEVER_HIDDEN) for rows in under)]
    )


def groups_of_all(problem: Problem) -> Integers:
    """Return the group of each row. Each variable numbers its own groups.

    If a variable has no groups, each of its samples is a group.
    """
    return np.concatenate(
        [np.arange(len(one)) if one.groups is None else one.groups for one in problem.variables]
    )


def takes_everything(search: Search, problem: Problem) -> bool:
    """Whether every target has the same system, of all samples of every variable."""
    return (
        not problem.is_per_target
        and takes_all(search, len(problem))
        and takes_all(search, max(map(len, problem.variables)))
    )


def describe_others(problem: Problem) -> dict[str, Any]:
    """Return the summary's entries for the measurements other than the samples."""
    if problem.local_anisotropy:
        return {"turned_by": problem.local_anisotropy.name}
    if problem.slopes:
        return {"slopes_used": len(problem.slopes.values)}
    secondaries = [
        {
            **{
                key: value
                for key, value in describe_samples(one.samples).items()
                if key.startswith(("value", "samples"))
            },
            "mean": one.mean.describe()["mean"],
            **describe_transform(one.transforms[0]),
        }
        for one in problem.secondaries
    ]
    return {"secondary": secondaries} if secondaries else {}


def require_alone(problem: Problem, work: str) -> None:
    if not problem.is_univariate or problem.is_per_target:
        others = (
            "gradients" if problem.slopes else "azimuths" if problem.is_per_target else "secondary variables"
        )
        raise GeokrigeError(f"{work} is not available with {others}. Create the Kriging object without them.")
