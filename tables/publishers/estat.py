"""The files of e-Stat's database: its printed tables, its long downloads and its API's CSV."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from riskatlas.tables.labels.vocabulary import MEASURE_ROLES
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, find_layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, places, role_of, top_text

_SIGNS = re.compile(r"表章項目|時間軸|^統計名：|^政府統計名", re.MULTILINE)
_CONTENTS = "表章項目"
_AREA = re.compile("全国・都道府県(?:・市区町村)?")
_DAY = "年10?月1日現在$"
# X is secret, three stars are no such figure, and dots are not known.
_MARKS = dict.fromkeys(("x", "***", "...", "・"))


def _has_signs(sheet: Sheet) -> bool:
    return bool(_SIGNS.search(top_text(sheet)))


def _lay_out(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    layout = find_layout(sheet, {*named, "tabcode", "areacode", "timecode", "value"}, source)
    layout = _with_years(layout)
    headings = list(places(layout))
    roles: dict[str, str | None] = {}
    if "value" in headings:
        # Each variable's codes come before its labels.
        for code, heading in pairwise(headings):
            if code.endswith("_code"):
                roles[code] = "region" if code == "area_code" else None
                roles[heading] = {"area_code": "name", "time_code": "year"}.get(code) or _label_role(heading)
        roles["value"] = "value"
    for place, heading in enumerate(headings):
        # The variables down the side end at the one that is across the top. One of them may be named 人口.
        if heading.startswith("/"):
            roles |= {name: _label_role(name) for name in headings[:place] if role_of(name) in MEASURE_ROLES}
    roles |= {heading: "name" for heading in headings if heading not in roles and _AREA.fullmatch(heading)}
    conventions = Conventions(roles=roles, contents=_CONTENTS, content_words=_with_units(layout), marks=_MARKS)
    return replace(layout, conventions=conventions)


def _with_years(layout: Layout) -> Layout:
    """People are counted on the first of October or of January, which stands for its year."""
    body = layout.body.copy(deep=False)
    for heading, place in places(layout).items():
        if heading.startswith("時間軸"):
            body[place] = body[place].str.replace(_DAY, "年", regex=True)
    return replace(layout, header=layout.header.replace(_DAY, "年", regex=True), body=body)


def _with_units(layout: Layout) -> dict[str, str]:
    at = places(layout)
    if not {_CONTENTS, "unit"} <= set(at):
        return {}
    pairs = layout.body[[at[_CONTENTS], at["unit"]]].drop_duplicates()
    return {kind: f"{kind}({unit})" for kind, unit in pairs.to_numpy() if unit}


def _label_role(heading: str) -> str | None:
    role = role_of(heading) or (
        "age" if heading.startswith("年齢") else "sex" if heading.startswith(("男女", "性別")) else None
    )
    return role if role in ("age", "sex", "name") else None


PUBLISHER = Publisher("e-Stat", _has_signs, _lay_out)
