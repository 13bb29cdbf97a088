"""Which solver a job gets: the first in a table that supports everything that the job needs."""

from __future__ import annotations

from enum import Flag, auto

from geokrige.base.arrays import Integers
from geokrige.base.notices import notify
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.compiled import CompiledSolver, PerTargetSolver
from geokrige.solvers.dense import DenseSolver
from geokrige.solvers.engine_model import is_tabulated_exactly
from geokrige.solvers.interface import Solver
from geokrige.solvers.iterative.solver import IterativeSolver
from geokrige.solvers.measurements import takes_everything
from geokrige.solvers.search import Search


class Need(Flag):
    #: A result that is exact to rounding, with any search, and with weights.
    EXACT = auto()
    PRIOR = auto()
    SECONDARIES = auto()
    GRADIENTS = auto()
    LOCAL_RULES = auto()
    OWN_MODEL = auto()


#: Each solver with needs that it supports together, fastest first. The last one supports everything.
SOLVERS: tuple[tuple[type[Solver], Need], ...] = (
    (IterativeSolver, Need.PRIOR),
    (CompiledSolver, Need.EXACT | Need.PRIOR),
    (CompiledSolver, Need.EXACT | Need.SECONDARIES),
    (PerTargetSolver, Need.EXACT | Need.PRIOR | Need.LOCAL_RULES),
    (DenseSolver, ~Need(0)),
)
_WORDS = {
    Need.PRIOR: "a prior",
    Need.SECONDARIES: "secondary variables",
    Need.GRADIENTS: "gradients",
    Need.LOCAL_RULES: "an anisotropy or a search that varies from place to place",
    Need.OWN_MODEL: "this model family",
}


def needs_of(problem: Problem, model: Model) -> Need:
    applies = {
        Need.PRIOR: problem.mean.prior is not None,
        Need.SECONDARIES: bool(problem.secondaries),
        Need.GRADIENTS: problem.gradients is not None,
        Need.LOCAL_RULES: problem.is_per_target,
        Need.OWN_MODEL: not is_tabulated_exactly(model, problem.coords),
    }
    return Need(sum(need.value for need in applies if applies[need]))


def first_solver(needs: Need) -> type[Solver]:
    return next(solver for solver, supported in SOLVERS if needs in supported)


def best_solver(problem: Problem, model: Model, search: Search, labels: Integers | None = None) -> Solver:
    """Build the fastest exact solver."""
    needs = needs_of(problem, model)
    solver = first_solver(needs | Need.EXACT)
    # Gradients have no other solver, and one system for all targets is about as quick as the engine.
    is_usual = needs in Need.GRADIENTS | Need.PRIOR and takes_everything(search, problem)
    if solver is DenseSolver and not is_usual:
        named = " together with ".join(words for need, words in _WORDS.items() if need in needs)
        notify("solver-slow", f"The compiled engine does not support {named}, so a slower solver is used.")
    return solver(problem, model, search, labels)
