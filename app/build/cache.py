"""Finished work, kept by its inputs, settings and version. It holds what is withheld, so it is never in the atlas."""

import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import pandas as pd
import shapely
from platformdirs import PlatformDirs
from platformdirs.unix import Unix

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.geo.memo import Made
from riskatlas.geo.regions import Regions
from riskatlas.study.job import Job
from riskatlas.study.record import settings_of

KEPT_DAYS = 30
_SUFFIX = ".riskatlas"
# An editable install leaves each of these in its own folder, and not inside that of `riskatlas`.
PACKAGES = (
    "riskatlas",
    *(f"riskatlas.{name}" for name in ("core", "data", "tables", "geo", "estimators", "layers", "service")),
)


def usual_folder() -> Path:
    if named := os.environ.get("RISKATLAS_CACHE"):
        return Path(named)
    if parent := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(parent, "riskatlas")
    # macOS has its caches elsewhere, but 0.2.0 kept this one where Linux does.
    system = Unix if sys.platform == "darwin" else PlatformDirs
    return system("riskatlas", appauthor=False, opinion=False).user_cache_path


class Cache:
    """A cache that cannot be read or written costs time, never the build. With no folder it keeps nothing."""

    def __init__(self, folder: Path | None, out: Path) -> None:
        if folder and folder.resolve().is_relative_to(out.resolve()):
            raise InputError(
                "the cache, {folder}, is inside the folder to publish, and would hold every count. Choose another "
                "--cache or --out, or give --no-cache.",
                folder=folder,
            )
        self._folder = folder
        self.trouble: str | None = None

    def get(self, key: str) -> Any:
        if self._folder is None:
            return None
        path = self._folder / f"{key}{_SUFFIX}"
        with suppress(OSError, MemoryError):
            # Loading a pickle runs code, so only this user's own are trusted.
            if hasattr(os, "getuid") and path.stat().st_uid != os.getuid():
                return None
            content = path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                path.touch()
                return pickle.loads(content[32:])
        return None

    def put(self, key: str, value: Any) -> None:
        if self._folder is None:
            return
        draft = None
        try:
            content = pickle.dumps(value)
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with NamedTemporaryFile(dir=self._folder, suffix=_SUFFIX, delete=False) as file:
                draft = Path(file.name)
                file.write(hashlib.sha256(content).digest() + content)
            draft.replace(self._folder / f"{key}{_SUFFIX}")
        except (OSError, MemoryError) as error:
            cause = error.strerror if isinstance(error, OSError) else message("too little memory")
            self.trouble = message(
                "The cache could not be written ({cause}), so the next build starts afresh.", cause=cause
            )
            if draft:
                with suppress(OSError):
                    draft.unlink()

    def once(self, terms: tuple, make: Callable[[], Made]) -> Made:
        key = digest(release(), *terms)
        if (value := self.get(key)) is None:
            value = make()
            self.put(key, value)
        return value

    def forget_old(self) -> None:
        for path in self._folder.glob(f"*{_SUFFIX}") if self._folder else ():
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - KEPT_DAYS * 86_400:
                    path.unlink()


def digest(*parts: object) -> str:
    summed = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else repr(part).encode()
        summed.update(len(content).to_bytes(8) + content)
    return summed.hexdigest()


@cache
def release() -> str:
    """The code itself, not only its version, and the libraries whose versions can change a number."""
    code = (part for name, path in sorted(_source_files().items()) for part in (name, path.read_bytes()))
    return digest(*code, *map(version, ("numpy", "scipy", "pandas", "numba", "libpysal", "esda")))


def _source_files() -> dict[str, Path]:
    """By names that are the same however riskatlas was installed, and on any system."""
    files = {}
    for package in PACKAGES:
        root = Path(import_module(package).__path__[0])
        for folder, _, names in os.walk(root, followlinks=True):
            for path in (Path(folder, name) for name in names if name.endswith((".py", ".csv"))):
                files["/".join([*package.split("."), *path.relative_to(root).parts])] = path
    return files


def map_key(regions: Regions) -> str:
    graph = regions.adjacency
    arrays = (graph.indices, graph.indptr, regions.centres.coordinates)
    return digest(release(), _table_key(regions.frame), *(array.tobytes() for array in arrays))


def job_key(job: Job, of_map: str) -> str:
    """By the outcome's own rows, so that a change elsewhere in a long table leaves it alone."""
    tables = [(role, _table_key(table)) for role, table in job.tables.items()]
    return digest(of_map, settings_of(job.request), job.request.standard is None, job.single_range, tables)


def _table_key(table: pd.DataFrame) -> str:
    shapes = b"".join(shapely.to_wkb(table.geometry.array)) if hasattr(table, "crs") else b""
    plain = pd.DataFrame(table).select_dtypes(exclude="geometry" if shapes else "timedelta")
    cells = plain.astype(dict.fromkeys(plain.select_dtypes(object, exclude="str"), "str"))
    rows = pd.util.hash_pandas_object(cells, index=False).to_numpy().tobytes() if cells.shape[1] else b""
    return digest(rows, shapes, str(getattr(table, "crs", "")), table.dtypes.astype(str).to_dict(), table.attrs)
