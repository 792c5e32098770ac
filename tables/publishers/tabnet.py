"""TabNet, the tabulator of Brazil's DATASUS. A dash is zero, and an area with no cases has no row."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.tables.labels.headers import header_label, titled
from riskatlas.tables.labels.period_spellings import spelled
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, lines_of
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers.publisher import (
    Publisher,
    end_text,
    from_frame,
    role_of,
    run_of_ages,
    top_rows,
    top_text,
)

_AREA = re.compile(r"Munic(?:íp|ipio|ip\b|\b)|Unid(?:ade|\.) ?(?:da )?Fed|UF\b|(?:Macror|Micror|R)egi[ãa]o|Capital")
_INFANTS = r"\d+ a \d+ dias|Menor 1 ano \(ign\)"
# A code's first two digits are its state's.
_STATE_DIGITS = 2


def _has_signs(sheet: Sheet) -> bool:
    end = end_text(sheet)
    is_headed = any(_AREA.match(row[0]) and any(row[1:]) for row in top_rows(sheet))
    has_codes = any(re.match(r"\d{6} \w", row[0]) for row in top_rows(sheet))
    # The title says what is tabulated by what, and ends with the period.
    is_titled = re.search(r" (?:por|segundo) .*\n(?:.*\n)*?Período:", top_text(sheet))
    return bool(is_titled) or (is_headed and has_codes and any(line.startswith("Total ") for line in end.splitlines()))


def _lay_out(sheet: Sheet, _named: Collection[str], source: str) -> Layout:
    cells = sheet.cells.loc[(sheet.cells != "").any(axis=1), (sheet.cells != "").any()]
    is_data = cells.iloc[:, 1:].apply(lambda column: column.str.fullmatch(r"[\d.,]+|-|\.\.\.")).any(axis=1)
    is_full = (cells != "").all(axis=1)
    header_row = is_full.idxmax()
    rows = is_data & (cells.index > header_row)
    title = lines_of(cells[cells.index < header_row])
    table = cells[rows].set_axis(cells.loc[header_row], axis=1)
    # Dots indent the parts under their totals.
    table = _with_infants_together(table.rename(columns=lambda heading: heading.lstrip(". ")))
    stub, *figures = table.columns
    table[stub] = table[stub].str.lstrip(". ")
    roles: dict[str, str | None] = {stub: "name" if _AREA.match(stub) else _variable(stub)}
    if len(figures) > 1 and figures[-1] == "Total" and not any(map(header_label, figures[:-1])):
        note(
            "{source}: what stands across the top is no age, sex or year, so its Total was read.",
            source=source,
        )
        roles |= dict.fromkeys(figures) | {"Total": "value"}
    elif len(figures) == 1:
        roles[figures[0]] = "value"
    elif unread := [heading for heading in figures if not header_label(heading) and not role_of(heading)]:
        note(
            "{source}: the columns {unread} are no age, sex or period, so they are in no count. To count them, say "
            "what they stand for with rename.",
            source=source,
            unread=listing(unread, 5),
        )
    # The second line of the title says what is counted, as "Óbitos p/Residênc por Município".
    values = titled(figures[0]) or next(filter(None, (titled(line.split(" por ")[0]) for line in title[1::-1])), None)
    if values is None and (table[figures] == "-").any(axis=None):
        # Everywhere has people, so zeros are of events.
        values = "cases"
    is_selection = any(_AREA.match(line) and ":" in line for line in title)
    conventions = Conventions(
        roles=roles,
        values=values,
        decimal=",",
        dash="zero",
        absent="zero",
        larger_area=None if is_selection else _STATE_DIGITS if stub.startswith("Munic") else 0,
        labels=_labels(title),
    )
    # Ign is the unknown age or sex, whichever the other headers are of.
    if any((header_label(text) or [""])[0] == "sex" for text in figures):
        table = table.rename(columns={"Ign": "sex unknown", "Ignorado": "sex unknown"})
    return replace(from_frame(sheet, table, title[:2], conventions), remarks=())


def _with_infants_together(table: pd.DataFrame) -> pd.DataFrame:
    """The detailed ages divide the first year into days."""
    infants = [heading for heading in table.columns[1:] if re.fullmatch(_INFANTS, heading)]
    if len(infants) < 2:
        return table
    counts = table[infants].replace("-", "0").replace(r"\.", "", regex=True).astype(int).sum(axis=1)
    return (
        table.drop(columns=infants[1:]).assign(**{infants[0]: counts.astype("str")}).rename(columns={infants[0]: "0-0"})
    )


def _variable(heading: str) -> str | None:
    return (
        "age"
        if fold(heading).startswith(("faixaet", "fx.et"))
        else "year"
        if heading.startswith("Ano")
        else role_of(heading)
    )


def _labels(title: list[str]) -> dict[str, str]:
    """The title repeats the selection, a line for each variable."""
    labels = {}
    for name, _, value in (line.partition(":") for line in title):
        years = re.sub(r"Jan/(\d{4})-Dez/(\d{4})", r"\1-\2", value.strip())
        if name == "Período" and spelled(years):
            labels["year"] = years
        elif _variable(name) == "age" and (span := run_of_ages(value.split(","))):
            labels["age"] = span
        elif name == "Sexo" and header_label(value.strip()):
            labels["sex"] = value.strip()
    return labels


PUBLISHER = Publisher("DATASUS TabNet", _has_signs, _lay_out)
