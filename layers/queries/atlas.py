"""`open_atlas`: a stored atlas, read back, and the questions that it answers."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from reprlib import repr as brief
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskatlas.core.errors import InputError, blaming, listing, require_whole
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import message, speaking_for
from riskatlas.estimators.registry import IMPORTING, view_class
from riskatlas.estimators.result import Result
from riskatlas.layers.files.drafts import restore
from riskatlas.layers.files.failures import is_out_of_memory
from riskatlas.layers.queries import statistics as queries
from riskatlas.layers.queries.places import MOST_KM, NotFound, as_points, as_polygons, require_number, require_position
from riskatlas.layers.queries.stored import Stored, require_name
from riskatlas.layers.store.snapshot import Snapshot
from riskatlas.layers.store.write import FILE_NAME
from riskatlas.layers.views.view import View, view_of

Answer = dict[str, Any]


class Atlas(Mapping[str, gpd.GeoDataFrame]):
    """The stored layers by name, each as a GeoDataFrame with a row for every region.

    Its queries take longitude and latitude in WGS 84. They answer with plain dicts, as the service does.
    """

    def __init__(self, store: Snapshot) -> None:
        self.stored = Stored(store)
        self._courses: dict[str, queries.Courses] = {}

    @property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Each layer's summary."""
        return {name: json.loads(entry.summary) for name, entry in self.stored.snapshot.entries.items()}

    @property
    def notes(self) -> list[str]:
        """What the build repaired, assumed or left out."""
        return list(self.stored.about["notes"])

    def table(self, layer: str, part: str = "table") -> pd.DataFrame:
        """Any stored table of a result, such as a forecast's long table, or `table("scan", "clusters")`."""
        return self.stored.snapshot.frame(*self.stored.part(layer, part))

    def point(self, lon: float, lat: float, *, outcome: str | None = None) -> Answer | None:
        """The region there, with its values in every layer, or None if there is none.

        On a border the first key is taken, and the others are in `also`. On a map of points, it is the nearest.
        """
        lon, lat = require_position(lon, lat)
        layers, locator, more = self._layers_of(outcome), self.stored.geography.locator, {}
        if locator.are_points:
            rows, distances = locator.nearest(lon, lat)
            more = {"distance_km": float(distances[0])} if len(rows) else {}
        keys = sorted(self.stored.geography.keys[row] for row in (rows if locator.are_points else locator.at(lon, lat)))
        return self._values(keys[0], layers) | {"also": keys[1:]} | more if keys else None

    def radius(self, lon: float, lat: float, km: float, *, outcome: str | None = None) -> Answer:
        """The regions whose centres are within `km`, nearest first, and their pooled cases, ratio and limits."""
        rows, distances = self.stored.geography.locator.within(
            *require_position(lon, lat), require_number("km", km, 0, MOST_KM)
        )
        pairs = zip(self._named(rows), distances.tolist(), strict=True)
        regions = [region | {"distance_km": distance} for region, distance in pairs]
        return self._pooled(sorted(regions, key=lambda region: (region["distance_km"], region["region"])), outcome)

    def polygon(self, geometry: Any, *, outcome: str | None = None) -> Answer:
        """As `radius`, for the regions whose centres are in some GeoJSON, a shapely polygon or a GeoDataFrame."""
        polygons = as_polygons(geometry)
        regions = self._named(self.stored.geography.locator.in_polygons(polygons))
        answer = self._pooled(sorted(regions, key=lambda region: region["region"]), outcome)
        if any(np.abs(np.diff(shapely.get_coordinates(each.exterior)[:, 0])).max() > 180 for each in polygons):
            answer["notes"].append(
                message(
                    "An edge spans over 180 degrees, and was taken the long way round. To cross the antimeridian, cut "
                    "the polygon there, or let its longitudes run past 180."
                )
            )
        return answer

    def top(
        self, layer: str, column: str | None = None, *, order: str = "highest", limit: int = 10, clear: bool = False
    ) -> Answer:
        """The "highest" or "lowest" regions; with `clear`, only those whose 95% limits lie beyond the average."""
        require_name("layer", layer, self.stored.mapped)
        require_whole("limit", limit, 1, 10**9)
        with speaking_for(self.stored.about):
            about, table = queries.ranked(self.stored.results[layer], column, order, clear, self.stored.names)
        return {"layer": layer} | about | {"regions": queries.records(table.head(limit))}

    def region(self, key: str, *, outcome: str | None = None) -> Answer:
        """One region's values in every layer, and its `series` over time."""
        self.stored.row(key)
        layers = self._layers_of(outcome)
        timed = [
            name for name in layers if view_class(self.stored.snapshot.entries[name].kind).series is not View.series
        ]
        with speaking_for(self.stored.about):
            for name in set(timed) - set(self._courses):
                self._courses[name] = queries.Courses(name, self.stored.results[name])
        return self._values(key, layers) | {"series": [each for name in timed for each in self._courses[name].of(key)]}

    def neighbours(self, key: str) -> Answer:
        """The regions that the analyses took to border this one."""
        row = self.stored.row(key)
        others = sorted(self._named(self.stored.geography.neighbours(row)), key=lambda region: region["region"])
        return self._named([row])[0] | {"neighbours": others}

    def focused(
        self,
        points: Any,
        *,
        outcome: str | None = None,
        method: str = "tango",
        scales_km: float | Sequence[float] | None = None,
        replicates: int = 999,
        seed: int = 0,
    ) -> Answer:
        """`focused` on the stored counts, around [lon, lat] pairs, GeoJSON points or a GeoDataFrame.

        A source that was chosen after seeing the map biases the test, as the answer's `reminder` says.
        """
        sources, (outcome, smr) = as_points(points), self._counts_of(outcome)
        options = {"method": method, "scales_km": scales_km, "replicates": replicates, "seed": seed}
        with speaking_for(self.stored.about):
            return {"outcome": outcome} | queries.focused_test(smr, self.stored.geography.regions, sources, **options)

    def inquiry(
        self, areas: Any, *, radius_km: float | None = None, outcome: str | None = None, reference: str = "rest"
    ) -> Answer:
        """`inquiry` on the stored counts, for each outcome. A withheld count leaves the place's figures blank.

        `reference` is "rest", for the rest of the map, or "expected", for the atlas's own expected cases.
        """
        with IMPORTING:
            from riskatlas.layers.queries.inquiries import Asked, answered
        with speaking_for(self.stored.about), collecting_notes() as notes:
            answers = [
                {"outcome": own.name or None}
                | answer.summary
                | {"findings": view_of(answer).sound_findings(self.stored.full_names)}
                | {"regions": queries.records(answer.table), "breakdown": queries.records(answer.breakdown)}
                | {"notes": list(map(str, view_of(own.results["smr"]).caveats()))}
                for own, answer in answered(self.stored, Asked(areas, radius_km, outcome, reference))
            ]
        return {"answers": answers, "notes": list(notes)}

    def __getitem__(self, name: str) -> gpd.GeoDataFrame:
        if name not in self.stored.mapped:
            raise KeyError(
                message("There is no layer {name!r}. The layers are {layers}.", name=name, layers=listing(self))
            )
        layer = self.stored.shapes.merge(view_of(self.stored.results[name]).by_region(), on="region", how="left")
        return layer[[*layer.columns.drop("geometry"), "geometry"]]

    def __contains__(self, name: object) -> bool:
        return name in self.stored.mapped

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored.mapped)

    def __len__(self) -> int:
        return len(self.stored.mapped)

    def __repr__(self) -> str:
        return message("<Atlas of {count:,} regions: {layers}>", count=len(self.stored.shapes), layers=listing(self))

    def __reduce__(self) -> tuple:
        return Atlas, (self.stored.snapshot,)

    def _named(self, rows: Iterable[int]) -> list[Answer]:
        return [{"region": (key := self.stored.geography.keys[row]), "name": self.stored.names[key]} for row in rows]

    def _layers_of(self, outcome: str | None) -> list[str]:
        if outcome is None:
            return self.stored.mapped
        if "" in self.stored.about["outcomes"] and outcome != "":
            raise NotFound(
                "there is no outcome {given}: this atlas has only one, with no name. Leave it out.",
                given=brief(outcome),
            )
        require_name("outcome", outcome, self.stored.about["outcomes"])
        return [name for name in self.stored.mapped if self.stored.snapshot.entries[name].outcome == outcome]

    def _values(self, key: str, layers: list[str]) -> Answer:
        values = {name: self.stored.snapshot.records(name, "WHERE region = ?", (key,))[0] for name in layers}
        for record in values.values():
            del record["region"], record["name"]
        return {"region": key, "name": self.stored.names[key], "layers": values}

    def _counts_of(self, outcome: str | None) -> tuple[str | None, Result | None]:
        """The outcome that is meant, and its smr result, which holds the cases and expected cases."""
        entries = self.stored.snapshot.entries
        layers = {entries[name].outcome: name for name in self._layers_of(outcome) if entries[name].kind == "smr"}
        if len(layers) > 1:
            raise InputError(
                "this atlas has several outcomes. Choose one with outcome=: {layers}.", layers=listing(layers, 50)
            )
        for name, layer in layers.items():
            return name or None, self.stored.results[layer]
        return outcome or None, None

    def _pooled(self, regions: list[Answer], outcome: str | None) -> Answer:
        outcome, smr = self._counts_of(outcome)
        with speaking_for(self.stored.about):
            figures = queries.pooled(smr, [region["region"] for region in regions])
        return {"outcome": outcome, "count": len(regions)} | figures | {"regions": regions}


