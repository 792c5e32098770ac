"""A table of repeated reports, checked and turned into the steps from each report to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.estimators.areas import nothing_to_estimate
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import STRATUM, add_up, normalise, present, require_columns, source_of
from riskatlas.tables.errors import InputError, blaming, listing, plural
from riskatlas.tables.headers import header_role
from riskatlas.tables.notes import note
from riskatlas.tables.periods import Period, period_labels

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

MOST_PERIODS = 2000
MOST_DELAYS = 4000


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
    # `region`, `period`, `delay` and `cases`, sorted.
    rows: pd.DataFrame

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
                f"{self.source}: the delays span {places[-1]:,.0f} steps between reports, and the limit is "
                f"{MOST_DELAYS // parts:,}. Check the dates, or use longer periods."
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


def read_reports(reports: pd.DataFrame, regions: "Regions | None") -> Reports:
    source = source_of(reports, "reports")
    with blaming(source):
        table = _with_usual_headers(reports)
        require_columns(table, "year", ("report_year", "report_date"), "cases")
        columns = present(table, ("year", "report_year", "report_date"))
        table = table.assign(
            **dict(zip(columns, period_labels([table[c] for c in columns], None, source), strict=True))
        )
        rows = _distinct(table, columns, regions, source)
        unit, times, rows["delay"] = _delays(rows, columns[-1])
        codes, keys = pd.factorize(rows["region"], sort=True)
        rows = rows.assign(
            region=codes, period=_looked_up(rows["year"], {label: at for at, label in enumerate(times.index)})
        )
        rows = _one_a_date(rows, columns[1], source)
        found = Reports(source, unit, times.index.to_numpy(object), times.to_numpy(), keys, "region" in table, rows)
        _require_cumulative(found)
    return found


def _with_usual_headers(reports: pd.DataFrame) -> pd.DataFrame:
    require_columns(reports)
    roles = {header: found[0] for header in reports.columns if (found := header_role(str(header)))}
    for role in ("year", "report_year", "report_date", "cases", "age", "sex"):
        synonyms = [header for header in roles if roles[header] == role]
        if role not in reports and len(synonyms) == 1:
            reports = reports.rename(columns={synonyms[0]: role})
    return reports if reports.index.is_unique else reports.reset_index(drop=True)


def _distinct(table: pd.DataFrame, periods: list[str], regions: "Regions | None", source: str) -> pd.DataFrame:
    """One row for each region, period and report, with a count."""
    # A model's series need not be whole, so the counts are checked as any other amount is.
    try:
        checked = normalise(table[[*present(table, ("region",)), "cases"]].rename(columns={"cases": "expected"}))
    except InputError as error:
        raise InputError(str(error).replace(": expected '", ": cases '")) from None
    rows = table.reset_index(drop=True).assign(cases=checked["expected"], region=checked.get("region", ""))
    if regions is not None and "region" in table:
        rows["region"] = regions._match(rows["region"], source)
    keys = ["region", *periods]
    if divided := present(rows, ("age", "sex")):
        rows[STRATUM] = rows[periods[0]].str.cat(rows[periods[1:]], sep=" / ")
        parts = rows[[*present(table, ("region",)), *divided, STRATUM, "cases"]]
        sums = add_up(
            distinct_rows(parts.rename(columns={STRATUM: "report"}), source, within=["report"]).rename(
                columns={"report": STRATUM}
            ),
            present(parts, ("region", STRATUM)),
        )
        rows = sums.merge(rows[[STRATUM, *periods]].drop_duplicates()).assign(region=sums.get("region", ""))
        note(f"{source}: the reports were added up over {listing(divided)}, so all share one completeness.")
    elif rows.duplicated(keys).any():
        rows = _without_repeats(rows, keys)
    if (blank := rows["cases"].isna()).any():
        note(f"{source}: {plural(blank.sum(), 'report')} with a blank count left out: {_named(rows[blank], keys)}.")
    if not rows["cases"].sum():
        raise nothing_to_estimate(source)
    return rows.loc[~blank, [*keys, "cases"]]


def _without_repeats(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Two collections of one date say the same thing twice; any other repeat is a fault."""
    distinct = rows.drop_duplicates([*keys, "cases"])
    repeated = distinct[distinct.duplicated(keys, keep=False)]
    if len(repeated):
        others = repeated.columns.drop([*keys, "cases"])
        telling = [column for column in others if not repeated.duplicated([*keys, column]).any()]
        raise InputError(
            f"several rows have the same period and report, and different counts: {_named(repeated, keys)}. "
            + (f"They differ in {listing(telling, 3)}: keep one value of it." if telling else "Keep one of each.")
        )
    note(f"{source_of(rows, 'reports')}: {plural(len(rows) - len(distinct), 'repeated row')} counted once.")
    return distinct


