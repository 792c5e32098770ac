"""The text and legend around a static map. They are measured first, in inches, so that the figure can fit them."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from riskatlas.estimators.result import Result
from riskatlas.layers.views.colours import BLANKS, UNCLEAR, Classes, fade
from riskatlas.layers.views.figures import missing_font
from riskatlas.layers.views.view import MapLayer, view_of

INK = "#1f2430"
_LEADING = 1.45 / 72
_SWATCH, _LEGEND_POINTS = 0.13, 7.5
# Japanese may break between any two characters, but not before a closing mark.
_WORD = re.compile(r"\s*(?:[（「]?[\u2e80-\U0002ffff][、。）」ー]*|[^\s\u2e80-\U0002ffff]{1,24})")


def _ems(text: str) -> float:
    """On the wide side for DejaVu Sans."""
    # The box that stands for a missing letter is wider than the letter.
    wide = 1.15 if missing_font(text) else 1
    return sum(
        wide if unicodedata.east_asian_width(letter) in "WF" else 0.7 if letter.isupper() else 0.57 for letter in text
    )


def wrapped(text: str, ems: float) -> list[str]:
    lines: list[str] = []
    for word in _WORD.findall(re.sub(r"[\x00-\x1f\x7f]", " ", text)):
        if lines and _ems(lines[-1] + word) <= ems:
            lines[-1] += word
        else:
            lines.append(word.lstrip())
    return lines


class Block:
    """Things stacked from the top down."""

    def __init__(self, width: float) -> None:
        self._width, self.height = width, 0.0
        # Each is made once the block's top left corner is known.
        self._artists: list[Callable[[float, float], Artist]] = []

    def add(self, text: str, points: float, indent: float = 0.0, **style: Any) -> None:
        """Users' text is never read as mathematics."""
        room = (self._width - indent) * 72 / points / (1.12 if "fontweight" in style else 1)
        lines, down = wrapped(text, room), self.height
        if lines:
            style = {"color": INK, "fontsize": points, "va": "top", "parse_math": False, "linespacing": 1.3, **style}
            self._artists.append(lambda x, y: Text(x + indent, y - down, "\n".join(lines), **style))
            self.height += len(lines) * points * _LEADING + 0.03

    def draw(self, figure: Figure, left: float, top: float) -> None:
        for make in self._artists:
            artist = make(left, top)
            artist.set_transform(figure.dpi_scale_trans)
            figure.add_artist(artist)


class Legend(Block):
    """Where a layer fades some areas, each class has its full colour and its faded one side by side."""

    def __init__(self, width: float, layer: MapLayer, classes: Classes, result: Result) -> None:
        super().__init__(width)
        fades = bool(classes.faded.any())
        self._indent = (1 + fades) * _SWATCH * 1.3 + 0.07
        self.add(str(layer.unit), _LEGEND_POINTS, fontweight="bold")
        for label, colour in zip(classes.labels, classes.colours, strict=True):
            self._entry(label, {"facecolor": colour}, *([{"facecolor": fade(colour)}] if fades else []))
        for member, blank in BLANKS.items():
            if (classes.members == member).any():
                hatch = {"hatch": blank.hatch + blank.hatch[:2], "hatchcolor": blank.ink, "hatch_linewidth": 0.3}
                self._entry(str(blank.label), {"facecolor": blank.paper, **hatch})
        for group in dict.fromkeys(outline.group for outline in view_of(result).outlines()):
            self._entry(group, {"facecolor": "none", "edgecolor": INK, "linewidth": 0.9})
        for group in dict.fromkeys(marker.group for marker in view_of(result).markers()):
            self._marker(group)
        if fades:
            self.height += 0.05
            self.add(str(UNCLEAR), 7)

    def _entry(self, label: str, *swatches: dict[str, Any]) -> None:
        for place, style in enumerate(swatches):
            self._swatch(place, {"edgecolor": "#5b616b", "linewidth": 0.3} | style)
        self.add(label, _LEGEND_POINTS, self._indent)

    def _swatch(self, place: int, style: dict[str, Any]) -> None:
        width, down = _SWATCH * 1.3, self.height + _SWATCH
        self._artists.append(lambda x, y: Rectangle((x + place * width, y - down), width, _SWATCH, **style))

    def _marker(self, label: str) -> None:
        down = self.height + _SWATCH / 2
        self._artists.append(lambda x, y: Line2D([x + _SWATCH * 0.65], [y - down], marker="^", markersize=5, color=INK))
        self.add(label, _LEGEND_POINTS, self._indent)
