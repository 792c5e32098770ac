"""The annual percent change, the years in which it changed, and each region's trend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural, require_seed, require_whole
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.columns import with_usual_headers
from riskatlas.estimators.inputs.panel import read_panel
from riskatlas.estimators.last_look.over_time import impossible_change, without_silences
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.result import Result
from riskatlas.estimators.trend.course import Course, Parts, course_of_counts
from riskatlas.estimators.trend.given_rates import course_of_rates, with_cases_aside
from riskatlas.estimators.trend.joins import JoinTest
from riskatlas.estimators.trend.lines import BrokenLine, change, percent
from riskatlas.estimators.trend.placing import place_joins
from riskatlas.estimators.trend.timing import periods_between_joins
from riskatlas.tables.counts import present, source_of
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.headers import with_roles

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions


@dataclass(frozen=True, eq=False, repr=False)
class Trend(Result):
    """The result of `trend`, which describes its columns.

    `segments`, `fitted` and `tests` are of the whole area. `courses` has each region's smoothed rate by year.
    """

    segments: pd.DataFrame
    fitted: pd.DataFrame
    courses: pd.DataFrame
    tests: pd.DataFrame

    kind = "trend"


def trend(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    *,
    joins: int | Sequence[int | str] | None = None,
    max_joins: int | None = None,
    standard: str | pd.DataFrame | None = None,
    max_age: int | None = None,
    strata: Strata = None,
    replicates: int = 4499,
    seed: int = 0,
) -> Trend:
    """The annual percent change of a rate, with 95% limits, and its joinpoint regression.

    `counts` has `year` with `cases` and `population` (or `expected`), or with `rate` and perhaps its `se`. Counts
    by `age` are adjusted to `standard`, up to `max_age`, as in `rates`. `annual_change` is the slope of one straight
    line through the log rates. `.segments` has the broken line, and `average_change` its mean slope.

    The change is per year whatever the periods. Two years or more of quarters, months, weeks or days are adjusted
    for the seasons. For rolling spans the limits allow for the overlap, and no joins are searched for.

    With `region`, each area's change is smoothed over its neighbours in `regions`, and `exceedance` is the
    probability that it is above the overall change, that is, worse.

    Parameters
    ----------
    counts : DataFrame
        The counts or rates by period.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    joins
        The number of joinpoints, or their periods. By default, permutation tests choose the number.
    max_joins, replicates
        The most that the tests may choose, and the most permutations that a test may take.
    standard : str or DataFrame
        The standard population, as in `rates`.
    max_age : int, optional
        The last age that counts, such as 74.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    seed : int
        The seed of the simulation.

    Returns
    -------
    Trend
        `.table` has `annual_change`, `lower` and `upper`, and by region `exceedance`. `.segments` has `start`, `end`,
        `annual_change`, `lower`, `upper` and `p_value`. Where the tests chose the joins, the last segment's limits
        allow for one that was misplaced or missed.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Kim HJ, Fay MP, Feuer EJ, Midthune DN (2000). Statistics in Medicine 19, 335-351.

    Examples
    --------
    >>> rates = pd.DataFrame({"year": range(2010, 2020), "rate": 50 * 0.98 ** np.arange(10)})
    >>> round(ra.trend(rates).summary["annual_change"], 6)
    -2.0
    """
    require_seed(seed)
    require_whole("replicates", replicates, 19, 99_999)
    if max_age is not None:
        require_whole("max_age", max_age, 0, ages.OLDEST)
    course = _read(counts, regions, standard, max_age, strata)
    straight = BrokenLine(course, ())
    with blaming(course.source):
        places, most, tests = place_joins(course, straight.season, joins, max_joins, replicates, seed)
    broken = BrokenLine(course, places)
    years = course.periods.column

    overall = change(straight.slopes[0], straight.margins[0])
    average = dict(zip(("average_change", "average_lower", "average_upper"), broken.average().values(), strict=True))
    whole = {name: float(value) for name, value in (overall | average).items()}
    summary = whole | {"p_value": straight.p_values[0], "start": years[0], "end": years[-1], "joins": len(places)}
    summary |= {"joinpoints": years[list(places)], "max_joins": most, "dispersion": broken.dispersion, "seed": seed}
    summary |= _of_timing(course) | _last_look(course, straight, broken)
    log_rate, margin = broken.path()
    errors = np.nan if course.error is None else course.error * np.where(course.rate > 0, course.rate, np.nan)
    fitted = pd.DataFrame({"year": years, "observed": course.rate, "se": errors, **_rates(log_rate, margin)})
    table, courses = pd.DataFrame([whole]), fitted[["year", "rate", "lower", "upper"]]
    if course.parts is not None:
        table, courses, summary["sigma"] = _by_region(course, course.parts, straight, broken, years, regions)
    segments = broken.segments(years)
    if joins is None and most:
        segments = broken.with_latest_in_doubt(segments, course, periods_between_joins(course.periods))
    tested = pd.DataFrame(tests, columns=JoinTest._fields).astype(JoinTest.__annotations__)
    return Trend(table, summary | course.about, segments, fitted, courses, tested, account=course.account.frame())


def _of_timing(course: Course) -> dict[str, bool]:
    if course.periods.are_years:
        return {"rolling": True} if course.periods.are_rolling else {}
    if not course.seasons.size:
        note(
            "{source}: the periods cover less than two years, or one season alone, so the annual change is not "
            "adjusted for the seasons.",
            source=course.source,
        )
    return {"seasons": bool(course.seasons.size)} | ({"rolling": True} if course.periods.are_rolling else {})


def _last_look(course: Course, straight: BrokenLine, broken: BrokenLine) -> dict[str, Any]:
    if np.isnan(broken.slopes).any():
        note(
            "{source}: a segment with no cases, or cases in one period alone, has no change to estimate.",
            source=course.source,
        )
    if "leaps" in course.about:
        return {}
    return impossible_change(percent(np.r_[straight.slopes, broken.slopes]), course.source)


def _rates(log_rate: np.ndarray, margin: np.ndarray) -> dict[str, np.ndarray]:
    logs = {"rate": log_rate, "lower": log_rate - margin, "upper": log_rate + margin}
    return {name: np.exp(np.minimum(values, 200)).ravel() for name, values in logs.items()}


def _read(
    counts: pd.DataFrame,
    regions: "Regions | None",
    standard: str | pd.DataFrame | None,
    max_age: int | None,
    strata: Strata,
) -> Course:
    source = source_of(counts)
    if regions is not None:
        from riskatlas.geo.regions import require_regions

        require_regions(regions)
    with blaming(source):
        table = _with_rate(with_usual_headers(counts))
        if "rate" in table and not _has_counts(table):
            course = course_of_rates(table, regions, source)
        else:
            panel = without_silences(read_panel(table, regions, strata=strata, allow_expected=True))
            panel.require_periods(3, message("a trend"), even=False)
            course = course_of_counts(panel, table, regions, standard, max_age)
        periods = course.periods
        if len(periods) < 3:
            raise InputError(
                "there are rates for {periods}, and a trend needs at least 3.", periods=plural(len(periods), "period")
            )
        if course.size is not None and (course.rate > 0).sum() < 2:
            raise InputError(
                "all the cases are in one period, so there is no trend to estimate. Add more areas or ages."
            )
    if gaps := periods.gaps():
        between = listing(
            (message("between {earlier} and {later}", earlier=earlier, later=later) for earlier, later in gaps), 5
        )
        note(
            "{source}: there is a gap {between}. The trend runs through it; add the missing years if you have them.",
            source=source,
            between=between,
        )
    return course


def _with_rate(table: pd.DataFrame) -> pd.DataFrame:
    """The table of `rates(by="year")` has `adjusted` or `crude`, with its cases added up over the ages."""
    if {"crude", "adjusted", "lower", "upper"} <= set(table.columns) and table["adjusted"].notna().any():
        errors = (table["upper"] - table["lower"]) / (2 * Z)
        return with_cases_aside(table).assign(rate=table["adjusted"], se=errors)
    words = {word: role for role, synonyms in vocabulary.GIVEN_RATES.items() for word in synonyms}
    # Beside counts a rate is not used, so its rivals do no harm.
    return table if _has_counts(table) else with_roles(table, vocabulary.GIVEN_RATES, words)


def _has_counts(table: pd.DataFrame) -> bool:
    return "cases" in table and bool(present(table, ("population", "expected")))


def _by_region(
    course: Course, parts: Parts, straight: BrokenLine, broken: BrokenLine, years: np.ndarray, regions: "Regions | None"
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    from riskatlas.estimators.numerics.local import local_trends

    if regions is None:
        note(
            "{source}: without regions=, each region is drawn towards the whole, not towards its neighbours.",
            source=course.source,
        )
    times = course.periods.middles
    local = local_trends(parts.cases, parts.expected, times, parts.keys, regions)
    if course.overlaps is not None:
        # Each case is counted in this many spans.
        repeats = course.overlaps.sum(axis=1).max()
        local = local_trends(parts.cases, parts.expected, times, parts.keys, regions, repeats * local.dispersion)
    # A region's sds hold the whole's Poisson error already; the rest of its error is added.
    weights = (parts.expected / np.nan_to_num(local.dispersion, nan=1)[:, None]).sum(axis=0)
    since = times - np.average(times, weights=weights)
    counted = 1 / (weights @ since**2)
    margin = np.sqrt(Z**2 * local.slope_sd**2 + max(straight.margins[0] ** 2 - Z**2 * counted, 0))
    columns = change(straight.slopes[0] + local.slope, margin) | {"exceedance": local.slope_exceedance}
    columns["relative_change"] = percent(local.slope)
    columns |= {"relative_lower": percent(local.slope - Z * local.slope_sd)}
    columns |= {"relative_upper": percent(local.slope + Z * local.slope_sd)}
    table = pd.DataFrame(columns, parts.keys).reindex(parts.order).rename_axis("region").reset_index()

    (log_rate, half_width), (offset, sd) = broken.path(), local.at(times)
    rest = np.maximum(half_width**2 - Z**2 * (1 / weights.sum() + counted * since**2), 0)
    cells = {"region": np.repeat(parts.keys, len(years)), "year": np.tile(years, len(parts.keys))}
    courses = pd.DataFrame(cells | _rates(log_rate + offset, np.sqrt(Z**2 * sd**2 + rest)))
    return table, courses, float(percent(local.slope_sigma))
