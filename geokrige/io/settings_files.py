"""Reading small settings files."""

from __future__ import annotations

import difflib
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

from geokrige.base.errors import GeokrigeError
from geokrige.io.size_limit import read_settings


def read_json(path: str | os.PathLike[str], purpose: str) -> Any:
    """Parse a JSON file in UTF-8, 16 or 32, with or without a byte-order mark."""
    contents = read_settings(path, purpose)
    try:
        return json.loads(contents, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as problem:
        raise GeokrigeError(f"The {purpose} {path} is not valid JSON: {problem}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    contents: dict[str, Any] = {}
    for key, value in pairs:
        if key in contents:
            raise ValueError(f'the key "{key}" appears twice')
        contents[key] = value
    return contents


def require_keys(
    contents: Mapping[str, Any], owner: str, required: Sequence[str], optional: Sequence[str] = ()
) -> None:
    """Refuse missing keys and unknown keys. An unknown key is usually a typing mistake."""
    known = [*required, *optional]
    for key in contents:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, n=1, cutoff=0.5)
            hint = f'Did you mean "{close[0]}"?' if close else f"Its keys are {', '.join(known)}."
            raise GeokrigeError(f'"{key}" is not a key of {owner}. {hint}')
    for key in required:
        if key not in contents:
            raise GeokrigeError(f'The key "{key}" is missing from {owner}.')
