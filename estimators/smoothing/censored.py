"""The likelihood of counts of which some are known only to lie in a range, as withheld ones are."""

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.inputs.ranges import is_withheld, within_range
from riskatlas.estimators.numerics.field.poisson import Poisson
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN

# Columns that disclosure control adds to the counts: the ends of each withheld region's range.
LEAST, MOST = "\0least", "\0most"


class Censored:
    """A Poisson term for each region's known cases, and one for each of its `ranges`.

    `ranges` has the `region`'s number, the cases `expected`, and the ends. `cases` has stand-ins for them.
    """

    def __init__(self, cases: np.ndarray, expected: np.ndarray, ranges: pd.DataFrame) -> None:
        self.guess = Poisson(cases, expected).guess
        self._region = ranges["region"].to_numpy()
        self._expected, self._least, self._most = ranges[["expected", CASES_MIN, CASES_MAX]].to_numpy(float).T
        cells = np.arange(len(ranges))
        self._sum = sparse.csr_array((np.ones(len(ranges)), (cells, self._region)), (len(ranges), len(cases)))
        known = np.maximum(cases - ranges["cases"].to_numpy() @ self._sum, 0).round(6)
        self._known = Poisson(known, np.maximum(expected - self._expected @ self._sum, 1e-12 * expected))

    def log(self, eta: np.ndarray) -> np.ndarray:
        return self._known.log(eta) + self._by_region(self._within(eta)[1])

    def slope(self, eta: np.ndarray) -> np.ndarray:
        mean, _, cases, _ = self._within(eta)
        return self._known.slope(eta) + self._by_region(cases - mean)

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        mean, _, _, variance = self._within(eta)
        return self._known.curvature(eta) + self._by_region(np.clip(mean - variance, 1e-6 * mean, mean))

    def _within(self, eta: np.ndarray) -> tuple[np.ndarray, ...]:
        eta = np.broadcast_to(eta, (*np.shape(eta)[:-1], self._sum.shape[1]))
        mean = self._expected * np.exp(np.clip(eta[..., self._region], -100, 100))
        return mean, *within_range(mean, self._least, self._most)

    def _by_region(self, terms: np.ndarray) -> np.ndarray:
        return (terms.reshape(-1, terms.shape[-1]) @ self._sum).reshape(*terms.shape[:-1], -1)


def withheld_cells(areas: Areas) -> pd.DataFrame:
    """The cells that have a range, each with its region's number.

    One with no people of its own, as of unknown age, keeps its stand-in.
    """
    rows = areas.rows[is_withheld(areas.rows) & (areas.rows["expected"] > 0)]
    return rows.reindex(columns=["cases", "expected", CASES_MIN, CASES_MAX]).assign(
        region=areas.keys.get_indexer(rows["region"])
    )


def likelihood_of(counts: pd.DataFrame, areas: Areas) -> Poisson | Censored:
    ranges = withheld_cells(areas)
    if LEAST in counts:
        ends = counts.groupby("region")[[LEAST, MOST]].first().reindex(areas.keys).to_numpy(float)
        whole = pd.DataFrame(ends, columns=[CASES_MIN, CASES_MAX])
        whole = whole.assign(region=whole.index, cases=areas.cases, expected=areas.expected)[ends[:, 0] < ends[:, 1]]
        ranges = pd.concat([ranges[~ranges["region"].isin(whole["region"])], whole])
    return Censored(areas.cases, areas.expected, ranges) if len(ranges) else Poisson(areas.cases, areas.expected)
