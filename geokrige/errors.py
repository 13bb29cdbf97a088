"""Refusals and notices: the two ways in which the library speaks."""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType


class GeokrigeError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class Interrupted(GeokrigeError):
    """The means failed, not the job, so the work so far is worth resuming."""


class GeokrigeWarning(UserWarning):
    """Something was skipped, merged, guessed or regularised, or deserves a look."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the work; nothing half-made is left."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_is_silenced: ContextVar[bool] = ContextVar("is_silenced", default=False)
_subject: ContextVar[str] = ContextVar("subject", default="")
_wording: ContextVar[Mapping[str, str]] = ContextVar("wording", default=MappingProxyType({}))


def _worded(message: str) -> str:
    for phrase, replacement in _wording.get().items():
        message = message.replace(phrase, replacement)
    return message


def notify(message: str) -> None:
    """Tell the user something, as a warning and in the summary of the running job."""
    if _is_silenced.get():
        return
    message = _subject.get() + _worded(message)
    for notices in _collectors.get():
        if message not in notices:
            notices.append(message)
    # The warning points at the caller's own line, however deep in the package it arose.
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeokrigeWarning, stacklevel=level)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Keep the notices given inside the block, whatever the warning filters say."""
    notices: list[str] = []
    token = _collectors.set((*_collectors.get(), notices))
    try:
        yield notices
    finally:
        _collectors.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop the notices of a trial run, whose targets are not the user's."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Start the notices and refusals inside the block with what they are about."""
    start = subject and f"{subject}: "
    token = _subject.set(start)
    try:
        yield
    except GeokrigeError as problem:
        raise GeokrigeError(f"{start}{problem}") from None
    finally:
        _subject.reset(token)


@contextmanager
def reworded(phrases: Mapping[str, str]) -> Iterator[None]:
    """Replace phrases in the messages inside the block, for a client that has no command line's flags."""
    token = _wording.set({**_wording.get(), **phrases})
    try:
        yield
    except GeokrigeError as problem:
        problem.args = (_worded(str(problem)),)
        raise
    finally:
        _wording.reset(token)


def require_number(
    name: str, value: object, *, above: float | None = None, least: float | None = None
) -> float:
    """Return `value` as a finite float, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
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
    """Return `value` as an integer within limits, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise GeokrigeError(f"{name} must be a whole number, not {value!r}.")
    count = int(value)
    if count < least or (most is not None and count > most):
        allowed = f"{least:,} or more" if most is None else f"from {least:,} to {most:,}"
        raise GeokrigeError(f"{name} must be {allowed}, not {count:,}.")
    return count
