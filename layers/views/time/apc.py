"""The view of age-period-cohort models."""

from typing import TYPE_CHECKING

import pandas as pd

from riskatlas.estimators.cohort.apc import Apc
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.time import papers
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names
from riskatlas.layers.views.wording import (
    SURE,
    between,
    counts_in_tooltip,
    number,
    p_text,
    place,
    probability,
    with_limits,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL_NAMES = {
    "age": Words("Age", "年齢"),
    "age_drift": Words("Age and drift", "年齢＋ドリフト"),
    "age_period": Words("Age and period", "年齢＋時代"),
    "age_cohort": Words("Age and cohort", "年齢＋コホート"),
    "age_period_cohort": Words("Age, period and cohort", "年齢＋時代＋コホート"),
    "transition_count": Words("Transition, by count", "遷移モデル（件数）"),
    "transition_rate": Words("Transition, by rate", "遷移モデル（率）"),
}
GOODNESS = {
    "model": Term("open", "The model"),
    "deviance": Term("model", "The Poisson deviance"),
    "df": Term("open", "Residual degrees of freedom"),
    "pearson": Term("model", "Pearson's sum of (observed - fitted)² / fitted"),
    "aic": Term("model", "Akaike's criterion; lower is better"),
    "parameters": Term("open", "The number of parameters that the data can tell apart"),
    "years": Term("open", "The years that were fitted"),
    "left_out": Term("count", "Cases of unknown age or sex, or in groups with no people, that were left out"),
}
_GLOSSARY = {
    **GOODNESS,
    "against": Term("open", "The simpler model that this one is tested against"),
    "p_value": Term("model", "The p-value of the fall in deviance from that model"),
    "drift": Term("model", "The linear trend of period and cohort together, in percent a year"),
    "lower": Term("model", "Lower 95% limit of the drift"),
    "upper": Term("model", "Upper 95% limit of the drift"),
    "weights": Term("open", "How cells are weighted to draw the trend; age_drift is that model's own slope"),
    "drift_weights": Term("open", "How cells are weighted to draw the trend"),
    "dispersion": Term("model", "The counts' variance about the full model, over that of Poisson counts"),
    "period_p_value": Term("model", "The p-value of period curvature, given age and cohort"),
    "cohort_p_value": Term("model", "The p-value of cohort curvature, given age and period"),
    "reference_cohort": Term("open", "The middle year of birth of the cohort whose effect is 1"),
    "effect": Term("open", "Age, period or cohort"),
    "label": Term("open", "The age group, period, or middle year of birth"),
    "position": Term("open", "Its middle, in years"),
    "value": Term(
        "model", "For age, the reference cohort's rate per 100,000; else a rate ratio. Rests on a constraint"
    ),
    "effects.lower": Term("model", "Lower 95% limit of the effect"),
    "effects.upper": Term("model", "Upper 95% limit of the effect"),
    "curvature": Term("model", "The ratio to the next effect over that from the one before. Needs no constraint"),
    "curvature_lower": Term("model", "Lower 95% limit of the curvature"),
    "curvature_upper": Term("model", "Upper 95% limit of the curvature"),
    "cohort": Term("open", "The middle year of birth"),
    # A cohort with one cell is fitted exactly.
    "fitted.rate": Term("derived", "The full model's rate per 100,000"),
    "fitted.lower": Term("derived", "Lower 95% limit of that rate"),
    "fitted.upper": Term("derived", "Upper 95% limit of that rate"),
    "expected": Term("model", "Cases expected under the common age, period and cohort pattern"),
    "level": Term("model", "The region's smoothed risk over the common pattern's, in the middle of its years"),
    "level_lower": Term("model", "Lower 95% limit of the level"),
    "level_upper": Term("model", "Upper 95% limit of the level"),
    "exceedance": Term("model", "The probability that the region's drift is above the common one"),
}


def printed_models(models: pd.DataFrame) -> dict[str, pd.DataFrame]:
    numbers = {
        "deviance": say("Deviance", "逸脱度"),
        "df": say("Degrees of freedom", "自由度"),
        "pearson": say("Pearson", "ピアソンχ²"),
        "aic": "AIC",
    }
    table = {say("Model", "モデル"): [str(MODEL_NAMES[model]) for model in models["model"]]}
    for column, label in numbers.items():
        table[label] = [number(value, ",.0f" if column == "df" else ",.1f") for value in models[column]]
    return {say("How well each model fits", "各モデルの当てはまり"): pd.DataFrame(table)}


class ApcView(OverTime):
    result: Apc

    question = "time"
    title = Words("Age, period and birth cohort", "年齢・時代・出生コホート")
    caption = Words(
        "The effects, with 95% limits. The data cannot say whether a steady trend belongs to period or cohort: here "
        "it is given to the cohorts, and the period effects have none. The bends do not depend on that choice.",
        "各効果と95%区間。一定の傾向が時代とコホートのどちらによるかはデータからは決められないため、ここではコホート側に"
        "含め、時代効果には傾きがないものとしています。曲がり方はこの選択によりません。",
    )
    method = Words(
        "Poisson regression of the rate on age, period and birth cohort. The drift is the linear trend of period and "
        "cohort together. Limits and tests allow for overdispersion. Each area's level and drift against the common "
        "pattern are smoothed, over its neighbours where there is a map.",
        "率を年齢・時代・出生コホートで説明するポアソン回帰です。ドリフトは時代とコホートを合わせた直線的な傾向です。"
        "区間と検定は過分散を考慮しています。各地域の水準とドリフトは、共通のパターンとの差を（地図があれば隣接地域の"
        "情報も使って）平滑化したものです。",
    )
    references = (papers.CLAYTON, papers.CARSTENSEN)
    glossary = _GLOSSARY

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        level = (
            ("level_lower", say("Lower 95% limit", "95%区間の下限")),
            ("level_upper", say("Upper 95% limit", "95%区間の上限")),
        )
        return [
            MapLayer(
                "drift",
                say("Drift, given age and cohort", "ドリフト（年齢・コホート調整）"),
                say(
                    "The area's smoothed yearly change, allowing for the common pattern by age, period and cohort.",
                    "共通の年齢・時代・コホートのパターンを考慮した、各地域の平滑化した年変化率です。",
                ),
                "change",
                True,
                (("exceedance", say("Probability above the common drift", "全体のドリフトを上回る確率")),),
                unit=say("% a year", "%/年"),
                average=self.summary["drift"],
            ),
            MapLayer(
                "level",
                say("Level, given age and cohort", "水準（年齢・コホート調整）"),
                say(
                    "The area's smoothed risk over all the years, against the common pattern.",
                    "全期間を通した各地域のリスクを、共通のパターンと比べて平滑化した比です。",
                ),
                "ratio",
                details=(*level, *counts_in_tooltip()),
            ),
        ]

    def sound_findings(self, names: Names) -> list[str]:
        summary = self.summary
        if summary["drift"] is None:
            return [say("There is no estimate of the drift to show.", "表示できるドリフトの推定値はありません。")]
        years, drift = period_name(summary["years"]), number(summary["drift"], "+z.2f")
        limits = between(summary["lower"], summary["upper"], "+z.2f")
        findings = [
            say(
                f"Over {years}, the rate at a given age drifted by {drift}% a year (95% limits {limits}).",
                f"{years}の間、同じ年齢での率の変化（ドリフト）は年{drift}%（95%区間 {limits}）でした。",
            )
        ]
        for effect, english, japanese in (("cohort", "birth cohorts", "出生コホート"), ("period", "periods", "時代")):
            if (p_value := summary[f"{effect}_p_value"]) is not None:
                test, clear = "p < 0.001" if p_value < 0.001 else p_text(p_value), p_value < ALPHA
                findings.append(
                    say(
                        f"Beyond that steady trend, {english} differ {'' if clear else 'no '}more than chance would "
                        f"make them ({test}).",
                        f"この一定の傾向を除くと、{japanese}による違いは"
                        f"偶然の範囲{'を超えています' if clear else '内です'}"
                        f"（{test}）。",
                    )
                )
        if "region" in self.table and len(known := self.sound(self.table)["exceedance"].dropna()):
            above, below = (known > SURE).sum(), (known < 1 - SURE).sum()
            findings.append(
                say(
                    f"The drift is clearly above the common one in {above:,} of {len(known):,} areas, and clearly "
                    f"below it in {below:,}.",
                    f"{len(known):,}地域のうち、ドリフトが全体より明らかに高いのは{above:,}地域、低いのは{below:,}地域です。",
                )
            )
        return findings

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        tables = printed_models(self.result.models)
        if "region" in self.table and len(top := self.sound(self.table).dropna(subset="drift").nlargest(10, "drift")):
            tables[say("The highest drifts", "ドリフトが高い地域")] = pd.DataFrame(
                {
                    say("Area", "地域"): [place(key, names) for key in top["region"]],
                    say("Drift, % a year (95% limits)", "ドリフト（%/年、95%区間）"): list(
                        map(with_limits, top["drift"], top["lower"], top["upper"])
                    ),
                    say("Probability above the common drift", "全体を上回る確率"): list(
                        map(probability, top["exceedance"])
                    ),
                    say("Level", "水準"): [number(level, ".2f") for level in top["level"]],
                }
            )
        return tables

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.cohort_plots import effects

        return effects(self.result.effects, self.summary["reference_cohort"])
