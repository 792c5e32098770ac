"""The chain ladder: each band's factor is a ratio of column sums, and nothing comes after the longest delay."""

import numpy as np

from riskatlas.estimators.delay.pattern import Curve, Growth, shares_ahead
from riskatlas.estimators.delay.reports import Reports, overlaps


class ChainLadder:
    def __init__(self, reports: Reports, max_delay: float) -> None:
        steps, edges = reports.pooled_steps, reports.edges
        start, end, before, after = (steps[column].to_numpy() for column in ("start", "end", "before", "after"))
        covered = overlaps(start, end, edges)
        step, band, width = covered.row, covered.col, np.diff(edges)
        # A step over several bands, or part of one, is taken to grow evenly.
        growth_rate = ((after - before) / (end - start))[step]
        base = (before[step] + growth_rate * np.maximum(edges[band] - start[step], 0)) * covered.data
        added = growth_rate * width[band] * covered.data

        def by_band(values: np.ndarray) -> np.ndarray:
            return np.bincount(band, values, len(width))

        bases = np.where(by_band(base) > 0, by_band(base), np.inf)
        rise = np.maximum(by_band(added) / bases, -0.999) * np.clip((max_delay - edges[:-1]) / width, 0, 1)
        # Where nothing had been reported yet there is no factor.
        self.undefined = edges[:-1][np.isinf(bases) & (by_band(added) > 0)]
        unit_variance = np.maximum(by_band(np.abs(added)) / bases, 1e-12) * np.maximum(1 + rise, 1)
        pearson = (added - rise[band] * base) ** 2 / np.where(base > 0, base, np.inf) / unit_variance[band]
        df = np.maximum(by_band(base > 0) - 1, 0)[by_band(np.abs(added)) > 0].sum()
        self.dispersion = max(1.0, pearson.sum() / max(df, 1))
        self._variance = np.append(self.dispersion * unit_variance / bases / (1 + rise) ** 2, 0)
        growth, even = np.append(np.log1p(rise), 0), np.ones(len(reports.labels))
        self.additions, self.removals = (Curve(edges, np.maximum(sign * growth, 0), even) for sign in (1, -1))

    def remaining(self, period: np.ndarray, delay: np.ndarray) -> tuple[Growth, Growth]:
        ahead = shares_ahead(delay, self.additions.edges)
        added, removed = (
            Growth.with_variance(ahead @ curve.bands, ahead**2 @ (self._variance * (curve.bands > 0)))
            for curve in (self.additions, self.removals)
        )
        return added, removed
