"""The view of lifetime risks."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.estimators.prevention.lifetime_risk import LifetimeRisk
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEXES = {"male": Words("Males", "男性"), "female": Words("Females", "女性"), "both": Words("Both sexes", "男女計")}
_MEANINGS = {
    "risk": "The probability of {}",
    "lower": "The lower 95% limit of the probability of {}",
    "upper": "The upper 95% limit of the probability of {}",
    "one_in": "N in '1 in N': one over the probability of {}",
}
_RISKS = {
    prefix + name: meaning.format(what)
    for prefix, what in (("", "what risk_of says"), ("dying_", "dying of the disease"))
    for name, meaning in _MEANINGS.items()
}


def _percent(risk: float, lower: float, upper: float) -> str:
    return wording.with_limits(100 * risk, 100 * lower, 100 * upper, 1 if risk >= 0.01 else 3)


def _one_in(value: float) -> str:
    count = wording.number(value, ".1f" if value < 10 else ",.0f")
    return say(f"1 in {count}", f"{count}人に1人")


class LifetimeRiskView(View):
    result: LifetimeRisk

    question = "prevention"
    title = Words("Lifetime risk", "生涯リスク")
    caption = Words("How the whole population's risk builds up with age.", "対象地域全体の、年齢に伴う累積リスク。")
    method = Words(
        "A life table follows people who live through the current age-specific rates, and who may die of something "
        "else first. It describes today's rates, and is no forecast for anyone. Each area has the common age curve "
        "times its own smoothed ratio. Where people live longer the risk is higher, even at the same rates. If "
        "second cancers are counted, the risk of developing one is overstated.",
        "現在の年齢階級別の率が生涯続くと仮定し、他の死因による死亡を考慮した生命表法で求めています。"
        "現在の率を要約した値であり、個人の将来予測ではありません。各地域の率は、全体の年齢別の率に平滑化した比を"
        "掛けたものです。率が同じでも、寿命が長いほどリスクは高くなります。多重がんを含む場合、罹患リスクは過大になります。",
    )
    references = (
        "Fay MP, Pfeiffer R, Cronin KA, Le C, Feuer EJ. Age-conditional probabilities of developing cancer. "
        "Stat Med 2003;22:1837-48.",
    )
    glossary: ClassVar = {
        **{name: Term("model", meaning) for name, meaning in _RISKS.items()},
        **{f"{part}.{name}": Term("derived", _RISKS[name]) for part in ("overall", "summary") for name in _RISKS},
        # A step of the curve is one age group's rate.
        **{f"curve.{name}": Term("derived", f"{_RISKS[name]}, by this age") for name in ("risk", "dying_risk")},
        "curve.age": Term("open", "The exact age"),
        "rr": Term("model", "The region's smoothed ratio to the common rates"),
        "risk_of": Term("open", "Whether risk is that of developing the disease, or of dying of it"),
        "from_age": Term("open", "The exact age at which the risk begins"),
        "to_age": Term("open", "The exact age at which it ends; blank for the end of life"),
    }

    def _measures(self) -> dict[str, str]:
        """Each risk's name, by the prefix of its columns."""
        start, end = self.summary["from_age"], self.summary["to_age"]
        if end is not None:
            english, japanese = (
                f"Risk of {{}} between ages {start:g} and {end:g}",
                f"{start:g}歳から{end:g}歳までの{{}}リスク",
            )
        elif start:
            english, japanese = f"Risk of {{}} from age {start:g} on", f"{start:g}歳以降の{{}}リスク"
        else:
            english, japanese = "Lifetime risk of {}", "生涯{}リスク"
        dying = say(english.format("dying of the disease"), japanese.format("死亡"))
        if self.summary["risk_of"] == "dying":
            return {"": dying}
        developing = say(english.format("developing the disease"), japanese.format("罹患"))
        return {"": developing} | ({"dying_": dying} if "dying_risk" in self.result.overall else {})

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.plots import risk_curves

        return risk_curves(self.result.curve, self._measures(), SEXES)

    def mapped(self) -> pd.DataFrame:
        shares = [column for column in self.table if column in _RISKS and not column.endswith("one_in")]
        table = self.table.assign(**100 * self.table[shares])
        return table.rename(columns={"risk": "percent", "dying_risk": "dying_percent"})

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        explanation = say(
            "Out of 100 people who live through the area's smoothed rates, allowing for other deaths.",
            "平滑化した地域の率が続くと仮定したときの100人あたりの人数。他の死因による死亡を考慮しています。",
        )
        limits = (
            ("dying_lower", say("Lower 95% limit", "95%下限")),
            ("dying_upper", say("Upper 95% limit", "95%上限")),
        )
        return [
            MapLayer(
                f"{prefix}percent",
                label,
                explanation,
                "quantity",
                limits=not prefix,
                details=((f"{prefix}one_in", say("One person in", "何人に1人")), *(limits if prefix else ())),
                unit="%",
                average=None if (risk := self.summary[f"{prefix}risk"]) is None else 100 * risk,
            )
            for prefix, label in self._measures().items()
        ]

    def findings(self, names: Names) -> list[str]:
        findings, whole = [], self.result.overall.iloc[-1]
        for prefix, label in self._measures().items():
            risk, lower, upper, one_in = whole[[prefix + name for name in _MEANINGS]].astype(float)
            if pd.isna(risk):
                findings.append(say(f"{label}: not shown.", f"{label}は表示できません。"))
                continue
            style = ".1%" if risk >= 0.01 else ".3%"
            limits = wording.between(lower, upper, style)
            limits = "" if pd.isna(lower) else say(f" (95% limits {limits})", f"（95%区間 {limits}）")
            odds = say(", or ", "、") + _one_in(one_in) if risk else ""
            who = "" if whole["sex"] == "both" else say(f" for {whole['sex']}s", f"{SEXES[whole['sex']]}の")
            findings.append(
                say(
                    f"At current rates, the {label.lower()}{who} is {risk:{style}}{limits}{odds}.",
                    f"現在の率が続くと仮定すると、{who}{label}は{risk:{style}}{limits}{odds}です。",
                )
            )
        if "region" in self.table and pd.notna(whole["risk"]) and self.table["risk"].notna().any():
            findings.append(self._differences(whole["risk"], names))
        return findings

    def _differences(self, average: float, names: Names) -> str:
        label = self._measures()[""]
        high, low = self.table[self.table["lower"] > average], self.table[self.table["upper"] < average]
        if high.empty and low.empty:
            return say(
                f"No area's {label.lower()} clearly differs from the whole.",
                f"{label}が全体と明らかに異なる地域はありません。",
            )
        sentence = say(
            f"The {label.lower()} is clearly above the whole's in {len(high):,} of the areas, and clearly below it "
            f"in {len(low):,}.",
            f"{label}が全体より明らかに高いのは{len(high):,}地域、明らかに低いのは{len(low):,}地域です。",
        )
        for top in high.nlargest(1, "risk").itertuples():
            where, odds = wording.place(top.region, names), _one_in(top.one_in)
            sentence += say(f" It is highest in {where}: {odds}.", f"最も高いのは{where}で、{odds}です。")
        return sentence

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        def printed(heading: str, labels: list[str], rows: pd.DataFrame) -> pd.DataFrame:
            columns = {heading: labels}
            for prefix, label in self._measures().items():
                columns[label + say(", % (95% limits)", "、%（95%区間）")] = [
                    _percent(risk, lower, upper) + (f"; {_one_in(one_in)}" if risk > 0 else "")
                    for risk, lower, upper, one_in in rows[[prefix + name for name in _MEANINGS]].to_numpy(float)
                ]
            return pd.DataFrame(columns)

        sexes = [str(SEXES[sex]) for sex in self.result.overall["sex"]]
        tables = {say("The whole population", "対象地域全体"): printed(say("Sex", "性別"), sexes, self.result.overall)}
        if "region" in self.table:
            top = self.table.dropna(subset="risk").nlargest(10, "risk")
            places = [wording.place(key, names) for key in top["region"]]
            tables[say("The highest risks", "リスクの高い地域")] = printed(say("Area", "地域"), places, top)
        return tables
