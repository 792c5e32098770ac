"""Pages for one reader, as files: the reply to an inquiry, and areas' profiles."""

from collections.abc import Sequence
from pathlib import Path

from riskatlas.core import progress
from riskatlas.core.errors import InputError, blaming
from riskatlas.core.translation import message, speaking_for
from riskatlas.layers.exports.data import FILE_NAME_BYTES
from riskatlas.layers.exports.destination import Destination
from riskatlas.layers.exports.selection import distinct
from riskatlas.layers.files.failures import unwritten
from riskatlas.layers.pages.profile import Profiles
from riskatlas.layers.pages.reply import Reply
from riskatlas.layers.queries.atlas import Atlas, open_atlas, store_file
from riskatlas.layers.queries.inquiries import Asked


def export_reply(source: Path, out: Path, asked: Asked, language: str | None, overwrite: bool) -> list[str]:
    """Returns the reply's findings."""
    if out.suffix.lower() != ".html":
        raise InputError("{out}: the reply is a web page. End its name in .html.", out=out)
    stored = open_atlas(source).stored
    with speaking_for(stored.about, language):
        reply = Reply(stored, asked)
        try:
            with blaming(str(out)), Destination(out.parent, store_file(source), overwrite).drafting(out.name) as draft:
                (draft / out.name).write_text(reply.page(language), encoding="utf-8")
        except OSError as error:
            raise unwritten(out, "export", error) from None
        return reply.findings()


def write_profiles(draft: Path, file: str | None, atlas: Atlas, keys: Sequence[str], language: str | None) -> None:
    """A page for each of the keys, or for every region. `file` names the only one."""
    keys = list(dict.fromkeys(keys or atlas.stored.names))
    if file and len(keys) > 1:
        raise InputError("one file holds one profile. Choose one --area, or name a folder and give --format html.")
    names = [file] if file else [f"{name}.html" for name in distinct([safe_name(key) for key in keys], FILE_NAME_BYTES)]
    profiles = Profiles(atlas.stored, language)
    with progress.task(message("Profiles"), len(keys)) as advance:
        for key, name in zip(keys, names, strict=True):
            (draft / name).write_text(profiles.page(key), encoding="utf-8")
            advance(1)


def safe_name(key: str) -> str:
    """The prefix keeps a key such as CON from being a name that Windows reserves."""
    return "profile_" + "".join(letter if letter.isalnum() else "_" for letter in key)
