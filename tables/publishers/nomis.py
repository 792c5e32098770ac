"""Nomis, the ONS's tabulator: one block or many, each with its settings above a table of two variables."""

import re
from collections.abc import Collection

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.tables.labels.headers import header_label, titled
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers.ons import GSS_CODE, HIGHER_KEYS, MARKS
from riskatlas.tables.publishers.publisher import (
    Publisher,
    from_frame,
    header_of,
    role_of,
    top_rows,
    top_text,
    under_header,
)

_SIGN = "from Nomis on"
_AREA = re.compile(r"(?i)area|authorit|region|countr|count(?:y|ies)|ward|constituenc|geograph")
_OF_THE_API = {"DATE_NAME": "year", "GEOGRAPHY_CODE": "code", "GEOGRAPHY_NAME": "name", "OBS_VALUE": "value"}


def _has_signs(sheet: Sheet) -> bool:
    return _SIGN in top_text(sheet) or set(_OF_THE_API) <= set(header_of(sheet))


def _lay_out(sheet: Sheet, _named: Collection[str], _source: str) -> Layout:
    title: list[str] = []
    if _SIGN in top_text(sheet):
        title = top_rows(sheet)[0][:1]
        cells = sheet.cells.loc[:, (sheet.cells != "").any()]
        blocks = cells.groupby(cells.iloc[:, 0].str.contains(_SIGN).cumsum())
        table = pd.concat([_block(block.iloc[1:]) for number, block in blocks if number]).fillna("")
    else:
        table = _from_api(under_header(sheet)[0])
    if "age" in table:
        table["age"] = table["age"].str.replace(r"(?i)^aged? +(\d+)$", r"\1-\1", regex=True)
    contents = next((name for name in ("measure", "measures") if name in table), None)
    roles: dict[str, str | None] = {name: None for name in table if name not in ("year", "sex", "age", "code", "name")}
    conventions = Conventions(
        roles=roles | {"value": "value"},
        values=titled(" ".join(title)),
        contents=contents,
        decimal=".",
        marks=MARKS | dict.fromkeys("!#~-"),
        higher_keys=HIGHER_KEYS,
    )
    return from_frame(sheet, table, title, conventions)


def _name(variable: str) -> str:
    word = variable.strip(" :").casefold()
    role = role_of(word)
    return role if role in ("age", "sex") else "year" if word == "date" else word


def _block(cells: pd.DataFrame) -> pd.DataFrame:
    """One row a figure. Neither variable of the table is among the settings."""
    rows = cells.to_numpy().tolist()
    gap = next((place for place in range(1, len(rows)) if not any(rows[place]) and any(rows[place - 1])), len(rows))
    settings = {_name(row[0]): row[1] for row in rows[:gap] if row[0] and row[1]}
    below = cells.iloc[gap:].set_axis(range(cells.shape[1]), axis=1)
    below = below[(below.iloc[:, 1:] != "").any(axis=1)]
    if len(below) < 2:
        raise InputError("there are no rows under the header. Check the file.")
    header, second = below.iloc[:2].to_numpy().tolist()
    codes = second if not second[0] and re.fullmatch(GSS_CODE, second[-1]) else None
    table = below.iloc[1:]
    table = table[~table[0].map(fold).isin(("", "columntotal"))]
    stub = 2 if table[1].str.fullmatch(GSS_CODE).mean() > 0.5 else 1
    down = "name" if stub == 2 or (_AREA.search(header[0]) and codes is None) else _name(header[0])
    figures = [place for place in range(stub, len(header)) if header[place]]
    header = ["persons" if fold(text) == "allpersons" else text for text in header]
    has_area = down == "name" or any(map(_AREA.search, settings))
    across = _dimension([header[place] for place in figures]) or ("column" if has_area else "name")
    long = table.rename(columns={0: down, 1: "code"} if stub == 2 else {0: down})
    long = long.melt(list(long.columns[:stub]), figures, "place", ignore_index=False)
    place = long.pop("place")
    long[across] = place.map(dict(enumerate(header)))
    if codes:
        long["code"] = place.map(dict(enumerate(codes)))
    if "name" in long and "code" not in long and long["name"].str.match(f"{GSS_CODE} : ").all():
        long = long.assign(code=long["name"].str[:9], name=long["name"].str[12:])
    return long.assign(**{name: value for name, value in settings.items() if name not in long})


def _dimension(labels: list[str]) -> str | None:
    """Age, sex or year, if all but the totals are one of them."""
    kinds = {(header_label(text) or ["?"])[0] for text in labels} - {""}
    return kinds.pop() if len(kinds) == 1 and "?" not in kinds else None


def _from_api(table: pd.DataFrame) -> pd.DataFrame:
    """Each variable has several columns, of which NAME has its labels."""
    names = {
        heading: _name(heading.removesuffix("_NAME").removeprefix("C_"))
        for heading in table
        if heading.endswith("_NAME")
    }
    names = {heading: name for heading, name in names.items() if not name.startswith("obs_")} | _OF_THE_API
    return (
        table[list(names)]
        .rename(columns=names)
        .drop(columns=["measures"] if "MEASURE_NAME" in names else [], errors="ignore")
    )


PUBLISHER = Publisher("Nomis", _has_signs, _lay_out)
