"""An input's own recipe in a study file: `counts = { file = "deaths.xlsx", sheet = "2020" }`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from riskatlas.tables.options import Options, several

Value = str | int | float
Filter = dict[str, Value | list[Value]]
Recipe = dict[str, Any]

KEYS: dict[str, Any] = {
    "sheet": str | int | list[str],
    "columns": dict[str, str],
    "encoding": str,
    "header_rows": int | list[int],
    "widths": dict[str, int],
    "rename": dict[str, Value | dict[str, Value]],
    "where": Filter,
    "without": Filter,
    "across": str,
    "values": str,
    "decimal": str,
    "dash": str,
    "date_order": str,
    "withheld": str | list[int],
    "absent": str | list[int],
}
_OF_ANY_TABLE = list(KEYS)[:3]
_OF_RECORDS = list(KEYS)[:8]
# The inputs that may have a recipe, with the keys that mean something to each.
INPUTS: dict[str, Sequence[str]] = {
    **dict.fromkeys(("counts", "population", "reference", "yearly", "reports", "future_population"), tuple(KEYS)),
    "patients": [*_OF_RECORDS, "date_order"],
    "sources": [*_OF_RECORDS, "decimal"],
    "life_table": _OF_ANY_TABLE,
}


def following(options: Options, recipe: Mapping[str, Any]) -> Options:
    """The recipe's keys take the place of those that the study's files share. They must hold in this very file."""
    if not recipe:
        return options
    own = dict(recipe)
    if "sheet" in own:
        own["sheets"] = tuple(map(str, several(own.pop("sheet"))))
    if "header_rows" in own:
        own["header_rows"] = several(own["header_rows"])
    has_shared = (options.columns and "columns" not in own) or (options.sheets and "sheets" not in own)
    return replace(options, **own, strict=options.strict or not has_shared)
