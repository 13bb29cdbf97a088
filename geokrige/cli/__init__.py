"""The command line interface."""

import atexit
import gc

from geokrige.cli.commands import main

__all__ = ["main", "run_program"]


def run_program() -> None:
    """Run a command in a process that ends with it."""
    # At its exit, Python would search the objects of numba and pandas for garbage, for half a second.
    atexit.register(gc.freeze)
    main(prog_name="geokrige")
