"""The reply to a cluster inquiry: one or two pages to print."""

from typing import TYPE_CHECKING

import pandas as pd
import shapely
from markupsafe import Markup

from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import _, speaking_for, translated
from riskatlas.estimators.inquiry.inquiry import Inquiry
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.assets import asset, filled
from riskatlas.layers.pages.phrases import SIMULATED
from riskatlas.layers.pages.pictures import as_png
from riskatlas.layers.queries.inquiries import Asked, answered
from riskatlas.layers.queries.stored import Stored
from riskatlas.layers.views.clusters.inquiry import InquiryView, figures_of
from riskatlas.layers.views.view import view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Where the atlas itself withholds nothing.
_BELOW = 5
_MOST_AREAS = 12
_MOST_OUTCOMES = 24


class Reply:
    """It leads with the outcome that stands out most."""

    def __init__(self, stored: Stored, asked: Asked) -> None:
        self._stored, is_protected = stored, bool(stored.about["suppress_below"])
        with collecting_notes() as self._notes:
            answers = answered(stored, asked, 0 if is_protected else _BELOW)
        for own in self._notes:
            note(own)
        if not is_protected:
            note(
                "The atlas is not under disclosure control. The reply hides counts under {below}, but other figures "
                "could give them back. Before you send it, build the atlas with --suppress-below {below}.",
                below=_BELOW,
            )
        self._answers = sorted(
            answers, key=lambda own: (own[1].summary["p_value"] is None, own[1].summary["p_value"] or 0)
        )
        self._view = InquiryView(self._answers[0][1])

    def findings(self) -> list[str]:
        return self._view.sound_findings(self._stored.full_names)

    def page(self, language: str | None) -> str:
        about, names, (outcome, lead) = self._stored.about, self._stored.full_names, self._answers[0]
        keys = lead.summary["areas"]
        with speaking_for(about, language):
            tables = [(title, table, _MOST_AREAS) for title, table in self._view.tables(names).items()]
            if len(self._answers) > 1:
                tables.insert(0, (_("Each outcome"), _by_outcome(self._answers), _MOST_OUTCOMES))
            place = _(", ").join(names[key] for key in keys[:3])
            return filled(
                "reply.html",
                about=about | {"language": language or about["language"]},
                css=Markup("".join(map(asset, ("theme.css", "report.css", "sheet.css")))),
                simulation=SIMULATED,
                place=_("{areas} and {more:,} more", areas=place, more=len(keys) - 3) if len(keys) > 3 else place,
                outcome=outcome.title if outcome.name else "",
                others=len(self._answers) - 1,
                view=self._view,
                findings=self.findings(),
                cautions=[*map(str, view_of(outcome.results["smr"]).caveats()), *map(translated, self._notes)],
                picture=as_png(_small_map(self._stored, lead), _("The place is dark, and its neighbours are pale.")),
                tables=[(title, table.head(most), len(table) - most) for title, table, most in tables],
            )


def _by_outcome(answers: list[tuple[Outcome, Inquiry]]) -> pd.DataFrame:
    rows = pd.DataFrame([answer.summary for _outcome, answer in answers])
    return pd.DataFrame(
        {
            _("Outcome"): [outcome.title for outcome, _answer in answers],
            **figures_of(rows),
            _("Could show a ratio of"): [f"{ratio:.2f}" for ratio in rows["detectable_ratio"]],
            _("Finding"): [InquiryView(answer).verdict() for _outcome, answer in answers],
        }
    )


def _small_map(stored: Stored, answer: Inquiry) -> "Figure":
    from matplotlib.patches import PathPatch
    from matplotlib.patheffects import withStroke

    from riskatlas.geo.layout import largest_parts
    from riskatlas.layers.pages.paper import Paper
    from riskatlas.layers.pages.static_map import extent, scale_bar
    from riskatlas.layers.views.figures import NotebookFigure

    shapes = stored.shapes[stored.shapes["region"].isin(answer.table["region"])]
    # A far reef would leave the rest too small to see.
    main = shapely.box(*shapely.total_bounds(largest_parts(shapes.geometry.to_numpy())))
    paper = Paper(shapes if main.area == 0 else shapes.set_geometry(shapes.geometry.clip_by_rect(*main.bounds)))
    figure, side = NotebookFigure(figsize=(2.9, 3.1)), 2.8
    panel = figure.add_axes((0.05 / 2.9, 0.28 / 3.1, side / 2.9, side / 3.1))
    km_per_inch = 1.08 * extent(paper).max() / side
    paper.frame(panel, km_per_inch, side, side)
    inside = paper.keys.isin(answer.summary["areas"])
    for rows, colour in ((~inside, "#e3e9ef"), (inside, "#6f9bc6")):
        style: dict = {"facecolor": colour, "edgecolor": "#52606d", "linewidth": 0.4}
        if paper.are_points:
            panel.scatter(paper.centres[rows, 0], paper.centres[rows, 1], s=90, **style)
        elif rows.any():
            panel.add_artist(PathPatch(paper.path(rows), **style))
    halo = [withStroke(linewidth=2, foreground="white")]
    for key, (x, y) in zip(paper.keys, paper.centres, strict=True) if len(paper.keys) <= _MOST_AREAS + 4 else ():
        panel.text(x, y, stored.names[key], ha="center", va="center", fontsize=6.5, parse_math=False, path_effects=halo)
    scale_bar(panel, km_per_inch, side)
    return figure
