"""Plain words for a full disk, too little memory and a file that is in use. Nothing heavy is imported here."""

import errno
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Windows's codes: access denied, a sharing violation, a locked range, and a file that is mapped to memory.
_IN_USE = (5, 32, 33, 1224)
_PAGING_FILE_TOO_SMALL = 1455
# How libraries that do not raise MemoryError say it.
_NO_MEMORY = re.compile(
    "bad_alloc|bad allocation|out of memory|(cannot|unable to|failed to|could not) allocate|failed to map segment"
    "|cannot map zero-fill|can't start new thread|failed to launch worker thread|paging file is too small"
    "|return without exception set|NULL without setting an exception",
    re.IGNORECASE,
)
_PROBE_BYTES = 2**20


class Incomplete(OSError):
    """A file that was written without an error, but does not read back whole."""

    def __init__(self, path: Path) -> None:
        super().__init__(message("{file} did not reach the disk whole", file=path.name))


def is_in_use(error: OSError) -> bool:
    """Windows will not rename a file that a program such as QGIS or Excel has open."""
    return getattr(error, "winerror", None) in _IN_USE or error.errno in (errno.EBUSY, errno.ETXTBSY)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, is a lack of memory."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "winerror", None) == _PAGING_FILE_TOO_SMALL:
            return True
        if getattr(error, "errno", None) == errno.ENOMEM:
            return True
        # Our own messages quote the user's text.
        if not isinstance(error, InputError) and _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def cause_of(error: OSError) -> str:
    """The system's words, with the file's name but not the draft's path."""
    if not error.strerror:
        return str(error)
    name = Path(os.fsdecode(error.filename)).name if isinstance(error.filename, str | bytes | Path) else ""
    if error.errno in NO_ROOM or not name or name.startswith("."):
        return error.strerror
    return (
        message("{name} is open in another program, or read-only", name=name)
        if is_in_use(error)
        else f"{name}: {error.strerror}"
    )


def remedy_for(error: OSError) -> str:
    if error.errno in NO_ROOM:
        return message("Free some space, or choose another --out.")
    if is_in_use(error):
        return message("Close any program that has it open, such as QGIS or Excel, or choose another --out.")
    return message(
        "Check the free space and your permissions, close any program that has it open, or choose another --out."
    )


def unwritten(place: Path, what: str, error: OSError) -> Exception:
    """The error for a draft that did not take its place."""
    if is_out_of_memory(error):
        return MemoryError()
    return InputError(
        "{place}: the {what} could not be written ({cause}). No earlier file was changed. {remedy}",
        place=place,
        what=what,
        cause=cause_of(error),
        remedy=remedy_for(error),
    )


@contextmanager
def as_system_errors(draft: Path) -> Iterator[None]:
    """Turn GDAL's and SQLite's failures to write into an `OSError`.

    Theirs quote SQL, and often tell only of what followed, such as a missing table. So the disk itself is asked.
    """
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        yield
    except (sqlite3.Error, DataSourceError, DataLayerError, Incomplete) as error:
        if is_out_of_memory(error):
            raise MemoryError from None
        if re.search("disk is full|No space left", str(error)):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        with (draft / ".probe").open("wb") as probe:
            probe.write(os.urandom(_PROBE_BYTES))
            probe.flush()
            os.fsync(probe.fileno())
        # GDAL gives the statement first, and then the reason.
        raise OSError(str(error).rpartition("failed: ")[2]) from None
