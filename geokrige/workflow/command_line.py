"""The options that one run was given, and the command line that gives them."""

from __future__ import annotations

import difflib
import numbers
import os
from collections.abc import Mapping
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.workflow.settings import GROUPS, options_of
from geokrige.workflow.shell import shell_line

#: Keywords that people guess, and the options that they mean.
_GUESSES = {"search": "max_samples", "resolution": "cell_size", "grid": "like", "extent": "bounds"}


class Options:
    """The options that were given to one run of a command."""

    def __init__(self, command: str, given: Mapping[str, Any]) -> None:
        known = [option.name for option in options_of(command)]
        for name in given:
            if name not in known:
                close = difflib.get_close_matches(_GUESSES.get(name, name), known, n=1)
                hint = f" Did you mean {close[0]!r}?" if close else ""
                raise TypeError(f"{command}() got an unexpected keyword argument {name!r}.{hint}")
        self.command = command
        flags = {option.name for option in options_of(command) if option.kind == "flag"}
        if isinstance(given.get("nodata"), tuple | list) and not given["nodata"]:
            given = {**given, "nodata": "none"}
        self.given = {
            name: value
            for name, value in given.items()
            if not (
                value is None
                or (isinstance(value, tuple | list) and not value)
                or (name in flags and not value)
            )
        }

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def get(self, name: str, default: Any = None) -> Any:
        return self.given.get(name, default)

    def listed(self, name: str) -> list[Any]:
        """An option that repeats, as a list even if one value was given."""
        value = self.given.get(name, [])
        return list(value) if isinstance(value, list | tuple) else [value]

    def pick(self, *names: str) -> dict[str, Any]:
        """Those that were given out of some options and groups of options."""
        wanted = [option.name for name in names for option in GROUPS.get(name, [])] + list(names)
        return {name: self.given[name] for name in wanted if name in self.given}

    def refuse(self, names: tuple[str, ...], reason: str) -> None:
        """Refuse options that would otherwise be ignored."""
        given = self.pick(*names)
        if flags := [option.flag for option in options_of(self.command) if option.name in given]:
            raise GeokrigeError(f"Leave out {' and '.join(flags)}: {reason}.")

    def arguments(self, source: object, value: str | None, output: object) -> list[str]:
        """The command line's arguments for this run. An object that cannot be typed shows as its type."""
        path = _typed(source)
        words = [self.command, f"./{path}" if path.startswith("-") else path, "--value", value or "VALUE"]
        words += ["-o", _typed(output)] if output else []
        for option in options_of(self.command):
            if option.name not in self:
                continue
            given = self.get(option.name)
            if option.kind in ("flag", "either way"):
                words.append(option.flag if given else f"--no-{option.flag[2:]}")
            elif option.kind == "bounds":
                words += [option.flag, *map(_typed, given)]
            elif option.kind == "settings":
                words += [
                    word
                    for name, number in given.items()
                    for word in (option.flag, f"{name}={_typed(number)}")
                ]
            else:
                words += [
                    word
                    for one in (self.listed(option.name) if option.repeats else [given])
                    for word in (option.flag, _typed(one))
                ]
        return words

    def command_line(self, source: object, value: str | None, output: object) -> str:
        """The command that repeats this run."""
        return shell_line(["geokrige", *self.arguments(source, value, output)])


def _typed(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
    if isinstance(value, tuple | list) and all(isinstance(one, numbers.Real) for one in value):
        return ",".join(map(_typed, value))
    return value.to_string() if hasattr(value, "to_authority") else f"<{type(value).__name__}>"
