"""The standardised mortality (or incidence) ratio."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from riskatlas.estimators import wording
from riskatlas.estimators.glossary import Term
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.ranges import middle
from riskatlas.estimators.language import Words, say
from riskatlas.estimators.limits import poisson_limits
from riskatlas.estimators.of_areas import OfAreas
from riskatlas.estimators.result import MapLayer, Names
from riskatlas.tables.errors import plural
from riskatlas.tables.notes import note
from riskatlas.tables.withheld import CASES_MAX, CASES_MIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def smr(counts: pd.DataFrame, reference: pd.DataFrame | None = None, *, strata: Strata = None) -> "Smr":
    """Observed over expected cases in each region, with exact Poisson limits.

    Expected cases are the sum over ages and sexes of population times rate. The rates are those of
    `reference` (`cases` and `population`, or `rate` per 100,000). Without one, an `expected` column is taken
    as it is, or else the rates are the study area's own. `strata` names further columns to adjust for.

    A region with a blank count, or with no people, has no ratio. Where counts are withheld, the limits are the
    widest that their range allows, and there is a ratio only if that range is narrow.

    >>> counts = pd.DataFrame({"region": ["a", "b"], "cases": [10, 0], "expected": [5.0, 2.0]})
    >>> smr(counts).table[["smr", "lower", "upper"]].round(2).to_numpy().tolist()
    [[2.0, 0.96, 3.68], [0.0, 0.0, 1.84]]
    """
    areas = by_area(counts, strata=strata, reference=reference, ranges=True)
    if not len(areas.keys):
        areas.require(1)
    least, most = areas.bounds
    lower, upper = poisson_limits(least)[0], poisson_limits(most)[1]
    if areas.errors is not None:
        error = np.hypot(areas.error("own"), areas.error("shared"))
        lower, upper = completeness.widened(areas.cases, lower, upper, error)
    ratio = areas.cases.sum() / areas.expected.sum()
    if ratio and not 0.5 < ratio < 2:
        note(
            f"{areas.source}: there are {ratio:.3g} times as many cases as expected in all. Check that both "
            "cover the same years and people, and that reference rates are per 100,000."
        )
    cases = {"cases": int(least.sum())}
    if areas.has_ranges:
        cases = {"cases": None, CASES_MIN: int(least.sum()), CASES_MAX: int(most.sum())}
    ratios = {"smr": middle(least, most), "lower": lower, "upper": upper}
    return Smr(
        areas.table(**{name: count / areas.expected for name, count in ratios.items()}),
        {"regions": len(areas.keys), **cases, "expected": areas.expected.sum(), "smr": ratio, "crude": areas.crude},
        account=areas.account,
    )


class Smr(OfAreas):
    _kind = "smr"
    _title = Words("Raw ratios", "標準化比（平滑化なし）")
    _caption = Words(
        "Each dot is an area. Chance alone keeps at least 95% of areas between the curves, "
        "which is why small areas take the highest and lowest ratios.",
        "点は各地域です。偶然の変動だけなら95%以上の地域が2本の曲線の間に入ります。"
        "小さな地域ほど比が極端になりやすいのはこのためです。",
    )
    _method = Words(
        "The standardised ratio (SMR) is observed over expected cases, with exact Poisson limits. "
        "It takes each area alone, so it is unstable where few cases are expected.",
        "標準化比（SMR）は観測数を期待数で割った値で、区間はポアソン分布による正確な信頼区間です。"
        "各地域を単独で扱うため、期待数の少ない地域では不安定です。",
    )
    _references = ("Garwood F. Fiducial limits for the Poisson distribution. Biometrika 1936; 28: 437-442.",)
    _glossary: ClassVar = {
        "smr": Term("derived", "Observed over expected cases"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "regions": Term("open", "The number of regions with data"),
        "crude": Term("open", "Whether the expected counts take no account of age"),
    }

    def _draw(self, names: Names) -> "Figure":
        from riskatlas.estimators.rates.plots import funnel

        return funnel(self.table, self.summary["smr"])

    def _layers(self) -> list[MapLayer]:
        label = say("Raw ratio (SMR)", "標準化比（SMR）")
        explanation = say(
            "Observed over expected cases. Small areas swing widely by chance.",
            "観測数を期待数で割った値です。小さな地域では偶然により大きく変動します。",
        )
        details, unit = wording.counts_in_tooltip(), wording.ratio_unit()
        return [MapLayer("smr", label, explanation, "ratio", True, details, prominence=1, unit=unit)]

    def _sound_findings(self, names: Names) -> list[str]:
        summary, ratios = self.summary, self.table["smr"].dropna()
        areas, expected = summary["regions"], wording.number(summary["expected"])
        if summary.get(CASES_MAX) is not None:
            least, most = summary[CASES_MIN], summary[CASES_MAX]
            sentence = say(
                f"The data hold from {least:,.0f} to {most:,.0f} cases in {plural(areas, 'area')}, against "
                f"{expected} expected.",
                f"{areas:,}地域の観測数は{least:,.0f}件から{most:,.0f}件の間で、期待数は{expected}件です。",
            )
        elif summary["cases"] is None:
            sentence = say(
                f"The data cover {plural(areas, 'area')}; their total of cases is withheld.",
                f"データは{areas:,}地域を対象とし、観測数の合計は秘匿されています。",
            )
        else:
            sentence = say(
                f"The data hold {plural(summary['cases'], 'case')} in {plural(areas, 'area')}, against "
                f"{expected} expected.",
                f"{areas:,}地域の観測数は{summary['cases']:,.0f}件で、期待数は{expected}件です。",
            )
        if len(ratios):
            span = wording.between(ratios.min(), ratios.max())
            sentence += say(
                f" The raw ratios run from {span}; chance alone spreads them where areas are small.",
                f"平滑化前の比は{span}の範囲にありますが、小さな地域では偶然だけでもばらつきます。",
            )
        return [sentence]

    def _caveats(self) -> list[str]:
        crude = say(
            "Not adjusted for age: an area with more old people looks worse than it is.",
            "年齢調整をしていません。高齢者の多い地域は実際より悪く見えます。",
        )
        late = say(
            "Adjusted for late reports: the expected cases are those that should have been reported by now.",
            "遅れ報告を補正しています。期待数は、現時点までに報告されているはずの件数です。",
        )
        return super()._caveats() + [crude] * bool(self.summary["crude"]) + [late] * ("completeness" in self.table)
