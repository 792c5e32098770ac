"""Which of a folder's files make a study, and which of their rows."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import message
from riskatlas.geo.keys import on_map
from riskatlas.geo.read import read_regions
from riskatlas.geo.regions import Regions
from riskatlas.study.drafting.survey import Map, Reading, merged
from riskatlas.study.recipes import Recipe
from riskatlas.study.standards import local_standard
from riskatlas.study.strangers import without_strangers
from riskatlas.tables.counts import DIMENSIONS, present
from riskatlas.tables.totals.sums import telling_columns

# A map is usually of the last few years. Many make a trend.
_MAPPED_YEARS = 5
_MOST_CANDIDATES = 30


@dataclass
class Entry:
    """A key of the study file, with what its reader should know."""

    value: Any
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Pairing:
    """A table on a map."""

    map: Map
    regions: Regions
    reading: Reading
    # The shares of the map's areas that the table has, and of the table's that the map has.
    covered: float
    matched: float

    @property
    def merit(self) -> tuple:
        # Ages that are a guess are no merit.
        detail = len(present(self.reading.table, ("age", "sex"))) - ("age" in self.reading.recipe.values())
        return round(self.covered * self.matched**0.25, 1), detail, self.covered


def pairing(own: Map, reading: Reading, regions: Regions | None = None) -> Pairing | None:
    if "region" not in reading.table:
        return None
    areas = reading.table[present(reading.table, ("region", "name"))].drop_duplicates("region")
    try:
        with collecting_notes():
            regions = regions or read_regions(own.shapes, counts=areas)
            found = int(on_map(areas["region"], regions.frame).sum())
    except InputError:
        return None
    return Pairing(own, regions, reading, min(found / len(regions), 1), found / len(areas)) if found else None


def study_keys(maps: list[Map], readings: list[Reading]) -> dict[str, Entry]:
    """An input's value is its recipe, with its path as `file`."""
    cases = [reading for reading in readings if "cases" in reading.table or reading.table.attrs["records"]]
    pairs = _best_first([pairing(own, reading) for own in maps for reading in cases])
    if not pairs:
        return _unmatched(maps, cases)
    chief = pairs[0]
    entries = _of_map(chief, maps)
    counts = chief.reading
    entries["counts"] = _input(counts, [pair.reading for pair in pairs])
    if not present(counts.table, ("population", "expected")):
        others = [reading for reading in readings if "population" in reading.table and reading is not counts]
        people = _best_first([pairing(chief.map, reading, chief.regions) for reading in others])
        people.sort(key=lambda pair: "cases" in pair.reading.table)
        if people:
            entries["population"] = _input(people[0].reading, [pair.reading for pair in people])
            _choose_years(entries, counts, people[0].reading)
        else:
            entries["population"] = Entry(None, [message("CHOOSE: no file has the people of these areas. Add one.")])
    else:
        _choose_years(entries, counts, counts)
    with collecting_notes():
        rest = without_strangers(counts.table, chief.regions, is_asked=False)["region"].drop_duplicates()
        strangers = rest[~on_map(rest, chief.regions.frame)]
    if len(strangers):
        remark = message(
            "CHECK: {areas} of the cases not on the map: {keys}. If they are its areas under old codes, give a "
            "crosswalk instead.",
            areas=plural(len(strangers), "area"),
            keys=listing(strangers, 10),
        )
        entries["set_aside"] = Entry(True, [remark])
    if "age" in counts.table:
        remark = message("The standard population for adjusted rates, by where the map lies.")
        entries["standard"] = Entry(local_standard(chief.regions), [remark])
    return entries


def _best_first(pairs: list[Pairing | None]) -> list[Pairing]:
    return sorted(filter(None, pairs), key=lambda pair: pair.merit, reverse=True)


def _unmatched(maps: list[Map], cases: list[Reading]) -> dict[str, Entry]:
    regions = Entry(maps[0].path if maps else None)
    counts = _input(cases[0], cases) if cases else Entry(None, [message("CHOOSE: no file has cases. Add one.")])
    if not maps:
        regions.remarks.append(message("CHOOSE: no file has boundaries. Add one."))
    elif cases:
        regions.remarks.append(message("CHOOSE: no map has the keys of any table. Name their columns, or add a map."))
    return {"regions": regions, "counts": counts}


