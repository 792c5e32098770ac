"""What a cell with people and no row of cases holds: zero, a withheld count, or nothing that was observed."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import listing, option, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import joined, message
from riskatlas.estimators.inputs.columns import named_cells, named_periods
from riskatlas.estimators.inputs.evidence import Evidence
from riskatlas.estimators.inputs.ranges import group_numbers
from riskatlas.tables.counts import present
from riskatlas.tables.labels.absent import MISSING, WITHHELD, ZERO, Absent
from riskatlas.tables.labels.withheld import CASES_MAX, Range, bounds, with_bounds
from riskatlas.tables.parsing.text import loose_key, parse_cells

# In the `attrs` of one outcome's counts: the regions that have rows for other outcomes only.
COUNTED_REGIONS = "counted_regions"
# Even such a region was not counted for this outcome, if this many cases would be expected.
_MOST_UNSEEN = 100
_SETTLE = message("If that is wrong, give {absent}", absent=option("absent"))


def settled(
    cells: pd.DataFrame,
    listed: np.ndarray,
    keys: list[str],
    absent: Absent,
    source: str,
    of_patients: bool = False,
    counted: Collection[str] = (),
    by: Sequence | None = None,
) -> pd.DataFrame:
    """The cells that were observed, with a count or a range where they are not `listed`.

    A list `of_patients` withholds nothing. The regions in `counted` are known to have been observed. If the rule
    is a publisher's, `by` is as in `ABSENT_BY`.
    """
    if listed.all():
        return cells
    evidence = Evidence.of(cells, listed, keys, present(cells, ("population", "expected"))[0])
    observed, hidden = _verdict(evidence, absent, may_withhold=not of_patients and CASES_MAX not in cells)
    if by:
        observed = observed & _in_the_download(cells, evidence, *by[1:])
    if counted and absent is None:
        is_empty = np.bincount(evidence.region, listed)[evidence.region] == 0
        has_period = np.bincount(evidence.period, observed)[evidence.period] > 0
        is_counted = parse_cells(cells["region"], loose_key).isin(list(map(loose_key, counted))).to_numpy()
        is_few = np.bincount(evidence.region, evidence.expected(observed))[evidence.region] < _MOST_UNSEEN
        observed = observed | (is_empty & has_period & is_counted & is_few)
    if absent is None:
        if not observed.all():
            _note_not_observed(places(cells, ~observed), source)
        if hidden is None:
            observed = _without_uncounted_blocks(cells, evidence, observed, source)
            _note_zeros(cells, evidence, observed, source)
    elif by and not observed.all():
        note(
            "{source}: the download does not seem to cover {places}, which were left out. {settle}.",
            source=source,
            places=places(cells, ~observed),
            settle=_SETTLE,
        )
    elif not observed.all():
        note("{source}: left out as not observed, as asked: {places}.", source=source, places=places(cells, ~observed))
    is_filled = observed & ~listed
    if by and hidden is None and is_filled.any():
        note(
            "{source}: {publisher} prints no row for no cases, so {rows} were taken as zero.",
            source=source,
            publisher=by[0],
            rows=plural(is_filled.sum(), "absent row"),
        )
    if hidden is None:
        return cells.assign(cases=cells["cases"].mask(is_filled, 0.0))[observed]
    low, high = hidden.closed(prints_zeros=bool((cells["cases"] == 0).any()))
    is_empty = is_filled & (evidence.size == 0)
    if absent is None:
        reason = message("It prints no count from 1 to {high}, where chance would give many, so", high=high)
    else:
        reason = message("By the rule of {publisher},", publisher=by[0]) if by else message("As asked")
    note(
        "{source}: {reason} its {rows} were taken to be withheld counts of {low} to {high}.{text}",
        source=source,
        reason=reason,
        rows=plural((is_filled & ~is_empty).sum(), "absent row"),
        low=low,
        high=high,
        text="" if absent else message(" {settle}: zero, missing, or their range.", settle=_SETTLE),
    )
    least, most = bounds(cells)
    cells = cells.assign(cases=cells["cases"].mask(is_empty, 0.0))
    return with_bounds(cells, least.mask(is_filled, low), most.mask(is_filled, high))[observed]


def _verdict(evidence: Evidence, absent: Absent, may_withhold: bool) -> tuple[np.ndarray, Range | None]:
    everywhere = np.ones(len(evidence.listed), bool)
    if absent == ZERO:
        return everywhere, None
    if absent == MISSING:
        return _has_rows(evidence), None
    if isinstance(absent, Range):
        return everywhere, absent
    if absent == WITHHELD:
        least = int(evidence.cases[evidence.cases > 0].min(initial=np.iinfo(int).max))
        return everywhere, Range(None, least - 1) if least > 1 else None
    if may_withhold and (threshold := evidence.suspected_threshold()) > 1:
        suspected = replace(evidence, threshold=threshold)
        if suspected.misses_small_counts(observed := suspected.observed()):
            return observed, Range(None, threshold - 1)
    return evidence.observed(), None


def _in_the_download(cells: pd.DataFrame, evidence: Evidence, cut: int | None, in_file: Collection[str]) -> np.ndarray:
    """The cells whose larger area has a row. So must their sex and their period, where rows are many.

    `in_file` are the larger areas that have a row for any outcome.
    """
    listed = evidence.listed
    larger = cells["region"].str[:cut] if "region" in cells else pd.Series("", cells.index)
    named = set(larger[listed])
    # Unless the areas have since been chosen.
    covered = larger.isin({*named, *in_file} if len(named) >= 0.8 * len(in_file) else named).to_numpy()
    for column in present(cells, ("sex", "year")) if listed.sum() >= _MOST_UNSEEN else ():
        covered = covered & cells[column].isin(cells[column][listed].unique()).to_numpy()
    has_rows = np.bincount(evidence.region, listed) > 0
    is_large = np.bincount(evidence.region, evidence.expected(has_rows[evidence.region]) * covered) > _MOST_UNSEEN
    # Where many large areas have no row, the table is of some areas only.
    is_selection = (is_large & ~has_rows).sum() > 0.2 * is_large.sum()
    return covered & has_rows[evidence.region] if is_selection else covered


def _has_rows(evidence: Evidence) -> np.ndarray:
    """Whether each cell's region has any row for its period."""
    place = evidence.region * len(evidence.labels) + evidence.period
    return np.bincount(place, evidence.listed)[place] > 0


