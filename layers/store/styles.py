"""QGIS styles for the store's layers, in the classes and colours of the web map."""

import sqlite3
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd

from riskatlas.core.translation import _
from riskatlas.estimators.result import Result
from riskatlas.layers.views.colours import BLANKS, NO_DATA, WITHHELD, Blank, Classes, classify, fade, shared_breaks
from riskatlas.layers.views.view import MapLayer, view_of

# A legend's entry, the QGIS expression that chooses its regions, and their colour or pattern.
Rule = tuple[str, str, str | Blank]
_BORDER = "#5b616b"
_BRUSHES = {"/": "b_diagonal", ".": "dense6"}
# As QGIS itself makes it.
_TABLE = """CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT, f_table_name TEXT,
    f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT, ui TEXT, update_time DATETIME
)"""


def write_styles(database: sqlite3.Connection, shapes: gpd.GeoDataFrame, results: Mapping[str, Result]) -> None:
    """One for each map layer of each result, by the name of its view. QGIS opens a view in its most prominent."""
    ratios, are_points = shared_breaks(results.values()), "Point" in shapes.geom_type.iloc[0]
    styles: list[tuple] = []
    for name, result in results.items():
        if layers := view_of(result).layers():
            stored, mapped = (
                table.set_index("region").reindex(shapes["region"])
                for table in (view_of(result).by_region(), view_of(result).mapped())
            )
            layers = sorted(layers, key=lambda layer: (mapped[layer.column].isna().all(), -layer.prominence))
            for layer in layers:
                qml = _qml(_rules(stored, mapped, layer, classify(mapped, layer, ratios)), are_points)
                styles.append((name, str(layer.label), qml, layer is layers[0], str(layer.explanation), len(styles)))
    database.execute(_TABLE)
    # The times only count the rows: QGIS lists styles that share one many times over.
    database.executemany(
        "INSERT INTO layer_styles VALUES "
        "(NULL, '', '', ?, 'geom', ?, ?, '', ?, ?, '', NULL, strftime('%Y-%m-%dT%H:%M:%fZ', ?, 'unixepoch'))",
        styles,
    )
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier) "
        "VALUES ('layer_styles', 'attributes', 'layer_styles')"
    )


def _rules(stored: pd.DataFrame, mapped: pd.DataFrame, layer: MapLayer, classes: Classes) -> list[Rule]:
    """By value where the view has what the map shows, so that a user can adjust them. Otherwise by key."""
    entries: dict[tuple[int, bool], tuple[str, str | Blank]] = {}
    for member, (label, colour) in enumerate(zip(classes.labels, classes.colours, strict=True)):
        entries[member, False] = label, colour
        if classes.average is not None:
            unclear = _("{label}, not clearly different", label=label)
            entries[member, True] = unclear, fade(colour)
    for member in (WITHHELD, NO_DATA) if WITHHELD in classes.members else (NO_DATA,):
        entries[member, False] = str(BLANKS[member].label), BLANKS[member]

    needed = [layer.column, *(("lower", "upper") if classes.average is not None else ())]
    if all(column in stored and stored[column].equals(mapped[column]) for column in needed):
        tests = [_by_value(layer, classes, *entry) for entry in entries]
    else:
        groups = [mapped.index[(classes.members == member) & (classes.faded == faded)] for member, faded in entries]
        # QGIS walks a list for every region, so the longest is left unsaid.
        longest = max(groups, key=len)
        tests = ["ELSE" if keys is longest else _by_key(keys) for keys in groups]
    return [(label, test, paint) for (label, paint), test in zip(entries.values(), tests, strict=True)]


def _by_key(keys: pd.Index) -> str:
    return f'"region" IN ({", ".join(map(_literal, keys))})' if len(keys) else "false"


def _by_value(layer: MapLayer, classes: Classes, member: int, faded: bool) -> str:
    value, average = _field(layer.column), classes.average
    if member in BLANKS:
        return f'"withheld" AND {value} IS NULL' if member == WITHHELD else "ELSE"
    if layer.scale == "category":
        return f"{value} = {_literal(classes.labels[member])}"
    within = _between(value, classes.breaks, member)
    clear = f'coalesce("lower" > {average!r}, false) OR coalesce("upper" < {average!r}, false)'
    return within if average is None else f"{within} AND {'NOT ' if faded else ''}({clear})"


def _between(value: str, breaks: list[float], member: int) -> str:
    """Classes are numbered from the highest."""
    edges = [-np.inf, *map(float, breaks), np.inf]
    low, high = edges[len(breaks) - member :][:2]
    tests = [f"{value} {sign} {edge!r}" for sign, edge in ((">=", low), ("<", high)) if np.isfinite(edge)]
    return " AND ".join(tests) or f"{value} IS NOT NULL"


def _field(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _qml(rules: list[Rule], are_points: bool) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0")
    listed, symbols = SubElement(renderer, "rules", key="all"), SubElement(renderer, "symbols")
    for number, (label, test, paint) in enumerate(rules):
        SubElement(listed, "rule", key=f"rule{number}", symbol=str(number), label=label, filter=test)
        symbol = SubElement(symbols, "symbol", name=str(number), type="marker" if are_points else "fill", alpha="1")
        for options in _marker(paint) if are_points else _fill(paint):
            drawn = SubElement(symbol, "layer", {"class": "SimpleMarker" if are_points else "SimpleFill"})
            settings = SubElement(drawn, "Option", type="Map")
            for name, setting in options.items():
                SubElement(settings, "Option", name=name, value=setting, type="QString")
    return tostring(root, encoding="unicode")


def _fill(paint: str | Blank) -> list[dict[str, str]]:
    border = {"outline_color": _BORDER, "outline_width": "0.06"}
    if isinstance(paint, str):
        return [{"color": paint, **border}]
    return [{"color": paint.paper, **border}, {"color": paint.ink, "style": _BRUSHES[paint.hatch[0]], **border}]


def _marker(paint: str | Blank) -> list[dict[str, str]]:
    """A dot is too small for a pattern, so a blank one carries a stroke or a spot."""
    disc = {"name": "circle", "size": "3", "outline_color": _BORDER}
    if isinstance(paint, str):
        return [disc | {"color": paint}]
    sign = {"name": "line", "size": "3", "angle": "45"} if paint.hatch[0] == "/" else {"name": "circle", "size": "0.8"}
    return [disc | {"color": paint.paper}, sign | {"color": paint.ink, "outline_color": paint.ink}]
