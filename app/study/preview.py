"""A table as it was read, for `check`."""

import pandas as pd

from riskatlas.core.errors import listing, plural
from riskatlas.core.translation import joined, message
from riskatlas.tables.counts import DIMENSIONS, MEASURES, present, source_of
from riskatlas.tables.labels.withheld import RANGE
from riskatlas.tables.parsing.text import as_text

_FIRST_ROWS = 3


def preview(role: str, table: pd.DataFrame) -> list[str]:
    """Its columns' roles, those that have none, its totals and its first rows."""
    lines = [
        message(
            "{role} from {source}: {rows}", role=role, source=source_of(table, role), rows=plural(len(table), "row")
        )
    ]
    read_as = table.attrs.get("headers", {})
    if read_as:
        roles = (
            message("{role} from {found}", role=own, found=listing(map(repr, found), 3))
            for own, found in read_as.items()
        )
        lines.append(message("columns: {roles}", roles=joined("; ", roles)))
    shown = present(table, ("region", "name", *DIMENSIONS, *read_as, *MEASURES, *RANGE))
    if unread := [name for name in table if name not in shown and read_as]:
        lines.append(message("with no role: {columns}", columns=listing(unread, 12)))
    if sums := [f"{name} {table[name].sum():,.0f}" for name in present(table.select_dtypes("number"), MEASURES)]:
        sizes = [f"{name} × {table[name].nunique():,}" for name in present(table, DIMENSIONS)]
        lines.append(message("totals: {sums}", sums="; ".join([*sums, *sizes])))
    # A list of patients is not printed: a terminal's output is often passed on.
    if read_as and role != "patients" and not table.attrs.get("records"):
        lines += [" | ".join(map(as_text, row)) for row in [shown, *table[shown].head(_FIRST_ROWS).to_numpy().tolist()]]
    return [lines[0], *("  " + line for line in lines[1:])]
