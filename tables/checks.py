"""The checks that any table of counts passes before it is used, in their order."""

from collections.abc import Callable, Sequence

import pandas as pd

from riskatlas.tables.counts import normalise, require_distinct
from riskatlas.tables.sums import without_totals


def distinct_rows(
    table: pd.DataFrame,
    source: str,
    strata: Sequence[str] = (),
    match: Callable[[pd.Series, str], pd.Series] | None = None,
) -> pd.DataFrame:
    """Normalised, without totals, and with nobody counted twice.

    `match` respells the keys first, since two spellings of one key are a repeat.
    """
    rows = without_totals(normalise(table, source=source), source)
    if match is not None:
        rows["region"] = match(rows["region"], source)
    require_distinct(rows, strata)
    rows.attrs = table.attrs | {"source": source}
    return rows
