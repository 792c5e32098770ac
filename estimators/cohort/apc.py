"""Age-period-cohort models."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.core.errors import require_choice, require_flag
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.cohort.lexis import Lexis, require_ages
from riskatlas.estimators.cohort.models import DRIFTS, FULL, Models
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.years import read_years
from riskatlas.estimators.last_look.over_time import doubts_of_counts, impossible_change
from riskatlas.estimators.result import Result

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_PURPOSE = message("an age-period-cohort model")


@dataclass(frozen=True, eq=False, repr=False)
class Apc(Result):
    """The result of `apc`, which describes its columns."""

    # These are of all regions together.
    models: pd.DataFrame
    effects: pd.DataFrame
    drifts: pd.DataFrame
    fitted: pd.DataFrame

    kind = "apc"


def apc(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    *,
    drift_weights: str = "cases",
    overdispersion: bool = True,
    strata: Strata = None,
) -> Apc:
    """The Poisson models of age, drift, period and cohort, for counts with `age`, `year`, `cases` and `population`.

    Age + cohort = period, so only some things can be estimated: the `drift` in percent a year, the curvatures in
    `.effects`, and the rates in `.fitted`. The drift is the trend through the period and cohort effects together,
    with cells weighted by "cases", "person_years" or "equal"; `.drifts` has them all. Limits and tests widen with
    the dispersion, unless `overdispersion` is false. An effect that rests on no cases is blank.

    With `region`, `.table` has each region's smoothed `level` and `drift` against the common pattern, and the
    models' deviances are in `.models`.

    Parameters
    ----------
    counts : DataFrame
        `year`, `age`, `cases` and `population`; perhaps `sex` and `region`.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    drift_weights : {"cases", "person_years", "equal"}
        How cells are weighted in the drift.
    overdispersion : bool
        Whether limits and tests allow for variation beyond Poisson's.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Apc
        `.summary` has `drift`, `lower` and `upper`. `.table` has `model`, `deviance`, `df`, `pearson` and `aic`; or by
        region `level` and `drift` with their limits, and `exceedance`. `.plot(figure="cohorts")` draws the observed
        rates by age, with a line for each birth cohort.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Clayton D, Schifflers E (1987). Statistics in Medicine 6, 469-481.
    Carstensen B (2007). Statistics in Medicine 26, 3018-3045.

    Examples
    --------
    >>> counts = ra.example("stomach")["counts"]
    >>> ra.apc(counts).summary["drift"] < 0
    True
    """
    require_choice("drift_weights", drift_weights, DRIFTS[:3])
    require_flag("overdispersion", overdispersion)
    panel = read_years(counts, regions, strata, _PURPOSE).require_periods(3, _PURPOSE)
    require_ages(panel, 3, _PURPOSE)
    if len(panel.sexes) > 1:
        note("{source}: the age, period and cohort effects are those of both sexes together.", source=panel.source)
    models = Models(Lexis.of(panel), overdispersion)
    if models.dispersion > 1.5:
        note(
            "{source}: the counts vary {dispersion:.1f} times as much as Poisson counts about the full model, and its "
            "limits and tests allow for that.",
            source=panel.source,
            dispersion=models.dispersion,
        )
    drifts = models.drifts.set_index("weights")
    drift = drifts.loc[drift_weights]
    if drift.isna().any() and drifts.loc["age_drift"].notna().all():
        note(
            "{source}: the cases are too few for the full model's drift, so it is the age-drift model's.",
            source=panel.source,
        )
        drift = drifts.loc["age_drift"]
    summary = {
        **drift,
        "drift_weights": drift.name,
        "dispersion": models.fits[FULL].dispersion,
        "period_p_value": models.p_value("age_cohort", FULL),
        "cohort_p_value": models.p_value("age_period", FULL),
        "reference_cohort": models.reference_year,
        "years": panel.periods.span,
        "left_out": panel.left_out,
    }
    doubts = doubts_of_counts(panel)
    summary |= doubts if "leaps" in doubts else doubts | impossible_change(drift["drift"], panel.source)
    comparison = models.comparison()
    table = comparison
    if panel.by_region:
        from riskatlas.estimators.cohort.regional import by_region

        table = by_region(panel, models, drift, regions)
    effects = models.effects(drift_weights)
    return Apc(table, summary, comparison, effects, models.drifts, models.fitted(), account=panel.account.frame())
