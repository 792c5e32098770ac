"""What a view tells the pages, the exports and the service of a result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import pandas as pd

from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.translation import LANGUAGES, Words, _, speaking
from riskatlas.estimators.registry import view_class
from riskatlas.estimators.result import Result
from riskatlas.layers.views.glossary import COMMON, Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Regions' names by key.
Names = Mapping[str, str]
# The reader's question that a result answers. The map and the report are arranged by these.
Question = Literal["risk", "clusters", "sources", "inequality", "time", "survival", "prevention"]


@dataclass(frozen=True)
class MapLayer:
    """One column of a result, as the map colours it."""

    column: str
    label: str
    explanation: str
    # "ratio" is centred on 1, and "change" on 0 or on `average`.
    scale: Literal["ratio", "change", "probability", "quantity", "category"]
    # Whether the table's `lower` and `upper` belong to this column.
    limits: bool = False
    # Further columns for the tooltip, with their labels.
    details: tuple[tuple[str, str], ...] = ()
    # For a quantity, in place of its quintiles.
    breaks: tuple[float, ...] = ()
    # Each category with its colour.
    categories: tuple[tuple[str, str], ...] = ()
    # The map opens on the layer with the most.
    prominence: int = 0
    # For the legend, such as "% a year".
    unit: str = ""
    # The whole map's value. An area whose limits include it is faded. For a ratio it is 1 unless stated.
    average: float | None = None
    # False where a high value is good news, as with survival.
    high_is_worse: bool = True
    # Whether the view's `periods` has it for each period, and the map a slider for them.
    by_period: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """Each region's course over time, for the map's panel and the service.

    `table` has `region`, `year` (a number; the middle of a span), `value`, `lower` and `upper`. One with no
    `region` is the whole map's, and stands beside every region's. Series with the same `unit` share a chart.
    """

    label: str
    unit: str
    table: pd.DataFrame
    projected: bool = False
    # The label of the period at each `year`, where that is not the year itself.
    periods: Mapping[float, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Outline:
    """A line around some regions. Those of one `group` are switched on and off together."""

    group: str
    keys: tuple[str, ...]


@dataclass(frozen=True)
class Marker:
    group: str
    label: str
    longitude: float
    latitude: float
    rings_km: tuple[float, ...]


_STEP_CAVEATS = {
    "withheld counts filled in within their ranges": Words(
        "The source withheld some counts. The tests and the models over time took values within their ranges, so their "
        "sums of cases are estimates, and a cluster among such areas may be missed."
    ),
    "one population stands for every year": Words(
        "One population stands for every year, so ageing and growth pass for a change of risk. That can even reverse a "
        "trend."
    ),
    "the regions differ between years": Words(
        "Not every area has data for every year, so the whole map's course may reflect which areas are in it."
    ),
}


class View:
    """How one kind of result is shown. A subclass has its words, `sound_findings` and `draw`; the rest is optional.

    Any figure of a protected result may be blank. `draw` imports matplotlib itself, since the service never draws.
    """

    question: ClassVar[Question] = "risk"
    title: ClassVar[Words | str]
    caption: ClassVar[Words | str]
    method: ClassVar[Words | str]
    headline_count: ClassVar[int] = 1
    # Among those of its question, a finding of more importance is given sooner.
    importance: ClassVar[int] = 0
    # The kind whose headline says the same. The summary then gives that one alone.
    repeats: ClassVar[str] = ""
    # Full citations, for the report.
    references: ClassVar[tuple[str, ...]] = ()
    # By column or summary key; by "part.column" or "summary.key" where one name has two meanings.
    glossary: ClassVar[Mapping[str, Term]] = {}

    def __init__(self, result: Result) -> None:
        self.result = result
        self.table = result.table
        self.summary = result.summary

    def draw(self, names: Names) -> "Figure":
        raise NotImplementedError

    def figures(self) -> Mapping[str, Callable[[], "Figure"]]:
        """Further figures by name, for `Result.plot`. The report has only the one that `draw` makes."""
        return {}

    def layers(self) -> list[MapLayer]:
        return []

    def by_region(self) -> pd.DataFrame:
        """One row a region, with every column of `table`: the layer that a GIS opens."""
        return self.table

    def mapped(self) -> pd.DataFrame:
        """The table that `layers` describes."""
        return self.by_region()

    def periods(self) -> dict[str, pd.DataFrame]:
        """By each period's label, in order: the rows that take the place of `by_region`'s for it."""
        return {}

    def of_parents(self, column: str) -> pd.DataFrame | None:
        """For a layer's column: each parent's name, value, and lower and upper limit."""
        return None

    def series(self) -> list[Series]:
        return []

    def term(self, part: str, name: str) -> Term | None:
        """What a column of a part, or a key of the "summary", means."""
        return self.glossary.get(f"{part}.{name}") or self.glossary.get(name) or COMMON.get(name)

    def outlines(self) -> list[Outline]:
        return []

    def markers(self) -> list[Marker]:
        return []

    def findings(self, names: Names) -> list[str]:
        """Plain sentences, the headline first. A result that its last look has doubted reports only that."""
        if not (doubts := self.doubts()):
            return self.sound_findings(names)
        return [_("{title}: no finding is reported. ", title=self.title) + doubts[0]]

    def sound_findings(self, names: Names) -> list[str]:
        raise NotImplementedError

    def headlines(self, names: Names) -> list[str]:
        """Those of the findings that the summary gives."""
        return self.findings(names)[: self.headline_count]

    def doubts(self) -> list[str]:
        """What the result shows that no population could have, with the likely cause."""
        return []

    def caveats(self) -> list[str]:
        """What no reader of the map or the findings may miss."""
        steps = set(self.result.account["step"])
        return [str(caveat) for step, caveat in _STEP_CAVEATS.items() if step in steps] + self.doubts()

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        """Short tables for the report, by title, ready to print."""
        return {}

    def sentences(self, language: str) -> list[str]:
        """For `Result.findings`: the findings, then each caveat that they do not already give."""
        require_choice("language", language, LANGUAGES)
        with speaking(language):
            findings = self.findings({})
            return findings + [caveat for caveat in self.caveats() if caveat not in " ".join(findings)]

    def plot(self, ax: "Axes | None", figure: str | None = None) -> "Figure":
        """For `Result.plot`."""
        from riskatlas.layers.views.figures import drawing_on

        further = self.figures()
        if figure is not None:
            if not further:
                raise InputError("this result has only one figure. Leave out figure=.")
            require_choice("figure", figure, tuple(further))
        with drawing_on(ax):
            return self.draw({}) if figure is None else further[figure]()


def view_of(result: Result) -> View:
    return view_class(result.kind)(result)
