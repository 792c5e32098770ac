"""A disk that is really full, and a process that is really killed."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

PAGE = 4096


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class SmallDisk:
    """A file system of its own. `room` counts the bytes that are free."""

    def __init__(self, folder):
        self.folder = folder / "work"
        self.folder.mkdir()
        self._filler = folder / "filler"

    @contextmanager
    def leaving(self, room):
        status = os.statvfs(self.folder)
        with self._filler.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, status.f_bavail * status.f_frsize - room)
        try:
            yield
        finally:
            self._filler.unlink()


class SizeLimit:
    """Where nothing can be mounted. `room` counts the bytes that any one file may have."""

    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def leaving(self, room):
        resource = pytest.importorskip("resource")
        before = resource.getrlimit(resource.RLIMIT_FSIZE), sys.dont_write_bytecode
        # Python would keep a module's bytecode that was cut short.
        sys.dont_write_bytecode = True
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[0][1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before[0])
            sys.dont_write_bytecode = before[1]


@contextmanager
def small_disk(folder, megabytes=16):
    mounted = False
    with suppress(OSError):
        command = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
        mounted = subprocess.run(command, capture_output=True).returncode == 0
    try:
        yield SmallDisk(folder) if mounted else SizeLimit(folder)
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


_CHANGES = ("os.rename", "os.link", "os.remove", "os.rmdir", "os.mkdir")


def killed_at(step, work):
    """Does `work` in a copy of this process, which dies just before its change number `step` to any folder.

    Returns whether it got that far.
    """
    if not hasattr(os, "fork"):
        pytest.skip("this system cannot fork")
    if child := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, -9)
        return code == -9
    steps = iter(range(step))

    def count(event, arguments):
        changes = event in _CHANGES or (event == "open" and arguments[2] & os.O_CREAT)
        if changes and next(steps, None) is None:
            os.kill(os.getpid(), 9)

    try:
        sys.dont_write_bytecode = True
        sys.addaudithook(count)
        work()
        os._exit(0)
    finally:
        os._exit(1)


def short_of_memory(job, regions, tried):
    """Only the first time if it has a file to remember that by. Here because a new process must import it."""
    if tried and tried.exists():
        return len(regions)
    if tried:
        tried.touch()
    return bytes(2**60)


class TooLargeToLoad:
    def __reduce__(self):
        return bytes, (2**60,)
