"""The view of lifetime risks."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.prevention.lifetime_risk import LifetimeRisk
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEXES = {"male": Words("Males"), "female": Words("Females"), "both": Words("Both sexes")}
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
    return _("1 in {count}", count=count)


class LifetimeRiskView(View):
    result: LifetimeRisk

    question = "prevention"
    title = Words("Lifetime risk")
    caption = Words("How the whole population's risk builds up with age.")
    method = Words(
        "A life table follows people who live through the current age-specific rates, and who may die of something "
        "else first. It describes today's rates, and is no forecast for anyone. Each area has the common age curve "
        "times its own smoothed ratio. Where people live longer the risk is higher, even at the same rates. If second "
        "cancers are counted, the risk of developing one is overstated."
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

        def risk(event: str) -> str:
            if end is not None:
                return _("Risk of {event} between ages {start:g} and {end:g}", event=event, start=start, end=end)
            if start:
                return _("Risk of {event} from age {start:g} on", event=event, start=start)
            return _("Lifetime risk of {event}", event=event)

        dying = risk(_("dying of the disease"))
        if self.summary["risk_of"] == "dying":
            return {"": dying}
        developing = risk(_("developing the disease"))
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
        explanation = _("Out of 100 people who live through the area's smoothed rates, allowing for other deaths.")
        limits = (
            ("dying_lower", _("Lower 95% limit", "short")),
            ("dying_upper", _("Upper 95% limit", "short")),
        )
        return [
            MapLayer(
                f"{prefix}percent",
                label,
                explanation,
                "quantity",
                limits=not prefix,
                details=((f"{prefix}one_in", _("One person in")), *(limits if prefix else ())),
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
                findings.append(_("{label}: not shown.", label=label))
                continue
            style = ".1%" if risk >= 0.01 else ".3%"
            limits = wording.between(lower, upper, style)
            limits = "" if pd.isna(lower) else _(" (95% limits {limits})", limits=limits)
            odds = _(", or ") + _one_in(one_in) if risk else ""
            who = {"male": _(" for males"), "female": _(" for females")}.get(whole["sex"], "")
            findings.append(
                _(
                    "At current rates, the {label}{who} is {risk}{limits}{odds}.",
                    label=label.lower(),
                    who=who,
                    risk=format(risk, style),
                    limits=limits,
                    odds=odds,
                )
            )
        if "region" in self.table and pd.notna(whole["risk"]) and self.table["risk"].notna().any():
            findings.append(self._differences(whole["risk"], names))
        return findings

    def _differences(self, average: float, names: Names) -> str:
        label = self._measures()[""]
        high, low = self.table[self.table["lower"] > average], self.table[self.table["upper"] < average]
        if high.empty and low.empty:
            return _("No area's {label} clearly differs from the whole.", label=label.lower())
        sentence = _(
            "The {label} is clearly above the whole's in {count:,} of the areas, and clearly below it in {low:,}.",
            label=label.lower(),
            count=len(high),
            low=len(low),
        )
        for top in high.nlargest(1, "risk").itertuples():
            where, odds = wording.place(top.region, names), _one_in(top.one_in)
            sentence += _(" It is highest in {where}: {odds}.", where=where, odds=odds)
        return sentence + wording.next_ones(high.sort_values("risk", ascending=False)["region"], names)

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        def printed(heading: str, labels: list[str], rows: pd.DataFrame) -> pd.DataFrame:
            columns = {heading: labels}
            for prefix, label in self._measures().items():
                columns[label + _(", % (95% limits)")] = [
                    _percent(risk, lower, upper) + (f"; {_one_in(one_in)}" if risk > 0 else "")
                    for risk, lower, upper, one_in in rows[[prefix + name for name in _MEANINGS]].to_numpy(float)
                ]
            return pd.DataFrame(columns)

        sexes = [str(SEXES[sex]) for sex in self.result.overall["sex"]]
        tables = {_("The whole population"): printed(_("Sex"), sexes, self.result.overall)}
        if "region" in self.table:
            top = self.table.dropna(subset="risk").nlargest(10, "risk")
            places = [wording.place(key, names) for key in top["region"]]
            tables[_("The highest risks")] = printed(_("Area"), places, top)
        return tables
