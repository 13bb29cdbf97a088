"""Reading small settings files, and writing outputs so that they appear whole or not at all."""

from __future__ import annotations

import difflib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geokrige.errors import GeokrigeError


def read_json(path: str | os.PathLike[str], purpose: str) -> Any:
    """Parse a JSON file in UTF-8, 16 or 32, with or without a byte-order mark."""
    try:
        return json.loads(Path(path).read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as problem:
        raise GeokrigeError(f"Cannot read the {purpose} {path}: {problem.strerror}.") from None
    except (ValueError, RecursionError) as problem:
        raise GeokrigeError(f"The {purpose} {path} is not valid JSON: {problem}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    contents: dict[str, Any] = {}
    for key, value in pairs:
        if key in contents:
            raise ValueError(f'the key "{key}" stands twice')
        contents[key] = value
    return contents


def require_keys(
    contents: Mapping[str, Any], owner: str, required: Sequence[str], optional: Sequence[str] = ()
) -> None:
    """Refuse a missing key, and an unknown one, which is usually a mistyped one."""
    known = [*required, *optional]
    for key in contents:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, n=1, cutoff=0.5)
            hint = f'Did you mean "{close[0]}"?' if close else f"Its keys are {', '.join(known)}."
            raise GeokrigeError(f'"{key}" is not a key of {owner}. {hint}')
    for key in required:
        if key not in contents:
            raise GeokrigeError(f'The key "{key}" is missing from {owner}.')


def require_writable(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse outputs that cannot or must not be written, before any work is spent on them."""
    for path in paths:
        if path.is_dir():
            raise GeokrigeError(f"The output {path} is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise GeokrigeError(f"The folder {path.parent} does not exist. Create it, or choose another.")
        if path.exists() and not overwrite:
            raise GeokrigeError(f"{path} exists already. Give --overwrite to replace it.")


@contextmanager
def staged(paths: Sequence[Path], *, overwrite: bool) -> Iterator[list[Path]]:
    """Yield a draft for each output in one folder; they take the final names once all are complete."""
    require_writable(paths, overwrite=overwrite)
    try:
        folder = Path(tempfile.mkdtemp(prefix=".geokrige-", dir=paths[0].parent))
        try:
            drafts = [folder / path.name for path in paths]
            yield drafts
            require_writable(paths, overwrite=overwrite)
            # The main output comes last, so that whoever sees it can rely on the others.
            for draft, path in reversed(list(zip(drafts, paths, strict=True))):
                os.replace(draft, path)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as problem:
        raise GeokrigeError(f"Cannot write {paths[0]}: {problem.strerror or problem}.") from None
