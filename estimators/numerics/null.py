"""The null hypothesis that the cluster tests share: each stratum's cases fall where its people are."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, require_seed, require_whole
from riskatlas.estimators.inputs.areas import Areas

MOST_REPLICATES = 999_999
MOST_CASES = 2_000_000_000
# A batch of simulated maps holds about this many counts.
_BATCH_COUNTS = 24_000_000
# Equal counts must give equal statistics, in whatever order they were summed.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Null:
    """Multinomial counts with each stratum's total fixed (Tango, eq. 25)."""

    totals: np.ndarray
    # Strata by cells; each row sums to 1.
    shares: np.ndarray

    @classmethod
    def of(cls, areas: Areas) -> "Null":
        return cls.over_cells(areas.rows, areas.strata, areas.keys.get_indexer(areas.rows["region"]), len(areas.keys))

    @classmethod
    def over_cells(cls, rows: pd.DataFrame, strata: list[str], cell: np.ndarray, cells: int) -> "Null":
        stratum = rows.groupby(strata, dropna=False).ngroup().to_numpy() if strata else np.zeros(len(rows), int)
        expected = np.zeros((stratum.max() + 1, cells))
        np.add.at(expected, (stratum, cell), rows["expected"].to_numpy())
        totals = np.bincount(stratum, rows["cases"].to_numpy()).astype(np.int64)
        if totals.sum() > MOST_CASES:
            raise InputError(
                "{count:,} cases are too many to simulate; the limit is {most_cases:,}. Check the column.",
                count=totals.sum(),
                most_cases=MOST_CASES,
            )
        # Cases of unknown age have no people of their own, and fall as all the others do.
        expected[expected.sum(axis=1) == 0] = expected.sum(axis=0)
        return cls(totals[totals > 0], (expected / expected.sum(axis=1, keepdims=True))[totals > 0])

    @cached_property
    def total(self) -> int:
        return int(self.totals.sum())

    @cached_property
    def expected(self) -> np.ndarray:
        """Expected cases, which sum to the observed (eq. 26)."""
        return (self.totals[:, None] * self.shares).sum(axis=0)

    def batches(self, replicates: int, seed: int | np.random.SeedSequence) -> Iterator[np.ndarray]:
        """Simulated counts, replicates by cells. The draws do not depend on the size of a batch."""
        streams = np.random.default_rng(seed).spawn(len(self.totals))
        size = max(16, _BATCH_COUNTS // self.shares.shape[1])
        for start in range(0, replicates, size):
            counts = np.zeros((min(size, replicates - start), self.shares.shape[1]), np.int32)
            for stream, total, shares in zip(streams, self.totals, self.shares, strict=True):
                for first in range(0, len(counts), 64):
                    block = counts[first : first + 64]
                    block += stream.multinomial(total, shares, len(block))
            yield counts


def require_simulation(replicates: int, seed: int) -> None:
    require_whole("replicates", replicates, 1, MOST_REPLICATES)
    require_seed(seed)


def monte_carlo_p(observed: float | np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """(1 + the simulated values at least as large) / (1 + replicates), for one or many observed."""
    threshold = observed - _TIE * (1 + np.abs(observed))
    return (1 + len(simulated) - np.searchsorted(np.sort(simulated), threshold)) / (1 + len(simulated))


def adjusted_p(values: np.ndarray) -> np.ndarray:
    """Westfall and Young's single-step adjustment. `values` is tests by maps, with the observed map first."""
    ranks = np.array([monte_carlo_p(row, row) for row in values])
    return (ranks.min(axis=0) <= ranks[:, :1]).mean(axis=1)


def gumbel_p(observed: float, maxima: np.ndarray) -> float:
    """The tail of a Gumbel distribution with the simulated maxima's mean and variance (Abrams et al. 2010)."""
    if len(maxima) < 2 or np.ptp(maxima) < _TIE:
        return np.nan
    scale = maxima.std(ddof=1) * np.sqrt(6) / np.pi
    return -np.expm1(-np.exp(min((maxima.mean() - observed) / scale - np.euler_gamma, 10)))
