"""The rows of a table of reports, checked, and without totals or repeats."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import pdtr

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.tables.amounts import LARGEST_COUNT, amounts
from riskatlas.tables.checks import without_any_totals
from riskatlas.tables.counts import STRATUM, normalise, present, require_distinct
from riskatlas.tables.labels.withheld import RANGE, bounds, with_ranges

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_PARTS = ("age", "sex", STRATUM)
_PERIOD = "period"
_EM_STEPS = 20


def checked_reports(
    table: pd.DataFrame, periods: list[str], regions: "Regions | None", source: str
) -> tuple[pd.DataFrame, Account]:
    """`region`, `part`, `periods`, `cases` and `margin`, with one row for each region, part, period and report.

    A part is an age, sex and stratum. A withheld count is the middle of its range, give or take `margin`.
    """
    table = with_ranges(table)
    # A model's series need not be whole, and a correction among new cases is negative.
    cases = amounts(table["cases"], -LARGEST_COUNT, regions=table.get("region"))
    labels = normalise(table[present(table, ("region", *_PARTS))], source=source)
    rows = table.reset_index(drop=True).assign(**labels, cases=cases.to_numpy())
    account = Account.opened(rows["cases"].sum())
    keys = present(rows, ("region", *_PARTS, *periods))
    rows = _without_repeats(rows, keys, source)
    account = account.leaving("repeated rows left out", rows["cases"].sum())

    # Here the period only tells the rows apart, and may be of a kind that tables of counts do not have.
    rows = rows[present(rows, (*keys, "name", "cases", *RANGE))].rename(columns={"year": _PERIOD})
    within = [_PERIOD, *periods[1:]]
    rows = without_any_totals(rows, source, (), None if regions is None else regions.match, within)
    require_distinct(rows, within)
    rows = rows.rename(columns={_PERIOD: "year"})
    account = account.leaving("totals left out", rows["cases"].sum())

    if divided := present(rows, _PARTS):
        note(
            "{source}: the reports were added up over {divided}, so all share one completeness.",
            source=source,
            divided=listing(divided),
        )
    low, high = bounds(rows)
    rows = rows.assign(
        region=rows.get("region", ""),
        part=rows.groupby(divided).ngroup() if divided else 0,
        cases=(low + high) / 2,
        margin=((high - low) / 2).fillna(0),
    )
    if (blank := rows["cases"].isna()).any():
        where = named(rows[blank], ["region", *periods])
        note(
            "{source}: {reports} with a blank count left out: {where}.",
            source=source,
            reports=plural(blank.sum(), "report"),
            where=where,
        )
    return rows[["region", "part", *periods, "cases", "margin"]], account


def with_likely_counts(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """Each withheld count as its Poisson mean within its range, given the region's size and the delay, by EM.

    The middle of the range would be too low where counts are near the threshold, and too high where they are rare.
    """
    hidden = (rows["margin"] > 0).to_numpy()
    low = (rows["cases"] - rows["margin"]).to_numpy()[hidden]
    high = (rows["cases"] + rows["margin"]).to_numpy()[hidden]
    cases = rows["cases"].fillna(0).clip(lower=0).to_numpy(copy=True)
    unit = rows.groupby(["region", "part"]).ngroup().to_numpy()
    delay = pd.factorize(rows["delay"])[0]
    share = rows["cases"].notna().to_numpy(float)

    def up_to(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.where(count < 0, 0, pdtr(np.maximum(count, 0), mean))

    for _ in range(_EM_STEPS):
        size = (np.bincount(unit, cases) / (np.bincount(unit, share) + 1e-12))[unit] * rows["cases"].notna().to_numpy()
        share = (np.bincount(delay, cases) / (np.bincount(delay, size) + 1e-12))[delay] * (size > 0)
        mean = (size * share)[hidden]
        inside = up_to(high, mean) - up_to(low - 1, mean)
        likely = mean * (up_to(high - 1, mean) - up_to(low - 2, mean)) / np.maximum(inside, 1e-12)
        cases[hidden] = np.clip(np.where(inside > 1e-12, likely, mean), low, high)
    # Binary fractions, so that the account adds up exactly.
    likely = np.round(64 * cases[hidden]) / 64
    rows = rows.copy()
    rows.loc[hidden, "cases"] = likely
    rows.loc[hidden, "margin"] = np.maximum(likely - low, high - likely)
    note(
        "{source}: the growth was fitted with {counts} at the value expected within the range. Where the latest count "
        "is withheld, `reported` is blank and the limits are widened by the range.",
        source=source,
        counts=plural(hidden.sum(), "withheld count"),
    )
    return rows


def _without_repeats(rows: pd.DataFrame, keys: list[str], source: str) -> pd.DataFrame:
    """Two collections of one date say the same thing twice; any other repeat is a fault."""
    if not rows.duplicated(keys).any():
        return rows
    figures = present(rows, ("cases", *RANGE))
    distinct = rows.drop_duplicates([*keys, *figures])
    repeated = distinct[distinct.duplicated(keys, keep=False)]
    if len(repeated):
        others = repeated.columns.drop([*keys, *figures])
        telling = [column for column in others if not repeated.duplicated([*keys, column]).any()]
        raise InputError(
            message(
                "several rows have the same period and report, and different counts: {named}. ",
                named=named(repeated, keys),
            )
            + (
                message("They differ in {telling}: keep one value of it.", telling=listing(telling, 3))
                if telling
                else message("Keep one of each.")
            )
        )
    note("{source}: {rows} counted once.", source=source, rows=plural(len(rows) - len(distinct), "repeated row"))
    return distinct


def named(rows: pd.DataFrame, keys: list[str]) -> str:
    return listing((" / ".join(filter(None, row)) for row in rows[keys].drop_duplicates().to_numpy()), 5)
