"""A table of repeated reports, checked and turned into the steps from each report to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.estimators.delay.absent import with_absent_rows
from riskatlas.estimators.delay.cumulative import SERIES, are_new_cases, over_parts, running_totals, unchanged
from riskatlas.estimators.delay.rows import checked_reports, named, with_likely_counts
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.cells import nothing_to_estimate
from riskatlas.tables.amounts import LARGEST_COUNT, amounts
from riskatlas.tables.counts import present, require_columns, source_of
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.labels.periods import Period, period_labels

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

MOST_PERIODS = 2000
MOST_DELAYS = 4000
_ROLES = ("year", "report_year", "report_date", "cases", "age", "sex")


@dataclass(frozen=True, eq=False)
class Reports:
    """`region` and `period` are places in `keys` and `labels`. Delays are counted in `unit`s."""

    source: str
    unit: str
    labels: np.ndarray
    times: np.ndarray
    # The regions with data, sorted; [""] for one population.
    keys: pd.Index
    by_region: bool
    # `region`, `period`, `delay`, the cumulative `cases`, and the `margin` either way of a withheld one; sorted.
    rows: pd.DataFrame
    account: Account

    @cached_property
    def latest(self) -> pd.DataFrame:
        return self.rows.drop_duplicates(["region", "period"], keep="last").reset_index(drop=True)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The count `before` at the delay `start`, and `after` at `end`."""
        return steps_of(self.rows)

    @cached_property
    def pooled_steps(self) -> pd.DataFrame:
        return self.steps.groupby(["period", "start", "end"], as_index=False)[["before", "after"]].sum()

    @cached_property
    def whole(self) -> pd.DataFrame:
        """The sum over regions, at the delays at which all of a period's regions reported."""
        sums = self.rows.groupby(["period", "delay"], as_index=False)["cases"].agg(["sum", "size"])
        sums = sums[sums["size"] == sums["period"].map(self.latest["period"].value_counts())]
        return sums[["period", "delay"]].assign(region=0, cases=sums["sum"]).reset_index(drop=True)

    @cached_property
    def spacing(self) -> float:
        """The usual time from one period, or one report, to the next."""
        return float(min(np.median(self.steps["end"] - self.steps["start"]), np.diff(self.times).min(initial=np.inf)))

    @cached_property
    def edges(self) -> np.ndarray:
        """Bands of delay, from the shortest to the longest: one a period, or two if the reports fall between."""
        delays = np.unique(self.rows["delay"])
        places = (delays - delays[0]) / self.spacing
        parts = 1 if np.allclose(places, places.round(), rtol=0, atol=1e-3) else 2
        if places[-1] * parts > MOST_DELAYS:
            raise InputError(
                "{source}: the delays span {places:,.0f} steps between reports, and the limit is {most_delays:,}. "
                "Check the dates, or use longer periods.",
                source=self.source,
                places=places[-1],
                most_delays=MOST_DELAYS // parts,
            )
        inner = delays[0] + self.spacing / parts * np.arange(max(1, round(places[-1] * parts)))
        return np.append(inner.round(6), delays[-1])

    @cached_property
    def closing(self) -> float:
        """The delay at which every old period's reports stop, if they do."""
        delays = self.latest["delay"].to_numpy()
        reported = self.times[self.latest["period"]] + delays
        stopped = delays[reported < reported.max() - 1e-3]
        is_closed = len(stopped) and np.mean(stopped == delays.max()) > 0.8
        return float(delays.max()) if is_closed else np.inf


def steps_of(rows: pd.DataFrame) -> pd.DataFrame:
    region, period, delay, cases = (rows[column].to_numpy() for column in ("region", "period", "delay", "cases"))
    at = np.flatnonzero((region[1:] == region[:-1]) & (period[1:] == period[:-1]))
    counts = {"before": cases[at], "after": cases[at + 1]}
    return pd.DataFrame({"region": region[at], "period": period[at], "start": delay[at], "end": delay[at + 1]} | counts)


def overlaps(start: np.ndarray, end: np.ndarray, edges: np.ndarray) -> sparse.coo_array:
    """The share of each band that each step covers."""
    first = np.searchsorted(edges, start, "right") - 1
    counts = np.maximum(np.minimum(np.searchsorted(edges, end), len(edges) - 1) - first, 0)
    step = np.repeat(np.arange(len(start)), counts)
    band = first[step] + np.arange(len(step)) - np.repeat(counts.cumsum() - counts, counts)
    covered = np.minimum(end[step], edges[band + 1]) - np.maximum(start[step], edges[band])
    return sparse.coo_array((covered / np.diff(edges)[band], (step, band)), (len(start), len(edges) - 1))


