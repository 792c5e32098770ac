"""One place's cases against those expected: how high, how sure, what could have been seen, and how unusual."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

from riskatlas.estimators.inputs.ranges import middle
from riskatlas.estimators.numerics.limits import ALPHA, TAIL, poisson_limits
from riskatlas.geo.distances import Places

POWER = 0.8
# A place that expects more than this share of the rest's cases cannot take the rest's rate as known.
_LARGE = 0.1
# Of all the windows that stand for other places of the same size.
_MOST_MEMBERS = 500_000


@dataclass(frozen=True)
class Count:
    """A place's cases, which a publisher may have given only as a range."""

    least: float
    most: float
    expected: float
    # The cases that its expected count was estimated from, unless that is known.
    others: float = np.inf

    @property
    def _is_large(self) -> bool:
        return self.expected > _LARGE * self.others

    def figures(self) -> dict[str, float]:
        """The limits are Garwood's; or for a large place, Clopper and Pearson's for its share of all the cases."""
        cases = self.least if self.least == self.most else np.nan
        if not self.expected > 0:
            return {"cases": cases, "expected": self.expected} | dict.fromkeys(("ratio", "lower", "upper"), np.nan)
        lower, upper = float(poisson_limits(self.least)[0]), float(poisson_limits(self.most)[1])
        if self._is_large:
            lower = self.others * stats.betaprime.ppf(TAIL, self.least, self.others + 1) if self.least else 0.0
            upper = self.others * stats.betaprime.ppf(1 - TAIL, self.most + 1, self.others)
        ratio = float(middle(np.array(self.least), np.array(self.most))) / self.expected
        limits = {"lower": lower / self.expected, "upper": upper / self.expected}
        return {"cases": cases, "expected": self.expected, "ratio": ratio, **limits}

    @property
    def p_value(self) -> float:
        """One-sided, for an excess."""
        return self.conditional_p if self._is_large else float(stats.poisson.sf(self.least - 1, self.expected))

    @property
    def conditional_p(self) -> float:
        """Given the cases of the place and the others together. Far out in the tail, their error matters too."""
        if self.others == np.inf:
            return self.p_value
        share = self.expected / (self.expected + self.others)
        return float(stats.binom.sf(self.least - 1, round(self.least + self.others), share))


def detectable_ratio(expected: float) -> float:
    """The smallest ratio at which the exact one-sided test at 5% has 80% power."""
    needed = stats.poisson.isf(ALPHA, expected) + 1
    return float(stats.gamma.ppf(POWER, needed) / expected)


def p_anywhere(p_value: float, expected: np.ndarray, centres: Places, size: int, replicates: int, seed: int) -> float:
    """The chance that some place of `size` regions has so small a p-value, where all have their `expected` risk.

    For one region it is exact. For more, the places are each region with its nearest ones, in simulated maps.
    """
    every = -(-len(expected) * size // _MOST_MEMBERS)
    middles = centres.tree.indices[::every]
    members = centres.tree.query(centres.coordinates[middles], list(range(1, size + 1)))[1]
    members = np.arange(len(expected))[:, None] if size == 1 else np.unique(np.sort(members), axis=0)
    means = expected[members].sum(axis=1)
    # SciPy's inverse fails below this.
    if p_value < 1e-14:
        return min(1.0, p_value * len(means))
    needed = stats.poisson.isf(min(p_value * (1 + 1e-9), 1), means) + 1
    chances = stats.poisson.sf(needed - 1, means)
    # Overlapping places rise together, so for them this is an upper bound.
    with np.errstate(divide="ignore"):
        independent = float(-np.expm1(np.log1p(-chances).sum()))
    if size == 1 or independent < 10 / replicates:
        return max(independent, p_value)
    starts = np.arange(0, members.size + 1, size)
    windows = sparse.csr_array((np.ones(members.size), members.ravel(), starts), (len(means), len(expected)))
    random, hits = np.random.default_rng(seed), 1
    for start in range(0, replicates, 64):
        maps = random.poisson(expected, (min(64, replicates - start), len(expected)))
        hits += (windows @ maps.T >= needed[:, None]).any(axis=0).sum()
    return max(min(hits / (replicates + 1), independent), p_value)


def weighed(
    count: Count, expected: np.ndarray, centres: Places, size: int, outcomes: int, *simulation: int
) -> dict[str, Any]:
    """An inquiry's summary. `expected` is of every region, on the scale of the count's."""
    chance = p_anywhere(max(count.p_value, count.conditional_p), expected, centres, size, *simulation)
    return count.figures() | {
        "p_value": count.p_value,
        "detectable_ratio": detectable_ratio(count.expected),
        "p_value_anywhere": 1.0 if chance >= 1 else -np.expm1(outcomes * np.log1p(-chance)),
        "outcomes": outcomes,
    }


def tabulated(counts: dict[Any, Count], name: str) -> pd.DataFrame:
    rows = [{name: key} | count.figures() for key, count in counts.items()]
    return pd.DataFrame(rows, columns=[name, "cases", "expected", "ratio", "lower", "upper"])
