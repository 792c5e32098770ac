"""A table of code changes, or a crosswalk, as `old`, `new` and what else it has."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.counts import require_columns, source_of
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.headers import header_role
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.dates import parse_dates
from riskatlas.tables.parsing.text import as_text, fold, narrow, parse_cells
from riskatlas.tables.read import read_texts

Changes: TypeAlias = str | PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, str]
_ROLES = {word: role for role, words in vocabulary.CHANGE_HEADERS.items() for word in words}


def read_changes(changes: Changes, options: Options | None = None) -> pd.DataFrame:
    """Columns: `old`, `new`, `new_name`, `weight` (blank if none), `separates`, and `date` if there is one."""
    options = options or Options()
    if isinstance(changes, str | PathLike):
        table = read_texts(Path(changes), options, _ROLES)
    elif isinstance(changes, Mapping | pd.Series):
        table = pd.DataFrame(list(changes.items()), columns=["old", "new"])
    else:
        table = changes
    source = source_of(table, "crosswalk")
    with blaming(source):
        require_columns(table)
        table = table[list(headers := _headers(table, source))].rename(columns=headers)
        rows = table.reindex(columns=["old", "new", "new_name", "type"]).apply(lambda cells: parse_cells(cells, str))
        rows["weight"] = parse_cells(table["weight"], _weight, float) if "weight" in table else np.nan
        kinds = rows.pop("type").map(fold)
        rows["separates"] = kinds.isin(vocabulary.SEPARATION) if "type" in table else None
        # A row with one code only, such as a county's end, moves nobody.
        moves = (rows["old"] != "") & (rows["new"] != "")
        if "date" in table:
            days = parse_cells(
                table["date"][moves], lambda text: f"{text}-01-01" if re.fullmatch(r"\d{4}", text) else text
            )
            [rows["date"]] = parse_dates([days], options.date_order, source)
            undated = rows.index[moves & rows["date"].isna()]
            if len(undated):
                raise InputError(
                    "there is no date in row {undated}. Give every change its date.", undated=listing(undated, 5)
                )
        if not moves.any():
            raise InputError("no row has both an old and a new code. Check the columns.")
    rows = rows[moves].drop_duplicates().reset_index(drop=True)
    rows.attrs["source"] = source
    return rows


def _weight(text: str) -> float:
    text = narrow(text)
    if not re.fullmatch(r"(\d*[.,]?\d+([eE][-+]?\d+)?%?)?", text):
        raise ValueError(message("is not a weight. Give a number of 0 or more."))
    return float(text.replace(",", ".").rstrip("%") or "nan")


def _headers(table: pd.DataFrame, source: str) -> dict[str, str]:
    """By their words; else by years, as in code_1995 and code_2021; else the two columns that are not names."""
    found = {header: _ROLES[word] for header in table if (word := fold(as_text(header))) in _ROLES}
    found = {header: role for role, header in {role: header for header, role in reversed(found.items())}.items()}
    if {"old", "new"} <= set(found.values()):
        return found
    found = {header: role for header, role in found.items() if role not in ("old", "new")}
    stems = {header: re.sub(r"(19|20)\d\d年?", "", fold(as_text(header))) for header in table if header not in found}
    names = [header for header, stem in stems.items() if stem.endswith(("name", "名", "名称"))]
    keys = [header for header in stems if header not in names] if len(stems) > 2 else list(stems)
    years = {header: re.search(r"(19|20)\d\d", str(header)) for header in keys}
    dated = sorted(
        (match[0], header)
        for header, match in years.items()
        if match and (header_role(stems[header]) or ("",))[0] == "region"
    )
    keys = [header for _, header in dated] or keys
    if len(keys) != 2:
        raise InputError(
            "it is not clear which of {table} are the old and new codes. Name them old_code and new_code.",
            table=listing(table),
        )
    note(
        "{source}: read as a crosswalk from '{keys}' to '{other_keys}'.",
        source=source,
        keys=keys[0],
        other_keys=keys[1],
    )
    later = [header for header in names if list(table).index(header) == list(table).index(keys[1]) + 1]
    return (
        found
        | {keys[0]: "old", keys[1]: "new"}
        | ({later[0]: "new_name"} if later and "new_name" not in found.values() else {})
    )
