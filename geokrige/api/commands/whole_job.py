"""The decorator that the public functions of all commands share."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar

from geokrige.base.errors import memory_guard, require_type
from geokrige.base.notices import without_options
from geokrige.solvers.search import Search
from geokrige.workflow.settings import COMMANDS, Searching, options_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: Keywords that people guess, and the options that they mean.
_GUESSES = {"resolution": "cell_size", "grid": "like", "extent": "bounds"}


def _words_of(search: object, given: Mapping[str, object]) -> dict[str, object]:
    """The options that a `Search` stands for. As in `Kriging`, an option that is given replaces its field."""
    if search is None:
        return {}
    require_type(search, Search, "search must be a Search, such as Search(max_samples=32)")
    fields = {entry.name: entry.name.removeprefix("search_") for entry in Searching.options()}
    return {
        name: getattr(search, field)
        for name, field in fields.items()
        if given.get(name) is None and getattr(search, field) != getattr(Search(), field)
    }


def whole_job(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Add the options' help to the docstring, suggest a fix for a wrong keyword, and guard the memory.

    The messages of the job then advise only the options that it has.
    """
    known = list(inspect.signature(function).parameters)
    lacking = {entry.name for command in COMMANDS for entry in options_of(command)} - {*known}

    @wraps(function)
    def run(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords.keys() - known:
            close = difflib.get_close_matches(_GUESSES.get(name, name), known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            hint = " Pass gradients to Kriging instead." if name == "gradients" else hint
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}.{hint}")
        keywords.update(_words_of(keywords.pop("search", None), keywords))
        with memory_guard(), without_options(*lacking):
            return function(*args, **keywords)

    options = options_of(function.__name__ if function.__name__ in COMMANDS else "krige")
    lines = [f"    {entry.name}: {entry.help}" for entry in options if entry.name in known]
    before, returns, after = (inspect.getdoc(function) or "").partition("\nReturns:")
    run.__doc__ = "\n".join([before, "Keyword Args:", *lines, returns + after])
    return run
