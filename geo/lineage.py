"""Which regions of a map an area of another date became, or was."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.tables.publishers import japan

# Regions of the map, each with its share of the area; NaN where no weight says.
Shares = dict[str, float]


class Lineage:
    """`changes` is as `read_changes` gives it. A table with dates is a history; one without is a crosswalk."""

    def __init__(self, changes: pd.DataFrame, on_map: Collection[str]) -> None:
        self._on_map, self._dated = set(on_map), "date" in changes
        olds, news = set(changes["old"]), set(changes["new"])
        if not self._dated and len(self._on_map & (olds - news)) > len(self._on_map & (news - olds)):
            # The map is on the crosswalk's older side.
            changes = changes.assign(old=changes["new"], new=changes["old"], weight=np.nan)
        self._newborn = set(changes["new"]) - set(changes["old"])
        self._later: dict[str, list[Any]] = defaultdict(list)
        self._earlier: dict[str, list[Any]] = defaultdict(list)
        for change in (changes.sort_values("date", kind="stable") if self._dated else changes).itertuples():
            self._later[change.old].append(change)
            self._earlier[change.new].append(change)
        self._wards: dict[str | None, list[str]] = defaultdict(list)
        for key in sorted(self._on_map):
            self._wards[japan.city_of(key)].append(key)

    def trace(self, keys: Collection[str], years: range | None) -> dict[str, Shares]:
        """For the keys of one period. Those that lead nowhere have no shares."""
        present = set(keys)
        if not self._dated:
            current = present <= self._on_map and bool(present & self._newborn)
            return {key: {key: 1.0} if current else self._across(key, frozenset()) for key in keys}
        start = pd.Timestamp(years[0] if years else 1700, 1, 1)
        # The counts are from before any of their own codes ended.
        ends = [end for key in keys if (end := self._end(key)) is not None]
        stop = pd.Timestamp(years.stop, 1, 1) if years else min(ends, default=pd.Timestamp(2250, 1, 1))
        traced = {}
        for key in keys:
            # Counts may be filed under a code that had just ended, so a key off the map is followed from any date.
            shares = self._forward(
                key, start if key in self._on_map else pd.Timestamp(1700, 1, 1), present, frozenset()
            )
            sources = self._backward(japan.city_of(key) or key if not shares else key, stop, present, {key})
            traced[key] = dict.fromkeys([*shares, *sources], np.nan) if sources - set(shares) else shares
        return traced

    def _itself(self, key: str) -> Shares:
        """A designated city that the map draws as wards is all of them."""
        return {key: 1.0} if key in self._on_map else dict.fromkeys(self._wards.get(key, ()), np.nan)

    def _across(self, key: str, seen: frozenset[str]) -> Shares:
        if key not in self._later or key in seen or (seen and key in self._on_map):
            return self._itself(key)
        changes = self._later[key]
        return _combined(changes, [self._across(change.new, seen | {key}) for change in changes]) or self._itself(key)

    def _carries_on(self, change: Any) -> bool:
        if change.separates is None and change.old in self._on_map:
            return True
        same_day = (other for other in self._later[change.old] if other.date == change.date)
        return bool(change.separates) or any(other.new == change.old for other in same_day)

    def _end(self, key: str) -> pd.Timestamp | None:
        return next((change.date for change in self._later.get(key, ()) if not self._carries_on(change)), None)

    def _forward(self, key: str, since: pd.Timestamp, present: set[str], seen: frozenset[str]) -> Shares:
        here = self._itself(key)
        changes = [
            change for change in self._later.get(key, ()) if change.date >= since and change.new not in {key, *seen}
        ]
        if here:
            # Still on the map; but a part that has since split off has no counts of its own.
            changes = [change for change in changes if self._carries_on(change) and change.new not in present]
        else:
            end = next((change.date for change in changes if not self._carries_on(change)), None)
            changes = [change for change in changes if end is None or change.date <= end]
        onward = [self._forward(change.new, change.date, present, seen | {key}) for change in changes]
        if here:
            parts = [region for shares in onward for region in shares]
            return dict.fromkeys([*here, *parts], np.nan) if parts else here
        return _combined(changes, onward)

    def _backward(self, key: str, until: pd.Timestamp, present: set[str], seen: set[str]) -> set[str]:
        """The regions of an older map that had gone into `key` by then."""
        found = {key} & self._on_map
        for change in self._earlier.get(key, ()):
            gone = change.old not in present or (key not in self._on_map and self._carries_on(change))
            absorbs = key not in self._on_map or not self._carries_on(change) or change.separates is None
            if change.date < until and change.old not in seen and gone and absorbs:
                seen.add(change.old)
                found |= self._backward(change.old, change.date + pd.Timedelta(days=1), present, seen)
        return found


def _combined(changes: list[Any], onward: list[Shares]) -> Shares:
    """Empty unless every successor is on the map, since a part of the area would otherwise be lost."""
    if not all(onward):
        return {}
    weights = np.array([change.weight for change in changes], float)
    weights = (
        weights / weights.sum() if weights.sum() > 0 else np.full(len(weights), 1.0 if len(weights) == 1 else np.nan)
    )
    shares: Shares = defaultdict(float)
    for weight, regions in zip(weights, onward, strict=True):
        for region, share in regions.items():
            shares[region] += weight * share
    return dict(shares)
