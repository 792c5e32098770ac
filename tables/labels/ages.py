"""Age groups: their labels, their limits, and the groups that differing tables have in common."""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import pairwise

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.parsing.text import as_text, fold

OLDEST = 125
UNKNOWN = "unknown"
ALL = "all"
# An open group whose first age only the other rows can show, and its codes.
OPEN = "Y_OPEN"
OPEN_CODES = ("yopen", "open", "open-ended", "openended", "opengroup")
# No scheme numbers its age groups beyond this.
_LAST_CODE = 22
# Children's registries stop at 14, and no usual scheme of codes does.
_CHILDHOOD = list(range(15))
_THE = message("the table's")

# From the first age up to, but not including, the second.
Span = tuple[int, float]


def _any_of(words: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


_WORDS = {key: _any_of(words) for key, words in vocabulary.AGE_WORDS.items()}
# A unit follows a number or ends the label, so that the "an" of French stays in "and over".
_UNITS = re.compile(
    rf"[(\[【](人|名)[)\]】]|(?<=[\d+])(?:{_WORDS['units']})(?!d(?:over|older|above|more|up))|(?:{_WORDS['units']})$"
    rf"|^aged?|^y(?:ears?|rs?)?|y$|^(?:{_WORDS['from']})(?=\d)"
)
_TOTAL_AFTER = re.compile(rf"(?<=\D)(?:{_any_of(vocabulary.TOTAL)})$")
_RANGE = re.compile(rf"(\d+)(?:[-~〜‐–—−ー]+|{_WORDS['to']})(\d+)")
_RANGE_UNDER = re.compile(rf"(\d+)(?:{_WORDS['to_under']})(\d+)")
_OPEN = re.compile(rf"(\d+)(?:\+|[-~〜–](?:inf|max|ω)?|{_WORDS['over_after']})|(?:>=|≥|≧|ge)(\d+)")
_OVER = re.compile(r"(?:>|gt|over|above|olderthan)(\d+)")
_UNDER = re.compile(rf"(?:<|{_WORDS['under_before']})(\d+)|(\d+)(?:{_WORDS['under_after']})")
_UP_TO = re.compile(r"(?:<=|≤|≦|le|[~〜])(\d+)|(\d+)以下")
_BREAK = r"([-+]?(?:\d+(?:\.\d*)?(?:e[-+]?\d{1,2})?|inf))"
_INTERVAL = re.compile(rf"([(\[\]]){_BREAK}[,;]{_BREAK}([)\[\]])")


def age_label(text: str) -> str:
    """Any spelling of an age group as `0-4`, `85+`, `7`, `unknown` or `all`."""
    word = re.sub(r"[(\[【]人[)\]】]", "", fold(text))
    if not word or word in vocabulary.UNKNOWN_AGE:
        return UNKNOWN
    if word in vocabulary.ALL_AGES:
        return ALL
    word = re.sub(_WORDS["again"], "", fold(re.sub(r"(?<=\d)_(?=\d)", "-", text)))
    word = _UNITS.sub("", _TOTAL_AFTER.sub("", word))
    if span := interval(text):
        low, high = span[0], int(min(span[1], OLDEST + 2)) - 1
    elif match := _RANGE.fullmatch(word):
        low, high = int(match[1]), int(match[2])
    elif match := _RANGE_UNDER.fullmatch(word):
        low, high = int(match[1]), int(match[2]) - 1
    elif match := _UNDER.fullmatch(word):
        low, high = 0, int(match[1] or match[2]) - 1
    elif match := _UP_TO.fullmatch(word):
        low, high = 0, int(match[1] or match[2])
    elif match := _OPEN.fullmatch(word):
        return f"{_plausible(int(match[1] or match[2]))}+"
    elif match := _OVER.fullmatch(word):
        # "Over 85" follows 80-84, and ">84" does too.
        return f"{_plausible(int(match[1]) + (int(match[1]) % 5 != 0))}+"
    elif re.fullmatch(r"\d+(\.\d*)?", word):
        return str(_plausible(int(float(word))))
    else:
        raise ValueError(
            message(
                "is not an age group. Write ages as 0-4, 85+ or a lower bound; if a spreadsheet turned a group into a "
                "date, format the column as text and type it again."
            )
        )
    if high < low:
        raise ValueError(message("ends before it starts. Write age groups as 0-4 or 85+."))
    return f"{_plausible(low)}+" if high > OLDEST else f"{low}-{high}"


def interval(text: str) -> Span | None:
    """The whole years of age within an interval as pandas or R writes it: [0,5) is 0-4, and (0,5] is 1-5."""
    match = _INTERVAL.fullmatch(fold(text).replace("∞", "inf"))
    if not match:
        return None
    low = min(max(float(match[2]), -1), OLDEST + 1)
    high = max(float(match[3]), -1)
    start = max(math.ceil(low) if match[1] == "[" else math.floor(low) + 1, 0)
    if high > OLDEST:
        return start, math.inf
    return start, math.floor(high) + 1 if match[4] == "]" else math.ceil(high)


def _plausible(age: int) -> int:
    if age > OLDEST:
        raise ValueError(
            message(
                "is implausible as an age in years. If the ages are in days or months, convert them to years; if {age} "
                "stands for an unknown age, write 'unknown'.",
                age=age,
            )
        )
    return age


def spans(labels: Iterable[str]) -> dict[str, Span]:
    """Each label's limits, youngest first. A bare number runs up to the next group, and the last is open."""
    starts = {label: int(re.split(r"[-+]", label)[0]) for label in set(labels) - {UNKNOWN, ALL, OPEN}}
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
    """For each table, its labels' places among the narrowest groups that split nobody's group.

    Labels that may all be codes stay as they are, so that `require_real_ages` still knows them.
    """
    if _may_be_codes(tables):
        return [{label: label for label in table} | {UNKNOWN: UNKNOWN} for table in tables]
    merged: list[Span] = []
    for start, end in sorted({span for table in tables for span in table.values()}):
        if merged and start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))

    def place(span: Span) -> str:
        return span_label(next(group for group in merged if group[0] <= span[0] < group[1]))

    return [{label: place(span) for label, span in table.items()} | {UNKNOWN: UNKNOWN} for table in tables]


