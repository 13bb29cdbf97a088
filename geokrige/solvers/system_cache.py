"""Bounded caches for the large arrays of solvers, which neighbouring tiles share."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

# The limit for one cache, and for all of them. A run with many bands has a solver for each band.
_CACHED_BYTES = 64e6
_BYTES_OF_ALL = 192e6
# This many caches are kept whatever they hold, because threads may be using them.
_ALWAYS_KEPT = 2 + (os.cpu_count() or 1)
# Smaller entries do not start a count of all caches.
_SMALL_BYTES = 2e4

Cached = TypeVar("Cached")

_LOCK = threading.Lock()
# The caches that hold something, with the latest at the end.
_in_use: WeakKeyDictionary[Cache[Any], None] = WeakKeyDictionary()


class Cache(Generic[Cached]):
    """Keeps the latest systems. Threads wait for one that is being built.

    Any entry may be dropped, so building it again must give the same bits.
    """

    def __init__(self, size_of: Callable[[Cached], int]) -> None:
        self.size_of, self.bytes = size_of, 0
        self.entries: dict[Hashable, tuple[threading.Lock, list[Cached]]] = {}

    def get(self, key: Hashable, build: Callable[[], Cached]) -> Cached:
        with _LOCK:
            lock, found = self.entries[key] = self.entries.pop(key, (threading.Lock(), []))
            _in_use[self] = _in_use.pop(self, None)
        with lock:
            if not found:
                built = build()
                with _LOCK:
                    found.append(built)
                    if key in self.entries and self.entries[key][1] is found:
                        self._make_room(self.size_of(built))
        return found[0]

    def _make_room(self, size: int) -> None:
        self.bytes += size
        while self.bytes > _CACHED_BYTES and len(self.entries) > 1:
            self.bytes -= sum(map(self.size_of, self.entries.pop(next(iter(self.entries)))[1]))
        caches = list(_in_use) if size > _SMALL_BYTES else []
        total = sum(cache.bytes for cache in caches)
        for cache in caches[:-_ALWAYS_KEPT]:
            if total <= _BYTES_OF_ALL:
                break
            total, cache.bytes, cache.entries = total - cache.bytes, 0, {}
            del _in_use[cache]
