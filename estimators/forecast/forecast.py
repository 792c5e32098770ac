"""Cases and rates in the years to come."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, require_flag
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.forecast.frames import Frames
from riskatlas.estimators.forecast.future import Future, latest_people, read_future
from riskatlas.estimators.forecast.methods import DEFAULT, Method
from riskatlas.estimators.forecast.outlook import Outlook, surfaces
from riskatlas.estimators.forecast.regional import departures
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.panel import Panel, note_no_map
from riskatlas.estimators.inputs.years import read_years
from riskatlas.estimators.last_look.over_time import RECENT_YEARS, doubts_of_counts, impossible_change, impossible_rate
from riskatlas.estimators.rates.standard import usual_standard
from riskatlas.estimators.result import Result
from riskatlas.tables.labels import ages

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# Past this many rows, a table by region is not divided by age unless that is asked for.
MOST_ROWS = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The result of `forecast`, which describes its columns."""

    # All regions together: by year, by year and age, and as observed.
    totals: pd.DataFrame
    by_age: pd.DataFrame
    history: pd.DataFrame
    # Each region's totals by year, and its smoothed past. Empty for one population.
    regional: pd.DataFrame
    smoothed: pd.DataFrame

    kind = "forecast"


def forecast(
    counts: pd.DataFrame,
    population: pd.DataFrame | None = None,
    regions: "Regions | None" = None,
    *,
    method: str = DEFAULT,
    standard: str | pd.DataFrame | None = None,
    by_age: bool | None = None,
    nordpred: Mapping[str, Any] | None = None,
    strata: Strata = None,
    seed: int = 0,
) -> Forecast:
    """Cases and rates, with 95% prediction limits, in each year or span of `population` that follows the counts.

    `counts` has `year`, `cases`, `population`, and usually `age`; each `sex` is forecast on its own. Without
    `population`, the future is the rows of `counts` whose cases are blank. `method` is "combined", "nordpred" (whose
    settings `nordpred` changes), "last_rates", or the transition model's "line", "parabola" or "particle".
    `.totals` adds up the ages, splits the change into population size, ageing and risk, and gives the rate adjusted
    to `standard`, as in `rates`; where the ages do not fit the usual one, to the last period's population.

    With `region`, each region's smoothed level and slope share out the whole's forecast. `.regional` has their
    totals, and `.table` their ages if `by_age`; by default, while that takes no more than 50,000 rows.

    Parameters
    ----------
    counts : DataFrame
        `year`, `age`, `cases` and `population`; perhaps `sex` and `region`.
    population : DataFrame, optional
        The future population, divided as the counts are.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    method : str
        One of those above.
    standard : str or DataFrame
        The standard population, as in `rates`.
    by_age : bool, optional
        Whether the regions' table is by age.
    nordpred : dict, optional
        The settings of Nordpred's method.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    seed : int
        The seed of the simulation.

    Returns
    -------
    Forecast
        `.table` has `year`, any `region`, `sex` and `age`, `cases`, `lower` and `upper`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Møller B and others (2003). Statistics in Medicine 22, 2751-2766.

    Examples
    --------
    >>> counts = pd.DataFrame({"year": [2018, 2019, 2020], "cases": 400, "population": 1e5})
    >>> future = pd.DataFrame({"year": [2025], "population": [1.1e5]})
    >>> ra.forecast(counts, future).totals[["cases", "change_size"]].round().to_numpy().tolist()
    [[440.0, 10.0]]
    """
    chosen = Method.checked(method, seed, nordpred)
    if nordpred is not None and method != "nordpred":
        raise InputError("nordpred= sets up method='nordpred'. Choose that method, or leave the settings out.")
    if by_age is not None:
        require_flag("by_age", by_age)
    panel = read_years(counts, regions, strata, message("a forecast")).require_periods(3, message("a forecast"))
    panel, future = read_future(counts if population is None else population, panel, regions, strata)
    note_no_ages(panel)
    if standard is None and "age" in panel.columns:
        standard = usual_standard(panel.ages.labels, panel.source)
    frames, nowhere = Frames(panel, future.periods, standard), pd.Index([""])
    fitted, people = surfaces(panel, future), latest_people(panel)
    whole = Outlook.of(panel, future, chosen, fitted)
    if method != DEFAULT:
        _, lower, upper = Outlook.of(panel, future, Method(), fitted).totals()
        if ((whole.totals()[0] < lower) | (whole.totals()[0] > upper)).any():
            note(
                "The forecast by {method!r} lies outside the default's 95% limits. Compare the two with backtest().",
                method=method,
            )
    cells = frames.cells(whole, nowhere).drop(columns="region")
    totals = frames.totals(whole, nowhere, people.sum(axis=0, keepdims=True)).drop(columns="region")
    summary = {
        "method": method,
        "standard": standard if isinstance(standard, str | None) else "own",
        "last_observed": panel.periods.labels[-1],
        **totals.iloc[[-1]].drop(columns="population").to_dict("records")[0],
        "left_out": panel.left_out,
        **({"seed": seed} if method == "particle" else {}),
    }
    summary |= _last_look(panel, future, totals)
    history = frames.history()
    account = panel.account.frame()
    if not panel.by_region:
        return Forecast(cells, summary, totals, cells, history, totals.iloc[:0], totals.iloc[:0, :4], account=account)

    note_no_map(panel, regions)
    shared = whole.by_region(future, departures(panel, future.periods, regions))
    regional = _for_every_region(frames.totals(shared, panel.keys, people), panel, totals[["year"]])
    if by_age is None and not (by_age := len(panel.order) * len(cells) <= MOST_ROWS):
        note("The forecast by region is for all ages together, to keep it small. For each age, give by_age=True.")
    labels = [column for column in ("year", "sex", "age") if column in cells]
    if by_age:
        table = _for_every_region(frames.cells(shared, panel.keys), panel, cells[labels])
    else:
        table = regional.assign(sex="both", age=ages.ALL)[["region", *cells.columns]]
    return Forecast(table, summary, totals, cells, history, regional, frames.smoothed(shared), account=account)


def _last_look(panel: Panel, future: Future, totals: pd.DataFrame) -> dict[str, Any]:
    doubts = doubts_of_counts(panel, RECENT_YEARS)
    if "leaps" in doubts or "impossible" in doubts:
        return doubts
    # A ratio to a few cases in the last period says nothing, so the change is that within the forecast.
    logs = np.log(totals["adjusted"].where(totals["adjusted"] > 0))
    changes = 100 * np.expm1(np.diff(logs) / np.diff(future.periods.middles))
    return doubts | (impossible_rate(totals["rate"], panel.source) or impossible_change(changes, panel.source))


def note_no_ages(panel: Panel) -> None:
    if "age" not in panel.columns:
        note(
            "{source}: without ages, the forecast cannot tell an ageing population from a rising risk.",
            source=panel.source,
        )


def _for_every_region(frame: pd.DataFrame, panel: Panel, labels: pd.DataFrame) -> pd.DataFrame:
    if panel.order.equals(panel.keys):
        return frame
    return pd.DataFrame({"region": panel.order}).merge(labels, how="cross").merge(frame, how="left")
