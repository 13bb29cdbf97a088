"""The model file: JSON that people can read and edit, and that every later release must keep opening."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Protocol

from geokrige.base.errors import GeokrigeError, require_path
from geokrige.base.notices import option
from geokrige.base.phrases import quoted
from geokrige.io.settings_files import read_json, require_keys
from geokrige.io.skgstat_import import from_skgstat, is_variogram
from geokrige.io.staging import staged
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.covariance.structures import families
from geokrige.model.description import FORMAT, model_to_dict
from geokrige.model.marginal.transforms import BoxCox, Transform, as_transform

#: The newest version of the format. Only models of several variables need it. A model of one variable is
#: written as version 1.
VERSION = 2

_TRANSFORM_KEYS = "transform", "boxcox_power"


class HasModel(Protocol):
    """A fit, or any other result that keeps its model."""

    @property
    def model(self) -> Model: ...


ModelLike = Model | Structure | HasModel | Mapping[str, Any] | str | os.PathLike[str]


def model_from_dict(contents: object) -> Model:
    """The model that a file's contents describe. A key that is not known is an error."""
    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise GeokrigeError(f'It lacks "format": "{FORMAT}". `geokrige fit` writes a model file.')
    version = contents.get("version")
    if type(version) is not int or version < 1:
        raise GeokrigeError(f'"version" must be a whole number such as 1, not {version!r}.')
    if version > VERSION:
        raise GeokrigeError(
            f"It has version {version}, and this geokrige reads up to version {VERSION}. Upgrade geokrige."
        )
    optional = ("nugget", "structures", "crs", "residuals_of", *(_TRANSFORM_KEYS if version == 1 else ()))
    require_keys(contents, "the model", ("format", "version", *["variables"] * (version == 2)), optional)
    structures, crs = contents.get("structures", []), contents.get("crs")
    if not isinstance(structures, list):
        raise GeokrigeError('"structures" must be a list.')
    if not isinstance(crs, str | None):
        raise GeokrigeError(f'"crs" must be text such as "EPSG:28992", not {crs!r}.')
    terms = contents.get("residuals_of", [])
    if not isinstance(terms, list) or not all(isinstance(term, str) for term in terms):
        raise GeokrigeError(f'"residuals_of" must be a list of names such as ["x", "y"], not {terms!r}.')
    if version == 2:
        return _joint_model(contents, structures, crs, terms)
    nested, transform = tuple(map(_structure, structures)), _transform(contents)
    return Model(contents.get("nugget", 0.0), nested, crs=crs, transform=transform, residuals_of=tuple(terms))


def _transform(contents: dict[str, Any]) -> Transform | None:
    transform = None if contents.get("transform") is None else as_transform(contents["transform"])
    if "boxcox_power" not in contents:
        return transform
    if type(transform) is not BoxCox:
        raise GeokrigeError('"boxcox_power" can only be used with "transform": "boxcox".')
    return BoxCox(contents["boxcox_power"])


def _joint_model(contents: dict[str, Any], structures: list[Any], crs: str | None, terms: list[str]) -> Model:
    variables = contents["variables"]
    if not isinstance(variables, list) or not all(isinstance(entry, dict) for entry in variables):
        raise GeokrigeError('"variables" must be a list such as [{"name": "zinc"}, {"name": "lead"}].')
    for entry in variables:
        require_keys(entry, "a variable", ("name",), _TRANSFORM_KEYS)
    pairs = [
        (
            _structure({**entry, "partial_sill": 1.0} if isinstance(entry, dict) else entry),
            entry.get("partial_sill"),
        )
        for entry in structures
    ]
    transforms = list(map(_transform, variables))
    return Coregionalization(
        [entry["name"] for entry in variables],
        contents.get("nugget"),
        pairs,
        crs=crs,
        transforms=transforms if any(transforms) else None,
        residuals_of=terms,
    )


def _structure(entry: object) -> Structure:
    kind = entry.get("kind") if isinstance(entry, dict) else None
    if not isinstance(entry, dict) or not isinstance(kind, str) or kind not in families():
        raise GeokrigeError(
            f'Each structure needs a "kind", which is one of {", ".join(families())}; found {kind!r}. A '
            "family of your own must be defined before its file is read."
        )
    required = [parameter.name for parameter in fields(families()[kind]) if parameter.name != "angles"]
    require_keys(entry, f"a {kind} structure", ("kind", *required), ("angles",))
    return families()[kind](**{key: value for key, value in entry.items() if key != "kind"})


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file, as `geokrige fit`, the QGIS dialog or `write_model` saves it.

    Args:
        path: The JSON file.

    Returns:
        The `Model`.

    Examples:
        >>> gk.write_model(gk.Spherical(1, 500), "saved.json")
        >>> gk.read_model("saved.json").total_sill
        1.0
    """
    contents = read_json(path, "model file")
    try:
        return model_from_dict(contents)
    except GeokrigeError as problem:
        raise GeokrigeError(f"Cannot use the model file {path}: {problem}") from None


def write_model(model: ModelLike, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a model, for a later run or for QGIS.

    Args:
        model: A `Model`, a single structure, or a fit.
        path: The JSON file to write.
        overwrite: Whether to replace an existing file.

    Examples:
        >>> gk.write_model(gk.Nugget(0.1) + gk.Spherical(1, 500), "model.json")
    """
    require_path("The output", path)
    text = json.dumps(model_to_dict(any_model(model)), indent=2) + "\n"
    # A matrix is easiest to read with each row on one line.
    text = re.sub(r"(?m)^( +)\[\n([^\[\]{}\"]+)\]", lambda row: f"{row[1]}[{' '.join(row[2].split())}]", text)
    with staged([Path(path)], overwrite=overwrite) as (draft,):
        draft.write_text(text, encoding="utf-8")


def as_model(model: object) -> Model:
    """Like `any_model`, but refuse a model of several variables."""
    found = any_model(model)
    if isinstance(found, Coregionalization):
        raise GeokrigeError(
            f"The model describes several variables ({quoted(found.variables, 8)}), but this task needs a "
            "model of one variable. Fit that variable alone."
        )
    return found


def any_model(model: object) -> Model:
    """Convert a structure, a fit, a model file's path or contents, or a `skgstat.Variogram` to a `Model`."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Structure):
        return Model(structures=(model,))
    if isinstance(model, str) and model.lower() in families() and not os.path.isfile(model):
        raise GeokrigeError(
            f"{model!r} is a family, not a model file. To fit it, give {option('kind', model.lower())}."
        )
    if isinstance(model, str | os.PathLike):
        return read_model(model)
    if is_variogram(model):
        return from_skgstat(model)
    if isinstance(own := getattr(model, "model", None), Model):
        return own
    if isinstance(model, dict) and ("format" in model or {"fit", "model"} <= model.keys()):
        # The second is the summary of a fit as plain data, such as that of `geokrige fit --json`.
        return model_from_dict(model.get("model", model))
    raise GeokrigeError(
        f"A model is a sum of structures, a fit, or the path of a model file, not {type(model).__name__}."
    )
