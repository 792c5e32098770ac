"""CDC WONDER's exports. The footer repeats the query, which says what was counted and which rows are hidden."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.tables.labels import ages
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.footnotes import wonder_rule
from riskatlas.tables.parsing.layout import Layout, lines_of
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, end_text, from_frame, role_of, run_of_ages

# Variables by the ends of their names, the finest area first.
_AREAS = ("County", "MSA", "State", "States", "HHS Region", "Census Division", "Census Region")
_AGE = re.compile(r".*\b(?:Age Groups?|Ages)")
_SEX = re.compile(r"Gender|Sex")
_TOTALS = {"region": "Total", "age": ages.ALL, "sex": "both", "year": "Total"}
# A county's code is its state's and three more digits.
_COUNTY_DIGITS = 3
_FOOTER_ROWS = 100


def _has_signs(sheet: Sheet) -> bool:
    if (row := _header_row(sheet)) is None:
        return False
    return next(filter(None, sheet.cells.loc[row])) == "Notes" or "wonder.cdc.gov" in end_text(sheet, _FOOTER_ROWS)


def _header_row(sheet: Sheet) -> int | None:
    """Each variable has a column of labels and one of codes."""
    rows = sheet.cells.head(10)
    return next(
        (row for row, *texts in rows.itertuples() if any(f"{text} Code" in texts for text in texts if text)), None
    )


def _lay_out(sheet: Sheet, _named: Collection[str], _source: str) -> Layout:
    cells = sheet.cells.loc[_header_row(sheet) :]
    cells = cells.loc[(cells != "").any(axis=1), (cells != "").any()]
    in_footer = ((cells.iloc[:, 1:] != "").sum(axis=1) == 0)[::-1].cummin()[::-1] | (cells.iloc[:, 0] == "---").cummax()
    footer = lines_of(cells[in_footer])
    table = cells[~in_footer].iloc[1:].set_axis(cells.iloc[0], axis=1).drop(columns="", errors="ignore")
    if table.empty:
        raise InputError("there are no rows under the header. Check the file.")
    query = _query(footer)
    roles = _roles(list(table.columns))
    table = _with_totals_named(table, roles)
    key = next((heading for heading, role in roles.items() if role == "region"), "")
    if key.endswith(("County Code", "State Code")):
        width = 5 if key.endswith("County Code") else 2
        codes = table[key].str.removesuffix(".0")
        table[key] = codes.mask(codes.str.isdigit(), codes.str.zfill(width))
    hidden = wonder_rule(" ".join(["CDC WONDER", *footer]))
    assert hidden
    shows_zeros = query.get("Show Zero Values") == "True"
    conventions = Conventions(
        roles=roles,
        decimal=".",
        marks={"suppressed": hidden, "missing": None, "not applicable": None, "unreliable": None},
        absent=_absent(query, shows_zeros, hidden.high),
        larger_area=-_COUNTY_DIGITS if key.endswith("County Code") and not _names_counties(query) else None,
        labels=_labels(query),
        partial_years=_partial_years(table),
    )
    layout = from_frame(sheet, table.drop(columns="Notes", errors="ignore"), [query.get("Dataset", "")], conventions)
    return replace(layout, remarks=())


def _query(footer: list[str]) -> dict[str, str]:
    """The settings by name. A long one runs on over several lines."""
    query: dict[str, str] = {}
    name = ""
    for line in footer:
        if setting := re.match(r"([A-Z][\w /&-]{1,50}):(?: (.*))?$", line):
            name = setting[1]
            query.setdefault(name, setting[2] or "")
        elif line == "---":
            name = ""
        elif name:
            query[name] += " " + line
    return query


def _roles(headings: list[str]) -> dict[str, str | None]:
    variables = [name for name in headings if f"{name} Code" in headings]
    roles: dict[str, str | None] = dict.fromkeys([*variables, *(f"{name} Code" for name in variables)])
    areas = [name for ending in _AREAS for name in variables if name.endswith(ending)]
    for area in (areas or [name for name in variables if role_of(f"{name} Code") == "region"])[:1]:
        roles |= {area: "name", f"{area} Code": "region"}
    roles |= {name: "age" for name in variables if _AGE.fullmatch(name)}
    roles |= {name: "sex" for name in variables if _SEX.fullmatch(name)}
    if period := next((name for name in ("Month", "Year") if name in variables), None):
        roles[f"{period} Code"] = "year"
    return roles


def _with_totals_named(table: pd.DataFrame, roles: dict[str, str | None]) -> pd.DataFrame:
    """A total leaves blank what it adds up. Those over one of area, age, sex and year stay, to check the sums."""
    if "Notes" not in table:
        return table
    is_total = table["Notes"] == "Total"
    blank = table[[heading for heading in roles if heading.endswith(" Code")]] == ""
    stays = pd.Series(False, table.index)
    for heading, role in roles.items():
        if role in _TOTALS:
            own = is_total & (blank.sum(axis=1) == 1) & (table[heading] == "")
            table = table.assign(**{heading: table[heading].mask(own, _TOTALS[role])})
            stays |= own
    return table[stays | ~is_total].copy()


def _absent(query: dict[str, str], shows_zeros: bool, most: int) -> str | tuple[int, int] | None:
    if "Show Suppressed" not in query:
        return None
    if query["Show Suppressed"] != "True":
        return int(shows_zeros), most
    return None if shows_zeros else "zero"


def _names_counties(query: dict[str, str]) -> bool:
    return any(re.search(r"\(\d{5}\)", value) for name, value in query.items() if name.endswith("States"))


def _labels(query: dict[str, str]) -> dict[str, str]:
    """The one sex, run of ages and run of years that the query was limited to."""
    labels = {}
    for name, value in query.items():
        chosen = [part.strip() for part in value.split(";")]
        if _SEX.fullmatch(name) and chosen in (["Male"], ["Female"]):
            labels["sex"] = chosen[0]
        elif _AGE.fullmatch(name) and (span := run_of_ages(chosen)):
            labels["age"] = span
    asked = query.get("Year/Month") or query.get("Year") or query.get("Years")
    if asked and all(re.fullmatch(r"\d{4}", part.strip()) for part in asked.split(";")):
        years = sorted(map(int, asked.split(";")))
        if years[-1] - years[0] < len(years):
            labels["year"] = f"{years[0]}-{years[-1]}"
    elif asked is None and (whole := re.search(r"\b\d{4}-\d{4}\b", query.get("Dataset", ""))):
        labels["year"] = whole[0]
    return labels


def _partial_years(table: pd.DataFrame) -> tuple[str, ...]:
    period = "Month" if "Month Code" in table else "Year"
    if f"{period} Code" not in table or period not in table:
        return ()
    codes = table.loc[table[period].str.contains("partial"), f"{period} Code"].unique()
    return tuple(code.removesuffix(".0").replace("/", "-") for code in codes)


PUBLISHER = Publisher("CDC WONDER", _has_signs, _lay_out)
