"""Quoting a command so that a shell takes every word as text."""

import os
import re
import shlex


def shell_line(words: list[str]) -> str:
    """Quoted for a POSIX shell, or on Windows for PowerShell."""
    return " ".join(map(_for_powershell if os.name == "nt" else shlex.quote, words))


def _for_powershell(word: str) -> str:
    # It takes curly single quotes for straight ones.
    return (
        word if re.fullmatch(r"(--?)?\w[\w-]*", word) else "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    )
