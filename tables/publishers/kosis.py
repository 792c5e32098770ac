"""Korea's KOSIS, and the resident registers of its Ministry of the Interior and Safety."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.tables.labels.headers import header_label, titled
from riskatlas.tables.labels.vocabulary import SEXES, TOTAL
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, laid_out, lines_of, spread
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers.publisher import Publisher, places, role_of, top_rows, with_headers

_AREA = re.compile(r"C?(?:행정구역|시군구|시도별)|By (?:[Aa]dministrative [Dd]i(?:strict|vision)|[Pp]rovince)")
_ITEM = ("항목", "Item")
_UNIT = re.compile(r"\s*[(\[](?:명|[Pp]ersons?)[)\]]$")
_SEX = re.compile("|".join(word for sex in ("female", "male") for word in SEXES[sex] if len(word) > 1))
# Among the ages: their mean and median. Among the areas: all the towns, townships or city districts of one.
_NO_AGE = r"평균|중위|Mean|Average|Median"
_NO_AREA = r"[읍면동]부|(?:Eup|Myeon|Dong)"
# 2022년_남_거주자_0~4세
_REGISTER = re.compile(r"(\d{4})년(?:(\d\d)월)?_(?:(남|여|계)_)?(?:거주자_)?(.+)")


def _has_signs(sheet: Sheet) -> bool:
    """The variables' names end in 별 or begin with By, and the areas need not come first."""
    return any(
        any(row[1:]) and (_AREA.match(row[0]) or (re.search(r"별|^By ", row[0]) and any(map(_AREA.match, row[:8]))))
        for row in top_rows(sheet)[:4]
    )


def _lay_out(sheet: Sheet, _named: Collection[str], source: str) -> Layout:
    cells = sheet.cells.loc[(sheet.cells != "").any(axis=1), (sheet.cells != "").any()]
    in_title = ~(cells.iloc[:, 1:] != "").any(axis=1).cummax()
    rows = cells[~in_title]
    # Every row of the header repeats the names of the columns on the left.
    depth = int(rows.iloc[:, 0].isin([rows.iat[0, 0], ""]).cummin().sum())
    header = spread(rows.iloc[:depth].apply(_months).to_numpy().tolist(), [0])
    layout = laid_out(sheet, header, rows.iloc[depth:], lines_of(cells[in_title]), [])
    layout = replace(layout, japanese=False)
    roles = _roles(layout)
    layout = _with_rows_of_counts(layout, roles, source)
    layout = _with_undivided_areas(layout, roles)
    items = [text for place in layout.header if layout.heading(place) in _ITEM for text in layout.body[place].unique()]
    contents = next((heading for heading in _ITEM if heading in roles and roles[heading] is None), None)
    values = titled(" ".join(items)) if contents is None else None
    for place in layout.header:
        if roles.get(layout.heading(place)) == "sex" and layout.heading(place) in _ITEM:
            layout.body[place] = layout.body[place].map(_sex)
    layout = with_headers(layout, _parts(layout)) if depth == 1 else layout
    return replace(
        layout,
        conventions=Conventions(
            roles=roles, values=values, contents=contents, decimal=".", dash="zero", lists_former_areas=True
        ),
    )


def _months(cells: pd.Series) -> pd.Series:
    cells = cells.str.replace(r"^(\d{4}) Year$", r"\1", regex=True)
    return cells.str.replace(r"^(\d{4})\. ?(0[1-9]|1[0-2])(?: ?월)?$", r"\1M\2", regex=True)


def _sex(item: str) -> str:
    found = _SEX.search(item.casefold())
    return found[0] if found else "both"


def _roles(layout: Layout) -> dict[str, str | None]:
    """C before a header marks the codes of that variable."""
    roles: dict[str, str | None] = {}
    headings = [layout.heading(place) for place in layout.header]
    areas = [heading for heading in headings if _AREA.match(heading) and not heading.startswith("C")]
    for place, heading in zip(layout.header, headings, strict=True):
        if heading in areas:
            roles[heading] = "name" if heading == areas[-1] else "parent" if heading == areas[0] else None
        elif heading.startswith("C") and heading[1:] in headings:
            roles[heading] = "region" if heading[1:] in areas else None
        elif heading in _ITEM:
            items = layout.body[place].unique()
            sexes = set(map(_sex, items))
            roles[heading] = "sex" if len(sexes) == len(items) > 1 else None
        elif role_of(heading) in ("age", "year") or heading.casefold().startswith("by age"):
            roles[heading] = role_of(heading) or "age"
    return roles


def _with_rows_of_counts(layout: Layout, roles: dict[str, str | None], source: str) -> Layout:
    body = layout.body.copy()
    for place in body:
        role = roles.get(layout.heading(place))
        if role == "year":
            body[place] = _months(body[place])
        elif role in ("age", "name"):
            is_other = body[place].str.contains(_NO_AGE) if role == "age" else body[place].str.fullmatch(_NO_AREA)
            if is_other.any():
                note(
                    "{source}: the rows for {labels} are no part of the whole, and were left out.",
                    source=source,
                    labels=listing(body[place][is_other].unique()),
                )
            body = body[~is_other]
    return replace(layout, body=body)


def _with_undivided_areas(layout: Layout, roles: dict[str, str | None]) -> Layout:
    """An area's own row has "subtotal" in the next column of areas, even if none of its parts is listed."""
    at = {roles.get(heading): place for heading, place in places(layout).items()}
    if not {"parent", "name"} <= set(at):
        return layout
    body = layout.body.copy()
    parents = body[at["parent"]].mask(body[at["parent"]] == "").ffill().fillna("")
    is_alone = body[at["name"]].map(fold).isin(TOTAL).groupby(parents).transform("all")
    body[at["name"]] = body[at["name"]].mask(is_alone, parents)
    return replace(layout, body=body)


def _parts(layout: Layout) -> dict[int, list[str]]:
    """The measure, period, sex and age in a header of one row."""
    parts = {}
    words = {place: _UNIT.sub("", layout.heading(place)) for place in layout.header}
    measure = next((role for word in words.values() if (role := role_of(word)) in ("population", "cases")), None)
    for place, word in words.items():
        if found := _REGISTER.fullmatch(word):
            year, month, sex, last = found.groups()
            age = "all ages" if last == "총인구수" else last
            if header_label(age):
                parts[place] = ["population", f"{year}M{month}" if month else year, sex or "both", age]
            else:
                # The sum of the ages that were asked for, or a figure that is no count of people.
                parts[place] = ["other", year, "", last]
        elif measure and (role_of(word) == measure or (header_label(word) or [""])[0] == "sex"):
            parts[place] = [measure, "", "both" if role_of(word) else word, ""]
    return parts


PUBLISHER = Publisher("KOSIS", _has_signs, _lay_out)
