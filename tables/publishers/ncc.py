"""Japan's National Cancer Center. Each sheet's name says what it holds, and コード is the site's, not an area's."""

from collections.abc import Collection
from dataclasses import replace

from riskatlas.core.errors import listing, option
from riskatlas.core.notes import note
from riskatlas.tables.labels.headers import header_label
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, find_layout
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import Publisher, header_of, places

_RATES = ("rate", "asr", "asr75", "asrJ", "asrW")
_SHEETS = {"number": "cases", "pop": "population"} | dict.fromkeys(_RATES, "rate")
_SITES = {"コード": "部位", "Code": "Site"}
_PREFECTURES = ("都道府県番号", "都道府県コード", "番号")


def _has_signs(sheet: Sheet) -> bool:
    header = header_of(sheet)
    if {"性別", "Sex"}.isdisjoint(header) or sum(header_label(text) is not None for text in header) <= 4:
        return False
    return (sheet.name in _SHEETS and "性別" in header) or _has_codes_of_sites(sheet)


def _has_codes_of_sites(sheet: Sheet) -> bool:
    """In another table with these headers, the code is an area's, and recurs with every site."""
    header = header_of(sheet)
    for code, site in _SITES.items():
        if code in header and site in header:
            pairs = sheet.cells.iloc[:, [header.index(code), header.index(site)]].drop_duplicates()
            return bool(pairs.nunique().min() > 0.8 * len(pairs))
    return False


def _tables(sheets: list[Sheet], options: Options, source: str) -> list[Sheet]:
    """The cases, unless people are wanted. The rates, ranks and charts are made from those."""
    known = [sheet for name in _SHEETS for sheet in sheets if sheet.name == name]
    asked = [sheet for sheet in known if sheet.name in options.sheets]
    if len(sheets) == 1 or not known or (len(asked) < 2 and any(sheet.name in options.sheets for sheet in sheets)):
        return sheets
    if options.sheets and options.strict and not asked:
        return sheets
    wanted = options.values or options.usual_values
    chosen = next((sheet for sheet in asked or known if _SHEETS[sheet.name] == wanted), (asked or known)[0])
    if not asked and len(known) > 1:
        note(
            "{source}: the sheet '{name}' was read, and not {others}. For another, give {sheet}.",
            source=source,
            name=chosen.name,
            others=listing(sheet.name for sheet in known if sheet is not chosen),
            sheet=option("sheet"),
        )
    return [chosen]


def _lay_out(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    layout = find_layout(sheet, named, source)
    at = places(layout)
    roles: dict[str, str | None] = dict.fromkeys(("ICD", "ICD-10"))
    has_sites = _has_codes_of_sites(sheet)
    roles |= {code: None for code in _SITES if code in at and (has_sites or layout.body[at[code]].nunique() == 1)}
    if key := next((heading for heading in _PREFECTURES if heading in at), None):
        roles[key] = "region"
        layout.body[at[key]] = layout.body[at[key]].str.zfill(2)
    figures = layout.body[[place for heading, place in at.items() if header_label(heading)]]
    # A sheet that was saved on its own has lost its name. Only rates have decimals.
    has_decimals = figures.apply(lambda cells: cells.str.contains(r"\.\d*[1-9]")).any(axis=None)
    values = _SHEETS.get(sheet.name) or ("rate" if has_decimals else None)
    return replace(layout, conventions=Conventions(roles=roles, values=values))


PUBLISHER = Publisher("国立がん研究センター (National Cancer Center)", _has_signs, _lay_out, _tables)
