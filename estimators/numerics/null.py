"""The null hypothesis that the cluster tests share: each stratum's cases fall where its people are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskatlas.core.errors import InputError, require_seed, require_whole
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import Areas

MOST_REPLICATES = 999_999
MOST_CASES = 2_000_000_000
# A batch of simulated maps holds about this many counts.
_BATCH_COUNTS = 24_000_000
# The tests of one outcome ask for the same maps in turn, so the latest are kept, up to this many counts.
_MOST_KEPT = 2_000_000
_latest: dict[tuple, list[np.ndarray]] = {}
# Equal counts must give equal statistics, in whatever order they were summed.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Null:
    """Multinomial counts with each stratum's total fixed (Tango, eq. 25).

    Where the expected counts are uncertain, or the areas differ anyway, each map first draws the cells' risks.
    """

    totals: np.ndarray
    # Strata by cells; each row sums to 1.
    shares: np.ndarray
    # The sd of each cell's log completeness. A region's cells are side by side, one for each of the `periods`.
    error: np.ndarray
    periods: int = 1
    # The variance of the regions' risks, and the degrees of freedom of that estimate.
    frailty: float = 0.0
    degrees: int = 1

    @classmethod
    def of(cls, areas: Areas) -> "Null":
        return cls.over_cells(areas, areas.keys.get_indexer(areas.rows["region"]), 1)

    @classmethod
    def over_cells(cls, areas: Areas, cell: np.ndarray, periods: int) -> "Null":
        """`cell` has each row's."""
        rows, strata, cells = areas.rows, areas.strata, len(areas.keys) * periods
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
        shares = expected / expected.sum(axis=1, keepdims=True)
        error = np.zeros(cells)
        if areas.errors is not None:
            own = completeness.errors(rows.assign(cell=cell), ["cell"], rows["expected"])["own"]
            error[own.index] = own
        return cls(totals[totals > 0], shares[totals > 0], error, periods)

    def with_frailty(self, variance: float, degrees: int) -> "Null":
        return replace(self, frailty=variance, degrees=degrees)

    @cached_property
    def extra_variance(self) -> np.ndarray:
        """Of each cell's risk. It is 0 throughout under the plain multinomial."""
        return self.error**2 + self.frailty

    @cached_property
    def total(self) -> int:
        return int(self.totals.sum())

    @cached_property
    def expected(self) -> np.ndarray:
        """Expected cases, which sum to the observed (eq. 26)."""
        return (self.totals[:, None] * self.shares).sum(axis=0)

    def batches(
        self, replicates: int, seed: int | np.random.SeedSequence, most: int | None = None
    ) -> Iterator[np.ndarray]:
        """Simulated counts, replicates by cells. The draws do not depend on the size of a batch."""
        if most or isinstance(seed, np.random.SeedSequence) or replicates * self.shares.shape[1] > _MOST_KEPT:
            return self._drawn(replicates, seed, most)
        arrays = (array.tobytes() for array in (self.totals, self.shares, self.error))
        key = (*arrays, self.periods, self.frailty, self.degrees, replicates, seed, _BATCH_COUNTS)
        if (batches := _latest.get(key)) is None:
            batches = list(self._drawn(replicates, seed, None))
            _latest.clear()
            _latest[key] = batches
        return (batch.copy() for batch in batches)

    def _drawn(self, replicates: int, seed: int | np.random.SeedSequence, most: int | None) -> Iterator[np.ndarray]:
        *streams, of_risks = np.random.default_rng(seed).spawn(len(self.totals) + 1)
        for size in batch_sizes(replicates, self.shares.shape[1], most):
            counts = np.zeros((size, self.shares.shape[1]), np.int32)
            for first in range(0, len(counts), 64):
                block = counts[first : first + 64]
                risks = np.array([self._risks(of_risks) for _ in block]) if self.extra_variance.any() else None
                for stream, total, shares in zip(streams, self.totals, self.shares, strict=True):
                    if risks is None:
                        block += stream.multinomial(total, shares, len(block))
                    else:
                        block += stream.multinomial(total, shares * risks / (risks @ shares)[:, None])
            yield counts

    def _risks(self, random: np.random.Generator) -> np.ndarray:
        """The frailty is lognormal, having the longer tail. Its variance, an estimate, is drawn for each map."""
        logs = self.error * random.standard_normal(len(self.error)) if self.error.any() else np.zeros(len(self.error))
        if self.frailty:
            sd = np.sqrt(np.log1p(self.frailty * self.degrees / random.chisquare(self.degrees)))
            logs += np.repeat(sd * random.standard_normal(len(logs) // self.periods), self.periods)
        return np.maximum(np.exp(logs), 1e-12)


def batch_sizes(replicates: int, cells: int, most: int | None) -> list[int]:
    size = min(max(16, _BATCH_COUNTS // cells), most or replicates)
    return [min(size, replicates - start) for start in range(0, replicates, size)]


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
