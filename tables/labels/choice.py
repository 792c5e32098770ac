"""Which of a column's labels a filter means."""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

from riskatlas.core.errors import InputError, listing
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.period_choice import chosen_periods
from riskatlas.tables.labels.sexes_and_years import BOTH, sex_label
from riskatlas.tables.parsing.text import as_text, fold, loose_key

PARSERS: dict[str, Callable[[str], str]] = {"sex": sex_label, "age": ages.age_label}


def matching(column: str, found: Collection[str], values: Iterable[object], name: str = "") -> list[str]:
    """Those of the labels `found` that the values mean. Ages, sexes and years have their standard labels."""
    kept = []
    for value in values:
        try:
            own = _meant(column, found, as_text(value))
        except ValueError as error:
            raise InputError("in where, '{value}' {error}", value=value, error=error) from None
        if not own:
            raise InputError(
                "there are no rows for all of {column} = '{value}'. It has {found}.",
                column=name or column,
                value=value,
                found=listing(found, 15),
            )
        kept += own
    return kept


def _meant(column: str, found: Collection[str], text: str) -> list[str]:
    if column == "year" and text:
        return chosen_periods(text, filter(None, found))
    if column == "sex":
        sex = sex_label(text)
        return [other for other in found if sex in (other, BOTH)]
    if column == "age":
        return _ages_within(ages.age_label(text), found)
    return as_written(found, text)


def as_written(found: Collection[str], text: str) -> list[str]:
    """The text itself; or else in another case or with other zeros; or a pattern with `*`; or the code that leads."""
    pattern = re.compile(".*".join(map(re.escape, fold(text).split("*"))))
    tests: tuple[Callable[[str], object], ...] = (
        text.__eq__,
        lambda other: loose_key(other) == loose_key(text),
        lambda other: "*" in text and pattern.fullmatch(fold(other)),
        lambda other: re.search(r"\d", text) and other.startswith(text + " "),
    )
    return next(filter(None, ([other for other in found if test(other)] for test in tests)), [])


def _ages_within(label: str, found: Collection[str]) -> list[str]:
    """`65+` is all the groups that make it up."""
    own = [other for other in found if other == label]
    if label.isdigit() or label in (ages.ALL, ages.UNKNOWN):
        return own
    start, end = ages.spans([label])[label]
    inside = {other: span for other, span in ages.spans(found).items() if start <= span[0] and span[1] <= end}
    is_filled = inside and min(inside.values())[0] == start and max(span[1] for span in inside.values()) == end
    return list(inside) if is_filled else own


def standard_labels(column: str, texts: Iterable[str]) -> dict[str, str]:
    """The labels of those texts that are an age or a sex."""
    labels = {}
    for text in texts:
        with suppress(ValueError):
            labels[text] = PARSERS[column](text)
    return labels
