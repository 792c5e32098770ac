"""All the outcomes side by side, with p-values that allow for there being many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskatlas.core.translation import _
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.result import Result
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.choice import leading_layer
from riskatlas.layers.pages.pictures import Picture, as_png
from riskatlas.layers.views.colours import as_numbers, classify
from riskatlas.layers.views.view import view_of


@dataclass(frozen=True)
class Tested:
    p_value: float
    adjusted: float

    @property
    def significant(self) -> bool:
        return self.adjusted <= ALPHA


@dataclass(frozen=True)
class Row:
    title: str
    # The layer that the map opens on, and how many areas are clearly above and below its average.
    layer: str
    standing_out: tuple[int, int] | None
    tests: list[Tested | None]


@dataclass(frozen=True)
class Overview:
    tests: list[str]
    rows: list[Row]
    findings: list[str]


def overview(outcomes: Sequence[Outcome], ratios: list[float]) -> Overview:
    """Each kind of test is one family, across the outcomes that have it."""
    families: dict[str, dict[int, Result]] = {}
    for number, outcome in enumerate(outcomes):
        for kind, result in outcome.results.items():
            if result.summary.get("p_value") is not None:
                families.setdefault(kind, {})[number] = result
    columns = [_adjusted(family) for family in families.values()]
    titles = [str(view_of(next(iter(family.values()))).title) for family in families.values()]
    rows = [
        Row(outcome.title, *_standing_out(outcome, ratios), [column.get(number) for column in columns])
        for number, outcome in enumerate(outcomes)
    ]
    return Overview(titles, rows, list(map(_finding, titles, families.values(), columns)))


def overview_chart(outcomes: Sequence[Outcome], ratios: list[float]) -> Picture | None:
    """Each outcome's areas on one line, where the layer that its map opens on is of ratios."""
    from riskatlas.layers.views.figures import HIGH, LOW, NEUTRAL, label_rows, panels, plain_log

    leading = [(outcome.title, own) for outcome in outcomes if (own := leading_layer(outcome.results.values()))]
    if not (rows := [(title, *own) for title, own in leading if own[1].scale == "ratio"]):
        return None
    figure, [panel] = panels(1, height=1.1 + len(rows) * (0.35 if len(rows) <= 12 else 0.18))
    for place, (_title, result, layer) in enumerate(rows):
        table = view_of(result).mapped()
        values, sides = as_numbers(table[layer.column]), classify(table, layer, ratios).sides
        heights = place + np.random.default_rng(0).uniform(-0.28, 0.28, len(values))
        for side, colour in ((0, "#b6bcc6"), (-1, LOW), (1, HIGH)):
            chosen = (sides == side) & (values > 0)
            panel.scatter(
                values[chosen], heights[chosen], color=colour, s=np.clip(900 / len(values), 2, 14), linewidths=0
            )
    panel.axvline(1, color=NEUTRAL, linewidth=0.8)
    panel.set(xscale="log", xlabel=_("times expected"), ylim=(-0.6, len(rows) - 0.4))
    plain_log(panel.xaxis)
    label_rows(panel, (title for title, *_rest in rows))
    return as_png(figure, _("Each dot is an area. Red ones are clearly high, and blue ones clearly low."))


def _adjusted(family: dict[int, Result]) -> dict[int, Tested]:
    from statsmodels.stats.multitest import multipletests

    p_values = np.array([result.summary["p_value"] for result in family.values()], float)
    return dict(zip(family, map(Tested, p_values, multipletests(p_values, method="holm")[1]), strict=True))


def _standing_out(outcome: Outcome, ratios: list[float]) -> tuple[str, tuple[int, int] | None]:
    if leading := leading_layer(outcome.results.values()):
        result, layer = leading
        classes = classify(view_of(result).mapped(), layer, ratios)
        if classes.average is not None:
            return str(layer.label), (int((classes.sides > 0).sum()), int((classes.sides < 0).sum()))
    return "", None


def _finding(title: str, family: dict[int, Result], tests: dict[int, Tested]) -> str:
    found, count = sum(test.significant for test in tests.values()), len(tests)
    sentence = _(
        "{title}: beyond chance in {found} of {count} outcomes tested, after allowing for their number.",
        title=title,
        found=found,
        count=count,
    )
    replicates = max(result.summary.get("replicates") or np.inf for result in family.values())
    if not found and count / (replicates + 1) > ALPHA:
        needed = round(count / ALPHA)
        sentence += _(
            " With {replicates:,} simulations none could be: that needs {needed:,} or more.",
            replicates=replicates,
            needed=needed,
        )
    return sentence
