"""Eurostat's TSV files, in the layouts before and since 2023, and its SDMX-CSV."""

import re
from collections.abc import Collection

import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, from_frame, header_of, role_of, under_header

_FLAGS = {
    "b": message("break in series"),
    "d": message("other definition"),
    "e": message("estimated"),
    "p": message("provisional"),
    "u": message("low reliability"),
}
# Unions of countries, and a country within other borders.
_GROUPS = r"(?:EU|EA|EEA)(?:\d\d.*)?|EFTA|EUR|DE_TOT|FX"
_NAMED_GROUPS = r"Euro(?:pean (?:Union|Economic|Free)| area).*|Germany including former GDR|Metropolitan France"
# Parts of a dataset's code, which stays in the name of its download.
_DEATHS = re.compile(r"_(?:m(?:agec|aeduc|month|wk|week)|d2[ij]?mag|deaths|cd_[ay]ro)")
_PEOPLE = re.compile(r"pjan|d2jan|_[a-z\d]*pop|cens_")
# Units, by their codes and their labels. Any other is a rate or a share.
_COUNTS = ("NR", "PER", "PERS", "Number", "Person", "Persons")
_THOUSANDS = ("THS", "THS_PER", "Thousand", "Thousand persons")
_UNKNOWN_WEEK = r"\d{4}-?W99"


def _has_signs(sheet: Sheet) -> bool:
    header = header_of(sheet)
    if not {"cases", "population"}.isdisjoint(map(role_of, header)):
        # Someone's own table, with an indicator joined to it.
        return False
    is_long = {"geo", "TIME_PERIOD", "OBS_VALUE"} <= {text.partition(":")[0] for text in header}
    return is_long or any(re.fullmatch(r"(?i)(?:\w+,)*\w+\\(?:time|time_period|geo)", text) for text in header[:8])


def _lay_out(sheet: Sheet, _named: Collection[str], source: str) -> Layout:
    table, _ = under_header(sheet)
    code = source.casefold()
    if any(heading.startswith("OBS_VALUE") for heading in table):
        code += " ".join(table.iloc[0, :2]).casefold()
        table, figures = _long(table), ["OBS_VALUE"]
        flags = set(table.pop("OBS_FLAG").unique()) if "OBS_FLAG" in table else set()
    else:
        table, figures, flags = _wide(table)
    if meanings := [_FLAGS[flag] for flag in sorted(set("".join(flags))) if flag in _FLAGS]:
        note(
            "{source}: some figures are flagged, and were read as they stand: {flags}.",
            source=source,
            flags=listing(meanings),
        )
    table = _without_unknown_weeks(table, source)
    has_codes = "geo" in table and bool(table["geo"].drop_duplicates().str.fullmatch(r"[A-Z\d_-]+").all())
    if has_codes:
        table = _with_levels(table)
    elif "geo" in table:
        table["level"] = table["geo"].str.fullmatch(_NAMED_GROUPS).map({True: "(groups)", False: "areas"})
    units = table["unit"].unique() if "unit" in table else ()
    values = "cases" if _DEATHS.search(code) else "population" if _PEOPLE.search(code) else None
    conventions = Conventions(
        roles={"geo": "region" if has_codes else "name", "icd10": None}
        | ({"OBS_VALUE": "value"} if figures == ["OBS_VALUE"] else {}),
        values=values,
        contents="unit",
        content_words={unit: "(thousands)" if unit in _THOUSANDS else "rates" for unit in units if unit not in _COUNTS},
        decimal=".",
        marks={":": None},
        levels="level" if "geo" in table else None,
        totals_within_levels=not has_codes,
        deaths=values == "cases",
    )
    return from_frame(sheet, table, [], conventions)


def _without_unknown_weeks(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """Week 99 holds the deaths whose week is not known."""
    across = table.columns[table.columns.str.fullmatch(_UNKNOWN_WEEK)]
    down = table.get("TIME_PERIOD", pd.Series("", table.index)).str.fullmatch(_UNKNOWN_WEEK)
    if len(across) or down.any():
        note("{source}: the figures of week 99, whose true week is not known, were left out.", source=source)
    return table[~down].drop(columns=across)


def _long(table: pd.DataFrame) -> pd.DataFrame:
    """Labels come after the codes as `F:Females`, or in columns of their own, whose headers are not codes."""
    table = table.rename(columns=lambda heading: heading.partition(":")[0])
    codes = [name for name in table if re.fullmatch(r"[a-z\d_]+|TIME_PERIOD|OBS_VALUE|OBS_FLAG", name)]
    table = table.loc[:, ~table.columns.duplicated()][list(dict.fromkeys(codes))]
    labels = table.columns.difference(["OBS_VALUE", "OBS_FLAG"])
    return table.assign(**{name: table[name].str.replace(r":.*", "", regex=True) for name in labels})


def _wide(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str], set[str]]:
    """The first column holds every dimension but one, which is across the top. A flag follows its figure."""
    last = next(place for place, heading in enumerate(table) if "\\" in heading)
    dimensions, _, across = ",".join(table.columns[: last + 1]).partition("\\")
    names = dimensions.casefold().split(",")
    labels = table.iloc[:, : last + 1] if last else table.iloc[:, 0].str.split(",", n=len(names) - 1, expand=True)
    figures = table.iloc[:, last + 1 :]
    flags: set[str] = set()
    for heading in figures:
        flagged = figures[heading][figures[heading].str.contains(" ")]
        flags |= set(flagged.str.replace(r"^\S* +", "", regex=True).unique())
        figures[heading] = figures[heading].str.replace(r" +[a-z@C]*$", "", regex=True)
    table = pd.concat([labels.set_axis(names, axis=1), figures], axis=1).rename(
        columns=dict.fromkeys(("time", "time_period"), "TIME_PERIOD")
    )
    if across.casefold() == "geo":
        table = table.melt(table.columns[: len(names)], None, "geo", "OBS_VALUE", ignore_index=False)
        return table.reset_index(drop=True), ["OBS_VALUE"], flags
    return table, list(figures), flags


def _with_levels(table: pd.DataFrame) -> pd.DataFrame:
    """A NUTS code is its country's two letters, and one character for each level. XX is an unknown area."""
    levels = (table["geo"].str.len() - 2).astype("str").mask(table["geo"].str.fullmatch(_GROUPS), "(groups)")
    table = table.assign(level=levels)
    is_unknown = table["geo"].str.fullmatch(r"..X{1,3}|..Z{2,3}") & (table["geo"].str.len() > 3)
    return table.assign(name=is_unknown.map({True: "unknown", False: ""})) if is_unknown.any() else table


PUBLISHER = Publisher("Eurostat", _has_signs, _lay_out)
