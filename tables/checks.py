"""The checks that any table of counts passes before it is used, in their order."""

from collections.abc import Callable, Sequence

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.tables.counts import DIMENSIONS, STRATUM, normalise, present, require_distinct
from riskatlas.tables.totals.areas import without_total_regions
from riskatlas.tables.totals.subtotals import without_subtotals, without_sum_of_all
from riskatlas.tables.totals.sums import without_period_totals, without_total_spans, without_totals

Match = Callable[[pd.Series, str], pd.Series]


def distinct_rows(
    table: pd.DataFrame,
    source: str,
    strata: Sequence[str] = (),
    match: Match | None = None,
) -> pd.DataFrame:
    """Normalised, without totals, and with nobody counted twice.

    `match` respells the keys first, since two spellings of one key are a repeat.
    """
    rows = normalise(without_period_totals(table, source), source=source)
    rows = without_any_totals(rows, source, strata, match)
    require_distinct(rows, strata)
    rows.attrs = table.attrs | {"source": source}
    return rows


def without_any_totals(
    rows: pd.DataFrame, source: str, strata: Sequence[str], match: Match | None, within: Sequence[str] = ()
) -> pd.DataFrame:
    """Of strata, ages, sexes, years and regions, with the keys matched. The rows are normalised.

    `within` are columns that tell rows apart without dividing the people, as the date of a report does.
    """
    keys = present(rows, (*DIMENSIONS, *strata, *within))
    for column in present(rows, (STRATUM, *strata)):
        if column not in ("region", "age", "sex", "year"):
            rows = without_subtotals(rows, column, keys, source)
    rows = without_total_spans(without_totals(rows, source, keys=keys), source, keys)
    if "region" in rows:
        rows = _regions(rows, present(rows, keys), source, match)
    return rows.reset_index(drop=True)


def _regions(rows: pd.DataFrame, keys: list[str], source: str, match: Match | None) -> pd.DataFrame:
    """What is on the map is a region. Anything else may be a total of regions."""
    if match is not None:
        try:
            return rows.assign(region=match(rows["region"], source))
        except InputError:
            pass
    parts = without_sum_of_all(without_total_regions(rows, source), "region", keys, source)
    return parts if match is None else parts.assign(region=match(parts["region"], source))
