"""The Poisson-gamma model (Tango, section 5.1)."""

import numpy as np
import pandas as pd

from riskatlas.core.notes import note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.gamma_prior import GammaPrior
from riskatlas.estimators.smoothing.totals import possible_totals


def empirical_bayes(counts: pd.DataFrame, *, strata: Strata = None) -> "EmpiricalBayes":
    """Each region's ratio, drawn towards the overall one as far as its own cases are few.

    The true ratios follow a gamma prior whose `shape` and `rate` maximise the likelihood. Then
    `rr` = (cases + shape) / (expected + rate). The limits and `exceedance`, P(rr > 1), also allow for the
    uncertainty of that prior. Where the counts vary no more than Poisson counts, `shape` and `rate` are None,
    and every region has the overall ratio. A withheld count enters by the chance of its range.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    EmpiricalBayes
        `.table` has `region`, `cases`, `expected`, `rr`, `lower`, `upper` and `exceedance`; `.summary` has `shape`,
        `rate` and `mean`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Clayton D, Kaldor J (1987). Biometrics 43, 671-681.

    Examples
    --------
    >>> counts = pd.DataFrame({"region": list("abc"), "cases": [0, 30, 10], "expected": [1.0, 15.0, 24.0]})
    >>> ra.empirical_bayes(counts).table["rr"].round(2).tolist()
    [0.62, 1.9, 0.45]
    """
    areas = by_area(counts, strata=strata, ranges=True).require(1)
    expected = areas.expected / areas.dispersion
    prior = GammaPrior(possible_totals(areas), expected)
    shape = prior.likeliest_shape()
    if shape is None:
        note(
            "{source}: the counts vary no more than chance would make them, so every empirical Bayes ratio is the "
            "overall ratio.",
            source=areas.source,
        )
        mean, rate, rr = prior.overall, None, np.full(len(expected), prior.overall)
    else:
        mean = prior.mean_for(shape)
        rate = shape / mean
        rr = (prior.cases_for(shape)[0] + shape) / (expected + rate)
    lower, upper, exceedance = prior.limits_and_exceedance()
    columns = {"rr": rr, "lower": lower, "upper": upper, "exceedance": exceedance}
    table = areas.table(**completeness.widened_ratios(columns, areas.error("shared")))
    return EmpiricalBayes(table, {"shape": shape, "rate": rate, "mean": mean}, account=areas.account)


class EmpiricalBayes(Result):
    """The result of `empirical_bayes`, which describes its columns."""

    kind = "empirical_bayes"
