"""The rows of a table of reports, checked, and without totals or repeats."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.estimators.inputs.account import Account
from riskatlas.tables.amounts import LARGEST_COUNT, amounts
from riskatlas.tables.checks import without_any_totals
from riskatlas.tables.counts import STRATUM, normalise, present, require_distinct
from riskatlas.tables.errors import InputError, listing, plural
from riskatlas.tables.notes import note
from riskatlas.tables.withheld import RANGE, bounds, with_ranges

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_PARTS = ("age", "sex", STRATUM)
_PERIOD = "period"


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
    rows = without_any_totals(rows, source, (), None if regions is None else regions._match, within)
    require_distinct(rows, within)
    rows = rows.rename(columns={_PERIOD: "year"})
    account = account.leaving("totals left out", rows["cases"].sum())

    if divided := present(rows, _PARTS):
        note(f"{source}: the reports were added up over {listing(divided)}, so all share one completeness.")
    low, high = bounds(rows)
    rows = rows.assign(
        region=rows.get("region", ""),
        part=rows.groupby(divided).ngroup() if divided else 0,
        cases=(low + high) / 2,
        margin=((high - low) / 2).fillna(0),
    )
    if withheld := np.count_nonzero(rows["margin"]):
        note(
            f"{source}: the growth was fitted with {plural(withheld, 'withheld count')} at the middle of the range. "
            "Where the latest count is withheld, `reported` is blank and the limits are widened by the range."
        )
    if (blank := rows["cases"].isna()).any():
        where = named(rows[blank], ["region", *periods])
        note(f"{source}: {plural(blank.sum(), 'report')} with a blank count left out: {where}.")
    account = account.leaving("withheld counts at the middle of their range", rows["cases"].sum())
    return rows[["region", "part", *periods, "cases", "margin"]], account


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
            f"several rows have the same period and report, and different counts: {named(repeated, keys)}. "
            + (f"They differ in {listing(telling, 3)}: keep one value of it." if telling else "Keep one of each.")
        )
    note(f"{source}: {plural(len(rows) - len(distinct), 'repeated row')} counted once.")
    return distinct


def named(rows: pd.DataFrame, keys: list[str]) -> str:
    return listing((" / ".join(filter(None, row)) for row in rows[keys].drop_duplicates().to_numpy()), 5)
