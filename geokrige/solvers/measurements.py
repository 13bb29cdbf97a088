"""All measurements of a problem as the rows of one linear system: its samples first, then any others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from geokrige.base.arrays import Floats, Indices, Integers
from geokrige.data.samples import describe_samples
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.derivatives import gradient_correlations, gradient_variances
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import describe_transform
from geokrige.model.problem import Problem
from geokrige.solvers.matrices import covariance_matrix
from geokrige.solvers.search import Search, takes_all
from geokrige.targets.targets import Targets

#: The label of a measurement that is never hidden. Negative labels of targets are no lower than −1.
NEVER_HIDDEN = -2
_GRADIENTS_AT_ONCE = 256
_COVARIANCES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Measurements:
    """The rows of the system. Secondary variables and gradients are scaled to the primary's variance.

    The scaling does not change any estimate. It lets one rule check the conditioning, whatever the units are.

    The methods take a model for its structures, which may be rotated.
    """

    points: Floats
    #: The variable of each row. Gradients come last, and count as variable 0.
    variables: Integers
    errors: Floats
    #: (rows, terms): the terms of the primary variable, then those of each secondary one.
    terms: Floats
    #: (rows, k)
    residuals: Floats
    #: The factor by which each row was multiplied.
    scales: Floats
    precision: Floats
    #: (1 + structures, variables, variables), with the nugget first.
    sills: Floats
    #: (gradients, 3)
    directions: Floats
    #: How many leading terms a model without a sill needs.
    polynomials: int
    #: As in `Problem`.
    coincident: float
    #: As for `covariance_matrix`.
    compiled: bool = True

    @property
    def value_count(self) -> int:
        """The number of rows before the gradients."""
        return len(self.points) - len(self.directions)

    def take(self, rows: Indices, compiled: bool = True) -> Measurements:
        """`rows` must be in ascending order."""
        names = "points", "variables", "errors", "terms", "residuals", "scales"
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in names},
            directions=self.directions[rows[rows >= self.value_count] - self.value_count],
            compiled=compiled,
        )

    def padded(self, drift: Floats) -> Floats:
        """Pad the targets' drift (outputs, terms, targets) with zeros for the secondary variables' terms."""
        spare = self.terms.shape[1] - drift.shape[1]
        return np.pad(drift, ((0, 0), (0, spare), (0, 0))) if spare else drift

    def matrix(self, model: Model) -> Floats:
        """Return the covariance matrix K of the rows, including their errors."""
        matrix = self.with_rows(model, self)
        matrix.flat[:: len(matrix) + 1] += self.errors
        return matrix

    def with_rows(self, model: Model, others: Measurements) -> Floats:
        """Return the covariances with other rows of the same problem, without the errors."""
        own, count = self.value_count, others.value_count
        points, variables = others.points[:count], others.variables[:count]
        found = self._with_values(model, points, variables)
        if others is self and self.sills.shape[1] == 1:
            # No two samples of one variable are at the same place.
            found[np.diag_indices(count)] += self.sills[0, 0, 0]
        else:
            self._add_nugget(found, points, variables)
        if len(others.directions):
            found = np.pad(found, ((0, 0), (0, len(others.directions))))
            others._add_gradients(found[:own, count:].T, model, self.points[:own], self.variables[:own])
            self._add_gradients(found[own:, count:], model, others.points[count:], 0, others.directions)
        return found

    def with_targets(self, model: Model, targets: Targets, outputs: int) -> Floats:
        """Return the covariances (rows, outputs × targets) with the targets' means, or with their nodes."""
        nodes, size = targets.node_positions().transpose(1, 2, 0), len(self.points)
        if outputs > 1 or targets.is_point:
            found = self._with_values(model, nodes.reshape(-1, 3), 0)
            if targets.is_point:
                self._add_nugget(found, nodes[0], 0)
            return found
        found, step = np.zeros((size, len(targets))), max(1, _COVARIANCES_AT_ONCE // size // len(targets))
        shares = np.broadcast_to(targets.weights, nodes.shape[:2])
        for start in range(0, len(nodes), step):
            some = slice(start, start + step)
            each = self._with_values(model, nodes[some].reshape(-1, 3), 0)
            found += np.einsum("int,nt->it", each.reshape(size, -1, len(targets)), shares[some])
        return found

    def _with_values(self, model: Model, others: Floats, their: Integers | int) -> Floats:
        """The covariances, without the nugget, with values of the variables `their` at other points."""
        points, variables = self.points[: self.value_count], self.variables[: self.value_count]
        if self.sills.shape[1] == 1:
            found = covariance_matrix(model, points, others, self.compiled)
        else:
            found = np.zeros((len(points), len(others)))
            for structure, sills in zip(unit_sills(model), self.sills[1:], strict=True):
                part = covariance_matrix(Model(0.0, (structure,)), points, others, self.compiled)
                part *= sills[variables[:, None], their]
                found += part
        if len(self.directions):
            found = np.vstack([found, np.zeros((len(self.directions), len(others)))])
            self._add_gradients(found[len(points) :], model, others, their)
        return found

    def _add_nugget(self, matrix: Floats, others: Floats, their: Integers | int) -> None:
        """Values at the same place share the nugget."""
        rows, columns = np.nonzero(cdist(self.points[: self.value_count], others) <= self.coincident)
        matrix[rows, columns] += self.sills[
            0, self.variables[rows], np.broadcast_to(their, len(others))[columns]
        ]

    def _add_gradients(
        self, matrix: Floats, model: Model, others: Floats, their: Integers | int, along: Floats | None = None
    ) -> None:
        points = self.points[self.value_count :]
        for structure, sills in zip(model.structures, self.sills[1:, 0], strict=True):
            # A structure that only the secondary variables have may be rough.
            for start in range(0, len(points) if sills[0] else 0, _GRADIENTS_AT_ONCE):
                some = slice(start, start + _GRADIENTS_AT_ONCE)
                found = gradient_correlations(structure, points[some], self.directions[some], others, along)
                matrix[some] += sills[their] * found


def measurements_of(problem: Problem, model: Model) -> Measurements:
    sills = np.array([model.nugget, *(one.partial_sill for one in model.structures)])[:, None, None]
    units, each = np.ones(1), problem.variables
    if isinstance(model, Coregionalization):
        units = np.sqrt(model.total_sill / np.diag(model.sills.sum(axis=0)))
        sills = model.sills * units * units[:, None]
    variables = np.repeat(np.arange(len(each), dtype=np.int64), list(map(len, each)))
    scales, directions = units[variables], np.empty((0, 3))
    terms = linalg.block_diag(*(one.terms for one in each))
    if gradients := problem.gradients:
        own = np.sqrt(model.total_sill / gradient_variances(model, gradients.directions))
        scales, directions = np.append(scales, own), gradients.directions * own[:, None]
        spare = terms.shape[1] - gradients.terms.shape[1]
        terms = np.vstack([terms, np.pad(gradients.terms * own[:, None], ((0, 0), (0, spare)))])
        variables = np.pad(variables, (0, len(own)))
    return Measurements(
        problem.points if problem.is_univariate else np.vstack([part.points for part in problem.parts]),
        variables,
        np.concatenate([part.errors for part in problem.parts]) * scales**2,
        terms,
        problem.all_residuals * scales[:, None],
        scales,
        linalg.block_diag(*(one.precision for one in each)),
        sills,
        directions,
        problem.mean.terms_up_to(model.drift_degree),
        problem.coincident,
    )


def labels_of_all(problem: Problem, labels: Integers, *, whole_places: bool = True) -> Integers:
    """Extend labels of the samples to all measurements.

    With `whole_places`, a measurement at a sample's location gets that sample's label.
    """
    under = [problem.sample_under(part.points.T) for part in problem.parts[1:]]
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
    """Whether every target has the same system, of all measurements."""
    return (
        not problem.is_per_target
        and takes_all(search, len(problem))
        and takes_all(search, max(len(part.points) for part in problem.parts))
    )


def describe_others(problem: Problem) -> dict[str, Any]:
    """Return the summary's entries for secondary variables, gradients and local anisotropy."""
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
    return {
        **({"secondary": secondaries} if secondaries else {}),
        **({"slopes_used": len(problem.gradients.points)} if problem.gradients else {}),
        **({"turned_by": problem.local_anisotropy.name} if problem.local_anisotropy else {}),
    }
