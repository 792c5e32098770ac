"""The view of risks smoothed in space and time."""

from itertools import chain
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.core.translation import Words, _
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.smoothing.spacetime import CLASSES, Spacetime
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term, estimate
from riskatlas.layers.views.time.over_time import OverTime
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Names, Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In the order of the legend.
_COLOURS = {
    Words("high and rising"): "#8c0d25",
    Words("high"): "#d6604d",
    Words("high, but closing the gap"): "#f4b894",
    Words("rising"): "#e6ab02",
    Words("like the whole map"): "#f7f5ee",
    Words("falling"): "#66c2a5",
    Words("low, but closing the gap"): "#b8d8ea",
    Words("low"): "#4393c3",
    Words("low and falling"): "#184a85",
}
assert {words.english for words in _COLOURS} == set(chain(*CLASSES))


class SpacetimeView(OverTime):
    result: Spacetime

    question = "time"
    importance = 1
    title = Words("Risk in space and time")
    caption = Words("The whole map's smoothed course, and those of the areas that move most clearly away from it.")
    method = Words(
        "The model of Knorr-Held (2000) has a level for each area, shared in part with its neighbours, a course over "
        "time for the whole map, and each area's departures from that course. An area is high or low if its level "
        "over all the periods clearly differs from the whole map's. It is rising or falling if its slope clearly "
        "differs from the whole map's, whichever way that goes. A departure that is brief, or confined to one small "
        "area, may be smoothed away."
    )
    references = (
        "Knorr-Held L. Bayesian modelling of inseparable space-time variation in disease risk. Statistics in Medicine "
        "2000; 19: 2555-2567.",
    )
    glossary: ClassVar = {
        **estimate("rr", "", "The smoothed ratio of observed to expected cases in the period"),
        **estimate("sigma", "sigma_", "The standard deviation of the log risk between regions"),
        **estimate("phi", "phi_", "The share of that variation which neighbours have in common"),
        **estimate("sigma_t", "sigma_t_", "The standard deviation of the whole map's log risk between periods"),
        **estimate("sigma_st", "sigma_st_", "The standard deviation of the regions' departures from that course"),
        **estimate("level", "level_", "The region's risk over all periods, as a ratio to the whole map's"),
        **estimate("change", "change_", "The change in that ratio, in percent a year"),
        **estimate("coefficients.rr", "coefficients.", "The rate ratio for one unit of the covariate"),
        "exceedance": Term("model", "The probability that the ratio is above 1"),
        "higher": Term("model", "The probability that the level is above the whole map's"),
        "worse": Term("model", "The probability that the change is worse than the whole map's"),
        "class": Term("model", "The level and the change in words, where they are clear"),
        "share_space": Term("model", "The share of the variance that lies between regions"),
        "share_time": Term("model", "The share that the common course has"),
        "share_interaction": Term("model", "The share that the regions' departures from it have"),
        "term": Term("open", "The covariate"),
        "estimate": Term("model", "The log rate ratio"),
        "waic": Term("model", "The widely applicable information criterion"),
        "effective_parameters": Term("model", "The effective number of parameters"),
        "interaction": Term("open", "Knorr-Held's type of interaction"),
        "periods": Term("open", "The periods"),
        "covariates": Term("open", "The covariates"),
        "priors": Term("open", "The settings of the priors"),
    }

    def periods(self) -> dict[str, pd.DataFrame]:
        tables = {str(label): rows for label, rows in self.table.groupby("year")}
        return {label: tables[label].reset_index(drop=True) for label in self.summary["periods"]}

    def by_region(self) -> pd.DataFrame:
        """The latest period, and what holds for all of them."""
        latest = self.table[self.table["year"].astype(str) == self.summary["periods"][-1]]
        regional = self.result.regional
        own = regional.columns.difference([*latest.columns.drop("region"), "cases_min", "cases_max"], sort=False)
        return latest.merge(regional[own], on="region")

    def mapped(self) -> pd.DataFrame:
        table = self.by_region()
        return table.assign(**{"class": table["class"].map({words.english: str(words) for words in _COLOURS})})

    def layers(self) -> list[MapLayer]:
        change = (
            ("change", _("Change against the whole map, % a year")),
            ("change_lower", _("Lower 95% limit")),
            ("change_upper", _("Upper 95% limit")),
        )
        first, last = (period_name(self.summary["periods"][end]) for end in (0, -1))
        return [
            MapLayer(
                "class",
                _("High or low, rising or falling"),
                _(
                    "Each area's level and change from {first} to {last}, both against the whole map's.",
                    first=first,
                    last=last,
                ),
                "category",
                details=change,
                categories=tuple((str(words), colour) for words, colour in _COLOURS.items()),
                prominence=1,
            ),
            MapLayer(
                "rr",
                _("Smoothed ratio by period"),
                _("Risk against that expected, from the area's own cases, its neighbours' and its other periods'."),
                "ratio",
                True,
                (("exceedance", wording.exceedance_label()), *wording.counts_in_tooltip()),
                unit=wording.ratio_unit(),
                by_period=True,
            ),
        ]

    def series(self) -> list[Series]:
        periods = Periods(tuple(self.summary["periods"]))
        middles = dict(zip(periods.labels, periods.middles, strict=True))
        unit = _("Smoothed ratio to expected, by period")

        def of(label: str, table: pd.DataFrame) -> Series:
            table = table.assign(year=table["year"].astype(str).map(middles).astype(float), value=table["rr"])
            columns = table.columns.intersection(["region", "year", "value", "lower", "upper"])
            return Series(label, unit, table[columns].dropna(subset="value"), periods=periods.by_middle)

        return [of(_("This area"), self.table), of(_("The whole map"), self.result.course)]

    def _moving(self) -> pd.DataFrame:
        """The areas whose change is clear, from the worst."""
        regional = self.sound(self.result.regional).dropna(subset="worse")
        is_clear = (regional["worse"] > wording.SURE) | (regional["worse"] < 1 - wording.SURE)
        return regional[is_clear].sort_values("change", ascending=False)

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.smoothing.plots import courses

        own, whole = (series.table for series in self.series())
        moving = self._moving()
        chosen = [*moving["region"][moving["change"] > 0].head(3), *moving["region"][moving["change"] < 0].tail(2)]
        return courses(whole, {names.get(key, key): own[own["region"] == key] for key in chosen})

    def sound_findings(self, names: Names) -> list[str]:
        regional = self.sound(self.result.regional).dropna(subset="worse")
        moving = self._moving()
        worse = moving[moving["change"] > 0]
        if moving.empty:
            sentence = _("In the space-time model, no area's course clearly differs from the whole map's.")
        else:
            sentence = _(
                "In the space-time model, the course is clearly worse than the whole map's in {count:,} of {areas}, "
                "and clearly better in {better:,}.",
                count=len(worse),
                areas=plural(len(regional), "area"),
                better=len(moving) - len(worse),
            )
            if len(both := worse["region"][worse["class"] == CLASSES[2][2]]):
                sentence += _(" High and rising: {areas}.", areas=wording.places(both, names))
            elif len(worse):
                sentence += _(" Rising fastest: {areas}.", areas=wording.places(worse["region"], names))
            sentence += wording.expected_false(regional["worse"])
        shares = [self.summary[f"share_{part}"] for part in ("space", "time", "interaction")]
        if None in shares:
            return [sentence]
        parts = _(
            "Of the variation in risk, {space:.0%} lies between areas, {time:.0%} is the common course, and "
            "{interaction:.0%} is the areas' own changes.",
            **dict(zip(("space", "time", "interaction"), shares, strict=True)),
        )
        return [sentence, parts]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        moving = self._moving()
        top = moving.iloc[np.argsort(-moving["change"].abs().to_numpy(), kind="stable")[:10]]
        top = top.sort_values("change", ascending=False)
        columns = {
            _("Area"): [wording.place(key, names) for key in top["region"]],
            _("Class"): [_(name) for name in top["class"]],
            _("Level (95% limits)"): list(
                map(wording.with_limits, top["level"], top["level_lower"], top["level_upper"])
            ),
            _("Change, % a year (95% limits)"): [
                wording.with_limits(row.change, row.change_lower, row.change_upper, 1) for row in top.itertuples()
            ],
        }
        return (
            {_("The areas that move furthest from the whole map's course"): pd.DataFrame(columns)} if len(top) else {}
        )
