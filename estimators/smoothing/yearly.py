"""Counts as a grid of areas by periods, for smoothing in space and time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.inputs.ranges import is_withheld
from riskatlas.estimators.numerics.field.model import Likelihood
from riskatlas.estimators.numerics.field.poisson import Poisson
from riskatlas.estimators.numerics.field.smoother import Tempered
from riskatlas.estimators.smoothing.censored import Censored
from riskatlas.estimators.smoothing.covariates import design_by_period
from riskatlas.geo.regions import Regions
from riskatlas.tables.counts import add_up, present
from riskatlas.tables.labels.periods import bounds_of
from riskatlas.tables.labels.withheld import RANGE

_KEYS = ["region", "year"]
FEWEST_PERIODS, MOST_PERIODS = 3, 120


@dataclass(frozen=True, eq=False)
class Yearly:
    """Arrays are of `areas.keys` by `periods`, or flat in that order."""

    areas: Areas
    # Each period's middle, in years, by its label.
    periods: pd.Series

    @classmethod
    def of(cls, areas: Areas) -> "Yearly":
        bounds = bounds_of(areas.rows.loc[areas.rows["expected"] > 0, "year"])
        if not FEWEST_PERIODS <= len(bounds) <= MOST_PERIODS:
            raise InputError(
                "{source}: there are counts for {periods} ({labels}). Smoothing over time takes {fewest} to {most}; "
                "add periods, or join them into longer ones.",
                source=areas.source,
                periods=plural(len(bounds), "period"),
                labels=listing(bounds, 4),
                fewest=FEWEST_PERIODS,
                most=MOST_PERIODS,
            )
        return cls(areas, pd.Series({label: (start + stop) / 2 for label, (start, stop) in bounds.items()}))

    @cached_property
    def index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self.areas.keys, self.periods.index], names=_KEYS)

    @cached_property
    def _sums(self) -> pd.DataFrame:
        """With a withheld count at its stand-in."""
        return self.areas.rows.groupby(_KEYS)[["cases", "expected"]].sum().reindex(self.index)

    @cached_property
    def stated(self) -> pd.DataFrame:
        """`cases` and `expected` of each cell. A withheld count is blank and has its range."""
        rows = self.areas.rows
        rows = rows.assign(cases=rows["cases"].mask(is_withheld(rows)))
        return (
            add_up(rows[[*_KEYS, "cases", "expected", *present(rows, RANGE)]], _KEYS)
            .set_index(_KEYS)
            .reindex(self.index)
        )

    def _grid(self, values: pd.Series) -> np.ndarray:
        return values.fillna(0).to_numpy(float).reshape(-1, len(self.periods))

    @property
    def cases(self) -> np.ndarray:
        return self._grid(self._sums["cases"])

    @property
    def expected(self) -> np.ndarray:
        return self._grid(self._sums["expected"])

    @cached_property
    def observed(self) -> np.ndarray:
        return self.expected > 0

    @cached_property
    def errors(self) -> pd.DataFrame | None:
        """For counts that are adjusted for late reports, `completeness.errors` by cell."""
        rows = self.areas.rows
        if self.areas.errors is None:
            return None
        return completeness.errors(rows, _KEYS, rows["expected"]).reindex(self.index)

    def error(self, part: str) -> np.ndarray:
        return np.zeros(self.observed.shape) if self.errors is None else self._grid(self.errors[part])

    def likelihood(self) -> Likelihood:
        """A term for each observed cell."""
        cases, expected = self.cases[self.observed], self.expected[self.observed]
        rows = self.areas.rows
        ranges = rows[is_withheld(rows) & (rows["expected"] > 0)]
        exact: Likelihood = Poisson(cases, expected)
        if len(ranges):
            cell = self.index[self.observed.ravel()].get_indexer(pd.MultiIndex.from_frame(ranges[_KEYS]))
            exact = Censored(cases, expected, ranges.assign(region=cell))
        if self.errors is None:
            return exact
        return Tempered(exact, 1 + self.error("own")[self.observed] ** 2 * expected * cases.sum() / expected.sum())

    def design(self, counts: pd.DataFrame, regions: Regions, names: list[str]) -> np.ndarray:
        with blaming(self.areas.source):
            return design_by_period(counts, regions, self.index, self.observed, names)