def read_reports(reports: pd.DataFrame, regions: "Regions | None", kind: str | None = None) -> Reports:
    """`kind` is one of `cumulative.KINDS`, or None to judge by the rows."""
    source = source_of(reports, "reports")
    with blaming(source):
        require_columns(reports)
        table = with_roles(reports, _ROLES)
        table = table if table.index.is_unique else table.reset_index(drop=True)
        require_columns(table, "year", ("report_year", "report_date"), "cases")
        columns = present(table, ("year", "report_year", "report_date"))
        labels = period_labels([table[column] for column in columns], None, source)
        rows, account = checked_reports(
            table.assign(**dict(zip(columns, labels, strict=True))), columns, regions, source
        )
        if not (rows["cases"] > 0).any():
            _require_not_negative(rows, columns)
            raise nothing_to_estimate(source)
        unit, times, rows["delay"] = _delays(rows, columns[-1])
        rows, keys, delays = _in_order(rows, times, columns)

        kind = kind or ("new" if are_new_cases(rows, source) else "cumulative")
        if rows["margin"].any():
            rows = with_likely_counts(rows, source)
            account = account.leaving("withheld counts at their expected value", rows["cases"].sum())
        prints_zeros = bool((rows.drop_duplicates(SERIES)["cases"] == 0).any())
        if kind == "new":
            rows = running_totals(rows)
        _require_not_negative(
            rows, columns, message("the running total") if kind == "new" else message("the cumulative count")
        )
        rows = _one_a_date(rows, columns[1], kind, source)
        repeats = unchanged(rows, SERIES)
        rows = over_parts(rows, kind in ("new", "changed"))
        repeats = min(repeats, unchanged(rows, ["region", "period"]))
        rows = with_absent_rows(rows, delays, keys, kind, prints_zeros, repeats, source).dropna(subset="cases")
        latest = rows.drop_duplicates(["region", "period"], keep="last")["cases"].sum()
        account = account.leaving("superseded or incomplete reports", latest)
        if kind == "new":
            rows = _without_unknown_starts(rows, times, source)
            latest = rows.drop_duplicates(["region", "period"], keep="last")["cases"].sum()
            account = account.leaving("periods without their first report", latest)

        region, regions_left = pd.factorize(rows["region"], sort=True)
        period, periods_left = pd.factorize(rows["period"], sort=True)
        rows = rows.assign(region=region, period=period).drop(columns="report").reset_index(drop=True)
        times = times.iloc[periods_left]
        found = Reports(
            source,
            unit,
            times.index.to_numpy(object),
            times.to_numpy(),
            keys[regions_left],
            "region" in table,
            rows,
            account,
        )
        if found.steps.empty:
            raise InputError(
                "each period has been reported only once, so nothing shows how its count grows. "
                "Give the counts of at least two collections."
            )
    return found


def _in_order(rows: pd.DataFrame, times: pd.Series, columns: list[str]) -> tuple[pd.DataFrame, pd.Index, np.ndarray]:
    """The rows with places for labels, the regions' keys, and the delay of each period at each report."""
    region, keys = pd.factorize(rows["region"], sort=True)
    period = _looked_up(rows["year"], {label: at for at, label in enumerate(times.index)})
    dates, report = np.unique((times.to_numpy()[period] + rows["delay"].to_numpy()).round(4), return_inverse=True)
    # The rows' own delays stand, so that rounding cannot make one delay into two.
    delays = (dates - times.to_numpy()[:, None]).round(6)
    own = np.unique(rows["delay"])
    nearest = own[np.searchsorted((own[1:] + own[:-1]) / 2, delays)]
    delays = np.where(np.abs(delays - nearest) < 2e-4, nearest, delays)
    edition = rows[columns[1]]
    rank = _looked_up(edition, {label: Period.of(label).time("day") for label in edition.unique()})
    rows = rows.assign(key=rows["region"], region=region, period=period, report=report)
    return rows.iloc[np.lexsort((rank, report, period, rows["part"], region))].reset_index(drop=True), keys, delays


def _require_not_negative(rows: pd.DataFrame, columns: list[str], what: str = message("the count")) -> None:
    if (negative := rows["cases"] < 0).any():
        where = named(rows[negative], [*present(rows, ("key", "region"))[:1], *columns])
        raise InputError(
            "{what} is negative at {where}. Correct it, or leave the cell blank if it is not known.",
            what=what,
            where=where,
        )


