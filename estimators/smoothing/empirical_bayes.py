"""The Poisson-gamma model (Tango, section 5.1)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.estimators import wording
from riskatlas.estimators.areas import Strata, by_area
from riskatlas.estimators.result import COUNTS_IN_TOOLTIP, MapLayer, Names, Result
from riskatlas.estimators.smoothing.gamma_prior import GammaPrior
from riskatlas.tables.notes import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def empirical_bayes(counts: pd.DataFrame, *, strata: Strata = None) -> "EmpiricalBayes":
    """Each region's ratio, drawn towards the overall one as far as its own cases are few.

    The true ratios follow a gamma prior whose `shape` and `rate` maximise the likelihood. Then
    `rr` = (cases + shape) / (expected + rate). The limits and `exceedance`, P(rr > 1), also allow for the
    uncertainty of that prior. Where the counts vary no more than Poisson counts, `shape` and `rate` are None,
    and every region has the overall ratio.

    >>> counts = pd.DataFrame({"region": list("abc"), "cases": [0, 30, 10], "expected": [1.0, 15.0, 24.0]})
    >>> empirical_bayes(counts).table["rr"].round(2).tolist()
    [0.62, 1.9, 0.45]
    """
    areas = by_area(counts, strata=strata).require(1)
    prior = GammaPrior(areas.cases, areas.expected)
    shape = prior.likeliest_shape()
    if shape is None:
        note(
            f"{areas.source}: the counts vary no more than chance would make them, "
            "so every empirical Bayes ratio is the overall ratio."
        )
        mean, rate, rr = prior.overall, None, np.full(len(areas.cases), prior.overall)
    else:
        mean = prior.mean_for(shape)
        rate = shape / mean
        rr = (areas.cases + shape) / (areas.expected + rate)
    lower, upper, exceedance = prior.limits_and_exceedance()
    table = areas.table(rr=rr, lower=lower, upper=upper, exceedance=exceedance)
    return EmpiricalBayes(table, {"shape": shape, "rate": rate, "mean": mean})


class EmpiricalBayes(Result):
    _kind = "empirical_bayes"
    _title = "Empirical Bayes ratios"
    _caption = "The same areas before and after smoothing. The fewer cases are expected, the more a ratio moves."
    _method = (
        "The true ratios are taken to follow one gamma distribution, fitted by maximum likelihood (Clayton and "
        "Kaldor 1987). An area is called clearly high or low when its 95% limits exclude 1. The limits allow "
        "for the uncertainty of the fitted distribution."
    )

    def _draw(self, names: Names) -> "Figure":
        from riskatlas.estimators.smoothing.plots import shrinkage

        return shrinkage(self.table, "Empirical Bayes ratio")

    def _layers(self) -> list[MapLayer]:
        explanation = "Each ratio, drawn towards the overall one as far as the area's own cases are few."
        details = (("exceedance", "Probability above 1"), *COUNTS_IN_TOOLTIP)
        return [MapLayer("rr", "Empirical Bayes ratio", explanation, "ratio", True, details, prominence=2)]

    def _findings(self, names: Names) -> list[str]:
        if self.summary["shape"] is None:
            return ["The areas differ no more than chance would make them differ."]
        return [wording.smoothed_finding(self.table, names, "empirical Bayes smoothing")]

    def _tables(self, names: Names) -> dict[str, pd.DataFrame]:
        return {"The highest ratios": wording.highest_areas(self.table, names)} if self.summary["shape"] else {}
