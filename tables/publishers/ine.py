"""The CSV files of Spain's INE: one row a figure, in a last column that is always headed Total."""

from collections.abc import Collection

from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers.publisher import Publisher, from_frame, role_of, top_rows, under_header

_VARIABLES = {"periodo", "sexo", "provincias", "municipios", "edad", "totalnacional"}
# From the largest. A larger area's own rows leave the columns of the smaller ones blank.
_AREAS = ("totalnacional", "comunidades", "provincia", "islas", "municipio", "distrito", "seccion")


def _has_signs(sheet: Sheet) -> bool:
    *variables, last = [text for text in top_rows(sheet)[0] if text] or [""]
    return last == "Total" and not _VARIABLES.isdisjoint(map(fold, variables))


def _lay_out(sheet: Sheet, _named: Collection[str], _source: str) -> Layout:
    table, title = under_header(sheet)
    roles: dict[str, str | None] = {"Total": "value"}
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
    return from_frame(sheet, table, title, Conventions(roles=roles, decimal=",", levels=levels, marks={"..": None}))


PUBLISHER = Publisher("INE", _has_signs, _lay_out)
