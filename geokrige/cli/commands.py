"""The commands. Each passes its arguments to the workflow function of the same name."""

from __future__ import annotations

import json
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

import click

import geokrige
from geokrige import __version__
from geokrige.base.errors import GeokrigeError, memory_guard
from geokrige.cli.flags import GroupedCommand, several_values, single
from geokrige.cli.summary_text import domain_table, ranking_table, score_table, tonnage_table

_INTERRUPTED = 130


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def main(self, *arguments: Any, **settings: Any) -> Any:  # type: ignore[override]
        # On Windows, click would take samples[1].gpkg as a pattern, and read samples1.gpkg.
        return super().main(*arguments, **settings, windows_expand_args=False)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, message="geokrige %(version)s")
def main() -> None:
    """Exact, fast kriging. It turns a point layer into GeoTIFFs of the prediction and its variance."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy console must not fail on a × or a degree sign.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def _run(
    command: str,
    as_json: bool,
    arguments: dict[str, Any],
    show: Callable[[dict[str, Any]], str] | None = None,
) -> None:
    from geokrige.cli.console import console

    if threading.current_thread() is threading.main_thread():
        # SIGTERM should clean up in the same way as Ctrl-C.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with memory_guard(), console() as progress:
            summary = getattr(geokrige, command)(**arguments, progress=progress)
    except GeokrigeError as refusal:
        raise _Refusal(str(refusal)) from None
    except KeyboardInterrupt:
        is_raster = command in ("krige", "simulate") and not arguments["at"]
        click.echo(
            "Interrupted. No output was replaced." + " Add --resume to continue." * is_raster, err=True
        )
        sys.exit(_INTERRUPTED)
    if summary["outputs"]:
        click.echo(f"Wrote {', '.join(dict.fromkeys(summary['outputs'].values()))}.", err=True)
    if as_json:
        click.echo(json.dumps(summary, indent=2))
    elif show:
        click.echo(show(summary))


def _on_points(
    name: str, output: str, *, required: bool = True
) -> Callable[[Callable[..., None]], click.Command]:
    """Declare a command of the form `geokrige NAME POINTS --value COL -o OUTPUT`."""
    parameters = [
        click.Argument(["source"], metavar="POINTS"),
        several_values("The column of measured values. If you give several columns, each becomes a band.")
        if name != "fit"
        else single("--value", required=True, metavar="COL", help="The column of measured values."),
        single("-o", "--output", required=required, metavar="FILE", help=output),
    ]
    return main.command(name, cls=GroupedCommand, params=parameters)


@_on_points(
    "krige",
    "The file to write. For OUT.tif, the variance goes to OUT_variance.tif. OUT.nc writes one NetCDF file. "
    "With --at, give a .csv or .gpkg file.",
)
def krige(as_json: bool, **arguments: Any) -> None:
    """Krige POINTS onto a grid, or at other points or polygons."""
    _run("krige", as_json, arguments)


@_on_points("fit", "The model file to write. Later runs can use it with --model.", required=False)
def fit(as_json: bool, **arguments: Any) -> None:
    """Fit a variogram model to POINTS."""
    _run("fit", as_json, arguments, ranking_table)


@_on_points("validate", "Write the error at each sample to this .csv or .gpkg file.", required=False)
def validate(as_json: bool, **arguments: Any) -> None:
    """Cross-validate: estimate each of POINTS from the others."""
    _run("validate", as_json, arguments, score_table)


@_on_points(
    "simulate",
    "The file to write. A .tif file gets a band for each realisation. With --at, give a .csv or .gpkg file.",
)
def simulate(as_json: bool, **arguments: Any) -> None:
    """Simulate equally likely maps that match POINTS."""
    _run("simulate", as_json, arguments)


@main.command(
    "fill",
    cls=GroupedCommand,
    params=[
        click.Argument(["source"], metavar="RASTER"),
        single(
            "-o",
            "--output",
            required=True,
            metavar="FILE",
            help="The GeoTIFF to write. For OUT.tif, the variance goes to OUT_variance.tif.",
        ),
    ],
)
def fill(as_json: bool, **arguments: Any) -> None:
    """Fill the nodata cells of RASTER from its other cells."""
    _run("fill", as_json, arguments)


@main.command(
    "composite",
    cls=GroupedCommand,
    params=[
        single(
            "--collars",
            required=True,
            metavar="FILE",
            help="The table of collars, with the name, x, y and z of each hole.",
        ),
        single(
            "--surveys",
            metavar="FILE",
            help=(
                "The table of surveys, with columns for the hole, depth, azimuth and dip. Without it, each "
                "hole follows the azimuth and dip of its collar, or is vertical if the collar has none."
            ),
        ),
        single(
            "--assays",
            required=True,
            metavar="FILE",
            help="The table of assays, with columns for the hole, from, to and the grades.",
        ),
        several_values("A column of grades."),
        single("--length", required=True, type=float, metavar="L", help="The length of a composite."),
        single(
            "-o",
            "--output",
            required=True,
            metavar="FILE",
            help="The file to write: a .csv, .gpkg or GSLIB .dat file.",
        ),
    ],
)
def composite(as_json: bool, **arguments: Any) -> None:
    """Validate, desurvey and composite drillholes."""
    _run("composite", as_json, arguments, domain_table)


@main.command(
    "plan",
    cls=GroupedCommand,
    params=[
        click.Argument(["composites"]),
        several_values("A column of grades. Default: all that look like grades.", required=False),
        single("-o", "--output", metavar="FILE", help="The plan to write. Default: plan.toml."),
    ],
)
def plan(as_json: bool, **arguments: Any) -> None:
    """Write a commented starter plan for a table of COMPOSITES."""
    _run("plan", as_json, arguments)


@main.command("estimate", cls=GroupedCommand)
@click.argument("plan")
def estimate(as_json: bool, **arguments: Any) -> None:
    """Estimate the block model that a PLAN file describes."""
    _run("estimate", as_json, arguments, tonnage_table)
