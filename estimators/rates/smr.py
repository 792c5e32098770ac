"""The standardised mortality (or incidence) ratio."""

import numpy as np
import pandas as pd

from riskatlas.core.notes import note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.ranges import middle
from riskatlas.estimators.numerics.limits import poisson_limits
from riskatlas.estimators.result import Result
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN


def smr(counts: pd.DataFrame, reference: pd.DataFrame | None = None, *, strata: Strata = None) -> "Smr":
    """Observed over expected cases in each region, with exact Poisson limits.

    Expected cases are the sum over ages and sexes of population times rate. The rates are those of
    `reference` (`cases` and `population`, or `rate` per 100,000). Without one, an `expected` column is taken
    as it is, or else the rates are the study area's own. `strata` names further columns to adjust for.

    A region with a blank count, or with no people, has no ratio. Where counts are withheld, the limits are the
    widest that their range allows, and there is a ratio only if that range is narrow.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    reference : DataFrame, optional
        The rates to expect, by `age` and perhaps `sex`.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Smr
        `.table` has `region`, `cases`, `expected`, `smr`, `lower` and `upper`; `.summary` has the totals.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Garwood F (1936). Biometrika 28, 437-442.

    Examples
    --------
    >>> counts = pd.DataFrame({"region": ["a", "b"], "cases": [10, 0], "expected": [5.0, 2.0]})
    >>> ra.smr(counts).table[["smr", "lower", "upper"]].round(2).to_numpy().tolist()
    [[2.0, 0.96, 3.68], [0.0, 0.0, 1.84]]
    """
    areas = by_area(counts, strata=strata, reference=reference, ranges=True)
    if not len(areas.keys):
        areas.require(1)
    least, most = areas.bounds
    lower, upper = poisson_limits(least)[0], poisson_limits(most)[1]
    if areas.errors is not None:
        error = np.hypot(areas.error("own"), areas.error("shared"))
        lower, upper = completeness.widened(areas.cases, lower, upper, error)
    ratio = areas.cases.sum() / areas.expected.sum()
    if ratio and not 0.5 < ratio < 2:
        note(
            "{source}: there are {ratio:.3g} times as many cases as expected in all. Check that both cover the same "
            "years and people, and that reference rates are per 100,000.",
            source=areas.source,
            ratio=ratio,
        )
    cases: dict[str, int | None] = {"cases": int(least.sum())}
    if areas.has_ranges:
        cases = {"cases": None, CASES_MIN: int(least.sum()), CASES_MAX: int(most.sum())}
    ratios = {"smr": middle(least, most), "lower": lower, "upper": upper}
    return Smr(
        areas.table(**{name: count / areas.expected for name, count in ratios.items()}),
        {"regions": len(areas.keys), **cases, "expected": areas.expected.sum(), "smr": ratio, "crude": areas.crude},
        account=areas.account,
    )


class Smr(Result):
    """The result of `smr`, which describes its columns."""

    kind = "smr"
