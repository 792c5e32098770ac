"""The Poisson-gamma model (Tango, section 5.1)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.notes import collecting_notes, note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import Areas, by_area
from riskatlas.estimators.inputs.cells import Strata, checked_cells
from riskatlas.estimators.inputs.columns import with_usual_headers
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.gamma_prior import GammaPrior
from riskatlas.estimators.smoothing.totals import possible_totals
from riskatlas.tables.counts import column_names, require_columns, source_of


def empirical_bayes(counts: pd.DataFrame, *, strata: Strata = None, measure: str = "ratio") -> "EmpiricalBayes":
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
    measure : {"ratio", "rate"}
        "rate" smooths cases over `population`, and sets any `expected` aside. Counts by age, sex or `strata` give
        the indirectly adjusted rate: `rr` times the whole map's crude rate.

    Returns
    -------
    EmpiricalBayes
        `.table` has `region`, `cases`, `expected`, `rr`, `lower`, `upper` and `exceedance`; `.summary` has `shape`,
        `rate` and `mean`. For rates, `.table` also has `population`, and per 100,000 `crude`, `smoothed`,
        `smoothed_lower` and `smoothed_upper`; `.plot(figure="rates")` draws them against the population.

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
    require_choice("measure", measure, ("ratio", "rate"))
    if measure == "rate":
        counts = _with_population_alone(counts)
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
    if measure == "rate":
        table = _with_rates(table, _people(counts, strata, areas))
    return EmpiricalBayes(table, {"shape": shape, "rate": rate, "mean": mean}, account=areas.account)


def _with_population_alone(counts: pd.DataFrame) -> pd.DataFrame:
    require_columns(counts)
    table = with_usual_headers(counts)
    if "population" not in table:
        raise InputError(
            "{source}: measure='rate' needs a column population. Add it, or leave out measure= for ratios.",
            source=source_of(counts),
        )
    return table.drop(columns="expected", errors="ignore")


def _people(counts: pd.DataFrame, strata: Strata, areas: Areas) -> pd.Series:
    """Each region's person-years, counted as `rates` counts them."""
    with collecting_notes():
        cells = checked_cells(counts, None, column_names(strata))
    rows = replace(cells, rows=areas.rows).with_people_once(counts).of_one_sex().rows
    return rows.groupby("region")["population"].sum()


def _with_rates(table: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    """The gamma prior scales, so a fit to the person-years is that to the expected counts times the overall rate."""
    population = table["region"].map(people)
    overall = PER * table["expected"].sum() / people.sum()
    return table.assign(
        population=population,
        crude=PER * table["cases"] / population,
        smoothed=overall * table["rr"],
        smoothed_lower=overall * table["lower"],
        smoothed_upper=overall * table["upper"],
    )


class EmpiricalBayes(Result):
    """The result of `empirical_bayes`, which describes its columns."""

    kind = "empirical_bayes"
