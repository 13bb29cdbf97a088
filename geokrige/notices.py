"""Notices: what the library tells its user, in the words of the front end that is running."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, SupportsInt

from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.notice_codes import INFORMATION, WARNINGS


@dataclass(frozen=True)
class Notice:
    """Something that was skipped, merged, guessed or regularised, or that deserves a look.

    Attributes:
        code: The kind of notice. It stays the same in every release, while the text may change.
        level: "warning" if you should act on it, or else "information".
        rows: The rows of the table that it is about, counted from 0. The text gives the lines of the file.
        option: The keyword that settles it, if there is one.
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

    #: Takes an option's Python name, and a value for it or None.
    spell: Callable[[str, object], str]
    #: The options that its users cannot give.
    lacking: Collection[str] = ()


def _as_keyword(name: str, value: object) -> str:
    return f"{name}=" if value is None else f"{name}={value!r}"


def _tell_python(notice: Notice) -> None:
    if notice.level == "information":
        log.info("%s", notice.text)
        return
    # The warning points at the caller's own line, however deep in the package it arose.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(GeokrigeWarning(notice.text, notice.code), stacklevel=level)


class _Audience(NamedTuple):
    wording: Wording = Wording(_as_keyword)
    listener: Callable[[Notice], None] = _tell_python
    collectors: tuple[list[Notice], ...] = ()
    subject: str = ""
    #: The codes that `joined` holds back, and the notices so far.
    held: tuple[Collection[str], list[Notice]] | None = None


#: Says what is being done, at the INFO level. The command line shows it.
log = logging.getLogger("geokrige")

_OWN_FRAMES = (__package__, "contextlib", "functools")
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
    """An option as the reader gives it: `cell_size=`, `--cell-size`, a label or a key of the plan."""
    return wording().spell(name, value)


def if_offered(name: str, advice: str, otherwise: str = "") -> str:
    """Advice that needs an option, for the readers who have that option."""
    return otherwise if name in wording().lacking else advice


def notify(code: str, text: str, rows: Iterable[SupportsInt] = ()) -> None:
    """Give a notice. Its level and its option follow from its code."""
    audience, is_warning = _audience.get(), code in WARNINGS
    notice = Notice(
        code,
        "warning" if is_warning else "information",
        audience.subject + text,
        tuple(sorted(set(map(int, rows)))),
        (WARNINGS if is_warning else INFORMATION)[code],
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
    """Keep the notices of the block, after those of its inputs, whatever the warning filters say."""
    notices = list(earlier)
    with _changed(collectors=(*_audience.get().collectors, notices)):
        yield notices


@contextmanager
def joined(*codes: str) -> Iterator[None]:
    """Hold back the notices with these codes, and give them as one, under the first code that occurred."""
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
    """Give notices that were collected in silence."""
    for notice in notices:
        notify(notice.code, notice.text, notice.rows)


@contextmanager
def by_band(names: Sequence[str]) -> Iterator[Callable[[str], AbstractContextManager[None]]]:
    """Yield a block for the work on each band. At the end, each kind of notice is given once for all."""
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


def renamed(**names: str) -> AbstractContextManager[None]:
    """For a step that serves several options: inside the block, each key stands for its value."""
    outer = wording()
    return worded(outer._replace(spell=lambda name, value: outer.spell(names.get(name, name), value)))


def heard_by(listener: Callable[[Notice], None]) -> AbstractContextManager[None]:
    """Send the notices of the block to a front end, in place of Python's warnings and log."""
    return _changed(listener=listener)


def silenced() -> AbstractContextManager[None]:
    """Drop the notices of a trial run, whose targets are not the user's."""
    return _changed(listener=lambda notice: None, collectors=(), held=None)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Start the notices and refusals inside the block with what they are about."""
    start = subject and f"{subject}: "
    with _changed(subject=start):
        try:
            yield
        except GeokrigeError as refusal:
            raise GeokrigeError(f"{start}{refusal}") from None
