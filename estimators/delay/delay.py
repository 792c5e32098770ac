"""Counts adjusted for the cases that have not been reported yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural, require_choice, require_seed
from riskatlas.core.notes import note
from riskatlas.estimators.delay.adjust import adjusted_counts
from riskatlas.estimators.delay.chain_ladder import ChainLadder
from riskatlas.estimators.delay.cumulative import KINDS
from riskatlas.estimators.delay.geometric import Geometric
from riskatlas.estimators.delay.last_look import CAUSES, implausible
from riskatlas.estimators.delay.pattern import MOST_GROWTH, Growth, Pattern
from riskatlas.estimators.delay.pooled import Pooled
from riskatlas.estimators.delay.prediction import NO_PRIOR, Final, GammaPrior, course_prior, final_counts
from riskatlas.estimators.delay.ratio_regression import RatioRegression
from riskatlas.estimators.delay.reports import Reports, covariates_of, read_reports
from riskatlas.estimators.result import Result
from riskatlas.tables.counts import column_names

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

METHODS = ("pooled", "geometric", "chain_ladder")


@dataclass(frozen=True, eq=False, repr=False)
class Delay(Result):
    """The result of `delay`, which describes its columns.

    `totals` is the whole area by period, and `development` the newest period's completeness at each delay.

    `triangle` has the whole area's reports, and `convergence` one period's final count by the reports used.
    """

    totals: pd.DataFrame
    development: pd.DataFrame
    triangle: pd.DataFrame
    convergence: pd.DataFrame
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)

    kind = "delay"

    def adjust(self, counts: pd.DataFrame) -> pd.DataFrame:
        """`counts` with each row's `completeness` and its standard error, which the other estimators honour.

        `cases` stay as they were reported. The counts need a `year`, or a span of years, and should be those of
        the latest report. Years before the reports begin are taken to be complete.
        """
        return adjusted_counts(counts, self.table, self.totals, self.summary)


def delay(
    reports: pd.DataFrame,
    regions: "Regions | None" = None,
    *,
    method: str = "pooled",
    max_delay: float | None = None,
    seed: int = 0,
    rows: str | None = None,
    covariates: str | Sequence[str] | None = None,
) -> Delay:
    """Each period's final count, with 95% prediction limits, from the way counts have grown between reports.

    `reports` has `year`, `report_year` and `cases`, cumulative or new. Periods may be years, quarters, months,
    days or plain numbers. A `report_date` column gives uneven dates of collection. With `region`, each area's
    completeness is smoothed over its neighbours in `regions`. `.adjust(counts)` carries the result to other analyses.

    Parameters
    ----------
    reports : DataFrame
        The counts of each period, as each collection found them.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    method
        "pooled" fits one smooth curve of growth to all periods, with a geometric tail. "geometric" is Kamo's
        model, period by period. "chain_ladder" takes ratios of column sums, with no tail.
    max_delay
        The delay, in periods, at which a count is final. By default there is none, unless the reports of old
        periods all stop at one delay; then "pooled" takes that.
    seed : int
        The seed of the simulation.
    rows
        What the rows hold, where they do not show it. "new": each report's additions. "cumulative": running totals.
        "changed": running totals, with no row where nothing changed. "collected": running totals, with no row
        only where nothing was collected.
    covariates : str or list of str, optional
        For "geometric": columns of numbers on which the logit of the ratio depends, such as 1 for the reports after
        a change in collection. All periods are then fitted together, and `.coefficients` has the effects.

    Returns
    -------
    Delay
        `.table` has any `region`, `year`, `reported`, `adjusted`, `lower`, `upper`, `completeness` and its errors.
        `.summary` is of the newest period. `.plot(figure="reports")` draws the counts by period and time of report,
        and `.plot(figure="cumulative")` one period's count as it grew, beside the model's.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    加茂憲一. 罹患数の遅れ報告補正に関する統計学的手法の検討 (research report).

    Examples
    --------
    >>> cases = 15589 + 90 * (1 - 0.76762 ** np.arange(13)) / (1 - 0.76762)
    >>> reports = pd.DataFrame({"year": 2003, "report_year": range(2003, 2016), "cases": cases})
    >>> round(ra.delay(reports, method="geometric").table["adjusted"].item())
    15976
    """
    require_choice("method", method, METHODS)
    require_seed(seed)
    if rows is not None:
        require_choice("rows", rows, KINDS)
    if max_delay is not None and (isinstance(max_delay, bool) or not isinstance(max_delay, Real) or not max_delay > 0):
        raise InputError(
            "max_delay={max_delay!r} cannot be used. Give a positive number of periods.", max_delay=max_delay
        )
    if regions is not None:
        from riskatlas.geo.regions import require_regions

        require_regions(regions)
    names = list(dict.fromkeys(column_names(covariates)))
    if names and method != "geometric":
        raise InputError("covariates= is for the geometric model's ratio. Add method='geometric', or leave it out.")
    data = read_reports(reports, regions, rows)
    last = _last_delay(data, method, max_delay)
    pattern = (
        _regression(data, last, covariates_of(reports, names, data)) if names else _pattern(data, method, last, seed)
    )

    states, at = np.unique(data.latest[["period", "delay"]].to_numpy(), axis=0, return_inverse=True)
    added, removed = (growth[at] for growth in pattern.remaining(states[:, 0].astype(int), states[:, 1]))
    totals = _totals(data, pattern, added, removed)
    table, summary = totals, {"method": method, "unit": data.unit, "max_delay": last, "seed": seed}
    if data.by_region:
        table, summary["sigma"] = _by_region(data, pattern, added, removed, totals, regions)
        # The regions add up to the whole.
        gap = table.groupby("year", sort=False)["adjusted"].sum().to_numpy() - totals["adjusted"]
        totals = totals.assign(adjusted=totals["adjusted"] + gap)
        totals["lower"] = totals[["lower", "adjusted"]].min(axis=1)
        totals["upper"] = totals[["upper", "adjusted"]].max(axis=1)
    triangle, convergence = _history(data, pattern)
    if data.rows["margin"].any():
        totals = _within_ranges(totals, np.bincount(data.latest["period"], data.latest["margin"]))
        table = _within_ranges(table, table.pop("margin").to_numpy()) if data.by_region else totals
    summary |= _summary(data, pattern, totals)
    if cause := implausible(totals, data.unit, np.bincount(data.latest["period"]), len(data.edges) - 1):
        summary["implausible"] = cause
        note("{source}: the adjusted counts should not be used. {causes}", source=data.source, causes=CAUSES[cause])
    development = _development(data, pattern)
    coefficients = pattern.coefficients if isinstance(pattern, RatioRegression) else pd.DataFrame()
    return Delay(table, summary, totals, development, triangle, convergence, coefficients, account=data.account.frame())


def _within_ranges(table: pd.DataFrame, margin: np.ndarray) -> pd.DataFrame:
    """Where the latest count is withheld, the limits allow for any count in its range."""
    widening = margin / table["completeness"]
    return table.assign(
        reported=table["reported"].mask(margin > 0),
        lower=(table["lower"] - widening).clip(lower=0),
        upper=table["upper"] + widening,
    )


def _last_delay(data: Reports, method: str, max_delay: float | None) -> float:
    if max_delay is not None:
        if max_delay <= data.edges[0]:
            raise InputError(
                "{source}: max_delay={max_delay} is not after the first reports, which come at a delay of {edges:g}. "
                "Count it from the period's start.",
                source=data.source,
                max_delay=max_delay,
                edges=data.edges[0],
            )
        return float(max_delay)
    if method == "pooled" and np.isfinite(data.closing):
        note(
            "{source}: the reports of old periods stop at a delay of {closing:g}, so a count was taken to be final "
            "then. To allow for later cases, give max_delay=inf.",
            source=data.source,
            closing=data.closing,
        )
        return data.closing
    return np.inf


def _pattern(data: Reports, method: str, last: float, seed: int) -> Pattern:
    steps = data.pooled_steps
    if (steps["after"] == steps["before"]).all():
        note(
            "{source}: no count changed from one report to the next, so all were taken to be complete.",
            source=data.source,
        )
    if method == "pooled":
        if len(data.edges) < 5 and np.isinf(last):
            note(
                "{source}: the reports follow a period for only {steps}, so the cases that come later are estimated "
                "mostly by assumption. Five steps or more give a steady result.",
                source=data.source,
                steps=plural(len(data.edges) - 1, "step"),
            )
        return Pooled(data, last, seed)
    if method == "chain_ladder":
        ladder = ChainLadder(data, last)
        if len(ladder.undefined):
            delays = listing(f"{delay:g}" for delay in ladder.undefined)
            note(
                "{source}: no case had been reported at a delay of {delays}, so the chain ladder has no factor there, "
                "and took 1. The default method needs none.",
                source=data.source,
                delays=delays,
            )
        return ladder
    geometric = Geometric(data, last)
    if geometric.borrowing:
        note(
            "{source}: {labels} took the geometric series of all periods together. A series of its own needs two "
            "additions, the first positive, that fall, and that sum to no less than has been reported.",
            source=data.source,
            labels=listing(data.labels[geometric.borrowing], 8),
        )
    return geometric


def _regression(data: Reports, last: float, covariates: pd.DataFrame) -> Pattern:
    model = RatioRegression(data, last, covariates)
    if model.borrowing:
        note(
            "{source}: nothing has been added to {labels} so far, so the late cases there are estimated from the "
            "other periods'.",
            source=data.source,
            labels=listing(data.labels[model.borrowing], 8),
        )
    return model


def _years(data: Reports) -> np.ndarray:
    return data.labels.astype(int) if all(label.lstrip("-").isdigit() for label in data.labels) else data.labels


def _columns(reported: np.ndarray, final: Final) -> dict[str, np.ndarray]:
    return {"reported": reported.astype(int) if (reported % 1 == 0).all() else reported, **vars(final)}


def _totals(data: Reports, pattern: Pattern, added: Growth, removed: Growth) -> pd.DataFrame:
    period, cases = data.latest["period"].to_numpy(), data.latest["cases"].to_numpy()

    def average(values: np.ndarray) -> np.ndarray:
        return np.bincount(period, values * (cases + 1e-9)) / np.bincount(period, cases + 1e-9)

    reported = np.bincount(period, cases)
    added, removed = (Growth(average(growth.size), average(growth.log_sd)) for growth in (added, removed))
    prior: GammaPrior = NO_PRIOR
    if isinstance(pattern, Pooled):
        [shape], [rate] = course_prior(reported[None], np.exp(-added.size)[None])
        prior = shape, rate
    final = final_counts(reported, added, removed, pattern.dispersion, prior)
    delays = data.latest.groupby("period")["delay"].max().to_numpy()
    return pd.DataFrame({"year": _years(data), **_columns(reported, final), "delay": delays})


def _by_region(
    data: Reports, pattern: Pattern, common: Growth, removed: Growth, totals: pd.DataFrame, regions: "Regions | None"
) -> tuple[pd.DataFrame, float]:
    from riskatlas.estimators.delay.regional import regional_lateness

    if regions is None:
        note(
            "{source}: without regions=, each area's completeness leans on the whole, not on its neighbours.",
            source=data.source,
        )
    lateness = regional_lateness(data, pattern, regions)
    added = Growth(common.size * lateness.factor, np.hypot(common.log_sd, lateness.log_sd))
    region, period, reported = (data.latest[column].to_numpy() for column in ("region", "period", "cases"))
    prior: GammaPrior = NO_PRIOR
    if isinstance(pattern, Pooled):
        # An area is expected to follow the course of the whole.
        course = np.maximum(totals["adjusted"].to_numpy(), 0.5)[period] / np.bincount(period)[period]
        cells = np.zeros((2, len(data.keys), len(data.labels)))
        cells[:, region, period] = reported, np.exp(-np.minimum(added.size, MOST_GROWTH)) * course
        shape, rate = (part[region, period] for part in course_prior(*cells))
        prior = shape, rate / course
    final = final_counts(reported, added, removed, lateness.dispersion, prior)
    shared = np.hypot(added.size * common.log_sd, removed.sd)
    columns = _columns(reported, final) | {"completeness_shared_se": shared, "delay": data.latest["delay"].to_numpy()}
    if data.rows["margin"].any():
        columns["margin"] = data.latest["margin"].to_numpy()
    found = pd.DataFrame(columns, pd.MultiIndex.from_arrays([data.keys[region], _years(data)[period]]))
    keys = data.keys if regions is None else regions.keys
    rows = pd.MultiIndex.from_product([keys, _years(data)], names=["region", "year"])
    return found.reindex(rows).reset_index(), lateness.sigma


def _development(data: Reports, pattern: Pattern) -> pd.DataFrame:
    """For the newest period."""
    added, removed = pattern.remaining(np.full(len(data.edges), len(data.labels) - 1), data.edges)
    growth = added.size - removed.size
    factor = np.exp(-np.diff(growth, append=0))
    return pd.DataFrame({"delay": data.edges, "completeness": np.exp(-growth), "factor": factor})


def _history(data: Reports, pattern: Pattern) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The whole's reports with their additions; and, for the best-followed period, the final count from each."""
    rows = data.whole
    period, delays, cases = (rows[column].to_numpy() for column in ("period", "delay", "cases"))
    later = np.flatnonzero(np.diff(period) == 0) + 1
    added, fitted = np.full((2, len(rows)), np.nan)
    added[later] = cases[later] - cases[later - 1]
    shown = np.zeros(len(rows), bool)
    if len(rows):
        ranks = rows.groupby("period")["delay"].agg(["min", "size"])
        gained = np.bincount(period, np.abs(np.nan_to_num(added)))[ranks.index]
        scores = (ranks["size"] - 1) * (gained >= gained.max() / 4) - (
            ranks["min"] - data.edges[0]
        ) / data.spacing / 100
        shown = period == scores.idxmax()
    if isinstance(pattern, Geometric):
        fitted[later] = np.concatenate([[], *(pattern.fitted_additions(one) for one in np.unique(period))])
        finals = pattern.finals(period[shown][0]) if shown.any() else np.empty(0)
    else:
        step = period[later], delays[later - 1], delays[later]
        fitted[later] = -cases[later] * np.expm1(pattern.removals.between(*step) - pattern.additions.between(*step))
        gains, losses = pattern.remaining(period[shown], delays[shown])
        finals = cases[shown] * np.exp(gains.size - losses.size)
    years = _years(data)[period]
    triangle = pd.DataFrame({"year": years, "delay": delays, "cases": cases, "added": added, "fitted": fitted})
    used = np.arange(1, len(finals) + 1)
    return triangle, pd.DataFrame({"year": years[shown], "reports": used, "adjusted": finals})


def _summary(data: Reports, pattern: Pattern, totals: pd.DataFrame) -> dict[str, Any]:
    newest = {column: totals[column].iloc[-1] for column in ("year", "reported", "adjusted", "lower", "upper")}
    summary = {"periods": len(totals), **newest, "completeness": totals["completeness"].iloc[-1]}
    if isinstance(pattern, Geometric):
        own = list(pattern.series.values())
        summary["ratio"] = own[0].ratio if len(totals) == len(own) == 1 else pattern.ratio
        ratios = [
            pattern.series[period].ratio if period in pattern.series else pattern.ratio for period in totals.index
        ]
        totals["ratio"] = ratios
    return summary | {"dispersion": pattern.dispersion}
