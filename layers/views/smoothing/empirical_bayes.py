"""The view of empirical Bayes ratios."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.translation import Words, _
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EmpiricalBayesView(OfAreas):
    importance = 2
    repeats = "bym"
    title = Words("Empirical Bayes ratios")
    caption = Words("The same areas before and after smoothing. The fewer cases are expected, the more a ratio moves.")
    method = Words(
        "The true ratios are taken to follow one gamma distribution, fitted by maximum likelihood (Clayton and Kaldor "
        "1987). An area is called clearly high or low when its 95% limits exclude 1. The limits allow for the "
        "uncertainty of the fitted distribution."
    )
    references = (
        "Clayton D, Kaldor J. Empirical Bayes estimates of age-standardized relative risks for use in disease "
        "mapping. Biometrics 1987; 43: 671-681.",
    )
    # With the prior and the expected count, each of a region's values gives its count back exactly.
    glossary: ClassVar = {
        "rr": Term("derived", "The empirical Bayes ratio of observed to expected cases"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "exceedance": Term("derived", "The probability that the ratio is above 1"),
        "crude": Term("derived", "Cases per 100,000"),
        "smoothed": Term("derived", "The empirical Bayes rate per 100,000"),
        "smoothed_lower": Term("derived", "The rate's lower 95% limit"),
        "smoothed_upper": Term("derived", "The rate's upper 95% limit"),
        "shape": Term("model", "The gamma prior's shape"),
        "rate": Term("model", "The gamma prior's rate"),
        "mean": Term("model", "The gamma prior's mean"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.smoothing.plots import shrinkage

        return shrinkage(self.table, self._label)

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        return {"rates": self._rates}

    def _rates(self) -> "Figure":
        from riskatlas.layers.views.smoothing.plots import rates_by_population

        if "smoothed" not in self.table:
            raise InputError("this figure needs rates. Call empirical_bayes with measure='rate'.")
        return rates_by_population(self.table)

    @property
    def _label(self) -> str:
        return _("Empirical Bayes ratio")

    def layers(self) -> list[MapLayer]:
        explanation = _("Each ratio, drawn towards the overall one as far as the area's own cases are few.")
        details, unit = (("exceedance", wording.exceedance_label()), *wording.counts_in_tooltip()), wording.ratio_unit()
        return [MapLayer("rr", self._label, explanation, "ratio", True, details, prominence=2, unit=unit)]

    def sound_findings(self, names: Names) -> list[str]:
        # With no shape and no mean either, the fit was withheld.
        if self.summary["shape"] is None and self.summary["mean"] is not None:
            return [_("The areas differ no more than chance would make them differ.")]
        return [wording.smoothed_finding(self.table, names, _("empirical Bayes smoothing"))]

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        return wording.highest_table(self.table, names) if self.summary["shape"] else {}
