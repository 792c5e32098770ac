"""Starting a build, for the command line and for Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from riskatlas.build import build as batch
from riskatlas.build.analyses import Announce
from riskatlas.build.cache import Cache, usual_folder
from riskatlas.build.runner import Runner
from riskatlas.build.workers import usual_workers
from riskatlas.core.errors import InputError, require_whole
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.geo.memo import keeping_in
from riskatlas.layers.publish import require_place
from riskatlas.layers.queries.atlas import Atlas, open_atlas
from riskatlas.study.job import Loaded
from riskatlas.study.loading import load
from riskatlas.study.request import Study
from riskatlas.study.settings import study_from_keys


@dataclass(frozen=True)
class Running:
    """How the work is done. None of it changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    cache: Path | None = None
    no_cache: bool = False


def build(
    study: str | os.PathLike | Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    cache: str | os.PathLike | None = None,
    no_cache: bool = False,
    **keys: Any,
) -> Atlas:
    """Build an atlas, as `riskatlas build` does.

    Parameters
    ----------
    study : path or dict, optional
        A study file, or a dict of a study file's keys.
    out : path, optional
        The folder to write. By default the study's `out`, or `atlas` beside the study file.
    workers : int
        Processes for the outcomes. With more than one, a script needs an `if __name__ == "__main__":` guard.
    scheduler : str, optional
        The address of a Dask scheduler to run the outcomes on.
    cache : path, optional
        Where finished work is kept. By default the user's cache folder.
    no_cache : bool
        Neither use nor keep finished work.
    **keys
        Keys of a study file, such as `regions=`, `counts=` and `suppress_below=`. They take the place of the
        study's. Their paths start from the working folder.

    Returns
    -------
    Atlas
        The atlas that was written, as from `open_atlas`. Each note is a warning, and so is each outcome that
        failed where others did not.

    Raises
    ------
    InputError
        If the study or its inputs cannot be used, or the folder cannot be written. An earlier atlas is then whole.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> tokyo["regions"].frame.to_file("areas.gpkg")
    >>> tokyo["counts"].to_csv("deaths.csv", index=False)
    >>> atlas = ra.build(regions="areas.gpkg", counts="deaths.csv", out="atlas", no_cache=True)
    >>> "bym" in atlas
    True
    """
    require_whole("workers", workers, 1, 256)
    chosen = study_from_keys(study, keys | ({} if out is None else {"out": out}))
    folder = place_of(chosen)
    require_place(folder)
    running = Running(workers, scheduler, None if cache is None else Path(cache), no_cache)
    with collecting_notes() as notes:
        loaded, built = run(chosen, folder, running, notes, lambda _step: None)
    for line in dict.fromkeys([*built.notes, *notes, *built.audit, *built.warnings, *failures(loaded.failed)]):
        note(line)
    return open_atlas(folder)


def place_of(study: Study) -> Path:
    if (out := study.out or (study.file and study.file.parent / "atlas")) is None:
        raise InputError("there is nowhere to write the atlas. Name a folder with --out.")
    return out


def run(
    study: Study, out: Path, running: Running, notes: list[str], announce: Announce, loaded: Loaded | None = None
) -> tuple[Loaded, batch.Built]:
    """`notes` is the list that is collecting them. The study's files are read, unless they come `loaded`."""
    cache = Cache(None if running.no_cache else running.cache or usual_folder(), out)
    with keeping_in(cache):
        loaded = loaded or load(study)
        with Runner(loaded, cache, running.workers or usual_workers(), running.scheduler) as runner:
            built = batch.build(study, loaded, notes, runner, out, announce)
    cache.forget_old()
    return loaded, replace(built, warnings=list(filter(None, [cache.trouble, *built.warnings])))


def failures(failed: Mapping[str, str]) -> list[str]:
    return [message("the outcome {name} failed: {cause}", name=name, cause=cause) for name, cause in failed.items()]
