"""What only a whole column of ages can show: a code for an unknown age, and where an open group begins."""

import math
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import ages
from riskatlas.tables.parsing.text import as_text, fold, parse_cells

# No table's open group begins younger than this.
_YOUNGEST_OPEN = 60
# So many cases are not absent by chance: exp(-7) is under 0.001.
_SURELY_SOME = 7
_ENOUGH_PATIENTS = 30
_GROUP_HEADER = re.compile("gr|code|class|cat|band|階級|区分|コード")

_CHILDRENS_BOUNDS = [[0, *infants, *range(5, last + 1, 5)] for infants in ([], [1]) for last in (10, 15, 20)]


def names_age_groups(header: str) -> bool:
    return bool(_GROUP_HEADER.search(fold(header)))


def check_patients_ages(years: np.ndarray, header: str, source: str) -> None:
    """Whole `years` in a list of patients may be the numbers of age groups, which rise with age to 18 or so."""
    if len(years) < _ENOUGH_PATIENTS or not 15 <= years.max() <= 22 or np.median(years) < 0.6 * years.max():
        return
    if names_age_groups(header):
        raise InputError(
            "the ages in '{header}' stop at {last:.0f}, and look like the numbers of age groups. Give ages in years, "
            "or dates of birth. If these are years, name the column age.",
            header=header,
            last=years.max(),
        )
    note(
        "{source}: no patient is older than {last:.0f}. If the ages are the numbers of age groups, every result is "
        "wrong: give ages in years, or dates of birth.",
        source=source,
        last=years.max(),
    )


def age_column(cells: pd.Series, source: str, of_patients: bool = False) -> pd.Series:
    """The labels of `ages.age_label`, and `ages.OPEN` for a code that `with_open_groups` is to settle."""
    texts = [as_text(cell) for cell in cells.unique()]
    special = dict.fromkeys((text for text in texts if fold(text) in ages.OPEN_CODES), ages.OPEN)
    unknown = [text for text in texts if _label_of(text) == "999"]
    if not of_patients and _has_no_place_for_99({_label_of(text) for text in texts} - {"99", "999"}):
        unknown += [text for text in texts if _label_of(text) == "99"]
    if unknown:
        note(
            "{source}: the age {unknown} was taken as the code for an unknown age.",
            source=source,
            unknown=listing(unknown),
        )
    special |= dict.fromkeys(unknown, ages.UNKNOWN) | _of_intervals(texts, source)
    return parse_cells(cells, lambda text: special.get(text) or ages.age_label(text))


def _label_of(text: str) -> str:
    try:
        return ages.age_label(text)
    except ValueError:
        return fold(text).removesuffix(".0")


def _has_no_place_for_99(labels: set[str]) -> bool:
    """Beside codes, lower bounds or an open group, 99 is not a year of age."""
    numbers = [int(label) for label in labels if label.isdigit()]
    if any(label.endswith("+") and label[:-1].isdigit() and int(label[:-1]) < 99 for label in labels):
        return True
    are_bounds = len(numbers) > 4 and all(number % 5 == 0 or number == 1 for number in numbers)
    return ages.look_like_codes(numbers) or are_bounds


def _of_intervals(texts: list[str], source: str) -> dict[str, str]:
    """`cut` needs a last break, such as 100 or 120, and people give it one that nobody is meant to pass."""
    spans = {text: span for text in texts if (span := ages.interval(text)) and span[0] < span[1]}
    if len(spans) < 2:
        return {}
    *_, before, last = ordered = sorted(spans, key=spans.__getitem__)
    shifted = [text for text in ordered if spans[text][0] % 5 == 1 and text.startswith("(")]
    if len(shifted) > len(spans) / 2 or shifted == ordered[1:]:
        note(
            "{source}: {shifted} is closed on the right, so it was read as the ages {ages}. For groups such as "
            "0-4 and 5-9, cut with right=False.",
            source=source,
            shifted=shifted[0],
            ages=ages.span_label(spans[shifted[0]]),
        )
    start, end = spans[last]
    if not 100 <= end <= ages.OLDEST + 1 or end - start <= spans[before][1] - spans[before][0]:
        return {}
    if end < 110:
        note("{source}: the last age group, {last}, was taken as {start}+.", source=source, last=last, start=start)
    return {last: f"{start}+"}


