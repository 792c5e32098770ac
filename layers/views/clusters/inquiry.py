"""The view of an inquiry, in words for the resident who asked."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.translation import Words, _, ngettext
from riskatlas.estimators.inquiry.inquiry import Inquiry
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term, estimate
from riskatlas.layers.views.view import Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class InquiryView(View):
    result: Inquiry

    question = "clusters"
    headline_count = 3
    title = Words("Cluster inquiry")
    caption = Words("The place and the areas in and around it, with 95% limits.")
    method = Words(
        "The expected number is what a place of this size would have at the rates that it is compared with. The ratio "
        "is the number observed over that. The 95% limits are the range of true ratios that agree with the count."
    )
    references = (
        "Centers for Disease Control and Prevention. Guidelines for Examining Unusual Patterns of Cancer and "
        "Environmental Concerns. 2022.",
    )
    glossary: ClassVar = {
        **estimate("rr", "rr_", "The smoothed ratio of observed to expected cases"),
        "ratio": Term("derived", "Observed over expected cases"),
        "lower": Term("derived", "The lower 95% limit of ratio"),
        "upper": Term("derived", "The upper 95% limit of ratio"),
        "p_value": Term("derived", "The chance of so many cases or more, if the risk is as expected"),
        "p_value_anywhere": Term("derived", "The chance that some place of its size does as badly, in some outcome"),
        "detectable_ratio": Term("open", "The smallest ratio that the place has 80% power to show"),
        "outcomes": Term("open", "The number of outcomes that were looked at"),
        "areas": Term("open", "The keys of the place's regions"),
        "against_rest": Term("open", "Whether the place is compared with the rest of the map"),
        "in_place": Term("open", "Whether the region is in the place, and not beside it"),
        "by": Term("open", "What the place's cases are divided by"),
        "group": Term("open", "The period, sex or outcome"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.figures import ratios_by_row

        whole = pd.DataFrame([{name: self.summary[name] for name in ("ratio", "lower", "upper")}])
        rows = self.table.head(20)
        labels = [_("The place"), *(wording.place(key, names) for key in rows["region"])]
        return ratios_by_row(pd.concat([whole, rows[whole.columns]]), labels)

    @property
    def is_high(self) -> bool:
        return self.summary["lower"] is not None and self.summary["lower"] > 1

    def verdict(self) -> str:
        summary = self.summary
        if summary["ratio"] is None:
            return _("The count is withheld")
        if self.is_high:
            is_rare = summary["p_value_anywhere"] <= ALPHA
            return _("More than chance explains") if is_rare else _("More than expected, but it could be chance")
        return _("Fewer than expected") if summary["upper"] < 1 else _("No clear difference")

    def sound_findings(self, names: Names) -> list[str]:
        return [sentence for sentence in (self._counted(), self._how_sure(), self._what_could_be_seen()) if sentence]

    def _counted(self) -> str:
        summary = self.summary
        cases, expected = summary["cases"], summary["expected"]
        figure = f"{expected:,.0f}" if expected >= 100 else f"{expected:.1f}" if expected >= 0.1 else f"{expected:.1g}"
        due = _(" At the reference rates, about {expected} would be expected.", expected=figure)
        if summary["against_rest"]:
            due = _(" At the rates of the rest of the map, about {expected} would be expected.", expected=figure)
        if cases is None:
            return _("The exact number of cases here is withheld, so that nobody can be identified.") + due
        if not cases:
            return _("No case was recorded here.") + due
        return (
            ngettext("There was {cases:,.0f} case here.", "There were {cases:,.0f} cases here.", cases, cases=cases)
            + due
        )

    def _how_sure(self) -> str:
        summary = self.summary
        if summary["ratio"] is None:
            return _("Withholding is a rule of privacy. It does not mean that the risk is high, or that it is low.")
        if summary["cases"] == 0:
            return _(
                "Allowing for chance, the true risk could still be up to {upper:.1f} times that expected.",
                upper=summary["upper"],
            )
        sentence = _(
            "That is {ratio:.2f} times the expected number. Allowing for chance, the true risk is likely to be from "
            "{lower:.2f} to {upper:.2f} times that expected.",
            **{name: summary[name] for name in ("ratio", "lower", "upper")},
        )
        if not self.is_high:
            return sentence
        chance = summary["p_value_anywhere"]
        sentence += _(
            " Some place on a map always comes out highest. The chance that some place of this size would look this "
            "unusual by luck alone is {chance}.",
            chance=_("under 1 in 1,000")
            if chance < 0.001
            else _("over 99%")
            if chance > 0.99
            else f"{100 * chance:.2g}%",
        )
        if summary["outcomes"] > 1:
            sentence += _(" That allows for the {count:,} outcomes that were looked at.", count=summary["outcomes"])
        return sentence + (
            _(" So chance is an unlikely explanation. The figures do not show the cause.")
            if chance <= ALPHA
            else _(" So the excess may be real, but chance could also explain it.")
        )

    def _what_could_be_seen(self) -> str:
        if self.is_high:
            return ""
        sentence = _(
            "In a place of this size, the risk would have to be {ratio:.2f} times that expected before we could count "
            "on seeing it. A smaller excess could well be missed.",
            ratio=self.summary["detectable_ratio"],
        )
        if self.summary["upper"] is None:
            return sentence
        if self.summary["upper"] < 1:
            return _("The number is clearly lower than expected.")
        return _("No clear excess was found, which is not the same as there being none. ") + sentence

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        rows, parts = self.table, self.result.breakdown
        areas = [
            names.get(key, key) + ("" if inside else _(" (neighbour)"))
            for key, inside in zip(rows["region"], rows["in_place"], strict=True)
        ]
        smoothed = [
            wording.BLANK if pd.isna(row.rr) else wording.with_limits(row.rr, row.rr_lower, row.rr_upper)
            for row in rows.itertuples()
        ]
        columns = {_("Area"): areas, **figures_of(rows), _("Smoothed ratio (95% limits)"): smoothed}
        tables = {_("The place and its neighbours"): pd.DataFrame(columns)}
        if len(parts):
            tables[_("The place in parts")] = pd.DataFrame({_("Part"): parts["group"].tolist(), **figures_of(parts)})
        return tables


def figures_of(rows: pd.DataFrame) -> dict[str, list[str]]:
    hidden = _("withheld")
    return {
        _("Cases"): [hidden if pd.isna(cases) else f"{cases:,.0f}" for cases in rows["cases"]],
        _("Expected"): [wording.number(expected, ",.1f") for expected in rows["expected"]],
        _("Ratio (95% limits)"): [
            wording.BLANK if pd.isna(row.ratio) else wording.with_limits(row.ratio, row.lower, row.upper)
            for row in rows.itertuples()
        ],
    }
