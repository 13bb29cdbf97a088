"""The limit on the size of input files, so that a huge one is refused before it fills the memory."""

from __future__ import annotations

import os
from typing import IO

from geokrige.base.errors import GeokrigeError, require_path

VARIABLE = "GEOKRIGE_MAX_INPUT_MB"
DEFAULT_MEGABYTES = 1000
_SETTINGS_MEGABYTES = 10
_CHUNK = 1 << 24


def _limit() -> float:
    given = os.environ.get(VARIABLE, str(DEFAULT_MEGABYTES))
    if not given.strip().isdecimal():
        raise GeokrigeError(f"The variable {VARIABLE} must be a whole number of megabytes, not {given!r}.")
    return int(given) * 1e6


def require_small(size: float) -> None:
    """Refuse an input if its uncompressed size, in bytes, exceeds the limit."""
    if size > _limit():
        raise GeokrigeError(
            f"It holds more than the limit of {_limit() / 1e6:,.0f} MB of data. Keep only the rows and "
            "columns that you need. If the machine has enough memory, raise the limit with the environment "
            f"variable {VARIABLE}."
        )


def read_unpacked(file: IO[bytes]) -> bytes:
    """Read a compressed file. Its contents are measured first, because the file's size says little."""
    size = 0
    while chunk := file.read(_CHUNK):
        require_small(size := size + len(chunk))
    file.seek(0)
    return file.read()


def read_settings(path: str | os.PathLike[str], purpose: str) -> bytes:
    """The contents of a model, prior or plan file."""
    require_path(f"The {purpose}", path)
    try:
        with open(path, "rb") as file:
            contents = file.read(_SETTINGS_MEGABYTES * 10**6 + 1)
    except OSError as failure:
        raise GeokrigeError(f"Cannot read the {purpose} {path}: {failure.strerror}.") from None
    if len(contents) > _SETTINGS_MEGABYTES * 10**6:
        raise GeokrigeError(
            f"The {purpose} {path} is larger than the limit of {_SETTINGS_MEGABYTES} MB. Check that it is "
            "the right file."
        )
    return contents
