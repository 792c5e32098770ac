"""Age groups: their labels, their limits, and the groups that differing tables have in common."""

import math
import re
from collections.abc import Iterable

from riskatlas.tables import vocabulary
from riskatlas.tables.errors import InputError
from riskatlas.tables.text import fold

OLDEST = 125
UNKNOWN = "unknown"
ALL = "all"

# From the first age up to, but not including, the second.
Span = tuple[int, float]

_UNITS = re.compile(r"[(\[【](人|名)[)\]】]|years?old|years?|yrs?|^aged?|^y|y$|歳|才")
_RANGE = re.compile(r"(\d+)(?:[-~〜‐–—−ー]+|to|から)(\d+)")
_OPEN = re.compile(r"(\d+)(?:\+|[-~〜]|plus|以上|(?:and|or|&)(?:over|older|above|more))|(?:>=|≥|ge)(\d+)")
_UNDER = re.compile(r"(?:<|under|lt)(\d+)|(\d+)未満")
_UP_TO = re.compile(r"(?:<=|≤|[~〜])(\d+)|(\d+)以下")


def age_label(text: str) -> str:
    """Any spelling of an age group as `0-4`, `85+`, `7`, `unknown` or `all`."""
    word = re.sub(r"[(\[【]人[)\]】]", "", fold(text))
    if not word or word in vocabulary.UNKNOWN_AGE:
        return UNKNOWN
    if word in vocabulary.ALL_AGES:
        return ALL
    word = _UNITS.sub("", fold(re.sub(r"(?<=\d)_(?=\d)", "-", text)))
    if match := _RANGE.fullmatch(word):
        low, high = int(match[1]), int(match[2])
    elif match := _UNDER.fullmatch(word):
        low, high = 0, int(match[1] or match[2]) - 1
    elif match := _UP_TO.fullmatch(word):
        low, high = 0, int(match[1] or match[2])
    elif match := _OPEN.fullmatch(word):
        return f"{_plausible(int(match[1] or match[2]))}+"
    elif re.fullmatch(r"\d+(\.\d*)?", word):
        return str(_plausible(int(float(word))))
    else:
        raise ValueError(
            "is not an age group. Write ages as 0-4, 85+ or a lower bound; if a spreadsheet turned a group "
            "into a date, format the column as text and type it again."
        )
    if high < low:
        raise ValueError("ends before it starts. Write age groups as 0-4 or 85+.")
    return f"{_plausible(low)}+" if high > OLDEST else f"{low}-{high}"


def _plausible(age: int) -> int:
    if age > OLDEST:
        raise ValueError(
            f"is implausible as an age in years. If the ages are in days or months, convert them to years; "
            f"if {age} stands for an unknown age, write 'unknown'."
        )
    return age


def spans(labels: Iterable[str]) -> dict[str, Span]:
    """Each label's limits, youngest first. A bare number runs up to the next group, and the last is open."""
    starts = {label: int(re.split(r"[-+]", label)[0]) for label in set(labels) - {UNKNOWN, ALL}}
    result: dict[str, Span] = {}
    for label, start in starts.items():
        if "-" in label:
            end: float = int(label.split("-")[1]) + 1
        elif label.endswith("+"):
            end = math.inf
        else:
            end = min((other for other in starts.values() if other > start), default=math.inf)
        result[label] = (start, end)
    return dict(sorted(result.items(), key=lambda item: item[1]))


def span_label(span: Span) -> str:
    return f"{span[0]}+" if span[1] == math.inf else f"{span[0]}-{span[1] - 1:.0f}"


def common_groups(*tables: dict[str, Span]) -> list[dict[str, str]]:
    """For each table, its labels' places among the narrowest groups that split nobody's group."""
    merged: list[Span] = []
    for start, end in sorted({span for table in tables for span in table.values()}):
        if merged and start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))

    def place(span: Span) -> str:
        return span_label(next(group for group in merged if group[0] <= span[0] < group[1]))

    return [{label: place(span) for label, span in table.items()} | {UNKNOWN: UNKNOWN} for table in tables]


def require_real_ages(labels: Iterable[str]) -> None:
    """Refuse 1, 2, ..., 18: harmless as strata, but wrong wherever the years of age matter."""
    known = set(labels) - {UNKNOWN, ALL}
    if all(label.isdigit() for label in known):
        numbers = sorted(map(int, known))
        if 1 < len(numbers) <= 22 and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            raise InputError(
                f"the ages {numbers[0]} to {numbers[-1]} look like the numbers of age groups. "
                "Write the groups as 0-4, 5-9 and so on, or single years as 0-0, 1-1."
            )