def _looked_up(labels: pd.Series, values: Mapping[str, float]) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    return np.array([values[label] for label in distinct])[codes]


def _named(rows: pd.DataFrame, keys: list[str]) -> str:
    return listing((" / ".join(filter(None, row)) for row in rows[keys].drop_duplicates().to_numpy()), 5)


def _delays(rows: pd.DataFrame, report: str) -> tuple[str, pd.Series, np.ndarray]:
    periods, collections = ([Period.of(label) for label in rows[column].unique()] for column in ("year", report))
    examples = {period.kind: period.label for period in periods}
    if len(examples) > 1:
        raise InputError(f"the periods are of several kinds, such as {listing(examples.values())}. Use one kind.")
    if len(periods) > MOST_PERIODS:
        raise InputError(f"there are {len(periods):,} periods, and the limit is {MOST_PERIODS:,}. Keep the latest.")
    [unit] = examples
    times = pd.Series({period.label: period.time(unit) for period in periods}).sort_values()
    reported = {collection.label: collection.time(unit) for collection in collections}
    delays = (_looked_up(rows[report], reported) - _looked_up(rows["year"], times.to_dict())).round(6)
    if (delays < 0).any():
        raise InputError(
            f"some periods are reported before they began: {_named(rows[delays < 0], ['year', report])}. "
            f"{report} is when the count was collected, not the delay; write it as the periods are, or as a date."
        )
    return unit, times, delays


def _one_a_date(rows: pd.DataFrame, edition: str, source: str) -> pd.DataFrame:
    """Of two editions that were collected together, the later stands."""
    keys = ["region", "period", "delay"]
    rank = _looked_up(rows[edition], {label: Period.of(label).time("day") for label in rows[edition].unique()})
    rows = rows.iloc[np.lexsort((rank, *(rows[key] for key in reversed(keys))))]
    if (twice := rows.duplicated(keys, keep="last")).any():
        editions = listing(sorted(rows.loc[twice, edition].unique()), 5)
        note(f"{source}: the report of {editions} has the same date as the next one, which stands for both.")
    return rows.loc[~twice, [*keys, "cases"]].reset_index(drop=True)


def _require_cumulative(reports: Reports) -> None:
    steps, rows = reports.steps, reports.rows
    if steps.empty:
        raise InputError(
            "each period has been reported only once, so nothing shows how its count grows. "
            "Give the counts of at least two collections."
        )
    falls = (steps["before"] - steps["after"]).clip(lower=0)
    if falls.sum() > max(0.15 * steps["before"].sum(), 5):
        raise InputError(
            "the counts mostly fall from one report to the next, as additions would. "
            "Give each report's cumulative count: all the period's cases known by then."
        )
    first = rows.drop_duplicates(["region", "period"])
    late = first[first["delay"] > first.groupby("period")["delay"].transform("min")]
    if len(late):
        note(
            f"{reports.source}: {listing(reports.keys[late['region'].unique()], 6)} lack early reports that other "
            "regions have. These were taken as not collected; if they had no cases, add the rows, with 0."
        )
