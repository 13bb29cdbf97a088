"""The command line interface."""

from geokrige.cli.commands import main

__all__ = ["main"]
