"""What it means that a report has no row for a region's period: unchanged, still zero, or not collected."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.estimators.delay.cumulative import AMOUNTS, SETTLE, continues

MOST_CELLS = 50_000_000
# Where more cases than this are expected, there are none less than once in 1,000 times.
_SURELY_SOME = 7
# A count that moves by no more than this could well have stood still in between.
_SMALL_CHANGE = 10


@dataclass(frozen=True, eq=False)
class _Grid:
    """Regions by periods by reports."""

    rows: pd.DataFrame
    # Periods by reports.
    delays: np.ndarray
    # Whether a period's first report is printed when it is 0.
    prints_zeros: bool

    @cached_property
    def own_row(self) -> np.ndarray:
        """-1 where there is none."""
        places = np.full((self.rows["region"].max() + 1, *self.delays.shape), -1, np.int32)
        places[self.rows["region"], self.rows["period"], self.rows["report"]] = np.arange(len(self.rows))
        return places

    @cached_property
    def latest_row(self) -> np.ndarray:
        return np.maximum.accumulate(self.own_row, axis=2)

    @cached_property
    def seen(self) -> np.ndarray:
        return self.own_row >= 0

    @cached_property
    def leading(self) -> np.ndarray:
        """Before the first row of a region's period, though such reports were made of others."""
        return (self.latest_row < 0) & (self.delays >= self.rows["delay"].min())

    @cached_property
    def zeros(self) -> np.ndarray:
        """Those of `leading` in which chance would leave no case."""
        if self.prints_zeros or not self.leading.any():
            return np.zeros_like(self.leading)
        cases = np.append(self.rows["cases"].fillna(0), 0)[self.latest_row]
        total = cases[:, :, -1].sum(axis=1)
        reported = self.seen.any(axis=2)
        made = self.seen.any(axis=0)
        delays, at = np.unique(self.delays[made], return_inverse=True)
        by_period = cases[:, :, -1].sum(axis=0)
        usual = by_period[by_period > 0].mean()
        shares = np.bincount(at, cases.sum(axis=0)[made]) / np.bincount(at) / usual
        share = np.interp(self.delays, delays, shares)
        plausible = (total / reported.sum(axis=1))[:, None, None] * share <= _SURELY_SOME
        plausible &= (self.latest_row >= 0).any(axis=0) | (usual * share <= _SURELY_SOME)
        # A region that joins late has no rows before its first report, nor perhaps for the earlier periods.
        before = ~np.logical_or.accumulate(reported, axis=1)[:, :, None]
        before = before | ~np.logical_or.accumulate(self.seen.any(axis=1), axis=1)[:, None, :]
        missed = (share * (before & self.leading)).max(axis=2).mean(axis=1) * total
        return self.leading & plausible & ~(before & (missed > _SURELY_SOME)[:, None, None])

    @cached_property
    def gaps(self) -> np.ndarray:
        """After the first row of a region's period, except in reports that the region did not make at all."""
        is_new = self.leading & ~self.zeros
        skipped = ~self.seen.any(axis=1) & is_new.any(axis=1)
        return (self.latest_row >= 0) & ~self.seen & ~skipped[:, None, :]

    @cached_property
    def uneven_gaps(self) -> np.ndarray:
        """Without those beyond the longest delay, where the periods may simply be closed."""
        return self.gaps & (self.delays <= self.rows["delay"].max())


def with_absent_rows(
    rows: pd.DataFrame, delays: np.ndarray, keys: pd.Index, kind: str, prints_zeros: bool, repeats: int, source: str
) -> pd.DataFrame:
    """`rows` are cumulative, by `region`, `period` and `report`. `delays` are those of each period at each report.

    `repeats` is the number of rows that the table prints although the count had not changed.
    """
    is_full = len(rows) == len(keys) * ((delays >= rows["delay"].min()) & (delays <= rows["delay"].max())).sum()
    if is_full and kind != "changed":
        return rows
    if len(keys) * delays.size > MOST_CELLS:
        if kind in ("new", "changed"):
            raise InputError(
                "regions by periods by reports make {count:,} cells, and the limit is {most_cells:,}. Use longer "
                "periods, or keep the latest.",
                count=len(keys) * delays.size,
                most_cells=MOST_CELLS,
            )
        note(
            "{source}: there are too many cells to look into those with no row. They were taken as not collected.",
            source=source,
        )
        return rows
    grid = _Grid(rows, delays, prints_zeros or kind == "collected")
    filled = grid.seen | grid.gaps if _are_unchanged(grid, kind, repeats, source) else grid.seen
    # A report that lacks a period's cases in every region does not cover that period.
    zeros = grid.zeros & (filled.any(axis=0) | (grid.latest_row < 0).all(axis=0))
    filled = filled | zeros
    if zeros.any():
        note(
            "{source}: no zeros are printed, so {rows} before a period's first case became 0. If they were not "
            'collected, give rows="collected".',
            source=source,
            rows=plural(zeros.sum(), "absent row"),
        )
    if len(late := np.flatnonzero((grid.leading & ~grid.zeros & grid.seen.any(axis=0)).any(axis=(1, 2)))):
        note(
            "{source}: {keys} lack early reports that other regions have. These were taken as not collected; if they "
            "had no cases, add the rows, with 0.",
            source=source,
            keys=listing(keys[late], 6),
        )
    region, period, report = np.nonzero(filled)
    carried = {name: np.append(rows[name], 0)[grid.latest_row[filled]] for name in AMOUNTS}
    return pd.DataFrame(
        {"region": region, "period": period, "delay": delays[period, report], "report": report, **carried}
    )


def _are_unchanged(grid: _Grid, kind: str, repeats: int, source: str) -> bool:
    """Whether the rows are absent because nothing changed, and not because nothing was collected."""
    if kind in ("changed", "collected") or not grid.uneven_gaps.any():
        return kind == "changed"
    if kind == "new":
        return True
    rows = grid.rows
    is_later = continues(rows, ["region", "period"])
    change = np.abs(rows["cases"] - rows["cases"].shift().where(is_later, 0)).to_numpy()
    # For each row: how many reports are absent after it, and whether a period as old is followed further.
    absent = np.bincount(grid.latest_row[grid.uneven_gaps], minlength=len(rows))
    followed = rows.groupby("period")["report"].max().cummax().loc[rows["period"]].to_numpy()
    resumes = np.append(is_later[1:], False)
    has_stopped = (change <= _SMALL_CHANGE) | ((absent > 1) & (followed > rows["report"]))
    is_quiet = np.where(resumes, np.roll(change, -1) <= _SMALL_CHANGE, has_stopped)
    if repeats <= 0.05 * absent.sum() and np.average(is_quiet, weights=absent) > 0.5:
        note(
            "{source}: a count has a row only where it changed, so {rows} were taken as unchanged. If they were not "
            'collected, give rows="collected".',
            source=source,
            rows=plural(grid.gaps.sum(), "absent row"),
        )
        return True
    if (absent[~resumes] > 0).any() and repeats < absent.sum():
        note(
            "{source}: some periods have no row in the later reports. These were taken as not collected, so such a "
            'count can still grow. They may instead be unchanged. {settle}: "collected" or "changed".',
            source=source,
            settle=SETTLE,
        )
    return False