def _may_be_codes(tables: tuple[dict[str, Span], ...]) -> bool:
    """Not once `spans_of` has found the numbers to be years, and closed the last."""
    labels = {label for table in tables for label in table}
    if not look_like_codes(bare_numbers(labels)):
        return False
    as_codes = spans(labels)
    return all(span == as_codes[label] for table in tables for label, span in table.items())


def bare_numbers(labels: Iterable[str]) -> list[int]:
    """The known ages in order, if all are bare numbers, and else none."""
    known = set(labels) - {UNKNOWN, ALL}
    return sorted(map(int, known)) if all(label.isdigit() for label in known) else []


def look_like_codes(numbers: Collection[int]) -> bool:
    """Whether bare ages may be the numbers of groups. Lower bounds such as 0, 1, 5, 10 or 0, 6, 12, 18 are not."""
    ordered = sorted(numbers)
    if len(ordered) < 2 or ordered[-1] > _LAST_CODE:
        return False
    if ordered == [0, 1] or any(later - earlier == 1 for earlier, later in pairwise(ordered) if earlier):
        return True
    return ordered[0] > 0 and any(number % 5 for number in ordered if number > 1)


def _codes_error(numbers: list[int], whose: str = _THE) -> InputError:
    return InputError(
        "{whose} ages {numbers} to {last} look like codes, the numbers of age groups. Write the groups as 0-4, "
        "5-9 and so on, or single years as 0-0, 1-1.",
        whose=whose,
        numbers=numbers[0],
        last=numbers[-1],
    )


def require_real_ages(labels: Iterable[str]) -> None:
    """Refuse 1, 2, ..., 18: harmless as strata, but wrong wherever the years of age matter. Any spelling will do."""
    known = set()
    for text in labels:
        # What is no age, such as 999, is for `normalise` to judge.
        with suppress(ValueError):
            known.add(age_label(as_text(text)))
    if look_like_codes(numbers := bare_numbers(known - {"99"})):
        raise _codes_error(numbers)


