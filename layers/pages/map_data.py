"""What the map's scripts are given: the shapes once, and each outcome's layers, series, outlines and markers."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.translation import _
from riskatlas.estimators.result import Result
from riskatlas.geo.keys import match_keys
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.choice import offered_layers
from riskatlas.layers.pages.outline import Drawing
from riskatlas.layers.pages.packing import Columns, digits_for, pack
from riskatlas.layers.pages.phrases import QUESTIONS, by_question
from riskatlas.layers.views.colours import (
    BLANKS,
    Classes,
    as_numbers,
    break_texts,
    classify,
    fade,
    period_breaks,
    withheld_rows,
)
from riskatlas.layers.views.time.period_names import period_name
from riskatlas.layers.views.view import MapLayer, Series, view_of
from riskatlas.tables.parsing.text import as_text

_OF_A_PERIOD = ("classes", "details", "values", "standing", "limits", "sides")


def map_data(shapes: gpd.GeoDataFrame, outcomes: Sequence[Outcome], ratios: list[float]) -> dict[str, Any]:
    """`shapes` have their `parent` and `full_name`. Every result of `outcomes` must be by region."""
    page = _Page(shapes, ratios)
    parent, parents = pd.factorize(shapes["parent"])
    return {
        "keys": shapes["region"].tolist(),
        "names": shapes["name"].tolist(),
        "fullNames": shapes["full_name"].tolist(),
        "parents": {"names": parents.tolist(), "of": page.columns.numbers(parent)},
        "geometry": page.drawing.shapes(parent),
        "blanks": {
            member: {"label": str(blank.label), "paper": blank.paper, "ink": blank.ink, "dotted": "." in blank.hatch}
            for member, blank in BLANKS.items()
        },
        "outcomes": [page.outcome(outcome) for outcome in outcomes],
        "columns": page.columns.listed(),
    }


class _Page:
    def __init__(self, shapes: gpd.GeoDataFrame, ratios: list[float]) -> None:
        self._shapes, self._keys, self._ratios = shapes, pd.Index(shapes["region"]), ratios
        self.drawing, self.columns = Drawing(shapes.geometry), Columns()

    def outcome(self, outcome: Outcome) -> dict[str, Any]:
        results = list(outcome.results.values())
        layers = [layer for group in by_question(results).values() for layer in self._layers(group)]
        return {
            "name": outcome.name,
            "title": outcome.title,
            "layers": _told_apart(layers),
            "series": [self._series(series, result) for result in results for series in view_of(result).series()],
            "outlines": [
                {"group": str(line.group), "areas": pack(self._rows(pd.Series(line.keys), result))}
                for result in results
                for line in view_of(result).outlines()
            ],
            "markers": [
                {
                    "group": str(marker.group),
                    "label": marker.label,
                    "at": self.drawing.place(marker.longitude, marker.latitude),
                    "rings": marker.rings_km,
                }
                for result in results
                for marker in view_of(result).markers()
            ],
        }

    def _rows(self, keys: pd.Series, result: Result) -> np.ndarray:
        """Each key's place among the shapes."""
        rows = self._keys.get_indexer(keys)
        if (rows < 0).any():
            with blaming(result.kind):
                rows = self._keys.get_indexer(match_keys(keys, self._shapes, result.kind))
        return rows

    def _table(self, table: pd.DataFrame, result: Result) -> pd.DataFrame:
        rows = pd.Index(self._rows(table["region"], result))
        if not rows.is_unique:
            repeated = listing(self._keys[rows[rows.duplicated()].unique()], 5)
            raise InputError(
                "{kind}: there are several rows for {repeated}. Map one group at a time.",
                kind=result.kind,
                repeated=repeated,
            )
        return table.set_axis(rows).reindex(range(len(self._keys)))

    def _layers(self, results: list[Result]) -> list[dict[str, Any]]:
        layers = []
        for result in results:
            table = self._table(view_of(result).mapped(), result)
            about = {
                "question": str(QUESTIONS[view_of(result).question]),
                "withheld": self.columns.numbers(withheld_rows(table)),
                "caveats": list(map(str, view_of(result).caveats())),
            }
            for layer in offered_layers(result):
                data = self._by_period(layer, result) if layer.by_period else self._layer(layer, table, self._ratios)
                if (parents := view_of(result).of_parents(layer.column)) is not None:
                    data["parents"] = parents.dropna().round(3).to_numpy().tolist()
                layers.append({"id": f"{result.kind}.{layer.column}", **about, **data})
        return sorted(layers, key=lambda layer: -layer["prominence"])

    def _by_period(self, layer: MapLayer, result: Result) -> dict[str, Any]:
        """The layer as it is in the last period, and each period's own columns."""
        ratios = period_breaks(result, layer)
        periods = []
        for label, rows in view_of(result).periods().items():
            table = self._table(rows, result)
            data = self._layer(layer, table, ratios)
            own = {
                "period": label,
                "periodName": period_name(label),
                "withheld": self.columns.numbers(withheld_rows(table)),
            }
            periods.append(own | {key: data[key] for key in _OF_A_PERIOD if key in data})
        return data | {"periods": periods}

    def _layer(self, layer: MapLayer, table: pd.DataFrame, ratios: list[float]) -> dict[str, Any]:
        classes = classify(table, layer, ratios)
        data = {
            "label": str(layer.label),
            "explanation": str(layer.explanation),
            "unit": str(layer.unit) or (_("× expected") if layer.scale == "ratio" else ""),
            "scale": layer.scale,
            "prominence": layer.prominence,
            "legend": [
                {"label": label, "colour": colour, "faded": fade(colour)}
                for label, colour in zip(classes.labels, classes.colours, strict=True)
            ],
            "classes": self.columns.numbers(classes.members),
            "details": [(str(label), self._detail(table[column])) for column, label in layer.details],
        }
        if layer.scale == "category":
            return data | {"values": self.columns.texts(table[layer.column])}

        numbers = as_numbers(table[layer.column])
        digits = 2 if layer.scale == "ratio" else 3 if layer.scale == "probability" else digits_for(numbers)
        style = "probability" if layer.scale == "probability" else ""
        data |= {
            "values": self.columns.numbers(numbers, digits, style),
            "standing": self.columns.numbers(_standing(numbers)),
            "breaks": classes.breaks,
            "ticks": break_texts(classes.breaks, layer),
        }
        if layer.limits:
            data["limits"] = [self.columns.numbers(as_numbers(table[end]), digits, style) for end in ("lower", "upper")]
        if classes.average is not None:
            data |= {
                "average": classes.average,
                "sides": self.columns.numbers(classes.sides),
                "verdicts": _verdicts(layer, classes, digits),
            }
        return data

    def _detail(self, values: pd.Series) -> int:
        if values.dtype.kind not in "iuf":
            return self.columns.texts(values)
        numbers = as_numbers(values)
        digits = digits_for(numbers)
        # So that a small p-value is never shown as 0.
        if digits and not ((numbers < 0) | (numbers > 1)).any():
            return self.columns.numbers(numbers, 3, "probability")
        return self.columns.numbers(numbers, digits, "year" if str(values.name).endswith("year") else "")

    def _series(self, series: Series, result: Result) -> dict[str, Any]:
        """Each column holds the first region's years, then the second's."""
        table = series.table.dropna(subset="year")
        years, places = np.unique(as_numbers(table["year"]), return_inverse=True)
        is_whole = "region" not in table
        cells = places if is_whole else self._rows(table["region"], result) * len(years) + places
        digits = digits_for(as_numbers(table["value"]))
        data = {"label": str(series.label), "unit": str(series.unit), "projected": series.projected}
        data["caveats"] = list(map(str, view_of(result).caveats()))
        for column in ("value", "lower", "upper"):
            numbers = np.full(len(years) * (1 if is_whole else len(self._keys)), np.nan)
            numbers[cells] = as_numbers(table[column])
            data[column] = self.columns.numbers(numbers, digits)
        periods = [series.periods.get(year, as_text(year)) for year in years]
        return data | {"years": years.tolist(), "periods": periods, "whole": is_whole}


