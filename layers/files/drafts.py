"""Files that change together. They are written in a hidden draft beside their places, and then renamed.

Old and new files never stand side by side. The old ones first move aside, into the draft, except that the leading file
is replaced in one step. That step decides: a run that is cut short before it is undone, and one that is cut short
after it is finished. Either way, files move only to names that are free, so a repair destroys nothing.
"""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

from riskatlas.core.errors import InputError
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.layers.files.failures import as_system_errors, cause_of, is_in_use, remedy_for
from riskatlas.layers.files.locks import LOCK, Lock, owning, turn_at

_PREFIXES = {"build": ".building-", "export": ".exporting-"}
# In a draft: the files that were moved aside, and the leading file's name, which is there only while files move.
_EARLIER = ".earlier"
_MOVING = ".moving"
# A virus scanner or an indexer holds a file for a moment.
_PAUSES_SECONDS = (0.05, 0.1, 0.25, 0.5, 1.0)
_READER_WAITS_SECONDS = 10.0
# Where there are no locks, a draft that has not changed for so long is taken to be abandoned.
_ABANDONED_SECONDS = 3600
_MOST_SUBFOLDERS = 500


@contextmanager
def drafting(folder: Path, work: str) -> Iterator[Path]:
    """A draft for a "build" or an "export", which is removed afterwards. A failure to write is an `OSError`."""
    with ExitStack() as undo:
        _make_folder(folder, undo)
        with ExitStack() as stack:
            with turn_at(folder):
                restore(folder)
                draft = folder / f"{_PREFIXES[work]}{secrets.token_hex(4)}"
                # Not by tempfile: on Windows, files keep its owner-only permissions when they move out.
                draft.mkdir()
                stack.callback(_discard, draft)
                stack.enter_context(owning(draft))
            stack.callback(_empty, draft)
            with as_system_errors(draft):
                yield draft
        undo.pop_all()


def drafted(draft: Path) -> list[str]:
    """The files in a draft, named as they will be in its folder."""
    paths = (path.relative_to(draft) for path in draft.rglob("*") if path.is_file())
    return sorted(path.as_posix() for path in paths if path.parts[0] not in (_EARLIER, _MOVING, LOCK))


def move_in(draft: Path, leading: str, removing: Sequence[str] = ()) -> None:
    """Put all the draft's files in place, and take away those named in `removing`; or else change nothing."""
    folder = draft.parent
    others = [name for name in drafted(draft) if name != leading]
    for name in (leading, *others):
        _flush(draft / name)
    with turn_at(folder), ExitStack() as undo:
        for name in others:
            _make_folder((folder / name).parent, undo)
        (draft / _EARLIER).mkdir()
        try:
            (draft / _MOVING).write_bytes(os.fsencode(leading))
            _flush(draft / _MOVING)
            for name in (*others, *removing):
                if (folder / name).is_file():
                    _rename(folder / name, draft / _EARLIER / name)
            if (folder / leading).is_file():
                _keep(folder / leading, draft / _EARLIER / leading)
            for name in (leading, *others):
                _rename(draft / name, folder / name)
        except BaseException as error:
            _take_back(draft, [leading, *others], error)
            raise
        undo.pop_all()
        # The new files are in place, so nothing from here on may be reported as a failure to write them.
        with suppress(OSError):
            (draft / _MOVING).unlink()


def restore(folder: Path, *, below: bool = False) -> None:
    """Finish or undo whatever was cut short in this folder, and remove its drafts. Live runs are left alone."""
    for place in _subfolders(folder) if below else [folder]:
        if drafts := _drafts_in(place):
            # Files move quickly, whereas a build keeps its turn for as long as it draws its pages.
            moving = any(os.path.lexists(draft / _MOVING) for _, draft in drafts)
            with turn_at(place, _READER_WAITS_SECONDS if moving else 0) as turn:
                for work, draft in _drafts_in(place) if turn is not Lock.BUSY else ():
                    _clear_if_abandoned(draft, work)
        elif os.path.lexists(place / LOCK):
            # Taking the lock removes its file.
            with turn_at(place, 0):
                pass


