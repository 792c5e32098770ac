"""`Regions`: the map that every estimator shares."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.geo.distances import Places
from riskatlas.geo.files import with_crs
from riskatlas.geo.keys import match_keys
from riskatlas.geo.memo import Memo
from riskatlas.geo.merging import merge_regions
from riskatlas.geo.neighbours import adjacency_from_pairs
from riskatlas.geo.parents import PARENT, texts_of
from riskatlas.geo.points import require_near
from riskatlas.tables.changes import Changes, read_changes
from riskatlas.tables.counts import source_of
from riskatlas.tables.parsing.text import as_text

if TYPE_CHECKING:
    from libpysal.graph import Graph


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """Areas with their keys, shapes, neighbours and centres. Made by `read_regions`."""

    _frame: gpd.GeoDataFrame
    adjacency: sparse.csr_array
    centres: Places

    @property
    def keys(self) -> list[str]:
        """The regions' keys, in the order of the file."""
        return self.index.tolist()

    @property
    def frame(self) -> gpd.GeoDataFrame:
        """A copy of the shapes, with `region`, `name` and the file's other columns."""
        return self._frame.copy()

    @property
    def parents(self) -> pd.Series | None:
        """Each region's larger area, such as its prefecture, by key; or None if the map names none."""
        if PARENT not in self._frame:
            return None
        return texts_of(self._frame, PARENT).set_axis(self.index)

    @cached_property
    def graph(self) -> "Graph":
        """The neighbours, as a binary libpysal graph on the keys."""
        from libpysal.graph import Graph

        return Graph.from_sparse(self.adjacency.copy(), ids=self.keys)

    def with_neighbours(self, pairs: pd.DataFrame | Iterable[tuple[str, str]]) -> "Regions":
        """The same regions with exactly these neighbours: pairs of keys, each in either order.

        Regions in no pair stay islands.
        """
        table = pairs if isinstance(pairs, pd.DataFrame) else pd.DataFrame(list(pairs))
        with blaming(source_of(pairs, "neighbours")):
            if len(table) and table.shape[1] != 2:
                raise InputError("each row has {number} values. Give two keys a row.", number=table.shape[1])
            ends = self._positions(pd.Series(table.to_numpy(object).ravel()), "neighbours")
        return replace(self, adjacency=adjacency_from_pairs(ends[::2], ends[1::2], len(self)))

    def with_centres(self, points: gpd.GeoDataFrame | gpd.GeoSeries) -> "Regions":
        """The same regions, measured from these points, such as population centres.

        The points have their keys in a `region` column, or as their index, and may be in any CRS.
        Regions without one keep their centre, with a note.
        """
        source = source_of(points, "centres")
        with blaming(source):
            if isinstance(points, gpd.GeoSeries):
                points = gpd.GeoDataFrame(geometry=points)
            if not isinstance(points, gpd.GeoDataFrame):
                raise InputError("these are not points. Give a GeoDataFrame with a region column.")
            if "region" not in points and isinstance(points.index, pd.RangeIndex):
                raise InputError("the points have no keys. Put them in a column named region.")
            keys = pd.Series(points.get("region", points.index))
            rows = self._positions(keys, source)
            twice = keys[pd.Index(rows).duplicated()]
            if len(twice):
                raise InputError("there is more than one centre for {twice}. Keep one each.", twice=listing(twice))
            places = require_near(with_crs(points, None, source).geometry, keys.to_numpy(), self._frame)
        if len(rows) < len(self):
            without = self.index.delete(rows)
            note(
                "{source}: the centroid stays for {regions}: {without}.",
                source=source,
                regions=plural(len(without), "region"),
                without=listing(without, 10),
            )
        coordinates = self.centres.coordinates.copy()
        coordinates[rows] = places.coordinates
        return replace(self, centres=Places(coordinates))

    def merge(self, mapping: Changes) -> "Regions":
        """Larger areas, such as prefectures, from a dict, Series, DataFrame or file of old and new keys.

        Regions that it does not name stay as they are. `apply_crosswalk` adds up counts to match.
        """
        changes = read_changes(mapping)
        return self._merged(changes, source_of(changes))

    def _only(self, kept: np.ndarray) -> "Regions":
        rows = np.flatnonzero(kept)
        return Regions(self._frame.iloc[rows].reset_index(drop=True), self.adjacency[rows][:, rows], self.centres[rows])

    def _merged(self, changes: pd.DataFrame, source: str) -> "Regions":
        with blaming(source):
            moves = (
                changes.assign(old=self.match(changes["old"], source)).drop_duplicates(["old", "new"]).set_index("old")
            )
            if moves.index.has_duplicates:
                twice = listing(moves.index[moves.index.duplicated()].unique())
                raise InputError(
                    "a region can join only one larger area, and these join several: {twice}. Keep one row each.",
                    twice=twice,
                )
        old = self._frame["region"]
        keys = old.map(moves["new"]).fillna(old)
        # An area that carries on under its key keeps its name.
        names = keys.map(moves.groupby("new")["new_name"].max().replace("", None))
        names = names.fillna(keys.map(self._frame.set_index("region")["name"])).fillna(keys)
        return Regions(*merge_regions(self._frame, self.adjacency, self.centres, keys, names))

    def __len__(self) -> int:
        return len(self._frame)

    def __repr__(self) -> str:
        return f"<Regions: {len(self):,} areas, {self.adjacency.nnz // 2:,} borders, {self._frame.crs.name}>"

    def __getstate__(self) -> dict[str, object]:
        """A worker makes its own graph and memo sooner than it could be sent them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self._frame["region"])

    def match(self, keys: pd.Series, source: str) -> pd.Series:
        return match_keys(keys, self._frame, source)

    def _positions(self, keys: pd.Series, source: str) -> np.ndarray:
        return self.index.get_indexer(self.match(keys.astype(object).map(as_text), source))


def require_regions(regions: object) -> None:
    if not isinstance(regions, Regions):
        raise InputError(
            "this needs the regions, and got {name}. Pass the result of read_regions().", name=type(regions).__name__
        )
