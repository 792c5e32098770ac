"""Whether reports count all the cases so far or only the new ones, and each region's running totals from either.

The rows have `region`, `part`, `period`, `delay`, `report` (the collection's place in time), `cases` and `margin`,
and are sorted in that order.
"""

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.notes import note
from riskatlas.core.translation import message

# What `delay`'s argument `rows` can say.
KINDS = ("new", "cumulative", "changed", "collected")
SETTLE = message("Say which with rows= (in a study file, under [delay])")
AMOUNTS = ["cases", "margin"]
SERIES = ["region", "part", "period"]
# Fewer removals than this can be corrections, whatever their share.
_FEW = 5


def continues(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Whether each row is a later report of the series in the row above."""
    values = rows[keys].to_numpy()
    return np.append(False, (values[1:] == values[:-1]).all(axis=1))


def unchanged(rows: pd.DataFrame, keys: list[str]) -> int:
    """How many rows repeat the known count of the report before."""
    return int((continues(rows, keys) & (rows["cases"].diff() == 0) & (rows["margin"] == 0)).sum())


def _is_mostly_absent(rows: pd.DataFrame) -> bool:
    """Whether the series have rows in under two thirds of the reports that followed their first."""
    starts = np.flatnonzero(~continues(rows, SERIES))
    first = rows["report"].to_numpy()[starts]
    last = np.maximum.reduceat(rows["report"].to_numpy(), starts)
    followed = np.minimum(rows["report"].max() - first, (last - first).max())
    return bool(len(rows) - len(starts) < 2 / 3 * followed.sum())


def are_new_cases(rows: pd.DataFrame, source: str) -> bool:
    """Running totals settle, and corrections take little from them. New cases die away."""
    rows = rows[rows["cases"].notna()]
    cases = rows["cases"].to_numpy()
    later = np.flatnonzero(continues(rows, SERIES))
    before = cases[later - 1]
    change = cases[later] - before
    falls = np.maximum(-change - rows["margin"].to_numpy()[later] - rows["margin"].to_numpy()[later - 1], 0)
    if (cases < 0).any():
        return _taken_as_new(source, message("some counts are negative"))
    rises = np.maximum(change, 0).sum()
    reports = rows["report"].to_numpy()
    if len(later) and np.median(cases) <= _FEW and _is_mostly_absent(rows):
        # Small counts with rows only where something happened. Running totals then rise, and never repeat.
        if falls.sum() > max(2 * rises, _FEW):
            return _taken_as_new(source, message("the counts fall away from one report to the next"))
        if falls.sum() > rises or unchanged(rows, SERIES) > 0.25 * len(later):
            raise InputError(
                "most periods have few rows and small counts, which could be cumulative or each report's additions. "
                '{settle}: "cumulative" or "new".',
                settle=SETTLE,
            )
    # Where a count has a row only when it changes, corrections loom large.
    is_sparse = (reports[later] - reports[later - 1] > 1).any() and change.all() and rises > falls.sum()
    if falls.sum() <= _FEW or is_sparse:
        return False

    series = rows.groupby(SERIES, sort=False)["cases"].agg(["max", "last", "size"]).query("size > 1")
    lost = 1 - series["last"].sum() / series["max"].sum()
    delays = rows["delay"].to_numpy()[later]
    is_late = delays >= np.quantile(np.unique(delays), 2 / 3)
    still_falling = falls[is_late].sum() > 0.1 * before[is_late].sum()
    if lost > 0.75 or (lost > 0.5 and still_falling):
        return _taken_as_new(source, message("the counts fall away from one report to the next"))
    by_report = np.bincount(reports[later], falls)
    is_one_correction = by_report.max() > 0.8 * falls.sum() and len(np.unique(reports[later])) > 2
    if falls.sum() > 0.15 * before.sum() or (still_falling and lost > 0.1 and not is_one_correction):
        raise InputError(
            "the counts end {lost:.0%} below their highest. That is much for corrections to cumulative counts, and "
            'little if each row holds only its report\'s additions. {settle}: "cumulative" or "new".',
            lost=lost,
            settle=SETTLE,
        )
    return False


def _taken_as_new(source: str, reason: str) -> bool:
    note(
        "{source}: {reason}, so they were read as each report's additions, and added up to running totals. If they "
        'are cumulative already, give rows="cumulative".',
        source=source,
        reason=reason,
    )
    return True


def running_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """From new cases. After a blank, nothing is known."""
    late = rows[continues(rows, SERIES)]
    if late["margin"].sum() > 0.25 * late["cases"].sum() > 0:
        raise InputError(
            "too many of the new cases are withheld for their growth to be known. "
            "Give cumulative counts, or those of larger areas."
        )
    return rows.assign(**rows.groupby(SERIES, sort=False)[AMOUNTS].cumsum(skipna=False))


def over_parts(rows: pd.DataFrame, is_running: bool) -> pd.DataFrame:
    """Added up over ages, sexes and strata. A part with no row in a report keeps its count from the one before.

    Unless the rows are known to be `is_running` totals, a table that omits only its zeros is simply added.
    """
    keys = ["region", "period", "delay", "report"]
    if not rows["part"].any():
        return rows[[*keys, *AMOUNTS]]
    plain = rows.groupby(keys, as_index=False)[AMOUNTS].sum(skipna=False)
    known = rows[rows["cases"].notna()]
    is_later = continues(known, SERIES)
    changes = known[AMOUNTS] - known[AMOUNTS].shift().mul(is_later, axis=0).fillna(0)
    if not is_running and unchanged(known, SERIES) > 0.05 * is_later.sum() and (rows["cases"] != 0).all():
        return plain
    sums = rows[keys].join(changes).groupby(keys, as_index=False)[AMOUNTS].sum()
    running = sums.groupby(["region", "period"])[AMOUNTS].cumsum().round(9)
    return plain.assign(cases=running["cases"].where(plain["cases"].notna()), margin=running["margin"])