def _subfolders(folder: Path) -> Iterator[Path]:
    for parent, names, _ in islice(os.walk(folder), _MOST_SUBFOLDERS):
        names[:] = [name for name in names if not name.startswith(".")]
        yield Path(parent)


def _drafts_in(folder: Path) -> list[tuple[str, Path]]:
    try:
        with os.scandir(folder) as entries:
            names = [entry.name for entry in entries if entry.is_dir(follow_symlinks=False)]
    except OSError:
        return []
    return [(work, folder / name) for name in names for work, prefix in _PREFIXES.items() if name.startswith(prefix)]


def _clear_if_abandoned(draft: Path, work: str) -> None:
    earlier = message("An earlier {work} into {parent} was cut short", work=work, parent=draft.parent)
    try:
        with owning(draft) as lock:
            if lock is Lock.BUSY or not draft.exists():
                return
            if lock is Lock.UNAVAILABLE and time.time() - draft.stat().st_mtime < _ABANDONED_SECONDS:
                note(
                    "{draft} is the draft of another {work}, and may hold every count. Do not publish it.",
                    draft=draft,
                    work=work,
                )
                return
            outcome = _settle(draft)
    except OSError as error:
        note(
            "{earlier}, and some of its files are missing. They could not be restored ({cause}), and the next command "
            "will try again. Do not publish the folder while it holds {name}.",
            earlier=earlier,
            cause=cause_of(error),
            name=draft.name,
        )
        return
    if _discard(draft):
        note("{earlier}. {outcome}", earlier=earlier, outcome=outcome)


def _settle(draft: Path) -> str:
    """Leave a matching set of files in the draft's folder, and say which."""
    moving = draft / _MOVING
    if not moving.exists():
        return message("Its hidden draft was removed.")
    leading = os.fsdecode(moving.read_bytes())
    # With no name there, it was cut short before anything moved.
    finishing = bool(leading) and not (draft / leading).exists()
    source = draft if finishing else draft / _EARLIER
    for name in sorted(drafted(source), key=lambda name: name != leading):
        if not (draft.parent / name).exists():
            _rename(source / name, draft.parent / name)
    moving.unlink()
    return (
        message("Its files are now all in place.")
        if finishing
        else message("The files are now as they were before it.")
    )


def _take_back(draft: Path, names: Sequence[str], error: BaseException) -> None:
    try:
        for name in reversed(names):
            if not (draft / name).exists():
                _rename(draft.parent / name, draft / name)
        _settle(draft)
    except OSError as second:
        cause = error if isinstance(error, OSError) else second
        raise InputError(
            "{parent}: the new files could not all be put in place ({cause}), nor the earlier ones put back, so some "
            "are missing. Both are kept in {name}, from which the next build, export or opening there restores a "
            "matching set. {remedy}",
            parent=draft.parent,
            cause=cause_of(cause),
            name=draft.name,
            remedy=remedy_for(cause),
        ) from None


def _keep(file: Path, copy: Path) -> None:
    """By a second name where that can be had, so that readers never find the file missing."""
    # Windows would give one to a file that is in use, and then refuse to remove it.
    if sys.platform != "win32":
        with suppress(OSError):
            os.link(file, copy)
            return
    _rename(file, copy)


def _rename(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    for pause in _PAUSES_SECONDS:
        try:
            source.replace(target)
            return
        except OSError as error:
            if not is_in_use(error):
                raise
        time.sleep(pause)
    source.replace(target)


def _flush(path: Path) -> None:
    """A full disk may be reported only now, and a power cut must not leave an empty file under the name."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _empty(draft: Path) -> None:
    """While its lock is still held, so that nobody takes the files for those of a killed run."""
    if not (draft / _MOVING).exists():
        shutil.rmtree(draft, ignore_errors=True)


def _discard(draft: Path) -> bool:
    """Whether it is gone. A draft whose files were still moving is needed to restore them."""
    _empty(draft)
    if draft.exists() and not (draft / _MOVING).exists():
        note(
            "The hidden draft {draft} could not be removed, and may hold every count. Remove it before you publish.",
            draft=draft,
        )
    return not draft.exists()


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for path in (*reversed(folder.parents), folder):
        if not path.is_dir():
            path.mkdir(exist_ok=True)
            undo.callback(_remove_if_empty, path)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
