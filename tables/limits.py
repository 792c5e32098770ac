"""Sizes past which an input is refused before it is read."""

from pathlib import Path

from riskatlas.tables.errors import InputError


def require_file(path: Path) -> None:
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"'{path}' {cause}. Check the path.")
    if path.stat().st_size == 0:
        raise InputError("the file is empty. Save or download it again.")
