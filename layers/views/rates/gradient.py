"""The view of inequality between areas."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term, estimate
from riskatlas.layers.views.view import Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GradientView(View):
    question = "inequality"
    title = Words("Inequality between areas")
    caption = Words("Each group's ratio with its 95% limits, from the lowest values to the highest.")
    method = Words(
        "Areas are ranked on the measure, and divided into groups of about equal population. The relative and slope "
        "indices of inequality compare the two ends of a line through all the areas, as a ratio and as a difference. "
        "The limits allow for areas that differ each on its own, but not for likeness between neighbours. The gradient "
        "describes areas, and does not show that the measure is a cause."
    )
    references = (
        "Moreno-Betancur M, Latouche A, Menvielle G, Kunst AE, Rey G. Relative index of inequality and slope index of "
        "inequality: a structured regression framework for estimation. Epidemiology 2015; 26: 518-527.",
    )
    glossary: ClassVar = {
        **estimate("relative_index", "relative_index_", "The risk at the highest rank over that at the lowest"),
        **estimate("slope_index", "slope_index_", "The ratio to expected at the highest rank, less that at the lowest"),
        "group": Term("open", "The group's place, from the lowest values"),
        "areas": Term("open", "Its number of areas"),
        "least": Term("open", "Its lowest value"),
        "most": Term("open", "Its highest value"),
        "share": Term("open", "Its share of the population"),
        "ratio": Term("derived", "Observed over expected cases"),
        "lower": Term("derived", "The lower 95% limit of ratio"),
        "upper": Term("derived", "The upper 95% limit of ratio"),
        "by": Term("open", "The measure that the areas are ranked on"),
        "groups": Term("open", "The number of groups"),
        "best_group": Term("model", "The end group towards which the risk falls"),
        "excess_cases": Term("derived", "The cases beyond those at the best group's ratio"),
        "excess_share": Term("derived", "Their share of all cases"),
        "frailty_variance": Term("model", "The variance of the areas' risks about the line"),
    }

    def _labels(self) -> list[str]:
        ends = zip(self.table["least"], self.table["most"], strict=True)
        return [f"{least:,.4g}" if least == most else wording.between(least, most, ",.4g") for least, most in ends]

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.figures import ratios_by_row

        return ratios_by_row(self.table, self._labels(), self.summary["by"])

    def sound_findings(self, names: Names) -> list[str]:
        index, lower, upper = (self.summary[f"relative_index{side}"] for side in ("", "_lower", "_upper"))
        if None in (index, lower, upper):
            return [_("There are too few cases to estimate a gradient by {by}.", by=self.summary["by"])]
        sentence = _(
            "Where {by} is highest, the risk is {index:.2f} times that where it is lowest (95% limits {limits}).",
            by=self.summary["by"],
            index=index,
            limits=wording.between(lower, upper),
        )
        if lower <= 1 <= upper:
            return [sentence + _(" That could be chance.")]
        if (self.summary["excess_cases"] or 0) > 0:
            sentence += _(
                " If all areas had the risk of the group at the better end, there would be about "
                "{excess:,.0f} fewer cases ({share:.0%}).",
                excess=self.summary["excess_cases"],
                share=self.summary["excess_share"],
            )
        return [sentence]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        table = self.table
        columns = {
            _("Values"): self._labels(),
            _("Areas"): list(map(wording.number, table["areas"])),
            _("Population"): [f"{share:.0%}" for share in table["share"]],
            _("Cases"): list(map(wording.number, table["cases"])),
            _("Ratio (95% limits)"): list(map(wording.with_limits, table["ratio"], table["lower"], table["upper"])),
        }
        slope = wording.with_limits(*(self.summary[f"slope_index{side}"] for side in ("", "_lower", "_upper")))
        return {
            _("Groups by {by}. The slope index is {slope}.", by=self.summary["by"], slope=slope): pd.DataFrame(columns)
        }
