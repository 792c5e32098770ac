"""The statistics behind an atlas's queries. They see only what the store holds, and so nothing that was withheld."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural, require_choice
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import _, message
from riskatlas.estimators.inputs.ranges import is_blank, middle
from riskatlas.estimators.numerics.limits import poisson_limits
from riskatlas.estimators.registry import IMPORTING
from riskatlas.estimators.result import Result, plain
from riskatlas.layers.queries.places import CannotBeGiven
from riskatlas.layers.views.view import MapLayer, Names, view_of
from riskatlas.tables.counts import present
from riskatlas.tables.labels.withheld import RANGE, bounds

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

ORDERS = ("highest", "lowest")


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return plain(frame.to_dict("records"))


def _withheld(table: pd.DataFrame) -> np.ndarray:
    if "withheld" not in table:
        return np.zeros(len(table), bool)
    return table["withheld"].to_numpy(bool, na_value=False)


def pooled(smr: Result | None, keys: Sequence[str]) -> dict[str, Any]:
    """The regions' cases over their expected cases, with exact Poisson limits; or blanks, and a note that says why."""
    answer: dict[str, Any] = dict.fromkeys(("cases", "expected", "ratio", "lower", "upper")) | {"withheld": False}
    if smr is None:
        return answer | {
            "notes": [message("Pooled figures cannot be given: there is no smr layer to take the counts from.")]
        }
    if not len(keys):
        return answer | {"cases": 0, "expected": 0.0, "notes": [message("No region has its centre there.")]}
    table = view_of(smr).by_region().set_index("region").reindex(keys)
    cases, most, expected = (values.to_numpy(float, na_value=np.nan) for values in (*bounds(table), table["expected"]))
    withheld = _withheld(table)
    known = withheld | ~np.isnan(cases + expected)
    notes = list(view_of(smr).caveats())
    if not known.all():
        notes.append(
            message(
                "Left out {regions} with no data: {table}.",
                regions=plural((~known).sum(), "region"),
                table=listing(table.index[~known], 10),
            )
        )
    due = expected[known].sum()
    if withheld.any():
        notes.append(
            message(
                "The pooled cases and ratio cannot be given: disclosure control withheld the count of {regions} here.",
                regions=plural(withheld.sum(), "region"),
            )
        )
        answer |= {"expected": due, "withheld": True}
    elif known.any():
        total, highest = int(cases[known].sum()), int(most[known].sum())
        answer |= {"cases": total if total == highest else None, "expected": due}
        if total < highest:
            notes.append(
                message(
                    "The source withheld some counts: there are from {total:,} to {highest:,} cases.",
                    total=total,
                    highest=highest,
                )
            )
        if due > 0:
            answer["ratio"] = float(middle(np.array(total), np.array(highest))) / due
            answer |= {"lower": poisson_limits(total)[0] / due, "upper": poisson_limits(highest)[1] / due}
    return plain(answer | {"notes": notes})


def ranked(result: Result, column: str | None, order: str, clear: bool, names: Names) -> tuple[dict, pd.DataFrame]:
    """What was ranked, and the regions in order. Ties fall in the order of the keys."""
    require_choice("order", order, ORDERS)
    stored, shown = view_of(result).by_region(), view_of(result).mapped()
    layers = {layer.column: layer for layer in view_of(result).layers()}
    numeric = list(
        dict.fromkeys(name for frame in (stored, shown) for name in frame if frame[name].dtype.kind in "iuf")
    )
    column = next((name for name in layers if name in numeric), None) if column is None else column
    if column is None:
        raise InputError(
            "this layer's map shows no number to rank. Choose a column: {numeric}.", numeric=listing(numeric)
        )
    require_choice("column", column, numeric)
    # The map may show a column in other units, such as percent. The answer has the layer's own.
    table, average = stored if column in stored else shown, None
    withheld = int((_withheld(table) & table[column].isna()).sum())
    notes = [
        message(
            "Disclosure control withheld the value of {regions}, left out here.", regions=plural(withheld, "region")
        )
    ] * bool(withheld)
    if clear:
        averages = {name: value for name, layer in layers.items() if (value := _average(layer)) is not None}
        if column not in averages:
            remedy = (
                message("Choose column={averages}, or leave out clear.", averages=listing(averages))
                if averages
                else message("Leave out clear.")
            )
            raise InputError(
                "{column} has no limits and average by which a region could clearly differ. {remedy}",
                column=column,
                remedy=remedy,
            )
        beyond = shown["lower"] > averages[column] if order == "highest" else shown["upper"] < averages[column]
        average = averages[column] if table[column].equals(shown[column]) else None
        table = table[table["region"].isin(shown.loc[beyond.fillna(False), "region"])]
    table = table.dropna(subset=column)
    table = table.sort_values([column, "region"], ascending=[order == "lowest", True])
    table = table.assign(name=table["region"].map(names))[["region", "name", *table.columns.drop("region")]]
    about = {"column": column, "order": order, "average": average, "count": len(table)}
    return plain(about | {"notes": [*view_of(result).caveats(), *notes]}), table


def _average(layer: MapLayer) -> float | None:
    """What a region's 95% limits must exclude, for it to differ clearly."""
    if not layer.limits:
        return None
    return {"ratio": 1.0, "change": 0.0}.get(layer.scale) if layer.average is None else layer.average


def focused_test(smr: Result | None, regions: "Regions", points: gpd.GeoDataFrame, **options: Any) -> dict[str, Any]:
    if smr is None:
        raise CannotBeGiven("the focused test cannot be given: there is no smr layer to take the counts from.")
    table = view_of(smr).by_region()
    if _withheld(table).any():
        raise CannotBeGiven(
            "the focused test cannot be given: it needs every region's count, and disclosure control withheld some. "
            "Whoever holds the data can name the sources in a build."
        )
    with IMPORTING:
        from riskatlas.estimators.clusters.focused import focused
    counts = table.loc[~is_blank(table), present(table, ("region", "cases", *RANGE, "expected"))]
    counts.attrs["source"], points.attrs["source"] = message("the atlas"), "points"
    with collecting_notes() as notes:
        result = focused(counts, regions, points, **options)
    reminder = _(
        "A source that was chosen after seeing the map biases this test: its p-value will be too small. It holds only "
        "for sources that were fixed beforehand, and an excess does not show a cause."
    )
    return result.summary | {
        "finding": view_of(result).findings({})[0],
        "reminder": reminder,
        "sources": records(result.sources),
        "bands": records(result.bands),
        "notes": [*view_of(smr).caveats(), *notes],
    }


class Courses:
    """A result's series, arranged so that one region's are found at once."""

    def __init__(self, layer: str, result: Result) -> None:
        self._series = [
            (
                {"layer": layer, "label": str(series.label), "unit": str(series.unit), "projected": series.projected},
                table[["year", "value", "lower", "upper"]],
                table.groupby("region").indices if "region" in table else None,
            )
            for series in view_of(result).series()
            if len(table := series.table.sort_values("year", kind="stable"))
        ]

    def of(self, key: str) -> list[dict[str, Any]]:
        return [
            about | {"points": records(table if rows is None else table.iloc[rows[key]])}
            for about, table, rows in self._series
            if rows is None or key in rows
        ]
