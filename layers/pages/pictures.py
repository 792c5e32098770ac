"""The report's maps and figures, as images to embed. One outcome's are one job, which may run in another process."""

import base64
import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from riskatlas.core.translation import speaking_for
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.choice import leading_layer, offered_layers
from riskatlas.layers.pages.phrases import SIMULATED, by_question
from riskatlas.layers.views.view import Names, view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riskatlas.layers.pages.paper import Paper


@dataclass(frozen=True)
class Job:
    outcome: Outcome
    paper: "Paper | None"
    names: Names
    ratios: list[float]
    # Of what the atlas says of itself, its language, and whether it is simulated and of deaths.
    about: dict[str, Any]
    # Among many outcomes, only the leading result of each question has a figure, and only the first question a map.
    brief: bool


@dataclass(frozen=True)
class Picture:
    address: str
    width: int
    height: int
    caption: str


def draw_pictures(job: Job) -> dict[str, Picture]:
    """Maps by the question that they answer, and figures by the kind of result."""
    from riskatlas.layers.pages.period_maps import period_maps
    from riskatlas.layers.pages.static_map import static_map

    pictures, paper = {}, job.paper
    with speaking_for(job.about):
        notice = str(SIMULATED) if job.about["simulated"] else ""
        for question, results in by_question(job.outcome.results.values()).items():
            leader, layer = leading_layer(results) or (None, None)
            # A map in one colour says no more than the findings do.
            if paper and leader and layer and view_of(leader).mapped()[layer.column].nunique() > 1:
                figure = static_map(paper, leader, layer, job.ratios, notice=notice)
                pictures[f"map of {question}"] = as_png(figure, str(layer.explanation))
                paper = None if job.brief else paper
            for result in results:
                for timed in (layer for layer in offered_layers(result) if layer.by_period and paper and not job.brief):
                    assert paper
                    pictures[f"{result.kind} by period"] = as_png(period_maps(paper, result, timed), timed.explanation)
                wanted = not job.brief or result is leader or not view_of(result).layers()
                if wanted and _has_data(figure := view_of(result).draw(job.names)):
                    pictures[result.kind] = as_svg(figure, str(view_of(result).caption))
    return pictures


def _has_data(figure: "Figure") -> bool:
    """False where all was withheld, or nothing found, which leaves only axes and their rules."""
    return any(
        panel.patches
        or panel.images
        or panel.tables
        or any(np.size(dots.get_offsets()) and dots.get_paths() for dots in panel.collections)
        or any(line.get_transform() is panel.transData and _has_point(line.get_xydata()) for line in panel.lines)
        for panel in figure.axes
    )


def _has_point(points: Any) -> bool:
    return bool(np.isfinite(points).all(axis=1).any())


def as_png(figure: "Figure", caption: str) -> Picture:
    """A map has too many vertices for SVG, and so few colours that a palette makes it a third of the size."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(180)
    canvas, image = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # The commonest colours, so that the classes keep theirs: Pillow's own choice would merge the pale ones.
    counted: Any = drawn.getcolors(drawn.width * drawn.height)
    commonest = np.array([colour for _, colour in sorted(counted, reverse=True)], np.uint8)
    distinct = np.sort(np.unique(commonest // 8, axis=0, return_index=True)[1])
    palette = Image.new("P", (1, 1))
    palette.putpalette(commonest[distinct[:256]].tobytes())
    drawn.quantize(palette=palette, dither=Image.Dither.NONE).save(image, "png")
    return _embedded(figure, "png", image, caption)


def as_svg(figure: "Figure", caption: str) -> Picture:
    """With its text as text, so that the reader's browser supplies any Japanese font."""
    import matplotlib

    from riskatlas.layers.views.figures import NotebookFigure

    if isinstance(figure, NotebookFigure):
        figure.fix_layout()
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "riskatlas"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return _embedded(figure, "svg+xml", image, caption)


def _embedded(figure: "Figure", kind: str, image: io.BytesIO, caption: str) -> Picture:
    width, height = (round(96 * inches) for inches in figure.get_size_inches())
    return Picture(f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}", width, height, caption)
