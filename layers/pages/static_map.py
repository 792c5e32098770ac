"""One layer as a figure for print, in the classes and colours of the web map."""

import math
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from riskatlas.core.translation import _
from riskatlas.estimators.result import Result
from riskatlas.layers.pages.margins import INK, Block, Legend
from riskatlas.layers.pages.paper import Paper
from riskatlas.layers.views.colours import BLANKS, Classes, classify, fade
from riskatlas.layers.views.figures import NotebookFigure
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, view_of

# In inches. The width is that of a journal's two columns.
_WIDTH, _EDGE, _LEGEND_WIDTH, _SCALE_HEIGHT = 7.0, 0.15, 1.6, 0.35
_MAP_HEIGHTS = (2.0, 6.0)
_BORDER = "#5b616b"


def static_map(
    shapes: gpd.GeoDataFrame | Paper,
    result: Result,
    layer: MapLayer,
    ratios: list[float],
    *,
    title: str | None = None,
    credit: str = "",
    notice: str = "",
) -> Figure:
    """`ratios` is from `colours.shared_breaks`. Pass a `Paper` to draw several layers of one map quickly.

    The title is by default the layer's label. `notice` is what no reader may miss, and stands under it in red.
    """
    paper = shapes if isinstance(shapes, Paper) else Paper(shapes)
    classes = classify(view_of(result).mapped().set_index("region").reindex(paper.keys), layer, ratios)
    across = _WIDTH - 2 * _EDGE
    header = Block(across)
    title = str(layer.label) if title is None else title
    if layer.by_period:
        title += _(" ({period})", period=period_name(list(view_of(result).periods())[-1]))
    header.add(title, 11, fontweight="bold")
    header.add(notice, 8.5, color="#b2182b")
    footer = Block(across)
    footer.add(credit, 6.5)
    legend = Legend(_LEGEND_WIDTH, layer, classes, result)

    size = extent(paper)
    width, height, drop = _layout(paper, size, legend.height)
    bottom = _EDGE + footer.height + _SCALE_HEIGHT
    total = bottom + height + header.height + _EDGE
    figure = NotebookFigure(figsize=(_WIDTH, total))
    panel = figure.add_axes((_EDGE / _WIDTH, bottom / total, width / _WIDTH, height / total))
    km_per_inch = max(size[0] / width, size[1] / height)
    paper.frame(panel, km_per_inch, width, height)

    fill(panel, paper, classes, np.ones(len(paper.keys), bool))
    _overlay(panel, paper, classes, result)
    border = 0.35 if len(paper.keys) > 1000 else 0.7
    panel.add_collection(LineCollection(paper.borders, colors=INK, linewidths=border, zorder=2), autolim=False)
    scale_bar(panel, km_per_inch, width)
    header.draw(figure, _EDGE, total - _EDGE)
    legend.draw(figure, _WIDTH - _EDGE - _LEGEND_WIDTH, bottom + height - drop)
    footer.draw(figure, _EDGE, _EDGE + footer.height)
    return figure


def extent(paper: Paper) -> np.ndarray:
    """Width and height in km, with a margin. Points on a line, or a single one, have none of their own."""
    size = paper.bounds[2:] - paper.bounds[:2]
    return size + (size.max() or 10) * (0.1 if paper.are_points else 0.02)


def _layout(paper: Paper, size: np.ndarray, legend_height: float) -> tuple[float, float, float]:
    """The map's width and height, and how far below its top the legend starts: over empty sea, or beside it."""
    width = _WIDTH - 2 * _EDGE
    height = float(np.clip(width * size[1] / size[0], *_MAP_HEIGHTS))
    km_per_inch, middle = max(size[0] / width, size[1] / height), (paper.bounds[:2] + paper.bounds[2:]) / 2
    for drop in np.arange(0, height - legend_height, 0.25):
        top, right = height / 2 - drop, width / 2
        box = np.array([[right - _LEGEND_WIDTH - _EDGE, top - legend_height - _EDGE], [right, top + _EDGE]])
        if paper.is_empty(*(middle + box * km_per_inch)):
            return width, height, drop
    width -= _LEGEND_WIDTH + _EDGE
    return width, max(np.clip(width * size[1] / size[0], *_MAP_HEIGHTS), legend_height - _SCALE_HEIGHT), 0.0


