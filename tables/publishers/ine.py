"""The CSV files of Spain's INE: one row a figure, in a last column headed Total; or the older tree of headings."""

import re
from collections.abc import Collection

import pandas as pd

from riskatlas.tables.labels.headers import header_label
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, lines_of
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers.publisher import (
    Publisher,
    end_text,
    from_frame,
    header_of,
    role_of,
    top_rows,
    under_header,
    with_sections,
)

_VARIABLES = {"periodo", "sexo", "provincias", "municipios", "edad", "totalnacional"}
# From the largest. A larger area's own rows leave the columns of the smaller ones blank.
_AREAS = ("totalnacional", "comunidades", "provincia", "islas", "municipio", "distrito", "seccion")
_DAY = r"^\d\d? de \w+ de +(\d{4})$"


def _has_signs(sheet: Sheet) -> bool:
    *variables, last = [text for text in header_of(sheet) if text] or [""]
    return (fold(last) == "total" and not _VARIABLES.isdisjoint(map(fold, variables))) or _is_tree(sheet)


def _is_tree(sheet: Sheet) -> bool:
    """Periods are across the top, over a first column with no header."""
    header = next((row for row in top_rows(sheet) if any(row[1:])), ["?"])
    periods = [re.sub(_DAY, r"\1", text) for text in header if text]
    is_cited = re.search(r"^Fuente:(?:\s*Instituto Nacional de Estadística|\s*\Z)", end_text(sheet), re.MULTILINE)
    return not header[0] and bool(is_cited) and all(re.fullmatch(r"\d{4}", text) for text in periods)


def _from_tree(sheet: Sheet) -> tuple[pd.DataFrame, list[str]]:
    cells = sheet.cells.loc[(sheet.cells != "").any(axis=1), (sheet.cells != "").any()]
    cells = cells[~cells[0].str.match("Notas:|Fuente:").cummax()]
    is_wide = (cells.iloc[:, 1:] != "").any(axis=1)
    header = is_wide.idxmax()
    table = with_sections(cells[cells.index > header], is_wide)
    periods = cells.loc[header].tolist()[1:]
    stub = [_variable(table[place], place) for place in range(table.shape[1] - len(periods))]
    table = table.set_axis([*stub, *periods], axis=1).melt(stub, var_name="Periodo", value_name="Total")
    return table, lines_of(cells[cells.index < header])


def _variable(cells: pd.Series, place: int) -> str:
    """The tree does not name its variables, so their labels must."""
    labels = pd.Series(cells.unique())
    kinds = {(header_label(text) or ["?"])[0] for text in labels} - {""}
    if kinds in ({"age"}, {"sex"}):
        return kinds.pop()
    return (
        "name"
        if labels.str.match(r"\d\d(?:\d{3})? \D").mean() > 0.5 and "Total Nacional" in set(labels)
        else f"column {place + 1}"
    )


def _lay_out(sheet: Sheet, _named: Collection[str], _source: str) -> Layout:
    is_tree = _is_tree(sheet)
    table, title = _from_tree(sheet) if is_tree else under_header(sheet)
    roles: dict[str, str | None] = {table.columns[-1]: "value"}
    if "Periodo" in table and table["Periodo"].str.match(_DAY).all():
        # A stock stands for its year. Where a year has several days, they stay apart by this column.
        table = table.assign(fecha=table["Periodo"], Periodo=table["Periodo"].str.replace(_DAY, r"\1", regex=True))
    areas = [heading for start in _AREAS for heading in table if fold(heading).startswith(start)]
    if len(areas) > 1:
        filled = table[areas].mask(table[areas] == "")
        table = table.assign(**{areas[-1]: filled.ffill(axis=1)[areas[-1]].fillna("")})
        table["level"] = filled.notna().sum(axis=1).astype("str")
    roles |= dict.fromkeys(areas) | dict.fromkeys(areas[-1:], "name")
    roles |= {heading: "age" for heading in table if fold(heading).startswith("edad") and not role_of(heading)}
    if any("muerte" in fold(heading) for heading in table):
        title.append("defunciones")
    levels = "level" if len(areas) > 1 else None
    conventions = Conventions(roles=roles, decimal="." if is_tree else ",", levels=levels, marks={"..": None})
    return from_frame(sheet, table, title, conventions)


PUBLISHER = Publisher("INE", _has_signs, _lay_out)
