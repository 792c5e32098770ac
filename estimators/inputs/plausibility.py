"""The last look at ratios and rates: those that no population could have point to a fault in the input."""

import numpy as np
import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.notes import note
from riskatlas.estimators.numerics.limits import poisson_limits
from riskatlas.tables.labels.withheld import bounds

# The worst clusters on record, such as mesothelioma around asbestos works, stay below this.
MOST_RATIO = 50.0
# Nor has a whole map ever differed from its reference by this much.
MOST_OVERALL_RATIO = 20.0
# Fewer cases than this may be many times those expected by chance.
_FEWEST_CASES = 10


def impossible_ratios(table: pd.DataFrame) -> pd.Series:
    """The rows whose ratio of `cases` to `expected` is surely `MOST_RATIO` times that of the typical row."""
    cases, expected = bounds(table)[0], table["expected"].where(table["expected"] > 0)
    ratios = (cases / expected)[cases > 0]
    if len(ratios) < 3:
        return pd.Series(False, table.index)
    return (cases >= _FEWEST_CASES) & (poisson_limits(cases)[0] / expected > MOST_RATIO * ratios.median())


def is_impossible_overall(table: pd.DataFrame) -> bool:
    least, most = bounds(table)
    expected = table["expected"][least.notna()].sum()
    if max(least.sum(), expected) < _FEWEST_CASES or not most.sum():
        return False
    lower, upper = poisson_limits(np.array([least.sum(), most.sum()]))
    return bool(lower[0] > MOST_OVERALL_RATIO * expected or upper[1] < expected / MOST_OVERALL_RATIO)


def impossible_rates(table: pd.DataFrame) -> pd.Series:
    """The rows with surely more `cases` than person-years."""
    cases = bounds(table)[0]
    return (cases >= _FEWEST_CASES) & (poisson_limits(cases)[0] > table["population"])


def note_impossible_ratios(totals: pd.DataFrame, source: str) -> None:
    if (impossible := impossible_ratios(totals)).any():
        note(
            "{source}: the ratio in {totals} is over {most_ratio:.0f} times the usual one, which is implausible. Check "
            "for a population in thousands or with a digit lost, for a total among the regions, and for cases of "
            "unknown address that were put there.",
            source=source,
            totals=listing(totals.index[impossible], 10),
            most_ratio=MOST_RATIO,
        )
