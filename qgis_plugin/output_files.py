"""Moves results to their final paths, without losing an earlier output or a finished result."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterable, Iterator, Mapping

from .processes import Problem

# The statistics, class names and overviews that GDAL keeps beside a raster.
_SIDECARS = ".aux.xml", ".ovr"


def is_same_file(first: str, second: str) -> bool:
    """Compare normalised paths, because QGIS writes forward slashes even on Windows."""
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def require_closed(paths: Iterable[str]) -> None:
    for path in filter(os.path.isfile, paths):
        try:
            # This changes nothing, but it fails on Windows while the file is open.
            os.replace(path, path)
        except OSError as problem:
            raise Problem(
                f"Cannot replace {path}: {problem.strerror}. Remove its layer from the project, or close it "
                "in the program that has it open. You can also choose another name."
            ) from None


def delete_rasters(paths: Iterable[str]) -> None:
    for path in paths:
        try:
            for ending in ("", *_SIDECARS):
                Path(f"{path}{ending}").unlink(missing_ok=True)
        except OSError as problem:
            raise Problem(
                f"Cannot delete {path}: {problem.strerror}. This file belongs to the earlier map. Delete it "
                "yourself."
            ) from None


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    # Avoid `mkdtemp`. On Windows, it retries forever in a folder without write access, and only the owner can
    # read the files in its folder.
    folder = Path(parent or tempfile.gettempdir(), f".geokrige-{uuid.uuid4().hex[:12]}")
    try:
        folder.mkdir(mode=0o777 if parent else 0o700)
    except OSError as problem:
        raise Problem(
            f"Cannot write into {folder.parent}: {problem.strerror}. Choose another folder."
        ) from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _moves(source: str | Path, target: str | Path) -> list[tuple[str, str]]:
    pairs = [(f"{source}{ending}", f"{target}{ending}") for ending in (*_SIDECARS, "")]
    return [pair for pair in pairs if os.path.isfile(pair[0])]


def publish(paths: Mapping[str, str]) -> None:
    """Move each draft to its path. If one cannot be moved, no earlier output is changed."""
    done: list[tuple[str, str]] = []
    with ExitStack() as stack:
        try:
            for draft, path in reversed(list(paths.items())):
                # An output may be on another disk, so first move the draft next to its final path.
                folder = stack.enter_context(scratch_folder(Path(path).parent))
                for source, target in _moves(draft, folder / "new"):
                    shutil.move(source, target)
                    done.append((target, source))
                for source, target in [*_moves(path, folder / "old"), *_moves(folder / "new", path)]:
                    os.replace(source, target)
                    done.append((target, source))
        except (OSError, Problem) as problem:
            for move in reversed(done):
                shutil.move(*move)
            cause = (
                f"Cannot write {path}: {problem.strerror}. If it is open, close it."
                if isinstance(problem, OSError)
                else problem
            )
            raise Problem(
                f"{cause} The earlier outputs are unchanged, and the new ones are in {_rescued(paths)}."
            ) from None


def _rescued(paths: Mapping[str, str]) -> Path:
    main = Path(next(iter(paths.values())))
    folder = main.with_name(f"{main.stem}_new_{uuid.uuid4().hex[:6]}")
    folder.mkdir()
    for draft, path in paths.items():
        for move in _moves(draft, folder / Path(path).name):
            shutil.move(*move)
    return folder
