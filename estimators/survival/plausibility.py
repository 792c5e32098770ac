"""Survival that no patients could have, and what in the input is the likely cause."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.estimators.doubts import Doubt, doubts_of
from riskatlas.estimators.language import Words
from riskatlas.estimators.survival.background import Background
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.tables.follow_up import SLACK_DAYS
from riskatlas.tables.patients import YEAR

# Men with a screen-detected prostate cancer outlive the life table, but by less than these.
_HIGHEST_RELATIVE = 1.2
_LEAST_SHARE_OF_DEATHS = 0.25
# With so many deaths expected, none has a chance of 3 in 10 million.
_UNMISSABLE_DEATHS = 15
_FEWEST_PATIENTS = 50

KNOWN = {
    "life_table": Doubt(
        Words(
            "The life table implies a life expectancy that no population has, so relative survival is not plausible.",
            "生命表から求めた平均余命が現実にはありえない値のため、相対生存率は信頼できません。",
        ),
        "Check the unit and the header of its values.",
    ),
    "deaths_on_last_day": Doubt(
        Words(
            "Most deaths fall on the last day of follow-up. The codes for alive and dead are probably swapped, or "
            "the end of follow-up stands in place of the date of death.",
            "死亡の大半が追跡の最終日に集中しています。生存と死亡のコードが逆になっているか、"
            "死亡日の代わりに追跡終了日が使われている可能性があります。",
        ),
        "If 1 is alive, give status_codes={'alive': 1, 'dead': 0}. If another column has the date of death, give "
        "columns={'death_date': HEADER}.",
    ),
    "uneven_exclusion": Doubt(
        Words(
            "Many records could not be used, and the share of deaths in them is unlike that in the others, so "
            "survival is biased.",
            "使用できない記録が多く、その死亡割合が他の記録と大きく異なるため、生存率に偏りがあります。",
        ),
        "Leave out bad_records='exclude' to see their faults, and correct them.",
    ),
    "no_survivors": Doubt(
        Words(
            "Every patient died, even those diagnosed last. The list probably has only deaths, so survival is low.",
            "最近診断された患者も含め、全員が死亡しています。死亡例だけの一覧である可能性があり、生存率は低く出ています。",
        ),
        "Add the patients who are alive, or check the status.",
    ),
    "deaths_stop": Doubt(
        Words(
            "No death is recorded in the last part of follow-up, when many would be expected from other causes "
            "alone. Deaths are probably not yet known for that time, so survival is too high.",
            "追跡期間の終盤には、他の死因だけでも多くの死亡が見込まれるのに、死亡の記録がありません。"
            "この期間の死亡が未把握の可能性があり、生存率は高く出ています。",
        ),
        "Give closing_date= as the day up to which deaths are known.",
    ),
    "missing_deaths": Doubt(
        Words(
            "Patients, in all or in some group, survive far better than the general population, which is not "
            "plausible. Deaths are probably missing from the records, or the life table is not theirs.",
            "患者の全体または一部の区分で、生存率が一般人口を大きく上回っており、現実的ではありません。"
            "死亡の把握漏れがあるか、生命表が対象集団に合っていない可能性があります。",
        ),
        "Check the status and the dates of death, the ages, and the life table's population and unit.",
    ),
    "missing_deaths_by_region": Doubt(
        Words(
            "In some area, patients survive far better than the general population, which is not plausible. "
            "Deaths there are probably missing from the records, so the areas cannot be compared.",
            "一部の地域で、患者の生存率が一般人口を大きく上回っており、現実的ではありません。"
            "その地域で死亡の把握漏れがある可能性があり、地域間の比較はできません。",
        ),
        "Check how deaths were traced in the regions with the highest own_relative in .table, or leave them out.",
    ),
    "unsteady": Doubt(
        Words(
            "Some estimates are far above 100%, which is not plausible. They probably rest on a few very old patients.",
            "100%を大きく超える推定値があり、現実的ではありません。少数の超高齢の患者に左右されている可能性があります。",
        ),
        "Use wider groups or shorter times, or check the ages.",
    ),
}
# These leave the other groups' figures standing.
_PARTIAL = ("missing_deaths", "missing_deaths_by_region", "unsteady")


def failed_checks(
    cohort: Cohort, background: Background, years: float, tables: list[pd.DataFrame], regional: pd.DataFrame | None
) -> dict[str, bool]:
    """`tables` have the estimates of the groups, and `regional` those of the regions."""
    too_good = any(_outlive_everyone(table).any() for table in tables)
    ends = cohort.diagnosis + cohort.exit
    all_died = len(cohort) >= _FEWEST_PATIENTS and bool(cohort.dead.all())
    return {
        "no_survivors": all_died and ends.max() - cohort.diagnosis.max() < 5 * YEAR,
        "deaths_stop": _deaths_stop(cohort, ends, background, years),
        "missing_deaths": too_good,
        "missing_deaths_by_region": not too_good and regional is not None and _outlive_everyone(regional).any(),
        "unsteady": not too_good and (tables[0]["relative"] > _HIGHEST_RELATIVE).any(),
    }


def plausible_rows(table: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    """Those that a finding may quote. A group with deaths missing at one time is not to be trusted at another."""
    doubts = set(doubts_of(summary))
    if doubts.difference(_PARTIAL):
        return table.iloc[:0]
    wrong = pd.Series(False, table.index)
    if "missing_deaths" in doubts:
        groups = [table[name] for name in summary["by"]] or np.zeros(len(table))
        wrong = _outlive_everyone(table).groupby(groups, dropna=False).transform("any")
        # The sign was in an age group, or has been withheld, so the group at fault is not known.
        wrong |= not wrong.any()
    return table[~(wrong | (table["relative"] > _HIGHEST_RELATIVE))] if doubts else table


def areas_compare(summary: Mapping[str, Any]) -> bool:
    return set(doubts_of(summary)) <= {"unsteady"}


def _outlive_everyone(table: pd.DataFrame) -> pd.Series:
    """Rows in which even the lower limit is too good to be true."""
    lower = table["observed_lower"]
    expected = table["expected"]
    return (lower > _HIGHEST_RELATIVE * expected) | (lower > expected**_LEAST_SHARE_OF_DEATHS * (1 + 1e-9))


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
