"""A layer's classes, colours and labels: the same on the map, in the report and in a GIS.

The palettes are ColorBrewer's, and safe for colour-blind readers.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.inputs.ranges import is_withheld
from riskatlas.estimators.result import Result
from riskatlas.layers.views.view import MapLayer, view_of

# In `Classes.members`.
NO_DATA, WITHHELD = -1, -2

_BETTER, _MIDDLE, _WORSE = ("#92c5de", "#4393c3", "#2166ac"), "#f7f5ee", ("#f4a582", "#d6604d", "#b2182b")
_SEQUENTIAL = ("#ffffd4", "#fed98e", "#fe9929", "#d95f0e", "#993404")
_PROBABILITY = ("#542788", "#b2abd2", _MIDDLE, "#fdb863", "#b35806")
# Upper breaks, whose reciprocals are the lower ones. None is so narrow that a 2% excess looks alarming.
_LADDERS = ((1.05, 1.1, 1.2), (1.1, 1.25, 1.5), (1.1, 1.5, 2.0), (1.25, 2.0, 3.0))
# How much of its colour a faded area keeps.
_FADED = 0.3


@dataclass(frozen=True)
class Blank:
    """A pattern of `ink` on `paper`, since any plain grey could pass for the middle of a scale."""

    label: Words
    paper: str
    ink: str
    # As matplotlib writes it: stripes or dots.
    hatch: str


BLANKS = {
    NO_DATA: Blank(Words("no data"), "#c9ccd1", "#7b808a", "////"),
    WITHHELD: Blank(Words("withheld"), "#ffffff", "#3f4652", "...."),
}
UNCLEAR = Words("Faded: not clearly different from the average")


@dataclass(frozen=True, eq=False)
class Classes:
    # From the highest class to the lowest, as a legend lists them.
    labels: list[str]
    colours: list[str]
    # Each region's class, or NO_DATA or WITHHELD.
    members: np.ndarray
    # Rising. A value on a break is in the class above it. Empty for categories.
    breaks: list[float]
    # What the limits are compared with, or None where the layer fades nothing.
    average: float | None
    # For each region: 1 if its limits are above the average, -1 if below, or else 0.
    sides: np.ndarray

    @property
    def faded(self) -> np.ndarray:
        """Which regions have a value that does not clearly differ from the average."""
        return (self.sides == 0) & (self.members >= 0) & (self.average is not None)


def fade(colour: str) -> str:
    """The colour of an area that does not clearly differ from the average."""
    own, middle = (np.frombuffer(bytes.fromhex(text[1:]), np.uint8) for text in (colour, _MIDDLE))
    return "#" + (_FADED * own + (1 - _FADED) * middle).round().astype(np.uint8).tobytes().hex()


def shared_breaks(results: Iterable[Result]) -> list[float]:
    """One scale for all of an atlas's ratios, fitted to the most prominent, so that any two can be compared."""
    layers = [(layer, result) for result in results for layer in view_of(result).layers() if layer.scale == "ratio"]
    most = max((layer.prominence for layer, _ in layers), default=0)
    tables = [(layer, view_of(result).mapped()) for layer, result in layers if layer.prominence == most]
    return ratio_breaks(ratio for layer, table in tables for ratio in as_numbers(table[layer.column]))


def ratio_breaks(ratios: Iterable[float]) -> list[float]:
    """Breaks that are symmetric about 1 on the log scale, and wide enough for nine tenths of `ratios`."""
    known = np.array([ratio for ratio in ratios if 0 < ratio < math.inf] or [1.0])
    reach = np.exp(np.quantile(np.abs(np.log(known)), 0.9))
    ladder = next((ladder for ladder in _LADDERS if ladder[-1] >= reach), _LADDERS[-1])
    return [*(round(1 / step, 2) for step in reversed(ladder)), *ladder]


