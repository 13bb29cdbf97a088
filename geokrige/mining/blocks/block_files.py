"""Block models as files, written slab by slab."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from numpy.typing import NDArray

from geokrige.base.errors import GeokrigeError
from geokrige.io.rasters import CACHE_BYTES
from geokrige.io.tables.gslib import gslib_header, gslib_rows, label_numbers, legend
from geokrige.io.tables.table_writer import inert_text
from geokrige.mining.blocks.block_columns import Layout, Slab
from geokrige.mining.blocks.block_kriging import COUNTS
from geokrige.mining.blocks.block_model import block_axes, block_edges
from geokrige.mining.solids.mesh_files import require_library
from geokrige.output.integrity import gdal_failures, require_complete
from geokrige.output.profile import SETTINGS_TAG, geotiff_profile, report_vertical_crs
from geokrige.output.streaming import layer_paths
from geokrige.targets.grid import Grid

Write = Callable[[Slab], object]


@contextmanager
def _csv(layout: Layout, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    def cells(texts: Sequence[str]) -> NDArray[Any]:
        inert = inert_text(pd.DataFrame({"text": texts}))["text"]
        return np.array(
            [*(pd.Series([cell]).to_csv(header=False, index=False).rstrip("\r\n") for cell in inert), ""],
            dtype=object,
        )

    labels = {name: cells(texts) for name, texts in layout.labels.items() if name in layout.columns}
    with paths[0].open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(cells(layout.columns)[:-1]) + "\n")

        def write(slab: Slab) -> None:
            # Formatting the whole slab at once is several times as fast as pandas. The names are inserted
            # last, because a name may be "nan".
            table = layout.frame(slab)
            names = np.column_stack([texts[table[name]] for name, texts in labels.items()])
            table = table.assign(**dict.fromkeys(labels, "%s"))
            row = ",".join({"f": "%.12g", "i": "%d"}.get(kind.kind, "%s") for kind in table.dtypes) + "\n"
            text = (row * len(table) % tuple(table.to_numpy(dtype=object).ravel())).replace(",nan", ",")
            file.write(text % tuple(names.ravel()))

        yield write


def require_parquet() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise GeokrigeError(
            "Parquet output needs pyarrow. Run pip install pyarrow, or write csv instead."
        ) from None
    return pyarrow


@contextmanager
def _parquet(layout: Layout, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    arrow = require_parquet()
    labels = {
        name: np.array([*texts, None]) for name, texts in layout.labels.items() if name in layout.columns
    }
    kinds = (
        dict.fromkeys("ijk", "int64")
        | dict.fromkeys(COUNTS, "int32")
        | dict.fromkeys([*labels, "status"], "string")
    )
    schema = arrow.schema(
        [(name, kinds.get(name, "float64")) for name in layout.columns],
        metadata={SETTINGS_TAG: json.dumps(settings)},
    )
    with arrow.parquet.ParquetWriter(paths[0], schema) as file:

        def write(slab: Slab) -> None:
            table = layout.frame(slab)
            table = table.assign(**{name: texts[table[name]] for name, texts in labels.items()})
            file.write_table(arrow.Table.from_pandas(table, schema, preserve_index=False))

        yield write


@contextmanager
def _gslib(layout: Layout, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    blocks = layout.plan.blocks
    title = (
        ", ".join(grade.name for grade in layout.plan.grades)
        + " blocks: "
        + ", ".join(f"{key} {given}" for key, given in vars(blocks).items())
    )
    for name, labels in layout.labels.items():
        if name in layout.arrays and (key := legend(labels, len(labels))):
            title += f"; {name}: {key}"
    with paths[0].open("w", encoding="utf-8", newline="") as file:
        file.write(gslib_header(title, ["x", "y", "z", *layout.arrays]))
        yield lambda slab: file.write(
            gslib_rows(
                [
                    *blocks.centres(np.array(slab.numbers)).T,
                    *(layout.on_grid(slab, name) for name in layout.arrays),
                ]
            )
        )


@contextmanager
def _vtk(layout: Layout, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    """Write VTK ImageData with raw arrays, whose positions in the file are known in advance."""
    blocks, size = layout.plan.blocks, 4 * len(layout.plan.blocks)

    def words(numbers: Any) -> str:
        return " ".join(map(repr, np.ravel(numbers).tolist()))

    extent = words([(0, count) for count in blocks.count])
    arrays = "".join(
        f'<DataArray type="Float32" Name="{escape(name)}" format="appended" offset="{place * (size + 8)}"/>\n'
        for place, name in enumerate(layout.arrays)
    )
    head = (
        '<?xml version="1.0"?>\n'
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{words(blocks.origin)}" '
        f'Spacing="{words(blocks.size)}" Direction="{words(block_axes(blocks).T)}">\n'
        f'<Piece Extent="{extent}">\n<CellData Scalars="{escape(layout.arrays[1])}">\n{arrays}'
        '</CellData>\n</Piece>\n</ImageData>\n<AppendedData encoding="raw">\n_'
    ).encode()
    with paths[0].open("wb") as file:

        def write(slab: Slab) -> None:
            for place, array in enumerate(layout.on_grid(slab, name) for name in layout.arrays):
                file.seek(len(head) + place * (size + 8))
                file.write(size.to_bytes(8, "little"))
                file.seek(4 * slab.numbers.start, 1)
                file.write(array.astype("<f4").tobytes())

        file.write(head)
        yield write
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


@contextmanager
def _geotiff(layout: Layout, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    """Write one file for each of `Layout.rasters`. It has one band per bench, from the lowest up."""
    blocks = layout.plan.blocks
    (width, height, benches), (across, along, _) = blocks.count, block_edges(blocks)
    corner = blocks.origin + height * along
    transform = Affine(across[0], -along[0], corner[0], across[1], -along[1], corner[1])
    report_vertical_crs(grid := Grid(transform, width, height, settings["crs"]))
    profile = {**geotiff_profile(grid, benches, "float32"), "blockysize": 1}
    with (
        rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES),
        gdal_failures(),
        ExitStack() as stack,
    ):
        files = {
            name: stack.enter_context(rasterio.open(path, "w", **profile))
            for name, path in zip(layout.rasters, paths, strict=True)
        }
        start = f"{layout.plan.value} " * isinstance(layout.plan.value, str)

        def write(slab: Slab) -> None:
            (_, south, lowest), (_, north, highest) = blocks.indices(
                np.array([slab.numbers[0], slab.numbers[-1]])
            ).tolist()
            for name, file in files.items():
                cells = (
                    layout.on_grid(slab, name)
                    .astype("float32")
                    .reshape(highest - lowest + 1, -1, width)[:, ::-1]
                )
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
                    bench + 1, f"{start}{name}, z {floor:g} to {floor + blocks.size[2]:g}"
                )
        yield write
    for path in paths:
        require_complete(path, SETTINGS_TAG)


def raster_paths(layout: Layout) -> dict[str, Path]:
    """Return the path of each of `Layout.rasters`, by its output key. The first has the name in the plan."""
    keys = ["geotiff", *(f"geotiff_{name}" for name in layout.rasters[1:])]
    names = [re.sub(r"[^\w.-]+", "_", name) for name in layout.rasters]
    return dict(zip(keys, layer_paths(layout.plan.outputs["geotiff"], names), strict=True))


@contextmanager
def _omf(layout: Layout, paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Write]:
    """Write version 1 of the Open Mining Format. Its library needs the whole arrays in memory."""
    omf, blocks = require_library("omf"), layout.plan.blocks
    arrays = np.empty((len(layout.arrays), len(blocks)))

    def write(slab: Slab) -> None:
        arrays[:, slab.numbers.start : slab.numbers.stop] = [
            layout.on_grid(slab, name) for name in layout.arrays
        ]

    yield write
    data = []
    for name, array in zip(layout.arrays, arrays, strict=True):
        # In this format, the z index changes fastest.
        cells = array.reshape(blocks.count, order="F").ravel()
        if labels := layout.labels.get(name):
            places = np.full(len(cells), -1)
            for place, number in enumerate(label_numbers(labels)):
                places[cells == number] = place
            key = omf.Legend(name=name, values=omf.StringArray(array=labels))
            data.append(omf.MappedData(name=name, location="cells", array=places, legends=[key]))
        else:
            data.append(omf.ScalarData(name=name, location="cells", array=cells))
    geometry = omf.VolumeGridGeometry(
        origin=list(blocks.origin),
        **{f"axis_{name}": axis for name, axis in zip("uvw", block_axes(blocks), strict=True)},
        **{
            f"tensor_{name}": np.full(count, side)
            for name, count, side in zip("uvw", blocks.count, blocks.size, strict=True)
        },
    )
    model = omf.VolumeElement(
        name="Block model", description=json.dumps(settings), geometry=geometry, data=data
    )
    project = omf.Project(
        name=layout.plan.outputs["omf"].stem, units=layout.plan.length_unit, elements=[model]
    )
    # The library appends ".omf" unless the name already ends in it, in lower case.
    written = paths[0].with_suffix(".omf")
    omf.OMFWriter(project, str(written))
    written.replace(paths[0])


WRITERS: dict[str, Callable[[Layout, Sequence[Path], dict[str, Any]], AbstractContextManager[Write]]] = {
    "csv": _csv,
    "parquet": _parquet,
    "geotiff": _geotiff,
    "vtk": _vtk,
    "gslib": _gslib,
    "omf": _omf,
}
