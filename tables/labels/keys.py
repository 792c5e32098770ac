"""A table's keys, as the plain codes that maps use."""

import re

import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.parsing.text import narrow, parse_cells, without_footnote
from riskatlas.tables.publishers import japan

# A name is three letters or any Japanese, so that 2A and 1011 AB stay whole.
_NAME = r"((?:[^\W\d_]{3}|[^\x00-\u2e7f]).*?)"
_JOINED = (re.compile(rf"(\d{{2,}})[\s:_.-]*{_NAME}"), re.compile(rf"{_NAME}\s*[(\s](\d{{2,}})\)?"))
_LOOSELY_JOINED = re.compile(r"(\d{2,})[\s:_.-]+(\D.*)")


def split_codes(cells: pd.Series) -> pd.DataFrame | None:
    """`region` and `name` by distinct cell, if the cells are like `01 北海道` or `Kochi (39201)`."""
    distinct = [cell for cell in cells.unique() if cell]
    for pattern, columns in zip(_JOINED, (["region", "name"], ["name", "region"]), strict=True):
        if not any(pattern.fullmatch(narrow(cell)) for cell in distinct[:20]):
            continue
        found = {cell: match.groups() for cell in distinct if (match := pattern.fullmatch(narrow(cell)))}
        parts = pd.DataFrame(list(found.values()), list(found), columns)
        # "District 10", "District 11" are names with numbers in them, not names with codes.
        if len(found) >= 0.6 * len(distinct) and parts["region"].is_unique and parts["name"].nunique() > len(found) / 2:
            # Among such cells, a name may begin with anything, as Ji-Paraná does.
            rest = {cell: _LOOSELY_JOINED.fullmatch(narrow(cell)) for cell in distinct if cell not in found}
            others = {cell: match.groups() for cell, match in rest.items() if match}
            return pd.concat([parts, pd.DataFrame(list(others.values()), list(others), ["region", "name"])])
    return None


def tidy_keys(frame: pd.DataFrame, japanese: bool, source: str) -> pd.DataFrame:
    """`region` as a bare code, empty where there is none, and `name` from `parent` where it has none."""
    for column in ("region", "name", "parent"):
        if column in frame:
            frame[column] = parse_cells(frame[column], _code if column == "region" else _name)
    if "parent" in frame:
        frame["name"] = (
            frame["name"].where(frame["name"] != "", frame["parent"]) if "name" in frame else frame["parent"]
        )
    holder = "region" if "region" in frame else "name"
    if holder in frame and (parts := split_codes(frame[holder])) is not None:
        note(
            "{source}: cells such as '{parts}' were split into a code and a name.", source=source, parts=parts.index[0]
        )
        cells = frame[holder]
        if holder == "name" or "name" not in frame:
            frame["name"] = cells.map(parts["name"]).fillna(cells)
        frame["region"] = cells.map(parts["region"]).fillna(cells.where(cells.str.fullmatch(r"\d+"), ""))
    if "region" in frame:
        municipal = "name" in frame and japan.are_area_names(frame["name"].unique())
        codes = _japanese_codes(
            [code for code in frame["region"].unique() if code.isdigit()], japanese, municipal, source
        )
        if codes:
            frame["region"] = parse_cells(frame["region"], lambda code: codes.get(code, code))
    return frame


def _name(text: str) -> str:
    return "" if text in vocabulary.DASHES else without_footnote(text) if not text.endswith(")") else text


def _code(text: str) -> str:
    """Undo what keeps a spreadsheet from eating zeros, or what it does instead: ="01", '01, 1001.0."""
    number = re.fullmatch(r"""(?:="|')?(\d+)(?:"|\.0)?""", narrow(text))
    return number[1] if number else "" if text in vocabulary.DASHES else text


def _japanese_codes(codes: list[str], japanese: bool, municipal: bool, source: str) -> dict[str, str]:
    """Codes that differ from their five-digit form."""
    checked = {code: short for code in codes if (short := japan.without_check_digit(code))}
    # One code in ten passes by chance, so it takes several, or Japanese text and the full length.
    convincing = len(checked) >= 8 or (japanese and any(len(code) == 6 for code in checked))
    if convincing and len(checked) >= 0.8 * len(codes):
        wrong = [code for code in codes if code not in checked and len(code) == 6 and int(code)]
        if wrong:
            raise InputError("the check digit is wrong in the codes {wrong}. Correct them.", wrong=listing(wrong))
        note(
            "{source}: the codes' check digits were verified and dropped, as {code} to {shortened}.",
            source=source,
            code=next(iter(checked)),
            shortened=next(iter(checked.values())),
        )
        return checked
    clipped = [code for code in codes if len(code) == 4 and code[1] in "01234567"]
    if (
        municipal
        and clipped
        and all(len(code) in (4, 5) and japan.is_code(code.zfill(5)) for code in codes if int(code))
    ):
        note("{source}: the leading zero was restored to codes such as {clipped}.", source=source, clipped=clipped[0])
        return {code: code.zfill(5) for code in codes}
    return {}
