"""Taking figures out of a result, by the roles that its glossary gives them."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from riskatlas.estimators.result import Result
from riskatlas.layers.views.view import view_of

OBSERVED = ("count", "derived")
EVERYTHING = (*OBSERVED, "model")
WITHHELD = "withheld"


def named(result: Result, part: str, roles: Collection[str]) -> list[str]:
    """The columns, or keys of the summary, with these roles. One that the glossary lacks is taken to be derived."""
    names = result.summary if part == "summary" else getattr(result, part)
    return [name for name in names if getattr(view_of(result).term(part, name), "role", "derived") in roles]


def is_small(counts: Any, below: int) -> Any:
    return (counts > 0) & (counts < below)


def blanked(result: Result, part: str, rows: Any, columns: Collection[str]) -> Result:
    """`rows` is a mask, or True for all. The part gains the column `withheld`, which tells these from no data."""
    frame = getattr(result, part).copy()
    mask = np.broadcast_to(np.asarray(rows, bool), len(frame)) & frame[list(columns)].notna().any(axis=1).to_numpy()
    for column in columns if mask.any() else ():
        kind = {"i": "Int64" if column == "cluster" else float, "b": "boolean"}.get(frame[column].dtype.kind)
        frame[column] = (frame[column].astype(kind) if kind else frame[column]).mask(mask)
    frame[WITHHELD] = frame.get(WITHHELD, False) | mask
    return with_part(result, part, frame)


def with_part(result: Result, part: str, value: Any) -> Result:
    return replace(result, **{part: value})


def without_entries(result: Result, keys: Collection[str]) -> Result:
    return replace(result, summary=result.summary | dict.fromkeys(keys))


def entries(result: Result) -> list[tuple[str, str]]:
    """Every column with its part, and every key of the summary."""
    return [(part, name) for part, names in (result.parts() | {"summary": result.summary}).items() for name in names]


def role_of(result: Result, part: str, name: str) -> str | None:
    return getattr(view_of(result).term(part, name), "role", None)


def without(result: Result, names: Collection[tuple[str, str]]) -> Result:
    """These entries are blank throughout."""
    for part in result.parts():
        if columns := [name for own, name in names if own == part]:
            result = blanked(result, part, True, columns)
    return without_entries(result, [name for part, name in names if part == "summary"])


def changed(result: Result, names: Collection[tuple[str, str]], change: Callable[[Any], Any]) -> Result:
    """Applies `change` to the decimals among these entries."""
    for part, frame in result.parts().items():
        columns = [name for own, name in names if own == part and frame[name].dtype == float]
        result = with_part(result, part, frame.assign(**{name: change(frame[name].to_numpy()) for name in columns}))
    keys = [name for part, name in names if part == "summary" and isinstance(result.summary[name], float)]
    return replace(result, summary=result.summary | {key: float(change(result.summary[key])) for key in keys})
