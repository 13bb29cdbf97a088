"""Writing outputs so that they appear whole or not at all, and never from two runs at once."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option

GEOTIFF_ENDINGS = (".tif", ".tiff")
NETCDF_ENDING = ".nc"
PAGE_ENDINGS = (".html", ".htm")
_LOCK = ".lock"
# The statistics, class names and overviews that GDAL keeps beside a raster.
_SIDECARS = ".aux.xml", ".ovr"


def file_and_layer(source: str | os.PathLike[str]) -> tuple[str, str]:
    """Split FILE|layername=NAME, the form that QGIS uses, into the file and the layer."""
    file, _, layer = os.path.expanduser(source).partition("|layername=")
    return file, layer


def file_of(source: str | os.PathLike[str]) -> str:
    """The file in the name of a layer, or of a GDAL subdataset such as GPKG:FILE:TABLE."""
    name = file_and_layer(source)[0]
    if os.path.exists(name) or not re.match(r"\w{2,}:", name):
        return name
    # The file's own name may hold colons, as on Windows.
    parts = name.split(":")
    spans = itertools.combinations(range(1, len(parts) + 1), 2)
    return next(filter(os.path.isfile, (":".join(parts[start:end]).strip('"') for start, end in spans)), name)


def require_writable(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse outputs that cannot or must not be written, before any work is spent on them."""
    _require_free_names(paths, overwrite=overwrite)
    for path in filter(Path.exists, paths):
        try:
            # This changes nothing, but Windows refuses it while another program has the file open.
            os.replace(path, path)
        except OSError as problem:
            raise GeokrigeError(
                f"Cannot replace {path}: {problem.strerror}. If it is open in another program, close it "
                "there. Or give the output another name."
            ) from None


def _require_free_names(paths: Sequence[Path], *, overwrite: bool) -> None:
    for path in paths:
        try:
            if path.is_dir():
                raise GeokrigeError(f"The output {path} is a folder. Give a file name.")
            if not path.parent.is_dir():
                raise GeokrigeError(f"The folder {path.parent} does not exist. Create it, or choose another.")
            if path.exists() and not overwrite:
                raise GeokrigeError(f"{path} exists already. Give {option('overwrite', True)} to replace it.")
        except OSError as problem:
            raise GeokrigeError(f"Cannot write {path}: {problem.strerror}.") from None
        if not os.access(path.parent, os.W_OK):
            raise GeokrigeError(
                f"You do not have permission to write into {path.parent.resolve()}. Choose another folder."
            )


def require_apart(outputs: Sequence[Path], inputs: Iterable[object]) -> None:
    """Refuse an output that is also an input. Inputs that are not paths are skipped."""
    files = [file_of(given) for given in inputs if isinstance(given, str | os.PathLike)]
    for path in outputs:
        if os.path.exists(path) and any(os.path.exists(file) and path.samefile(file) for file in files):
            raise GeokrigeError(f"{path} is an input of this run. Give the output another name.")


def require_space(sizes: Mapping[Path, float]) -> None:
    """Refuse outputs that may need more bytes than their disks have free."""
    needed: Counter[int] = Counter()
    for path, size in sizes.items():
        disk = path.parent.stat().st_dev
        needed[disk] += int(size)
        if needed[disk] > (free := shutil.disk_usage(path.parent).free):
            raise GeokrigeError(
                f"The outputs may need {sum(sizes.values()) / 1e6:,.0f} MB, and the disk of {path} has "
                f"{free / 1e6:,.0f} MB free. Free some space, or choose another folder."
            )


def draft_of(path: Path) -> Path:
    """Where an output is written first: in a hidden folder beside it, so that renaming needs no copy."""
    return path.with_name(f".{path.name}.partial") / path.name


