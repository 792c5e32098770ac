"""How well each method would have forecast the user's own latest periods."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, require_whole
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.estimators.forecast.forecast import note_no_ages
from riskatlas.estimators.forecast.future import MOST_YEARS_AHEAD, Future
from riskatlas.estimators.forecast.methods import METHODS, Method
from riskatlas.estimators.forecast.outlook import Outlook, surfaces
from riskatlas.estimators.forecast.regional import departures
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.panel import Panel, note_no_map
from riskatlas.estimators.inputs.years import read_years
from riskatlas.estimators.last_look.over_time import RECENT_YEARS, doubts_of_counts
from riskatlas.estimators.result import Result
from riskatlas.tables.counts import column_names

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions


def backtest(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    *,
    methods: str | Sequence[str] = METHODS,
    leave_out: int | None = None,
    strata: Strata = None,
    seed: int = 0,
) -> "Backtest":
    """Hide the last period, then the last two, up to `leave_out`; forecast them from their true population; compare.

    By default ten years are left out, or as many as leave three periods. `.table` has each forecast of the total,
    and its `error` in percent. `.scores` sums them up by method and periods ahead. A method is passed over where it
    has too few periods. With `region`, the regions' forecasts are scored too.

    Parameters
    ----------
    counts : DataFrame
        `year`, `age`, `cases` and `population`; perhaps `sex` and `region`.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    methods : list of str
        Methods of `forecast`.
    leave_out : int, optional
        The most periods to hide.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    seed : int
        The seed of the simulation.

    Returns
    -------
    Backtest
        `.table` has each forecast with its `error`, and `pearson`, the sum over ages of (observed - forecast)² /
        forecast. `.scores` has each method's errors, and `.by_age` the forecasts by age group.
        `.plot(figure="ages")` draws those of the last period, made one period before, beside the observed cases.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Møller B and others (2003). Statistics in Medicine 22, 2751-2766.

    Examples
    --------
    >>> counts = ra.example("stomach")["counts"]
    >>> ra.backtest(counts, methods=["last_rates"], leave_out=1).table["method"].unique().tolist()
    ['last_rates']
    """
    chosen = [Method.checked(name, seed) for name in column_names(methods)]
    if not chosen:
        raise InputError("methods is empty. Choose from: {methods}.", methods=", ".join(METHODS))
    panel = read_years(counts, regions, strata, message("a back-test")).require_periods(4, message("a back-test"))
    most = min(len(panel.periods) - 3, max(MOST_YEARS_AHEAD // panel.periods.step, 1))
    leave_out = min(max(10 // panel.periods.step, 1), most) if leave_out is None else leave_out
    require_whole("leave_out", leave_out, 1, most)
    note_no_ages(panel)
    note_no_map(panel, regions)
    trials, refusals = [], dict[str, str]()
    for hidden in range(1, leave_out + 1):
        with collecting_notes():
            trials += _trials(panel, hidden, chosen, regions, refusals)
    if not trials:
        raise InputError(next(iter(refusals.values())))
    for name, refusal in refusals.items():
        note("The back-test lacks some or all forecasts by {name!r}. {refusal}", name=name, refusal=refusal)
    table, by_age = (pd.concat(frames, ignore_index=True) for frames in zip(*trials, strict=True))
    doubts = doubts_of_counts(panel, leave_out * panel.periods.step + RECENT_YEARS)
    summary = {"leave_out": leave_out, "seed": seed} | doubts
    return Backtest(table, summary, _scores(table), by_age, account=panel.account.frame())


def _trials(
    panel: Panel, hidden: int, methods: list[Method], regions: "Regions | None", refusals: dict[str, str]
) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each method, its forecasts of the total and those by age."""
    known = panel.first(len(panel.periods) - hidden)
    if not known.cases.any():
        refusals[methods[0].name] = message(
            "{source}: there are no cases up to {labels}.", source=panel.source, labels=known.periods.labels[-1]
        )
        return []
    # What has been reported so far is forecast from the same share of the people.
    future = Future(Periods(panel.periods.labels[-hidden:]), panel.exposure[..., -hidden:])
    observed, fitted = panel.cases[..., -hidden:].sum(axis=(1, 2)), surfaces(known, future)
    local = departures(known, future.periods, regions) if panel.by_region else None
    trials = []
    for method in methods:
        try:
            whole = Outlook.of(known, future, method, fitted)
        except InputError as refusal:
            refusals.setdefault(method.name, str(refusal))
            continue
        (cases,), (lower,), (upper,) = whole.totals()
        total = observed.sum(axis=0)
        trial = {
            "method": method.name,
            "last_observed": panel.periods.column[-hidden - 1],
            "year": panel.periods.column[-hidden:],
            "periods_ahead": np.arange(1, hidden + 1),
            "observed": total,
            "cases": cases,
            "lower": lower,
            "upper": upper,
            "error": 100 * (cases - total) / np.where(total > 0, total, np.nan),
            "covered": (lower <= total) & (total <= upper),
        }
        # Periods by ages.
        seen, forecast = (part.sum(axis=(0, 1)).T for part in (panel.cases[..., -hidden:], whole.rates * whole.people))
        # A case where none was forecast has no finite score.
        squares = np.divide((seen - forecast) ** 2, forecast, out=np.where(seen > 0, np.nan, 0.0), where=forecast > 0)
        trial["pearson"] = squares.sum(axis=1)
        if local:
            cases, lower, upper = whole.by_region(future, local).totals()
            peopled = future.population.sum(axis=(1, 2)) > 0
            trial["regional_error"] = 100 * abs(cases - observed).sum(axis=0) / np.where(total > 0, total, np.nan)
            inside = peopled & (lower <= observed) & (observed <= upper)
            trial["regional_coverage"] = inside.sum(axis=0) / peopled.sum(axis=0).clip(1)
        totals = pd.DataFrame(trial)
        by_age = totals[["method", "last_observed", "year", "periods_ahead"]].merge(
            pd.DataFrame({"age": panel.ages.labels}), how="cross"
        )
        trials.append((totals, by_age.assign(observed=seen.ravel(), cases=forecast.ravel())))
    return trials


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.assign(error=table["error"].abs())
    scores = rows.groupby(["method", "periods_ahead"], sort=False).agg(
        forecasts=("cases", "size"),
        median_error=("error", "median"),
        mean_error=("error", "mean"),
        coverage=("covered", "mean"),
        **{column: (column, "mean") for column in table.filter(like="regional_")},
    )
    return scores.reset_index().sort_values("periods_ahead", kind="stable", ignore_index=True)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """The result of `backtest`, which describes its columns."""

    scores: pd.DataFrame
    by_age: pd.DataFrame = field(default_factory=pd.DataFrame)

    kind = "backtest"
