"""The text of a first study file."""

import json
import re
import textwrap
from pathlib import Path
from typing import Any

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message, translated
from riskatlas.study.drafting.choices import Entry, study_keys, used_files
from riskatlas.study.drafting.survey import Map, Reading, files_in, maps_in, readings_of

_WIDTH = 110


def draft(folder: Path) -> str:
    if not folder.is_dir():
        raise InputError(
            "'{folder}' is not a folder. Give the one that holds the boundaries and tables.", folder=folder
        )
    paths = files_in(folder)
    if not paths:
        raise InputError("'{folder}' has no boundaries or tables. Put the downloads there, as they are.", folder=folder)
    unread: dict[Path, str] = {}
    maps = [own for path in paths for own in maps_in(path, unread)]
    tables = [path for path in paths if all(own.path != path for own in maps)]
    entries = study_keys(maps, _readings(tables, maps, unread))
    if len(maps) > 1 and "population" in entries and entries["population"].value is None:
        # A table with several levels of areas was read at that of the most detailed map, which may not be the cases'.
        chosen = (entries["regions"].value, entries.get("layer", Entry(None)).value)
        entries = study_keys(maps, _readings(tables, [own for own in maps if (own.path, own.layer) == chosen], unread))
    lines = _comment(
        message("A first study file. Settle each line marked CHOOSE or CHECK, then run riskatlas check on it.")
    )
    lines += ["format = 1"]
    # In TOML every plain key comes before the first table.
    for key, entry in sorted(entries.items(), key=lambda item: isinstance(item[1].value, dict)):
        lines += ["", *_entry(key, entry, folder)]
    for path in paths:
        if path not in used_files(entries):
            cause = message(" It was not read: {cause}", cause=unread[path]) if path in unread else ""
            lines += ["", *_comment(message("Not used: {file}.{cause}", file=path.name, cause=cause))]
    return "\n".join(lines) + "\n"


def _readings(tables: list[Path], maps: list[Map], unread: dict[Path, str]) -> list[Reading]:
    map_keys = set().union(*(own.keys for own in maps))
    return [reading for path in tables for reading in readings_of(path, map_keys, unread)]


def _entry(key: str, entry: Entry, folder: Path) -> list[str]:
    own = entry.value["file"].name + ": " if isinstance(entry.value, dict) else ""
    lines = [line for remark in entry.remarks for line in _comment(translated(remark).removeprefix(own))]
    if entry.value is None:
        return [*lines, f'# {key} = "FILE"']
    if isinstance(entry.value, dict):
        return [*lines, f"[{key}]", *(f"{name} = {_toml(value, folder)}" for name, value in entry.value.items())]
    return [*lines, f"{key} = {_toml(entry.value, folder)}"]


def _comment(text: str) -> list[str]:
    """It quotes the user's files, where a line break would end the comment."""
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", translated(text))
    return textwrap.wrap(plain, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z_]+', key) else _toml(key, folder)} = {_toml(own, folder)}"
            for key, own in value.items()
        )
        return "{ " + ", ".join(pairs) + " }"
    # JSON's strings, numbers and lists are TOML's too.
    plain = value.relative_to(folder).as_posix() if isinstance(value, Path) else value
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")
