"""The exceptions and the warning that the library raises, and checks of plain arguments."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: `notices.option` puts this private character before an option that the running command does not have.
NOT_OFFERED = "\ue000"


def without_unoffered(message: str) -> str:
    """Drop each sentence that advises an option which the command lacks. The first, the cause, is kept."""
    if NOT_OFFERED not in message:
        return message
    cause, *others = re.split(r"(?<=[.?]) (?![a-z])", message)
    return " ".join([cause.replace(NOT_OFFERED, ""), *(one for one in others if NOT_OFFERED not in one)])


class GeokrigeError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_unoffered(one) if isinstance(one, str) else one for one in args))


class Interrupted(GeokrigeError):
    """The job was stopped by an outside failure, such as a lost cluster, and can be resumed."""


class OutOfMemory(GeokrigeError, MemoryError):
    """The machine has too little memory for the job."""


class GeokrigeWarning(UserWarning):
    """A warning that you should act on. Use this class to filter the warnings of geokrige.

    Attributes:
        code: The kind of warning. It stays the same in every release, while the text may change.
    """

    def __init__(self, text: str = "", code: str = "") -> None:
        super().__init__(text)
        self.code = code


class Cancelled(Exception):
    """Raise this from a progress callback to stop the work. No unfinished output is left behind."""


def require_number(
    name: str, value: object, *, above: float | None = None, least: float | None = None
) -> float:
    """Return `value` as a finite float, or raise an error that names the argument."""
    # The test for a float is only a shortcut, because that for an abstract class is slow.
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise GeokrigeError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise GeokrigeError(f"{name} must be a finite number, not {number}.")
    if above is not None and number <= above:
        raise GeokrigeError(f"{name} must be above {above:g}, not {number:g}.")
    if least is not None and number < least:
        raise GeokrigeError(f"{name} must be {least:g} or more, not {number:g}.")
    return number


def require_count(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an integer within limits, or raise an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise GeokrigeError(f"{name} must be a whole number, not {value!r}.")
    count = int(value)
    if count < least or (most is not None and count > most):
        allowed = f"{least:,} or more" if most is None else f"from {least:,} to {most:,}"
        raise GeokrigeError(f"{name} must be {allowed}, not {count:,}.")
    return count


def require_type(given: object, kind: type, advice: str) -> None:
    """Raise an error if an argument has the wrong type. `advice` says which type is expected."""
    if not isinstance(given, kind):
        raise GeokrigeError(f"{advice}, not {type(given).__name__}.")


def require_path(name: str, given: object) -> None:
    if not isinstance(given, str | os.PathLike):
        raise GeokrigeError(f"{name} must be the path of a file, not {type(given).__name__}.")


@contextmanager
def memory_guard() -> Iterator[None]:
    """Turn a MemoryError into a short error that says what to do."""
    try:
        yield
    except MemoryError:
        raise OutOfMemory(
            "The memory ran out. Close other programs, or use fewer samples, neighbours or targets."
        ) from None


def require_choice(name: str, given: str | None, *choices: str) -> None:
    if given is not None and not (isinstance(given, str) and given in choices):
        raise GeokrigeError(f"{name} must be {' or '.join(choices)}, not {given!r}.")


def as_list(value: Any) -> list[Any]:
    """Return the value of a repeatable option as a list, even if only one value was given."""
    return list(value) if isinstance(value, list | tuple) else [value]