def fill(panel: Axes, paper: Paper, classes: Classes, chosen: np.ndarray, scale: float = 1.0) -> None:
    """`scale` is the map's size against a full one's."""
    # Finer borders on a crowded map, where they would hide the colours.
    line = scale * float(np.clip(4 / math.sqrt(len(paper.keys)), 0.04, 0.4))
    groups = pd.DataFrame({"member": classes.members, "faded": classes.faded})[chosen]
    for member, faded in groups.drop_duplicates().sort_values(["member", "faded"], ascending=False).to_numpy():
        rows = chosen & (classes.members == member) & (classes.faded == faded)
        style: dict[str, Any] = {"edgecolor": _BORDER, "linewidth": line, "zorder": 1}
        if blank := BLANKS.get(member):
            style |= {"facecolor": blank.paper, "hatch": blank.hatch + blank.hatch[:2], "hatchcolor": blank.ink}
        else:
            style["facecolor"] = fade(classes.colours[member]) if faded else classes.colours[member]
        if paper.are_points:
            x, y = paper.centres[rows].T
            panel.scatter(x, y, s=_dot_area(paper) * scale**2, **style)
        else:
            # Not `add_patch`, which walks every vertex in Python to find limits that are already set.
            panel.add_artist(PathPatch(paper.path(rows), joinstyle="round", hatch_linewidth=0.3, **style))


def _dot_area(paper: Paper) -> float:
    return float(np.clip(9000 / len(paper.keys), 3, 90))


def _overlay(panel: Axes, paper: Paper, classes: Classes, result: Result) -> None:
    for outline in view_of(result).outlines():
        # A thick border, whose inner lines the areas then cover again, leaves a line around them all.
        inside = paper.keys.isin(outline.keys)
        if paper.are_points:
            x, y = paper.centres[inside].T
            panel.scatter(x, y, s=(math.sqrt(_dot_area(paper)) + 2.5) ** 2, color=INK, linewidth=0)
        else:
            panel.add_artist(PathPatch(paper.path(inside), color=INK, linewidth=1.4, joinstyle="round", zorder=1))
        fill(panel, paper, classes, inside)
    markers = view_of(result).markers()
    if markers:
        circles = [ring for site in markers for ring in paper.rings(site.longitude, site.latitude, site.rings_km)]
        panel.add_collection(LineCollection(circles, colors=INK, linewidths=0.5, linestyles="dashed"), autolim=False)
        x, y = paper.place(
            np.array([site.longitude for site in markers]), np.array([site.latitude for site in markers])
        )
        panel.scatter(x, y, marker="^", s=36, color=INK, edgecolor="white", linewidth=0.5, zorder=3)


def scale_bar(panel: Axes, km_per_inch: float, width: float) -> None:
    """The longest round distance within a third of the map's width."""
    most = km_per_inch * width / 3
    power = 10.0 ** math.floor(math.log10(most))
    length = next(size * power for size in (5, 2, 1) if size * power <= most)
    left, level = panel.get_xlim()[0], panel.get_ylim()[0] - 0.2 * km_per_inch
    tick = level + 0.05 * km_per_inch
    xs = [left, left, left + length, left + length]
    panel.plot(xs, [tick, level, level, tick], color=INK, linewidth=0.8, clip_on=False, gid="scale-bar")
    label = f"{length:,g} km" if length >= 1 else f"{length * 1000:g} m"
    panel.text(left + length + 0.06 * km_per_inch, level, label, fontsize=7.5, color=INK)
