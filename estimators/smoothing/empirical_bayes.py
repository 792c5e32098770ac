"""The Poisson-gamma model (Tango, section 5.1)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betaln, digamma, gammaincc, gammaincinv, gammaln

from riskatlas.estimators import wording
from riskatlas.estimators.areas import Strata, by_area
from riskatlas.estimators.limits import TAIL, poisson_limits
from riskatlas.estimators.result import COUNTS_IN_TOOLTIP, MapLayer, Names, Result
from riskatlas.tables.notes import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Past the last, the prior's standard deviation is under 0.1% of its mean.
_SHAPES = np.geomspace(1e-5, 1e6, 45)


def empirical_bayes(counts: pd.DataFrame, *, strata: Strata = None) -> "EmpiricalBayes":
    """Each region's ratio, drawn towards the overall one as far as its own cases are few.

    The true ratios follow a gamma prior whose `shape` and `rate` maximise the likelihood. Then
    `rr` = (cases + shape) / (expected + rate), and the limits and `exceedance`, P(rr > 1), come from the
    gamma posterior. Where the counts vary no more than Poisson counts, `shape` and `rate` are None, and
    every region has the overall ratio with its limits.

    >>> counts = pd.DataFrame({"region": list("abc"), "cases": [0, 30, 10], "expected": [1.0, 15.0, 24.0]})
    >>> empirical_bayes(counts).table["rr"].round(2).tolist()
    [0.62, 1.9, 0.45]
    """
    areas = by_area(counts, strata=strata).require(1)
    prior = fit_gamma_prior(areas.cases, areas.expected)
    if prior is None:
        note(
            f"{areas.source}: the counts vary no more than chance would make them, "
            "so every empirical Bayes ratio is the overall ratio."
        )
        shape, rate = areas.cases.sum(), areas.expected.sum()
        lower, upper = poisson_limits(shape)
    else:
        shape, rate = areas.cases + prior[0], areas.expected + prior[1]
        lower, upper = gammaincinv(shape, TAIL), gammaincinv(shape, 1 - TAIL)
    table = areas.table(rr=shape / rate, lower=lower / rate, upper=upper / rate, exceedance=gammaincc(shape, rate))
    mean = shape / rate if prior is None else prior[0] / prior[1]
    return EmpiricalBayes(table, {"shape": prior and prior[0], "rate": prior and prior[1], "mean": mean})


def fit_gamma_prior(cases: np.ndarray, expected: np.ndarray) -> tuple[float, float] | None:
    """The shape and rate, or None if the likelihood is greatest with no variation at all.

    The likelihood can have a peak of its own beside the one at infinity, so all are compared.
    """
    overall = cases.sum() / expected.sum()
    ratios = cases / expected

    def mean_for(shape: float) -> float:
        """Eq. 21."""
        return brentq(
            lambda mean: ((cases - mean * expected) / (shape + mean * expected)).sum(),
            ratios.min() * 0.999,
            ratios.max() * 1.001,
            xtol=overall * 1e-14,
        )

    def slope(shape: float) -> float:
        """Eq. 22."""
        return (digamma(cases + shape) - digamma(shape) - np.log1p(mean_for(shape) * expected / shape)).sum()

    def gain(shape: float) -> float:
        """The log likelihood, less that of the Poisson model."""
        mean, some = mean_for(shape), cases[cases > 0]
        rising = (gammaln(some) - betaln(shape, some) - some * np.log(shape)).sum()
        spread = ((cases + shape) * np.log1p(mean * expected / shape)).sum()
        return rising - spread + cases.sum() * (np.log(mean / overall) + 1)

    slopes = np.array([slope(shape) for shape in _SHAPES])
    crossings = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    peaks = [brentq(slope, _SHAPES[i], _SHAPES[i + 1], rtol=1e-12) for i in crossings]
    shape = max(peaks, key=gain, default=None)
    return None if shape is None or gain(shape) < 1e-7 else (shape, shape / mean_for(shape))


class EmpiricalBayes(Result):
    _kind = "empirical_bayes"
    _title = "Empirical Bayes ratios"
    _caption = "The same areas before and after smoothing. The fewer cases are expected, the more a ratio moves."
    _method = (
        "The true ratios are taken to follow one gamma distribution, fitted by maximum likelihood (Clayton and "
        "Kaldor 1987). An area is called clearly high or low when its 95% limits exclude 1. The limits treat "
        "the fitted distribution as known, so with few areas or few cases they are too narrow."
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