def _without_unknown_starts(rows: pd.DataFrame, times: pd.Series, source: str) -> pd.DataFrame:
    """New cases give no total for a period whose first cases came before the reports begin."""
    first = rows.groupby("period")["delay"].min()
    totals = rows.drop_duplicates(["region", "period"], keep="last").groupby("period")["cases"].sum()
    is_older = np.logical_and.accumulate(first.diff(-1) > 0) & (rows.groupby("period")["report"].min() == 0)
    # A first report may hold all that came before it, and then the count is like the others'.
    partial = first.index[is_older & (totals < totals[~is_older].head(3).mean() / 2)]
    if partial.empty:
        return rows
    note(
        "{source}: the reports begin after most cases of {times} had come in, so those periods were left out. To keep "
        "them, give cumulative counts.",
        source=source,
        times=listing(times.index[partial], 8),
    )
    return rows[rows["period"] > partial.max()]


def _looked_up(labels: pd.Series, values: Mapping[str, float]) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    return np.array([values[label] for label in distinct])[codes]


def covariates_of(reports: pd.DataFrame, names: list[str], data: Reports) -> pd.DataFrame:
    """The columns `names`, for each row of `data.whole`."""
    with blaming(data.source), collecting_notes():
        table = with_roles(reports, _ROLES).reset_index(drop=True)
        require_columns(reports, *names)
        wanted = message("a number, such as 1 after a change and 0 before it")
        values = pd.DataFrame({name: amounts(reports[name], -LARGEST_COUNT, wanted=wanted).array for name in names})
        columns = present(table, ("year", "report_year", "report_date"))
        labels = period_labels([table[column] for column in columns], None, data.source)
        table = table.assign(**dict(zip(columns, labels, strict=True)))
        by_report = values.groupby([pd.Index(data.labels).get_indexer(table["year"]), _delays(table, columns[-1])[2]])
        if (varying := (by_report.nunique() > 1).any()).any():
            raise InputError(
                "{names} has several values for one report of one period. The ratio is the whole area's, so give "
                "all the rows of a report the same value.",
                names=listing(varying.index[varying]),
            )
        found = by_report.first().reindex(pd.MultiIndex.from_frame(data.whole[["period", "delay"]]))
        # A period's first report ends no step, so nothing depends on its value.
        lacking = found.isna().any(axis=1).to_numpy() & data.whole["period"].duplicated().to_numpy()
        if lacking.any():
            raise InputError(
                "some reports of {labels} have no value of {names}. Give every report a row with a value, even where "
                "its count did not change.",
                labels=listing(data.labels[data.whole["period"][lacking].unique()], 8),
                names=listing(names),
            )
    return found.reset_index(drop=True)


def _delays(rows: pd.DataFrame, report: str) -> tuple[str, pd.Series, np.ndarray]:
    periods, collections = ([Period.of(label) for label in rows[column].unique()] for column in ("year", report))
    examples = {period.kind: period.label for period in periods}
    if len(examples) > 1:
        raise InputError(
            "the periods are of several kinds, such as {values}. Use one kind.", values=listing(examples.values())
        )
    if len(periods) > MOST_PERIODS:
        raise InputError(
            "there are {count:,} periods, and the limit is {most_periods:,}. Keep the latest.",
            count=len(periods),
            most_periods=MOST_PERIODS,
        )
    [unit] = examples
    times = pd.Series({period.label: period.time(unit) for period in periods}).sort_values()
    reported = {collection.label: collection.time(unit) for collection in collections}
    delays = (_looked_up(rows[report], reported) - _looked_up(rows["year"], times.to_dict())).round(6)
    if (delays < 0).any():
        raise InputError(
            "some periods are reported before they began: {named}. {report} is when the count was collected, not the "
            "delay; write it as the periods are, or as a date.",
            named=named(rows[delays < 0], ["year", report]),
            report=report,
        )
    return unit, times, delays


def _one_a_date(rows: pd.DataFrame, edition: str, kind: str, source: str) -> pd.DataFrame:
    """Of two editions that were collected together, the later's running total stands."""
    twice = rows.duplicated([*SERIES, "report"], keep="last")
    if twice.any() and kind != "new":
        editions = listing(sorted(rows.loc[twice, edition].unique()), 5)
        note(
            "{source}: the report of {editions} has the same date as the next one, which stands for both.",
            source=source,
            editions=editions,
        )
    return rows[~twice].reset_index(drop=True)