def _standing(numbers: np.ndarray) -> np.ndarray:
    """The percentage of the other areas that are lower; or, negative, that are higher, if those are more."""
    ranked = np.sort(numbers[np.isfinite(numbers)])
    lower, higher = np.searchsorted(ranked, numbers), len(ranked) - np.searchsorted(ranked, numbers, "right")
    share = np.trunc(100 * np.where(lower >= higher, lower, -higher) / max(len(ranked) - 1, 1))
    return np.where(np.isfinite(numbers), share, np.nan)


def _verdicts(layer: MapLayer, classes: Classes, digits: int) -> list[str]:
    """For limits that are below, around and above the average."""
    if layer.scale == "ratio" and classes.average == 1:
        mark = _("expected")
    elif layer.scale == "change" and classes.average == 0:
        mark = _("zero")
    else:
        figure = f"{classes.average:,.{digits}f}".replace("-", "−")
        mark = _("the average ({figure})", figure=figure)
    return [
        _("Clearly lower than {mark}", mark=mark),
        _("Not clearly different from {mark}", mark=mark),
        _("Clearly higher than {mark}", mark=mark),
    ]


def _told_apart(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Number the repeats, as when `map` is given two results of one kind."""
    seen: Counter[tuple[str, str]] = Counter()
    for layer in layers:
        for field, form in (("id", "{}.{}"), ("label", "{} ({})")):
            seen[field, layer[field]] += 1
            if (count := seen[field, layer[field]]) > 1:
                layer[field] = form.format(layer[field], count)
    return layers
