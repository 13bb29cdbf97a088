"""Which solver a job gets."""

from __future__ import annotations

from geokrige.base.arrays import Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.compiled import CompiledSolver, PerTargetSolver
from geokrige.solvers.dense import DenseSolver
from geokrige.solvers.engine_model import is_tabulated_exactly
from geokrige.solvers.gradients import GradientSolver
from geokrige.solvers.interface import Solver
from geokrige.solvers.search import Search


def best_solver(problem: Problem, model: Model, search: Search, labels: Integers | None = None) -> Solver:
    """The compiled solver, unless there are slopes or it could not evaluate the model exactly."""
    if problem.slopes:
        return GradientSolver(problem, model, search, labels)
    if is_tabulated_exactly(model, problem.coords):
        return (PerTargetSolver if problem.is_per_target else CompiledSolver)(problem, model, search, labels)
    if problem.is_per_target:
        raise GeokrigeError(
            "A turning anisotropy, a soft boundary or a limit on high grades needs a model that the "
            "compiled engine can evaluate. Use a built-in model family."
        )
    notify(
        "solver-slow",
        "The model's correlation function has corners or oscillations that the compiled engine cannot "
        "evaluate exactly, so the slower NumPy solver is used.",
    )
    return DenseSolver(problem, model, search, labels)
