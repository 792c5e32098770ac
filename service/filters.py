"""The parameters that choose features: `bbox`, `datetime`, and a value for any column."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from reprlib import repr as brief

from riskatlas.core.errors import InputError
from riskatlas.layers.store.write import quoted
from riskatlas.tables.labels.periods import periods_of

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


def period_at(text: str, labels: Sequence[str]) -> str | None:
    """The latest of the periods that a `datetime` touches. A period's days are those of UTC."""
    first, last = interval(text)
    touched = [period.label for period in periods_of(labels) if period.start <= last and first < period.stop]
    return touched[-1] if touched else None


def interval(text: str) -> tuple[date, date]:
    """The first and last days of a `datetime`, which is a moment or two, of which one may be left open."""
    ends = text.upper().replace(" ", "+").split("/")
    given = [end for end in ends if end not in ("", "..")]
    try:
        if not given or len(ends) > 2 or not all(map(_MOMENT.fullmatch, given)):
            raise ValueError
        moments = [datetime.fromisoformat(re.sub(r"(T\d\d:\d\d):60", r"\1:59", end)) for end in given]
        moments = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
        if moments[0] > moments[-1]:
            raise ValueError
        days = [moment.astimezone(UTC).date() if 1 < moment.year < 9999 else moment.date() for moment in moments]
        return days[0] if ends[0] in given else date.min, days[-1] if ends[-1] in given else date.max
    except ValueError:
        raise InputError(
            "datetime={given} cannot be used. Give 2020-01-01T00:00:00Z, or a start and an end joined by /.",
            given=brief(text),
        ) from None
