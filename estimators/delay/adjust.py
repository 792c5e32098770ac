"""Putting the completeness beside a table of counts."""

from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.completeness import COLUMNS
from riskatlas.tables.counts import require_columns, source_of
from riskatlas.tables.labels.calendars import FINANCIAL
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.labels.periods import period_column
from riskatlas.tables.labels.sexes_and_years import years_of
from riskatlas.tables.parsing.text import as_text, loose_key


def adjusted_counts(
    counts: pd.DataFrame, table: pd.DataFrame, totals: pd.DataFrame, summary: dict[str, Any]
) -> pd.DataFrame:
    source = source_of(counts)
    with blaming(source):
        if summary["unit"] not in ("year", FINANCIAL):
            raise InputError(
                "the reports are by {unit}, and counts are adjusted by year. Add the reports up by year.",
                unit=summary["unit"],
            )
        if summary["unit"] == FINANCIAL:
            table, totals = (part.assign(year=part["year"].str[:4].astype(int)) for part in (table, totals))
        require_columns(counts)
        usual = with_roles(counts, ("year", "cases", "population", "expected"))
        require_columns(usual, "year", "cases", ("population", "expected"))
        period, labels = pd.factorize(period_column(usual["year"], source))
        spans = [years_of(label) for label in labels]
        years = np.arange(min(span.start for span in spans), max(span.stop for span in spans))
        _require_reported(years, totals["year"], source)
        whole = _over_years(totals.assign(completeness_shared_se=totals["completeness_se"]), years)
        region, shares = np.zeros(len(usual), int), whole[None]
        if "region" in usual and "region" in table:
            region, keys = pd.factorize(usual["region"], use_na_sentinel=False)
            shares = _by_region(table, [as_text(key) for key in keys], years, whole, summary["sigma"] or 0, source)
    if summary.get("implausible"):
        note(
            "{source}: adjusted by a completeness that no registry could have. Correct the reports first.",
            source=source,
        )
    by_span = np.stack([shares[:, np.isin(years, span)].mean(axis=1) for span in spans], axis=1)
    return counts.assign(**dict(zip(COLUMNS, by_span[region, period].T, strict=True)))


def _require_reported(years: np.ndarray, reported: pd.Series, source: str) -> None:
    if years[-1] > reported.max():
        raise InputError(
            "the counts run to {years} and the reports only to {most}, so the least complete years cannot be adjusted. "
            "Add their reports, or leave those years out.",
            years=years[-1],
            most=reported.max(),
        )
    if years[0] < reported.min():
        note(
            "{source}: the years before {least} have no reports, and were taken to be complete.",
            source=source,
            least=reported.min(),
        )


def _over_years(rows: pd.DataFrame, years: np.ndarray) -> np.ndarray:
    """Years by `COLUMNS`. A year between two that were reported lies between them."""
    rows = rows.dropna(subset="completeness")
    if rows.empty:
        raise InputError("the completeness was withheld from this result. Run delay() on the reports again.")
    columns = [np.interp(years, rows["year"], rows[name], left=float(name == "completeness")) for name in COLUMNS]
    return np.column_stack(columns)


def _by_region(
    table: pd.DataFrame, keys: list[str], years: np.ndarray, whole: np.ndarray, sigma: float, source: str
) -> np.ndarray:
    """Regions by years by `COLUMNS`. Where a region has no reports, it is as the whole, give or take `sigma`."""
    known = table.dropna(subset="completeness")
    reported = set(known["region"].unique())
    spelled = {loose_key(key): key for key in reported}
    matched = [key if key in reported else spelled.get(loose_key(key), "") for key in keys]
    if not any(matched):
        raise InputError(
            "none of its regions ({keys}) is in the reports ({reported}). Give both the same keys.",
            keys=listing(keys, 3),
            reported=listing(sorted(reported), 3),
        )
    if lacking := [key for key, found in zip(keys, matched, strict=True) if not found]:
        note(
            "{source}: {lacking} have no reports, and took the completeness of the whole.",
            source=source,
            lacking=listing(lacking, 10),
        )
    own = known.set_index(["region", "year"])[list(COLUMNS)].reindex(pd.MultiIndex.from_product([matched, years]))
    shares = own.to_numpy(float).reshape(len(keys), len(years), len(COLUMNS))
    typical = whole.copy()
    typical[:, 1] = np.hypot(whole[:, 1], sigma * np.log(whole[:, 0]))
    return np.where(np.isnan(shares), typical, shares)
