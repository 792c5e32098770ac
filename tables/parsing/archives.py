"""Compressed files: gzip, and zip archives that are not workbooks."""

import gzip
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

from riskatlas.core.errors import InputError, listing
from riskatlas.core.translation import message
from riskatlas.tables.parsing import limits

GZIP = b"\x1f\x8b"
TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".tab", ".dat", ".px", ".xls", ".xlsx", ".ods", ".parquet"),
    *(".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"),
)
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "content.xml"}


def is_archive(path: Path, start: bytes) -> bool:
    if not start.startswith(b"PK\x03\x04"):
        return start.startswith(GZIP)
    with zipfile.ZipFile(path) as archive:
        return _OF_A_WORKBOOK.isdisjoint(archive.namelist())


@contextmanager
def unpacked(path: Path, start: bytes, wanted: Collection[str]) -> Iterator[dict[str, Path]]:
    """Each table in a temporary file, by its name in the archive: those `wanted`, if there are any."""
    with TemporaryDirectory(prefix="riskatlas-") as folder:
        if start.startswith(GZIP):
            with gzip.open(path) as packed:
                copy = _copied(packed, Path(folder) / path.stem)
            yield {"": copy}
            return
        with zipfile.ZipFile(path) as archive:
            limits.require_archive(archive)
            names = [name for name in archive.namelist() if _is_table(PurePosixPath(name))]
            if not names:
                raise InputError(
                    "the archive holds no table, only {names}. Give one that has a CSV file or a workbook.",
                    names=listing(archive.namelist(), 5),
                )
            files = {}
            for number, name in enumerate([name for name in names if name in wanted] or names):
                # A member's own name could lead anywhere.
                (own := Path(folder) / str(number)).mkdir()
                with archive.open(name) as packed:
                    files[name] = _copied(packed, own / path.name)
        yield files


def _is_table(name: PurePosixPath) -> bool:
    return name.suffix.lower() in TABLE_SUFFIXES and not name.name.startswith((".", "~$"))


def _copied(packed: IO[bytes] | gzip.GzipFile, path: Path) -> Path:
    with path.open("wb") as file:
        while chunk := packed.read(1 << 24):
            limits.require_within(file.tell() + len(chunk), limits.MOST_UNPACKED_BYTES, message("bytes once unpacked"))
            file.write(chunk)
    return path
