"""A final count that no registry could have, and what in the reports probably caused it."""

import numpy as np
import pandas as pd

from riskatlas.core.translation import message

CAUSES = {
    "removals": message(
        "The reports imply that over half of the cases will be removed again. Probably each row holds a report's new "
        "cases, not its running total."
    ),
    "unfinished": message(
        "The reports imply that even the oldest period lacks most of its cases. Probably the rows of unchanged counts "
        "are absent, or running totals were added up twice."
    ),
    "jump": message(
        "The newest year's final count would be over five times, or under a fifth of, that of the years before. "
        "Probably its report covers another share of the year or of the area than earlier first reports did, or has a "
        "wrong date."
    ),
}
_JUMP = 5
# Below this many cases a year, a fivefold change can be chance.
_STEADY = 20


def implausible(totals: pd.DataFrame, unit: str, areas: np.ndarray, steps: int) -> str | None:
    """A key of `CAUSES`, or None. `areas` is the number of regions in each period; `steps` those of the delay."""
    completeness = totals["completeness"].to_numpy()
    if completeness.max() > 2:
        return "removals"
    if not np.isfinite(totals["adjusted"]).all() or (steps >= 4 and completeness.max() < 0.5):
        return "unfinished"
    # Outbreaks do rise and fall that fast, and so does a registry that takes in more areas.
    earlier = totals["adjusted"][:-1][areas[:-1] == areas[-1]].tail(3)
    if unit != "year" or len(earlier) < 3 or earlier.min() < _STEADY or earlier.max() > 2 * earlier.min():
        return None
    newest = totals.iloc[-1]
    return "jump" if newest["lower"] > _JUMP * earlier.max() or newest["upper"] < earlier.min() / _JUMP else None
