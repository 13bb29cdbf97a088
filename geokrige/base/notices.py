"""Notices are the library's messages to the user. Each front end names the options in its own way."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, SupportsInt

from geokrige.base.errors import NOT_OFFERED, GeokrigeError, GeokrigeWarning, without_unoffered
from geokrige.base.notice_codes import INFORMATION, WARNINGS


@dataclass(frozen=True)
class Notice:
    """A message about something that was skipped, merged, guessed or regularised, or that you should check.

    Results list these in their `notices`. Use them to check a run from a script.

    Attributes:
        code: The kind of notice. It stays the same in every release, while the text may change.
        level: "warning" if you should act on it, and otherwise "information".
        text: The message.
        rows: The rows of the table that the notice is about, counted from 0. The text gives the line numbers
            in the file instead.
        option: The keyword that resolves the problem, if there is one.
    """

    code: str
    level: Literal["information", "warning"]
    text: str
    rows: tuple[int, ...] = field(default=(), repr=False)
    option: str | None = None

    def __str__(self) -> str:
        return self.text


class Wording(NamedTuple):
    """How a front end names the options."""

    #: A function of an option's Python name and a value (or None), which returns the text to show.
    spell: Callable[[str, object], str]
    #: The options that this front end does not offer.
    lacking: Collection[str] = ()


def _as_keyword(name: str, value: object) -> str:
    return f"{name}=" if value is None else f"{name}={value!r}"


def with_code(notice: Notice) -> str:
    """The text to show. A warning ends with its code, by which the manual lists it."""
    return notice.text + f" [{notice.code}]" * (notice.level == "warning")


def _tell_python(notice: Notice) -> None:
    if notice.level == "information":
        log.info("%s", notice.text)
        return
    # The warning points at the caller's own line, however deep in the package it arose.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(GeokrigeWarning(with_code(notice), notice.code), stacklevel=level)


class _Audience(NamedTuple):
    wording: Wording = Wording(_as_keyword)
    listener: Callable[[Notice], None] = _tell_python
    collectors: tuple[list[Notice], ...] = ()
    subject: str = ""
    #: The codes that `joined` delays, and the notices that it has collected so far.
    held: tuple[Collection[str], list[Notice]] | None = None


#: Logs each step of the work at the INFO level. The command line shows these messages.
log = logging.getLogger("geokrige")

_OWN_FRAMES = ("geokrige", "contextlib", "functools")
_ROWS_IN_SUMMARY = 1000
_BANDS_TOLD_APART = 3
_PYTHON = _Audience()
# `running.ordered_map` carries it to the worker threads.
_audience: ContextVar[_Audience] = ContextVar("audience", default=_PYTHON)


@contextmanager
def _changed(**changes: Any) -> Iterator[None]:
    token = _audience.set(_audience.get()._replace(**changes))
    try:
        yield
    finally:
        _audience.reset(token)


def wording() -> Wording:
    return _audience.get().wording


def option(name: str, value: object = None) -> str:
    """Name an option as the user enters it: `cell_size=`, `--cell-size`, a QGIS label or a plan's key.

    If the command lacks the option, the sentence that names it is left out of the notice or the error. So
    give each remedy a sentence of its own.
    """
    words = wording()
    return NOT_OFFERED * (name in words.lacking) + words.spell(name, value)


def if_offered(name: str, advice: str, otherwise: str = "") -> str:
    """Return `advice` if the command offers the option `name`, and `otherwise` if it does not."""
    return otherwise if name in wording().lacking else advice


def notify(code: str, text: str, rows: Iterable[SupportsInt] = ()) -> None:
    """Issue a notice. Its code determines its level and its option."""
    audience, is_warning = _audience.get(), code in WARNINGS
    remedy = (WARNINGS if is_warning else INFORMATION)[code]
    notice = Notice(
        code,
        "warning" if is_warning else "information",
        audience.subject + without_unoffered(text),
        tuple(sorted(set(map(int, rows)))),
        None if remedy in audience.wording.lacking else remedy,
    )
    if audience.held and code in audience.held[0]:
        audience.held[1].append(notice)
        return
    for notices in audience.collectors:
        if notice not in notices:
            notices.append(notice)
    audience.listener(notice)


@contextmanager
def collect_notices(earlier: Iterable[Notice] = ()) -> Iterator[list[Notice]]:
    """Collect the notices of the block in a list that starts with `earlier`. Warning filters do not apply."""
    notices = list(earlier)
    with _changed(collectors=(*_audience.get().collectors, notices)):
        yield notices


@contextmanager
def joined(*codes: str) -> Iterator[None]:
    """Combine the notices with these codes into one. It gets the first of `codes` that occurred."""
    held: list[Notice] = []
    try:
        with _changed(held=(codes, held)):
            yield
    finally:
        if held:
            code = min((notice.code for notice in held), key=codes.index)
            with _changed(subject=""):
                notify(code, " ".join(notice.text for notice in held))


def repeat(notices: Iterable[Notice]) -> None:
    """Issue notices that were collected earlier without being shown."""
    for notice in notices:
        # A notice that was collected inside `about` already starts with the subject.
        notify(notice.code, notice.text.removeprefix(_audience.get().subject), notice.rows)


@contextmanager
def by_band(names: Sequence[str]) -> Iterator[Callable[[str], AbstractContextManager[None]]]:
    """Yield a context manager for the work on each band.

    At the end, similar notices of different bands are combined. The one band of a plain run has no name, and
    its notices are given at once.
    """
    if list(names) == [""]:
        yield lambda name: nullcontext()
        return
    heard: dict[str, dict[str, list[Notice]]] = {}

    @contextmanager
    def band(name: str) -> Iterator[None]:
        with about(name), _changed(subject=""), silenced(), collect_notices() as notices:
            yield
        for notice in notices:
            heard.setdefault(notice.code, {}).setdefault(name, []).append(notice)

    yield band
    for code, bands in heard.items():
        first, own = next(iter(bands.items()))
        if len(bands) == len(names) and all(notices == own for notices in bands.values()):
            repeat(own)
        elif len(bands) <= _BANDS_TOLD_APART:
            repeat(
                replace(one, text=f"{name}: {one.text}") for name, notices in bands.items() for one in notices
            )
        else:
            rows = (row for notices in bands.values() for notice in notices for row in notice.rows)
            notify(code, f"In {len(bands):,} of {len(names):,} bands, such as {first}: {own[0].text}", rows)


def notice_keys(notices: Sequence[Notice]) -> dict[str, Any]:
    """The keys that hold notices in a summary."""
    details = [{**vars(notice), "rows": list(notice.rows[:_ROWS_IN_SUMMARY])} for notice in notices]
    return {"notices": [notice.text for notice in notices], "notice_details": details}


def worded(words: Wording) -> AbstractContextManager[None]:
    """Name the options in this way inside the block."""
    return _changed(wording=words)


def without_options(*names: str) -> AbstractContextManager[None]:
    """Leave advice about these options out of the messages of the block, because they do not apply to it."""
    outer = wording()
    return worded(outer._replace(lacking={*outer.lacking, *names}))


def renamed(**names: str) -> AbstractContextManager[None]:
    """Rename options in the messages of the block. With `crs="at_crs"`, they say `at_crs` for `crs`.

    Use it for a step that several options share.
    """
    outer = wording()
    lacking = {*outer.lacking} - names.keys() | {old for old, new in names.items() if new in outer.lacking}
    return worded(Wording(lambda name, value: outer.spell(names.get(name, name), value), lacking))


def heard_by(listener: Callable[[Notice], None]) -> AbstractContextManager[None]:
    """Send the notices of the block to a front end, in place of Python's warnings and log."""
    return _changed(listener=listener)


def silenced() -> AbstractContextManager[None]:
    """Drop the notices of a trial run, whose targets are not the user's."""
    return _changed(listener=lambda notice: None, collectors=(), held=None)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` in front of each notice and error message inside the block."""
    start = subject and f"{subject}: "
    with _changed(subject=start):
        try:
            yield
        except GeokrigeError as refusal:
            raise GeokrigeError(f"{start}{refusal}") from None
