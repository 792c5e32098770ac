"""A standard population's weights, on the age groups that the counts allow."""

import math
from collections.abc import Iterable

import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, require_choice
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.data.standards import STANDARDS
from riskatlas.tables.counts import normalise, require_columns, require_distinct, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.totals.sums import without_totals

DEFAULT_STANDARD = "japan2015"


def read_standard(standard: str | pd.DataFrame) -> pd.Series:
    """The standard's population by age label."""
    if not isinstance(standard, pd.DataFrame):
        require_choice("standard", standard, STANDARDS)
        return pd.Series({str(age): weight for age, weight in STANDARDS[standard].items()})
    source = source_of(standard, "standard")
    with blaming(source):
        table = standard if "population" in standard else standard.rename(columns={"weight": "population"})
        require_columns(table, "age", "population")
        table = without_totals(normalise(table[["age", "population"]]), source)
        require_columns(table, "age")
        require_distinct(table)
        if table["population"].isna().any() or not table["population"].sum():
            raise InputError("a weight is blank, or all are 0. Give every age group its weight.")
    return table.set_index("age")["population"]


def usual_standard(labels: Iterable[str], source: str) -> str | None:
    """The default, if these age groups fit it."""
    try:
        with collecting_notes():
            age_weights(ages.spans(labels), read_standard(DEFAULT_STANDARD), None, source)
    except InputError:
        note(
            "{source}: the ages do not fit {default_standard}, so their own population is the standard.",
            source=source,
            default_standard=DEFAULT_STANDARD,
        )
        return None
    return DEFAULT_STANDARD


def age_weights(
    spans: dict[str, ages.Span], standard: pd.Series, max_age: int | None, source: str
) -> tuple[dict[str, str], pd.Series]:
    """Each usable label's common group, and those groups' weights, which sum to 1."""
    theirs = ages.spans(standard.index)
    if max_age is not None:
        spans = _up_to(spans, max_age)
    if not spans:
        raise InputError("no age group is left to standardise. Check the ages, and max_age.")
    start, end = min(span[0] for span in spans.values()), max(span[1] for span in spans.values())
    edges = {edge for span in theirs.values() for edge in span}
    if start not in edges or end not in edges:
        raise InputError(
            "the ages {ages} start or end inside an age group of the standard, or outside it. Give a max_age at "
            "the end of one of its groups, or another standard.",
            ages=ages.span_label((start, end)),
        )
    theirs = {label: span for label, span in theirs.items() if start <= span[0] < end}
    for table, whose in ((spans, message("counts have")), (theirs, message("standard has"))):
        gaps = _gaps(table)
        if gaps:
            raise InputError(
                "the {whose} no rows for the ages {gaps}. Add them, with 0 where needed.",
                whose=whose,
                gaps=listing(gaps),
            )
    if start > 0 or end < (math.inf if max_age is None else max_age + 1):
        note(
            "{source}: the rates are for the ages {ages} only, as the counts are.",
            source=source,
            ages=ages.span_label((start, end)),
        )
    our_groups, their_groups = ages.common_groups(spans, theirs)
    weights = standard[list(theirs)].groupby(their_groups).sum()
    # Infants stand apart in several standards and in few tables; joining them is routine.
    pooled = [group for group in weights.index if list(their_groups.values()).count(group) > 1 and group != "0-4"]
    if pooled:
        note(
            "{source}: the standard's age groups were pooled to match the counts: {pooled}.",
            source=source,
            pooled=listing(pooled),
        )
    return our_groups, weights / weights.sum()


def _up_to(spans: dict[str, ages.Span], max_age: int) -> dict[str, ages.Span]:
    split = [label for label, (start, end) in spans.items() if start <= max_age < end - 1]
    if split:
        raise InputError(
            "max_age={max_age} falls inside the age group {ages}. Choose the last age of a group, such as 74 for "
            "under 75; if that group is not open, label it as a range.",
            max_age=max_age,
            ages=ages.span_label(spans[split[0]]),
        )
    return {label: span for label, span in spans.items() if span[0] <= max_age}


def _gaps(spans: dict[str, ages.Span]) -> list[str]:
    gaps, reached = [], None
    for start, end in sorted(spans.values()):
        if reached is not None and start > reached:
            gaps.append(ages.span_label((int(reached), start)))
        reached = max(end, reached or 0)
    return gaps
