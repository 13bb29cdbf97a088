"""Keeping the sum of columns that are shares of a whole.

Kriging is a weighted mean. So the estimates keep the sum if all shares get the same weights, which needs the
same places and the same shape of variogram.
"""

from __future__ import annotations

from collections.abc import Sequence

from geokrige.base.notices import if_offered, notify, option
from geokrige.base.phrases import quoted, row_list
from geokrige.fitting.shared_shape import can_share_shape
from geokrige.io.share_columns import Shares
from geokrige.model.problem import Problem
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Fitting, Stacking


def needs_own_fits(run: Run, problems: Sequence[Problem]) -> list[str]:
    """Return the options that rule out one shape for these shares."""
    fitting = run.settings[Fitting].given
    applies: dict[str, bool] = {
        "fit_each": run.settings[Stacking].fit_each,
        "secondary": any(problem.secondaries for problem in problems),
        "transform": any(problem.is_transformed for problem in problems),
        "fixed": not can_share_shape(problems[0], fitting),
    }
    return [name for name, is_so in applies.items() if is_so]


def report_shares(run: Run, shares: Shares, problems: Sequence[Problem]) -> None:
    """Say that the sum is kept, or else what to change in order to keep it."""
    finding = f"The columns {quoted(shares.names)} add up to {shares.whole:.6g} in the samples"
    if run.settings.command == "simulate":
        notify(
            "shares-unbalanced",
            f"{finding}, but their realisations will not keep this sum. Simulate all but one of them, and "
            "subtract those from the whole.",
        )
        return
    model, first = run.given_model, problems[0]
    applies = {
        **dict.fromkeys(needs_own_fits(run, problems), True),
        "model": model is not None and model.transform is not None and first.is_transformed,
        "limits": first.limits.are_set,
        "mean": first.mean.known is not None,
        "prior": first.mean.prior is not None,
        # The same error is a different share of each column's sill.
        "error": model is None and first.errors.any(),
    }
    in_the_way = [option(name) for name, is_so in applies.items() if is_so]
    if not in_the_way and not len(shares.odd_rows):
        if model is None:
            notify(
                "shares-kept",
                f"{finding}. They share one shape of variogram, so that their estimates have the same sum."
                + if_offered("fit_each", f" To fit each column alone, give {option('fit_each', True)}."),
            )
        return
    text = f"{finding}, but their estimates will not keep this sum."
    if len(shares.odd_rows):
        where = row_list(shares.odd_rows, shares.numbering)
        text += f" A share is missing or the sum differs in {where}. Correct or remove such rows."
    if in_the_way:
        text += f" To keep the sum, leave out {' and '.join(in_the_way)}."
    if applies["limits"]:
        text += " Some estimates may then lie outside the limits."
    notify("shares-unbalanced", text, shares.odd_rows)
