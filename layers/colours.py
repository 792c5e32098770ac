"""Classes and colours for the map. The palettes are ColorBrewer's, and safe for colour-blind readers."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from riskatlas.estimators.result import MapLayer

_DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
_SEQUENTIAL = ("#ffffd4", "#fed98e", "#fe9929", "#d95f0e", "#993404")
_PROBABILITY = ("#542788", "#b2abd2", "#f7f7f7", "#fdb863", "#b35806")
# Upper breaks, whose reciprocals are the lower ones. None is so narrow that a 2% excess looks alarming.
_LADDERS = ((1.05, 1.1, 1.2), (1.1, 1.25, 1.5), (1.1, 1.5, 2.0), (1.25, 2.0, 3.0))


@dataclass(frozen=True, eq=False)
class Classes:
    labels: list[str]
    colours: list[str]
    # Each region's class, or -1 for no data.
    members: np.ndarray


def ratio_breaks(ratios: Iterable[float]) -> list[float]:
    """Breaks that are symmetric about 1 on the log scale, and wide enough for nine tenths of `ratios`."""
    known = np.array([ratio for ratio in ratios if ratio > 0] or [1.0])
    reach = np.exp(np.quantile(np.abs(np.log(known)), 0.9))
    ladder = next((ladder for ladder in _LADDERS if ladder[-1] >= reach), _LADDERS[-1])
    return [*(round(1 / step, 2) for step in reversed(ladder)), *ladder]


def classify(values: pd.Series, layer: MapLayer, ratios: list[float]) -> Classes:
    """From the highest class to the lowest, as the legend lists them."""
    if layer.scale == "category":
        labels, colours = map(list, zip(*layer.categories, strict=True))
        return Classes(labels, colours, pd.Index(labels).get_indexer(values))
    numbers = values.to_numpy(float, na_value=np.nan)
    if layer.scale == "ratio":
        breaks, colours, texts = ratios, list(_DIVERGING), [f"{edge:.2f}" for edge in ratios]
    else:
        breaks = [0.025, 0.2, 0.8, 0.975] if layer.scale == "probability" else [*layer.breaks] or _quintiles(numbers)
        palette = _PROBABILITY if layer.scale == "probability" else _SEQUENTIAL
        colours = [palette[round(step)] for step in np.linspace(0, len(palette) - 1, len(breaks) + 1)]
        texts = [f"{edge:,g}" for edge in breaks]
    inner = (f"{low} to {high}" for low, high in pairwise(texts))
    labels = [f"under {texts[0]}", *inner, f"{texts[-1]} or more"] if texts else ["all areas"]
    members = np.where(np.isfinite(numbers), len(breaks) - np.digitize(numbers, breaks), -1)
    return Classes(labels[::-1], colours[::-1], members)


def _quintiles(numbers: np.ndarray) -> list[float]:
    # Not mapclassify, which compiles its kernels on import and adds seconds to every build.
    known = numbers[np.isfinite(numbers)]
    edges = np.quantile(known, [0.2, 0.4, 0.6, 0.8]) if len(known) else known
    return sorted({rounded for edge in edges if (rounded := float(f"{edge:.3g}")) > known.min()})
