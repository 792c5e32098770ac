"""Sizes past which an input is refused, each well above a national file. docs/inputs.md lists them."""

import zipfile
from pathlib import Path

import pyarrow.parquet

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message

MOST_BYTES = 2_000_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 200_000_000
MOST_SHEET_CELLS = 20_000_000
MOST_SHAPES = 500_000
MOST_VERTICES = 50_000_000


def require_within(
    size: int, limit: int, what: str, remedy: str = message("Split it, or keep only what is needed")
) -> None:
    if size > limit:
        raise InputError(
            "it has {size:,} {what}, and the limit is {limit:,}. {remedy}.",
            size=size,
            what=what,
            limit=limit,
            remedy=remedy,
        )


def require_file(path: Path) -> None:
    if not path.is_file():
        cause = message("is a folder, not a file") if path.is_dir() else message("does not exist")
        raise InputError("'{path}' {cause}. Check the path.", path=path, cause=cause)
    if path.stat().st_size == 0:
        raise InputError("the file is empty. Save or download it again.")
    require_within(path.stat().st_size, MOST_BYTES, "bytes")


def require_archive(archive: zipfile.ZipFile) -> None:
    require_within(
        sum(member.file_size for member in archive.infolist()), MOST_UNPACKED_BYTES, message("bytes once unpacked")
    )


def require_table(rows: int, columns: int) -> None:
    require_within(rows, MOST_ROWS, "rows")
    require_within(columns, MOST_COLUMNS, "columns")
    require_within(rows * columns, MOST_CELLS, "cells")


def require_parquet(path: Path) -> None:
    about = pyarrow.parquet.read_metadata(path)
    require_table(about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_within(unpacked, MOST_UNPACKED_BYTES, message("bytes once unpacked"))
