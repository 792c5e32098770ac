"""The scan's models of counts. Each gives its cells, its statistic, and maps with no cluster."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.estimators.clusters.adjustment import adjusted_for
from riskatlas.estimators.clusters.overdispersion import Overdispersion
from riskatlas.estimators.clusters.scan.periods import WHOLE, Runs, study_periods
from riskatlas.estimators.clusters.scan.statistics import Counts, Statistic, Trends
from riskatlas.estimators.inputs.areas import Areas, by_area
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.cells import checked_rows, nothing_to_estimate, opened, totals
from riskatlas.estimators.inputs.columns import with_usual_headers
from riskatlas.estimators.inputs.controls import with_controls
from riskatlas.estimators.inputs.ranges import group_numbers
from riskatlas.estimators.numerics.null import Null, batch_sizes
from riskatlas.geo.regions import Regions
from riskatlas.tables.counts import STRATUM, add_up, present, require_columns, source_of

# NumPy's limit for drawing without replacement.
_MOST_PEOPLE = 10**9


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of `scan` that a model needs."""

    counts: pd.DataFrame
    regions: Regions
    sign: int
    strata: list[str]
    covariates: list[str]
    overdispersion: bool
    # None for a scan in space alone.
    runs: Runs | None


@dataclass(frozen=True, eq=False)
class Scanned:
    """The arrays are of `keys`, or of those by `periods`."""

    areas: Areas
    keys: pd.Index
    cases: np.ndarray
    # On the null's scale, and as given.
    expected: np.ndarray
    unscaled: np.ndarray
    # What `max_share` limits.
    sizes: np.ndarray
    statistic: Statistic
    # From the replicates, the seed, and the most maps in a batch.
    maps: Callable[[int, int, int | None], Iterator[np.ndarray]]
    periods: tuple[str, ...] = ()
    summary: dict[str, Any] = field(default_factory=lambda: {"dispersion": None, "areas_differ": None})


class _Grid:
    """Rows of counts, as regions by periods."""

    def __init__(self, rows: pd.DataFrame, keys: pd.Index, periods: tuple[str, ...]) -> None:
        self._rows, self.shape = rows, (len(keys), len(periods) or 1)
        self.cell = keys.get_indexer(rows["region"]) * self.shape[1]
        if periods:
            self.cell += pd.Index(periods).get_indexer(rows["year"])

    def sums(self, column: str) -> np.ndarray:
        return np.bincount(self.cell, self._rows[column], np.prod(self.shape)).reshape(self.shape)

    def by_stratum(self, column: str, strata: list[str]) -> np.ndarray:
        stratum = group_numbers(self._rows, strata)
        sums = np.zeros((stratum.max() + 1, np.prod(self.shape)))
        np.add.at(sums, (stratum, self.cell), self._rows[column].to_numpy(float))
        return sums.reshape(-1, *self.shape)


def drawing(draw: Callable[[np.random.Generator], np.ndarray], cells: int) -> Callable[..., Iterator[np.ndarray]]:
    """Batches of maps that are drawn one by one."""

    def maps(replicates: int, seed: int, most: int | None) -> Iterator[np.ndarray]:
        random = np.random.default_rng(seed)
        return (np.array([draw(random) for _ in range(size)]) for size in batch_sizes(replicates, cells, most))

    return maps


def _in_time(question: Question, counts: pd.DataFrame) -> tuple[Areas, tuple[str, ...], np.ndarray]:
    """The areas, and any periods with their runs."""
    runs = question.runs
    by_year = ["year"] if runs and runs.adjust_trend and "year" in counts else []
    areas = by_area(counts, question.regions, [*question.strata, *by_year], over_time=bool(runs)).require(2)
    if not runs:
        return areas, (), WHOLE
    with blaming(areas.source):
        periods = study_periods(areas)
        return areas, periods.labels, runs.spans(periods)


def poisson(question: Question) -> Scanned:
    areas, periods, spans = _in_time(question, question.counts)
    areas = adjusted_for(areas, question.counts, question.regions, question.covariates)
    grid = _Grid(areas.rows, areas.keys, periods)
    null = Null.over_cells(areas, grid.cell, grid.shape[1])
    cases, expected = grid.sums("cases"), null.expected.reshape(grid.shape)
    variation = Overdispersion.of(areas, question.regions, expected.sum(axis=1))
    maps = variation.added_to(null, question.overdispersion).batches
    statistic, summary = Counts(cases, expected, spans, question.sign), variation.summary(question.overdispersion)
    return Scanned(
        areas,
        areas.keys,
        cases,
        expected,
        grid.sums("expected"),
        expected.sum(axis=1),
        statistic,
        maps,
        periods,
        summary,
    )


