"""What the files in a folder are: maps, tables of cases or people, or neither."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import message_of
from riskatlas.geo import files, keys
from riskatlas.study.recipes import Recipe, following
from riskatlas.tables.counts import SUGGESTED, present
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.archives import TABLE_SUFFIXES
from riskatlas.tables.read import read_file, sheets_of

_PACKED = (".gz", ".zip")
# So many readings of one file are tried, along the choices that its errors offer.
_MOST_TRIED = 24


@dataclass(frozen=True, eq=False)
class Map:
    path: Path
    layer: str | None
    shapes: gpd.GeoDataFrame

    @property
    def keys(self) -> set[str]:
        return set().union(*map(keys.plain_codes, keys.attribute_texts(self.shapes).values()))


@dataclass(frozen=True, eq=False)
class Reading:
    """One way in which a file can be read."""

    path: Path
    table: pd.DataFrame
    recipe: Recipe
    notes: list[str]
    # For each key of the recipe that was a guess, what else it could be.
    alternatives: dict[str, list] = field(default_factory=dict)


def files_in(folder: Path) -> list[Path]:
    known = {*TABLE_SUFFIXES, *_PACKED, *files.SUFFIXES}
    found = (path for pattern in ("*", "*/*") for path in sorted(folder.glob(pattern)) if path.is_file())
    return [
        path
        for path in found
        if path.suffix.lower() in known and not path.name.startswith((".", "~$")) and path.name != "atlas.gpkg"
    ]


def maps_in(path: Path, unread: dict[Path, str]) -> list[Map]:
    if path.suffix.lower() not in files.SUFFIXES:
        return []
    maps = []
    layers: list[str | None] = [None]
    for layer in layers:
        try:
            with collecting_notes():
                maps.append(Map(path, layer, files.read_shapes(path, layer, None, None)))
        except InputError as error:
            layers += [choice["layer"] for choice in error.choices if layer is None]
            unread[path] = message_of(error)
    if maps:
        unread.pop(path, None)
    return maps


def readings_of(path: Path, map_keys: Collection[str], unread: dict[Path, str]) -> list[Reading]:
    """Those that give cases, people or patients. A workbook may give several."""
    plain = Options(map_keys=map_keys)
    try:
        with collecting_notes():
            sheets = sheets_of(path, plain)
    except InputError as error:
        unread.setdefault(path, message_of(error))
        return []
    found: list[Reading] = []
    waiting: list[tuple[Recipe, dict[str, list]]] = [({}, {})]
    for recipe, alternatives in _at_most(waiting):
        try:
            with collecting_notes() as notes:
                table = read_file(path, following(plain, recipe), sheets)
        except InputError as error:
            unread.setdefault(path, message_of(error))
            waiting += _branches(recipe, alternatives, error.choices)
            continue
        if choices := _suggested(table, recipe):
            waiting += _branches(recipe, alternatives, choices)
        elif present(table, ("cases", "population")) or table.attrs["records"]:
            found.append(Reading(path, table, recipe, notes, alternatives))
    if len(sheets) > 1 and len(found) == 1 and "population" not in found[0].table and not found[0].recipe:
        found += _people_beside(found[0], sheets, plain)
    if found:
        unread.pop(path, None)
    return found


def _at_most(waiting: list) -> Iterator:
    """The list grows as it is gone through."""
    for place in range(_MOST_TRIED):
        if place < len(waiting):
            yield waiting[place]


def _branches(recipe: Recipe, alternatives: dict[str, list], choices: Sequence[Recipe]) -> list[tuple[Recipe, dict]]:
    offered = {key: [choice[key] for choice in choices if key in choice] for choice in choices for key in choice}
    return [(merged(recipe, choice), alternatives | offered) for choice in choices if merged(recipe, choice) != recipe]


def merged(recipe: Recipe, more: Recipe) -> Recipe:
    return recipe | {
        key: recipe.get(key, {}) | value if isinstance(value, dict) else value for key, value in more.items()
    }


def _suggested(table: pd.DataFrame, recipe: Recipe) -> list[Recipe]:
    """Columns that only look right, for a table that lacks a key or figures."""
    suggested = table.attrs.get(SUGGESTED, {})
    if "cases" in suggested:
        return [{"columns": {"cases": header}} for header in suggested["cases"][:3]]
    is_open = "region" in suggested and "region" not in recipe.get("columns", {})
    return [{"columns": {"region": header}} for header in suggested["region"][:3]] if is_open else []


def _people_beside(cases: Reading, sheets: list, plain: Options) -> list[Reading]:
    """A publisher's workbook may have them on another sheet."""
    try:
        with collecting_notes() as notes:
            people = read_file(cases.path, replace(plain, usual_values="population"), sheets)
    except InputError:
        return []
    return [Reading(cases.path, people, {}, notes)] if "cases" not in people and "population" in people else []