def _note_not_observed(named: str, source: str) -> None:
    note(
        "{source}: there are no rows for {places}. Chance would hardly give no cases there, so that was taken as "
        "not observed, and left out. {settle}: zero.",
        source=source,
        places=named,
        settle=_SETTLE,
    )


def _without_uncounted_blocks(cells: pd.DataFrame, evidence: Evidence, observed: np.ndarray, source: str) -> np.ndarray:
    """Such as one region's men, or the oldest ages in the early years."""
    columns = present(cells, ("region", "year") if evidence.are_years else ["region"])
    for part in present(cells, ("sex", "age")):
        for place in [[column] for column in columns] + [columns] * (len(columns) > 1):
            lacking = evidence.uncounted_blocks(observed, group_numbers(cells, place), group_numbers(cells, [part]))
            if lacking.any():
                _note_not_observed(named_cells(cells[lacking], [*place, part], 6), source)
                observed = observed & ~lacking
    return observed


def _note_zeros(cells: pd.DataFrame, evidence: Evidence, observed: np.ndarray, source: str) -> None:
    is_filled = observed & ~evidence.listed & (evidence.size > 0)
    if (whole := is_filled & ~_has_rows(evidence)).any():
        note(
            "{source}: the regions or years with no rows, where that may well be chance, were taken to have no cases: "
            "{places}. {settle}: missing.",
            source=source,
            places=places(cells, whole),
            settle=_SETTLE,
        )
    elif is_filled.any():
        note(
            "{source}: {groups} of people with no row were taken to have no cases.",
            source=source,
            groups=plural(is_filled.sum(), "group"),
        )


def places(cells: pd.DataFrame, chosen: np.ndarray) -> str:
    """Whole years, whole regions, and regions in some years: `the years 2016, 2019; Harbour in 2000 to 2009`."""
    columns = present(cells, ("region", "year"))
    if len(columns) < 2:
        return _whole(cells[chosen], columns[0]) if columns else message("the table")
    parts = []
    pairs = cells[columns].assign(chosen=chosen).groupby(columns, as_index=False, sort=False)["chosen"].any()
    for column in ("year", "region"):
        is_whole = pairs.groupby(column)["chosen"].transform("all")
        if is_whole.any():
            parts.append(_whole(pairs[is_whole], column))
            pairs = pairs[~is_whole]
    pairs = pairs[pairs["chosen"]]
    regions = sorted(pairs["region"].unique())
    parts += [
        message("{key} in {periods}", key=key, periods=named_periods(pairs["year"][pairs["region"] == key]))
        for key in regions[:6]
    ]
    return joined("; ", parts) + (
        message("; and {regions}", regions=plural(len(regions) - 6, "more region")) if len(regions) > 6 else ""
    )


def _whole(rows: pd.DataFrame, column: str) -> str:
    if column == "year":
        return named_periods(rows["year"])
    count = rows["region"].nunique()
    return (
        listing(sorted(rows["region"].unique()))
        if count <= 10
        else message("{count:,} regions ({cells})", count=count, cells=named_cells(rows, ["region"], 6))
    )
