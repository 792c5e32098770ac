"""The output folder: the store, and the two pages that are drawn from it."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from riskatlas.core.errors import InputError
from riskatlas.geo.regions import Regions
from riskatlas.layers.files.drafts import drafting, move_in, restore
from riskatlas.layers.files.failures import unwritten
from riskatlas.layers.files.locks import turn_at
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.map import write_map
from riskatlas.layers.pages.report import write_report
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.store.snapshot import Snapshot
from riskatlas.layers.store.write import FILE_NAME, verify_store, write_graph, write_store

FILES = (FILE_NAME, "map.html", "report.html")
# A GIS leaves these beside the store. They belong to the old file, and would be applied to the new.
_JOURNALS = [f"{FILE_NAME}-{kind}" for kind in ("wal", "shm", "journal")]


def require_place(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot take the atlas, and repair one that was left half done."""
    restore(folder, below=True)
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            "{folder}: '{existing}' is not a folder that can be written to. Choose another --out.",
            folder=folder,
            existing=existing,
        )
    for name in FILES:
        if (folder / name).is_dir():
            raise InputError(
                "{folder}: {name} is a folder there. Remove it, or choose another --out.", folder=folder, name=name
            )


def publish(
    folder: Path, regions: Regions, outcomes: Sequence[Outcome], about: Mapping[str, Any], mapper: Callable = map
) -> Atlas:
    """The three files change together, and a failure leaves the last atlas whole. Builds take turns."""
    try:
        with drafting(folder, "build") as draft, turn_at(folder):
            write_store(draft / FILE_NAME, regions.frame, outcomes, about)
            write_graph(draft / FILE_NAME, regions)
            verify_store(draft / FILE_NAME, len(regions))
            atlas = Atlas(Snapshot(draft / FILE_NAME))
            (draft / "map.html").write_text(write_map(atlas), encoding="utf-8")
            (draft / "report.html").write_text(write_report(atlas, mapper), encoding="utf-8")
            move_in(draft, FILE_NAME, removing=_JOURNALS)
    except OSError as error:
        raise unwritten(folder, "atlas", error) from None
    return atlas