def _of_map(chief: Pairing, maps: list[Map]) -> dict[str, Entry]:
    own = chief.map
    about = chief.regions.frame.attrs
    found = message(
        "{regions}, of which the cases' keys name {share:.0%}.",
        regions=plural(len(chief.regions), "region"),
        share=chief.covered,
    )
    entries = {"regions": Entry(own.path, [found, *_or({other.path.name for other in maps} - {own.path.name})])}
    if own.layer:
        entries["layer"] = Entry(
            own.layer, _or({other.layer for other in maps if other.path == own.path} - {own.layer})
        )
    columns = message("The map's columns are {columns}.", columns=listing(own.shapes.columns.drop("geometry")))
    return entries | {"key": Entry(about["key"], [columns]), "name": Entry(about["name"])}


def _or(others: set) -> list[str]:
    return [message("CHOOSE: it could also be {others}.", others=listing(sorted(others)))] if others else []


def _input(reading: Reading, rivals: list[Reading]) -> Entry:
    table = reading.table
    roles = [f"{role} = {listing(map(repr, found), 3)}" for role, found in table.attrs["headers"].items()]
    remarks = [message("Read as: {roles}", roles="; ".join(roles)), *reading.notes]
    remarks += _or({rival.path.name for rival in rivals} - {reading.path.name})
    for key, values in reading.alternatives.items():
        remarks.append(
            message("CHOOSE: {key} is a guess, out of {values}.", key=key, values=listing(map(repr, values)))
        )
    recipe: Recipe = {"file": reading.path, **reading.recipe}
    for column in [] if table.attrs["records"] else telling_columns(table):
        if not table.duplicated(present(table, DIMENSIONS)).any():
            break
        sizes = table.groupby(column)[present(table, ("cases", "population"))[0]].sum().sort_values(ascending=False)
        candidates = [f"{label!r} ({size:,.0f})" for label, size in sizes.items()]
        remarks.append(
            message(
                "CHOOSE: each {column} has rows of its own, and the largest was taken: {candidates}.",
                column=repr(column),
                candidates=listing(candidates, _MOST_CANDIDATES),
            )
        )
        recipe = merged(recipe, {"where": {column: sizes.index.tolist()[0]}})
        table = table[table[column] == sizes.index[0]]
    return Entry(recipe, remarks)


def _years(table: pd.DataFrame, measure: str) -> list[int]:
    """The calendar years that have figures nearly as widely as the fullest does."""
    if "year" not in table or measure not in table or not pd.api.types.is_integer_dtype(table["year"]):
        return []
    filled = table.groupby("year")[measure].count()
    return filled.index[filled >= 0.5 * filled.max()].tolist()


def _choose_years(entries: dict[str, Entry], counts: Reading, people: Reading) -> None:
    peopled = _years(people.table, "population")
    if "year" not in counts.table and len(peopled) > 1:
        named = [year for year in peopled if str(year) in re.findall(r"\d{4}", counts.path.name)]
        remark = message("CHOOSE: the cases name no year, and the people have {years}.", years=listing(peopled))
        _limit(entries["population"], (named or peopled)[-1], remark)
        return
    years = [
        year for year in _years(counts.table, "cases") if str(year) not in counts.table.attrs.get("partial_years", ())
    ]
    if len(peopled) > 1:
        years = [year for year in years if peopled[0] <= year <= peopled[-1]]
    is_whole = counts.table["cases"].notna().mean() > 0.95 if "cases" in counts.table else True
    if len(years) < 2 or (is_whole and len(years) <= _MAPPED_YEARS) or years[-1] - years[0] >= len(years):
        return
    remark = message("CHOOSE: the years to map, out of {first} to {last}.", first=years[0], last=years[-1])
    if is_whole:
        entries["yearly"] = Entry(entries["counts"].value, [message("Every year, for the trend.")])
        _limit(entries["counts"], f"{years[-_MAPPED_YEARS]}-{years[-1]}", remark)
    else:
        # A blank in any year would leave its area with no data.
        filled = counts.table.groupby("year")["cases"].count()[years]
        _limit(entries["counts"], int(filled[::-1].idxmax()), remark)


def _limit(entry: Entry, years: int | str, remark: str) -> None:
    entry.value = merged(entry.value, {"where": {"year": years}})
    entry.remarks.append(remark)


def used_files(entries: dict[str, Entry]) -> set[Path]:
    values = (entry.value["file"] if isinstance(entry.value, dict) else entry.value for entry in entries.values())
    return {value for value in values if isinstance(value, Path)}
