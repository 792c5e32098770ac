"""Brazil's IBGE: the tables of SIDRA, and the yearly estimates of municipal populations."""

import re
from collections.abc import Collection
from dataclasses import replace

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.tables.labels.headers import header_label, titled
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, find_layout, laid_out, lines_of, spread
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, places, top_rows, top_text, with_column

# A dash is an absolute zero, X is withheld, two dots do not apply, and three are not available.
_CONVENTIONS = Conventions(decimal=",", dash="zero", marks=dict.fromkeys(("x", "..", "...")))
_AREA = re.compile(r"Brasil|Munic|Unidade da Fed|Grande Reg|(?:Meso|Micro)rregião|Nome$")


def _has_signs(sheet: Sheet) -> bool:
    is_sidra = bool(re.match(r"Tabela \d+ - .*\nVariável - ", top_text(sheet)))
    return is_sidra or any({"COD. UF", "COD. MUNIC"} <= set(row) for row in top_rows(sheet))


def _lay_out(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    return _sidra(sheet, source) if top_text(sheet).startswith("Tabela") else _estimates(sheet, named, source)


def _sidra(sheet: Sheet, source: str) -> Layout:
    """The first row of the header lists the variables across the top, and each has one row under it."""
    cells = sheet.cells.loc[(sheet.cells != "").any(axis=1), (sheet.cells != "").any()]
    is_wide = (cells.iloc[:, 1:] != "").any(axis=1)
    in_title = ~is_wide.cummax()
    in_footer = cells.iloc[:, :2].apply(lambda column: column.str.match("Fonte:|Notas$")).any(axis=1).cummax()
    if others := [line for line in lines_of(cells[in_footer]) if line.startswith("Variável - ")]:
        note("{source}: only its first table was read, and not {others}.", source=source, others=listing(others, 3))
    title = lines_of(cells[in_title])
    rows = cells[~in_title & ~in_footer]
    first = rows.iloc[0].tolist()
    stub = max(place for place, text in enumerate(first) if text)
    depth = 1 + int((rows.iloc[1:, 0].isin([first[0], ""])).cummin().sum())
    if depth == 1:
        stub = next((place for place, text in enumerate(first) if header_label(text)), stub)
    header = rows.iloc[min(1, depth - 1) : depth].to_numpy().tolist()
    header = spread([first[:stub] + row[stub:] for row in header], list(range(stub)))
    # A variable that is only ever Total divides nothing.
    header = [row for row in header if set(row[stub:]) - {"Total", ""}] or [[*first[:stub], "value"]]
    body = rows.iloc[depth:].copy()
    body.iloc[:, :stub] = body.iloc[:, :stub].mask(body.iloc[:, :stub] == "").ffill().fillna("")
    roles: dict[str, str | None] = {text: "name" for text in first[:stub] if _AREA.match(text)}
    year = re.search(r"^Ano - (\d{4})", "\n".join(title), re.MULTILINE)
    conventions = replace(
        _CONVENTIONS,
        roles=roles | {"value": "value"},
        values="rate" if re.search(r"\(%\)|ercentual", title[1]) else titled(title[1]),
        labels={"year": year[1]} if year else {},
    )
    return replace(laid_out(sheet, header, body, title, lines_of(cells[in_footer])), conventions=conventions)


def _estimates(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    layout = find_layout(sheet, {*named, "cod.uf", "cod.munic"}, source)
    at = places(layout)
    if "COD. MUNIC" not in at:
        return layout
    body = layout.body[layout.body[at["COD. MUNIC"]] != ""].copy()
    # A figure that a court has ordered carries the number of its footnote, and then dots between its thousands.
    figures = body.columns[-1]
    body[figures] = body[figures].str.replace(r"\s*\([\d*]+\)$|\.", "", regex=True)
    keys = body[at["COD. UF"]] + body[at["COD. MUNIC"]].str.zfill(5)
    year = re.search(r"\b(?:19|20)\d\d\b", layout.title)
    conventions = replace(_CONVENTIONS, labels={"year": year[0]} if year else {})
    return replace(with_column(replace(layout, body=body), "code", keys), conventions=conventions)


PUBLISHER = Publisher("IBGE", _has_signs, _lay_out)
