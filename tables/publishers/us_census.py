"""The US Census Bureau's population estimates, and the tables of data.census.gov."""

import re
from collections.abc import Collection

import pandas as pd

from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import (
    Publisher,
    from_frame,
    header_of,
    places,
    role_of,
    top_rows,
    under_header,
    with_headers,
)

_SEXES = {"TOT": "both", "POP": "both", "MALE": "male", "FEM": "female", "FEMALE": "female"}
_COUNTY = "050"
# The tables of everyone: the census's P1 and P12, and the survey's B01001 and B01003.
_OF_EVERYONE = r"(?:P1|P12|B0100[13])_|P0(?:01|12)\d{3}$"


def _has_signs(sheet: Sheet) -> bool:
    header = [text.upper() for text in header_of(sheet)]
    if not {"cases", "expected"}.isdisjoint(map(role_of, header)):
        # Someone's own table, with the Bureau's columns joined to it.
        return False
    if {"SUMLEV", "STATE"} <= set(header):
        return any(re.fullmatch(r"\d\d?(?:\.0)?", row[header.index("STATE")]) for row in top_rows(sheet))
    return {"GEO_ID", "NAME"} <= set(header) and any("Geography" in row for row in top_rows(sheet)[1:])


def _lay_out(sheet: Sheet, _named: Collection[str], source: str) -> Layout:
    table, title = under_header(sheet)
    table = table.rename(columns=str.upper)
    return _estimates(sheet, table, title, source) if "SUMLEV" in table else _survey(sheet, table, title)


def _estimates(sheet: Sheet, table: pd.DataFrame, title: list[str], source: str) -> Layout:
    codes = [name for name in ("SUMLEV", "STATE", "COUNTY", "PLACE", "YEAR", "AGEGRP") if name in table]
    table = table.assign(**{name: table[name].str.removesuffix(".0") for name in codes})
    # A row that someone has added, such as a sum, is of no level, and must not pass for the finest.
    levels = table["SUMLEV"].str.zfill(3).where(table["SUMLEV"].str.isdigit(), "(none)")
    table = table.assign(SUMLEV=levels, GEOID=table["STATE"].str.zfill(2))
    # REGION is one of the nation's four, and STATE and COUNTY are parts of the key.
    roles: dict[str, str | None] = {heading: None for heading in table if role_of(heading) != "population"}
    if "COUNTY" in table:
        table["GEOID"] += table["COUNTY"].str.zfill(3).str[-3:].where(table["SUMLEV"] == _COUNTY, "")
    if "PLACE" in table:
        table["GEOID"] += table["PLACE"].str.zfill(5).where(table["SUMLEV"] > _COUNTY, "")
    roles |= {"GEOID": "region", "CTYNAME" if "CTYNAME" in table else "NAME": "name"}
    if "YEAR" in table:
        table = _with_years(table, source)
        roles["YEAR"] = "year"
    if "AGEGRP" in table:
        # Where 99 is the total, 0 is the infants.
        first = {"99": "all", "0": "0-0", "1": "1-4"} if (table["AGEGRP"] == "99").any() else {"0": "all"}
        table["AGEGRP"] = table["AGEGRP"].map(lambda code: first.get(code) or _age_group(code))
        roles["AGEGRP"] = "age"
    if "AGE" in table:
        table["AGE"] = table["AGE"].replace("999", "all")
        roles["AGE"] = "age"
    if "SEX" in table:
        roles["SEX"] = "sex"
    if "ORIGIN" in table:
        # 0 is the total of the other origins. The races have no total.
        table = table[table["ORIGIN"] == "0"].rename(columns={"RACE": "stratum"})
    parts = {heading: found for heading in table if (found := _parts(heading))}
    if any(found[1] for found in parts.values()):
        # The rest divide the same people by race, or are their broad age groups.
        table = table.drop(
            columns=[name for name in table if re.search("_(?:TOT|MALE|FEM|FEMALE)$", name) and name not in parts]
        )
    roles |= dict.fromkeys(parts, "population")
    layout = from_frame(sheet, table, title, Conventions(roles=roles, levels="SUMLEV", marks={"x": None}))
    return with_headers(layout, {places(layout)[heading]: found for heading, found in parts.items()})


