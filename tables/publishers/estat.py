"""The files of e-Stat's database: its printed tables, its long downloads and its API's CSV."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, find_layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, places, role_of, top_text

_SIGNS = re.compile(r"表章項目|時間軸|^統計名：|^政府統計名", re.MULTILINE)
# X is secret, three stars are no such figure, and dots are not known.
_MARKS = dict.fromkeys(("x", "***", "...", "・"))


def _has_signs(sheet: Sheet) -> bool:
    return bool(_SIGNS.search(top_text(sheet)))


def _lay_out(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    layout = find_layout(sheet, {*named, "tabcode", "areacode", "timecode", "value"}, source)
    headings = list(places(layout))
    roles: dict[str, str | None] = {}
    if "value" in headings:
        # Each variable's codes come before its labels.
        for code, heading in pairwise(headings):
            if code.endswith("_code"):
                roles[code] = "region" if code == "area_code" else None
                roles[heading] = {"area_code": "name", "time_code": "year"}.get(code) or _label_role(heading)
        roles["value"] = "value"
    return replace(layout, conventions=Conventions(roles=roles, contents="表章項目", marks=_MARKS))


def _label_role(heading: str) -> str | None:
    role = role_of(heading) or (
        "age" if heading.startswith("年齢") else "sex" if heading.startswith(("男女", "性別")) else None
    )
    return role if role in ("age", "sex", "name") else None


PUBLISHER = Publisher("e-Stat", _has_signs, _lay_out)
