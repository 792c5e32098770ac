"""GENESIS, the database of Germany's statistics offices: its printed tables, and its flat files."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.tables.labels.headers import header_label, titled
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, laid_out, lines_of, spread
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers.publisher import (
    Publisher,
    end_text,
    from_frame,
    places,
    role_of,
    top_rows,
    under_header,
    with_column,
    with_sections,
)

# A dash is "nothing there". A dot is unknown or secret, three are still to come, a slash is too unsure to print.
_CONVENTIONS = Conventions(decimal=",", dash="zero", marks=dict.fromkeys((".", "...", "/", "x")))
_FIGURE = r"-?\d+(?:[.,]\d+)?|[-./x]|\.\.\."
_DAY = r"^\d\d\.\d\d\.(\d{4})$|^(\d{4})-\d\d-\d\d$"
_KEY = r"DG|\d{2,12}"
# Hamburg, Berlin and the urban districts, whose keys at a finer level are filled up with zeros.
_CITY = r"02|11|\d{5}"
_FLAT = ("Statistik_Code", "statistics_code")
# The codes of variables in flat files.
_AREA = re.compile(r"DLAND.*|REGBEZ.*|KREISE.*|GEMEIN.*|GEO(?:BL|RB|LK|VB|GM)\d")


def _has_signs(sheet: Sheet) -> bool:
    first = top_rows(sheet)[0][0]
    is_titled = bool(re.match(r"(?:GENESIS-)?(?:Tabelle|Table): \d{5}", first))
    if is_titled or first in _FLAT:
        return True
    # The offices put this line under other tables too, which have a header over their keys.
    is_cited = re.search(r"(?:©|\(C\)) ?(?:Statistische|Federal Stat)", end_text(sheet, 5))
    return bool(is_cited) and not any("region" in map(role_of, row[:2]) for row in top_rows(sheet))


def _lay_out(sheet: Sheet, _named: Collection[str], source: str) -> Layout:
    return _by_level(_flat(sheet) if top_rows(sheet)[0][0] in _FLAT else _printed(sheet), source)


def _by_level(layout: Layout, source: str) -> Layout:
    """A key leads those of its parts. An undivided area, such as Hamburg, is printed at its top level only."""
    if (place := places(layout).get("code")) is None:
        return layout
    body = layout.body
    keys = body[place]
    is_nation = ~keys.str.isdigit()
    is_known = ~body.iloc[:, -1].isin(layout.conventions.marks)
    lengths = keys[~is_nation & is_known].drop_duplicates().str.len()
    if keys[~is_nation].str.len().nunique() < 2 or lengths.empty:
        return layout
    finest = lengths.mode().max()
    if (is_part := keys.str.len() > finest).any():
        note(
            "{source}: {keys} are parts of other areas, and were left out.",
            source=source,
            keys=listing(keys[is_part].unique(), 5),
        )
    levels = []
    for length in sorted(set(lengths[lengths <= finest])):
        within = keys[keys.str.len() <= length].unique()
        divided = {key[:cut] for key in within for cut in range(len(key))}
        rows = body[keys.isin(set(within) - divided) | is_nation].copy()
        is_city = rows[place].str.fullmatch(_CITY)
        rows[place] = rows[place].mask(is_city, rows[place].str.ljust(length, "0"))
        levels.append((rows, pd.Series(f"{length:02}", rows.index)))
    body, digits = (pd.concat(parts) for parts in zip(*levels, strict=True))
    conventions = replace(layout.conventions, levels="digits", totals_within_levels=True)
    return with_column(replace(layout, body=body, conventions=conventions), "digits", digits)


def _years(cells: pd.Series) -> pd.Series:
    """A stock is counted on one day, which stands for its year."""
    return cells.str.replace(_DAY, r"\1\2", regex=True)


def _printed(sheet: Sheet) -> Layout:
    cells = sheet.cells.loc[(sheet.cells != "").any(axis=1), (sheet.cells != "").any()]
    cells = cells.set_axis(range(cells.shape[1]), axis=1)
    in_footer = cells[0].str.match(r"_{4,}|©").cummax()
    footer, cells = lines_of(cells[in_footer]), cells[~in_footer]
    is_figure = cells.apply(lambda column: column.str.fullmatch(_FIGURE))
    is_data = (cells[0] != "") & is_figure.iloc[:, -1]
    is_wide = (cells.iloc[:, 1:] != "").any(axis=1)
    # A first row of years has figures too, but nothing is above it.
    is_data &= is_wide.cumsum() > 1
    if not is_data.any():
        raise InputError("there are no rows under the header. Check the file.")
    stub = int(is_figure[is_data].all()[::-1].cummin().eq(False).sum()) or 1
    in_header = is_wide & ~is_data.cummax()
    in_title = ~is_wide.cummax()
    header = spread(cells[in_header].apply(_years).to_numpy().tolist(), list(range(stub)))
    # The names of the variables stand above their values, and would pass for roles.
    header = [row for row in header if not all(role_of(text) in ("age", "sex", "year") for text in row[stub:] if text)]
    body = with_sections(cells[~in_header & ~in_title], is_data)
    sections = body.shape[1] - cells.shape[1]
    names = _stub_names(body.iloc[:, : sections + stub], [""] * sections + cells[in_header].iloc[0, :stub].tolist())
    for place, name in enumerate(names):
        if name == "year":
            body.iloc[:, place] = _years(body.iloc[:, place])
    header = [names + row[stub:] for row in header or [[""] * stub + ["value"] * (cells.shape[1] - stub)]]
    title = [line.replace("(1000)", "(thousands)") for line in lines_of(cells[in_title])]
    values = next(filter(None, map(titled, reversed(title))), None)
    layout = laid_out(sheet, header, body, title, footer)
    if values == "population":
        layout = _without_former_areas(layout, len(names))
    roles = {"value": "value", "Insgesamt": "value"} if cells.shape[1] == stub + 1 else {}
    return replace(layout, conventions=replace(_CONVENTIONS, values=values, roles=roles, lists_former_areas=True))


def _stub_names(stub: pd.DataFrame, given: list[str]) -> list[str]:
    """These columns have no headers. GENESIS prints a date, a key before its name, and each variable's own labels."""
    names: list[str] = []
    for place, header in enumerate(given):
        texts = pd.Series(stub.iloc[:, place].unique())
        labels = {(header_label(text) or ["?"])[0] for text in _years(texts)} - {""}
        if labels == {"year"}:
            names.append("year")
        elif texts.str.fullmatch(_KEY).all():
            names.append("code")
        elif names[-1:] == ["code"] or texts.str.match(r"\d{5} ").mean() > 0.5 or "Bayern" in texts.to_numpy():
            names.append("name")
        elif labels in ({"sex"}, {"age"}):
            names.append(labels.pop())
        else:
            names.append(header if header and not role_of(header) else f"column {place + 1}")
    return names


