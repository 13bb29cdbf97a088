"""The command line that repeats a run."""

from __future__ import annotations

import numbers
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from geokrige.base.errors import as_list
from geokrige.workflow.settings import Settings, flag_of, options_of


def command_words(
    settings: Settings, source: object, value: str | Sequence[str] | None, output: object
) -> list[str]:
    """The command and its arguments. An object that cannot be typed is shown as the name of its type."""
    path, given = _typed(source), settings.given
    words = [
        "geokrige",
        settings.command,
        f"./{path}" if path.startswith("-") else path,
        *(word for name in as_list(value or "VALUE") for word in (flag_of("value"), name)),
    ]
    words += ["-o", _typed(output)] if output else []
    for entry in (entry for entry in options_of(settings.command) if entry.name in given):
        flag, setting = flag_of(entry.name), given[entry.name]
        if entry.syntax in ("flag", "either way"):
            words.append(flag if setting else flag_of(f"no_{entry.name}"))
        elif entry.syntax == "bounds":
            words += [flag, *map(_typed, setting)]
        elif isinstance(setting, Mapping) and entry.repeats:
            for name, given_to in setting.items():
                for one in [given_to] if entry.syntax == "settings" else as_list(given_to):
                    words += [flag, f"{name}={_typed(one)}"]
        else:
            words += [
                word
                for one in (as_list(setting) if entry.repeats else [setting])
                for word in (flag, _typed(one))
            ]
    return words


def _typed(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
    if isinstance(value, tuple | list) and all(isinstance(one, numbers.Real | None) for one in value):
        return ",".join("" if one is None else _typed(one) for one in value)
    return value.to_string() if hasattr(value, "to_authority") else f"<{type(value).__name__}>"


def shell_line(words: list[str]) -> str:
    """Join the words into a line that is quoted for a POSIX shell, or on Windows for PowerShell."""
    return " ".join(map(_for_powershell if os.name == "nt" else shlex.quote, words))


def _for_powershell(word: str) -> str:
    # PowerShell treats curly single quotes as straight ones.
    return (
        word if re.fullmatch(r"(--?)?\w[\w-]*", word) else "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    )
