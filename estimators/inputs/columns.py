"""A notebook's own headers, as the columns of a table of counts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.translation import message
from riskatlas.tables.counts import present, require_columns
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.labels.periods import bounds_of
from riskatlas.tables.parsing.text import parse_cells

_ROLES = ("cases", "population", "expected", "age", "sex", "year")


def with_usual_headers(table: pd.DataFrame, keyed: bool = False) -> pd.DataFrame:
    """`age` and `year` from their `_from` and `_to`, and any other column from its synonym, as `person_years`.

    A column such as `id` or `code` is the region only where the table must be `keyed`.
    """
    require_columns(table)
    for column in ("age", "year"):
        if column not in table and f"{column}_from" in table:
            labels = parse_cells(table[f"{column}_from"], str)
            if f"{column}_to" in table:
                ends = parse_cells(table[f"{column}_to"], str)
                labels = (labels + "-" + ends).where(ends != "", labels + "+" if column == "age" else labels)
            table = table.drop(columns=present(table, (f"{column}_from", f"{column}_to"))).assign(**{column: labels})
    # Beside a population, a column such as `exp` may be anything.
    roles = [role for role in _ROLES if role != "expected" or "population" not in table]
    return with_roles(table, [*roles, "region"] if keyed else roles)


def unclassified(rows: pd.DataFrame) -> pd.Series:
    """The rows of unknown age or sex, for which there is no rate."""
    # Column by column, as every estimator asks many times, and comparing a frame is ten times as slow.
    unknown = np.zeros(len(rows), bool)
    for column in present(rows, ("age", "sex")):
        unknown |= (rows[column] == ages.UNKNOWN).to_numpy(bool, na_value=False)
    return pd.Series(unknown, rows.index)


def named_cells(rows: pd.DataFrame, keys: list[str], limit: int = 10) -> str:
    """For a message: `A5 / 65+ / 2019, A6 / 65+ / 2019 and 3 more`."""
    distinct = rows[keys].drop_duplicates()
    shown = ", ".join(" / ".join(map(str, row)) for row in distinct.head(limit).to_numpy()) or message("the table")
    return shown + (
        message(" and {count:,} more", count=len(distinct) - limit) if keys and len(distinct) > limit else ""
    )


def named_periods(labels: Iterable) -> str:
    """For a message, in order: `1996 to 1999, 2001`."""
    runs: list[list[str]] = []
    for label in bounds_of(labels):
        if runs and label.isdigit() and runs[-1][-1].isdigit() and int(label) == int(runs[-1][-1]) + 1:
            runs[-1].append(label)
        else:
            runs.append([label])
    return listing(
        (", ".join(run) if len(run) < 3 else message("{run} to {last}", run=run[0], last=run[-1]) for run in runs),
        8,
    )