def _try_lock(file: BinaryIO) -> bool:
    """Try to lock the file. The operating system releases the lock when the process ends for any reason."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # Some network file systems have no locks.
        pass
    return True


def _empty(folder: Path) -> None:
    for entry in folder.iterdir():
        if entry.name != _LOCK:
            entry.unlink()


@contextmanager
def _claimed(path: Path, is_kept: Callable[[], bool]) -> Iterator[Path]:
    draft = draft_of(path)
    lock = draft.with_name(_LOCK)
    lock.parent.mkdir(exist_ok=True)
    with lock.open("ab") as file:
        # A run that ended just now may have removed the file between opening and locking.
        if not (_try_lock(file) and lock.exists() and os.path.samestat(os.fstat(file.fileno()), lock.stat())):
            raise GeokrigeError(f"Another run is writing {path}. Wait for it, or choose another name.")
        try:
            yield draft
        finally:
            if not is_kept():
                _empty(lock.parent)
                if sys.platform == "win32":
                    file.close()
                with suppress(OSError):
                    lock.unlink()
                    lock.parent.rmdir()


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _moves(source: Path, target: Path) -> list[tuple[Path, Path]]:
    pairs = [(Path(f"{source}{ending}"), Path(f"{target}{ending}")) for ending in (*_SIDECARS, "")]
    return [pair for pair in pairs if os.path.lexists(pair[0])]


def _publish(drafts: Sequence[Path], paths: Sequence[Path]) -> None:
    """Give all drafts their final names. If any rename fails, the earlier outputs are left unchanged."""
    pairs, done = list(zip(drafts, paths, strict=True)), []
    # The main output is removed first and put in place last. So if it exists, the other outputs are complete.
    # The sidecars of an earlier file are removed with it, because they would describe the new file wrongly.
    moves = [move for draft, path in pairs for move in _moves(path, draft.with_name(f"{draft.name}.old"))]
    moves += [move for draft, path in reversed(pairs) for move in _moves(draft, path)]
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((target, source))
    except BaseException as problem:
        for move in reversed(done):
            os.replace(*move)
        if not isinstance(problem, OSError):
            raise
        blocked = next(
            path for path in moves[len(done)] if path.parent not in {draft.parent for draft in drafts}
        )
        raise GeokrigeError(
            f"Cannot replace {blocked}: {problem.strerror}. If it is open in another program, close it "
            "there. The earlier outputs are unchanged, and the new ones are saved as "
            f"{', '.join(map(str, _rescued(pairs)))}."
        ) from None


def _rescued(pairs: Sequence[tuple[Path, Path]]) -> list[Path]:
    """Save finished drafts beside their outputs, under names that are not in use."""
    for number in itertools.count(1):
        targets = [path.with_stem(f"{path.stem}_new{number if number > 1 else ''}") for _, path in pairs]
        if not any(map(os.path.lexists, targets)):
            break
    for (draft, _), target in zip(pairs, targets, strict=True):
        for move in _moves(draft, target):
            os.replace(*move)
    return targets


@contextmanager
def staged(
    paths: Sequence[Path],
    *,
    overwrite: bool,
    keep_earlier: bool = False,
    is_kept: Callable[[], bool] = lambda: False,
) -> Iterator[list[Path]]:
    """Yield a draft for each output. They take the final names once all are complete.

    Args:
        keep_earlier: Whether to keep the files that an earlier run left in the folders of the drafts.
        is_kept: Called after a failure. If it returns True, the drafts are kept for a later run.
    """
    require_writable(paths, overwrite=overwrite)
    if len({os.path.normcase(path.resolve()) for path in paths}) < len(paths):
        raise GeokrigeError(
            f"Two outputs have the same name among {', '.join(map(str, paths))}. Give each output a "
            "different name."
        )
    is_done = False
    try:
        with ExitStack() as stack:
            drafts = [
                stack.enter_context(_claimed(path, lambda: not is_done and is_kept())) for path in paths
            ]
            for draft in () if keep_earlier else drafts:
                _empty(draft.parent)
            yield drafts
            for draft in drafts:
                flush_to_disk(draft)
            _require_free_names(paths, overwrite=overwrite)
            _publish(drafts, paths)
            is_done = True
    except OSError as problem:
        cause = problem.strerror or problem.__cause__ or problem
        raise GeokrigeError(
            f"Cannot write {problem.filename2 or (paths[0] if paths else 'the outputs')}: {cause}."
        ) from None
