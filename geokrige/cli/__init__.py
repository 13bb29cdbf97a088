"""The command line: arguments in, messages out."""

from geokrige.cli.commands import main

__all__ = ["main"]