def classify(table: pd.DataFrame, layer: MapLayer, ratios: list[float]) -> Classes:
    """`table` is the result's `_mapped()`, with its rows in any order, and `ratios` is from `shared_breaks`."""
    blank = np.where(withheld_rows(table), WITHHELD, NO_DATA)
    sides = np.zeros(len(table), int)
    if layer.scale == "category":
        labels = [str(label) for label, _ in layer.categories]
        found = pd.Index(labels).get_indexer(table[layer.column].astype(object))
        colours = [colour for _, colour in layer.categories]
        return Classes(labels, colours, np.where(found >= 0, found, blank), [], None, sides)

    numbers = as_numbers(table[layer.column])
    known = np.isfinite(numbers)
    breaks, colours = _scale(numbers[known], layer, ratios)
    texts = break_texts(breaks, layer)
    labels = [_("{low} to {high}", low=low, high=high) for low, high in pairwise(texts)]
    if texts:
        labels = [_("under {texts}", texts=texts[0]), *labels, _("{texts} or more", texts=texts[-1])]
    members = np.where(known, len(breaks) - np.digitize(numbers, breaks), blank)
    average = _centre(layer) if layer.limits else None
    if average is not None:
        sides = known * ((as_numbers(table["lower"]) > average).astype(int) - (as_numbers(table["upper"]) < average))
    return Classes(labels[::-1] or [_("all areas")], colours[::-1], members, breaks, average, sides)


def period_breaks(result: Result, layer: MapLayer) -> list[float]:
    """One scale for all periods. It is the layer's own, as it must hold the whole map's course too."""
    return ratio_breaks(np.concatenate([as_numbers(rows[layer.column]) for rows in view_of(result).periods().values()]))


def break_texts(breaks: list[float], layer: MapLayer) -> list[str]:
    return [f"{edge:.2f}" if layer.scale == "ratio" else f"{edge:,.10g}".replace("-", "−") for edge in breaks]


def withheld_rows(table: pd.DataFrame) -> np.ndarray:
    """By disclosure control, or by the source of the counts."""
    by_us = table["withheld"].eq(True).to_numpy(bool, na_value=False) if "withheld" in table else False
    return by_us | is_withheld(table).to_numpy()


def as_numbers(values: pd.Series) -> np.ndarray:
    return pd.to_numeric(values).to_numpy(float, na_value=np.nan)


def _centre(layer: MapLayer) -> float | None:
    if layer.average is not None and math.isfinite(layer.average):
        return float(layer.average)
    return {"ratio": 1.0, "change": 0.0}.get(layer.scale)


def _scale(known: np.ndarray, layer: MapLayer, ratios: list[float]) -> tuple[list[float], list[str]]:
    """Breaks and colours, both rising."""
    if layer.scale == "probability":
        return [0.025, 0.2, 0.8, 0.975], list(_PROBABILITY if layer.high_is_worse else _PROBABILITY[::-1])
    centre = 1.0 if layer.scale == "ratio" else _centre(layer)
    if centre is None:
        breaks = [*layer.breaks] or _quintiles(known)
        return breaks, _spread(_SEQUENTIAL, len(breaks) + 1)
    # Fading would make a high value look low on a scale that runs from pale to dark, so this one diverges.
    breaks = ratios if layer.scale == "ratio" else [*layer.breaks] or _steps_around(centre, known)
    below, above = (_BETTER, _WORSE) if layer.high_is_worse else (_WORSE, _BETTER)
    middle = [] if centre in breaks else [_MIDDLE]
    lower, higher = sum(edge <= centre for edge in breaks), sum(edge >= centre for edge in breaks)
    return breaks, [*_spread(below, lower)[::-1], *middle, *_spread(above, higher)]


def _spread(palette: tuple[str, ...], count: int) -> list[str]:
    return [palette[round(step)] for step in np.linspace(0, len(palette) - 1, count)]


def _steps_around(centre: float, known: np.ndarray) -> list[float]:
    """Six round breaks, evenly spaced, with `centre` well inside the middle class."""
    reach = float(np.quantile(np.abs(known - centre), 0.9)) if len(known) else 0.0
    # As with ratios, a trifling difference must not take the strongest colour.
    wanted = max(reach / 2.5, abs(centre) / 50) or 1.0
    power = 10.0 ** math.floor(math.log10(wanted))
    step = next(size * power for size in (1, 2, 4, 10) if size * power >= wanted * 0.75)
    grain = 10.0 ** math.floor(math.log10(step / 2))
    middle = round(centre / grain) * grain
    return [round(middle + step * (number - 2.5), 12) + 0.0 for number in range(6)]


def _quintiles(known: np.ndarray) -> list[float]:
    # Not mapclassify, which compiles its kernels on import and adds seconds to every build.
    edges = np.quantile(known, [0.2, 0.4, 0.6, 0.8]) if len(known) else known
    return sorted({rounded for edge in edges if (rounded := float(f"{edge:.3g}")) > known.min()})
