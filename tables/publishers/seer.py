"""SEER's files of county populations: fixed widths, no header, and codes for everything."""

from collections.abc import Collection

from riskatlas.core.errors import InputError
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.sheets import Sheet, cut_at
from riskatlas.tables.publishers.publisher import Publisher, from_frame

_LINE = r"(?:19|20)\d\d[A-Z]{2}\d{5}[\d ]{2}\d\d[12]\d{10}"
_WIDTHS = {
    "year": 4,
    "state": 2,
    "county": 5,
    "registry": 2,
    "race": 1,
    "origin": 1,
    "sex": 1,
    "age": 2,
    "population": 8,
}
# The files of groups number them from 0 to 18 or 19. The others have single years.
_LAST_GROUP = 19


def _has_signs(sheet: Sheet) -> bool:
    lines = sheet.cells[0].head(50)
    return lines[lines != ""].str.fullmatch(_LINE).mean() > 0.9


def _lay_out(sheet: Sheet, _named: Collection[str], _source: str) -> Layout:
    lines = sheet.cells[0][sheet.cells[0] != ""]
    if not (is_whole := lines.str.fullmatch(_LINE)).all():
        raise InputError("row {row} is not a whole line of SEER's. Download the file again.", row=(~is_whole).idxmax())
    table = cut_at(lines, _WIDTHS).iloc[1:].set_axis(list(_WIDTHS), axis=1)
    last = int(table["age"].max())
    table["age"] = table["age"].map({code: _age(int(code), last) for code in table["age"].unique()})
    # As a stratum they are added up, unless the cases are divided in the same way.
    table["stratum"] = table["race"] + "/" + table["origin"]
    return from_frame(sheet, table, [], Conventions(roles={"county": "region", "state": None}))


def _age(code: int, last: int) -> str:
    if last > _LAST_GROUP:
        return f"{code}+" if code == last else f"{code}-{code}"
    if code < 2:
        return ("0-0", "1-4")[code]
    start = 5 * (code - 1)
    return f"{start}+" if code == last and start >= 85 else f"{start}-{start + 4}"


PUBLISHER = Publisher("SEER", _has_signs, _lay_out)
