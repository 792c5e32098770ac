"""Which survival figures a finding may quote, and the caveats where some are not plausible."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.translation import Words
from riskatlas.estimators.survival.plausibility import HIGHEST_RELATIVE, outlive_everyone
from riskatlas.layers.views.doubts import doubts_of

CAVEATS = {
    "life_table": Words(
        "The life table implies a life expectancy that no population has, so relative survival is not plausible."
    ),
    "deaths_on_last_day": Words(
        "Most deaths fall on the last day of follow-up. The codes for alive and dead are probably swapped, or the end "
        "of follow-up stands in place of the date of death."
    ),
    "uneven_exclusion": Words(
        "Many records could not be used, and the share of deaths in them is unlike that in the others, so survival is "
        "biased."
    ),
    "no_survivors": Words(
        "Every patient died, even those diagnosed last. The list probably has only deaths, so survival is low."
    ),
    "deaths_stop": Words(
        "No death is recorded in the last part of follow-up, when many would be expected from other causes alone. "
        "Deaths are probably not yet known for that time, so survival is too high."
    ),
    "missing_deaths": Words(
        "Patients, in all or in some group, survive far better than the general population, which is not plausible. "
        "Deaths are probably missing from the records, or the life table is not theirs."
    ),
    "missing_deaths_by_region": Words(
        "In some area, patients survive far better than the general population, which is not plausible. Deaths there "
        "are probably missing from the records, so the areas cannot be compared."
    ),
    "unsteady": Words(
        "Some estimates are far above 100%, which is not plausible. They probably rest on a few very old patients."
    ),
}
# These leave the other groups' figures standing.
_PARTIAL = ("missing_deaths", "missing_deaths_by_region", "unsteady")


def plausible_rows(table: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    """Those that a finding may quote. A group with deaths missing at one time is not to be trusted at another."""
    doubts = set(doubts_of(summary))
    if doubts.difference(_PARTIAL):
        return table.iloc[:0]
    wrong = pd.Series(False, table.index)
    if "missing_deaths" in doubts:
        groups = [table[name] for name in summary["by"]] or np.zeros(len(table))
        wrong = outlive_everyone(table).groupby(groups, dropna=False).transform("any")
        # The sign was in an age group, or has been withheld, so the group at fault is not known.
        wrong |= not wrong.any()
    return table[~(wrong | (table["relative"] > HIGHEST_RELATIVE))] if doubts else table


def areas_compare(summary: Mapping[str, Any]) -> bool:
    return set(doubts_of(summary)) <= {"unsteady"}
