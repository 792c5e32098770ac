"""Withheld counts. `cases` is blank, and `cases_min` and `cases_max` give the range that the count lies in."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.amounts import amounts, as_numbers
from riskatlas.tables.parsing.text import as_text, narrow

CASES_MIN = "cases_min"
CASES_MAX = "cases_max"
RANGE = (CASES_MIN, CASES_MAX)

_UNIT = r"(?:\s*(?:件|人|名|例|cases?|deaths?))?"
_LOW = r"(?P<low>\d{1,9})"
_HIGH = r"(?P<high>\d{1,9})"
_BELOW = r"(?P<below>\d{1,9})"
# As they stand in a cell or a sentence, in lower case and half width. The longer forms come first.
RANGE_FORMS = tuple(
    re.compile(form)
    for form in (
        rf"{_LOW}{_UNIT}以上\s*{_BELOW}{_UNIT}未満",
        rf"{_LOW}{_UNIT}以上\s*{_HIGH}{_UNIT}以下",
        rf"{_LOW}{_UNIT}\s*(?:[-‐–—−ー~〜]|to|through|から)\s*{_HIGH}{_UNIT}",
        rf"between {_LOW} and {_HIGH}{_UNIT}",
        rf"(?:<=|=<|[≤≦⩽]|at most|up to|no more than|(?:less|fewer) than or equal to)\s*{_HIGH}{_UNIT}",
        rf"{_HIGH}{_UNIT}\s*(?:以下|or (?:less|fewer|under|below)|and (?:under|below))",
        rf"(?:<|(?:less|fewer|lower|smaller) than|under|below)\s*{_BELOW}{_UNIT}",
        rf"{_BELOW}{_UNIT}\s*未満",
    )
)


class Range(NamedTuple):
    """`low` is None where only the upper end is given, as in `<5`."""

    low: int | None
    high: int

    @classmethod
    def of(cls, match: re.Match[str]) -> "Range | None":
        ends = {name: int(digits) for name, digits in match.groupdict().items()}
        high = ends["high"] if "high" in ends else ends["below"] - 1
        return cls(ends.get("low"), high) if ends.get("low", 0) <= high else None

    def closed(self, prints_zeros: bool) -> tuple[int, int]:
        """A publisher who prints zeros is not hiding them."""
        low = min(int(prints_zeros), self.high) if self.low is None else self.low
        return low, self.high


def printed_range(text: str) -> Range | None:
    """What a cell such as `<5`, `1-9` or `４以下` says."""
    word = re.sub(r"^[(\[]\s*|\s*[)\]]?[*※†]*$", "", narrow(text).casefold())
    match = next(filter(None, (form.fullmatch(word) for form in RANGE_FORMS)), None)
    return Range.of(match) if match else None


def given_range(withheld: object) -> Range | None:
    """The option `withheld`, which is a pair or text such as `1-9`."""
    if withheld is None:
        return None
    if isinstance(withheld, str) and (found := printed_range(withheld)):
        return found
    if isinstance(withheld, tuple | list) and len(withheld) == 2:
        low, high = withheld
        if all(isinstance(end, Integral) and not isinstance(end, bool) for end in withheld) and 0 <= low <= high:
            return Range(int(low), int(high))
    raise InputError(
        "withheld={withheld!r} cannot be used. Give the least and the most that a withheld count can be, as "
        "withheld=(1, 9) (--withheld 1-9).",
        withheld=withheld,
    )


def with_ranges(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with text such as `<5` moved from `cases` to the range, and with any given range checked.

    The range is blank where the count is known, and its columns are there only if some count is withheld.
    """
    if "cases" not in frame:
        return frame
    has_range = not frame.columns.intersection(RANGE).empty
    printed = _printed_ranges(frame["cases"])
    if not has_range and not printed:
        return frame
    cells = frame["cases"]
    is_printed = cells.isin(printed) if printed else pd.Series(False, frame.index)
    known = as_numbers(cells.mask(is_printed))[0]
    prints_zeros = bool((known == 0).any())
    low, high = _given_ends(frame, known)
    if printed:
        ends = {text: found.closed(prints_zeros) for text, found in printed.items()}
        note_ranges(ends, int(is_printed.sum()), frame.attrs.get("source", "counts"))
        unset = is_printed & high.isna()
        low = low.mask(unset, cells.astype(object).map({text: pair[0] for text, pair in ends.items()}))
        high = high.mask(unset, cells.astype(object).map({text: pair[1] for text, pair in ends.items()}))
    # Text that is no number stays, for the check of numbers to name.
    cases = known if pd.api.types.is_numeric_dtype(cells) else cells.astype(object).mask(is_printed)
    is_exact = known.isna() & (low == high)
    frame = frame.assign(cases=cases.mask(is_exact, low))
    return with_bounds(frame, low, high)


def _printed_ranges(cells: pd.Series) -> dict[str, Range]:
    if pd.api.types.is_numeric_dtype(cells):
        return {}
    texts = (cell for cell in cells.unique() if isinstance(cell, str) and not cell.isdigit())
    return {text: found for text in texts if (found := printed_range(text))}


def _given_ends(frame: pd.DataFrame, known: pd.Series) -> tuple[pd.Series, pd.Series]:
    given = frame.reindex(columns=list(RANGE))
    low, high = (
        amounts(given[column], wanted=message("a count"), whole=True, regions=frame.get("region")) for column in RANGE
    )
    faults = {}
    faults[message("the range has only one end. Give both, or neither")] = known.isna() & (low.isna() != high.isna())
    faults[message("cases_min is above cases_max. Swap or correct them")] = low > high
    faults[message("cases is outside the range. Leave cases blank if it is withheld, and the range if not")] = (
        known < low
    ) | (known > high)
    for cause, bad in faults.items():
        if bad.any():
            first = int(np.argmax(bad))
            region = message(" (region {region})", region=frame["region"].iloc[first]) if "region" in frame else ""
            ends = " and ".join(f"{column} '{as_text(given[column].iloc[first])}'" for column in RANGE)
            raise InputError(
                "row {frame}{region}, with {ends}: {cause}.",
                frame=frame.index[first],
                region=region,
                ends=ends,
                cause=cause,
            )
    return low, high


def bounds(frame: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The least and the most that each row's count can be: equal where it is known, and blank where it is blank."""
    cases = frame["cases"].astype(float)
    if CASES_MIN not in frame:
        return cases, cases
    return cases.where(cases.notna(), frame[CASES_MIN]), cases.where(cases.notna(), frame[CASES_MAX])


def with_bounds(frame: pd.DataFrame, low: Iterable[float], high: Iterable[float]) -> pd.DataFrame:
    """The reverse of `bounds`: `frame` with these as the range of its blank counts."""
    is_blank = frame["cases"].isna().to_numpy()
    ends = {
        name: np.where(is_blank, np.asarray(end, float), np.nan) for name, end in zip(RANGE, (low, high), strict=True)
    }
    if np.isnan(ends[CASES_MAX]).all():
        return frame.drop(columns=list(RANGE), errors="ignore")
    return frame.assign(**ends)


def note_ranges(ends: dict[str, tuple[int, int]], cells: int, source: str, reason: str = "") -> None:
    """`ends` are by the text that stood in the cells."""
    readings = (
        message("{text} as {low} to {high}", text=repr(text) if text else message("a blank"), low=low, high=high)
        for text, (low, high) in sorted(ends.items())
    )
    note(
        "{source}: {counts} read as a range: {readings}.{reason}",
        source=source,
        counts=plural(cells, "withheld count"),
        readings=listing(readings, 6),
        reason=reason,
    )
