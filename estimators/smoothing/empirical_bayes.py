"""The Poisson-gamma model (Tango, section 5.1)."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from riskatlas.estimators import wording
from riskatlas.estimators.glossary import Term
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.language import Words, say
from riskatlas.estimators.of_areas import OfAreas
from riskatlas.estimators.result import MapLayer, Names
from riskatlas.estimators.smoothing.gamma_prior import GammaPrior
from riskatlas.estimators.smoothing.totals import possible_totals
from riskatlas.tables.notes import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def empirical_bayes(counts: pd.DataFrame, *, strata: Strata = None) -> "EmpiricalBayes":
    """Each region's ratio, drawn towards the overall one as far as its own cases are few.

    The true ratios follow a gamma prior whose `shape` and `rate` maximise the likelihood. Then
    `rr` = (cases + shape) / (expected + rate). The limits and `exceedance`, P(rr > 1), also allow for the
    uncertainty of that prior. Where the counts vary no more than Poisson counts, `shape` and `rate` are None,
    and every region has the overall ratio. A withheld count enters by the chance of its range.

    >>> counts = pd.DataFrame({"region": list("abc"), "cases": [0, 30, 10], "expected": [1.0, 15.0, 24.0]})
    >>> empirical_bayes(counts).table["rr"].round(2).tolist()
    [0.62, 1.9, 0.45]
    """
    areas = by_area(counts, strata=strata, ranges=True).require(1)
    expected = areas.expected / areas.dispersion
    prior = GammaPrior(possible_totals(areas), expected)
    shape = prior.likeliest_shape()
    if shape is None:
        note(
            f"{areas.source}: the counts vary no more than chance would make them, "
            "so every empirical Bayes ratio is the overall ratio."
        )
        mean, rate, rr = prior.overall, None, np.full(len(expected), prior.overall)
    else:
        mean = prior.mean_for(shape)
        rate = shape / mean
        rr = (prior.cases_for(shape)[0] + shape) / (expected + rate)
    lower, upper, exceedance = prior.limits_and_exceedance()
    columns = {"rr": rr, "lower": lower, "upper": upper, "exceedance": exceedance}
    table = areas.table(**completeness.widened_ratios(columns, areas.error("shared")))
    return EmpiricalBayes(table, {"shape": shape, "rate": rate, "mean": mean}, account=areas.account)


class EmpiricalBayes(OfAreas):
    _kind = "empirical_bayes"
    _title = Words("Empirical Bayes ratios", "経験ベイズ推定による比")
    _caption = Words(
        "The same areas before and after smoothing. The fewer cases are expected, the more a ratio moves.",
        "同じ地域の平滑化の前と後です。期待数が少ないほど、比は大きく動きます。",
    )
    _method = Words(
        "The true ratios are taken to follow one gamma distribution, fitted by maximum likelihood (Clayton and "
        "Kaldor 1987). An area is called clearly high or low when its 95% limits exclude 1. The limits allow "
        "for the uncertainty of the fitted distribution.",
        "真の比が1つのガンマ分布に従うとし、その分布を最尤法で推定します（Clayton and Kaldor 1987）。"
        "95%区間が1を含まない地域を、明らかに高い、または低いとします。区間には、推定した分布の不確かさも含めています。",
    )
    _references = (
        "Clayton D, Kaldor J. Empirical Bayes estimates of age-standardized relative risks for use in disease "
        "mapping. Biometrics 1987; 43: 671-681.",
    )
    # With the prior and the expected count, each of a region's values gives its count back exactly.
    _glossary: ClassVar = {
        "rr": Term("derived", "The empirical Bayes ratio of observed to expected cases"),
        "lower": Term("derived", "The ratio's lower 95% limit"),
        "upper": Term("derived", "The ratio's upper 95% limit"),
        "exceedance": Term("derived", "The probability that the ratio is above 1"),
        "shape": Term("model", "The gamma prior's shape"),
        "rate": Term("model", "The gamma prior's rate"),
        "mean": Term("model", "The gamma prior's mean"),
    }

    def _draw(self, names: Names) -> "Figure":
        from riskatlas.estimators.smoothing.plots import shrinkage

        return shrinkage(self.table, self._label)

    @property
    def _label(self) -> str:
        return say("Empirical Bayes ratio", "経験ベイズ推定による比")

    def _layers(self) -> list[MapLayer]:
        explanation = say(
            "Each ratio, drawn towards the overall one as far as the area's own cases are few.",
            "観測数の少ない地域ほど、比を全体の値に近づけたものです。",
        )
        details, unit = (("exceedance", wording.exceedance_label()), *wording.counts_in_tooltip()), wording.ratio_unit()
        return [MapLayer("rr", self._label, explanation, "ratio", True, details, prominence=2, unit=unit)]

    def _sound_findings(self, names: Names) -> list[str]:
        # With no shape and no mean either, the fit was withheld.
        if self.summary["shape"] is None and self.summary["mean"] is not None:
            return [
                say(
                    "The areas differ no more than chance would make them differ.",
                    "地域間の差は、偶然の変動の範囲内です。",
                )
            ]
        return [
            wording.smoothed_finding(self.table, names, say("empirical Bayes smoothing", "経験ベイズ法による平滑化"))
        ]

    def _tables(self, names: Names) -> dict[str, pd.DataFrame]:
        return wording.highest_table(self.table, names) if self.summary["shape"] else {}
