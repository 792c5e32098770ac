"""The view of trends and their joinpoints."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.trend.trend import Trend
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.standards import standard_name
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def middles(years: pd.Series) -> pd.Series:
    periods = Periods.of(years)
    return years.astype(str).map(dict(zip(periods.labels, periods.middles, strict=True))).astype(float)


class TrendView(OverTime):
    result: Trend

    question = "time"
    headline_count = 2
    importance = 2
    title = Words("Trend")
    caption = Words(
        "The overall rate with its fitted line, on a logarithmic scale. Each segment is marked with its change a year, "
        "and * means that this is more than chance. Any second panel ranks the areas' smoothed changes."
    )
    method = Words(
        "The annual percent change is the slope of a straight line through the log rates. Joinpoint regression lets "
        "the line bend in years found by an exact search; unless it was given, the number of bends is chosen by "
        "permutation tests (Kim et al. 2000). The average change weights the segments by their lengths (Clegg et al. "
        "2009). Each area's departure from the overall trend is smoothed towards those of the other areas and, where "
        "there is a map, of its neighbours (BYM2). Changes in screening or registration move a trend too."
    )
    references = (
        "Kim HJ, Fay MP, Feuer EJ, Midthune DN. Permutation tests for joinpoint regression with applications to "
        "cancer rates. Statistics in Medicine 2000; 19: 335-351.",
        "Clegg LX, Hankey BF, Tiwari R, Feuer EJ, Edwards BK. Estimating average annual per cent change in trend "
        "analysis. Statistics in Medicine 2009; 28: 3670-3682.",
    )
    glossary: ClassVar = {
        "annual_change": Term("model", "The change in the rate, in percent a year"),
        "lower": Term("model", "The lower 95% limit"),
        "upper": Term("model", "The upper 95% limit"),
        "p_value": Term("model", "The p-value of no change"),
        "average_change": Term("model", "The segments' average change, in percent a year"),
        "average_lower": Term("model", "The average change's lower 95% limit"),
        "average_upper": Term("model", "The average change's upper 95% limit"),
        "exceedance": Term("model", "The probability that the region's change is above the overall one"),
        "relative_change": Term("model", "The change in the region's ratio to the overall rate, in percent a year"),
        "relative_lower": Term("model", "The relative change's lower 95% limit"),
        "relative_upper": Term("model", "The relative change's upper 95% limit"),
        "start": Term("open", "The first period"),
        "end": Term("open", "The last period"),
        "joins": Term("open", "The number of joinpoints"),
        "joinpoints": Term("open", "The years of the joinpoints"),
        "max_joins": Term("open", "The most joinpoints that the tests could choose"),
        "dispersion": Term("model", "The weighted mean square about the broken line"),
        "sigma": Term("model", "The standard deviation of the change between regions, in percent a year"),
        "measure": Term("open", "What the rate is: adjusted or crude per 100,000, a ratio to expected, or as given"),
        "standard": Term("open", "The standard population"),
        "max_age": Term("open", "The oldest age included, if there is a limit"),
        "late_reports": Term("open", "Whether the counts were adjusted for late reports"),
        "seasons": Term("open", "Whether periods shorter than a year were adjusted for the seasons"),
        "rolling": Term("open", "Whether the periods are rolling spans, whose overlap the limits allow for"),
        "observed": Term("derived", "The observed rate"),
        "se": Term("derived", "The observed rate's standard error"),
        "rate": Term("model", "The fitted rate"),
        "fewer": Term("open", "The number of joinpoints under the null hypothesis"),
        "more": Term("open", "The number of joinpoints under the alternative"),
        "tests.p_value": Term("model", "The permutation test's p-value"),
        "level": Term("open", "The level at which the test rejects"),
    }

    @property
    def _unit(self) -> str:
        units = {"ratio": wording.ratio_unit(), "given": _("rate")}
        return units.get(self.summary["measure"], _("per 100,000"))

    @property
    def _measure(self) -> str:
        names = {
            "adjusted": _("age-adjusted rate"),
            "crude": _("crude rate"),
            "ratio": _("ratio to expected"),
        }
        name, oldest = names.get(self.summary["measure"], _("rate")), self.summary["max_age"]
        return name if oldest is None else _("{name} under {oldest}", name=name, oldest=oldest + 1)

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.time.trend_plots import overview

        label = self._measure[0].upper() + self._measure[1:]
        if self.summary["measure"] in ("adjusted", "crude"):
            label += _(", {unit}", unit=self._unit)
        fitted = self.result.fitted.assign(time=middles(self.result.fitted["year"]))
        return overview(fitted, self.result.segments, self.table, self.summary["annual_change"], label)

    def layers(self) -> list[MapLayer]:
        if "region" not in self.table:
            return []
        start, end = (period_name(self.summary[key]) for key in ("start", "end"))
        worse = _("Probability of a worse trend")
        label = _("Annual change")
        explanation = _(
            "The smoothed change in the {measure}, from {start} to {end}.", measure=self._measure, start=start, end=end
        )
        sureness = _("How sure it is that the rate has risen faster, or fallen more slowly, than the overall rate.")
        unit, overall = _("% a year"), self.summary["annual_change"]
        details = (("exceedance", worse),)
        return [
            MapLayer("annual_change", label, explanation, "change", True, details, unit=unit, average=overall),
            MapLayer("exceedance", worse, sureness, "probability", False, (("annual_change", label),)),
        ]

    def series(self) -> list[Series]:
        if "region" not in self.result.courses:
            return []
        table = self.result.courses.rename(columns={"rate": "value"}).assign(year=middles(self.result.courses["year"]))
        table = table[["region", "year", "value", "lower", "upper"]].dropna(subset="value")
        label = _("Smoothed {measure}", measure=self._measure)
        return [Series(label, self._unit, table, periods=Periods.of(self.result.courses["year"]).by_middle)]

    def sound_findings(self, names: Names) -> list[str]:
        summary = self.summary
        if summary["annual_change"] is None:
            return [_("The trend cannot be shown.")]
        start, end = (period_name(summary[key]) for key in ("start", "end"))
        course = _course(summary)
        findings = [
            _(
                "From {start} to {end} the {measure} {course}.",
                start=start,
                end=end,
                measure=self._measure,
                course=course,
            )
        ]
        last = self.result.segments.iloc[-1]
        if len(self.result.segments) > 1 and pd.notna(last["annual_change"]):
            years = self.result.segments["start"].iloc[1:].map(period_name)
            bends, latest, course = _(", ").join(years), years.iloc[-1], _course(last.to_dict())
            findings[0] += _(
                " The fitted line bends in {bends}; since {latest} the rate {course}.",
                bends=bends,
                latest=latest,
                course=course,
            )
        return findings + self._regional_finding(names)

    def _regional_finding(self, names: Names) -> list[str]:
        if "region" not in self.table:
            return []
        if (known := self.sound(self.table).dropna(subset=["annual_change", "exceedance"])).empty:
            return []
        worse, better = known[known["exceedance"] > wording.SURE], known[known["exceedance"] < 1 - wording.SURE]
        if worse.empty and better.empty:
            return [_("No area's trend clearly differs from the overall one.")]
        sentence = _(
            "The trend is clearly worse than the overall one in {count:,} of {known:,} areas, and clearly better in "
            "{better:,}.",
            count=len(worse),
            known=len(known),
            better=len(better),
        )
        if len(worse):
            top = worse.loc[worse["annual_change"].idxmax()]
            where, change = wording.place(top["region"], names), f"{top['annual_change']:+.1f}%"
            sentence += _(" It is worst in {where}, at {change} a year.", where=where, change=change)
        ranked = worse.sort_values("annual_change", ascending=False)["region"]
        return [sentence + wording.next_ones(ranked, names) + wording.expected_false(known["exceedance"])]

    def caveats(self) -> list[str]:
        crude = _("The trend is not adjusted for age: a rate rises as the population ages.")
        seasonal = _("The trend is not adjusted for the seasons, which takes two years of counts.")
        applies = {crude: self.summary["measure"] == "crude", seasonal: self.summary.get("seasons") is False}
        return [*super().caveats(), *(caveat for caveat in applies if applies[caveat])]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        summary, heading = self.summary, _("Change, % a year (95% limits)")
        spans = [wording.between(start, end, "") for start, end in self.result.segments[["start", "end"]].to_numpy()]
        changes = _with_limits(self.result.segments)
        if len(spans) == 1 and self.result.segments["lower"].iloc[0] < (summary["lower"] or -100) - 0.005:
            # With no join found, that row's limits are those of the latest years, where a turn could yet hide.
            spans = [*spans, _("The latest years, allowing for a missed turn")]
            changes.insert(0, wording.with_limits(summary["annual_change"], summary["lower"], summary["upper"]))
        elif len(spans) > 1:
            spans += [_("Their average"), _("One straight line")]
            changes.append(
                wording.with_limits(summary["average_change"], summary["average_lower"], summary["average_upper"])
            )
            changes.append(wording.with_limits(summary["annual_change"], summary["lower"], summary["upper"]))
        title = _("The {measure}", measure=self._measure)
        if summary["standard"]:
            title += _(", on {standard}", standard=standard_name(summary["standard"]))
        tables = {title: pd.DataFrame({_("Years", "span"): spans, heading: changes})}
        if "region" in self.table and len(
            top := self.sound(self.table).dropna(subset="annual_change").nlargest(10, "annual_change")
        ):
            tables[_("The worst trends")] = pd.DataFrame(
                {
                    _("Area"): [wording.place(key, names) for key in top["region"]],
                    heading: _with_limits(top),
                    _("Probability of being worse"): list(map(wording.probability, top["exceedance"])),
                }
            )
        return tables


def _with_limits(rows: pd.DataFrame) -> list[str]:
    return list(map(wording.with_limits, rows["annual_change"], rows["lower"], rows["upper"]))


def _course(row: dict) -> str:
    """The end of a sentence about a rate."""
    change, lower, upper = (row[key] for key in ("annual_change", "lower", "upper"))
    limits = wording.between(lower, upper, "+.1f")
    if pd.isna(lower) or lower <= 0 <= upper:
        return _("showed no clear change ({change:+.1f}% a year; 95% limits {limits})", change=change, limits=limits)
    limits = wording.between(min(abs(lower), abs(upper)), max(abs(lower), abs(upper)), ".1f")
    return (
        _("rose by {change:.1f}% a year (95% limits {limits})", change=abs(change), limits=limits)
        if change > 0
        else _("fell by {change:.1f}% a year (95% limits {limits})", change=abs(change), limits=limits)
    )
