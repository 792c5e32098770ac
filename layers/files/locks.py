"""Locks between processes. The system frees those of a process that is killed."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

LOCK = ".riskatlas-lock"
_FOR_EVER = -1.0


class Lock(Enum):
    HELD = auto()
    # Another process has it.
    BUSY = auto()
    # The folder is read-only, or on a network file system that has no locks.
    UNAVAILABLE = auto()


def turn_at(folder: Path, seconds: float = _FOR_EVER) -> AbstractContextManager[Lock]:
    """Wait until nobody else is changing this folder. A thread that has the turn may take it again."""
    return _locking(folder, seconds, reentrant=True)


def owning(draft: Path) -> AbstractContextManager[Lock]:
    """A draft's writer holds this throughout, so whoever else can take it knows that the writer is gone."""
    return _locking(draft, 0, reentrant=False)


@contextmanager
def _locking(folder: Path, seconds: float, reentrant: bool) -> Iterator[Lock]:
    """Try for so long to lock a folder. No lock file stays behind, since the folder may be published."""
    # Here, since most openings of an atlas need no lock, and the import takes a tenth of a second.
    from filelock import FileLock, Timeout

    path = folder.resolve() / LOCK
    lock = FileLock(path, is_singleton=reentrant)
    try:
        lock.acquire(timeout=seconds)
        state = Lock.HELD
    except Timeout:
        state = Lock.BUSY
    except OSError:
        state = Lock.UNAVAILABLE
    try:
        yield state
    finally:
        if state is Lock.HELD:
            # filelock removes the file on Windows. Elsewhere, a waiter that finds it removed starts again.
            if lock.lock_counter == 1 and sys.platform != "win32":
                with suppress(OSError):
                    path.unlink()
            lock.release()
