"""Which survival figures a finding may quote, and the caveats where some are not plausible."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.estimators.survival.plausibility import HIGHEST_RELATIVE, outlive_everyone
from riskatlas.layers.views.doubts import doubts_of
from riskatlas.layers.views.language import Words

CAVEATS = {
    "life_table": Words(
        "The life table implies a life expectancy that no population has, so relative survival is not plausible.",
        "生命表から求めた平均余命が現実にはありえない値のため、相対生存率は信頼できません。",
    ),
    "deaths_on_last_day": Words(
        "Most deaths fall on the last day of follow-up. The codes for alive and dead are probably swapped, or "
        "the end of follow-up stands in place of the date of death.",
        "死亡の大半が追跡の最終日に集中しています。生存と死亡のコードが逆になっているか、"
        "死亡日の代わりに追跡終了日が使われている可能性があります。",
    ),
    "uneven_exclusion": Words(
        "Many records could not be used, and the share of deaths in them is unlike that in the others, so "
        "survival is biased.",
        "使用できない記録が多く、その死亡割合が他の記録と大きく異なるため、生存率に偏りがあります。",
    ),
    "no_survivors": Words(
        "Every patient died, even those diagnosed last. The list probably has only deaths, so survival is low.",
        "最近診断された患者も含め、全員が死亡しています。死亡例だけの一覧である可能性があり、生存率は低く出ています。",
    ),
    "deaths_stop": Words(
        "No death is recorded in the last part of follow-up, when many would be expected from other causes "
        "alone. Deaths are probably not yet known for that time, so survival is too high.",
        "追跡期間の終盤には、他の死因だけでも多くの死亡が見込まれるのに、死亡の記録がありません。"
        "この期間の死亡が未把握の可能性があり、生存率は高く出ています。",
    ),
    "missing_deaths": Words(
        "Patients, in all or in some group, survive far better than the general population, which is not "
        "plausible. Deaths are probably missing from the records, or the life table is not theirs.",
        "患者の全体または一部の区分で、生存率が一般人口を大きく上回っており、現実的ではありません。"
        "死亡の把握漏れがあるか、生命表が対象集団に合っていない可能性があります。",
    ),
    "missing_deaths_by_region": Words(
        "In some area, patients survive far better than the general population, which is not plausible. "
        "Deaths there are probably missing from the records, so the areas cannot be compared.",
        "一部の地域で、患者の生存率が一般人口を大きく上回っており、現実的ではありません。"
        "その地域で死亡の把握漏れがある可能性があり、地域間の比較はできません。",
    ),
    "unsteady": Words(
        "Some estimates are far above 100%, which is not plausible. They probably rest on a few very old patients.",
        "100%を大きく超える推定値があり、現実的ではありません。少数の超高齢の患者に左右されている可能性があります。",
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
