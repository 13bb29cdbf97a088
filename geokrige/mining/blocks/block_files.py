"""Block models as files, written slab by slab."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from numpy.typing import NDArray

from geokrige.arrays import Integers
from geokrige.errors import GeokrigeError
from geokrige.io.rasters import CACHE_BYTES
from geokrige.io.tables.gslib import gslib_header, gslib_rows, label_numbers, legend
from geokrige.io.tables.table_writer import inert_text
from geokrige.mining.blocks.block_kriging import COUNTS, FIGURES, Columns
from geokrige.mining.blocks.block_model import block_axes, block_edges
from geokrige.mining.plan import Plan
from geokrige.raster.integrity import gdal_failures, require_complete
from geokrige.raster.profile import SETTINGS_TAG, geotiff_profile
from geokrige.targets.grid import Grid
from geokrige.targets.status import status_names

#: What formats that hold numbers only have for each block.
_ARRAYS = ("domain", *FIGURES)
#: At most, for the check of disk space.
BYTES_A_BLOCK = {"csv": 220, "parquet": 130, "geotiff": 8, "vtk": 4 * len(_ARRAYS), "gslib": 160}


class Slab(NamedTuple):
    numbers: range
    #: The place of each block's domain in the plan; negative if it is left out.
    codes: Integers
    found: Columns

    def arrays(self, plan: Plan) -> list[NDArray[Any]]:
        """`_ARRAYS`, with NaN for the domain of a block that is left out."""
        numbers = np.array(label_numbers([domain.name for domain in plan.domains]))
        domains = np.where(self.codes >= 0, numbers[np.maximum(self.codes, 0)], np.nan)
        return [domains, *(self.found[name] for name in FIGURES)]


Write = Callable[[Slab], object]


def _frame(plan: Plan, slab: Slab, names: NDArray[Any]) -> pd.DataFrame:
    """A row for each block that is in a domain."""
    kept = np.flatnonzero(slab.codes >= 0)
    numbers = slab.numbers.start + kept
    return pd.DataFrame(
        {
            **dict(zip("ijk", plan.blocks.indices(numbers).T + 1, strict=True)),
            **dict(zip("xyz", plan.blocks.centres(numbers).T, strict=True)),
            "domain": names[slab.codes[kept]],
            "density": np.array([domain.density for domain in plan.domains])[slab.codes[kept]],
            **{name: slab.found[name][kept] for name in FIGURES},
            "status": status_names(slab.found["status"][kept]),
        }
    )


def _names(plan: Plan) -> pd.DataFrame:
    return pd.DataFrame({"name": [domain.name for domain in plan.domains]})


@contextmanager
def _csv(plan: Plan, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    cells = inert_text(_names(plan))["name"]
    names = np.array(
        [pd.Series([cell]).to_csv(header=False, index=False).rstrip("\r\n") for cell in cells], dtype=object
    )
    with paths[0].open("w", encoding="utf-8", newline="") as file:

        def write(slab: Slab) -> None:
            # One format for the whole slab is several times as fast as pandas. Names go in last, since one
            # may read "nan".
            table = _frame(plan, slab, np.full(len(names), "%s", dtype=object))
            row = ",".join({"f": "%.12g", "i": "%d"}.get(kind.kind, "%s") for kind in table.dtypes) + "\n"
            text = (row * len(table) % tuple(table.to_numpy(dtype=object).ravel())).replace(",nan", ",")
            file.write(",".join(table) + "\n" if slab.numbers.start == 0 else "")
            file.write(text % tuple(names[slab.codes[slab.codes >= 0]]))

        yield write


def require_parquet() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise GeokrigeError("Parquet needs pyarrow: pip install pyarrow. Or write csv instead.") from None
    return pyarrow


@contextmanager
def _parquet(plan: Plan, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    arrow, names = require_parquet(), _names(plan)["name"].to_numpy()
    kinds = {
        **dict.fromkeys("ijk", "int64"),
        **dict.fromkeys("xyz", "float64"),
        "domain": "string",
        "density": "float64",
    }
    kinds |= {name: "int32" if name in COUNTS else "float64" for name in FIGURES} | {"status": "string"}
    schema = arrow.schema(list(kinds.items()), metadata={SETTINGS_TAG: json.dumps(settings)})
    with arrow.parquet.ParquetWriter(paths[0], schema) as file:
        yield lambda slab: file.write_table(
            arrow.Table.from_pandas(_frame(plan, slab, names), schema, preserve_index=False)
        )


@contextmanager
def _gslib(plan: Plan, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    blocks = plan.blocks
    title = f"{plan.value} blocks: " + ", ".join(f"{key} {given}" for key, given in vars(blocks).items())
    if key := legend([domain.name for domain in plan.domains], len(plan.domains)):
        title += f"; domain: {key}"
    with paths[0].open("w", encoding="utf-8", newline="") as file:
        file.write(gslib_header(title, ["x", "y", "z", *_ARRAYS]))
        yield lambda slab: file.write(
            gslib_rows([*blocks.centres(np.array(slab.numbers)).T, *slab.arrays(plan)])
        )


@contextmanager
def _vtk(plan: Plan, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    """ImageData with raw arrays, whose places in the file are known in advance."""
    blocks, size = plan.blocks, 4 * len(plan.blocks)

    def words(numbers: Any) -> str:
        return " ".join(map(repr, np.ravel(numbers).tolist()))

    extent = words([(0, count) for count in blocks.count])
    arrays = "".join(
        f'<DataArray type="Float32" Name="{name}" format="appended" offset="{place * (size + 8)}"/>\n'
        for place, name in enumerate(_ARRAYS)
    )
    head = (
        '<?xml version="1.0"?>\n'
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{words(blocks.origin)}" '
        f'Spacing="{words(blocks.size)}" Direction="{words(block_axes(blocks).T)}">\n'
        f'<Piece Extent="{extent}">\n<CellData Scalars="grade">\n{arrays}'
        '</CellData>\n</Piece>\n</ImageData>\n<AppendedData encoding="raw">\n_'
    ).encode()
    with paths[0].open("wb") as file:

        def write(slab: Slab) -> None:
            for place, array in enumerate(slab.arrays(plan)):
                file.seek(len(head) + place * (size + 8))
                file.write(size.to_bytes(8, "little"))
                file.seek(4 * slab.numbers.start, 1)
                file.write(array.astype("<f4").tobytes())

        file.write(head)
        yield write
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


@contextmanager
def _geotiff(plan: Plan, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    """The grade and its variance, each with a band for each bench from the lowest up."""
    blocks = plan.blocks
    (width, height, benches), (across, along, _) = blocks.count, block_edges(blocks)
    corner = blocks.origin + height * along
    transform = Affine(across[0], -along[0], corner[0], across[1], -along[1], corner[1])
    profile = {
        **geotiff_profile(Grid(transform, width, height, settings["crs"]), benches, "float32"),
        "blockysize": 1,
    }
    with (
        rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES),
        gdal_failures(),
        rasterio.open(paths[0], "w", **profile) as grade,
        rasterio.open(paths[1], "w", **profile) as variance,
    ):
        files = {"grade": grade, "variance": variance}

        def write(slab: Slab) -> None:
            (_, south, lowest), (_, north, highest) = blocks.indices(
                np.array([slab.numbers[0], slab.numbers[-1]])
            ).tolist()
            for name, file in files.items():
                cells = slab.found[name].astype("float32").reshape(highest - lowest + 1, -1, width)[:, ::-1]
                file.write(
                    cells,
                    list(range(lowest + 1, highest + 2)),
                    window=((height - 1 - north, height - south), (0, width)),
                )

        for name, file in files.items():
            file.update_tags(**{SETTINGS_TAG: json.dumps(settings)})
            for bench in range(benches):
                floor = blocks.origin[2] + bench * blocks.size[2]
                file.set_band_description(
                    bench + 1, f"{plan.value} {name}, z {floor:g} to {floor + blocks.size[2]:g}"
                )
        yield write
    for path in paths:
        require_complete(path, SETTINGS_TAG)


WRITERS: dict[str, Callable[[Plan, Sequence[Path], dict[str, Any]], AbstractContextManager[Write]]] = {
    "csv": _csv,
    "parquet": _parquet,
    "geotiff": _geotiff,
    "vtk": _vtk,
    "gslib": _gslib,
}