def with_open_groups(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Label each open group with its first age, where a code or a bare number leaves that to the other rows."""
    labels = set(frame["age"].unique())
    measures = [column for column in ("population", "expected", "cases", "rate") if column in frame]
    if ages.OPEN in labels:
        return _with_code_settled(frame, measures)
    numbers = ages.bare_numbers(labels)
    if numbers in _CHILDRENS_BOUNDS and {"cases", "population"} <= set(measures):
        return _with_last_closed(frame, numbers[-1], source)
    if "year" in frame and measures and numbers and numbers[-1] > _YOUNGEST_OPEN:
        return _with_each_years_bounds(frame, measures[0], numbers, source)
    return frame


def _with_last_closed(frame: pd.DataFrame, start: int, source: str) -> pd.DataFrame:
    """In a table of children, 15 is 15-19, unless it has the people of all the older ages."""
    people = frame.groupby("age")["population"].sum()
    if people[str(start)] > 2 * people[str(start - 5)]:
        return frame
    group = ages.span_label((start, start + 5))
    note("{source}: the last age, {start}, was taken as {group}.", source=source, start=start, group=group)
    return frame.assign(age=frame["age"].replace(str(start), group))


def _with_code_settled(frame: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Eurostat's open group follows the last age with a figure, which differs between countries and years."""
    spans = ages.spans(frame["age"].unique())
    ends = {label: start + 1 if label.isdigit() else end for label, (start, end) in spans.items()}
    if not ends or math.inf in ends.values():
        raise InputError(
            "nothing shows at what age {open} begins. Write it as 85+, or whatever its age is.", open=ages.OPEN
        )
    is_open = (frame["age"] == ages.OPEN).to_numpy()
    figures = [*measures, *(column for column in ("cases_min", "cases_max") if column in frame)]
    is_given = frame[figures].notna().any(axis=1).to_numpy() if figures else np.ones(len(frame), bool)
    end = frame["age"].map(ends).to_numpy(float)
    keys = [frame[column].to_numpy() for column in ("region", "year") if column in frame] or [np.zeros(len(frame))]
    given = pd.Series(np.where(is_given, end, np.nan)).groupby(keys)
    start = given.transform("max").to_numpy()
    if measures == ["cases"]:
        # Where younger ages lack rows too, the oldest may merely have had no cases.
        is_whole = given.transform("nunique") == np.searchsorted(sorted(set(ends.values())), start, "right")
        start = np.where(is_whole, start, np.nan)
    start = np.where(np.isnan(start), max(ends.values()), start)
    has_open = pd.Series(is_open).groupby(keys).transform("any").to_numpy()
    labels = frame["age"].to_numpy(object, copy=True)
    labels[is_open] = [f"{age:.0f}+" for age in start[is_open]]
    return frame.assign(age=pd.array(labels, dtype="str"))[~(has_open & (end > start))]


def _with_each_years_bounds(frame: pd.DataFrame, measure: str, numbers: list[int], source: str) -> pd.DataFrame:
    """Bare lower bounds that stop at 85 in some years and go on to 100 in others: the first 85 is 85+."""
    rows = frame.loc[frame[measure].notna() & frame["age"].isin(map(str, numbers)), ["year", "age", measure]]
    sums = rows.groupby(["year", "age"])[measure].sum().unstack().reindex(columns=list(map(str, numbers)))
    if sums.notna().all(axis=None):
        return frame
    usual = ages.spans(sums.columns)
    own_bounds = _bounds_of_cases(sums) if measure == "cases" else _bounds_of_people(sums, rows)
    for bounds, years in own_bounds.items():
        changed = {label: ages.span_label(span) for label, span in ages.spans(bounds).items() if span != usual[label]}
        note(
            "{source}: in {years} there are no rows for the ages {drop}, so {changed}.",
            source=source,
            years=listing(years, 4),
            drop=listing(sums.columns.drop(list(bounds)), 6),
            changed=listing(
                (message("{label} was taken as {group}", label=label, group=group) for label, group in changed.items()),
                3,
            ),
        )
        within = frame["year"].isin(years)
        is_blank = frame[measure].isna() & frame["age"].isin(sums.columns.drop(list(bounds)))
        frame = frame.assign(age=frame["age"].mask(within, frame["age"].replace(changed)))[~(within & is_blank)]
    return frame


def _bounds_of_people(sums: pd.DataFrame, rows: pd.DataFrame) -> dict[tuple[str, ...], list[str]]:
    """A run of years with regular groups of its own. One absent row is a hole, and not a different grouping."""
    runs: dict[tuple[str, ...], list[int]] = {}
    for place, has in enumerate(sums.notna().to_numpy()):
        runs.setdefault(tuple(sums.columns[has]), []).append(place)
    found = {}
    for bounds, places in runs.items():
        years = sums.index[places].tolist()
        steps = {later - earlier for earlier, later in pairwise(int(label) for label in bounds if label != "1")}
        is_regular = len(steps - {2}) <= 1 and bounds[0] == sums.columns[0] and int(bounds[-1]) >= _YOUNGEST_OPEN
        is_run = places[-1] - places[0] < len(places) and (len(places) > 1 or places[0] in (0, len(sums) - 1))
        absent = rows["year"].isin(years).sum() * (sums.shape[1] - len(bounds)) / len(bounds)
        if is_regular and is_run and absent > 1.5:
            found[bounds] = years
    return found


def _bounds_of_cases(sums: pd.DataFrame) -> dict[tuple[str, ...], list[str]]:
    """The first or last years stop at a younger age, and the others show that older cases were to be expected."""
    tops = sums.notna().to_numpy().cumsum(axis=1).argmax(axis=1)
    found = {}
    for top in np.unique(tops)[:-1]:
        stops = tops <= top
        others = sums[~stops].sum()
        expected = sums[stops].sum(axis=None) * others.iloc[top + 1 :].sum() / max(others.sum(), 1)
        age = int(sums.columns[top])
        if np.diff(stops).sum() == 1 and age >= _YOUNGEST_OPEN and age % 5 == 0 and expected > _SURELY_SOME:
            found[tuple(sums.columns[: top + 1])] = sums.index[tops == top].tolist()
    return found
