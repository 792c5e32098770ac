"""Holes in the populations: the cells that other regions, years or ages have, and that have no row."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.absence import places, settled
from riskatlas.estimators.inputs.columns import named_cells, unclassified
from riskatlas.estimators.inputs.evidence import UNLIKELY, Evidence
from riskatlas.estimators.inputs.ranges import group_numbers
from riskatlas.tables.counts import present
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.absent import MISSING, Absent
from riskatlas.tables.labels.periods import are_rolling, bounds_of, gaps_in

MOST_CELLS = 50_000_000
# A table that prints no zeros may have left out a group in which fewer people than this would be expected.
_HARDLY_ANYONE = 20
# A whole period with no row, and so no people, is taken to have had no cases only if the others have fewer than this.
_FEW_A_PERIOD = 4
# Many tables have no rows for older ages, where there is nobody.
_OLDEST_NEEDED = 95


def require_size(cells: float) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            "its regions, sexes, ages and years make {cells:,.0f} cells, and the limit is {most_cells:,}. Use wider "
            "age groups or periods, or fewer regions.",
            cells=cells,
            most_cells=MOST_CELLS,
        )


def require_whole_groups(
    rows: pd.DataFrame, keys: list[str], spans: dict[str, ages.Span], groups: dict[str, str]
) -> None:
    """Before ages are pooled into `groups`, which would hide the lack of a part."""
    if len(set(groups.values())) == len(groups):
        return

    def widths(of: dict[str, ages.Span]) -> dict[str, float]:
        return {label: min(end, _OLDEST_NEEDED) - min(start, _OLDEST_NEEDED) for label, (start, end) in of.items()}

    known = rows[~unclassified(rows)]
    parts = known[keys].assign(age=known["age"].map(groups), width=known["age"].map(widths(spans)))
    sums = parts.groupby(keys, as_index=False, dropna=False)["width"].sum()
    short = sums[sums["width"] < sums["age"].map(widths(ages.spans(groups.values())))]
    if len(short):
        raise InputError(
            "the population has a hole: there are rows for only some of the ages in {cells}. Add the others, "
            "with 0 if there is nobody.",
            cells=named_cells(short, keys),
        )


def whole_population(people: pd.DataFrame, keys: list[str], source: str) -> pd.DataFrame:
    """A table of populations with a row for every cell. A hole is an error, unless hardly anyone can be in it."""
    holes = _holes(people, keys, "population", source)
    if holes.empty:
        return people
    is_serious = (holes["population"] >= _HARDLY_ANYONE) | (people["population"][~unclassified(people)] == 0).any()
    if is_serious.any():
        raise InputError(
            "the population has a hole: there is no row for {named}, so its person-years would be too few. Add the "
            "rows, with 0 if there is nobody; or leave those areas or years out of both tables, with without=.",
            named=_named(people, holes[is_serious], keys),
        )
    return _with_nobody(people, holes, keys, source)


def without_holes(rows: pd.DataFrame, keys: list[str], denominator: str, absent: Absent, source: str) -> pd.DataFrame:
    """For one table of cases and people, where an absent row takes its people with it.

    That does no harm if it was not observed. If it was dropped for having no cases, the rates would be too high.
    """
    prints_zeros = bool((rows["cases"][~unclassified(rows) & (rows[denominator] > 0)] == 0).any())
    may_drop_zeros = absent != MISSING and (absent is not None or not prints_zeros)
    periods = rows["year"].unique() if "year" in rows else []
    gaps = [] if are_rolling(periods) else gaps_in(periods)
    is_rare = absent is not None or rows["cases"].sum() < _FEW_A_PERIOD * len(periods)
    # Many gaps among large counts are the table's own spacing.
    holes = _holes(rows, keys, denominator, source, gaps if is_rare or 2 * len(gaps) <= len(periods) else [])
    if holes.empty:
        return rows
    known = rows[~unclassified(rows)]
    if denominator == "population" and (is_empty := holes["population"] < _HARDLY_ANYONE).any():
        is_empty &= _expected(known, holes, keys, denominator) < 1
        rows = _with_nobody(rows, holes[is_empty], keys, source)
        holes = holes[~is_empty]
    doubtful = holes if is_rare or not gaps else holes[~holes["year"].isin(gaps)]
    if may_drop_zeros and len(doubtful):
        restored = _restored(known, doubtful, keys, denominator, absent, source)
        rows = pd.concat([rows, restored], ignore_index=True)
        holes = holes.drop(restored.index)
    if len(holes):
        note(
            "{source}: there is no row for {named}. That was taken as not observed, and left out. If there were merely "
            "no cases, add the rows, with their people and 0 cases.",
            source=source,
            named=_named(known, holes, keys),
        )
    return rows


def _restored(
    known: pd.DataFrame, holes: pd.DataFrame, keys: list[str], denominator: str, absent: Absent, source: str
) -> pd.DataFrame:
    """The holes that chance could have left without cases, with the people of their other years."""
    cells = pd.concat([known, holes], ignore_index=True)
    listed = np.arange(len(cells)) < len(known)
    with collecting_notes():
        kept = settled(cells, listed, keys, absent, source)
    restored = kept[kept.index >= len(known)]
    restored = restored.set_axis(holes.index[restored.index - len(known)])
    if absent is None:
        # One cell is judged alone: its region and year have other rows.
        most = restored.get("cases_max", pd.Series(0, restored.index)).fillna(0)
        expected = _expected(known, holes, keys, denominator)[restored.index]
        restored = restored[expected < 2 * most - np.log(UNLIKELY)]
    if not (is_timed := restored.pop("timed").astype(bool)).all():
        raise InputError(
            "the population has a hole: there is no row for {cells}. The table prints no zeros, so rows with no "
            "cases may have been dropped with their people, which raises the rates. Add the rows with their people and "
            "0 cases, or with 0 of both if they were not observed; or give the populations as a table of their own.",
            cells=named_cells(restored[~is_timed], keys),
        )
    if len(restored):
        most = restored.get("cases_max", pd.Series([0])).max()
        taken = message("withheld counts of up to {most:.0f}", most=most) if most > 0 else message("having no cases")
        note(
            "{source}: there is no row for {named}. As the table prints no such count, that was taken as {taken}, with "
            "the people interpolated from other years. If it was not observed, add the rows with 0 cases and 0 people.",
            source=source,
            named=_named(known, restored, keys),
            taken=taken,
        )
    return restored


def _expected(known: pd.DataFrame, holes: pd.DataFrame, keys: list[str], denominator: str) -> pd.Series:
    cells = pd.concat([known, holes], ignore_index=True)
    listed = np.arange(len(cells)) < len(known)
    return pd.Series(Evidence.of(cells, listed, keys, denominator).expected(listed, False)[~listed], holes.index)


def _with_nobody(rows: pd.DataFrame, holes: pd.DataFrame, keys: list[str], source: str) -> pd.DataFrame:
    if holes.empty:
        return rows
    note(
        "{source}: there is no row for {cells}, where hardly anyone would live, so there was taken to be nobody. "
        "If there are people, add the rows.",
        source=source,
        cells=named_cells(holes, keys),
    )
    zeros = dict.fromkeys(present(rows, ("cases", "population", "expected")), 0.0)
    return pd.concat([rows, holes[keys].assign(**zeros)], ignore_index=True)


def _named(rows: pd.DataFrame, holes: pd.DataFrame, keys: list[str]) -> str:
    """Whole years of a region are named as such, and other holes cell by cell."""
    columns = present(rows, ("region", "year"))
    if len(holes) < 4 or not columns or len(holes[columns].merge(rows[columns].drop_duplicates())):
        return named_cells(holes, keys)
    both = pd.concat([rows[columns], holes[columns]], ignore_index=True)
    return places(both, np.arange(len(both)) >= len(rows))


def _holes(rows: pd.DataFrame, keys: list[str], size: str, source: str, gaps: Sequence[str] = ()) -> pd.DataFrame:
    """The absent cells, with the `size` that the others suggest, and whether other years of their own `timed` it.

    A stratum that a region wholly lacks, or an age that a sex does, need not exist: it is named, and is no hole.
    """
    known = rows[~unclassified(rows)] if present(rows, ("age", "sex")) else rows
    labels = {key: known[key].unique() for key in keys}
    if "age" in labels:
        _note_age_gaps(labels["age"], source)
    periods = [*labels.get("year", ()), *gaps]
    sizes = [len(periods if key == "year" else labels[key]) for key in keys]
    if known.empty or len(known) == np.prod(sizes, dtype=float):
        return known[keys].iloc[:0]
    further = [key for key in keys if key not in ("region", "sex", "age", "year")]
    cells = pd.DataFrame(index=[0])
    for own in (present(known, ["region"]), present(known, ("sex", "age"))):
        if own or further:
            axis = known[[*own, *further]].drop_duplicates()
            _note_lacking(axis, source)
            cells = cells.merge(axis, how="inner" if further and cells.shape[1] else "cross")
    require_size(len(cells) * max(len(periods), 1))
    if periods:
        cells = cells.merge(pd.DataFrame({"year": pd.array(list(bounds_of(periods)), "str")}), how="cross")
    measures = present(known, ("population", "expected"))
    cells = cells.merge(known[[*keys, *measures]], on=keys, how="left", indicator=True)
    is_hole = cells.pop("_merge") == "left_only"
    for measure in measures:
        cells[measure] = _between_years(cells, measure, periods)
    cells["timed"] = cells[size].notna()
    cells[size] = cells[size].fillna(_by_shares(cells, size, keys))
    return cells[is_hole]


def _between_years(cells: pd.DataFrame, measure: str, periods: list[str]) -> np.ndarray:
    """`cells` run through the periods fastest. Beyond its first and last year, a group is held level."""
    if len(periods) < 2:
        return cells[measure].to_numpy()
    starts, stops = np.array(list(bounds_of(periods).values())).T
    people = cells[measure].to_numpy().reshape(-1, len(periods)) / (stops - starts)
    by_time = pd.DataFrame(people.T, (starts + stops) / 2)
    return (by_time.interpolate("index", limit_direction="both").to_numpy().T * (stops - starts)).ravel()


def _by_shares(cells: pd.DataFrame, size: str, keys: list[str]) -> pd.Series:
    """The usual size of such a cell, scaled to its region's other cells."""
    kind = group_numbers(cells, [key for key in keys if key != "region"])
    usual = cells[size].groupby(kind).transform("mean")
    region = group_numbers(cells, present(cells, ["region"]))
    own, typical = (part.groupby(region).transform("sum") for part in (cells[size], usual.where(cells[size].notna())))
    return (usual * own / typical).fillna(np.inf if size == "population" else 1.0)


def _note_lacking(axis: pd.DataFrame, source: str) -> None:
    levels = [axis[column].unique() for column in axis]
    if len(axis) < np.prod([len(level) for level in levels], dtype=float) <= MOST_CELLS / 10:
        every = pd.MultiIndex.from_product(levels, names=list(axis))
        lacking = every.difference(pd.MultiIndex.from_frame(axis)).to_frame(index=False)
        note(
            "{source}: there are no rows at all for {cells}, so there was taken to be no such group. If there "
            "are such people, add their rows.",
            source=source,
            cells=named_cells(lacking, list(axis)),
        )


def _note_age_gaps(labels: list[str], source: str) -> None:
    spans = ages.spans(labels).values()
    if gaps := [(int(end), start) for (_, end), (start, _) in pairwise(spans) if start > end]:
        note(
            "{source}: there are no rows for the ages {gaps}, which were left out.",
            source=source,
            gaps=", ".join(map(ages.span_label, gaps)),
        )
