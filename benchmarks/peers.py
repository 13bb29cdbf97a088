"""Time geokrige, boitata, gstat and PyKrige side by side, check that they agree, and print a Markdown table.

Every rate is for the whole grid, from samples in memory to predictions and variances in memory, on all cores.
geokrige runs the whole grid. A peer runs only a part. Its time is scaled up, but its set-up is counted once.
"""

from __future__ import annotations

import argparse
import platform
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import metadata

import geokrige as gk
import machine
from agreement import Disagreement, require_agreement
from jobs import JOBS, Array, Job
from runners import with_boitata, with_geokrige, with_gstat, with_pykrige
from runners.common import CannotRun, Run


@dataclass(frozen=True)
class Peer:
    name: str
    run: Callable[[Job, Array], Run]
    #: The number of cells that the peer kriges on each core. They should take several seconds, and longer
    #: than its set-up.
    cells_a_core: int


PEERS = (
    Peer("boitata", with_boitata.run, 100_000),
    Peer("gstat", with_gstat.run, 40_000),
    Peer("PyKrige", with_pykrige.run, 500_000),
)


def fastest(run: Callable[[], Run], repeats: int) -> Run:
    return min((run() for _ in range(repeats)), key=lambda result: result.seconds)


def time_peer(peer: Peer, job: Job, ours: Run, repeats: int) -> tuple[float, float]:
    """The peer's seconds for the whole grid, and its largest difference from geokrige."""
    cores = machine.core_count()
    cells = job.spread_cells(peer.cells_a_core * cores)
    centres = job.centres(cells)
    part = fastest(lambda: peer.run(job, centres), repeats)
    difference = require_agreement(job, ours, peer.name, part, cells)
    set_up = fastest(lambda: peer.run(job, centres[:cores]), repeats).seconds
    if part.seconds <= set_up:
        raise CannotRun("timing too noisy")
    return set_up + (part.seconds - set_up) * job.cell_count / len(cells), difference


def table_row(job: Job, repeats: int) -> list[str]:
    print(f"{job.title}: geokrige", file=sys.stderr)
    # Run a small grid first, so that compiling is not timed.
    with_geokrige.run(replace(job, cells_a_side=50))
    ours = fastest(lambda: with_geokrige.run(job), repeats)
    row = [job.title, f"{job.cell_count / ours.seconds:,.0f}"]
    differences = []
    for peer in PEERS:
        print(f"{job.title}: {peer.name}", file=sys.stderr)
        try:
            seconds, difference = time_peer(peer, job, ours, repeats)
        except CannotRun as reason:
            row += [str(reason), "–"]
        else:
            row += [f"{job.cell_count / seconds:,.0f}", f"{seconds / ours.seconds:.1f} ×"]
            differences.append(difference)
    return [*row, f"{max(differences):.0e}" if differences else "not checked"]


def versions() -> str:
    found = {"geokrige": gk.__version__, "gstat": with_gstat.version(), "Python": platform.python_version()}
    for name in ("boitata", "PyKrige", "numpy", "numba"):
        found[name] = next((package.version for package in metadata.distributions(name=name)), None)
    return ", ".join(f"{name} {version}" for name, version in found.items() if version)


def print_table(rows: list[list[str]], repeats: int) -> None:
    peer_columns = [title for peer in PEERS for title in (peer.name, "ratio")]
    header = ["Job", "geokrige", *peer_columns, "Largest difference"]
    for row in (header, ["---"] + ["---:"] * (len(header) - 1), *rows):
        print(f"| {' | '.join(row)} |")
    print(f"\nCells per second, best of {repeats}. A ratio is geokrige's rate over the peer's to its left.")
    print("Differences from geokrige are shares of the largest prediction or variance.")
    print(f"{machine.description()}. {versions()}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each package; the fastest counts")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.jobs if name not in JOBS]:
        parser.error(f"there is no job {unknown[0]!r}; choose from {', '.join(JOBS)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    try:
        rows = [table_row(JOBS[name], arguments.repeats) for name in arguments.jobs or JOBS]
    except Disagreement as error:
        sys.exit(f"FAILED. {error}")
    print_table(rows, arguments.repeats)


if __name__ == "__main__":
    main()
