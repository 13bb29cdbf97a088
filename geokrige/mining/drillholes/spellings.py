"""Names of holes and domains that are typed in more than one way."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping

# In a shorter code, the case may matter: on a geological map, Qa and QA can be two units.
_SHORTEST_WORD = 4


def _plain(label: str) -> str:
    return re.sub(r"(?<=\d)\.0$", "", unicodedata.normalize("NFKC", label)).rstrip(". ")


def loosely(label: str) -> str:
    """Return the label without its case, the width of its letters and a final point."""
    return _plain(label).casefold()


def as_known(labels: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Return the known name for each label that is another spelling of exactly one of them."""
    alike = defaultdict(list)
    for name in known:
        alike[loosely(name)].append(name)
    return {
        label: names[0] for label in labels if label not in known and len(names := alike[loosely(label)]) == 1
    }


def as_usual(counts: Mapping[str, int]) -> dict[str, str]:
    """Return the most frequent spelling of each label that has a rarer one."""
    usual: dict[str, str] = {}
    found = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label != _plain(label))):
        is_word = sum(map(str.isalpha, label)) >= _SHORTEST_WORD
        if (first := usual.setdefault(loosely(label) if is_word else _plain(label), label)) != label:
            found[label] = first
    return found
