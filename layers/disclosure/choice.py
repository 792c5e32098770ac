"""Which regions, sums and totals are withheld, chosen for all the tables of an atlas together."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from riskatlas.layers.disclosure.blanking import is_small
from riskatlas.layers.disclosure.cells import UNPUBLISHED, Cells, cells_of
from riskatlas.layers.disclosure.complement import Suppression
from riskatlas.layers.disclosure.margin import Margin, Range, Withheld

Key = TypeVar("Key", bound=Hashable)
# A region costs from 1 to 2, by its size. A cluster's sum is a finding, and a total is the last to go.
_SUM_COST = 2.5
_TOTAL_COST = 30.0
# A wider range leaves the smoothing less to go on, and an earlier atlas's can only be hoped for.
_WIDENING_COST = 10.0
_HOPE_COST = 1000.0


@dataclass(frozen=True, eq=False)
class Choice(Generic[Key]):
    withheld: dict[Key, Withheld]
    # For the audit: the tables in the order of `cells`, and by cell, the ranges, which are guarded and which hidden.
    margins: dict[Key, Margin]
    cells: Cells
    least: np.ndarray
    most: np.ndarray
    guarded: np.ndarray
    hidden: np.ndarray


def choose(margins: Mapping[Key, Margin], below: int) -> Choice[Key]:
    tables = list(margins.values())
    cells = cells_of(tables, below)
    state = _start(cells, tables, below)
    # Most partners are in a cell's own region, where all regions can be searched at once.
    hopeless = state.protect(cells.within, state.guarded)
    state.protect(cells.equations, state.guarded & ~hopeless)
    withheld = {
        key: _withheld(cells, state, table, margin, below)
        for table, (key, margin) in enumerate(margins.items())
        if not margin.earlier
    }
    return Choice(withheld, dict(margins), cells, state.least, state.most, state.guarded, state.withheld)


def _start(cells: Cells, margins: Sequence[Margin], below: int) -> Suppression:
    """The small counts are withheld. The reader is taken to know which they are, and zeros are shown."""
    values = cells.values
    is_total = cells.area == cells.whole
    unpublished = cells.table == UNPUBLISHED
    withheld = is_small(values, below) | (cells.revealing & (values > 0))
    threshold = np.full(len(values), below)
    costs = np.where(is_total, _TOTAL_COST, _SUM_COST)
    sizes = np.full(len(values), np.nan)
    widening = np.full(len(values), _WIDENING_COST)
    for table, margin in enumerate(margins):
        own = cells.table == table
        regional = cells.places[cells.regions.get_indexer(margin.cases.index), table]
        if margin.earlier:
            withheld[own] = np.isnan(values[own]) | (is_total[own] & margin.earlier.total_is_hidden)
            withheld[regional] |= margin.cases.index.isin(margin.earlier.hidden)
            threshold[own] = margin.earlier.below
            costs[own] = np.inf
            widening[own] = _HOPE_COST
        elif is_small(margin.total, below):
            unpublished |= own
        elif margin.size is not None:
            sizes[regional] = margin.size[margin.cases.index] / margin.size.sum() * (margin.total // below + 1)
    # No cost depends on the cell's own count, or the choice would tell of it.
    ranks = pd.Series(sizes).rank(method="first", pct=True).to_numpy()
    costs = np.where(np.isnan(ranks), costs, 1 + ranks)
    costs[values == 0] = np.inf

    small = values < threshold
    least = np.where(small, np.minimum(values, 1), threshold)
    most = np.where(small, threshold - 1, np.inf)
    # The expected counts add up to a total, so one that is withheld is still known roughly.
    least[is_total] = (values // threshold * threshold)[is_total]
    most[is_total] = (least + threshold - 1)[is_total]
    least[cells.revealing] = np.where(is_total, np.maximum(least - 2 * below, 1), 1)[cells.revealing]
    most[cells.revealing] = np.where(is_total, most + 2 * below, np.inf)[cells.revealing]
    unknown = unpublished | np.isnan(values)
    least[unknown] = np.where(np.isnan(values), -np.inf, 0)[unknown]
    most[unknown] = np.inf
    guarded = np.where(unknown, is_small(values, below), withheld)
    return Suppression(values, cells.region, withheld | unknown, guarded, least, most, costs, widening, below - 1)


def _withheld(cells: Cells, state: Suppression, table: int, margin: Margin, below: int) -> Withheld:
    if is_small(margin.total, below):
        return Withheld(everything=True)
    regional = cells.places[: cells.whole, table]
    rows = np.flatnonzero((regional >= 0) & state.withheld[regional])
    hidden, whole = regional[rows], cells.places[cells.whole, table]
    total: Range | None = (int(state.least[whole]), int(state.most[whole])) if state.withheld[whole] else None
    # What the shown regions leave of the total bounds the others.
    low, high = np.array(total or (margin.total,) * 2) - margin.total + cells.values[hidden].sum()
    least, most = state.least[hidden], np.minimum(state.most[hidden], high)
    least, most = np.maximum(least, low - most.sum() + most), np.minimum(most, high - least.sum() + least)
    ranges: dict[str, Range] = {
        key: (int(start), int(end)) for key, start, end in zip(cells.regions[rows], least, most, strict=True)
    }
    sums = (
        name for name, keys in margin.sums.items() if state.withheld[cells.places[cells.sets[frozenset(keys)], table]]
    )
    return Withheld(ranges, tuple(sums), total)
