"""Which solver a job gets."""

from __future__ import annotations

from geokrige.arrays import Integers
from geokrige.model.model import Model
from geokrige.notices import notify
from geokrige.problem import Problem
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import CompiledSolver
from geokrige.solving.solvers.engine_model import is_tabulated_exactly
from geokrige.solving.solvers.interface import Solver
from geokrige.solving.solvers.plain import PlainSolver
from geokrige.solving.solvers.with_slopes import SlopeSolver


def best_solver(problem: Problem, model: Model, search: Search, labels: Integers | None = None) -> Solver:
    """The compiled solver, unless there are slopes or it could not evaluate the model exactly."""
    if problem.slopes:
        return SlopeSolver(problem, model, search, labels)
    if is_tabulated_exactly(model, problem.coords):
        return CompiledSolver(problem, model, search, labels)
    notify(
        "solver-slow",
        "The model's correlation has corners or waves that the compiled engine cannot follow exactly, so the "
        "slower NumPy solver is used.",
    )
    return PlainSolver(problem, model, search, labels)