def _without_former_areas(layout: Layout, stub: int) -> Layout:
    """An area has dashes for its people at the dates on which it did not exist."""
    figures = layout.body.loc[:, stub:]
    body = layout.body[~(figures == "-").all(axis=1)].copy()
    if all((header_label(layout.heading(place)) or [""])[0] == "year" for place in figures):
        body[figures.columns] = body[figures.columns].replace("-", "")
    return replace(layout, body=body)


def _flat(sheet: Sheet) -> Layout:
    """Each variable has four columns: its code and label, and those of the row's value of it."""
    flat, _ = under_header(sheet)
    table = pd.DataFrame({"year": _years(flat["Zeit" if "Zeit" in flat else "time"])})
    roles: dict[str, str | None] = {}
    words = {}
    firsts = [place for place, name in enumerate(flat) if re.fullmatch(r"\d_(?:Merkmal_Code|variable_code)", name)]
    for place in firsts:
        variable, title = flat.iloc[:, place], flat.iloc[0, place + 1]
        codes, labels = flat.iloc[:, place + 2], flat.iloc[:, place + 3]
        if variable.map(_AREA.fullmatch).notna().any():
            table = table.assign(code=codes, name=labels)
        elif variable.iloc[0] != "DINSG":
            table[title] = labels
            roles[title] = (
                "sex" if variable.iloc[0].startswith("GES") else "age" if variable.iloc[0].startswith("ALT") else None
            )
    if "value" in flat:
        table = table.assign(value=flat["value"], content=flat["value_variable_label"] + " " + flat["value_unit"])
        roles["value"] = "value"
        words = {kind: re.sub(r" 1000$", " (thousands)", kind) for kind in table["content"].unique()}
        if "code" in table:
            is_nobody = (table["content"].map(titled) == "population") & (table["value"] == "-")
            # Such an area did not exist at that date.
            table = table[~is_nobody.groupby([table[name] for name in ("code", "year", "content")]).transform("all")]
    else:
        for name in (name for name in flat if name.count("__") == 2 and not name.endswith("__q")):
            table[name] = flat[name]
            roles[name] = titled(name.replace("oe", "ö").replace("ae", "ä")) if name.endswith("Anzahl") else None
    return from_frame(
        sheet, table, [flat.iloc[0, 1]], replace(_CONVENTIONS, roles=roles, contents="content", content_words=words)
    )


PUBLISHER = Publisher("GENESIS", _has_signs, _lay_out)
