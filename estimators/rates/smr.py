"""The standardised mortality (or incidence) ratio."""

from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.estimators.areas import Strata, by_area
from riskatlas.estimators.limits import poisson_limits
from riskatlas.estimators.result import COUNTS_IN_TOOLTIP, MapLayer, Names, Result
from riskatlas.tables.errors import plural
from riskatlas.tables.notes import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def smr(counts: pd.DataFrame, reference: pd.DataFrame | None = None, *, strata: Strata = None) -> "Smr":
    """Observed over expected cases in each region, with exact Poisson limits.

    Expected cases are the sum over ages and sexes of population times rate. The rates are those of
    `reference` (`cases` and `population`, or `rate` per 100,000). Without one, an `expected` column is taken
    as it is, or else the rates are the study area's own. `strata` names further columns to adjust for.

    A region with a blank count, or with no people, has no ratio.

    >>> counts = pd.DataFrame({"region": ["a", "b"], "cases": [10, 0], "expected": [5.0, 2.0]})
    >>> smr(counts).table[["smr", "lower", "upper"]].round(2).to_numpy().tolist()
    [[2.0, 0.96, 3.68], [0.0, 0.0, 1.84]]
    """
    areas = by_area(counts, strata=strata, reference=reference)
    if not len(areas.keys):
        areas.require(1)
    lower, upper = poisson_limits(areas.cases)
    ratio = areas.cases.sum() / areas.expected.sum()
    if ratio and not 0.5 < ratio < 2:
        note(
            f"{areas.source}: there are {ratio:.3g} times as many cases as expected in all. Check that both "
            "cover the same years and people, and that reference rates are per 100,000."
        )
    return Smr(
        areas.table(smr=areas.cases / areas.expected, lower=lower / areas.expected, upper=upper / areas.expected),
        {
            "regions": len(areas.keys),
            "cases": int(areas.cases.sum()),
            "expected": areas.expected.sum(),
            "smr": ratio,
            "crude": areas.crude,
        },
    )


class Smr(Result):
    _kind = "smr"
    _title = "Raw ratios"
    _caption = (
        "Each dot is an area. Chance alone keeps at least 95% of areas between the curves, "
        "which is why small areas take the highest and lowest ratios."
    )
    _method = (
        "The standardised ratio (SMR) is observed over expected cases, with exact Poisson limits. "
        "It takes each area alone, so it is unstable where few cases are expected."
    )

    def _draw(self, names: Names) -> "Figure":
        from riskatlas.estimators.rates.plots import funnel

        return funnel(self.table, self.summary["smr"])

    def _layers(self) -> list[MapLayer]:
        explanation = "Observed over expected cases. Small areas swing widely by chance."
        return [MapLayer("smr", "Raw ratio (SMR)", explanation, "ratio", True, COUNTS_IN_TOOLTIP, prominence=1)]

    def _findings(self, names: Names) -> list[str]:
        summary, ratios = self.summary, self.table["smr"]
        return [
            f"The data hold {plural(summary['cases'], 'case')} in {plural(summary['regions'], 'area')}, against "
            f"{summary['expected']:,.0f} expected. The raw ratios run from {ratios.min():.2f} to "
            f"{ratios.max():.2f}; chance alone spreads them where areas are small."
        ]

    def _caveats(self) -> list[str]:
        return (
            ["Not adjusted for age: an area with more old people looks worse than it is."]
            if self.summary["crude"]
            else []
        )
