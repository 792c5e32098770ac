"""Which of the results' layers the pages offer, and which they put first."""

from collections.abc import Iterable

from riskatlas.estimators.result import Result
from riskatlas.layers.views.view import MapLayer, view_of


def offered_layers(result: Result) -> list[MapLayer]:
    """Those that have a value somewhere. Disclosure control may have left a layer with none."""
    layers = view_of(result).layers()
    table = view_of(result).mapped() if layers else None
    return [layer for layer in layers if table is not None and table[layer.column].notna().any()]


def leading_layer(results: Iterable[Result]) -> tuple[Result, MapLayer] | None:
    pairs = [(result, layer) for result in results for layer in offered_layers(result)]
    return max(pairs, key=lambda pair: pair[1].prominence, default=None)
