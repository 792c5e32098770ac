"""Small maps of one layer by period, in one scale of colours."""

import math

import numpy as np
from matplotlib.figure import Figure

from riskatlas.estimators.result import Result
from riskatlas.layers.pages.margins import INK, Legend
from riskatlas.layers.pages.paper import Paper
from riskatlas.layers.pages.static_map import extent, fill
from riskatlas.layers.views.colours import classify, period_breaks
from riskatlas.layers.views.figures import NotebookFigure
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, view_of

_MOST = 9
# In inches.
_WIDTH, _LEGEND_WIDTH, _TITLE, _GAP = 7.0, 1.5, 0.22, 0.06


def period_maps(paper: Paper, result: Result, layer: MapLayer) -> Figure:
    """The first and last periods, and others evenly between."""
    every = list(view_of(result).periods().items())
    chosen = [every[place] for place in np.linspace(0, len(every) - 1, min(len(every), _MOST)).round().astype(int)]
    ratios = period_breaks(result, layer)
    shown = {label: classify(rows.set_index("region").reindex(paper.keys), layer, ratios) for label, rows in chosen}
    size = extent(paper)
    across = 2 if size[0] > 1.6 * size[1] or len(shown) == 4 else 3
    width = (_WIDTH - _LEGEND_WIDTH) / across
    height = float(np.clip(width * size[1] / size[0], 0.9, 2.4))
    legend = Legend(_LEGEND_WIDTH - 0.1, layer, max(shown.values(), key=lambda own: (own.members < 0).sum()), result)
    total = max(math.ceil(len(shown) / across) * (height + _TITLE), legend.height + _TITLE)
    figure = NotebookFigure(figsize=(_WIDTH, total))
    for number, (label, classes) in enumerate(shown.items()):
        row, column = divmod(number, across)
        bottom = total - (row + 1) * (height + _TITLE)
        panel = figure.add_axes((column * width / _WIDTH, bottom / total, (width - _GAP) / _WIDTH, height / total))
        paper.frame(panel, max(size[0] / (width - _GAP), size[1] / height), width - _GAP, height)
        panel.set_title(period_name(label), fontsize=9, color=INK, pad=2)
        fill(panel, paper, classes, np.ones(len(paper.keys), bool), 1 / across)
    legend.draw(figure, _WIDTH - _LEGEND_WIDTH + 0.1, total - _TITLE)
    return figure
