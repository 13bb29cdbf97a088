"""A bounded cache for what neighbouring tiles share."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_CACHED_BYTES = 64e6

Cached = TypeVar("Cached")


class Cache(Generic[Cached]):
    """Keeps the latest systems, which neighbouring tiles share. Threads wait for one that is being built."""

    def __init__(self, size_of: Callable[[Cached], int]) -> None:
        self.size_of, self.lock = size_of, threading.Lock()
        self.entries: dict[Hashable, tuple[threading.Lock, list[Cached]]] = {}
        self.bytes = 0

    def get(self, key: Hashable, build: Callable[[], Cached]) -> Cached:
        with self.lock:
            lock, found = self.entries[key] = self.entries.pop(key, (threading.Lock(), []))
        with lock:
            if not found:
                found.append(build())
                with self.lock:
                    self.bytes += self.size_of(found[0]) * (key in self.entries)
                    while self.bytes > _CACHED_BYTES and len(self.entries) > 1:
                        self.bytes -= sum(map(self.size_of, self.entries.pop(next(iter(self.entries)))[1]))
        return found[0]
