"""Survival that no patients could have, and what in the input is the likely cause."""

import numpy as np
import pandas as pd

from riskatlas.core.translation import message
from riskatlas.estimators.survival.background import Background
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.tables.follow_up import SLACK_DAYS
from riskatlas.tables.patients import YEAR

# Men with a screen-detected prostate cancer outlive the life table, but by less than these.
HIGHEST_RELATIVE = 1.2
_LEAST_SHARE_OF_DEATHS = 0.25
# With so many deaths expected, none has a chance of 3 in 10 million.
_UNMISSABLE_DEATHS = 15
_FEWEST_PATIENTS = 50

DOUBTS = {
    "life_table": message(
        "The life table implies a life expectancy that no population has, so relative survival is not plausible. Check "
        "the unit and the header of its values."
    ),
    "deaths_on_last_day": message(
        "Most deaths fall on the last day of follow-up. The codes for alive and dead are probably swapped, or the end "
        "of follow-up stands in place of the date of death. If 1 is alive, give status_codes={'alive': 1, 'dead': 0}. "
        "If another column has the date of death, give columns={'death_date': HEADER}."
    ),
    "uneven_exclusion": message(
        "Many records could not be used, and the share of deaths in them is unlike that in the others, so survival is "
        "biased. Leave out bad_records='exclude' to see their faults, and correct them."
    ),
    "no_survivors": message(
        "Every patient died, even those diagnosed last. The list probably has only deaths, so survival is low. Add the "
        "patients who are alive, or check the status."
    ),
    "deaths_stop": message(
        "No death is recorded in the last part of follow-up, when many would be expected from other causes alone. "
        "Deaths are probably not yet known for that time, so survival is too high. Give closing_date= as the day up to "
        "which deaths are known."
    ),
    "missing_deaths": message(
        "Patients, in all or in some group, survive far better than the general population, which is not plausible. "
        "Deaths are probably missing from the records, or the life table is not theirs. Check the status and the dates "
        "of death, the ages, and the life table's population and unit."
    ),
    "missing_deaths_by_region": message(
        "In some area, patients survive far better than the general population, which is not plausible. Deaths there "
        "are probably missing from the records, so the areas cannot be compared. Check how deaths were traced in the "
        "regions with the highest own_relative in .table, or leave them out."
    ),
    "unsteady": message(
        "Some estimates are far above 100%, which is not plausible. They probably rest on a few very old patients. Use "
        "wider groups or shorter times, or check the ages."
    ),
}


def failed_checks(
    cohort: Cohort, background: Background, years: float, tables: list[pd.DataFrame], regional: pd.DataFrame | None
) -> dict[str, bool]:
    """`tables` have the estimates of the groups, and `regional` those of the regions."""
    too_good = any(outlive_everyone(table).any() for table in tables)
    ends = cohort.diagnosis + cohort.exit
    all_died = len(cohort) >= _FEWEST_PATIENTS and bool(cohort.dead.all())
    return {
        "no_survivors": all_died and ends.max() - cohort.diagnosis.max() < 5 * YEAR,
        "deaths_stop": _deaths_stop(cohort, ends, background, years),
        "missing_deaths": too_good,
        "missing_deaths_by_region": not too_good and regional is not None and outlive_everyone(regional).any(),
        "unsteady": not too_good and (tables[0]["relative"] > HIGHEST_RELATIVE).any(),
    }


def outlive_everyone(table: pd.DataFrame) -> pd.Series:
    """Rows in which even the lower limit is too good to be true."""
    lower = table["observed_lower"]
    expected = table["expected"]
    return (lower > HIGHEST_RELATIVE * expected) | (lower > expected**_LEAST_SHARE_OF_DEATHS * (1 + 1e-9))


def _deaths_stop(cohort: Cohort, ends: np.ndarray, background: Background, years: float) -> bool:
    """Whether the life table expects many deaths after the day of the last one, within `years` of diagnosis."""
    if not cohort.dead.any():
        return False
    last_death = np.where(cohort.dead, ends, ends.min()).max()
    if ends.max() <= last_death + SLACK_DAYS:
        return False
    after = np.flatnonzero(ends > last_death)
    later = background.take(after)
    begin = np.clip(last_death - cohort.diagnosis[after], cohort.entry[after], None)
    first, last = (later.up_to(np.minimum(days, years * YEAR))[0] for days in (begin, cohort.exit[after]))
    return bool((last - first).sum() > _UNMISSABLE_DEATHS)
