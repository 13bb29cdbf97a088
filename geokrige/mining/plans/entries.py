"""Reading single entries from the tables of a plan."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geokrige.base.errors import GeokrigeError, as_list, require_number
from geokrige.base.phrases import quoted
from geokrige.io.settings_files import require_keys
from geokrige.io.staging import file_and_layer


@contextmanager
def inside(place: str) -> Iterator[None]:
    try:
        yield
    except GeokrigeError as problem:
        message = str(problem)
        raise GeokrigeError(
            f"In {place}, {message[3:]}" if message.startswith("In ") else f"In {place}: {message}"
        ) from None


def table_of(
    contents: Any, title: str, required: Sequence[str], optional: Sequence[str] = ()
) -> Mapping[str, Any]:
    if not isinstance(contents, Mapping):
        raise GeokrigeError(f"{title} must be a table of keys, not {contents!r}.")
    require_keys(contents, title, required, optional)
    return contents


def tables_of(contents: Any, title: str) -> Sequence[Any]:
    if not isinstance(contents, list | tuple) or not contents:
        raise GeokrigeError(f"There must be one or more [[{title}]] tables, with double brackets.")
    return contents


def text_of(table: Mapping[str, Any], key: str) -> str:
    if not isinstance(table[key], str) or not table[key].strip() or "\0" in table[key]:
        raise GeokrigeError(f'"{key}" must be text in quotes, not {table[key]!r}.')
    return str(table[key])


def positive_of(table: Mapping[str, Any], key: str) -> float | None:
    return require_number(key, table[key], above=0) if key in table else None


def labels_of(table: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """Read one label or a list of labels. A whole number is also accepted as a label."""
    given = as_list(table[key])
    if not given:
        raise GeokrigeError(f'"{key}" is an empty list. Give at least one name.')
    return tuple(_label(key, one) for one in given)


def name_of(table: Mapping[str, Any]) -> str:
    return _label("name", table["name"])


def _label(key: str, given: Any) -> str:
    return str(given) if type(given) is int else text_of({key: given}, key).strip()


def flag_in(table: Mapping[str, Any], key: str) -> bool:
    if not isinstance(table.get(key, False), bool):
        raise GeokrigeError(f'"{key}" must be true or false, not {table[key]!r}.')
    return bool(table.get(key))


def require_among(title: str, names: Iterable[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise GeokrigeError(f"{title} names {quoted(unknown)}, but the choices are {quoted(known)}.")


class Sources:
    """The files that a plan reads. Their paths are relative to its folder."""

    def __init__(self, folder: Path, *inputs: Path) -> None:
        self.folder, self.inputs = folder, list(inputs)

    def path(self, table: Mapping[str, Any], key: str) -> Path:
        return self.folder / (table[key] if isinstance(table[key], os.PathLike) else text_of(table, key))

    def file(self, table: Mapping[str, Any], key: str) -> Path | None:
        if table.get(key) is None:
            return None
        self.inputs.append(Path(file_and_layer(path := self.path(table, key))[0]))
        return path

    def table(self, table: Mapping[str, Any], key: str) -> Any:
        """Return the path of a table. A plan that is given from Python can have a DataFrame instead."""
        return table[key] if hasattr(table.get(key), "columns") else self.file(table, key)
