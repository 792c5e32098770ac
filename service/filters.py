"""The parameters that choose features: `bbox`, `datetime`, and a value for any column."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from reprlib import repr as brief

from riskatlas.core.errors import InputError
from riskatlas.layers.store.write import quoted

RESERVED = ("bbox", "datetime", "limit", "offset", "edition", "f")
_TYPES = {"INTEGER": "integer", "REAL": "number", "BOOLEAN": "boolean"}
_FLAGS = {"true": 1, "1": 1, "false": 0, "0": 0}
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?", re.ASCII)
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+ -]?\d+)?\s*", re.ASCII)


def json_types(columns: Mapping[str, str]) -> dict[str, str]:
    return {name: _TYPES.get(kind, "string") for name, kind in columns.items()}


def filterable(columns: Mapping[str, str]) -> dict[str, str]:
    return {name: kind for name, kind in json_types(columns).items() if name not in RESERVED}


def where(given: Mapping[str, str], types: Mapping[str, str]) -> tuple[str, list[str | float]]:
    """SQL for the rows that equal the given values. Only the store's own column names go into its text."""
    names = [name for name in types if name in given]
    clause = " AND ".join(f"{quoted(name)} = ?" for name in names)
    return f"WHERE {clause}" if names else "", [_value(name, given[name], types[name]) for name in names]


def _value(name: str, text: str, kind: str) -> str | float:
    if kind == "string":
        return text
    value = _FLAGS.get(text.lower()) if kind == "boolean" else _number(text)
    if value is None or (kind == "integer" and value % 1):
        wanted = {"boolean": "true or false", "integer": "a whole number"}.get(kind, "a number")
        raise InputError("{name}={given} cannot be used. Give {wanted}.", name=name, given=brief(text), wanted=wanted)
    return value


def _number(text: str) -> float | None:
    # An exponent's + arrives as a space if it was not escaped.
    value = float(text.strip().replace(" ", "+")) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def box(text: str) -> tuple[float, float, float, float]:
    parts = text.split(",")
    numbers = [number for part in parts if (number := _number(part)) is not None]
    if len(numbers) == len(parts) and len(parts) in (4, 6):
        (west, south, *bottom), (east, north, *top) = numbers[: len(parts) // 2], numbers[len(parts) // 2 :]
        if abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90 and bottom <= top:
            return west, south, east, north
    raise InputError(
        "bbox={given} cannot be used. Give west,south,east,north in degrees: longitudes from -180 to 180, latitudes "
        "from -90 to 90, and south no more than north.",
        given=brief(text),
    )


def require_datetime(text: str) -> None:
    """Regions have no time, and the standard has such features match every valid value."""
    ends = text.upper().replace(" ", "+").split("/")
    given = [end for end in ends if end not in ("", "..")]
    try:
        if not given or len(ends) > 2 or not all(map(_MOMENT.fullmatch, given)):
            raise ValueError
        moments = [datetime.fromisoformat(re.sub(r"(T\d\d:\d\d):60", r"\1:59", end)) for end in given]
        moments = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
        if moments[0] > moments[-1]:
            raise ValueError
    except ValueError:
        raise InputError(
            "datetime={given} cannot be used. Give 2020-01-01T00:00:00Z, or a start and an end joined by /.",
            given=brief(text),
        ) from None
