"""A model as plain data, in the form that model files and summaries share."""

from __future__ import annotations

from typing import Any

from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import describe_transform

FORMAT = "geokrige-model"


def model_to_dict(model: Model) -> dict[str, Any]:
    """The contents of the model's file."""
    is_joint = isinstance(model, Coregionalization)
    if isinstance(model, Coregionalization):
        nugget, *sills = model.sills.tolist()
    else:
        nugget, sills = model.nugget, [structure.partial_sill for structure in model.structures]
    structures = [
        {
            "kind": structure.kind,
            "partial_sill": sill,
            "ranges": list(structure.ranges),
            **({"angles": list(structure.angles)} if structure.angles else {}),
            **structure.shape,
        }
        for structure, sill in zip(model.structures, sills, strict=True)
    ]
    return {
        "format": FORMAT,
        "version": 2 if is_joint else 1,
        **({"variables": _variables(model)} if isinstance(model, Coregionalization) else {}),
        "nugget": nugget,
        "structures": structures,
        **({"crs": model.crs} if model.crs else {}),
        **(describe_transform(model.transform) if model.transform and not is_joint else {}),
        **({"residuals_of": list(model.residuals_of)} if model.residuals_of else {}),
    }


def _variables(model: Coregionalization) -> list[dict[str, Any]]:
    return [
        {"name": name, **(describe_transform(model.transforms[index]) if model.transforms else {})}
        for index, name in enumerate(model.variables)
    ]