def bernoulli(question: Question) -> Scanned:
    """In each stratum, as many of the people as had the disease are chosen at random."""
    counts = with_controls(question.counts)
    if "year" in counts and not question.runs:
        # Dates that differ between regions would otherwise become strata.
        with blaming(source := source_of(counts)):
            dated = checked_rows(counts, question.strata, question.regions)
        counts = add_up(dated, present(dated, ("region", "age", "sex", STRATUM, *question.strata)))
        counts.attrs = {"source": source}
    areas, periods, spans = _in_time(question, counts)
    rows, grid = areas.rows, _Grid(areas.rows, areas.keys, periods)
    if (faulty := (rows["population"] % 1 != 0) | (rows["population"] < rows["cases"])).any():
        raise InputError(
            "{source}: the Bernoulli model counts people, and those of {regions} are not whole numbers, or are fewer "
            "than the cases. Correct them, or use model='poisson' for person-years.",
            source=areas.source,
            regions=listing(rows["region"][faulty].unique(), 10),
        )
    people = grid.by_stratum("population", areas.strata).astype(np.int64).reshape(-1, np.prod(grid.shape))
    chosen = grid.by_stratum("cases", areas.strata).sum(axis=(1, 2)).astype(np.int64)
    if not chosen.sum() < people.sum() < _MOST_PEOPLE:
        raise InputError(
            "{source}: the Bernoulli model needs some controls, and under {most:,} people. Use model='poisson'.",
            source=areas.source,
            most=_MOST_PEOPLE,
        )

    def draw(random: np.random.Generator) -> np.ndarray:
        return np.sum(list(map(random.multivariate_hypergeometric, people, chosen.tolist())), axis=0)

    cases, expected, sizes = grid.sums("cases"), grid.sums("expected"), grid.sums("population").sum(axis=1)
    statistic = Counts(cases, expected, spans, question.sign, people.sum() / chosen.sum() - 1)
    return Scanned(areas, areas.keys, cases, expected, expected, sizes, statistic, drawing(draw, cases.size), periods)


def permutation(question: Question) -> Scanned:
    """In each stratum, the dates are shuffled among the cases. A region or a period with no row had no case."""
    counts, source = question.counts, source_of(question.counts)
    with blaming(source):
        require_columns(counts)
        dated = counts if "year" in counts else counts.rename(columns={"date": "year"})
        dated = with_usual_headers(dated, keyed=True).drop(columns=["population", "expected"], errors="ignore")
        require_columns(dated, "region", "cases", ("year", "date"))
        rows = checked_rows(dated, question.strata, question.regions)
        if rows["cases"].isna().any():
            raise InputError(
                "the permutation model needs every count, and some of {regions} are blank or withheld. Fill them in, "
                "or leave those regions out.",
                regions=listing(rows["region"][rows["cases"].isna()].unique(), 10),
            )
        periods = Periods.of(rows["year"].unique())
        assert question.runs
        spans = question.runs.spans_over_gaps(periods)
    if not rows["cases"].sum():
        raise nothing_to_estimate(source)
    keys, strata = question.regions.index.sort_values(), present(rows, ("age", "sex", STRATUM, *question.strata))
    tables = _Grid(rows, keys, periods.labels).by_stratum("cases", strata).astype(np.int64)
    tables = tables[tables.any(axis=(1, 2))]
    cases = tables.sum(axis=0).astype(float)
    expected = np.sum([np.outer(own.sum(axis=1), own.sum(axis=0)) / own.sum() for own in tables], axis=0)
    shuffles = [_shuffling(own) for own in tables]

    def draw(random: np.random.Generator) -> np.ndarray:
        return np.sum([shuffle(random) for shuffle in shuffles], axis=0, dtype=np.int32).ravel()

    sizes = cases.sum(axis=1)
    by_region = pd.DataFrame({"cases": sizes, "expected": sizes}, keys).reindex(question.regions.keys)
    account = opened(dated, dated).leaving("totals left out", *totals(rows)).frame()
    areas, statistic = (
        Areas(source, rows, strata, by_region, False, account),
        Counts(cases, expected, spans, question.sign),
    )
    return Scanned(areas, keys, cases, expected, expected, sizes, statistic, drawing(draw, cases.size), periods.labels)


def _shuffling(table: np.ndarray) -> Callable[[np.random.Generator], np.ndarray]:
    """Draws a table with the same margins: case by case where they are few, and otherwise cell by cell."""
    margins = table.sum(axis=1), table.sum(axis=0)
    if table.sum() > 10 * table.size:
        tables = stats.random_table(*margins)
        return lambda random: tables.rvs(random_state=random)
    places, dates = (np.repeat(np.arange(len(margin)), margin) for margin in margins)
    starts = places * table.shape[1]
    return lambda random: np.bincount(starts + random.permutation(dates), minlength=table.size).reshape(table.shape)


def trend(question: Question) -> Scanned:
    """Each region keeps its cases, which fall over the periods as the whole map's trend has it."""
    areas = by_area(question.counts, question.regions, question.strata, over_time=True).require(2)
    if "year" not in areas.rows or areas.rows["year"].nunique() < 2:
        raise InputError(
            "{source}: model='trend' needs a year column with at least two periods. Add one.", source=areas.source
        )
    periods = Periods.of(areas.rows["year"].unique())
    grid = _Grid(areas.rows, areas.keys, periods.labels)
    cases, given = grid.sums("cases"), grid.sums("expected")
    statistic = Trends(cases, given * cases.sum() / given.sum(), periods.middles.astype(float))
    shares = given * np.exp(statistic.slope(slice(None)) * statistic.times)
    shares /= shares.sum(axis=1, keepdims=True)
    own = cases.sum(axis=1).round().astype(np.int64)
    maps = drawing(lambda random: random.multinomial(own, shares) @ statistic.times, cases.size)
    return Scanned(areas, areas.keys, cases, statistic.expected, given, given.sum(axis=1), statistic, maps)