def _parts(heading: str) -> list[str] | None:
    """The measure, sex, age and year of a column of people on 1 July."""
    if yearly := re.fullmatch(r"POPEST(?:IMATE)?((?:19|20)\d\d)(?:_CIV)?", heading):
        return ["population", "", "", yearly[1]]
    if by_sex := re.fullmatch(r"TOT_(POP|MALE|FEMALE)", heading):
        return ["population", _SEXES[by_sex[1]], "", ""]
    if by_age := re.fullmatch(r"AGE(0|\d[05]|5)(4|9|\d[49]|PLUS)_(TOT|MALE|FEM)", heading):
        start, end, sex = by_age.groups()
        if heading.startswith("AGE85PLUS") or (end != "PLUS" and int(end) == int(start) + 4):
            return ["population", _SEXES[sex], "85+" if end == "PLUS" else f"{start}-{end}", ""]
    return None


def _age_group(code: str) -> str:
    if not code.isdigit():
        return code
    start = 5 * (int(code) - 1)
    return "85+" if start == 85 else f"{start}-{start + 4}"


def _with_years(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """YEAR numbers the dates of a vintage, which only the file's name gives. Those of 1 April are left out."""
    # The intercensal series number their dates in another way.
    named = re.search(r"est(20[12]\d)(?!int)", source.casefold())
    if not named or table["YEAR"].str.len().max() > 2:
        return table
    vintage = int(named[1])
    # Up to vintage 2020 the census and the base come first, and after it the base alone.
    first, skipped = (2010, 2) if vintage <= 2020 else (2020, 1)
    codes = sorted(table["YEAR"].unique(), key=int)
    years = {code: str(first + int(code) - skipped - 1) for code in codes if int(code) > skipped}
    if vintage == 2020 and "14" in years:
        years = {code: year for code, year in years.items() if code != "13"} | {"14": "2020"}
    return table[table["YEAR"].isin(years)].assign(YEAR=lambda kept: kept["YEAR"].map(years))


def _survey(sheet: Sheet, table: pd.DataFrame, title: list[str]) -> Layout:
    """The second row describes each column, as `Estimate!!Total:!!Male:!!5 to 9 years`."""
    described = table.iloc[0]
    table = table.iloc[1:]
    table = table.assign(
        SUMLEV=table["GEO_ID"].str[:3], GEO_ID=table["GEO_ID"].str.replace(r"^\w+US(?=\d)", "", regex=True)
    )
    parts = {}
    for heading, text in described.items():
        if found := re.fullmatch(
            r"(?:Estimate)? ?!!Total:?(?:!!(Male|Female):?(?:!!([^!:]*\byears?\b[^!:]*):?)?)?", text
        ):
            age = re.sub(r"(\d+) and (\d+)", r"\1-\2", re.sub(r"^(\d+) years$", r"\1-\1", found[2] or "all ages"))
            parts[str(heading)] = ["", found[1] or "both", age]
    if len(parts) > 1:
        table = table[["GEO_ID", "NAME", "SUMLEV", *parts]]
    roles: dict[str, str | None] = {"GEO_ID": "region", "NAME": "name"}
    is_everyone = bool(parts) and all(re.match(_OF_EVERYONE, heading) for heading in parts)
    if len(parts) == 1 and is_everyone:
        roles |= dict.fromkeys(parts, "population")
    conventions = Conventions(
        roles=roles, values="population" if is_everyone else None, levels="SUMLEV", marks={"(x)": None, "n": None}
    )
    layout = from_frame(sheet, table, title, conventions)
    if len(parts) < 2:
        return layout
    return with_headers(layout, {places(layout)[heading]: found for heading, found in parts.items()})


PUBLISHER = Publisher("US Census Bureau", _has_signs, _lay_out)
