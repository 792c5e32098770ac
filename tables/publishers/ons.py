"""The United Kingdom's ONS, and the other offices that key areas by its GSS codes."""

import re
from collections.abc import Collection
from dataclasses import replace

from riskatlas.tables.labels.headers import header_label
from riskatlas.tables.parsing.book import sheet_label
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, find_layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, places, role_of, top_rows, with_headers

GSS_CODE = r"[EWSNK]\d{8}"
# By a code's first three characters: unions of countries, countries, regions, counties, and inner and outer London.
HIGHER_KEYS = {
    "K0[2-4]": "[EWSN]",
    **{f"{country}92": f"{country}[0-8]" for country in "EWSN"},
    "E12": "E0|E1[013]",
    "E10": "E07",
    "E11": "E08",
    "E13": "E09",
}
# The Government Statistical Service's shorthand: confidential, not available, not applicable, unreliable.
MARKS = dict.fromkeys(("[c]", "[x]", "[z]", "[u]", "c", "z", "u", ":"))


def _has_signs(sheet: Sheet) -> bool:
    return sum(any(re.fullmatch(GSS_CODE, text) for text in row[:8]) for row in top_rows(sheet)) >= 3


def _lay_out(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    layout = find_layout(sheet, named, source)
    at = places(layout)
    coded = {
        heading: layout.body[place].nunique()
        for heading, place in at.items()
        if layout.body[place].head(200).str.fullmatch(GSS_CODE).mean() > 0.8
    }
    # In someone's own table, the codes may only say which district each smaller area is in.
    keys = [layout.body[place] for name, place in at.items() if name not in coded and role_of(name) == "region"]
    is_divided = not {"age", "sex"}.isdisjoint(map(role_of, at))
    # Beside ages or sexes, a column that never repeats only numbers the rows.
    others = [cells.nunique() for cells in keys if not (is_divided and cells.is_unique)]
    # A table of nothing but codes pairs areas, and has no one key.
    if len(coded) == len(at) or (others and max(others) >= max(coded.values(), default=0)):
        return layout
    roles: dict[str, str | None] = dict.fromkeys(coded)
    if coded:
        key = max(coded, key=coded.__getitem__)
        roles[key] = "region"
        # LAD21CD has its names in LAD21NM, and "LA Code" in "LA Name".
        name = re.sub(r"(?i)(?:cd|code)$", lambda end: "NM" if len(end[0]) == 2 else "Name", key)
        roles |= {heading: "name" for heading in at if heading.casefold() == name.casefold() != key.casefold()}
        if "name" in map(role_of, at):
            roles |= {heading: None for heading in at if heading.startswith("Geography") and heading not in roles}
    # F0 to M90 are single years of age by sex.
    parts = {
        place: list(found.groups())
        for heading, place in at.items()
        if (found := re.fullmatch(r"([FM])(\d\d?\+?)", heading))
    }
    if len(parts) > 10:
        layout = with_headers(
            layout, parts | {at[heading]: ["both", "all ages"] for heading in ("Total",) if heading in at}
        )
    labels = {}
    if len(years := set(re.findall(r"(?i)\bmid[- ](\d{4})", f"{layout.title} {sheet.name}"))) == 1:
        labels["year"] = years.pop()
    if (label := sheet_label(sheet.name)) and label[0] == "sex" and header_label(sheet.name) is None:
        labels["sex"] = label[1]
    return replace(
        layout, conventions=Conventions(roles=roles, decimal=".", marks=MARKS, higher_keys=HIGHER_KEYS, labels=labels)
    )


PUBLISHER = Publisher("ONS (GSS)", _has_signs, _lay_out)
