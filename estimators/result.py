"""What every estimator returns, and how it asks to be shown."""

import datetime
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from riskatlas.estimators.glossary import COMMON, Term
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.language import Words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Regions' names by key.
Names = Mapping[str, str]
# The reader's question that a result answers. The map and the report are arranged by these.
Question = Literal["risk", "clusters", "sources", "time", "survival", "prevention"]
# Each kind of result whose module has been imported.
KINDS: dict[str, type["Result"]] = {}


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


@dataclass(frozen=True, eq=False)
class Series:
    """Each region's course over time, for the map's panel and the service.

    `table` has `region`, `year` (a number; the middle of a span), `value`, `lower` and `upper`. Series with the
    same `unit` share a chart.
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
        "The source withheld some counts. The tests and the models over time took values within their ranges, so "
        "their sums of cases are estimates, and a cluster among such areas may be missed.",
        "元の資料で一部の件数が秘匿されています。検定と経年変化のモデルでは範囲内の値で補ったため、件数の合計は推定値で、"
        "そのような地域の集積は見逃されることがあります。",
    ),
    "one population stands for every year": Words(
        "One population stands for every year, so ageing and growth pass for a change of risk. "
        "That can even reverse a trend.",
        "すべての年に同じ人口を用いているため、高齢化や人口の増減がリスクの変化に見えます。"
        "傾向が逆になることもあります。",
    ),
    "the regions differ between years": Words(
        "Not every area has data for every year, so the whole map's course may reflect which areas are in it.",
        "すべての年のデータがそろっていない地域があるため、全体の推移は対象地域の違いを反映している可能性があります。",
    ),
}
COUNTS_IN_TOOLTIP = (("cases", "Cases"), ("expected", "Expected"))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`table` is a flat DataFrame, and `summary` a dict of plain values that is ready for JSON.

    `account` leads from the cases and person-years that were given to those analysed. A subclass adds
    DataFrames as further fields; the store keeps them all.
    """

    table: pd.DataFrame
    summary: dict[str, Any]
    account: pd.DataFrame = field(default_factory=lambda: Account().frame(), kw_only=True)

    _kind: ClassVar[str]
    _question: ClassVar[Question] = "risk"
    _title: ClassVar[Words | str]
    _caption: ClassVar[Words | str]
    _method: ClassVar[Words | str]
    # Full citations, for the report.
    _references: ClassVar[tuple[str, ...]] = ()
    # By column or summary key; by "part.column" or "summary.key" where one name has two meanings.
    _glossary: ClassVar[Mapping[str, Term]] = {}

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            KINDS[cls._kind] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", plain(self.summary))

    def plot(self) -> "Figure":
        """The result's figure. It shows in a notebook, and has `savefig`."""
        return self._draw({})

    def _draw(self, names: Names) -> "Figure":
        raise NotImplementedError

    def _layers(self) -> list[MapLayer]:
        raise NotImplementedError

    def _by_region(self) -> pd.DataFrame:
        """One row a region, with every column of `table`: the layer that a GIS opens."""
        return self.table

    def _mapped(self) -> pd.DataFrame:
        """The table that `_layers` describes."""
        return self._by_region()

    def _series(self) -> list[Series]:
        return []

    def _parts(self) -> dict[str, pd.DataFrame]:
        parts = {own.name: getattr(self, own.name) for own in fields(self) if own.name not in ("summary", "account")}
        return parts | ({"account": self.account} if len(self.account) else {})

    def _term(self, part: str, name: str) -> Term | None:
        """What a column of a part, or a key of the "summary", means."""
        return self._glossary.get(f"{part}.{name}") or self._glossary.get(name) or COMMON.get(name)

    def _outlines(self) -> list[Outline]:
        return []

    def _markers(self) -> list[Marker]:
        return []

    def _findings(self, names: Names) -> list[str]:
        """Plain sentences. The first is the headline."""
        raise NotImplementedError

    def _caveats(self) -> list[str]:
        """What no reader of the map or the findings may miss."""
        steps = set(self.account["step"])
        return [str(caveat) for step, caveat in _STEP_CAVEATS.items() if step in steps]

    def _tables(self, names: Names) -> dict[str, pd.DataFrame]:
        """Short tables for the report, by title, ready to print."""
        return {}

    def __repr__(self) -> str:
        return f"<{self._title}: {len(self.table):,} rows; {self._brief()}>"

    def _repr_html_(self) -> str:
        return (
            f"<p><b>{html.escape(str(self._title))}</b>: {html.escape(self._brief())}</p>"
            f"{self.table.to_html(max_rows=6, index=False, escape=True)}"
        )

    def _brief(self) -> str:
        return ", ".join(
            f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in self.summary.items()
            if not isinstance(value, list | dict)
        )


def plain(value: Any) -> Any:
    """Only what strict JSON can hold: a missing or infinite number becomes None."""
    if type(value) in (str, int) or value is None:
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, datetime.date):
        return value.isoformat()
    return None if value is pd.NA else value
