"""Putting an export's files in place: all or none, and never over someone else's."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.layers.files import drafts
from riskatlas.layers.files.locks import turn_at

# In the folder of an export: each file's checksum, and that of the atlas which it came from.
RECORD = ".riskatlas-exports.json"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Destination:
    def __init__(self, folder: Path, atlas_file: Path, overwrite: bool) -> None:
        self.folder, self._source, self._overwrite = folder, checksum(atlas_file), overwrite
        self.written: list[Path] = []
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(
                "'{existing}' is a file, where a folder is needed. Choose another --out.", existing=existing
            )
        self._record: dict[str, tuple[str, str]] = {}
        self._turn = ExitStack()

    def take_turn(self) -> None:
        """Exports draft side by side. From here to the end of this one, no other changes the folder."""
        self._turn.enter_context(turn_at(self.folder))
        # One may have been killed since this began.
        drafts.restore(self.folder)
        # Without a readable record no file is taken to be ours, which is the safe side.
        with suppress(OSError, ValueError, TypeError, AttributeError):
            entries = json.loads((self.folder / RECORD).read_bytes())
            self._record = {name: (own, source) for name, (own, source) in entries.items()}

    def is_ours(self, name: str) -> bool:
        """Whether an export wrote this file, and nobody has changed it since."""
        path = self.folder / name
        return name in self._record and path.is_file() and checksum(path) == self._record[name][0]

    @contextmanager
    def drafting(self, leading: str | None) -> Iterator[Path]:
        """A folder to write in, whose files move into place once they are all there.

        `leading` is the file that was asked for, if a folder was not.
        """
        if leading is None:
            drafts.restore(self.folder, below=True)
        with drafts.drafting(self.folder, "export") as draft, self._turn:
            yield draft
            self.take_turn()
            names = drafts.drafted(draft)
            self._require_free(names)
            kept = {name: entry for name, entry in self._record.items() if (self.folder / name).is_file()}
            record = kept | {name: (checksum(draft / name), self._source) for name in names}
            (draft / RECORD).write_text(json.dumps(record, indent=1), encoding="utf-8")
            drafts.move_in(draft, leading or RECORD)
        self.written = [self.folder / name for name in names]
        if stale := [name for name, (_, source) in record.items() if source != self._source]:
            note(
                "{folder} still holds files from another build, which may show figures that this one has changed or "
                "withholds: {stale}. Remove them before you publish the folder.",
                folder=self.folder,
                stale=listing(stale, 10),
            )

    def _require_free(self, names: list[str]) -> None:
        paths = {name: self.folder / name for name in names}
        if folders := [name for name, path in paths.items() if path.is_dir()]:
            raise InputError(
                "{folders} is a folder there. Move it, or choose another --out.", folders=listing(folders, 5)
            )
        # An empty file has nothing to lose, and is how a script reserves a temporary name.
        filled = [name for name, path in paths.items() if path.exists() and path.stat().st_size]
        if not self._overwrite and (foreign := [name for name in filled if not self.is_ours(name)]):
            raise InputError(
                "nothing was written, since this would replace files that are not an export's, or were changed after "
                "it: {foreign}. Choose another --out, or add --overwrite.",
                foreign=listing(foreign, 10),
            )