def store_file(path: str | PathLike[str]) -> Path:
    return Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)


def open_atlas(path: str | PathLike[str]) -> Atlas:
    """Open `atlas.gpkg`, or the folder that holds it. A later rebuild does not change what was opened.

    Parameters
    ----------
    path : path
        The file or its folder.

    Returns
    -------
    Atlas
        A mapping from each layer's name to its GeoDataFrame, with `.summaries`, `.notes`, `.table()` and the queries of
        the service.

    Raises
    ------
    InputError
        If there is no whole atlas there, or it is from a later release.

    Examples
    --------
    >>> ra.open_atlas("no such folder")
    Traceback (most recent call last):
    riskatlas.core.errors.InputError: ... does not exist. ...
    """
    file = store_file(path)
    if file.name == FILE_NAME:
        restore(file.parent)
    with blaming(file.name):
        if not file.is_file():
            raise InputError("'{file}' does not exist. Check the path, or make one with riskatlas build.", file=file)
        try:
            return Atlas(Snapshot(file))
        except (sqlite3.Error, OSError) as error:
            raise _unopened(error) from None


def _unopened(error: Exception) -> Exception:
    """A sound atlas that cannot be read just now is not called a broken one."""
    if is_out_of_memory(error):
        return MemoryError()
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return InputError("another program is writing to it. Save or close it there, as in QGIS, and try again.")
    if isinstance(error, OSError) or code.startswith(("SQLITE_CANTOPEN", "SQLITE_IOERR", "SQLITE_FULL")):
        return InputError(
            "it could not be read ({error}). Check your permissions and the free space, and close any program that has "
            "it open.",
            error=error,
        )
    return InputError("this is not a whole atlas ({error}). Make one with riskatlas build.", error=error)
