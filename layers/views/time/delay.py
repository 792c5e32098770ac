"""The view of counts adjusted for late reports."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.translation import Words, _, ngettext
from riskatlas.estimators.delay.delay import Delay
from riskatlas.estimators.numerics.limits import Z
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Series, View
from riskatlas.tables.labels.periods import Period

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAUSES = {
    "removals": Words(
        "The reports imply that over half of the cases will be removed again. Probably each row holds a report's new "
        "cases, not its running total."
    ),
    "unfinished": Words(
        "The reports imply that even the oldest period lacks most of its cases. Probably the rows of unchanged counts "
        "are absent, or running totals were added up twice."
    ),
    "jump": Words(
        "The newest year's final count would be over five times, or under a fifth of, that of the years before. "
        "Probably its report covers another share of the year or of the area than earlier first reports did, or has a "
        "wrong date."
    ),
}

# A period is called incomplete below this.
_NEARLY_ALL = 0.99


class DelayView(View):
    result: Delay

    question = "time"
    title = Words("Late reports")
    caption = Words(
        "Above: the counts with those still to come, and each report's count and addition. Below: the additions by "
        "delay, the fit to one period, and how its estimated final count settles as reports come in."
    )
    method = Words(
        "The growth of earlier periods' counts from report to report shows how much is still to come. The default fits "
        "one smooth curve to all periods, with a tail that falls geometrically; the geometric model fits each period "
        "alone; the chain ladder uses ratios of sums. Each area's departure from the whole is smoothed. The limits are "
        "for the final count, and assume that reporting goes on much as before. Cases that are never reported are not "
        "included."
    )
    references = (
        "加茂憲一. 罹患数の遅れ報告補正に関する統計学的手法の検討. "
        "厚生労働科学研究費補助金（がん対策推進総合研究事業）分担研究報告書.",
    )
    glossary: ClassVar = {
        "year": Term("open", "The period of diagnosis; in the summary, the newest"),
        "reported": Term("count", "Cases in the latest report"),
        "adjusted": Term("derived", "The estimated final count"),
        "lower": Term("derived", "The final count's lower 95% prediction limit"),
        "upper": Term("derived", "The final count's upper 95% prediction limit"),
        "completeness": Term("model", "The share of the final count that has been reported"),
        "completeness_se": Term("model", "The standard error of the logarithm of the completeness"),
        "completeness_shared_se": Term("model", "The part of that standard error that all regions share"),
        "delay": Term("open", "The time from the period to the report, in periods"),
        "factor": Term("model", "What the count is multiplied by up to the next delay; in the last row, ever after"),
        "cases": Term("count", "Cases known at this report"),
        "added": Term("count", "The change since the report before"),
        "fitted": Term("derived", "The change that the model expects"),
        "reports": Term("open", "The number of reports used"),
        "ratio": Term("model", "The geometric series' ratio of one addition to the one before"),
        "term": Term("open", "The intercept, or an explanatory variable of the ratio"),
        "estimate": Term("model", "The term's coefficient in the logit of the ratio"),
        "se": Term("model", "The coefficient's standard error"),
        "coefficients.lower": Term("model", "The coefficient's lower 95% limit"),
        "coefficients.upper": Term("model", "The coefficient's upper 95% limit"),
        "p_value": Term("model", "Wald's two-sided p-value for a coefficient of 0"),
        "unit": Term("open", "The kind of period: year, financial year, quarter, month, day or number"),
        "max_delay": Term("open", "The delay at which a count is taken to be final, if any"),
        "implausible": Term("open", "Why no registry could have these final counts, if so"),
        "periods": Term("open", "The number of periods"),
        "dispersion": Term("model", "The variance of the late cases over their mean"),
        "sigma": Term("model", "The standard deviation between regions of the log growth still to come"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.delay_plots import overview

        return overview(self.result.totals, self.result.triangle, self.result.convergence, self.summary["unit"])

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        from riskatlas.layers.views.time.delay_plots import by_report, cumulative

        result, unit = self.result, self.summary["unit"]
        return {
            "reports": lambda: by_report(self._triangle(), unit),
            "cumulative": lambda: cumulative(self._triangle(), result.totals, result.convergence["year"].iloc[0], unit),
        }

    def _triangle(self) -> pd.DataFrame:
        if self.result.convergence.empty or self.result.triangle["cases"].isna().all():
            raise InputError(
                "this figure needs the whole area's count at each report, which is withheld or was never complete. "
                "Leave out figure=."
            )
        return self.result.triangle

    def by_region(self) -> pd.DataFrame:
        if "region" not in self.table:
            return self.table
        return self.table.drop_duplicates("region", keep="last").reset_index(drop=True)

    def mapped(self) -> pd.DataFrame:
        table = self.by_region()
        percent, error_factor = 100 * table["completeness"], np.exp(Z * table["completeness_se"])
        upper = np.minimum(percent * error_factor, np.maximum(100, percent * error_factor * (percent > 100)))
        return table.assign(completeness=percent, lower=percent / error_factor, upper=upper)

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        year, whole = self.summary["year"], self.summary["completeness"]
        layer = MapLayer(
            "completeness",
            _("Completeness of {year}", year=year),
            _("The share of the newest period's cases that has been reported so far, smoothed."),
            "quantity",
            True,
            (("reported", _("Reported")), ("adjusted", _("With late reports", "count"))),
            unit="%",
            average=None if whole is None else 100 * whole,
            high_is_worse=False,
        )
        return [layer]

    def series(self) -> list[Series]:
        if "region" not in self.table:
            return []
        table = self.table.rename(columns={"adjusted": "value"}).dropna(subset="value")
        years = {year: Period.of(str(year)).time("year") for year in table["year"].unique()}
        table = table[["region", "year", "value", "lower", "upper"]].assign(year=table["year"].map(years))
        return [Series(_("Cases, with late reports"), _("cases"), table)]

    def findings(self, names: Names) -> list[str]:
        summary, year = self.summary, self.summary["year"]
        if summary["completeness"] is None:
            return [_("The completeness cannot be shown.")]
        if summary.get("implausible"):
            return [_("The reports give final counts that no registry could have, so none is stated.")]
        share = f"{summary['completeness']:.1%}"
        if summary["unit"] == "year":
            year = period_name(year)
        headline = _("The count for {year} is an estimated {share} of what it will finally be.", year=year, share=share)
        if None not in (summary["reported"], summary["adjusted"], summary["lower"]):
            reported, final = wording.number(summary["reported"]), wording.number(summary["adjusted"])
            limits = wording.between(summary["lower"], summary["upper"], ",.0f")
            headline += _(
                " The {reported} cases reported should become about {final} (95% limits {limits}).",
                reported=reported,
                final=final,
                limits=limits,
            )
        findings = [headline]
        if short := int((self.result.totals["completeness"] < _NEARLY_ALL).sum()):
            findings.append(
                ngettext(
                    "Of {periods:,} periods, {short:,} still lacks more than 1% of the cases, so an unadjusted trend "
                    "would look better than it is.",
                    "Of {periods:,} periods, {short:,} still lack more than 1% of the cases, so an unadjusted trend "
                    "would look better than it is.",
                    short,
                    periods=summary["periods"],
                    short=short,
                )
            )
        return findings + self._regional_finding(names)

    def headlines(self, names: Names) -> list[str]:
        findings = self.findings(names)
        return findings[:1] + [sentence for sentence in self._regional_finding(names) if sentence in findings]

    def caveats(self) -> list[str]:
        cause = _CAUSES.get(self.summary.get("implausible", ""))
        return [*super().caveats(), *([str(cause)] if cause else [])]

    def _regional_finding(self, names: Names) -> list[str]:
        if "region" not in self.table or (known := self.mapped().dropna(subset="completeness")).empty:
            return []
        behind = known[known["upper"] < 100 * self.summary["completeness"]].sort_values("completeness")
        if behind.empty:
            return [_("No area's reporting is clearly behind the whole.")]
        where, least = wording.place(behind["region"].iloc[0], names), behind["completeness"].iloc[0]
        return [
            _(
                "Reporting is clearly behind the whole in {count:,} of {known:,} areas. It is least complete in "
                "{where}, at {least:.1f}%.",
                count=len(behind),
                known=len(known),
                where=where,
                least=least,
            )
        ]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        newest = self.result.totals.tail(10)
        finals = newest[["adjusted", "lower", "upper"]].to_numpy(float)
        table = {
            _("Period"): newest["year"].astype(str).tolist(),
            _("Reported"): [wording.number(count) for count in newest["reported"]],
            _("Final count (95% limits)"): [
                wording.with_limits(final, lower, upper, 0) for final, lower, upper in finals
            ],
            _("Completeness"): [wording.number(share, ".1%") for share in newest["completeness"]],
        }
        return {_("The newest periods"): pd.DataFrame(table)}
