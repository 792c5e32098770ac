"""Work that depends only on the map, kept for the next outcome or the next build."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar, cast

# For one map in one process. Japan's municipalities need about 150 MB for all the cluster tests.
MOST_BYTES = 256 * 2**20
# Work that would be larger than this is done a piece at a time, and not kept.
LARGEST_BYTES = 128 * 2**20


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Kept = TypeVar("Kept", bound=Sized)
Made = TypeVar("Made")


class Memo:
    """When it is full, what has been unused for longest goes first."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Sized] = {}
        self._lock = threading.Lock()

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """`key` must hold everything that `make` depends on, but the map. Nobody may change what it returns."""
        with self._lock:
            value = self._kept.get(key)
        if value is None:
            value = make()
        with self._lock:
            self._kept.pop(key, None)
            if value.nbytes <= MOST_BYTES:
                self._kept[key] = value
            while self.nbytes > MOST_BYTES:
                del self._kept[next(iter(self._kept))]
        return cast(Kept, value)

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in self._kept.values())


class Lasting(Protocol):
    def once(self, terms: tuple, make: Callable[[], Made]) -> Made: ...


_lasting: ContextVar[Lasting | None] = ContextVar("lasting", default=None)


@contextmanager
def keeping_in(cache: Lasting) -> Iterator[None]:
    token = _lasting.set(cache)
    try:
        yield
    finally:
        _lasting.reset(token)


def across_runs(terms: tuple, make: Callable[[], Made]) -> Made:
    """From the build's cache, within `keeping_in`. `terms` must hold everything that `make` depends on."""
    cache = _lasting.get()
    return make() if cache is None else cache.once(terms, make)
