"""How long a cancer is detectable before it surfaces: the model of Day and Walter (1984)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from riskatlas.core.arguments import number
from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.last_look.doubts import raised
from riskatlas.estimators.natural_history import day_walter
from riskatlas.estimators.natural_history.day_walter import (
    GROWTH,
    LEAST,
    LEVEL,
    MEAN,
    MOST,
    SENSITIVITY,
    SHAPE,
    Fit,
    Model,
)
from riskatlas.estimators.natural_history.sojourn_inputs import read_cells
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.result import Result

# The rise in deviance at the 95% limits.
RISE = float(special.chdtri(1, ALPHA))

_NAMES = {MEAN: "mean_sojourn", SHAPE: "shape", SENSITIVITY: "sensitivity", LEVEL: "onset_rate", GROWTH: "onset_growth"}
_HIGHEST_RATE = 0.1
_LONGEST_YEARS = 25
_DOUBTS = {
    "too_common": message(
        "More than a tenth of people get the cancer in a year or at one screen, which is not plausible. The population "
        "is probably in thousands, or the cases are rates. Give counts of cases, and population as people or "
        "person-years."
    ),
    "too_long": message(
        "The sojourn time is several decades, which is not plausible. The times are probably in months, or the tables "
        "are not of the same cancer and population. Give interval, start and end in years, and check each table's "
        "population."
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Sojourn(Result):
    """The result of `sojourn`, which describes its columns."""

    profile: pd.DataFrame
    fitted: pd.DataFrame

    kind = "sojourn"


def sojourn(
    incidence: pd.DataFrame | None = None,
    screens: pd.DataFrame | None = None,
    interval_cancers: pd.DataFrame | None = None,
    *,
    distribution: str = "exponential",
    sensitivity: float | None = None,
    shape: float | None = None,
    interval: float | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
) -> Sojourn:
    """The mean sojourn time in years, with profile-likelihood limits.

    Cancers become detectable at the rate c exp(growth * age), and surface after a sojourn time that is
    "exponential", "lognormal" or "weibull". Counts are Poisson. Incidence alone cannot separate the two:
    `summary["identified"]` is then False, and `.profile` shows how flat the likelihood is.

    Parameters
    ----------
    incidence
        `age`, `cases` and `population` (person-years), of people who are not screened.
    screens
        `age` at the screen, `round` (1, the default, for the first), `cases` detected and `population` screened.
    interval_cancers
        `age` and `round` of the last screen, `start` and `end` in years since it, `cases` and `population`
        (person-years).
    distribution : {"exponential", "lognormal", "weibull"}
        Of the sojourn time.
    sensitivity, shape
        The test's sensitivity, and the lognormal's sigma or the Weibull's m. Each is estimated unless given.
    interval
        The years between rounds; or give the tables a column of that name.
    min_age, max_age
        Keep only these ages, such as those at which incidence rises exponentially.

    Returns
    -------
    Sojourn
        `.table` has each parameter with its limits, `.profile` the likelihood, and `.fitted` the counts.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Day NE, Walter SD (1984). Biometrics 40, 1-14.

    Examples
    --------
    >>> ages = ["50-54", "55-59", "60-64", "65-69"]
    >>> incidence = pd.DataFrame({"age": ages, "cases": [100, 150, 225, 338], "population": 1e5})
    >>> ra.sojourn(incidence).summary["identified"]
    False
    """
    require_choice("distribution", distribution, ("exponential", "lognormal", "weibull"))
    cells, account = read_cells(incidence, screens, interval_cancers, interval, min_age, max_age)
    screened = bool((cells["kind"] != "incidence").any())
    start, free = np.array([-7.0, 0.05, 0, 0, 0.8]), [LEVEL, GROWTH, MEAN]
    if shape is not None:
        if distribution == "exponential":
            raise InputError(
                "shape={shape!r} cannot be used: the exponential has none. Choose another distribution.", shape=shape
            )
        start[SHAPE] = np.log(number("shape", shape, 0.2, 5))
    elif distribution != "exponential":
        free.append(SHAPE)
    if sensitivity is not None:
        start[SENSITIVITY] = number("sensitivity", sensitivity, 0, 1, above=True)
    elif screened:
        free.append(SENSITIVITY)
    if len(cells) < len(free):
        raise InputError(
            "there are {count} counts for {parameters} parameters. Add age groups, or give sensitivity= or shape=.",
            count=len(cells),
            parameters=len(free),
        )
    model = Model(cells, distribution)
    best, means = day_walter.best_fit(model, start, free), np.linspace(LEAST[MEAN], MOST[MEAN], 12)
    along = day_walter.profile(model, best, free, means)
    lowest = min(along, key=lambda found: found.deviance)
    if lowest.deviance < best.deviance - 1e-3:
        best = day_walter.fit(model, lowest.parameters, free)

    expected, freedom = model.expected(best.parameters)[0], len(cells) - len(free)
    p_value = special.chdtrc(freedom, best.deviance) if freedom else np.nan
    dispersion = best.deviance / freedom if p_value < 0.01 else 1.0
    if dispersion > 1:
        note(
            "The Day-Walter model fits poorly (deviance {deviance:,.0f} on {freedom} degrees of freedom). The limits "
            "were widened, but the estimates may be wrong. Keep the ages at which incidence rises exponentially, with "
            "min_age= and max_age=.",
            deviance=best.deviance,
            freedom=freedom,
        )
    table = _parameters(model, best, free, RISE * dispersion, screened)
    mean, lower, upper = table.loc[0, ["estimate", "lower", "upper"]].to_numpy(float)
    near = np.log([limit for limit in (lower, upper) if np.isfinite(limit)])
    if len(near) == 2:
        near = np.clip(near[0] + np.ptp(near) * np.linspace(-0.4, 1.4, 12), LEAST[MEAN], MOST[MEAN])
    near = np.unique([*near, best.parameters[MEAN]])
    along += day_walter.profile(model, best, free, near)
    profile = pd.DataFrame(
        {
            "mean_sojourn": np.exp([*means, *near]),
            "deviance": [max(found.deviance - best.deviance, 0) / dispersion for found in along],
            "onset_rate": [PER * np.exp(found.parameters[LEVEL]) for found in along],
        }
    ).sort_values(["mean_sojourn", "deviance"])
    # A second peak as high as the first would leave the limits of either meaningless.
    elsewhere = (profile["deviance"] < RISE - 0.1) & ~profile["mean_sojourn"].between(lower, upper)
    identified = screened and not elsewhere.any()
    if not identified:
        note(_unidentified(screened))
    summary = {
        "distribution": distribution,
        "identified": identified,
        "mean_sojourn": mean,
        "lower": lower,
        "upper": upper,
        "median_sojourn": day_walter.median(distribution, mean, np.exp(best.parameters[SHAPE])),
        "onset_age": model.centre,
        "deviance": best.deviance,
        "df": freedom,
        "fit_p_value": p_value,
        "dispersion": dispersion,
    }
    totals = cells.groupby("kind")[["cases", "population"]].sum()
    failed = {
        "too_common": (totals["cases"] > _HIGHEST_RATE * totals["population"]).any(),
        "too_long": identified and mean > _LONGEST_YEARS,
    }
    summary["doubts"] = raised(_DOUBTS, failed, "sojourn")
    profile = profile.drop_duplicates("mean_sojourn", ignore_index=True)
    return Sojourn(table, summary, profile, cells.assign(fitted=expected), account=account.frame())


def _parameters(model: Model, best: Fit, free: list[int], rise: float, screened: bool) -> pd.DataFrame:
    rows = []
    for which, name in _NAMES.items():
        if (which == SHAPE and model.distribution == "exponential") or (which == SENSITIVITY and not screened):
            continue
        values = np.array([best.parameters[which], np.nan, np.nan])
        if which in free:
            values[1:] = [day_walter.limit(model, best, free, which, side, rise) for side in (-1, 1)]
            # An estimate on a flat likelihood, or against the edge of the search, is an accident.
            at_edge = min(values[0] - LEAST[which], MOST[which] - values[0]) < 0.01 and which in (MEAN, SHAPE)
            if at_edge or np.isnan(values[1:]).all():
                values[0] = np.nan
            if which == SENSITIVITY and np.isnan(values[2]):
                values[2] = 1
        if which in (MEAN, SHAPE, LEVEL):
            values = np.exp(values) * (PER if which == LEVEL else 1)
        rows.append((name, *values, which in free))
    return pd.DataFrame(rows, columns=["parameter", "estimate", "lower", "upper", "estimated"])


def _unidentified(screened: bool) -> str:
    if screened:
        return message(
            "These data cannot separate onset from sojourn time: see .profile. Add interval cancers or incidence, or "
            "give sensitivity= or shape=."
        )
    return message(
        "Incidence alone cannot separate onset from sojourn time: more cancers that wait longer look the same. Any "
        "limits rest wholly on onset being exponential from birth. See .profile, and add screening data."
    )
