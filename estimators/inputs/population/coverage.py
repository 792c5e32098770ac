"""Cases and people must be of the same sexes, ages and years. The wider table is cut down to the narrower."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.columns import named_periods
from riskatlas.estimators.inputs.evidence import UNLIKELY
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.periods import are_rolling, gaps_in, periods_of
from riskatlas.tables.labels.withheld import bounds

# In the `attrs` of counts whose years a study has chosen.
CHOSEN_YEARS = "chosen_years"
_SEXES = {"male", "female"}
# So many cases would seldom all be of one sex by chance: where the other has no rows, and where it has zeros.
_ONE_SEX_LISTED, _ONE_SEX_WITH_ZEROS = 6, 10
# Ages with no rows at all were not counted, if the ages beside them lead one to expect this many cases.
_MANY_CASES = 15
# With nothing else to go by, the rate of the next younger group is taken to be at least this share.
_FALL_WITH_YOUTH = 0.1
_ZERO_ADVICE = message("If they were counted and had none, give {absent}: zero.", absent=option("absent"))


def one_sex(cells: pd.DataFrame, listed: np.ndarray | None = None) -> str | None:
    """The sex that the disease is of, if the other has people but clearly no cases."""
    if "sex" not in cells or not set(cells["sex"].unique()) >= _SEXES:
        return None
    least, most = bounds(cells)
    possible = most if listed is None else most.where(listed, 0)
    affected = _SEXES.intersection(cells.loc[(possible != 0) & (cells["population"] != 0), "sex"].unique())
    if len(affected) != 1:
        return None
    [sex] = affected
    if listed is None:
        return sex if least.sum() >= _ONE_SEX_WITH_ZEROS else None
    if (cells.loc[listed, "sex"].isin(_SEXES - affected)).any():
        return None
    return sex if least.sum() >= _ONE_SEX_LISTED or (most[listed] == 0).any() else None


def counted_ages(cells: pd.DataFrame, listed: np.ndarray, source: str) -> np.ndarray:
    """False for the youngest and oldest groups, where the cases stop short of them as no disease does."""
    labels = list(ages.spans(cells["age"].unique()))
    sums = cells.assign(cases=bounds(cells)[0], listed=listed).groupby("age")[["cases", "population", "listed"]].sum()
    cases, people, rows = sums.loc[labels].to_numpy(float).T
    rates = np.divide(cases, people, out=np.zeros(len(labels)), where=people > 0)
    counted = np.flatnonzero(rows)
    if len(counted) in (0, len(labels)):
        return np.ones(len(cells), bool)
    for before, after in pairwise(counted):
        if min(rates[before], rates[after]) * people[before + 1 : after].sum() > _MANY_CASES:
            raise InputError(
                "{source}: there are no rows for the ages {labels}, where the ages on both sides have many cases. Add "
                "them. {zero_advice}",
                source=source,
                labels=", ".join(labels[before + 1 : after]),
                zero_advice=_ZERO_ADVICE,
            )
    first, last = counted[0], counted[-1]
    start, stop = 0, len(labels)
    # Rates fall steeply towards youth, so the fall between the first two groups is taken twice over.
    fall = min(rates[first] / rates[first + 1], 1) ** 2 if first < last and rates[first + 1] else _FALL_WITH_YOUTH
    if first and rates[first] * fall * people[first - 1] > _MANY_CASES:
        start = first
    if last + 1 < stop and rates[last] * people[last + 1] > _MANY_CASES:
        stop = last + 1
    if stop - start < len(labels):
        spans = ages.spans(labels)
        kept = ages.span_label((spans[labels[start]][0], spans[labels[stop - 1]][1]))
        note(
            "{source}: the cases cover only the ages {kept}, so only the people of those ages were used, and not those "
            "of {labels}. {zero_advice}",
            source=source,
            kept=kept,
            labels=", ".join(labels[:start] + labels[stop:]),
            zero_advice=_ZERO_ADVICE,
        )
    return cells["age"].isin([*labels[start:stop], ages.UNKNOWN]).to_numpy()


def study_periods(
    counts: pd.DataFrame, censuses: list[str], absent: object, source: str, of_patients: bool
) -> list[str]:
    """The periods of the cases, those between them, and the population's further years if they may have had none."""
    periods = periods_of(counts["year"])
    labels = [period.label for period in periods]
    if counts.attrs.get(CHOSEN_YEARS):
        return labels
    are_years = all(label.isdigit() for label in labels)
    further = [label for label in censuses if are_years and label.isdigit() and label not in labels]
    inner = [label for label in further if labels[0] < label < labels[-1]]
    if not are_rolling(labels):
        labels = [*labels, *inner, *gaps_in([*labels, *inner])]
    outer = [label for label in further if label not in inner]
    years = sorted(map(int, [*labels, *outer])) if outer else []
    if not years or years[-1] - years[0] >= len(years):
        return labels
    least = bounds(counts)[0]
    # A table that prints zeros, or is of one year, has stated its own years.
    is_stated = len(periods) == 1 or ((least == 0).any() and not of_patients)
    chance = (len(outer) + 1) * math.exp(least.sum() * math.log(len(labels) / len(years)))
    if absent == "zero" or (absent is None and not is_stated and chance >= UNLIKELY):
        return [*labels, *outer]
    if absent is None and (len(periods) > 1 or chance >= UNLIKELY):
        note(
            "{source}: the cases cover {periods}, so the population's years with no rows of cases were left out: "
            "{other_periods}. {zero_advice}",
            source=source,
            periods=named_periods(labels),
            other_periods=named_periods(outer),
            zero_advice=_ZERO_ADVICE,
        )
    return labels


def note_undivided(counts: pd.DataFrame, people: pd.DataFrame, cases_from: str, people_from: str) -> None:
    """Where only one table has ages or sexes, nothing shows whether both cover the same ones."""
    for column, plural in (("age", "ages"), ("sex", "sexes")):
        if (column in counts) == (column in people):
            continue
        divided, source, other = (
            (counts, cases_from, people_from) if column in counts else (people, people_from, cases_from)
        )
        part = _part(divided, column)
        if part is None:
            note("{other} has no {column}, so the other table was added up over {column}.", other=other, column=column)
        else:
            note(
                "{source} covers only {part}, and {other} has no {column}, so the cases and the people may not cover "
                "the same {plural}. Unless {other} is also for {part} alone, the rates are wrong.",
                source=source,
                part=part,
                other=other,
                column=column,
                plural=plural,
            )


def _part(table: pd.DataFrame, column: str) -> str | None:
    known = set(table[column].unique()) - {ages.UNKNOWN}
    if column == "sex":
        return f"{min(known)}s" if len(known) == 1 else None
    spans = list(ages.spans(known).values())
    if not spans or ages.look_like_codes(ages.bare_numbers(known)):
        return None
    span = (spans[0][0], max(end for _, end in spans))
    # Many diseases have no cases in children, and many tables none among the very old.
    youngest = 25 if "cases" in table else 0
    return message("the ages {ages}", ages=ages.span_label(span)) if span[0] > youngest or span[1] < 85 else None
