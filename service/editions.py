"""The atlas that is being served, and the one that a rebuild puts in its place."""

import asyncio
import hashlib
import logging
import time
from collections import deque
from pathlib import Path
from typing import Any

import orjson
import shapely
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import message
from riskatlas.layers.files.failures import is_out_of_memory
from riskatlas.layers.queries.atlas import open_atlas, store_file

# How long, and how many of, the replaced atlases are kept for clients that are half way through their pages.
_KEPT_SECONDS = 120
_KEPT = 3
log = logging.getLogger("uvicorn.error")

Stamp = tuple[int, int, int]


def stamp_of(file: Path) -> Stamp | None:
    """When it was written, its size and its inode."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


class Edition:
    """One build of the atlas. A request is answered from one edition, from its first byte to its last."""

    def __init__(self, file: Path) -> None:
        self.file, self.stamp = file, stamp_of(file) or (0, 0, 0)
        with collecting_notes() as repairs:
            self.atlas = open_atlas(file)
        for repair in repairs:
            log.warning("%s", repair)
        self.locator = self.atlas.stored.geography.locator
        self.name = hashlib.sha256(repr(self.stamp).encode()).hexdigest()[:12]
        # Documents that are slow to make.
        self.made: dict[str, Any] = {}
        self._geometries: dict[int, orjson.Fragment] = {}

    def geometry(self, row: int) -> orjson.Fragment:
        """A region's shape as GeoJSON, which is most of a feature, and the same in every layer."""
        if row not in self._geometries:
            shape = shapely.orient_polygons(self.locator.shapes[row])
            self._geometries[row] = orjson.Fragment(shapely.to_geojson(shape).encode())
        return self._geometries[row]


class Editions:
    def __init__(self, path: Path) -> None:
        self._file = store_file(path).absolute()
        self._current = Edition(self._file)
        self._seen: Stamp | None = self._current.stamp
        self._replaced: deque[tuple[float, Edition]] = deque(maxlen=_KEPT)
        self._loading = asyncio.Lock()

    @property
    def stale(self) -> bool:
        """Whether the file is gone or broken, so that the last good atlas is served."""
        return self._seen != self._current.stamp

    async def current(self) -> Edition:
        """Requests wait for a new atlas to load, so that after a rebuild no worker answers from the old one."""
        if stamp_of(self._file) != self._seen:
            async with self._loading:
                if (stamp := stamp_of(self._file)) != self._seen:
                    await self._load(stamp)
        while self._replaced and self._replaced[0][0] < time.monotonic():
            self._replaced.popleft()
        return self._current

    def named(self, name: str) -> Edition:
        for edition in (self._current, *(edition for _, edition in self._replaced)):
            if edition.name == name:
                return edition
        raise HTTPException(410, message("The atlas was rebuilt since the first page. Start again, without edition."))

    async def _load(self, stamp: Stamp | None) -> None:
        try:
            edition = await run_in_threadpool(Edition, self._file)
        except Exception as error:
            if is_out_of_memory(error):
                log.warning("Still serving the last good atlas. There is too little memory to open the new one.")
            else:
                log.warning("Still serving the last good atlas. %s", error, exc_info=not isinstance(error, InputError))
        else:
            now = stamp_of(self._file)
            # A file that changed in place as it was read, as under a copy, may be part old and part new.
            if now is None or now == edition.stamp or now[2] != edition.stamp[2]:
                self._replace(edition)
            stamp = edition.stamp
        self._seen = stamp

    def _replace(self, edition: Edition) -> None:
        if edition.atlas.stored.about["suppress_below"]:
            # What the new atlas withholds must not stay in reach.
            self._replaced.clear()
        else:
            self._replaced.append((time.monotonic() + _KEPT_SECONDS, self._current))
        self._current = edition
        log.info("Serving the rebuilt atlas, edition %s.", edition.name)