def spans_of(cases: Iterable[str], people: Iterable[str]) -> tuple[dict[str, Span], dict[str, Span]]:
    """The limits of the labels of a table of cases and of its population, each read in the light of the other.

    Bare numbers may be lower bounds, single years or codes. Codes are refused unless both tables have them.
    """
    ours = spans(cases)
    theirs = spans(people)
    our_numbers = bare_numbers(ours)
    their_numbers = bare_numbers(theirs)
    are_small = bool(our_numbers) and our_numbers[-1] <= _LAST_CODE
    are_fifths = our_numbers[:3] in ([0, 5, 10], [0, 1, 5])
    if look_like_codes(their_numbers) and are_small and not are_fifths:
        if their_numbers == _CHILDHOOD and our_numbers[-1] in _CHILDHOOD:
            _note_childhood(_THE)
            return _single_years(our_numbers), _single_years(their_numbers)
        both = spans([*ours, *theirs])
        return {label: both[label] for label in ours}, {label: both[label] for label in theirs}
    if look_like_codes(their_numbers) and ours:
        _require_years(their_numbers, ours, message("the population's"))
        theirs = _single_years(their_numbers)
    elif look_like_codes(our_numbers) and theirs:
        _require_years(our_numbers, theirs, message("the cases'"))
        return _single_years(our_numbers), theirs
    # Single years may lie between 0-0 and 100+.
    inner = bare_numbers(label for label in ours if label != "0-0" and not label.endswith("+"))
    if _are_single_years(inner, theirs):
        if len(inner) < 10:
            note("the cases' ages {inner} were taken as single years. Write groups as 45-64.", inner=listing(inner))
        return ours | _single_years(inner, may_be_open=str(inner[-1]) == list(ours)[-1]), theirs
    # Nobody means "10 and over" by the last of 0, 5, 10.
    if are_small and are_fifths and any(end == our_numbers[-1] + 5 for _, end in theirs.values()):
        ours[str(our_numbers[-1])] = (our_numbers[-1], our_numbers[-1] + 5)
    return ours, theirs


def _note_childhood(whose: str) -> None:
    note(
        "{whose} ages 0 to 14 were taken as years. If they are codes, write the groups as 0-4, 5-9 and so on.",
        whose=whose,
    )


def _single_years(numbers: list[int], may_be_open: bool = True) -> dict[str, Span]:
    """An old last age may stand for all above it, if it is round or ends an unbroken run."""
    found: dict[str, Span] = {str(number): (number, number + 1) for number in numbers}
    last = numbers[-1]
    is_unbroken = numbers[-20:] == list(range(last - 19, last + 1))
    if may_be_open and (last >= 99 or (last >= 65 and (last % 5 == 0 or is_unbroken))):
        found[str(last)] = (last, math.inf)
    return found


def _require_years(numbers: list[int], other: dict[str, Span], whose: str) -> None:
    """Small numbers beside real labels are years only in a table of children."""
    oldest = max(other.values())[0]
    if numbers == _CHILDHOOD and len(other) != len(numbers) and oldest > _LAST_CODE:
        _note_childhood(whose)
    elif oldest > _LAST_CODE or (numbers[-1] <= len(other) and numbers[-1] < oldest and oldest >= 2 * len(other)):
        raise _codes_error(numbers, whose)


def _are_single_years(numbers: list[int], people: dict[str, Span]) -> bool:
    """Of the cases' bare ages. Taking years for lower bounds only pools groups, so doubt goes that way."""
    starts = {start for start, _ in people.values()}
    is_grouped = any(1 < end - start < math.inf for start, end in people.values())
    if not numbers or (is_grouped and starts.issuperset(numbers)):
        return False
    steps = {later - earlier for earlier, later in pairwise(numbers[1:])}
    if len(numbers) > 3 and len(steps) == 1 and steps != {1}:
        return False
    adults = [number for number in numbers if number > _LAST_CODE]
    if len(adults) > 1 and all(number % 5 == 1 for number in adults) and numbers[0] <= _LAST_CODE:
        return False
    odd = [number for number in adults or numbers[-1:] if number % 5]
    return len(odd) > (numbers[0] == 0)
