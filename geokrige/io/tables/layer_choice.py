"""Choosing among the layers or sheets of a file."""

from __future__ import annotations

from collections.abc import Sequence

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import quoted


def choose_layer(names: Sequence[str], likely: Sequence[str], layer: str | None) -> str:
    if not names:
        raise GeokrigeError("It holds no table.")
    remedy = (
        'To choose one, give the file as "FILE|layername=NAME". For the samples, you can also give '
        f"{option('layer')}. The names are {quoted(names)}."
    )
    if layer is not None:
        tolerant = [name for name in names if name.strip().casefold() == str(layer).strip().casefold()]
        if layer in names or len(tolerant) == 1:
            return layer if layer in names else tolerant[0]
        raise GeokrigeError(f"It has no layer or sheet {layer!r}. {remedy}")
    if len(names) == 1:
        return names[0]
    if len(likely) != 1:
        raise GeokrigeError(f"It has several layers or sheets. {remedy}")
    notify("layer-chosen", f"Read the layer {likely[0]!r}, which is one of several. {remedy}")
    return likely[0]
