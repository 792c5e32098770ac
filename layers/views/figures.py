"""What the figures share. They are made without pyplot, so they leave no global state."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import pandas as pd
from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from riskatlas.core.errors import InputError
from riskatlas.core.notes import note
from riskatlas.core.translation import _, message

HIGH, LOW, NEUTRAL = "#b2182b", "#2166ac", "#6b7280"
_JAPANESE_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans JP",
    "Source Han Sans JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Meiryo",
    "MS Gothic",
    "IPAexGothic",
    "IPAGothic",
    "TakaoGothic",
    "VL Gothic",
)
_JAPANESE = re.compile(r"[\u3000-\u9fff\uff00-\uffef]")
_users_axes: ContextVar[Axes | None] = ContextVar("users_axes", default=None)


class NotebookFigure(Figure):
    """Shows in a notebook, and draws Japanese with whichever font is installed."""

    def draw(self, renderer: RendererBase) -> None:
        with _with_fonts(self):
            super().draw(renderer)

    def fix_layout(self) -> None:
        """Lay the figure out now, once. Otherwise `savefig` draws it twice."""
        if engine := self.get_layout_engine():
            with _with_fonts(self):
                engine.execute(self)
            self.set_layout_engine(None)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@contextmanager
def _with_fonts(drawn: Artist) -> Iterator[None]:
    texts = _choose_fonts(drawn)
    with warnings.catch_warnings():
        if advice := missing_font("".join(text.get_text() for text in texts)):
            note(advice)
            # One for each character, and none names a remedy.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def drawing_on(ax: Axes | None) -> Iterator[None]:
    """Within this, a figure of one panel is drawn on the user's axes, if there are any."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            "ax= takes one matplotlib Axes, not {name}. Make it with plt.subplots().", name=type(ax).__name__
        )
    token = _users_axes.set(ax)
    try:
        yield
    finally:
        _users_axes.reset(token)
    if ax is not None:
        _choose_fonts(ax)


def new_figure(count: int, **options: Any) -> Figure:
    """An empty figure for `count` panels, which the user's axes could not hold."""
    if _users_axes.get() is not None:
        raise InputError(
            "this figure has {count} panels, so it cannot be drawn on one Axes. Leave out ax=, and change the figure "
            "that .plot() returns: its panels are in .axes.",
            count=count,
        )
    return NotebookFigure(**options)


def legend_beside(panel: Axes, place: Any, **style: Any) -> None:
    """The user's figure has no room set aside, so there the legend is inside the panel."""
    if panel is _users_axes.get():
        panel.legend(frameon=False, **style)
    else:
        panel.figure.legend(loc=place, frameon=False, **style)


def panels(count: int, *, share_y: bool = False, height: float = 3.6) -> tuple[Figure, list[Axes]]:
    if count == 1 and (ax := _users_axes.get()) is not None:
        return ax.figure.figure, [ax]
    figure = new_figure(count, figsize=(9 if count > 1 else 7, height), layout="constrained")
    axes = list(figure.subplots(1, count, sharey=share_y, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def dots(count: int) -> dict:
    """A scatter style that stays legible, and small on disk, however many areas there are."""
    crowded = count > 400
    return {
        "s": 7 if crowded else 16,
        "alpha": 0.5 if crowded else 0.75,
        "linewidths": 0,
        "rasterized": crowded,
    }


def plain_log(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers."""
    low, high = axis.get_view_interval()
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high > 5 * low else ticker.MaxNLocator(5))
    axis.set_major_formatter(ticker.FuncFormatter(lambda x, _: f"{x:,.0f}" if x >= 1000 else f"{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def label_rows(panel: Axes, labels: Iterable[str]) -> None:
    """Users' text down the side, first at the top, never read as mathematics."""
    texts = [label if len(label) <= 34 else f"{label[:33]}…" for label in labels]
    panel.set_yticks(range(len(texts)), texts, parse_math=False, fontsize=9)
    panel.invert_yaxis()


def ratios_by_row(rows: pd.DataFrame, labels: list[str], title: str = "") -> Figure:
    """Each row's `ratio`, with a line from its `lower` to its `upper`."""
    figure, [panel] = panels(1, height=1.1 + 0.3 * len(rows))
    ratio, lower, upper = rows[["ratio", "lower", "upper"]].astype(float).to_numpy().T
    panel.axvline(1, color=NEUTRAL, linewidth=0.8, linestyle="--")
    panel.hlines(range(len(rows)), lower, upper, color=LOW)
    panel.plot(ratio, range(len(rows)), "o", color=LOW)
    panel.set_ylim(-0.6, len(rows) - 0.4)
    label_rows(panel, labels)
    panel.set_ylabel(title, parse_math=False)
    panel.set_xlabel(_("Observed over expected cases"))
    return figure


def missing_font(text: str) -> str | None:
    """What to install, if `text` has Japanese in it and nothing here can draw that."""
    if _japanese_font() or not _JAPANESE.search(text):
        return None
    return message(
        "No Japanese font was found, so figures show boxes in place of Japanese text. Install Noto Sans CJK JP "
        "(fonts-noto-cjk on Debian and Ubuntu), then delete fontlist-*.json from matplotlib's cache folder."
    )


def _choose_fonts(drawn: Artist) -> list[Text]:
    texts = drawn.findobj(Text)
    for text in texts:
        if text.get_fontfamily() == ["sans-serif"]:
            text.set_fontfamily(_fonts())
    return texts


def _fonts() -> list[str]:
    # The last is for a browser that shows the figure as SVG, and has neither of the others.
    return [font for font in ("DejaVu Sans", _japanese_font(), "sans-serif") if font]


@cache
def _japanese_font() -> str | None:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return next((font for font in _JAPANESE_FONTS if font in installed), None)
