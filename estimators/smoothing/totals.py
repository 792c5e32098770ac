"""The totals that each region can have, where some of its counts are withheld."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.special import gammaln, softmax

from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.smoothing.censored import withheld_cells
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN

# A total that is so much less likely than the likeliest one is not kept.
_NEGLIGIBLE = 1e-30


@dataclass(frozen=True, eq=False)
class Totals:
    """A region's likelihood of the ratio r is exp(-r expected) times the sum of weight r^cases over its totals."""

    # In order of `region`, which numbers them from 0.
    region: np.ndarray
    cases: np.ndarray
    log_weights: np.ndarray

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.region, prepend=-1))

    @property
    def are_known(self) -> bool:
        return len(self._starts) == len(self.cases)

    @cached_property
    def least(self) -> np.ndarray:
        return self.cases[self._starts]

    @cached_property
    def most(self) -> np.ndarray:
        return np.maximum.reduceat(self.cases, self._starts)

    def log_sum(self, log_terms: np.ndarray) -> np.ndarray:
        """By region, the logarithm of the weighted sum."""
        terms = self.log_weights + log_terms
        largest = np.maximum.reduceat(terms, self._starts)
        return largest + np.log(np.add.reduceat(np.exp(terms - largest[self.region]), self._starts))

    def mean(self, values: np.ndarray, log_chances: np.ndarray) -> np.ndarray:
        shares = np.exp(self.log_weights + log_chances - self.log_sum(log_chances)[self.region])
        return np.add.reduceat(shares * values, self._starts)


def possible_totals(areas: Areas) -> Totals:
    """Scaled down, as the expected counts must be, where a region's completeness is uncertain."""
    cases = [np.array([total]) for total in areas.cases]
    log_weights = [np.zeros(1)] * len(cases)
    for region, cells in withheld_cells(areas).groupby("region"):
        stand_ins, expected, least, most = cells[["cases", "expected", CASES_MIN, CASES_MAX]].to_numpy(float).T
        # The sum's distribution is found at the region's own ratio, where it keeps its digits.
        ratio = (areas.cases[region] + 0.5) / (areas.expected[region] + 0.5)
        counts = (np.arange(low, high + 1) for low, high in zip(least, most, strict=True))
        parts = (
            softmax(own * np.log(ratio * mean) - gammaln(own + 1)) for own, mean in zip(counts, expected, strict=True)
        )
        chances = reduce(np.convolve, parts)
        kept = np.flatnonzero(chances > _NEGLIGIBLE * chances.max())
        cases[region] = round(areas.cases[region] - stand_ins.sum() + least.sum()) + kept
        log_weights[region] = np.log(chances[kept]) - kept * np.log(ratio)
    region = np.repeat(np.arange(len(cases)), list(map(len, cases)))
    return Totals(region, np.concatenate(cases) / areas.dispersion[region], np.concatenate(log_weights))
